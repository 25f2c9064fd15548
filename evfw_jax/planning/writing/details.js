// Finds what the pointer is on, and describes it. Users' text goes only to textContent.
function distanceTo(shape, x, y) {
  let least = Math.hypot(shape[0] - x, shape[1] - y);
  for (let at = 2; at < shape.length; at += 2) {
    const fromX = shape[at - 2], fromY = shape[at - 1], runX = shape[at] - fromX, runY = shape[at + 1] - fromY;
    const share = clamp(((x - fromX) * runX + (y - fromY) * runY) / (runX ** 2 + runY ** 2 || 1), 0, 1);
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
const money = (amount) => (currency ? `${figure(amount)} ${currency}` : figure(amount));
const percent = (chance) => `${chance < 1 && chance > 0.999 ? "over 99.9" : figure(100 * chance)}%`;
const ACTIONS = { now: "Build now", later: "Later if needed", existing: "Existing", never: "Not needed" };

function linesOn(layer, row) {
  const cell = (name) => layer.columns[name]?.[row] ?? null, action = cell("action");
  const price = action && action !== "existing" ? `, ${money(cell("cost"))} today` : "";
  const later = action === "later" && `Chance of being built later: ${percent(cell("chance_later"))}`;
  if (layer === sources) return [`Source ${cell("source")}`, action && ACTIONS[action] + price, later];
  if (layer === customers) {
    return [
      `Customer ${cell("customer")}`,
      cell("reachable") ? `Chance of signing up: ${percent(cell("chance"))}` : `Cannot be reached: ${cell("obstacle")}`,
      cell("chance_served") !== null && (cell("must_serve") ? "Must be served" : `Chance of being served then: ${percent(cell("chance_served"))}`),
      cell("revenue") !== null && `Worth ${money(cell("revenue"))}`,
    ];
  }
  return [
    `${cell("closed") ? "Closed" : ACTIONS[action]}: ${cell("kind")}, segment ${cell("segment")}`,
    `${figure(cell("metres"))} m${price}`,
    later,
    cell("load") && `Load: ${figure(cell("load"))}`,
    cell("size") && `Size: ${cell("size")}`,
    cell("customer") && `Customer ${cell("customer")}`,
  ];
}

// Fills the box, and returns the shape that it is about, if any.
function showDetails(box, view, left, top) {
  const [x, y] = view.placeAt(left, top);
  const [layer, row] = [sources, customers, network]
    .map((each) => [each, nearest(each, x, y, (each === customers ? REACH / 2 : REACH) / view.zoom)])
    .find(([, found]) => found >= 0) ?? [];
  box.hidden = !layer;
  if (!layer) return null;
  const lines = [...linesOn(layer, row).filter(Boolean), ...layer.lists[layer.attributes[row]].map((pair) => pair.join(": "))];
  box.replaceChildren(...lines.map((textContent) => Object.assign(document.createElement("div"), { textContent })));
  const beside = (at, size, room) => `${Math.max(at + 14 + size < room ? at + 14 : at - 14 - size, 0)}px`;
  box.style.left = "0";
  box.style.left = beside(left, box.offsetWidth, view.width);
  box.style.top = beside(top, box.offsetHeight, view.height);
  return layer.shapes[row];
}
