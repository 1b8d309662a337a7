// Where things are drawn. A stage gives a point as [x, y], with y downward, and a line as runs of points.
// A place is [longitude, latitude] in degrees.

const RADIAN = Math.PI / 180;
const HALF_WIDTH = 2.76; // of a stage: the projected globe and a margin
const HALF_HEIGHT = 1.38;
const POLE_DEG = 89.999; // from here on, a longitude means nothing
const BACKDROP = [
  [[-1, -1], [1, -1], [1, 1], [-1, 1], [-1, -1]].map(([x, y]) => [2 * x * HALF_WIDTH, 2 * y * HALF_HEIGHT]),
];

// The Equal Earth projection, as in sphere.py. It goes through an angle, theta, that stands for the latitude.
const [A1, A2, A3, A4, M] = [1.340264, -0.081106, 0.000893, 0.003796, Math.sqrt(3) / 2];
const heightAt = (theta) => theta * (A1 + A2 * theta ** 2 + theta ** 6 * (A3 + A4 * theta ** 2));
const slopeAt = (theta) => A1 + 3 * A2 * theta ** 2 + theta ** 6 * (7 * A3 + 9 * A4 * theta ** 2);

function equalEarth([longitude, latitude]) {
  const theta = Math.asin(M * Math.sin(latitude * RADIAN));
  return [(longitude * RADIAN * Math.cos(theta)) / (M * slopeAt(theta)), -heightAt(theta)];
}

/** The place at a point, by Newton's method. Null beyond the globe. */
function fromEqualEarth([x, y]) {
  let theta = -y / A1;
  for (let step = 0; step < 3; step++) theta -= (heightAt(theta) + y) / slopeAt(theta);
  const longitude = (M * x * slopeAt(theta)) / Math.cos(theta) / RADIAN;
  const isInside = Math.abs(theta) <= Math.PI / 3 && Math.abs(longitude) <= 180;
  return isInside ? [longitude, Math.asin(Math.sin(theta) / M) / RADIAN] : null;
}

/** Lambert's equal-area projection about a pole (1 or -1), with latitude 45° at the top and bottom edges. */
const polar = (pole) => ([longitude, latitude]) => {
  const radius = (HALF_HEIGHT * Math.sin(((90 - pole * latitude) * RADIAN) / 2)) / Math.sin(22.5 * RADIAN);
  return [radius * Math.sin(longitude * RADIAN), pole * radius * Math.cos(longitude * RADIAN)];
};

const fromPolar = (pole) => ([x, y]) => {
  const sine = (Math.hypot(x, y) * Math.sin(22.5 * RADIAN)) / HALF_HEIGHT;
  return sine <= 1 ? [Math.atan2(x, pole * y) / RADIAN, pole * (90 - (2 * Math.asin(sine)) / RADIAN)] : null;
};

function toVector([longitude, latitude]) {
  const across = Math.cos(latitude * RADIAN);
  return [
    across * Math.cos(longitude * RADIAN),
    across * Math.sin(longitude * RADIAN),
    Math.sin(latitude * RADIAN),
  ];
}

const toPlace = ([x, y, z]) => [Math.atan2(y, x) / RADIAN, Math.atan2(z, Math.sqrt(x * x + y * y)) / RADIAN];
const eastward = (from, to) => ((to[0] - from[0] + 540) % 360) - 180;

/** The places after `from` on the great circle to `to`, as in sphere.py. */
function arc(from, to, halvings = 10) {
  if (Math.abs(to[1]) > POLE_DEG && to[0] !== from[0]) return arc(from, [from[0], to[1]], halvings);
  if (!halvings || Math.max(Math.abs(eastward(from, to)), Math.abs(to[1] - from[1])) < 5) return [to];
  const [a, b] = [toVector(from), toVector(to)];
  const middle = toPlace(a.map((part, axis) => part + b[axis]));
  return [...arc(from, middle, halvings - 1), ...arc(middle, to, halvings - 1)];
}

/** Runs of places along great circles through these, cut where it crosses the antimeridian. */
function route(places) {
  const dense = places.flatMap((place, index) => (index ? arc(places[index - 1], place) : [place]));
  const runs = [[]];
  dense.forEach((place, index) => {
    const last = dense[index - 1];
    if (last && Math.abs(place[0] - last[0]) > 180) {
      const edge = 180 * Math.sign(last[0]);
      const latitude = last[1] + (place[1] - last[1]) * ((edge - last[0]) / eastward(last, place) || 0);
      runs.at(-1).push([edge, latitude]);
      runs.push([[-edge, latitude]]);
    }
    runs.at(-1).push(place);
  });
  return runs;
}

const columnOfTick = new Map(data.tracks?.ticks.map((tick, column) => [tick, column]));

/** The place under a satellite, by Lagrange interpolation between samples. Null if it is not known. */
function under(satellite, seconds) {
  if (!data.tracks) return null;
  const { step, degree, samples } = data.tracks;
  const firstTick = Math.floor(seconds / step) - (degree - 1) / 2;
  const [time, own, sum] = [seconds / step - firstTick, samples[satellite], [0, 0, 0]];
  for (let i = 0; i <= degree; i++) {
    const at = 3 * columnOfTick.get(firstTick + i);
    if (!(own[at] || own[at + 1] || own[at + 2])) return null;
    let weight = 1;
    for (let j = 0; j <= degree; j++) if (j !== i) weight *= (time - j) / (i - j);
    for (let axis = 0; axis < 3; axis++) sum[axis] += weight * own[at + axis];
  }
  return toPlace(sum);
}

