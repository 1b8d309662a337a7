// Painting the map: first what the state puts on the stage, then that scene through a camera.

const TRAIL_S = 240;
const MAX_LABELS = 10; // on a whole wide map; more appear as it is zoomed
const MAX_LABELS_TRIED = 1000; // measuring text is slow

// In the order of painting.
const DOTS = {
  unseen: { label: orders ? "no look possible" : "never in range", colour: "unseen", alpha: 0.85, shape: "ring" },
  missed: { label: "in range, not chosen", colour: "missed", alpha: 0.6 },
  later: { label: "observed later", colour: "seen", alpha: 0.6, shape: "ring" },
  earlier: { label: "observed earlier", colour: "seen", alpha: 0.55 },
  spoiled: { label: "spoiled by cloud", colour: "alarm", alpha: 0.9, shape: "cross" },
  retaken: { label: "clear on a retake", colour: "link", alpha: 0.9 },
  now: {
    label: slotCount > 1 ? "observed now" : "observed",
    colour: slotCount > 1 ? "look" : "seen",
    alpha: 1,
  },
  open: { label: "no grant yet", colour: "missed", alpha: 0.55 },
  granted: { label: "has a grant", colour: "seen", alpha: 1 },
};
const LINES = {
  held: { label: "won earlier", colour: "seen", width: 1 },
  lost: { label: "bid lost", colour: "lost", width: 1.3, shape: "dashes" },
  evicted: { label: "evicted", colour: "alarm", width: 1.3, shape: "dashes" },
  won: { label: "bid won", colour: "look", width: 2 },
  look: { label: "look", colour: "look", width: 1.7 },
  spoiled: { label: "spoiled look", colour: "alarm", width: 1.7 },
  retake: { label: "retake", colour: "link", width: 1.7 },
};
const STATION = { label: "ground station", colour: "station", shape: "triangle" };
const CONTACT = { label: "contact", colour: "station", width: 1.3, shape: "dashes" };
const DOWNLINK = { label: "downlink", colour: "station", width: 2.2, shape: "line" };

/** The more marks there are, the finer they are drawn. */
const fineness = (marks) => clamp((300 / marks) ** 0.3, 0.3, 1);

const heaviest = largest(locations.weight);
const hasWeights = locations.weight.some((weight) => weight !== heaviest);
const radii = locations.weight.map((weight, location) =>
  (areaOf.has(location) ? 2 : hasWeights ? 1.9 + 7 * Math.sqrt(weight / heaviest) : 4) *
  fineness(everyLocation.length)
);

/** [satellite, location, kind] for each line of the plan's slot or the replay's round. */
function currentLinks() {
  if (!isReplaying()) {
    const kindOf = (look) => (isSpoiled(look) ? "spoiled" : retaken.has(look) ? "retake" : "look");
    return looksDuring[state.slot].map((look) => [looks.satellite[look], looks.location[look], kindOf(look)]);
  }
  const bids = replay.rounds[state.round];
  const moved = new Set(bids.map(([satellite]) => satellite));
  const held = [...heldBefore(state.round)].filter(([satellite]) => !moved.has(satellite));
  return [...held.map((pair) => [...pair, "held"]), ...bids];
}

function dotKind(location, taken) {
  if (taken.has(location)) return isReplaying() ? "granted" : "now";
  if (!locations.pairs[location]) return "unseen";
  if (isReplaying()) return "open";
  if (!looksAt[location].length) return "missed";
  if (looks.slot[looksAt[location][0]] >= state.slot) return "later";
  if (!looks.clear || areaOf.has(location)) return "earlier";
  const past = looksAt[location].filter((look) => looks.slot[look] < state.slot);
  if (past.every(isSpoiled)) return "spoiled";
  return past.some((look) => retaken.has(look) && !isSpoiled(look)) ? "retaken" : "earlier";
}

function compose() {
  const { slot, satellite: chosen } = state;
  const links = currentLinks();
  const taken = new Set(
    links.filter(([, , kind]) => kind !== "lost" && kind !== "evicted").map(([, where]) => where),
  );
  const present = heaviestFirst.filter((location) => stage.locations[location] && existsIn(location, slot));
  const dots = Object.fromEntries(Object.keys(DOTS).map((kind) => [kind, []]));
  present.forEach((location) => dots[dotKind(location, taken)].push(location));
  const reach = data.tracks?.reach ?? 0;
  return {
    dots,
    present,
    night: stage.night(slot),
    links: links.map(([who, where, kind]) => ({ who, where, kind, runs: stage.line(who, where, slot) })),
    busy: new Set(links.map(([who]) => who)),
    contacts: everySatellite.flatMap((satellite) => stage.contacts(satellite, slot)),
    downlinks: everySatellite.flatMap((satellite) => stage.downlinks(satellite, slot)),
    down: downIn(slot),
    satellites: everySatellite.map((satellite) => stage.satellite(satellite, slot)),
    trails: state.trails
      ? everySatellite.flatMap((satellite) => stage.track(satellite, slot, -TRAIL_S, 0))
      : [],
    behind: chosen === null ? [] : stage.track(chosen, slot, -reach, 0),
    ahead: chosen === null ? [] : stage.track(chosen, slot, 0, reach),
  };
}

