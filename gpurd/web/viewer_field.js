"use strict";
/* The picture of the grid. Several chemicals lie side by side, in panels, and the camera pans over them all. */
const SMALL_GRID = 200, LEAST_CELL_PIXELS = 4, MOST_PIXELS = 2048;
let sentView, probed, isScaleObeyed = true;

const gridWidth = () => state.cells[1];
const panelAt = ({ x }) => clamp(Math.floor(x / gridWidth()), 0, state.panels - 1);

/** The cells that any panel has in view. */
function cellsInView() {
  const { left, right, ...rows } = camera.window, start = panelAt({ x: left }) * gridWidth();
  return right - start > gridWidth() ? { ...rows, left: 0, right: gridWidth() } : { ...rows, left: left - start, right: right - start };
}

const camera = new Camera(byId("field"), {
  /** Whole screen pixels per cell, so that all cells are alike. */
  fitScale(scale) {
    if (state?.scale > 1 && isScaleObeyed) return state.scale;
    const pixels = scale * devicePixelRatio, isSmall = Math.max(camera.width, camera.height) <= SMALL_GRID;
    return (pixels < 2 && !isSmall ? pixels : Math.max(Math.floor(pixels), isSmall ? Math.min(LEAST_CELL_PIXELS, pixels) : 1)) / devicePixelRatio;
  },
  changed() {
    if (!state) return;
    drawField();
    const window = cellsInView(), longest = Math.max(window.right - window.left, window.bottom - window.top);
    const block = Math.max(1, Math.floor(1 / (camera.scale * devicePixelRatio)), Math.ceil(longest / MOST_PIXELS));
    const view = { ...window, block, zoom: clamp(Math.ceil(camera.scale * devicePixelRatio), 1, 64), ...(state.solid && { room: solidRoom() }) };
    if (JSON.stringify(view) !== sentView) send("view", view);
    sentView = JSON.stringify(view);
  },
});

/** With the grid's top left corner at x and y, and `scale` pixels a cell. */
function drawPanels(context, { x, y, scale, rowScale = scale }) {
  const [top, bottom, left, right] = state.window;
  const width = state.columns / state.panels, pixels = width / Math.ceil((right - left) / state.block) / state.block;
  context.imageSmoothingEnabled = (scale * devicePixelRatio) / pixels < 2 || pixels > 1;
  for (let place = 0; place < state.panels; place++) {
    context.drawImage(tile, place * width, 0, (right - left) * pixels, (bottom - top) * pixels,
                      x + (place * gridWidth() + left) * scale, y + top * rowScale, (right - left) * scale, (bottom - top) * rowScale);
  }
}

function drawField() {
  const context = blankContext(byId("field")), { y, scale, rowScale } = camera;
  drawPanels(context, camera);
  for (let place = 0; place < state.panels; place++) {
    const x = camera.x + place * gridWidth() * scale;
    context.strokeStyle = "#363a48";
    context.strokeRect(x - 0.5, y - 0.5, gridWidth() * scale + 1, camera.height * rowScale + 1);
    if (!probed) continue;
    context.strokeStyle = "#ff9b6a";
    context.beginPath();
    context.arc(x + (probed.column + 0.5) * scale, y + (probed.row + 0.5) * rowScale, Math.max(6, scale), 0, 2 * Math.PI);
    context.stroke();
  }
}

on("state", (before) => {
  if (state.size !== before.size || state.model !== before.model || state.panels !== before.panels || state.solid?.axis !== before.solid?.axis) {
    probed = null;
    setText("reading", "");
    camera.fit(gridWidth() * state.panels, state.cells[0]);
  }
  if (probed && state.reading?.row === probed.row && state.reading.column === probed.column) {
    probed = state.reading;
    setText("reading", probed.text);
  }
  byId("style").querySelector("[value=graph]").hidden = camera.height > 1;
  camera.hooks.changed();
});
byId("fit").onclick = () => ((isScaleObeyed = false), camera.fit());
addEventListener("keydown", ({ key }) => {
  if (key !== "Escape" || !probed) return;
  probed = null;
  setText("reading", "");
  drawField();
});
on("reply", (reply) => {
  if (reply.kind === "probe") probed = reply;
  setText("reading", reply.text);
  if (state) drawField();
});
on("open", () => (sentView = null));
