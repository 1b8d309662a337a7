// What became of each order, in a customer's words. `orders` is null where more looks are always better.

const FATE_COLOURS = { done: "seen", planned: "seen", "partly done": "look", late: "alarm", "not done": "missed" };

/** Never 100% of what is not whole, nor 0% of what is begun. */
function percent(share) {
  if (share > 0 && share < 0.001) return "<0.1%";
  return `${Math.floor(share * 1000 + 1e-6) / 10}%`;
}

/** A time that need not be a slot's, in seconds after the start. Its day is named if it is not the run's. */
function momentOf(seconds) {
  if (data.start === null) return `after ${duration(seconds)}`;
  const date = new Date(Math.round(data.start + seconds) * 1000);
  const [day, time] = date.toISOString().slice(0, 16).split("T");
  const year = day.slice(0, 4) === isoTime(0).slice(0, 4) ? "" : ` ${day.slice(0, 4)}`;
  return spansDays || day !== isoTime(0).slice(0, 10) ? `${monthAndDay(date)}${year}, ${time}` : time;
}

function fateOf(location) {
  const [fate, reason, delivered] = [orders.fate, orders.reason, orders.delivered].map((own) => own[location]);
  const [share, meaning] = [orders.share[location], orders.meanings[reason]];
  const part = share > 0 && share < 1 && (orders.isExpected
    ? `${percent(share)} is expected to be clear.`
    : `${percent(share)} is ${areaOf.has(location) ? "covered" : "done"}.`);
  const landing = orders.hasStations ? "is on the ground" : "is taken";
  return [
    `${fate[0].toUpperCase()}${fate.slice(1)}${reason && `: ${reason}`}.`,
    part,
    meaning && (part ? `For the rest, ${meaning[0].toLowerCase()}${meaning.slice(1)}` : meaning),
    delivered !== null && data.start !== null && `Its first image ${landing} at ${momentOf(delivered)} UTC.`,
  ].filter(Boolean).join(" ");
}

function termsOf(location) {
  const term = (name, say) => orders.terms[name]?.[location] != null && say(orders.terms[name][location]);
  const [from, until] = ["from", "until"].map((end) => term(end, (time) => `${end} ${momentOf(time)}`));
  return {
    Wanted: [from, until].filter(Boolean).join(" "),
    "Deliver by": term("due", momentOf),
    Every: term("every", duration),
    "Half-life": term("halfLife", duration),
    Stereo: term("stereo", (is) => is && "yes"),
    Sensor: term("sensor", String),
    Satellites: term("satellites", String),
    "Off nadir": term("offNadir", (degrees) => `at most ${degrees}°`),
    Elevation: term("elevation", (degrees) => `at least ${degrees}°`),
    Sun: term("sun", (degrees) => `at least ${degrees}° high`),
    Cloud: term("cloud", (share) => `at most ${whole(100 * share)}%`),
    "Time to delivery": orders.toDelivery[location] !== null && duration(orders.toDelivery[location]),
  };
}
