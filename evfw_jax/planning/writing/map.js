
"use strict";
// The map. Shapes are flat lists of x and y in decimetres, with y pointing north. Users' text goes only to textContent.
const { network, customers, sources } = JSON.parse(document.getElementById("data").textContent);
const canvas = document.querySelector("canvas"), pen = canvas.getContext("2d");
const details = document.getElementById("details"), scaleBar = document.getElementById("scale");
const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
const view = { x: 0, y: 0, zoom: 1, fitted: 1 }; // the middle, and pixels for a decimetre
const REACH = 8, SHADES = 4, SETTLING_MS = 120, SLOW_FRAME_MS = 25;

function boxOf(shape) {
  const box = [Infinity, Infinity, -Infinity, -Infinity];
  shape.forEach((value, at) => {
    box[at % 2] = Math.min(box[at % 2], value);
    box[2 + (at % 2)] = Math.max(box[2 + (at % 2)], value);
  });
  return box;
}
const boxes = network.shapes.map(boxOf);
const extent = boxOf([...boxes.filter((_, row) => network.columns.action[row] !== "never"), ...customers.shapes, ...sources.shapes].flat());

// One stroke for each look, from the bottom up.
const strokes = new Map();
network.shapes.forEach((_, row) => {
  const action = network.columns.action[row], isHouse = network.columns.kind[row] === "house connection";
  const shade = action === "later" ? Math.min(Math.floor(network.columns.chance_later[row] * SHADES * 1.5), SHADES - 1) : SHADES - 1;
  const level = (["never", "later", "existing", "now"].indexOf(action) * SHADES + shade) * 2 + !isHouse;
  const width = { never: 1.2, later: 2.4, existing: 3.6, now: 3.6 }[action] * (isHouse ? 0.5 : 1);
  if (!strokes.has(level)) strokes.set(level, { level, width, colour: colour(action), alpha: 0.3 + (0.7 * shade) / (SHADES - 1), rows: [] });
  strokes.get(level).rows.push(row);
});
const layers = [...strokes.values()].sort((one, other) => one.level - other.level);
const typicalLength = network.columns.metres.slice().sort((a, b) => a - b)[boxes.length >> 1] * 10 || 1;

const across = (x) => (x - view.x) * view.zoom + canvas.clientWidth / 2;
const down = (y) => (view.y - y) * view.zoom + canvas.clientHeight / 2;
const placeAt = (left, top) => [view.x + (left - canvas.clientWidth / 2) / view.zoom, view.y - (top - canvas.clientHeight / 2) / view.zoom];

// A whole drawing is kept as a picture. On a large network, frames move that picture until the hand rests.
const picture = document.createElement("canvas");
let pictured = null, drawingMs = 0, settling = 0, isFrameDue = false, hovered = null;

function drawPicture() {
  const started = performance.now(), ratio = devicePixelRatio, ink = picture.getContext("2d");
  const width = canvas.clientWidth, height = canvas.clientHeight;
  [picture.width, picture.height] = [width * ratio, height * ratio];
  ink.scale(ratio, ratio);
  ink.lineCap = ink.lineJoin = "round";
  const [west, north] = placeAt(-REACH, -REACH), [east, south] = placeAt(width + REACH, height + REACH);
  const left = across(0), top = down(0), zoom = view.zoom;
  const weight = Math.min(Math.max(Math.sqrt(typicalLength * zoom) / 3, 0.45), 1.3);
  for (const layer of layers) {
    Object.assign(ink, { strokeStyle: layer.colour, globalAlpha: layer.alpha, lineWidth: layer.width * weight });
    for (const row of layer.rows) {
      const box = boxes[row];
      if (box[2] >= west && box[0] <= east && box[3] >= south && box[1] <= north) stroke(ink, network.shapes[row], left, top, zoom);
    }
  }
  ink.globalAlpha = 1;
  const fills = [colour("alarm"), colour("ink")], radius = Math.min(Math.max((typicalLength * zoom) / 6, 0.5), 3.5);
  customers.shapes.forEach(([x, y], row) => {
    if (x < west || x > east || y < south || y > north) return;
    const isReached = customers.columns.reachable[row];
    ink.fillStyle = fills[+isReached];
    ink.beginPath();
    ink.arc(left + x * zoom, top - y * zoom, isReached ? radius : 5, 0, 2 * Math.PI);
    ink.fill();
  });
  Object.assign(ink, { fillStyle: "#f0c400", strokeStyle: colour("ink"), lineWidth: 2 });
  for (const [x, y] of sources.shapes) {
    ink.fillRect(across(x) - 6, down(y) - 6, 12, 12);
    ink.strokeRect(across(x) - 6, down(y) - 6, 12, 12);
  }
  pictured = { corner: placeAt(0, 0), zoom, width, height };
  drawingMs = Math.max(performance.now() - started, boxes.length / 100); // the browser paints later, where we cannot time it
}

