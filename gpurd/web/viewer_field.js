"use strict";
/* The picture of the grid, and what the pointer does to it. */
const SMALL_GRID = 200, LEAST_CELL_PIXELS = 4, MOST_PIXELS = 2048;
const tile = document.createElement("canvas");
let tool, sentView, probed;

function brush(from, to) {
  if (tool === "inspect") return false;
  const [x0, y0, x1, y1] = [from.x, from.y, to.x, to.y].map((x) => clamp(x, -1e6, 2e7));
  send("brush", { x0, y0, x1, y1, radius: +byId("radius").value, erase: tool === "erase" });
  return true;
}

const camera = new Camera(byId("field"), {
  drag: brush,
  tap(cell) {
    if (!brush(cell, cell)) send("probe", { row: Math.floor(cell.y), column: Math.floor(cell.x) });
  },
  /** Whole screen pixels per cell, so that all cells are alike. */
  fitScale(scale) {
    const pixels = scale * devicePixelRatio, isSmall = Math.max(camera.width, camera.height) <= SMALL_GRID;
    return (pixels < 2 && !isSmall ? pixels : Math.max(Math.floor(pixels), isSmall ? LEAST_CELL_PIXELS : 1)) / devicePixelRatio;
  },
  changed() {
    if (!state) return;
    drawField();
    const window = camera.window, longest = Math.max(window.right - window.left, window.bottom - window.top);
    const block = Math.max(1, Math.floor(1 / (camera.scale * devicePixelRatio)), Math.ceil(longest / MOST_PIXELS));
    const view = { ...window, block };
    if (JSON.stringify(view) !== sentView) send("view", view);
    sentView = JSON.stringify(view);
  },
});

function drawField() {
  const context = blankContext(byId("field")), [top, bottom, left, right] = state.window, { x, y, scale } = camera;
  context.imageSmoothingEnabled = scale * state.block * devicePixelRatio < 2;
  context.drawImage(tile, 0, 0, (right - left) / state.block, (bottom - top) / state.block,
                    x + left * scale, y + top * scale, (right - left) * scale, (bottom - top) * scale);
  context.strokeStyle = "#363a48";
  context.strokeRect(x - 0.5, y - 0.5, camera.width * scale + 1, camera.height * scale + 1);
  if (!probed) return;
  context.strokeStyle = "#ff9b6a";
  context.beginPath();
  context.arc(x + (probed.column + 0.5) * scale, y + (probed.row + 0.5) * scale, Math.max(6, scale), 0, 2 * Math.PI);
  context.stroke();
}

function setTool(name) {
  tool = name;
  for (const button of document.querySelectorAll("[data-tool]")) button.ariaPressed = button.dataset.tool === name;
}

/* 256 colours, and then a colour's number for each pixel. */
on("pixels", (buffer, offset) => {
  const palette = new Uint32Array(buffer.slice(offset, offset + 1024)), numbers = new Uint8Array(buffer, offset + 1024);
  const image = new ImageData(state.columns, state.rows), pixels = new Uint32Array(image.data.buffer);
  for (let i = 0; i < numbers.length; i++) pixels[i] = palette[numbers[i]];
  sized(tile, state.columns, state.rows).putImageData(image, 0, 0);
});
on("state", (before) => {
  if (state.size !== before.size || state.model !== before.model) {
    probed = null;
    setText("reading", "");
    camera.fit(...state.size.split("x").map(Number));
  }
  camera.hooks.changed();
});
on("reply", (reply) => {
  if (reply.kind === "probe") probed = reply;
  setText("reading", reply.text);
  if (state) drawField();
});
on("open", () => (sentView = null));

for (const button of document.querySelectorAll("[data-tool]")) button.onclick = () => setTool(button.dataset.tool);
byId("radius").oninput = ({ target }) => setText("radius-value", target.value);
setTool("inspect");
