// The map's camera, its legend, and what pointers do on it.

const MAX_ZOOM = areaOf.size ? 1000 : 40; // a strip may be a few kilometres wide
const mapCanvas = byId("map");
const camera = { x: 0, y: 0, zoom: 1 };
let scene;

function mapView() {
  const { clientWidth: width, clientHeight: height } = mapCanvas;
  const scale = camera.zoom * Math.min(width / HALF_WIDTH, height / HALF_HEIGHT) / 2;
  return {
    width,
    height,
    scale,
    zoom: camera.zoom,
    size: clamp(((camera.zoom * width) / 1000) ** 0.45, 0.5, 2.2),
    at: ([x, y]) => [width / 2 + (x - camera.x) * scale, height / 2 + (y - camera.y) * scale],
    shows: (x, y) => x > -8 && x < width + 8 && y > -8 && y < height + 8,
  };
}

const repaintMap = surface(mapCanvas, (pen) => paintScene(pen, scene ??= compose(), mapView()));

function moveCamera(x, y, zoom = camera.zoom) {
  camera.zoom = zoom;
  const { width, height, scale } = mapView();
  const within = (value, slack) => (slack > 0 ? clamp(value, -slack, slack) : 0);
  camera.x = within(x, HALF_WIDTH - width / 2 / scale);
  camera.y = within(y, HALF_HEIGHT - height / 2 / scale);
  mapCanvas.classList.toggle("zoomed", zoom > 1);
  byId("zoom-out").disabled = zoom === 1;
  repaintMap();
}

/** Keeps what is under this pixel in its place. */
function zoomBy(factor, pixel) {
  const { width, height, scale } = mapView();
  const [x, y] = pixel ?? [width / 2, height / 2];
  const zoom = clamp(camera.zoom * factor, 1, MAX_ZOOM);
  const shift = (1 - camera.zoom / zoom) / scale;
  moveCamera(camera.x + (x - width / 2) * shift, camera.y + (y - height / 2) * shift, zoom);
}

/** Closes in on these points of the stage, or shows it all if they lie far apart. */
function frame(points) {
  const [[left, right], [top, bottom]] = [0, 1].map((axis) =>
    [Math.min, Math.max].map((pick) => points.reduce((end, point) => pick(end, point[axis]), points[0][axis]))
  );
  const zoom = 1.4 * Math.min(HALF_WIDTH / (right - left), HALF_HEIGHT / (bottom - top));
  moveCamera((left + right) / 2, (top + bottom) / 2, zoom < 2 ? 1 : Math.min(zoom, MAX_ZOOM));
}

const extentOf = (location) => [stage.locations[location], ...(stage.areas.get(location)?.flat() ?? [])];

function showProjection(name) {
  stage = globeStage(PROJECTIONS[name]);
  byId("projection").value = name;
  moveCamera(0, 0, 1);
  update({});
}

function selectedPoint() {
  return state.satellite === null
    ? stage.locations[state.location]
    : stage.satellite(state.satellite, state.slot);
}

/** Selects something from outside the map, and brings it into view. */
function visit(selection) {
  select(selection);
  if (areaOf.has(state.location)) frame(extentOf(state.location));
  const isOutOfView = () => selectedPoint() && !mapView().shows(...mapView().at(selectedPoint()));
  if (isOutOfView()) moveCamera(...selectedPoint());
  if (isOutOfView()) showProjection("world"); // a polar view leaves some of the globe out
  revealMap();
}

/** The selection that a click here would make, with its title. */
function markAt(event) {
  const view = mapView();
  const { present, satellites: points } = (scene ??= compose());
  let nearest = { distance: event.pointerType === "touch" ? 20 : 10 };
  function consider(point, radius, selection, title) {
    const [x, y] = view.at(point);
    const distance = Math.hypot(x - event.offsetX, y - event.offsetY) - radius / 2;
    if (distance < nearest.distance) nearest = { distance, selection, title, x, y };
  }
  for (const location of present) {
    consider(stage.locations[location], radii[location] * view.size, { location }, locations.title[location]);
  }
  points.forEach((point, satellite) =>
    point && consider(point, 0, { satellite }, satellites.title[satellite])
  );
  stage.stations.forEach((point, station) => consider(point, 0, {}, stations.title[station]));
  const location = nearest.title ? undefined : areaAt(view, event.offsetX, event.offsetY);
  if (location === undefined) return nearest;
  return { selection: { location }, title: locations.title[location], x: event.offsetX, y: event.offsetY };
}

