"use strict";

/** @typedef {{name: string, kind: string, levels: string[], dense: boolean}} Column */
/** @typedef {{column: number, canvas: HTMLCanvasElement, picture?: ImageData}} Lane */

const COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"];
const LEFT = 88;
const RIGHT = 20;
const MOST_EPS_STEPS = 41;
const MOST_VALUES = 200;

/** @type {{timed: boolean, columns: Column[]}} */
const { timed, columns } = JSON.parse(document.body.dataset.about ?? "");

/** @param {string} id */
const element = (id) => /** @type {HTMLElement} */ (document.getElementById(id));
const unfold = /** @type {HTMLInputElement} */ (element("unfold"));
const axis = /** @type {HTMLCanvasElement} */ (element("axis"));

// The rows, as `page/mod.rs` lays them out.

const stride = 16 + 9 * columns.length;
const data = new DataView(decode().buffer);
const count = data.byteLength / stride;
const dates = Float64Array.from({ length: count }, (_, row) => data.getFloat64(row * stride, true));

function decode() {
  const chunks = [...document.querySelectorAll('script[type="text/plain"]')].map((script) => {
    script.remove();
    return atob(script.textContent ?? "");
  });
  const bytes = new Uint8Array(chunks.reduce((sum, chunk) => sum + chunk.length, 0));
  let at = 0;
  for (const chunk of chunks) for (let k = 0; k < chunk.length; k++) bytes[at++] = chunk.charCodeAt(k);
  return bytes;
}

/** @type {(row: number, column: number) => boolean} */
const isPresent = (row, column) => data.getUint8((row + 1) * stride - columns.length + column) !== 0;

/** Not a number where there is nothing to draw. @type {(row: number, column: number) => number} */
function height(row, column) {
  const at = row * stride + 16 + 8 * column;
  if (!isPresent(row, column)) return NaN;
  if (columns[column].kind !== "real") return data.getInt32(at + 4, true) * 2 ** 32 + data.getUint32(at, true);
  const value = data.getFloat64(at, true);
  return Number.isFinite(value) ? Math.max(-1e300, Math.min(value, 1e300)) : NaN;
}

/** @type {(row: number, column: number) => string} */
function cell(row, column) {
  const { kind, levels } = columns[column];
  const at = row * stride + 16 + 8 * column;
  if (!isPresent(row, column)) return "⊥";
  if (kind === "event") return "true";
  if (kind === "real") return String(data.getFloat64(at, true));
  if (kind === "char") return JSON.stringify(String.fromCharCode(height(row, column)));
  return levels[height(row, column)] ?? String(data.getBigInt64(at, true));
}

/** @param {number} row */
const eps = (row) => `${data.getBigInt64(row * stride + 8, true)}ε`;

// What is in view. Unfolded, every row has the same width, so a cascade spreads out.

const view = { from: 0, to: 1, cursor: -1, anchor: NaN, pointer: NaN };

/** @param {number} row */
const position = (row) => (unfold.checked ? row : dates[row]);
const width = () => Math.max(1, axis.clientWidth - LEFT - RIGHT);
/** @param {number} x */
const toPixel = (x) => LEFT + ((x - view.from) / (view.to - view.from)) * width();
/** @param {number} pixel */
const fromPixel = (pixel) => view.from + ((pixel - LEFT) / width()) * (view.to - view.from);

/** The first row that passes a test, which all later rows pass. @param {(row: number) => boolean} test */
function firstRow(test) {
  let [low, high] = [0, count];
  while (low < high) {
    const middle = (low + high) >>> 1;
    [low, high] = test(middle) ? [low, middle] : [middle + 1, high];
  }
  return low;
}

/** The rows in view, and one more on each side. */
function rowsInView() {
  const first = firstRow((row) => position(row) >= view.from);
  return [Math.max(0, first - 1), Math.min(count - 1, firstRow((row) => position(row) > view.to))];
}

function wholeRun() {
  const [first, last] = count ? [position(0), position(count - 1)] : [0, 1];
  const margin = timed && !unfold.checked && last > first ? (last - first) / 200 : 0.5;
  return [first - margin, last + margin];
}

