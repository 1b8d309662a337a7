// Elements, canvases and numbers. Text enters the page only as text nodes, so no name can become markup.

const byId = (id) => document.getElementById(id);
const range = (length) => Array.from({ length }, (_, index) => index);
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const largest = (values) => values.reduce((a, b) => Math.max(a, b), 0);

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children.flat().filter((child) => child || child === 0));
  return made;
}

function link(text, action) {
  return element("button", { className: "link", onclick: action }, text);
}

function key(colour, shape = "") {
  const made = element("i", { className: `key ${shape}` });
  made.style.color = `var(--${colour})`;
  return made;
}

/** Lower case and without accents, so that "sao" finds São Paulo. */
const folded = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();

const formatter = (options) => new Intl.NumberFormat("en", options).format;
const whole = formatter({ maximumFractionDigits: 0 });
const compact = formatter({ notation: "compact", maximumSignificantDigits: 3 });
const fourDigits = formatter({ maximumSignificantDigits: 4 });
const threeDigits = formatter({ maximumSignificantDigits: 3 });
const counted = (number, noun) => `${whole(number)} ${noun}${number === 1 ? "" : "s"}`;

function figure(number) {
  if (number && (number < 1e-4 || number >= 1e12)) return number.toExponential(2);
  return number >= 1000 ? whole(number) : fourDigits(number);
}

function duration(seconds) {
  if (seconds < 120) return `${figure(seconds)} s`;
  return seconds < 7200 ? `${whole(seconds / 60)} min` : `${(seconds / 3600).toFixed(1)} h`;
}

const darkness = matchMedia("(prefers-color-scheme: dark)");
const pageStyle = getComputedStyle(document.body);
const colour = (name) => pageStyle.getPropertyValue(`--${name}`);
const font = (size, weight = 400) => `${weight} ${size}px ${pageStyle.fontFamily}`;

/** Clears a canvas to this size in CSS pixels, and returns its pen. */
function freshPen(canvas, width, height) {
  canvas.width = Math.round(width * devicePixelRatio);
  canvas.height = Math.round(height * devicePixelRatio);
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  return Object.assign(pen, { textBaseline: "middle", lineJoin: "round", lineCap: "round" });
}

/** Keeps a canvas painted. Returns a function that asks for a repaint, which waits until it is in view. */
function surface(canvas, paint) {
  let [isStale, isInView] = [true, true];
  function repaint() {
    const { clientWidth: width, clientHeight: height } = canvas;
    if (width && height) paint(freshPen(canvas, width, height), width, height);
    isStale = false;
  }
  const catchUp = () => isStale && isInView && repaint();
  new IntersectionObserver((entries) => {
    isInView = entries.at(-1).isIntersecting;
    catchUp();
  }, { rootMargin: "50px" }).observe(canvas);
  new ResizeObserver(repaint).observe(canvas);
  darkness.addEventListener("change", repaint);
  addEventListener("beforeprint", repaint);
  return () => {
    isStale = true;
    requestAnimationFrame(catchUp);
  };
}

/** A plain wheel scrolls the page. A trackpad's pinch arrives with ctrlKey. */
function onZoomWheel(canvas, zoom) {
  canvas.onwheel = (event) => {
    if (!event.ctrlKey && !event.metaKey) return;
    event.preventDefault();
    zoom(Math.exp(-clamp(event.deltaY, -30, 30) / 100), event);
  };
}

function write(pen, text, x, y, align = "left", shade = "muted") {
  Object.assign(pen, { textAlign: align, fillStyle: colour(shade) });
  pen.fillText(text, x, y);
}

function shortened(pen, text, width) {
  if (pen.measureText(text).width <= width) return text;
  const letters = [...text].slice(0, 80);
  while (letters.length && pen.measureText(`${letters.join("")}…`).width > width) letters.pop();
  return `${letters.join("")}…`;
}

function box(pen, shade, x, y, width, height, alpha = 1) {
  Object.assign(pen, { fillStyle: colour(shade), globalAlpha: alpha });
  pen.fillRect(x, y, width, height);
  pen.globalAlpha = 1;
}