const latitudes = range(181).map((step) => step - 90);
const meridian = (longitude) => latitudes.map((latitude) => [longitude, latitude]);
const parallel = (latitude, from = -180, to = 180) =>
  range(91).map((step) => [from + ((to - from) * step) / 90, latitude]);

/** The dark side, twice and a turn apart, so that it wraps around. */
function night([sunLongitude, sunLatitude]) {
  const reach = (latitude) =>
    Math.acos(clamp(Math.tan(latitude * RADIAN) * Math.tan(sunLatitude * RADIAN), -1, 1)) / RADIAN;
  return [sunLongitude - 180, sunLongitude + 180].map((midnight) => {
    const [dusk, dawn] = [-1, 1].map((side) =>
      latitudes.map((latitude) => [midnight + side * reach(latitude), latitude])
    );
    const [south, north] = [0, -1].map((end) => parallel(dusk.at(end)[1], dusk.at(end)[0], dawn.at(end)[0]));
    return [...dusk, ...north, ...dawn.reverse(), ...south.reverse()];
  });
}

/** The place that a strip aims at in a slot. */
function aimOf({ look, ends }, slot) {
  if (ends.flat().includes(null)) return null;
  const along = (data.offsets[slot] - startOf(look)) / dwellOf(look);
  const [from, to] = ends.map(toVector);
  return toPlace(from.map((part, axis) => part + along * (to[axis] - part)));
}

function globeStage([project, placeAt]) {
  const projected = (runs) => runs.map((run) => run.map(project));
  const places = everyLocation.map((row) => {
    const place = [locations.longitude[row], locations.latitude[row]];
    return place.includes(null) ? null : place;
  });
  const link = (satellite, place, slot) => {
    const ends = [under(satellite, data.offsets[slot]), place];
    return ends.includes(null) ? [] : projected(route(ends));
  };
  return {
    outline: project === equalEarth
      ? projected([[...meridian(-180), ...meridian(180).reverse(), [-180, -90]]])
      : BACKDROP,
    grid: projected([
      ...range(12).map((step) => meridian(30 * step - 150)),
      ...range(5).map((step) => parallel(30 * step - 60)),
    ]),
    land: projected(data.land),
    night: (slot) => (data.sun ? projected(night(data.sun[slot])) : []),
    locations: places.map((place) => place && project(place)),
    satellite(satellite, slot) {
      const place = under(satellite, data.offsets[slot]);
      return place && project(place);
    },
    placeAt,
    areas: new Map(data.areas.map(({ location, rings, lines }) => [location, projected([...rings, ...lines])])),
    strips: data.strips.map(({ rings }) => projected(rings)),
    line(satellite, location, slot) {
      const strip = areaOf.has(location) && stripByLook.get(lookOf(satellite, slot));
      return link(satellite, strip ? aimOf(strip, slot) : places[location], slot);
    },
    /** From the satellite that told, or else from a station in view, to the one that heard. */
    hop(teller, satellite, seconds) {
      const station = stations?.place[stationsInView(satellite, slotAt(seconds))[0]];
      const [from, to] = [teller === null ? station : under(teller, seconds), under(satellite, seconds)];
      return to ? projected(route(from ? [from, to] : [to])) : [];
    },
    downlinks(satellite, slot) {
      const pass = downlinkIn(satellite, slot);
      return pass ? link(satellite, stations.place[pass[0]], slot) : [];
    },
    stations: stations?.place.map(project) ?? [],
    contacts: (satellite, slot) =>
      stationsInView(satellite, slot).flatMap((station) => link(satellite, stations.place[station], slot)),
    track(satellite, slot, fromSeconds, untilSeconds) {
      const times = range((untilSeconds - fromSeconds) / 60 + 1).map((minute) => fromSeconds + 60 * minute);
      return projected(
        route(times.map((time) => under(satellite, data.offsets[slot] + time)).filter(Boolean)),
      );
    },
  };
}

/** For pairs without coordinates: a row of satellites, then one of observed locations, then the rest. */
function diagramStage() {
  const [above, below] = [[], []];
  function lineUp(points, rows, y) {
    rows.forEach((row, index) => (points[row] = [((index + 0.5) / rows.length - 0.5) * 1.9 * HALF_WIDTH, y]));
  }
  const firstTarget = (satellite) => looks.location[looksBy[satellite][0]] ?? everyLocation.length;
  lineUp(above, [...everySatellite].sort((a, b) => firstTarget(a) - firstTarget(b)), -1); // few lines cross
  lineUp(below, everyLocation.filter((location) => looksAt[location].length), 0.6);
  lineUp(below, everyLocation.filter((location) => !looksAt[location].length), 1.05);
  return {
    outline: BACKDROP,
    grid: [],
    land: [],
    night: () => [],
    locations: below,
    satellite: (satellite) => above[satellite],
    line: (satellite, location) => [[above[satellite], below[location]]],
    stations: [],
    areas: new Map(),
    strips: [],
    contacts: () => [],
    downlinks: () => [],
    track: () => [],
  };
}

const PROJECTIONS = {
  world: [equalEarth, fromEqualEarth],
  north: [polar(1), fromPolar(1)],
  south: [polar(-1), fromPolar(-1)],
};
let stage = data.land ? globeStage(PROJECTIONS.world) : diagramStage();
const showsSatellites = Boolean(data.tracks || !data.land);