/** @type {(from: number, to: number) => void} */
function zoom(from, to) {
  const [first, last] = wholeRun();
  const span = Math.min(to - from, last - first);
  if (!(span > 1e-13 * Math.abs(to))) return;
  view.from = Math.max(first, Math.min(from, last - span));
  view.to = view.from + span;
  redraw();
}

// Drawing.

/** Round numbers between two bounds. @type {(low: number, high: number, most: number, whole: boolean) => number[]} */
function ticks(low, high, most, whole) {
  const power = 10 ** Math.floor(Math.log10((high - low) / most));
  const factor = [1, 2, 5].find((each) => (high - low) / (each * power) <= most) ?? 10;
  const step = Math.max(factor * power, whole ? 1 : 0);
  const all = Array.from({ length: most + 1 }, (_, k) => (Math.ceil(low / step) + k) * step);
  return all.filter((tick) => tick <= high);
}

/** @param {number} value */
function short(value) {
  const rounded = Number(value.toPrecision(13));
  const size = Math.abs(rounded);
  return size >= 1e7 || (size < 1e-4 && size > 0) ? rounded.toExponential() : String(rounded);
}

const dateTicks = () => ticks(view.from, view.to, Math.ceil(width() / 100), !timed || unfold.checked);

/** @param {HTMLCanvasElement} canvas */
const penOf = (canvas) => /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d", { willReadFrequently: true }));

/** @param {HTMLCanvasElement} canvas */
function blank(canvas) {
  canvas.width = Math.max(1, canvas.clientWidth * devicePixelRatio);
  canvas.height = canvas.clientHeight * devicePixelRatio;
  const pen = penOf(canvas);
  pen.scale(devicePixelRatio, devicePixelRatio);
  return Object.assign(pen, { font: "12px system-ui, sans-serif", textBaseline: "middle", lineJoin: "round" });
}

/**
 * The first, least, greatest and last value in each column of pixels, so that no spike is lost.
 * @param {number} column
 */
function envelope(column) {
  /** @type {{x: number, values: number[], isAfterGap: boolean}[]} */
  const strokes = [];
  const [first, last] = rowsInView();
  let [values, pixel, isAfterGap] = [[0, 0, 0, 0], NaN, true];
  for (let row = first; row <= last; row++) {
    const y = height(row, column);
    if (Number.isNaN(y)) {
      isAfterGap ||= columns[column].dense;
      continue;
    }
    const x = toPixel(position(row));
    if (Math.floor(x) !== pixel) {
      [values, pixel] = [[y, y, y, y], Math.floor(x)];
      strokes.push({ x, values, isAfterGap });
    }
    values[1] = Math.min(values[1], y);
    values[2] = Math.max(values[2], y);
    values[3] = y;
    isAfterGap = false;
  }
  return strokes;
}

