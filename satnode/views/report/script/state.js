// What the reader has chosen. Views change it with `update`, and follow it with `onUpdate`.

const MAX_TRAILS = 300; // more would hide the land

const state = {
  slot: looks.slot[0] ?? 0,
  round: null, // of the replay, or null while the plan is shown
  location: null,
  satellite: null,
  trails: everySatellite.length <= MAX_TRAILS,
  clouds: Boolean(data.clouds),
};
const followers = [];

function onUpdate(follower) {
  followers.push(follower);
  follower();
}

function update(changes) {
  Object.assign(state, changes);
  followers.forEach((follower) => follower());
}

const isReplaying = () => state.round !== null;
const showSlot = (slot) => update({ slot, round: null });
const showRound = (round) => update({ slot: replay.slot, round });
const select = (selection) => update({ location: null, satellite: null, ...selection });
const revealMap = () => byId("theatre").scrollIntoView({ block: "nearest" });

// An axis is something to step through: the plan's slots, or the replay's rounds.

const slotAxis = {
  length: slotCount,
  stepsPerSecond: clamp(slotCount / 30, 1, 10),
  position: () => state.slot,
  go: showSlot,
  label: timeOf,
  ticks: slotTicks,
};

const roundAxis = replay && {
  length: replay.rounds.length,
  stepsPerSecond: Math.max(replay.rounds.length / 30, 0.8),
  position: () => state.round,
  go: showRound,
  label: (round) => `Round ${round + 1} of ${replay.rounds.length}`,
  ticks(count) {
    const step = [1, 2, 5, 10, 20, 50, 100, 200, 500, 1000].find((s) => this.length / s <= count) ?? 5000;
    return range(this.length).filter((round) => (round + 1) % step === 0).map((
      round,
    ) => [round, `${round + 1}`]);
  },
};

/** What the charts and the timeline run along. A plan of one slot has only its rounds to show. */
const longAxis = slotCount === 1 && replay ? roundAxis : slotAxis;