/** `view.at` turns a point of the stage into pixels, and `view.size` scales the marks. */
function paintScene(pen, scene, view) {
  paintEarth(pen, view);
  paintNight(pen, scene, view);
  paintClouds(pen, view);
  paintAreas(pen, view);
  stroke(pen, view, scene.trails, {
    colour: "track",
    width: view.size * fineness(everySatellite.length),
    alpha: 0.45,
  });
  stroke(pen, view, scene.behind, { colour: "track", width: 1.5 });
  stroke(pen, view, scene.ahead, { colour: "track", width: 1.5, shape: "dashes" });
  ["unseen", "missed", "open", "later", "earlier", "spoiled", "retaken"].forEach((kind) =>
    paintDots(pen, view, scene.dots[kind], DOTS[kind])
  );
  paintLinks(pen, scene, view);
  ["now", "granted"].forEach((kind) =>
    paintDots(pen, view, scene.dots[kind], { ...DOTS[kind], stands: true })
  );
  stroke(pen, view, scene.contacts, CONTACT);
  stroke(pen, view, scene.downlinks, DOWNLINK);
  paintNews(pen, view);
  paintStations(pen, view);
  paintSatellites(pen, scene, view);
  paintLabels(pen, scene, view);
}

function trace(pen, view, runs) {
  pen.beginPath();
  for (const run of runs) run.forEach((point, index) => pen[index ? "lineTo" : "moveTo"](...view.at(point)));
}

function fill(pen, view, runs, shade) {
  trace(pen, view, runs);
  pen.fillStyle = colour(shade);
  pen.fill();
}

/** One run at a time, which browsers do much faster than one path of thousands. */
function stroke(pen, view, runs, { colour: shade, width, alpha = 1, shape }) {
  pen.save();
  Object.assign(pen, { strokeStyle: colour(shade), lineWidth: width, globalAlpha: alpha });
  pen.setLineDash(shape === "dashes" ? [2 * width, 3 * width] : []);
  for (const run of runs) {
    trace(pen, view, [run]);
    pen.stroke();
  }
  pen.restore();
}

// The Earth is slow to paint and stays as it is while time runs, so it is kept on a canvas of its own.
const earth = { canvas: element("canvas"), stage: null, framing: "" };

function paintEarth(pen, view) {
  const framing = String([
    view.width,
    view.height,
    view.scale,
    view.at([0, 0]),
    devicePixelRatio,
    colour("sea"),
  ]);
  if (earth.stage !== stage || earth.framing !== framing) {
    const own = freshPen(earth.canvas, view.width, view.height);
    fill(own, view, stage.outline, "sea");
    stroke(own, view, stage.grid, { colour: "grid", width: 1 });
    fill(own, view, stage.land, "land");
    stroke(own, view, stage.land, { colour: "coast", width: 0.5 });
    stroke(own, view, stage.outline, { colour: "line", width: 1 });
    Object.assign(earth, { stage, framing });
  }
  pen.drawImage(earth.canvas, 0, 0, view.width, view.height);
}

function paintNight(pen, scene, view) {
  pen.globalCompositeOperation = "source-atop"; // only where the Earth is
  fill(pen, view, scene.night, "night");
  pen.globalCompositeOperation = "source-over";
}

function paintDots(pen, view, rows, { colour: shade, alpha, shape, stands }) {
  const smallest = stands ? 2.8 * view.size * fineness(rows.length) : 0.6;
  Object.assign(pen, {
    fillStyle: colour(shade),
    strokeStyle: colour(shape ? shade : "card"),
    globalAlpha: alpha,
  });
  for (const location of rows) {
    const [x, y] = view.at(stage.locations[location]);
    if (!view.shows(x, y)) continue;
    const radius = Math.max(radii[location] * view.size, smallest);
    pen.lineWidth = Math.min(0.9, radius / 2);
    pen.beginPath();
    if (shape === "cross") traceCross(pen, x, y, 0.8 * radius);
    else pen.arc(x, y, radius, 0, 2 * Math.PI);
    if (!shape) pen.fill();
    if (shape || (stands && radius > 2)) pen.stroke();
  }
  pen.globalAlpha = 1;
}