/** @param {Lane} lane */
function drawLane(lane) {
  const { name, kind, levels, dense } = columns[lane.column];
  const [pen, strokes, bottom] = [blank(lane.canvas), envelope(lane.column), lane.canvas.clientHeight - 8];
  let low = Math.min(...strokes.map((stroke) => stroke.values[1]));
  let high = Math.max(...strokes.map((stroke) => stroke.values[2]));
  if (kind === "level" || kind === "event" || !strokes.length) [low, high] = [0, Math.max(1, levels.length - 1)];
  if (!(high - low > 1e-14 * Math.abs(high))) [low, high] = [low - (Math.abs(low) / 10 || 1), high + (Math.abs(high) / 10 || 1)];
  /** @param {number} y */
  const toY = (y) => bottom - ((y - low) / (high - low)) * (bottom - 28);

  const marks = kind === "event" ? [] : ticks(low, high, kind === "level" ? 8 : 5, kind !== "real");
  pen.fillStyle = "#e4e6ea";
  for (const x of dateTicks()) pen.fillRect(Math.round(toPixel(x)), 22, 1, bottom - 16);
  for (const y of marks) pen.fillRect(LEFT, Math.round(toY(y)), width(), 1);
  pen.fillStyle = "#3c4048";
  pen.fillText(name, LEFT, 12);
  pen.textAlign = "right";
  for (const y of marks) pen.fillText(levels[y] ?? short(y), LEFT - 8, toY(y), LEFT - 12);

  pen.rect(LEFT, 0, width(), bottom + 8);
  pen.clip();
  pen.beginPath();
  pen.strokeStyle = pen.fillStyle = COLOURS[lane.column % COLOURS.length];
  pen.lineWidth = 1.5;
  const hasDots = kind !== "event" && (!dense || unfold.checked) && strokes.length < width() / 4;
  strokes.forEach(({ x, values, isAfterGap }, k) => {
    if (kind === "event") return pen.fillRect(x - 0.75, toY(1), 1.5, toY(0) - toY(1));
    if (isAfterGap) pen.moveTo(x, toY(values[0]));
    else if (!dense || kind !== "real") pen.lineTo(x, toY(strokes[k - 1].values[3]));
    for (const y of values) pen.lineTo(x, toY(y));
    if (hasDots) for (const y of values) pen.fillRect(x - 2.5, toY(y) - 2.5, 5, 5);
  });
  pen.globalAlpha = hasDots && !dense ? 0.3 : 1;
  pen.stroke();
  pen.globalAlpha = 1;
  lane.picture = pen.getImageData(0, 0, lane.canvas.width, lane.canvas.height);
}

function drawAxis() {
  const pen = Object.assign(blank(axis), { fillStyle: "#3c4048", textAlign: "center" });
  for (const x of dateTicks()) {
    if (!unfold.checked) pen.fillText(short(x), toPixel(x), 10);
    else if (x in dates) pen.fillText(`${Number(dates[x].toPrecision(5))} + ${eps(x)}`.replace("+ -", "- "), toPixel(x), 10);
  }
  pen.fillText(timed ? "time" : "instant", LEFT + width() / 2, 30);
}

/** Lays the cursor, and the stretch that is being dragged over, on the lanes. */
function drawCursor() {
  for (const lane of shown) {
    if (!lane.picture) drawLane(lane);
    const [pen, tall] = [penOf(lane.canvas), lane.canvas.clientHeight];
    if (lane.picture) pen.putImageData(lane.picture, 0, 0);
    pen.fillStyle = "#3c4048";
    if (view.cursor >= 0) pen.fillRect(Math.round(toPixel(position(view.cursor))), 20, 1, tall);
    pen.fillStyle = "#0072b222";
    pen.fillRect(view.anchor, 0, view.pointer - view.anchor, tall);
  }
}

function redraw() {
  for (const lane of lanes) lane.picture = undefined;
  const [first, last] = rowsInView();
  element("summary").textContent = `${last - first + 1} of ${count} rows`;
  drawAxis();
  drawCursor();
}

/** Shows the values of a row, beside those of the other instants at its standard time. @param {number} row */
function pointAt(row) {
  if (!count) return;
  row = view.cursor = Math.max(0, Math.min(row, count - 1));
  const first = Math.max(firstRow((other) => dates[other] >= dates[row]), row - (MOST_EPS_STEPS >> 1));
  const end = Math.min(firstRow((other) => dates[other] > dates[row]), first + MOST_EPS_STEPS);
  const table = /** @type {HTMLTableElement} */ (element("values"));
  /** @type {(title: string, text: (row: number) => string) => void} */
  const addLine = (title, text) => {
    const line = table.insertRow();
    line.append(Object.assign(document.createElement("th"), { textContent: title }));
    for (let other = first; other < end; other++) {
      const exact = text(other);
      const isLong = end - first > 1 && /^-?\d+\.\d{7,}(e.*)?$/.test(exact);
      const textContent = isLong ? short(Number(Number(exact).toPrecision(6))) : exact;
      Object.assign(line.insertCell(), { textContent, title: exact, className: other === row ? "now" : "" });
    }
  };
  element("date").textContent = `${timed ? "time" : "instant"} ${dates[row]}`;
  table.replaceChildren();
  if (timed) addLine("", eps);
  const listed = lanes.length > MOST_VALUES ? [...shown].sort((a, b) => a.column - b.column) : lanes;
  for (const { column } of listed) addLine(columns[column].name, (other) => cell(other, column));
  drawCursor();
}

