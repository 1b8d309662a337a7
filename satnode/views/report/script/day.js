// The card of one satellite's day: which satellite, which stretch of time, and what pointers do on it.

const SHORTEST_STRETCH_S = 60;
const PASS_MARGIN_S = 30;
const FINE_STEPS_S = [...TICK_STEPS_S, 30, 120].sort((a, b) => a - b);
const stretch = { satellite: looks.satellite[0] ?? 0, from: 0, until: days?.horizon, slot: state.slot };
const stretchLength = () => stretch.until - stretch.from;
const laneRefreshers = [];

function stripOn({ clientWidth: width, clientHeight: height }) {
  const across = width - STRIP.left - STRIP.right;
  return {
    ...stretch,
    across,
    x: (seconds) => STRIP.left + ((seconds - stretch.from) / stretchLength()) * across,
    y: (share) => height - STRIP.margin - share * (height - 2 * STRIP.margin),
    secondsAt: (x) => stretch.from + clamp((x - STRIP.left) / across, 0, 1) * stretchLength(),
  };
}

function showStretch(from, seconds) {
  const length = Math.min(Math.max(seconds, SHORTEST_STRETCH_S), days.horizon);
  stretch.from = clamp(from, 0, days.horizon - length);
  stretch.until = stretch.from + length;
  byId("day-out").disabled = byId("day-all").disabled = length === days.horizon;
  byId("day-stretch").textContent = `${timeOf(slotAt(stretch.from))} to ${timeOf(slotAt(stretch.until))} UTC`;
  laneRefreshers.forEach((refresh) => refresh());
}

/** Keeps this time in its place. */
function zoomDay(factor, seconds = clamp(data.offsets[state.slot], stretch.from, stretch.until)) {
  const length = Math.max(stretchLength() / factor, SHORTEST_STRETCH_S);
  showStretch(seconds - ((seconds - stretch.from) * length) / stretchLength(), length);
}

/** The next pass (1) or the one before (-1). From the whole day, the pass under way comes first. */
function passTowards(direction) {
  const [passes, now] = [passesOf(stretch.satellite), data.offsets[state.slot]];
  const hasBegun = ([from]) => slotAt(from) <= state.slot;
  const current = passes.find((pass) => hasBegun(pass) && now <= pass[1]);
  if (current && byId("day-all").disabled && current[1] - current[0] < days.horizon / 2) return current;
  return direction > 0 ? passes.find((pass) => !hasBegun(pass)) : passes.findLast(([, until]) => until < now);
}

function showPass([from, until]) {
  showSlot(slotAt(from));
  showStretch(from - PASS_MARGIN_S, until - from + 2 * PASS_MARGIN_S);
}

/** A click moves the slider, a drag pans, and a double click or Ctrl+wheel zooms. */
function steer(canvas) {
  const secondsAt = (event) => stripOn(canvas).secondsAt(event.offsetX);
  let grip = null;
  canvas.onpointerdown = (event) => {
    canvas.setPointerCapture(event.pointerId);
    grip = { x: event.offsetX, from: stretch.from };
  };
  canvas.onpointermove = (event) => {
    if (!grip) return;
    const moved = (event.offsetX - grip.x) / stripOn(canvas).across;
    showStretch(grip.from - moved * stretchLength(), stretchLength());
  };
  canvas.onpointerup = (event) => {
    if (grip && Math.abs(event.offsetX - grip.x) < CLICK_SLOP_PX) showSlot(slotAt(secondsAt(event)));
    grip = null;
  };
  canvas.onpointercancel = () => (grip = null);
  canvas.ondblclick = (event) => zoomDay(4, secondsAt(event));
  onZoomWheel(canvas, (factor, event) => zoomDay(factor, secondsAt(event)));
}

function addLane(lane) {
  const canvas = element("canvas", { role: "img", ariaLabel: lane.title });
  canvas.classList.toggle("tall", Boolean(lane.isTall));
  const keys = Object.entries(lane.keys ?? {}).flatMap(([shade, label]) => [key(shade, "square"), label]);
  const reading = element("span", { className: "reading" });
  const title = element("h3", {}, element("span", {}, lane.title, small(...keys)), reading);
  const cursor = element("i", { className: "cursor" });
  const strip = element("div", { className: "strip" }, canvas, element("div", {}, cursor));
  const row = element("div", { id: `lane-${lane.name}` }, title, strip);
  byId("lanes").append(row);
  const repaint = surface(canvas, (pen) => {
    pen.font = font(11);
    lane.paint(pen, stripOn(canvas), stretch.satellite);
  });
  let painted;
  steer(canvas);
  laneRefreshers.push(() => {
    row.hidden = !lane.applies(days.fleet[stretch.satellite]);
    if (!row.hidden) reading.textContent = reading.title = lane.reading(stretch.satellite, state.slot);
    cursor.style.left = `${(100 * (data.offsets[state.slot] - stretch.from)) / stretchLength()}%`;
    const wanted = String([stretch.satellite, stretch.from, stretch.until]);
    if (wanted !== painted) repaint(); // so that the slider moves only the cursor
    painted = wanted;
  });
}

function paintDayAxis(pen, width, height) {
  const strip = stripOn(byId("day-axis"));
  const step = tickStep(stretchLength(), Math.max(strip.across / TICK_PX, 5), FINE_STEPS_S);
  pen.font = font(11);
  const first = Math.ceil((data.start + strip.from) / step) * step;
  for (let time = first; time <= data.start + strip.until; time += step) {
    const [date, x] = [new Date(time * 1000), strip.x(time - data.start)];
    const label = time % DAY_S ? date.toISOString().slice(11, step < 60 ? 19 : 16) : monthAndDay(date);
    write(pen, label, Math.min(x, width - pen.measureText(label).width / 2), height / 2 - 2, "center");
    box(pen, "muted", x - 0.5, height - 4, 1, 4);
  }
}

function followState() {
  stretch.satellite = state.satellite ?? stretch.satellite;
  byId("day-satellite").value = stretch.satellite;
  byId("day-now").textContent = `Readings at ${timeOf(state.slot)}`;
  const now = data.offsets[state.slot];
  const hasLeft = state.slot !== stretch.slot && (now < stretch.from || now > stretch.until);
  stretch.slot = state.slot;
  showStretch(hasLeft ? now - stretchLength() / 4 : stretch.from, stretchLength());
}

function addDay() {
  byId("day").hidden = false;
  const choices = everySatellite.map((row) => element("option", { value: row }, satellites.title[row]));
  byId("day-satellite").append(...choices);
  byId("day-satellite").onchange = (event) => select({ satellite: Number(event.target.value) });
  byId("day-in").onclick = () => zoomDay(2);
  byId("day-out").onclick = () => zoomDay(0.5);
  byId("day-all").onclick = () => showStretch(0, days.horizon);
  for (const [id, direction] of [["day-previous", -1], ["day-next", 1]]) {
    byId(id).onclick = () => showPass(passTowards(direction));
    laneRefreshers.push(() => (byId(id).disabled = !passTowards(direction)));
  }
  laneRefreshers.push(surface(byId("day-axis"), paintDayAxis));
  LANES.forEach(addLane);
  onUpdate(followState);
}

if (days) addDay();
