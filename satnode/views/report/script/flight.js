// What days.py tells of each satellite, and the questions that the views ask of it. Times are in seconds.

const { days, stations } = data;
const ON_BOARD = -1; // as in days.py
const PASS_GAP_S = 300; // looks and contacts closer than this belong to one pass

const slotStart = (slot) => data.offsets[slot] ?? days.horizon;
const startOf = (look) => data.offsets[looks.slot[look]];
const endOf = (look) => startOf(look) + dwellOf(look);
const turnOf = (look) => days?.turn[look] ?? 0;
const isOnBoard = (look) => days?.downlinked[look] === ON_BOARD;
const isDownlinked = (look) => days?.downlinked[look] >= 0;
const waitOf = (look) => data.offsets[days.downlinked[look]] - startOf(look);
const sortedWaits = (rows) => rows.filter(isDownlinked).map(waitOf).sort((a, b) => a - b);

/** The last slot that has begun by this time. */
function slotAt(seconds) {
  let [low, high] = [0, slotCount - 1];
  while (low < high) {
    const middle = Math.ceil((low + high) / 2);
    if (data.offsets[middle] <= seconds) low = middle;
    else high = middle - 1;
  }
  return low;
}

/** The look that a satellite is turning to in a slot, if any. */
const turnIn = (satellite, slot) =>
  looksBy[satellite].find((look) =>
    slot < looks.slot[look] && startOf(look) - turnOf(look) <= data.offsets[slot]
  );

const contactsOf = (satellite) => days?.fleet[satellite].contacts ?? [];
const stationsInView = (satellite, slot) =>
  contactsOf(satellite).filter(([first, end]) => first <= slot && slot < end).map(([, , station]) => station);

/** [station, from, until, bytes] for each pass in which a station really serves it. */
const downlinksOf = (satellite) => days?.fleet[satellite].downlinks ?? [];
const downlinkIn = (satellite, slot) =>
  downlinksOf(satellite).find(([, from, until]) => from <= data.offsets[slot] && data.offsets[slot] < until);

const linksOf = (satellite) => days?.fleet[satellite].links ?? [];
const isLinked = (satellite, slot) =>
  linksOf(satellite).some(([from, until]) => from <= data.offsets[slot] && data.offsets[slot] < until);

/** Spans in order of time, with those at most `gap` apart joined. */
function joined(spans, gap) {
  const result = [];
  for (const [from, until] of [...spans].sort((a, b) => a[0] - b[0])) {
    const last = result.at(-1);
    if (last && from - last[1] <= gap) last[1] = Math.max(last[1], until);
    else result.push([from, until]);
  }
  return result;
}

const contactSpans = (satellite) => contactsOf(satellite).map(([first, end]) => [first, end].map(slotStart));
const passesOf = (satellite) =>
  joined([
    ...looksBy[satellite].map((look) => [startOf(look) - turnOf(look), endOf(look)]),
    ...contactSpans(satellite),
  ], PASS_GAP_S);

function levelsOf(store) {
  let level = 0;
  return store.levels ??= store.changes.map((change) => ((level += change) * store.scale) / store.parts);
}

function bytes(count) {
  const power = clamp(Math.floor(Math.log10(Number(count.toPrecision(3))) / 3), 0, 4);
  return `${threeDigits(count / 1000 ** power)} ${["B", "kB", "MB", "GB", "TB"][power]}`;
}

const wattHours = (charge) => `${figure(charge)} Wh`;

function storedIn(satellite, slot) {
  const { storage } = days.fleet[satellite];
  return `${bytes(levelsOf(storage)[slot])}${storage.capacity ? ` of ${bytes(storage.capacity)}` : ""} stored`;
}

function chargeIn(satellite, slot) {
  const { battery } = days.fleet[satellite];
  const charge = levelsOf(battery)[Math.floor(data.offsets[slot] / battery.step)];
  return `${wattHours(charge)} (${whole((100 * charge) / battery.scale)}%)`;
}

/** What became of a look's image, where that is followed. */
function deliveryOf(look) {
  if (isOnBoard(look)) return "still on board at the end";
  return isDownlinked(look) &&
    `on the ground after ${duration(waitOf(look))}, at ${stations.title[days.station[look]]}`;
}

function deliveryFacts(satellite) {
  const waits = sortedWaits(looksBy[satellite]);
  const median = (waits[(waits.length - 1) >> 1] + waits[waits.length >> 1]) / 2;
  return {
    "Median wait": waits.length && duration(median),
    "Longest wait": waits.length && duration(waits.at(-1)),
    "Left on board": whole(looksBy[satellite].filter(isOnBoard).length),
  };
}

function dayFacts(satellite) {
  if (!days) return {};
  const [{ storage, battery, links }, own] = [days.fleet[satellite], looksBy[satellite]];
  const total = (lengths) => lengths.reduce((a, b) => a + b, 0);
  const [looking, turning] = [dwellOf, turnOf].map((length) => total(own.map(length)));
  const inContact = total(joined(contactSpans(satellite), 0).map(([from, until]) => until - from));
  return {
    Looking: looking && duration(looking),
    Turning: turning && duration(turning),
    "Station in view": stations && duration(inContact),
    "In contact": links && `${counted(links.length, "time")}, ${duration(total(links.map(([a, b]) => b - a)))}`,
    "Most on board": storage && bytes(largest(levelsOf(storage))),
    "Lowest charge": battery && wattHours(levelsOf(battery).reduce((a, b) => Math.min(a, b))),
    ...(storage && deliveryFacts(satellite)),
  };
}