/** The nearest row. An event is hard to hit among the samples round it, so it draws the cursor. @param {number} pixel */
function rowNear(pixel) {
  /** @param {number} at */
  const rowAt = (at) => Math.min(count - 1, firstRow((row) => position(row) >= fromPixel(at)));
  /** @param {number} row */
  const distance = (row) => Math.abs(toPixel(position(row)) - pixel);
  let best = Math.max(0, rowAt(pixel) - 1);
  if (distance(rowAt(pixel)) <= distance(best)) best = rowAt(pixel);
  for (let row = rowAt(pixel - 4), end = rowAt(pixel + 4); timed && !unfold.checked && row < end; row++) {
    if (dates[row] === dates[row + 1] && (dates[best] !== dates[best + 1] || distance(row) < distance(best))) best = row;
  }
  return best;
}

// Only the lanes on screen are drawn.

/** @type {Lane[]} */
const lanes = columns.map(({ kind, levels }, column) => {
  const canvas = element("lanes").appendChild(document.createElement("canvas"));
  canvas.style.height = `${kind === "level" || kind === "event" ? 52 + 12 * Math.min(levels.length, 9) : 180}px`;
  canvas.dataset.column = String(column);
  return { column, canvas };
});
/** @type {Set<Lane>} */
const shown = new Set();
const watcher = new IntersectionObserver((changes) => {
  for (const { target, isIntersecting } of changes) {
    const lane = lanes[Number(/** @type {HTMLElement} */ (target).dataset.column)];
    if (isIntersecting) shown.add(lane);
    else if (shown.delete(lane)) [lane.picture, lane.canvas.width] = [undefined, 0];
  }
  drawCursor();
});
for (const lane of lanes) watcher.observe(lane.canvas);

const showAll = () => zoom(wholeRun()[0], wholeRun()[1]);
element("whole").onclick = element("lanes").ondblclick = showAll;
element("lanes").onpointerdown = (event) => (view.anchor = view.pointer = event.offsetX);
element("lanes").onpointermove = (event) => pointAt(rowNear((view.pointer = event.offsetX)));
addEventListener("pointerup", () => {
  const [a, b] = [view.anchor, view.pointer];
  view.anchor = NaN;
  if (Math.abs(a - b) > 4) zoom(fromPixel(Math.min(a, b)), fromPixel(Math.max(a, b)));
});
element("lanes").onwheel = (event) => {
  if (!event.ctrlKey && !event.metaKey && !event.shiftKey) return;
  event.preventDefault();
  const [turn, centre] = [(event.deltaY || event.deltaX) / 400, fromPixel(event.offsetX)];
  const shift = turn * (view.to - view.from);
  if (event.shiftKey) zoom(view.from + shift, view.to + shift);
  else zoom(centre + (view.from - centre) * 2 ** turn, centre + (view.to - centre) * 2 ** turn);
};
addEventListener("keydown", (event) => {
  if (event.key !== "ArrowLeft" && event.key !== "ArrowRight") return;
  event.preventDefault();
  pointAt(view.cursor + (event.key === "ArrowLeft" ? -1 : 1));
  const [x, half] = [position(view.cursor), (view.to - view.from) / 2];
  if (x < view.from || x > view.to) zoom(x - half, x + half);
});
unfold.onchange = () => {
  // The view is still in the other unit, and is to keep the same rows.
  /** @param {number} x */
  const convert = (x) => (unfold.checked ? firstRow((row) => dates[row] >= x) : dates[Math.max(0, Math.min(Math.round(x), count - 1))]);
  const [from, to] = [convert(view.from), convert(view.to)];
  if (to > from) zoom(unfold.checked ? from - 0.5 : from, to);
  else showAll();
};
addEventListener("resize", redraw);
element("unfolding").hidden = !timed;
showAll();
