// How long the fleet's images take to reach the ground, with those that never do as the last bar.

const WAIT_BARS = 12;

function paintWaits(pen, width, height, waits, onBoard) {
  const step = tickStep(waits.at(-1), WAIT_BARS);
  const counts = range(Math.floor(waits.at(-1) / step) + 1).fill(0);
  waits.forEach((wait) => counts[Math.floor(wait / step)]++);
  const [across, floor] = [width - PLOT.left - PLOT.right, height - PLOT.bottom];
  const [lastPx, top] = [70, Math.max(largest(counts), onBoard)];
  const room = (across - lastPx) / counts.length;
  const y = (count) => floor - (count / top) * (floor - PLOT.top);
  paintGrid(pen, top, y, across);
  counts.forEach((count, bar) => {
    const x = PLOT.left + bar * room;
    box(pen, "station", x + 1, y(count), room - 2, floor - y(count));
    if (bar % Math.ceil(48 / room) === 0) write(pen, bar ? duration(bar * step) : "0", x, floor + 13, "center");
  });
  box(pen, "ink", PLOT.left + across - 36, y(onBoard), 24, floor - y(onBoard));
  write(pen, "on board", PLOT.left + across - 24, floor + 13, "center");
}

const everyLook = range(looks.slot.length);
const fleetWaits = sortedWaits(everyLook);
if (fleetWaits.length) {
  const [canvas, reading] = chartCard("Images by time to the ground");
  const onBoard = everyLook.filter(isOnBoard).length;
  canvas.id = "waits";
  reading.textContent = `${whole(fleetWaits.length)} sent`;
  surface(canvas, (pen, width, height) => paintWaits(pen, width, height, fleetWaits, onBoard));
}
