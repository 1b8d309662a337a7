// Areas and the strips that cover them.

const STRIPS = {
  later: { label: "strip to come", colour: "missed", alpha: 0, shape: "square ring" },
  spoiled: { label: "spoiled strip", colour: "alarm", alpha: 0.14, shape: "square" },
  earlier: { label: "strip taken", colour: "seen", alpha: 0.35, shape: "square" },
  now: { label: "strip under way", colour: "look", alpha: 0.55, shape: "square" },
};
const BORDER = { label: "area", colour: "ink", width: 1.3, shape: "line" };

function stripKind(look) {
  if (looks.slot[look] > state.slot) return "later";
  if (state.slot < looks.slot[look] + looks.slots[look]) return "now";
  return isSpoiled(look) ? "spoiled" : "earlier";
}

function paintAreas(pen, view) {
  const kinds = data.strips.map(({ look }) => stripKind(look));
  for (const [kind, style] of Object.entries(STRIPS)) {
    const own = stage.strips.filter((_, strip) => kinds[strip] === kind);
    pen.globalAlpha = style.alpha;
    if (style.alpha) own.forEach((rings) => fill(pen, view, rings, style.colour));
    pen.globalAlpha = 1;
    stroke(pen, view, own.flat(), { colour: style.colour, width: 0.6, alpha: kind === "later" ? 0.45 : 0.8 });
  }
  for (const [location, runs] of stage.areas) {
    stroke(pen, view, runs, { ...BORDER, width: BORDER.width * (location === state.location ? 1.7 : 1) });
  }
}

/** The area under a pixel, if any. */
function areaAt(view, x, y) {
  const pen = earth.canvas.getContext("2d");
  return data.areas.find(({ location, rings }) => {
    const path = new Path2D();
    for (const ring of stage.areas.get(location).slice(0, rings.length)) {
      ring.forEach((point, index) => path[index ? "lineTo" : "moveTo"](...view.at(point)));
    }
    return pen.isPointInPath(path, x * devicePixelRatio, y * devicePixelRatio);
  })?.location;
}

/** For each slot, the percentage of these areas that is covered by then. Each counts by its weight. */
function coverageOf(areas) {
  const gains = range(slotCount).fill(0);
  const weightOf = ({ location }) => locations.weight[location] || 1;
  const total = areas.reduce((sum, area) => sum + weightOf(area), 0);
  for (const area of areas) {
    const scale = (100 * weightOf(area)) / total;
    gains[0] += scale * area.coveredBefore;
    looksAt[area.location].forEach((look) => (gains[looks.slot[look]] += scale * stripByLook.get(look).gained));
  }
  let covered = 0;
  return gains.map((gain) => Math.min(covered += gain, 100));
}
