// The plan as data.py packed it, and the questions that the views ask of it.

async function unpack(text) {
  const bytes = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).json();
}

const data = await unpack(byId("data").textContent);
const { satellites, locations, looks, chances, replay, orders } = data;
const slotCount = data.offsets.length;
const everySatellite = range(satellites.id.length);
const everyLocation = range(locations.id.length);

/** For each of `count` keys, the rows of a column that hold it. */
function rowsBy(column, count) {
  const rows = Array.from({ length: count }, () => []);
  column.forEach((value, row) => rows[value].push(row));
  return rows;
}

const looksIn = rowsBy(looks.slot, slotCount);
const looksBy = rowsBy(looks.satellite, everySatellite.length);
const looksAt = rowsBy(looks.location, everyLocation.length);
const chancesAt = rowsBy(chances.location, everyLocation.length);
const heaviestFirst = [...everyLocation].sort((a, b) => locations.weight[b] - locations.weight[a]);

/** For each slot, the looks that begin in it or still go on. */
const looksDuring = looksIn.map(() => []);
looks.slot.forEach((first, look) =>
  range(looks.slots?.[look] ?? 1).forEach((later) => looksDuring[first + later].push(look))
);

const areaOf = new Map(data.areas.map((area) => [area.location, area]));
const stripByLook = new Map(data.strips.map((strip) => [strip.look, strip]));

const isSpoiled = (look) => looks.clear?.[look] === false;
const retakeOf = (look) => (looks.retake?.[look] >= 0 ? looks.retake[look] : undefined);
/** For each retake, the latest spoiled look that it tries again. */
const retaken = new Map(looks.retake?.map((retake, look) => [retake, look]));

const dwellOf = (look) => looks.dwell?.[look] ?? 0;
const lookOf = (satellite, slot) => looksDuring[slot].find((look) => looks.satellite[look] === satellite);
const existsIn = (location, slot) => locations.from[location] <= slot && slot < locations.until[location];

function downIn(slot) {
  return new Set(data.outages.filter(([, first, end]) => first <= slot && slot < end).map(([who]) => who));
}

/** For each satellite, its [round, location, outcome] in the replay. */
const bidsBy = everySatellite.map(() => []);
replay?.rounds.forEach((bids, round) => bids.forEach(([who, ...rest]) => bidsBy[who].push([round, ...rest])));

const hasEvictions = bidsBy.some((bids) => bids.some(([, , outcome]) => outcome === "evicted"));
const OUTCOMES = ["won", "lost", ...(hasEvictions ? ["evicted"] : [])];

/** The location that each satellite holds when a round of the replay opens. */
function heldBefore(round) {
  const held = new Map();
  for (const [satellite, location, outcome] of replay.rounds.slice(0, round).flat()) {
    if (outcome === "won") held.set(satellite, location);
    else if (held.get(satellite) === location) held.delete(satellite);
  }
  return held;
}

// Times are always UTC.

const DAY_S = 86400;
const TICK_STEPS_S = [1, 5, 15, 60, 300, 600, 1800, 3600, 7200, 10800, 21600, 43200];
const isoTime = (slot) => new Date(Math.round((data.start + data.offsets[slot]) * 1000)).toISOString();
const areWhole = (unit) => data.offsets.every((offset) => (data.start + offset) % unit === 0);
const timeEnd = areWhole(60) ? 16 : areWhole(1) ? 19 : 23; // after the minutes, seconds or milliseconds
const timeOfDay = (slot) => isoTime(slot).slice(11, timeEnd);
const monthAndDay = new Intl.DateTimeFormat("en", { month: "short", day: "numeric", timeZone: "UTC" }).format;
const dayOf = (slot) => monthAndDay(new Date(isoTime(slot)));
const spansDays = data.start !== null && isoTime(0).slice(0, 10) !== isoTime(slotCount - 1).slice(0, 10);

function timeOf(slot) {
  if (data.start === null) return `slot ${slot + 1}`;
  return spansDays ? `${dayOf(slot)}, ${timeOfDay(slot)}` : timeOfDay(slot);
}

/** A round number of seconds that divides a span into at most `count` parts. */
const tickStep = (span, count, steps = TICK_STEPS_S) =>
  steps.find((step) => span / step <= count) ?? DAY_S * Math.ceil(span / DAY_S / count);

/** Slots to label on an axis with room for `count`: round times of day where there are such. */
function slotTicks(count) {
  const step = tickStep(data.offsets.at(-1), count);
  const period = (slot) => Math.floor((data.start + data.offsets[slot]) / step);
  const slots = range(slotCount).filter((
    slot,
  ) => (slot ? period(slot) > period(slot - 1) : data.start % step === 0));
  const label = (slot) => {
    const time = step < 60 ? timeOfDay(slot) : timeOfDay(slot).replace(/^(..:..):00$/, "$1");
    return step >= DAY_S || (spansDays && time === "00:00") ? dayOf(slot) : time;
  };
  return slots.map((slot) => [slot, label(slot)]);
}
