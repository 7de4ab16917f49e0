"use strict";
const SMALL_GRID = 200, LEAST_CELL_PIXELS = 4, MOST_PIXELS = 2048;
const CHART = { f: [0, 0.12], k: [0.03, 0.075], left: 36, bottom: 20, pad: 8 };
const tile = document.createElement("canvas");
let socket, state, palette, tool, sentView, probed;

function send(kind, fields = {}) {
  if (socket?.readyState === WebSocket.OPEN) socket.send(JSON.stringify({ kind, ...fields }));
}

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

function chartPlace(f, k) {
  const { clientWidth: width, clientHeight: height } = byId("chart"), share = (x, [low, high]) => (x - low) / (high - low);
  return [CHART.left + share(k, CHART.k) * (width - CHART.left - CHART.pad),
          height - CHART.bottom - share(f, CHART.f) * (height - CHART.bottom - CHART.pad)];
}

function drawChart() {
  const context = blankContext(byId("chart"));
  const [left, bottom] = chartPlace(CHART.f[0], CHART.k[0]), [right, top] = chartPlace(CHART.f[1], CHART.k[1]);
  context.fillStyle = "#a0a5b8";
  for (const f of [0.04, 0.08]) context.fillText(f, 6, chartPlace(f, 0)[1] + 4);
  for (const k of [0.03, 0.04, 0.05, 0.06, 0.07]) context.fillText(k, chartPlace(0, k)[0] - 11, bottom + 14);
  context.fillText("f", left - 12, top + 8);
  context.fillText("k", right - 4, bottom + 14);
  context.fillText("— saddle-node", left + 8, top + 10);
  context.fillText("- - Hopf", left + 8, top + 24);
  context.strokeStyle = "#363a48";
  stroke(context, [[left, top], [left, bottom], [right, bottom]]);
  context.beginPath();
  context.rect(left, top, right - left, bottom - top);
  context.clip();
  context.strokeStyle = "#e9eaf0";
  strokeCurves(context, chartPlace);
  if (state.f === null || state.k === null) return;
  context.fillStyle = "#ff9b6a";
  context.beginPath();
  context.arc(...chartPlace(state.f, state.k), 4.5, 0, 2 * Math.PI);
  context.fill();
}

function pickFromChart(event) {
  if (!event.buttons) return;
  const [left, bottom] = chartPlace(CHART.f[0], CHART.k[0]), [right, top] = chartPlace(CHART.f[1], CHART.k[1]);
  const value = (share, [low, high]) => +(low + clamp(share, 0, 1) * (high - low)).toFixed(4);
  send("rates", { f: value((bottom - event.offsetY) / (bottom - top), CHART.f), k: value((event.offsetX - left) / (right - left), CHART.k) });
}

function setText(id, text) {
  if (byId(id).textContent !== text) byId(id).textContent = text;  // or else a selection would be lost
}

function choose(id, value) {
  if (![...byId(id).options].some((option) => option.value === value)) byId(id).add(new Option(value || "none", value));
  byId(id).value = value;
}

function slide(id, position, text) {
  if (position !== null && !byId(id).matches(":active")) byId(id).value = position;
  setText(`${id}-value`, text);
}

function showState(before = {}) {
  setText("step", `step ${state.step.toLocaleString("en")}`);
  setText("rate", state.running ? `${(state.rate / 1e9).toFixed(2)} Gcell/s, ${Math.round(state.fps)} frames/s` : "stopped");
  setText("backend", state.backend);
  setText("message", state.message);
  setText("command", state.command);
  byId("play").firstChild.textContent = state.running ? "Stop" : "Start";
  const pressed = { u: state.show === "u", v: state.show === "v", d: !state.reaction, p: state.is_map };
  DATA.points.forEach(({ f, k }, place) => (pressed[place + 1] = f === state.f && k === state.k));
  for (const [key, is] of Object.entries(pressed)) document.querySelector(`[data-key="${key}"]`).ariaPressed = is;
  for (const name of ["f", "k"]) slide(name, state[name], state[name]?.toFixed(4) ?? "varies");
  slide("speed", Math.log10(state.speed), String(state.speed));
  for (const name of ["preset", "size", "cmap"]) if (state[name] !== before[name]) choose(name, state[name]);
  if (state.f !== before.f || state.k !== before.k) drawChart();
}

