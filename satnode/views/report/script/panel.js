// The panel beside the map: the selected location or satellite, or else what the map shows now.

const ROWS_AT_A_TIME = 60;
const MAX_NAMED = 8;

const toLocation = (location) => link(locations.title[location], () => visit({ location }));
const toSatellite = (satellite) => link(satellites.title[satellite], () => visit({ satellite }));
const toSlot = (slot) => slotCount > 1 && link(timeOf(slot), () => showSlot(slot));
const times = (count) => (count === 1 ? "once" : counted(count, "time"));
const small = (...children) => element("small", {}, ...children);
const muted = (text) => element("p", { className: "muted" }, text);
const verdict = (text) => element("p", { className: "verdict" }, text);
const entry = (left, right, ...notes) => element("li", {}, element("div", {}, left, right), ...notes);

function factList(facts) {
  const known = Object.entries(facts).filter(([, fact]) => fact);
  const cells = known.flatMap(([name, fact]) => [element("dt", {}, name), element("dd", {}, fact)]);
  return element("dl", { className: "facts" }, cells);
}

/** A titled list that grows on request, since one slot can have thousands of looks. */
function listOf(title, rows, toEntry) {
  const list = element("ol");
  const more = link("Show more", () => extend());
  function extend() {
    list.append(...rows.slice(list.children.length, list.children.length + ROWS_AT_A_TIME).map(toEntry));
    more.hidden = list.children.length === rows.length;
  }
  extend();
  return rows.length ? [element("h3", {}, title), list, more] : [];
}

function heading(title, note) {
  const close = element("button", { className: "close", ariaLabel: "Close", onclick: () => select({}) }, "×");
  return [element("h2", {}, title), close, muted(note)];
}

function geometryOf(look) {
  const [km, degrees] = [looks.range[look], looks.elevation[look]];
  const strip = stripByLook.get(look);
  const parts = [
    km !== null && `${whole(km)} km`,
    degrees !== null && `elevation ${degrees}°`,
    `value ${figure(looks.value[look])}`,
    dwellOf(look) && `lasts ${duration(dwellOf(look))}`,
    strip && `roll ${strip.roll}°`,
    strip && `adds ${percent(strip.gained)} of the area`,
    looks.cloud?.[look] != null && `forecast ${whole(100 * looks.cloud[look])}% cloud`,
    deliveryOf(look),
  ];
  return [small(parts.filter(Boolean).join(" · ")), skyOf(look)].filter(Boolean);
}

/** What the sky made of a look, where that is known. */
function skyOf(look) {
  if (!looks.clear) return false;
  const [before, after] = [retaken.get(look), retakeOf(look)];
  const mostly = stripByLook.has(look) ? "mostly " : "";
  const when = (other) => toSlot(looks.slot[other]);
  return small(
    key(isSpoiled(look) ? "alarm" : "seen"),
    mostly + (isSpoiled(look) ? "spoiled by cloud" : "clear"),
    before !== undefined && [" · retake of ", when(before)],
    after !== undefined && [" · retaken at ", when(after)],
  );
}

function coordinatesOf(location) {
  const angle = (degrees, sides) => `${Math.abs(degrees).toFixed(2)}° ${sides[Number(degrees < 0)]}`;
  const [latitude, longitude] = [locations.latitude[location], locations.longitude[location]];
  return latitude === null || longitude === null
    ? ""
    : ` · ${angle(latitude, "NS")}, ${angle(longitude, "EW")}`;
}

function explanationOf(location) {
  const [own, pairs] = [looksAt[location], locations.pairs[location]];
  if (own.length) {
    const observers = new Set(own.map((look) => looks.satellite[look])).size;
    return `Observed ${times(own.length)}, by ${counted(observers, "satellite")}.`;
  }
  if (pairs) {
    const cause = data.hasLostBroker
      ? "A broker was given up during this run, which may be the cause."
      : "Its best chances show what happened instead.";
    return `Not observed, although a satellite had it in range ${times(pairs)}. ${cause}`;
  }
  if (!locations.weight[location]) return "Not observed: its weight is 0, so no satellite considers it.";
  if (locations.from[location] >= locations.until[location]) {
    return `Not observed: it is not wanted in any slot (${locations.status[location]}).`;
  }
  const when = wantedOf(location) ? " while it was wanted" : "";
  return `Not observed: never in range${when}. ${byId("panel").dataset.limits}`;
}

function wantedOf(location) {
  const [first, end] = [locations.from[location], locations.until[location]];
  return first < end && end - first < slotCount && `${timeOf(first)} to ${timeOf(end - 1)}`;
}

function storesIn(satellite, slot) {
  const { storage, battery } = days?.fleet[satellite] ?? {};
  const held = [storage && storedIn(satellite, slot), battery && chargeIn(satellite, slot)].filter(Boolean);
  return held.length > 0 && `, with ${held.join(" and ")}`;
}

function chanceEntry(chance) {
  const [satellite, slot] = [chances.satellite[chance], chances.slot[chance]];
  const look = lookOf(satellite, slot);
  const next = turnIn(satellite, slot);
  const instead = look !== undefined
    ? small("observed ", toLocation(looks.location[look]), " instead")
    : next !== undefined
    ? small("was turning to ", toLocation(looks.location[next]))
    : small(downIn(slot).has(satellite) ? "was out of contact" : "took no look", storesIn(satellite, slot));
  return entry(toSatellite(satellite), toSlot(slot), instead);
}

