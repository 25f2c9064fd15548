// Each map twice: one to pan and zoom, and one for paper.
const SETTLING_MS = 120, SLOW_FRAME_MS = 25;
const PAPER = { width: 760, least: 360, most: 620, ratio: 3 }; // pixels, of which a page has about 690 across

// A browser prints without running a frame, so this one is painted beforehand, at a size that no layout changes.
function paintForPaper(root, look) {
  const height = ((PAPER.width - 2 * MARGIN) * spans[1]) / spans[0] + 2 * MARGIN;
  const view = new View(PAPER.width, Math.round(clamp(height, PAPER.least, PAPER.most)));
  paint(root.querySelector("canvas.printed"), view, PAPER.ratio, look);
  setScale(root.querySelector(".scale.printed"), view);
}

function bringToLife(root, look) {
  const canvas = root.querySelector("canvas.live"), pen = canvas.getContext("2d"), details = root.querySelector(".details");
  // A whole drawing is kept as a picture. On a large network, frames move that picture until the hand rests.
  const picture = document.createElement("canvas"), fingers = new Map();
  let view = null, pictured = null, drawingMs = 0, settling = 0, isFrameDue = false, hovered = null;

  function frame() {
    isFrameDue = false;
    const ratio = devicePixelRatio, started = performance.now();
    if (!pictured) {
      paint(picture, view, ratio, look);
      pictured = { corner: view.placeAt(0, 0), zoom: view.zoom };
      drawingMs = Math.max(performance.now() - started, boxes.length / 100); // the browser paints later, where we cannot time it
    }
    const grown = view.zoom / pictured.zoom;
    pen.setTransform(ratio, 0, 0, ratio, 0, 0);
    pen.clearRect(0, 0, view.width, view.height);
    pen.drawImage(picture, view.across(pictured.corner[0]), view.down(pictured.corner[1]), view.width * grown, view.height * grown);
    if (hovered) {
      Object.assign(pen, { strokeStyle: "#1d232a66", lineWidth: hovered.length > 2 ? 9 : 16, lineCap: "round", lineJoin: "round" });
      stroke(pen, hovered.length > 2 ? hovered : [...hovered, hovered[0] + 0.01, hovered[1]], view);
    }
    setScale(root.querySelector(".scale.live"), view);
  }

  function askForFrame() {
    if (!isFrameDue) requestAnimationFrame(frame);
    isFrameDue = true;
  }

  function redraw() {
    pictured = null;
    askForFrame();
  }

  function fit() {
    view = new View(canvas.clientWidth, canvas.clientHeight);
    redraw();
  }

  function pan(right, lower) {
    view.x -= right / view.zoom;
    view.y += lower / view.zoom;
    clearTimeout(settling);
    [details.hidden, hovered] = [true, null];
    if (drawingMs < SLOW_FRAME_MS) return redraw();
    settling = setTimeout(redraw, SETTLING_MS);
    askForFrame();
  }

  function zoomBy(factor, left = view.width / 2, top = view.height / 2) {
    const [x, y] = view.placeAt(left, top);
    view.zoom = clamp(view.zoom * factor, view.fitted / 4, 10);
    pan(left - view.across(x), top - view.down(y));
  }

  function hover(left, top) {
    hovered = showDetails(details, view, left, top);
    askForFrame();
  }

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
  const keys = {
    ArrowLeft: () => pan(60, 0), ArrowRight: () => pan(-60, 0), ArrowUp: () => pan(0, 60), ArrowDown: () => pan(0, -60),
    "+": () => zoomBy(1.6), "=": () => zoomBy(1.6), "-": () => zoomBy(1 / 1.6),
  };
  canvas.addEventListener("keydown", (event) => {
    if (!(event.key in keys) || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    keys[event.key]();
  });
  root.querySelectorAll("button").forEach((button, at) => button.addEventListener("click", [keys["+"], keys["-"], fit][at]));
  new ResizeObserver(() => {
    if (!canvas.clientWidth) return; // it is hidden on paper
    [canvas.width, canvas.height] = [canvas.clientWidth * devicePixelRatio, canvas.clientHeight * devicePixelRatio];
    fit();
  }).observe(canvas);
}

for (const root of document.querySelectorAll(".map")) {
  bringToLife(root, LOOKS[root.id]);
  paintForPaper(root, LOOKS[root.id]);
}
