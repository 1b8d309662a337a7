// Crosslinks, and the way that a task's news travelled.
// A hop is [satellite, seconds, the satellite that told it or null].

const NEWS = { label: "news of the task", colour: "lost", width: 1.4, shape: "line" };
const CROSSLINK = { label: "crosslink", colour: "lost", width: 0.8, alpha: 0.4, shape: "dashes" };
const newsOf = new Map(data.news.map((task) => [task.location, task]));

/** The hops from the first satellite that heard to this one. */
function chainTo(task, satellite) {
  const chain = [];
  for (let hop; (hop = task.hops.find(([who]) => who === satellite)) && !chain.includes(hop); satellite = hop[2]) {
    chain.unshift(hop);
  }
  return chain;
}

/** The first look that its satellite took after it had heard of the task. */
const answerTo = (task) =>
  looksAt[task.location].find((look) => chainTo(task, looks.satellite[look]).at(-1)?.[1] <= startOf(look));

function paintCrosslinks(pen, view) {
  const now = data.offsets[state.slot];
  const open = data.crosslinks.filter(([, , from, until]) => from <= now && now < until);
  stroke(pen, view, open.flatMap(([satellite, peer]) => stage.hop(satellite, peer, now)), CROSSLINK);
}

/** Each hop is drawn where its satellites were at that time. Those that are still to come are faint. */
function paintNews(pen, view) {
  const task = newsOf.get(state.location);
  if (!data.tracks) return;
  if (!task) return paintCrosslinks(pen, view);
  const chain = chainTo(task, looks.satellite[answerTo(task)]);
  for (const hop of task.hops) {
    const [who, seconds, teller] = hop;
    const alpha = slotAt(seconds) <= state.slot ? 0.9 : 0.25;
    const runs = stage.hop(teller, who, seconds);
    stroke(pen, view, runs, { ...NEWS, alpha, width: chain.includes(hop) ? 3 : NEWS.width });
    if (!runs.length) continue;
    Object.assign(pen, { fillStyle: colour(NEWS.colour), globalAlpha: alpha });
    pen.beginPath();
    pen.arc(...view.at(runs.at(-1).at(-1)), 3.5, 0, 2 * Math.PI);
    pen.fill();
    pen.globalAlpha = 1;
  }
}