function newsLists(task) {
  if (!task) return [];
  const hopEntry = ([who, seconds, teller]) =>
    entry(
      toSatellite(who),
      toSlot(slotAt(seconds)),
      small("from ", teller === null ? "the ground" : toSatellite(teller), `, after ${duration(seconds - task.since)}`),
    );
  const reach = `${whole(task.hops.length)} of ${counted(everySatellite.length, "satellite")}`;
  return [
    ...listOf("How the first observer heard of it", chainTo(task, looks.satellite[answerTo(task)]), hopEntry),
    ...listOf(`Heard by ${reach}`, task.hops, hopEntry),
  ];
}

function locationPanel(location) {
  const lookEntry = (look) =>
    entry(toSatellite(looks.satellite[look]), toSlot(looks.slot[look]), geometryOf(look));
  const isObserved = looksAt[location].length > 0;
  return [
    ...heading(locations.title[location], `id ${locations.id[location]}${coordinatesOf(location)}`),
    verdict(orders ? fateOf(location) : explanationOf(location)),
    factList({
      Weight: figure(locations.weight[location]),
      ...(orders ? termsOf(location) : { Wanted: wantedOf(location) }),
      Utility: isObserved && figure(locations.utility[location]),
      "Times in range": isObserved && !areaOf.has(location) && whole(locations.pairs[location]),
      "Longest wait": isObserved && !orders && slotCount > 1 && duration(locations.gap[location]),
    }),
    ...listOf("Observed by", looksAt[location], lookEntry),
    ...newsLists(newsOf.get(location)),
    ...listOf("Its best chances", chancesAt[location], chanceEntry),
  ];
}

function satellitePanel(satellite) {
  const own = looksBy[satellite];
  const places = new Set(own.map((look) => looks.location[look])).size;
  const outages = data.outages.filter(([who]) => who === satellite);
  const outageEntry = ([, first, end]) =>
    entry(`${timeOf(first)} until ${end < slotCount ? timeOf(end) : "the end"}`);
  const lookEntry = (look) =>
    entry(toLocation(looks.location[look]), toSlot(looks.slot[look]), geometryOf(look));
  const bidEntry = ([round, location, outcome]) =>
    entry(toLocation(location), link(`round ${round + 1}`, () => showRound(round)), small(outcome));
  return [
    ...heading(satellites.title[satellite], `id ${satellites.id[satellite]}`),
    verdict(
      own.length ? `${counted(own.length, "look")} at ${counted(places, "location")}.` : "It takes no look.",
    ),
    ...(days ? [factList(dayFacts(satellite)), link("Show its day", () => byId("day").scrollIntoView())] : []),
    ...listOf("Out of contact", outages, outageEntry),
    ...listOf("Looks", own, lookEntry),
    ...listOf(slotCount > 1 ? "Bids in the replay" : "Bids", bidsBy[satellite], bidEntry),
  ];
}

const late = heaviestFirst.filter((location) => orders?.fate[location] === "late");

function slotPanel() {
  const best = [...looksDuring[state.slot]].sort((a, b) => looks.value[b] - looks.value[a]);
  const lookEntry = (look) =>
    entry(toLocation(looks.location[look]), toSatellite(looks.satellite[look]), geometryOf(look));
  const linked = everySatellite.filter((one) => isLinked(one, state.slot) && !downIn(state.slot).has(one));
  const when = data.start === null ? "" : ` at ${timeOfDay(state.slot)} UTC`;
  return [
    element("h2", {}, counted(best.length, "look") + when),
    muted("Select a location to see who observes it, or why nobody does."),
    ...listOf("In contact", linked, (satellite) => entry(toSatellite(satellite))),
    ...listOf("Most valuable first", best, lookEntry),
    ...listOf("Late orders", late, (row) => entry(toLocation(row), null, small(orders.reason[row]))),
  ];
}

function roundPanel() {
  const bids = replay.rounds[state.round];
  const draws = new Map(bids.map(([, location]) => [location, []]));
  bids.forEach((bid) => draws.get(bid[1]).push(bid));
  const count = (outcome) => bids.filter((bid) => bid[2] === outcome).length;
  const named = (own, outcome) => {
    const names = own.filter((bid) => bid[2] === outcome).map(([satellite]) => satellites.title[satellite]);
    const more = names.length > MAX_NAMED ? ` and ${names.length - MAX_NAMED} more` : "";
    const text = `${outcome}: ${names.slice(0, MAX_NAMED).join(", ")}${more}`;
    return names.length > 0 && small(key(LINES[outcome].colour), text);
  };
  const drawEntry = ([location, own]) =>
    entry(toLocation(location), null, OUTCOMES.map((outcome) => named(own, outcome)));
  const tally = OUTCOMES.map((outcome) => `${whole(count(outcome))} ${outcome}`).join(", ");
  return [
    element("h2", {}, roundAxis.label(state.round)),
    muted(
      slotCount > 1
        ? `For ${timeOf(replay.slot)}, the first slot with bids.`
        : "Whoever loses may bid again.",
    ),
    verdict(`${counted(count("won") + count("lost"), "bid")}: ${tally}.`),
    replay.isCutShort ? muted("The brokers' logs end before the negotiation did.") : "",
    ...listOf("Most contested first", [...draws].sort((a, b) => b[1].length - a[1].length), drawEntry),
  ];
}

let panelShows;

onUpdate(() => {
  const [build, subject] = state.location !== null
    ? [locationPanel, state.location]
    : state.satellite !== null
    ? [satellitePanel, state.satellite]
    : isReplaying()
    ? [roundPanel, state.round]
    : [slotPanel, state.slot];
  const wanted = `${build.name} ${subject}`;
  if (wanted === panelShows) return; // so that it keeps its scroll position and focus
  panelShows = wanted;
  byId("panel").replaceChildren(...build(subject));
  byId("panel").scrollTop = 0;
});

document.addEventListener("keydown", (event) => event.key === "Escape" && select({}));