function stroke(ink, shape, left, top, zoom) {
  ink.beginPath();
  for (let at = 0; at < shape.length; at += 2) ink.lineTo(left + shape[at] * zoom, top - shape[at + 1] * zoom);
  ink.stroke();
}

function frame() {
  isFrameDue = false;
  if (!pictured) drawPicture();
  const ratio = devicePixelRatio, grown = view.zoom / pictured.zoom;
  pen.setTransform(ratio, 0, 0, ratio, 0, 0);
  pen.clearRect(0, 0, canvas.clientWidth, canvas.clientHeight);
  pen.drawImage(picture, across(pictured.corner[0]), down(pictured.corner[1]), pictured.width * grown, pictured.height * grown);
  if (hovered) {
    Object.assign(pen, { strokeStyle: "#1d232a66", lineWidth: hovered.length > 2 ? 9 : 16, lineCap: "round", lineJoin: "round" });
    stroke(pen, hovered.length > 2 ? hovered : [...hovered, hovered[0] + 0.01, hovered[1]], across(0), down(0), view.zoom);
  }
  const most = 140 / view.zoom / 10, power = 10 ** Math.floor(Math.log10(most));
  const metres = power * [5, 2, 1].find((step) => step * power <= most);
  scaleBar.style.width = `${metres * 10 * view.zoom}px`;
  scaleBar.textContent = metres >= 1000 ? `${metres / 1000} km` : `${metres} m`;
}

function askForFrame() {
  if (!isFrameDue) requestAnimationFrame(frame);
  isFrameDue = true;
}

function redraw() {
  pictured = null;
  askForFrame();
}

function moved() {
  clearTimeout(settling);
  [details.hidden, hovered] = [true, null];
  if (drawingMs < SLOW_FRAME_MS) return redraw();
  settling = setTimeout(redraw, SETTLING_MS);
  askForFrame();
}

function fit() {
  const room = (pixels, span) => Math.max(pixels - 50, 50) / Math.max(span, 100);
  view.fitted = Math.min(room(canvas.clientWidth, extent[2] - extent[0]), room(canvas.clientHeight, extent[3] - extent[1]));
  Object.assign(view, { x: (extent[0] + extent[2]) / 2, y: (extent[1] + extent[3]) / 2, zoom: view.fitted });
  redraw();
}

function pan(right, lower) {
  view.x -= right / view.zoom;
  view.y += lower / view.zoom;
  moved();
}

function zoomBy(factor, left = canvas.clientWidth / 2, top = canvas.clientHeight / 2) {
  const [x, y] = placeAt(left, top);
  view.zoom = Math.min(Math.max(view.zoom * factor, view.fitted / 4), 10);
  pan(left - across(x), top - down(y));
}

function distanceTo(shape, x, y) {
  let least = Math.hypot(shape[0] - x, shape[1] - y);
  for (let at = 2; at < shape.length; at += 2) {
    const fromX = shape[at - 2], fromY = shape[at - 1], runX = shape[at] - fromX, runY = shape[at + 1] - fromY;
    const share = Math.min(Math.max(((x - fromX) * runX + (y - fromY) * runY) / (runX ** 2 + runY ** 2 || 1), 0), 1);
    least = Math.min(least, Math.hypot(fromX + share * runX - x, fromY + share * runY - y));
  }
  return least;
}

function nearest(layer, x, y, reach) {
  let found = -1;
  layer.shapes.forEach((shape, row) => {
    const box = layer === network ? boxes[row] : null;
    if (box && (x < box[0] - reach || x > box[2] + reach || y < box[1] - reach || y > box[3] + reach)) return;
    const distance = distanceTo(shape, x, y);
    if (distance < reach) [found, reach] = [row, distance];
  });
  return found;
}

