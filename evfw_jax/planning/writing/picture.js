// Paints the town. Shapes are flat lists of x and y in decimetres, with y pointing north.
const { network, customers, sources, labels, currency } = JSON.parse(document.getElementById("data").textContent);
const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
const clamp = (value, least, most) => Math.min(Math.max(value, least), most);
const REACH = 8, SHADES = 4, MARGIN = 25, LABEL_SIZE = 11, LABEL_SPACING = 420; // all but SHADES in pixels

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
const spans = [0, 1].map((axis) => Math.max(extent[2 + axis] - extent[axis], 100));
const typicalLength = network.columns.metres.slice().sort((a, b) => a - b)[boxes.length >> 1] * 10 || 1;

// What a canvas of this size shows: a middle, and pixels for a decimetre. It starts with the whole plan.
class View {
  constructor(width, height) {
    const fitted = Math.min(...[width, height].map((pixels, axis) => Math.max(pixels - 2 * MARGIN, 50) / spans[axis]));
    Object.assign(this, { width, height, fitted, zoom: fitted, x: (extent[0] + extent[2]) / 2, y: (extent[1] + extent[3]) / 2 });
  }
  across(x) { return (x - this.x) * this.zoom + this.width / 2; }
  down(y) { return (this.y - y) * this.zoom + this.height / 2; }
  placeAt(left, top) { return [this.x + (left - this.width / 2) / this.zoom, this.y - (top - this.height / 2) / this.zoom]; }
}

// The look of a segment and of a customer on each map. A higher level is painted on top.
const LOOKS = {
  plan: {
    line(row, action, isHouse) {
      if (network.columns.closed?.[row]) return { level: 1, colour: "alarm", alpha: 1, width: 3.6, dash: [3, 3] };
      const shade = action === "later" ? Math.min(Math.floor(network.columns.chance_later[row] * SHADES * 1.5), SHADES - 1) : SHADES - 1;
      const level = (["never", "later", "existing", "now"].indexOf(action) * SHADES + shade) * 2 + !isHouse;
      const width = { never: 1.2, later: 2.4, existing: 3.6, now: 3.6 }[action] * (isHouse ? 0.5 : 1);
      return { level, colour: action, alpha: 0.3 + (0.7 * shade) / (SHADES - 1), width };
    },
    dot: () => "ink",
    radius: (typical) => clamp(typical / 6, 0.5, 3.5),
  },
  worth: {
    line(_, action, isHouse) {
      const isBuilt = action === "now" || action === "existing";
      return !isHouse && { level: +isBuilt, colour: isBuilt ? "backbone" : "never", alpha: 1, width: isBuilt ? 3 : 1.2 };
    },
    dot: (row) => customers.columns.worth[row],
    radius: (typical) => clamp(typical / 2, 1.6, 5),
  },
};

function strokesOf(look) {
  const strokes = new Map();
  network.columns.action.forEach((action, row) => {
    const line = look.line(row, action, network.columns.kind[row] === "house connection");
    if (line && !strokes.has(line.level)) strokes.set(line.level, { ...line, rows: [] });
    if (line) strokes.get(line.level).rows.push(row);
  });
  return [...strokes.values()].sort((one, other) => one.level - other.level);
}

function stroke(ink, shape, view) {
  ink.beginPath();
  for (let at = 0; at < shape.length; at += 2) ink.lineTo(view.across(shape[at]), view.down(shape[at + 1]));
  ink.stroke();
}

