// A row for each satellite. Only the rows in view are painted, so ten thousand cost no more than twenty.

const ROW_PX = 20;
const AXIS_PX = 22;
const TIMELINE_PX = 400;
const scroller = byId("timeline");
const timelineCanvas = byId("timeline-canvas");
const satelliteTexts = everySatellite.map((row) => folded(`${satellites.title[row]} ${satellites.id[row]}`));
let listedSatellites = everySatellite;

/** The left edge and the width of the strip between a row's title and its outcome. */
function stripOf(width) {
  const left = Math.min(150, 0.3 * width);
  return [left, longAxis.length > 1 ? width - left - (slotCount > 1 ? 44 : left) : 40];
}

/** [step, shade] for each mark in a satellite's row. */
function marksOf(satellite) {
  if (longAxis === roundAxis) {
    return bidsBy[satellite].map(([round, , outcome]) => [round, LINES[outcome].colour]);
  }
  const own = looksBy[satellite];
  const chosen = own.filter((look) => looks.location[look] === state.location);
  const marks = (rows, shade) => rows.map((look) => [looks.slot[look], shade]);
  return [...marks(own, state.location === null ? "seen" : "unseen"), ...marks(chosen, "look")];
}

function outcomeOf(satellite) {
  const own = looksBy[satellite];
  if (slotCount > 1) return whole(own.length);
  return own.length ? locations.title[looks.location[own[0]]] : "no look";
}

function paintRow(pen, satellite, top, width) {
  const [left, across] = stripOf(width);
  const [room, middle] = [across / longAxis.length, top + ROW_PX / 2];
  if (satellite === state.satellite) box(pen, "link", 0, top, width, ROW_PX, 0.15);
  box(pen, "hover", left, top + 4, across, ROW_PX - 8);
  const outages = data.outages.filter(([who]) => who === satellite);
  for (const [, first, end] of outages) {
    box(
      pen,
      "alarm",
      left + (first / slotCount) * across,
      top + 4,
      ((end - first) / slotCount) * across,
      ROW_PX - 8,
      0.3,
    );
  }
  let painted;
  for (const [step, shade] of marksOf(satellite)) {
    if (shade !== painted) pen.fillStyle = colour(painted = shade);
    const mark = room > 10 ? room - 2 : Math.max(room, shade === "look" ? 2.5 : 0.5);
    pen.fillRect(pixelOf(step, left, across) - mark / 2, top + 4, mark, ROW_PX - 8);
  }
  write(
    pen,
    shortened(pen, satellites.title[satellite], left - 10),
    4,
    middle,
    "left",
    outages.length ? "alarm" : "ink",
  );
  write(pen, shortened(pen, outcomeOf(satellite), width - left - across - 10), left + across + 8, middle);
}

function paintTimeline(pen, width, height) {
  const [left, across] = stripOf(width);
  const first = Math.floor(scroller.scrollTop / ROW_PX);
  pen.font = font(12);
  listedSatellites.slice(first, first + Math.ceil(height / ROW_PX)).forEach((satellite, index) => {
    paintRow(pen, satellite, AXIS_PX + (first + index) * ROW_PX - scroller.scrollTop, width);
  });
  box(pen, "card", 0, 0, width, AXIS_PX);
  pen.font = font(11);
  if (!listedSatellites.length) return write(pen, "No satellite matches.", 4, AXIS_PX / 2);
  if (longAxis === roundAxis) write(pen, "round", 4, AXIS_PX / 2);
  write(pen, slotCount > 1 ? "looks" : "observes", left + across + 8, AXIS_PX / 2);
  if (longAxis.length === 1) return;
  for (const [step, label] of longAxis.ticks(across / TICK_PX)) {
    write(pen, label, Math.min(pixelOf(step, left, across), left + across - 12), AXIS_PX / 2, "center");
  }
  if (longAxis.position() !== null) {
    box(pen, "ink", pixelOf(longAxis.position(), left, across) - 0.5, AXIS_PX, 1, height, 0.7);
  }
}

const repaintTimeline = surface(timelineCanvas, paintTimeline);

function listSatellites() {
  const wanted = folded(byId("satellite-search").value.trim());
  listedSatellites = everySatellite.filter((satellite) => satelliteTexts[satellite].includes(wanted));
  const height = AXIS_PX + listedSatellites.length * ROW_PX;
  byId("timeline-rows").style.height = `${height}px`;
  timelineCanvas.style.height = `${Math.min(height, TIMELINE_PX)}px`;
  repaintTimeline();
}

scroller.onscroll = repaintTimeline;
byId("satellite-search").oninput = listSatellites;
timelineCanvas.onclick = ({ offsetX: x, offsetY: y }) => {
  const [left, across] = stripOf(timelineCanvas.clientWidth);
  if (x >= left && x <= left + across) longAxis.go(stepAt(x, left, across));
  const satellite = listedSatellites[Math.floor((y - AXIS_PX + scroller.scrollTop) / ROW_PX)];
  if (y > AXIS_PX && satellite !== undefined) visit({ satellite });
};

function timelineNote() {
  if (longAxis === roundAxis) return outcomeKeys(OUTCOMES);
  if (state.location !== null) return [key("look", "square"), `looks at ${locations.title[state.location]}`];
  return [key("seen", "square"), "look"];
}

onUpdate(() => {
  byId("timeline-note").replaceChildren(...timelineNote());
  repaintTimeline();
});
listSatellites();