const figure = (value) => value.toLocaleString("en", value < 100 ? { maximumSignificantDigits: 3 } : { maximumFractionDigits: 0 });
const percent = (chance) => `${chance < 1 && chance > 0.999 ? "over 99.9" : figure(100 * chance)}%`;
const ACTIONS = { now: "Build now", later: "Later if needed", existing: "Existing", never: "Not needed" };

function linesOn(layer, row) {
  const cell = (name) => layer.columns[name][row];
  if (layer === sources) return [`Source ${cell("source")}`];
  if (layer === customers) {
    return [`Customer ${cell("customer")}`, cell("reachable") ? `Chance of signing up: ${percent(cell("chance"))}` : `Cannot be reached: ${cell("obstacle")}`];
  }
  return [
    `${ACTIONS[cell("action")]}: ${cell("kind")}, segment ${cell("segment")}`,
    `${figure(cell("metres"))} m` + (cell("action") === "existing" ? "" : `, ${figure(cell("cost"))} today`),
    cell("action") === "later" && `Chance of being built later: ${percent(cell("chance_later"))}`,
    cell("customer") && `Customer ${cell("customer")}`,
  ].filter(Boolean);
}

function hover(left, top) {
  const [x, y] = placeAt(left, top);
  const [layer, row] = [sources, customers, network]
    .map((each) => [each, nearest(each, x, y, (each === customers ? REACH / 2 : REACH) / view.zoom)])
    .find(([, found]) => found >= 0) ?? [];
  [hovered, details.hidden] = [layer?.shapes[row] ?? null, !layer];
  if (layer) {
    const lines = [...linesOn(layer, row), ...layer.lists[layer.attributes[row]].map((pair) => pair.join(": "))];
    details.replaceChildren(...lines.map((textContent) => Object.assign(document.createElement("div"), { textContent })));
    const beside = (at, size, room) => `${Math.max(at + 14 + size < room ? at + 14 : at - 14 - size, 0)}px`;
    details.style.left = "0";
    details.style.left = beside(left, details.offsetWidth, canvas.clientWidth);
    details.style.top = beside(top, details.offsetHeight, canvas.clientHeight);
  }
  askForFrame();
}

const fingers = new Map();
canvas.addEventListener("pointerdown", (event) => {
  canvas.setPointerCapture(event.pointerId);
  fingers.set(event.pointerId, [event.offsetX, event.offsetY]);
  hover(event.offsetX, event.offsetY);
});
canvas.addEventListener("pointermove", ({ pointerId, offsetX, offsetY }) => {
  const before = fingers.get(pointerId), other = [...fingers.values()].find((finger) => finger !== before);
  if (!before) return hover(offsetX, offsetY);
  fingers.set(pointerId, [offsetX, offsetY]);
  if (!other) return pan(offsetX - before[0], offsetY - before[1]);
  const spread = (left, top) => Math.hypot(left - other[0], top - other[1]) || 1;
  zoomBy(spread(offsetX, offsetY) / spread(...before), ...other);
});
for (const ending of ["pointerup", "pointercancel"]) canvas.addEventListener(ending, (event) => fingers.delete(event.pointerId));
canvas.addEventListener("mouseleave", () => hover(-1e6, -1e6));
canvas.addEventListener("wheel", (event) => {
  event.preventDefault();
  zoomBy(Math.exp(-event.deltaY * (event.deltaMode ? 0.05 : 0.002)), event.offsetX, event.offsetY);
}, { passive: false });
const KEYS = {
  ArrowLeft: () => pan(60, 0), ArrowRight: () => pan(-60, 0), ArrowUp: () => pan(0, 60), ArrowDown: () => pan(0, -60),
  "+": () => zoomBy(1.6), "=": () => zoomBy(1.6), "-": () => zoomBy(1 / 1.6),
};
canvas.addEventListener("keydown", (event) => {
  if (!(event.key in KEYS) || event.ctrlKey || event.metaKey) return;
  event.preventDefault();
  KEYS[event.key]();
});
for (const [id, action] of [["in", KEYS["+"]], ["out", KEYS["-"]], ["fit", fit]]) document.getElementById(id).addEventListener("click", action);
new ResizeObserver(() => {
  [canvas.width, canvas.height] = [canvas.clientWidth * devicePixelRatio, canvas.clientHeight * devicePixelRatio];
  fit();
}).observe(canvas);
