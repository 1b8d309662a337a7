// Utility and traffic along the slots, or along the rounds of a plan that has one slot.

const PLOT = { left: 46, right: 10, top: 14, bottom: 22 };
const TICK_PX = 80;

/** The pixel in the middle of a step, on an axis that spans `width` from `left`; and the inverse. */
const pixelOf = (step, left, width) => left + ((step + 0.5) / longAxis.length) * width;
const stepAt = (x, left, width) =>
  clamp(Math.floor(((x - left) / width) * longAxis.length), 0, longAxis.length - 1);

function roundSteps(top) {
  const power = 10 ** Math.floor(Math.log10(top / 4));
  const step = power * [1, 2, 5, 10].find((factor) => top / (power * factor) <= 4.5);
  return range(Math.floor(top / step) + 1).map((index) => index * step);
}

function paintGrid(pen, top, y, across) {
  pen.font = font(11);
  for (const value of roundSteps(top)) {
    box(pen, "line", PLOT.left, Math.round(y(value)), across, 1, value ? 0.6 : 1);
    write(pen, value >= 1 ? compact(value) : figure(value), PLOT.left - 7, y(value), "right");
  }
}

function paintChart(pen, width, height, { series, bound, full = 0 }) {
  const [across, floor] = [width - PLOT.left - PLOT.right, height - PLOT.bottom];
  const top = Math.max(bound ?? full, ...series.map(({ values }) => largest(values))) || 1;
  const plot = {
    across,
    x: (step) => pixelOf(step, PLOT.left, across),
    y: (value) => floor - (value / top) * (floor - PLOT.top),
  };
  paintGrid(pen, top, plot.y, across);
  for (const [step, label] of longAxis.ticks(across / TICK_PX)) {
    write(pen, label, plot.x(step), floor + 13, "center");
  }
  series.forEach((one) => one.paint(pen, plot, one));
  if (bound) {
    const ends = [[PLOT.left, plot.y(bound)], [PLOT.left + across, plot.y(bound)]];
    stroke(pen, { at: (pixel) => pixel }, [ends], { colour: "muted", width: 1, shape: "dashes" });
    write(pen, `upper bound ${figure(bound)}`, PLOT.left + 4, plot.y(bound) - 8);
  }
  if (longAxis.position() !== null) {
    box(pen, "ink", plot.x(longAxis.position()) - 0.5, PLOT.top, 1, floor - PLOT.top, 0.7);
  }
}

/** [step, value] for each step, or for the highest of each run where many steps share a pixel. */
function peaksOf(values, plot) {
  const stride = Math.max(Math.floor(values.length / plot.across / 2), 1);
  return range(Math.ceil(values.length / stride)).map((run) => {
    const own = values.slice(run * stride, (run + 1) * stride);
    return [run * stride + (own.length - 1) / 2, largest(own)];
  });
}

function paintArea(pen, plot, { values, shade }) {
  pen.beginPath();
  peaksOf(values, plot).forEach(([step, value]) => pen.lineTo(plot.x(step), plot.y(value)));
  Object.assign(pen, {
    strokeStyle: colour(shade),
    fillStyle: colour(shade),
    lineWidth: 2,
  });
  pen.stroke();
  pen.lineTo(plot.x(values.length - 1), plot.y(0));
  pen.lineTo(plot.x(0), plot.y(0));
  pen.globalAlpha = 0.13;
  pen.fill();
  pen.globalAlpha = 1;
}

function paintBars(pen, plot, { values, shade }) {
  const peaks = peaksOf(values, plot);
  const room = plot.across / peaks.length;
  const width = room > 4 ? Math.min(0.7 * room, 40) : room + 0.5; // narrow bars overlap, to leave no seams
  pen.fillStyle = colour(shade);
  peaks.forEach(([step, value]) =>
    pen.fillRect(plot.x(step) - width / 2, plot.y(value), width, plot.y(0) - plot.y(value))
  );
}

function chartCard(title) {
  const [canvas, reading] = [element("canvas", { role: "img", ariaLabel: title }), element("small")];
  byId("charts").append(
    element("section", { className: "card chart" }, element("h2", {}, title, reading), canvas),
  );
  return [canvas, reading];
}

function addChart(title, chart) {
  const [canvas, reading] = chartCard(title);
  const repaint = surface(canvas, (pen, width, height) => paintChart(pen, width, height, chart));
  canvas.onclick = (event) =>
    longAxis.go(stepAt(event.offsetX, PLOT.left, canvas.clientWidth - PLOT.left - PLOT.right));
  onUpdate(() => {
    const step = longAxis.position();
    const value = step !== null && `${longAxis.label(step)}: ${figure(chart.series[0].values[step])}`;
    reading.replaceChildren(...(chart.keys ?? [value || ""]));
    repaint();
  });
  return canvas.parentElement;
}

const outcomeKeys = (outcomes) =>
  outcomes.flatMap((outcome) => [key(LINES[outcome].colour, "square"), outcome]);
const utilityChart = (values) => ({
  series: [{ values, shade: "seen", paint: paintArea }],
  bound: data.upperBound,
});
const bars = (values, shade) => ({ values, shade, paint: paintBars });

/** Of the selected area, or else of all. */
function addCoverageChart() {
  const series = { values: [], shade: "seen", paint: paintArea };
  const chart = { series: [series], full: 100, keys: [] };
  const ofAll = coverageOf(data.areas);
  onUpdate(() => {
    const area = areaOf.get(state.location);
    series.values = area ? area.coverage ??= coverageOf([area]) : ofAll;
    const subject = area ? `${locations.title[area.location]}, ` : areaOf.size > 1 ? "by weight, " : "";
    chart.keys = [`${subject}${timeOf(state.slot)}: ${percent(series.values[state.slot] / 100)}`];
  });
  addChart(orders.isExpected ? "Expected share covered (%)" : "Share covered (%)", chart).id = "coverage";
}

if (areaOf.size && longAxis === slotAxis) addCoverageChart();
if (longAxis === roundAxis) {
  const count = (...outcomes) =>
    replay.rounds.map((bids) => bids.filter((bid) => outcomes.includes(bid[2])).length);
  addChart(
    replay.isCutShort ? "Utility in the logged rounds" : "Utility by round",
    utilityChart(replay.utility),
  );
  const series = [bars(count("won", "lost"), LINES.lost.colour), bars(count("won"), LINES.won.colour)];
  addChart("Bids by round", { series, keys: outcomeKeys(["won", "lost"]) });
} else if (slotCount > 1) {
  addChart("Utility so far", utilityChart(data.utility));
  if (data.messages) addChart("Messages per slot", { series: [bars(data.messages, "track")] });
  else addChart("Looks per slot", { series: [bars(looksIn.map((rows) => rows.length), "look")] });
}
