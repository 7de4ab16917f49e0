"use strict";
/* The pointer's tools. */
const MOST_VIA = 32;
let tool, path = [], isStrokeAwaited = false;

/** Sends the path so far as one stroke, since a wall is costly to move. */
function sendStroke() {
  if (path.length < 2) return;
  const place = panelAt(path[0]), stride = Math.ceil(path.length / MOST_VIA), value = byId("value").value.trim();
  const points = path.map(({ x, y }) => [x - place * gridWidth(), y].map((each) => +clamp(each, -1e6, 2e7).toFixed(2)));
  const [x0, y0] = points.shift(), [x1, y1] = points.pop();
  send("brush", {
    x0, y0, x1, y1, via: points.filter((_, index) => index % stride === 0), radius: +byId("radius").value,
    erase: tool === "erase" || tool === "unwall", walls: tool.endsWith("wall"),
    ...(value && { value, chemical: state.drawn[place] }),
  });
  [path, isStrokeAwaited] = [[], true];
}

function brush(from, to) {
  if (tool === "inspect" || !state) return false;
  if (path.length && panelAt(path[0]) !== panelAt(from)) sendStroke();
  path.push(...(path.length ? [to] : [from, to]));
  if (!isStrokeAwaited) sendStroke();
  return true;
}

function setTool(name) {
  tool = name;
  if (name !== "inspect") byId("welcome").hidden = true;
  for (const button of document.querySelectorAll("[data-tool]")) button.ariaPressed = button.dataset.tool === name;
}

/** A ring the size of the brush follows a mouse. */
const ring = element("div", { id: "ring", hidden: true });
byId("field").after(ring);
byId("field").addEventListener("pointermove", ({ offsetX, offsetY, pointerType }) => {
  const width = 2 * byId("radius").value * camera.scale;
  ring.hidden = tool === "inspect" || pointerType === "touch";
  ring.style.cssText = `left: ${offsetX}px; top: ${offsetY}px; width: ${width}px; height: ${width}px`;
});
byId("field").addEventListener("pointerleave", () => (ring.hidden = true));

camera.hooks.drag = brush;
camera.hooks.tap = (cell) => {
  if (!brush(cell, cell)) send("probe", { row: Math.floor(cell.y), column: Math.floor(cell.x) % gridWidth() });
};
for (const event of ["pointerup", "pointercancel"]) byId("field").addEventListener(event, sendStroke);
on("state", () => {
  isStrokeAwaited = false;
  sendStroke();
  byId("clear-walls").disabled = !state.has_walls;
});
for (const button of document.querySelectorAll("[data-tool]")) button.onclick = () => setTool(button.dataset.tool);
byId("radius").oninput = ({ target }) => setText("radius-value", target.value);
byId("value").oninput = () => setTool("paint");
byId("value").onkeydown = ({ key, target }) => {
  if (key === "Enter" || key === "Escape") target.blur();
};
byId("clear-walls").onclick = () => send("clear_walls");
setTool("inspect");