/** A frame is the length of a JSON state, the state, 256 colours, and a colour's number for each pixel. */
function showFrame(buffer) {
  const length = new DataView(buffer).getUint32(0, true), before = state;
  state = JSON.parse(new TextDecoder().decode(new Uint8Array(buffer, 4, length)));
  palette = new Uint32Array(buffer.slice(4 + length, 4 + length + 1024));
  const numbers = new Uint8Array(buffer, 4 + length + 1024), image = new ImageData(state.columns, state.rows);
  const pixels = new Uint32Array(image.data.buffer);
  for (let i = 0; i < numbers.length; i++) pixels[i] = palette[numbers[i]];
  sized(tile, state.columns, state.rows).putImageData(image, 0, 0);
  showState(before);
  if (state.size !== before?.size) {
    probed = null;
    setText("reading", "");
    camera.fit(...state.size.split("x").map(Number));
  }
  camera.hooks.changed();
}

function connect() {
  socket = new WebSocket(`ws://${location.host}/socket${location.search}`);
  socket.binaryType = "arraybuffer";
  socket.onopen = () => (sentView = null);
  socket.onmessage = ({ data }) => {
    // The next frame is asked for as this one's turn comes, so that the server works while the page paints.
    if (typeof data !== "string") return requestAnimationFrame(() => (send("seen"), showFrame(data)));
    const reply = JSON.parse(data);
    if (reply.kind === "probe") probed = reply;
    setText("reading", reply.text);
    if (state) drawField();
  };
  socket.onclose = () => {
    setText("message", "The connection to gpurd is lost. If it was restarted, open the address that it printed.");
    setTimeout(connect, 2000);
  };
}

function setTool(name) {
  tool = name;
  for (const button of document.querySelectorAll("[data-tool]")) button.ariaPressed = button.dataset.tool === name;
}

DATA.points.forEach(({ name }, place) => {
  const button = byId("points").appendChild(document.createElement("button"));
  button.dataset.key = place + 1;
  button.append(name, Object.assign(document.createElement("kbd"), { textContent: place + 1 }));
});
for (const name of ["preset", "size", "cmap"]) {
  for (const value of DATA[name]) byId(name).add(new Option(value, value));
  byId(name).onchange = ({ target }) => {
    send(name, { [name]: target.value });
    target.value = state[name];  // until the server agrees
    target.blur();
  };
}
for (const button of document.querySelectorAll("[data-key]")) button.onclick = () => send("key", { key: button.dataset.key });
for (const button of document.querySelectorAll("[data-tool]")) button.onclick = () => setTool(button.dataset.tool);
for (const name of ["f", "k"]) byId(name).oninput = ({ target }) => send("rates", { [name]: +target.value });
byId("speed").oninput = ({ target }) => send("speed", { steps: Math.round(10 ** target.value) });
byId("radius").oninput = ({ target }) => setText("radius-value", target.value);
byId("chart").onpointerdown = byId("chart").onpointermove = pickFromChart;
byId("snapshot").href = `/snapshot${location.search}`;
addEventListener("resize", () => state && drawChart());
addEventListener("keydown", (event) => {
  const key = event.key.toLowerCase();
  if (event.ctrlKey || event.metaKey || event.altKey || key.length > 1 || !" iuvdp1234".includes(key)) return;
  event.preventDefault();
  if (!event.repeat) send("key", { key });
});
// Space is for starting and stopping, so it must not also press the button that has the focus.
addEventListener("keyup", (event) => event.key === " " && event.preventDefault());
setTool("inspect");
connect();
