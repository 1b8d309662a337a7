// The slider and the play button, which step through the plan's slots or the replay's rounds.

const playedAxis = () => (isReplaying() ? roundAxis : slotAxis);
let playing = null; // the request for the next frame

function pause() {
  cancelAnimationFrame(playing);
  playing = null;
  Object.assign(byId("play"), { ariaPressed: "false" });
}

/** Goes by the clock, so a slow device skips steps instead of falling behind. */
function play() {
  const axis = playedAxis();
  if (axis.position() === axis.length - 1) axis.go(0);
  let [last, due] = [performance.now(), 0];
  function frame(now) {
    if (playedAxis() !== axis || axis.position() === axis.length - 1) return pause();
    due += clamp((now - last) / 1000, 0, 1) * axis.stepsPerSecond * byId("speed").value;
    last = now;
    if (due >= 1) axis.go(Math.min(axis.position() + Math.floor(due), axis.length - 1));
    due %= 1;
    playing = requestAnimationFrame(frame);
  }
  playing = requestAnimationFrame(frame);
  byId("play").ariaPressed = "true";
}

byId("play").onclick = () => (playing === null ? play() : pause());
byId("slider").oninput = (event) => {
  pause();
  playedAxis().go(event.target.valueAsNumber);
};
byId("modes").hidden = !replay;
byId("show-plan").onclick = () => showSlot(state.slot);
byId("show-replay").onclick = () => {
  select({});
  showRound(0);
};
for (const incident of document.querySelectorAll("[data-slot]")) {
  incident.onclick = () => {
    showSlot(Number(incident.dataset.slot));
    if (incident.dataset.location) visit({ location: Number(incident.dataset.location) });
    revealMap();
  };
}

onUpdate(() => {
  const axis = playedAxis();
  const label = axis.label(axis.position());
  byId("player").hidden = axis === slotAxis && slotCount === 1;
  Object.assign(byId("slider"), { max: axis.length - 1, value: axis.position(), ariaValueText: label });
  byId("clock").textContent = label;
  byId("show-plan").ariaPressed = !isReplaying();
  byId("show-replay").ariaPressed = isReplaying();
});
