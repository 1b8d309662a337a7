// The clouds at the player's time, as clouds.py packed them, and the marks of spoiled looks.

const { clouds } = data;
const [OKTAS, UNKNOWN] = [8, 9]; // as in clouds.py
const CLOUD_PX = 3; // the picture is this much coarser than the screen, which smooths it
const [VEIL_ALPHA, SPOT_ALPHA] = [0.4, 0.6]; // of a full cover; the coasts must still show through

const cloudHour = () =>
  Math.max(clouds.times.findLastIndex((time) => time <= data.start + data.offsets[state.slot]), 0);
const coverIn = (digits, index) => {
  const oktas = digits.charCodeAt(index) - 48;
  return oktas < UNKNOWN ? oktas / OKTAS : 0;
};

/** The cover at a place, between the centres of the four nearest cells. It fades out at the grid's edge. */
function coverAt(digits, place) {
  const [columns, rows] = clouds.shape;
  const [x, y] = place.map((degrees, axis) => (degrees - clouds.corner[axis]) / clouds.step - 0.5);
  if (x < -1 || x > columns || y < -1 || y > rows) return 0;
  const [left, bottom] = [Math.floor(x), Math.floor(y)];
  const cell = (column, row) => coverIn(digits, clamp(row, 0, rows - 1) * columns + clamp(column, 0, columns - 1));
  const along = (row) => cell(left, row) + (x - left) * (cell(left + 1, row) - cell(left, row));
  return along(bottom) + (y - bottom) * (along(bottom + 1) - along(bottom));
}

// The picture changes only with the hour and the camera, so it is kept on a canvas of its own.
const overcast = { canvas: element("canvas"), stage: null, framing: "" };

function paintOvercast(view, digits) {
  const [width, height] = [view.width, view.height].map((length) => Math.ceil(length / CLOUD_PX));
  const pen = Object.assign(overcast.canvas, { width, height }).getContext("2d");
  const image = pen.createImageData(width, height);
  const [left, top] = view.at([0, 0]);
  for (let pixel = 0; pixel < width * height; pixel++) {
    const x = (((pixel % width) + 0.5) * view.width) / width;
    const y = ((Math.floor(pixel / width) + 0.5) * view.height) / height;
    const place = stage.placeAt([(x - left) / view.scale, (y - top) / view.scale]);
    if (place) image.data[4 * pixel + 3] = 255 * VEIL_ALPHA * coverAt(digits, place) ** 1.5;
  }
  pen.putImageData(image, 0, 0);
  Object.assign(pen, { globalCompositeOperation: "source-in", fillStyle: colour("cloud") });
  pen.fillRect(0, 0, width, height);
}

function paintClouds(pen, view) {
  if (!state.clouds) return;
  const hour = cloudHour();
  if (clouds.cells) {
    const framing = String([hour, view.width, view.height, view.scale, view.at([0, 0]), colour("cloud")]);
    if (overcast.stage !== stage || overcast.framing !== framing) paintOvercast(view, clouds.cells[hour]);
    Object.assign(overcast, { stage, framing });
    pen.drawImage(overcast.canvas, 0, 0, view.width, view.height);
  }
  pen.fillStyle = colour("cloud");
  clouds.spots.forEach((location, spot) => {
    const [point, cover] = [stage.locations[location], coverIn(clouds.atSpots[hour], spot)];
    if (!point || !cover || !existsIn(location, state.slot)) return;
    pen.globalAlpha = SPOT_ALPHA * cover ** 1.5;
    pen.beginPath();
    pen.arc(...view.at(point), (1.5 * radii[location] + 2.5) * view.size, 0, 2 * Math.PI);
    pen.fill();
  });
  pen.globalAlpha = 1;
}

function cloudKeys() {
  if (!state.clouds) return [];
  const said = (source) => (source === "sky" ? "cloud" : "forecast cloud");
  return [
    clouds.cells && { label: said(clouds.source), colour: "cloud", shape: "square" },
    clouds.spots.length && { label: `${said(clouds.spotSource)} over a location`, colour: "cloud" },
  ].filter(Boolean);
}