function showTip({ title, x, y }) {
  const tip = Object.assign(byId("tip"), { hidden: !title, textContent: title ?? "" });
  Object.assign(tip.style, { left: `${x}px`, top: `${y}px` });
  mapCanvas.classList.toggle("pointing", Boolean(title));
}

const CLICK_SLOP_PX = 5;
const pointers = new Map();
let draggedPx = 0;

/** One pointer pans and two pinch. */
function drag(event) {
  const [before, after] = [pointers.get(event.pointerId), [event.offsetX, event.offsetY]];
  const other = [...pointers.values()].find((pixel) => pixel !== before);
  const apart = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);
  pointers.set(event.pointerId, after);
  draggedPx += apart(before, after);
  const { scale } = mapView();
  if (other) zoomBy(apart(after, other) / apart(before, other) || 1, other);
  else moveCamera(camera.x - (after[0] - before[0]) / scale, camera.y - (after[1] - before[1]) / scale);
}

mapCanvas.onpointerdown = (event) => {
  mapCanvas.setPointerCapture(event.pointerId);
  if (!pointers.size) draggedPx = 0;
  pointers.set(event.pointerId, [event.offsetX, event.offsetY]);
  showTip({});
};
mapCanvas.onpointermove = (event) => (pointers.has(event.pointerId) ? drag(event) : showTip(markAt(event)));
mapCanvas.onpointerup = (event) => {
  if (pointers.delete(event.pointerId) && draggedPx < CLICK_SLOP_PX) select(markAt(event).selection);
};
mapCanvas.onpointercancel = (event) => pointers.delete(event.pointerId);
mapCanvas.onpointerleave = () => showTip({});
mapCanvas.ondblclick = (event) => zoomBy(2, [event.offsetX, event.offsetY]);
onZoomWheel(mapCanvas, (factor, event) => zoomBy(factor, [event.offsetX, event.offsetY]));
byId("zoom-in").onclick = () => zoomBy(2, selectedPoint() && mapView().at(selectedPoint()));
byId("zoom-out").onclick = () => zoomBy(0.5);
byId("projection").hidden = !data.land;
byId("projection").onchange = (event) => showProjection(event.target.value);
byId("trails-label").hidden = !data.tracks;
byId("trails").checked = state.trails;
byId("trails").onchange = (event) => update({ trails: event.target.checked });
byId("clouds-label").hidden = !clouds;
byId("clouds").checked = state.clouds;
byId("clouds").onchange = (event) => update({ clouds: event.target.checked });

function legendEntries() {
  const planDots = [
    "now",
    ...(slotCount > 1 ? ["earlier", "later"] : []),
    ...(looks.clear ? ["spoiled", "retaken"] : []),
    ...(chances.slot.length ? ["missed"] : []),
  ];
  const dots = [
    ...(isReplaying() ? ["granted", "open"] : planDots),
    ...(locations.pairs.includes(0) ? ["unseen"] : []),
  ];
  const lines = isReplaying() ? [...OUTCOMES, "held"] : ["look", ...(looks.clear ? ["spoiled", "retake"] : [])];
  const fleet = [
    { label: "satellite", colour: "ink" },
    { label: "idle", colour: "track" },
    ...(data.outages.length ? [{ label: "out of contact", colour: "alarm" }] : []),
  ];
  const aloft = [
    ...fleet.map((entry) => ({ shape: "diamond", ...entry })),
    ...lines.map((kind) => ({ shape: "line", ...LINES[kind] })),
  ];
  const sends = days?.fleet.some((day) => day.downlinks.length);
  const { spoiled, ...strips } = STRIPS;
  return [
    ...(showsSatellites ? aloft : []),
    ...(areaOf.size < everyLocation.length ? dots.map((kind) => DOTS[kind]) : []),
    ...(areaOf.size ? [BORDER, ...Object.values(strips), looks.clear && spoiled] : []),
    ...(stations ? [STATION, days && CONTACT, sends && DOWNLINK] : []),
    ...cloudKeys(),
    newsOf.has(state.location) ? NEWS : data.crosslinks.length && CROSSLINK,
  ].filter(Boolean);
}

onUpdate(() => {
  scene = null;
  repaintMap();
  const entries = legendEntries().map((entry) =>
    element("li", {}, key(entry.colour, entry.shape), entry.label)
  );
  const notes = [
    hasWeights && "size: weight",
    data.sun && "shade: night",
    !data.land && "the pairs have no coordinates",
  ].filter(Boolean);
  byId("legend").replaceChildren(...entries, ...notes.map((note) => element("li", {}, note)));
});
if (areaOf.size) frame(everyLocation.flatMap(extentOf).filter(Boolean));
else moveCamera(0, 0);