function traceCross(pen, x, y, reach) {
  pen.lineWidth = clamp(reach / 2, 0.8, 2);
  for (const side of [-reach, reach]) {
    pen.moveTo(x - reach, y - side);
    pen.lineTo(x + reach, y + side);
  }
}

function paintLinks(pen, scene, view) {
  const scale = Math.min(view.size * fineness(scene.links.length) ** 1.3, 1.3);
  for (const [kind, style] of Object.entries(LINES)) {
    const runs = scene.links.filter((one) => one.kind === kind).flatMap((one) => one.runs);
    stroke(pen, view, runs, { ...style, width: style.width * scale });
  }
  const chosen = scene.links.filter(({ who, where }) => who === state.satellite || where === state.location);
  chosen.forEach(({ kind, runs }) => stroke(pen, view, runs, { ...LINES[kind], width: 3 }));
}

function paintStations(pen, view) {
  const size = Math.max(6 * view.size, 4);
  pen.fillStyle = colour(STATION.colour);
  for (const [x, y] of stage.stations.map(view.at)) {
    pen.beginPath();
    [[-1, 0.7], [0, -1], [1, 0.7]].forEach(([right, down]) => pen.lineTo(x + right * size, y + down * size));
    pen.fill();
  }
}

function paintSatellites(pen, scene, view) {
  const size = 3.4 * view.size * fineness(everySatellite.length);
  const [busy, idle, down] = ["ink", "track", "alarm"].map(colour);
  scene.satellites.forEach((point, satellite) => {
    const [x, y] = point ? view.at(point) : [];
    if (!view.shows(x, y)) return;
    const isDown = scene.down.has(satellite);
    const radius = isDown ? Math.max(1.5 * size, 4) : size * (scene.busy.has(satellite) ? 1 : 0.8);
    pen.fillStyle = isDown ? down : scene.busy.has(satellite) ? busy : idle;
    pen.beginPath();
    pen.moveTo(x - radius, y);
    pen.lineTo(x, y - radius);
    pen.lineTo(x + radius, y);
    pen.lineTo(x, y + radius);
    pen.fill();
  });
}

/** Rings the selection, and names it and the heaviest of the observed locations where there is room. */
function paintLabels(pen, scene, view) {
  const ofLocation = (row) => [stage.locations[row], locations.title[row], radii[row] * view.size];
  const ofSatellite = (row) => [scene.satellites[row], satellites.title[row], 4 * view.size];
  const chosen = [ofLocation(state.location), ofSatellite(state.satellite)].filter(([point]) => point);
  const others = data.land
    ? [...new Set([...scene.dots.now, ...scene.dots.granted, ...areaOf.keys()])].map(ofLocation)
    : [...scene.present.map(ofLocation), ...everySatellite.map(ofSatellite)];
  const room = data.land ? MAX_LABELS * view.size ** 2 * view.zoom ** 0.5 : 60;
  const placed = [];
  const inView = [...chosen, ...others].filter(([point]) => view.shows(...view.at(point)));
  for (const label of inView.slice(0, MAX_LABELS_TRIED)) {
    const [[x, y], isChosen] = [view.at(label[0]), chosen.includes(label)];
    if (!isChosen && placed.length >= room) break;
    if (isChosen) ring(pen, x, y, label[2] + 4);
    pen.font = font(isChosen ? 13 : 11, isChosen ? 700 : 500);
    const clearance = label[2] + (isChosen ? 14 : 9);
    const goesBelow = y - clearance < 8 || (!data.land && label[0][1] > 0);
    paintLabel(pen, view, shortened(pen, label[1], 170), x, y + (goesBelow ? clearance : -clearance), placed);
  }
}

function ring(pen, x, y, radius) {
  Object.assign(pen, { strokeStyle: colour("ink"), lineWidth: 1.5 });
  pen.beginPath();
  pen.arc(x, y, radius, 0, 2 * Math.PI);
  pen.stroke();
}

function paintLabel(pen, view, text, nearX, y, placed) {
  const half = pen.measureText(text).width / 2 + 4;
  const x = clamp(nearX, half, view.width - half);
  if (placed.some((other) => Math.abs(other.x - x) < other.half + half && Math.abs(other.y - y) < 22)) return;
  placed.push({ x, y, half });
  Object.assign(pen, { strokeStyle: colour("sea"), lineWidth: 3, textAlign: "center" });
  pen.strokeText(text, x, y);
  write(pen, text, x, y, "center", "ink");
}