function paint(canvas, view, ratio, look) {
  [canvas.width, canvas.height] = [view.width * ratio, view.height * ratio];
  const ink = canvas.getContext("2d"), typical = typicalLength * view.zoom;
  const [west, north] = view.placeAt(-REACH, -REACH), [east, south] = view.placeAt(view.width + REACH, view.height + REACH);
  const shows = (box) => box[2] >= west && box[0] <= east && box[3] >= south && box[1] <= north;
  ink.scale(ratio, ratio);
  ink.lineJoin = "round";
  for (const { rows, alpha, width, dash = [], colour: name } of (look.strokes ??= strokesOf(look))) {
    const lineWidth = width * clamp(Math.sqrt(typical) / 3, 0.45, 1.3);
    Object.assign(ink, { strokeStyle: colour(name), globalAlpha: alpha, lineWidth, lineCap: dash.length ? "butt" : "round" });
    ink.setLineDash(dash);
    for (const row of rows) if (shows(boxes[row])) stroke(ink, network.shapes[row], view);
  }
  ink.setLineDash([]);
  const fills = {}, radius = look.radius(typical);
  Object.assign(ink, { globalAlpha: 1, strokeStyle: colour("ink"), lineWidth: radius / 5 });
  customers.shapes.forEach(([x, y], row) => {
    if (!shows([x, y, x, y])) return;
    const name = customers.columns.reachable[row] ? look.dot(row) : "alarm";
    ink.fillStyle = fills[name] ??= colour(name);
    ink.beginPath();
    ink.arc(view.across(x), view.down(y), name === "alarm" ? 5 : radius, 0, 2 * Math.PI);
    ink.fill();
    if (name === "unworthy") ink.stroke();
  });
  paintNames(ink, view);
  Object.assign(ink, { strokeStyle: colour("ink"), lineWidth: 2 });
  sources.shapes.forEach(([x, y], row) => {
    ink.fillStyle = sources.columns.action?.[row] === "never" ? "#fff" : colour("source");
    ink.fillRect(view.across(x) - 6, view.down(y) - 6, 12, 12);
    ink.strokeRect(view.across(x) - 6, view.down(y) - 6, 12, 12);
  });
}

// Names each source if there is a choice, and then the streets along their longest straight runs, wherever there is room.
function paintNames(ink, view) {
  const taken = new Set(), named = new Map();
  function write(text, left, top, angle) {
    const half = ink.measureText(text).width / 2, cells = [];
    for (let along = -half; along < half + LABEL_SIZE / 2; along += LABEL_SIZE / 2) {
      const x = left + along * Math.cos(angle), y = top + along * Math.sin(angle);
      if (x < 0 || x > view.width || y < LABEL_SIZE || y > view.height - LABEL_SIZE) return false;
      cells.push(Math.round(x / LABEL_SIZE) * 4096 + Math.round(y / LABEL_SIZE));
    }
    if (cells.some((cell) => taken.has(cell))) return false;
    for (const cell of cells) for (const beside of [0, 1, -1, 4096, -4096]) taken.add(cell + beside);
    ink.save();
    ink.translate(left, top);
    ink.rotate(angle);
    ink.strokeText(text, 0, 0);
    ink.fillText(text, 0, 0);
    ink.restore();
    return true;
  }
  Object.assign(ink, { textAlign: "center", textBaseline: "middle", fillStyle: colour("ink"), strokeStyle: "#ffffffe0", lineWidth: 3 });
  ink.font = `bold ${LABEL_SIZE}px system-ui, sans-serif`;
  if (sources.columns.action) sources.shapes.forEach(([x, y], row) => {
    const text = sources.columns.source[row], half = ink.measureText(text).width / 2 + LABEL_SIZE, left = view.across(x);
    if (left > 0 && left < view.width) [-16, 16].some((aside) => write(text, clamp(left, half, view.width - half), view.down(y) + aside, 0));
  });
  ink.font = `${LABEL_SIZE}px system-ui, sans-serif`;
  for (const [name, fromX, fromY, toX, toY] of labels) {
    const run = (toX - fromX) * view.zoom, rise = (fromY - toY) * view.zoom, length = Math.hypot(run, rise);
    if (length < 0.4 * LABEL_SIZE * name.length) continue;
    const angle = Math.atan(rise / run), places = Math.ceil(length / 100), aside = 0.8 * LABEL_SIZE;
    if (!named.has(name)) named.set(name, []);
    for (let place = 0; place < places; place++) {
      const share = ((place + (places >> 1)) % places + 0.5) / places; // the middle first
      const left = view.across(fromX) + share * run + aside * Math.sin(angle), top = view.down(fromY) + share * rise - aside * Math.cos(angle);
      const isRepeated = named.get(name).some(([x, y]) => Math.hypot(x - left, y - top) < LABEL_SPACING);
      if (!isRepeated && write(name, left, top, angle)) named.get(name).push([left, top]);
    }
  }
}

// The bar's width is a share of the map's, so that it stays true on any paper.
function setScale(bar, view) {
  const most = Math.min(140, view.width / 3) / view.zoom / 10, power = 10 ** Math.floor(Math.log10(most));
  const metres = power * [5, 2, 1].find((step) => step * power <= most);
  bar.style.width = `${(1000 * metres * view.zoom) / view.width}%`;
  bar.textContent = metres >= 1000 ? `${metres / 1000} km` : `${metres} m`;
}
