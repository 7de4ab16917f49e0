"use strict";
/* The picture of the grid. Several chemicals lie side by side, in panels, and the camera pans over them all. */
const SMALL_GRID = 200, LEAST_CELL_PIXELS = 4, MOST_PIXELS = 2048;
const tile = document.createElement("canvas");
let sentView, probed;

const gridWidth = () => parseInt(state.size);
const panelAt = ({ x }) => clamp(Math.floor(x / gridWidth()), 0, state.panels - 1);

/** The cells that any panel has in view. */
function cellsInView() {
  const { left, right, ...rows } = camera.window, start = panelAt({ x: left }) * gridWidth();
  return right - start > gridWidth() ? { ...rows, left: 0, right: gridWidth() } : { ...rows, left: left - start, right: right - start };
}

const camera = new Camera(byId("field"), {
  /** Whole screen pixels per cell, so that all cells are alike. */
  fitScale(scale) {
    const pixels = scale * devicePixelRatio, isSmall = Math.max(camera.width, camera.height) <= SMALL_GRID;
    return (pixels < 2 && !isSmall ? pixels : Math.max(Math.floor(pixels), isSmall ? LEAST_CELL_PIXELS : 1)) / devicePixelRatio;
  },
  changed() {
    if (!state) return;
    drawField();
    const window = cellsInView(), longest = Math.max(window.right - window.left, window.bottom - window.top);
    const block = Math.max(1, Math.floor(1 / (camera.scale * devicePixelRatio)), Math.ceil(longest / MOST_PIXELS));
    const view = { ...window, block };
    if (JSON.stringify(view) !== sentView) send("view", view);
    sentView = JSON.stringify(view);
  },
});

function drawField() {
  const context = blankContext(byId("field")), [top, bottom, left, right] = state.window, { y, scale } = camera;
  const width = state.columns / state.panels, pixels = width / Math.ceil((right - left) / state.block) / state.block;
  context.imageSmoothingEnabled = (scale * devicePixelRatio) / pixels < 2 || pixels > 1;
  for (let place = 0; place < state.panels; place++) {
    const x = camera.x + place * gridWidth() * scale;
    context.drawImage(tile, place * width, 0, (right - left) * pixels, (bottom - top) * pixels,
                      x + left * scale, y + top * scale, (right - left) * scale, (bottom - top) * scale);
    context.strokeStyle = "#363a48";
    context.strokeRect(x - 0.5, y - 0.5, gridWidth() * scale + 1, camera.height * scale + 1);
    if (!probed) continue;
    context.strokeStyle = "#ff9b6a";
    context.beginPath();
    context.arc(x + (probed.column + 0.5) * scale, y + (probed.row + 0.5) * scale, Math.max(6, scale), 0, 2 * Math.PI);
    context.stroke();
  }
}

/* 256 colours, and then each pixel: as the number of one of them, or as its own three or four channels. */
on("pixels", (buffer, offset) => {
  const palette = new Uint32Array(buffer.slice(offset, offset + 1024)), bytes = new Uint8Array(buffer, offset + 1024);
  const image = new ImageData(state.columns, state.rows), pixels = new Uint32Array(image.data.buffer);
  if (state.channels === 4) image.data.set(bytes);
  else if (state.channels === 1) for (let i = 0; i < pixels.length; i++) pixels[i] = palette[bytes[i]];
  else for (let i = 0; i < pixels.length; i++) pixels[i] = bytes[3 * i] | (bytes[3 * i + 1] << 8) | (bytes[3 * i + 2] << 16) | (255 << 24);
  sized(tile, state.columns, state.rows).putImageData(image, 0, 0);
});
on("state", (before) => {
  if (state.size !== before.size || state.model !== before.model || state.panels !== before.panels) {
    probed = null;
    setText("reading", "");
    camera.fit(gridWidth() * state.panels, +state.size.split("x")[1]);
  }
  camera.hooks.changed();
});
on("reply", (reply) => {
  if (reply.kind === "probe") probed = reply;
  setText("reading", reply.text);
  if (state) drawField();
});
on("open", () => (sentView = null));
