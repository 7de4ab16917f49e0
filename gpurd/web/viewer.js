"use strict";
/* The link to the server. Each viewer_*.js is one part of the page, and listens for what it shows. */
let socket, state, panel;
const tile = document.createElement("canvas");
/** open(), panel(the one before), state(the one before), reply(message), and flush() to send what is held back. */
const listeners = { open: [], panel: [], state: [], reply: [], flush: [] };
const on = (event, listener) => listeners[event].push(listener);
const tell = (event, ...details) => listeners[event].forEach((listener) => listener(...details));

const isConnected = () => socket?.readyState === WebSocket.OPEN;
const sendAtOnce = (kind, fields = {}) => isConnected() && socket.send(JSON.stringify({ kind, ...fields }));

/** Orders and requests go by different roads, so they take turns, or else one could overtake another. */
let lastTurn = Promise.resolve(), takeEcho;
function inTurn(action) {
  const turn = lastTurn.then(action);
  lastTurn = turn.catch(() => {});
  return turn;
}

const send = (kind, fields) => void inTurn(() => sendAtOnce(kind, fields));

/** A fetch that comes after all that was done before it, and before all that is done next. */
function request(address, options) {
  tell("flush");
  return inTurn(async () => {
    if (isConnected()) await new Promise((resolve) => ((takeEcho = resolve), sendAtOnce("echo")));
    return fetch(address, options);
  });
}

function download(blob, name) {
  const href = URL.createObjectURL(blob);
  element("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

/** A drag sends its latest values once a frame, so that it never runs ahead of a busy server. */
function dragger(deliver) {
  let latest = {};
  function drag(values) {
    latest = { ...latest, ...values };
    if (drag.isAwaited || !Object.keys(latest).length) return;
    deliver(latest);
    [latest, drag.isAwaited] = [{}, true];
  }
  for (const event of ["state", "flush"]) on(event, () => ((drag.isAwaited = false), drag({})));
  return drag;
}

function setText(id, text) {
  if (byId(id).textContent !== text) byId(id).textContent = text;  // or else a selection would be lost
}

/** Strings among the children become text, and never markup. */
function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function keyButton(text, key) {
  const button = element("button", { onclick: () => send("key", { key }) }, text, element("kbd", {}, key));
  button.dataset.key = key;
  return button;
}

/** A box for a number. It sends what was typed on Enter or on leaving, and shows the server's value otherwise. */
function numberBox(input, take) {
  let value, isTyping = false;
  const show = () => isTyping || (input.value = value === null ? "" : String(+value?.toPrecision(6)));
  Object.assign(input, { maxLength: 40, placeholder: "varies", autocomplete: "off", spellcheck: false });
  input.oninput = () => (isTyping = true);
  input.onblur = () => {
    if (isTyping && input.value.trim()) take(input.value);
    isTyping = false;
    show();
  };
  input.onkeydown = ({ key }) => {
    if (key === "Escape") isTyping = false;
    if (key === "Escape" || key === "Enter") input.blur();
  };
  return (latest) => latest === value || ((value = latest), show());
}

/** A power of ten that parts a range into at least 400 steps. */
const finestStep = ([first, last]) => +`1e${Math.floor(Math.log10(Math.abs(last - first) / 400))}`;

/** A slider and its box. `drag` is a dragger's, and `type` sends typed text at once. */
function makeSlider(name, label, drag, type) {
  const track = element("input", { type: "range", ariaLabel: label, oninput: () => drag({ [name]: +track.value }) });
  const box = element("input", { className: "number", ariaLabel: `${label}, as a number` });
  const row = element("label", { className: "slider" }, element("span", { title: label }, label), track, box);
  const showNumber = numberBox(box, (text) => type({ [name]: text }));
  return {
    name, row, track,
    setRange: (range, step = finestStep(range)) => Object.assign(track, { min: range[0], max: range[1], step }),
    show(value) {
      if (value !== null && !drag.isAwaited && !track.matches(":active")) track.value = value;
      showNumber(value);
    },
  };
}

/** A frame is the length of a JSON header, the header, 256 colours, and then each pixel: as the number of one of
 * those, or as its own three or four channels. A volume's solid follows its slice. This draws them, and returns the header. */
function unpack(buffer, canvas) {
  const offset = 4 + new DataView(buffer).getUint32(0, true);
  const header = JSON.parse(new TextDecoder().decode(new Uint8Array(buffer, 4, offset - 4)));
  if (!header.rows) return header;
  const palette = new Uint32Array(buffer.slice(offset, offset + 1024)), bytes = new Uint8Array(buffer, offset + 1024);
  putPixels(canvas, header, bytes, palette);
  if (header.solid) putPixels(byId("solid"), header.solid, bytes.subarray(header.rows * header.columns * header.channels));
  return header;
}

function putPixels(canvas, { rows, columns, channels }, bytes, palette) {
  const image = new ImageData(columns, rows), pixels = new Uint32Array(image.data.buffer);
  if (channels === 4) image.data.set(bytes.subarray(0, image.data.length));
  else if (channels === 1) for (let i = 0; i < pixels.length; i++) pixels[i] = palette[bytes[i]];
  else for (let i = 0; i < pixels.length; i++) pixels[i] = bytes[3 * i] | (bytes[3 * i + 1] << 8) | (bytes[3 * i + 2] << 16) | (255 << 24);
  sized(canvas, columns, rows).putImageData(image, 0, 0);
}

/** The panel comes only when it is new. */
function showFrame(buffer) {
  const before = state, panelBefore = panel;
  state = unpack(buffer, tile);
  if (state.panel) {
    panel = state.panel;
    tell("panel", panelBefore ?? {});
  }
  tell("state", before ?? {});
}

function connect() {
  socket = new WebSocket(`ws://${location.host}/socket${location.search}`);
  socket.binaryType = "arraybuffer";
  socket.onopen = () => tell("open");
  socket.onmessage = ({ data }) => {
    // The next frame is asked for as this one's turn comes, so that the server works while the page paints.
    if (typeof data !== "string") return requestAnimationFrame(() => (sendAtOnce("seen"), showFrame(data)));
    const reply = JSON.parse(data);
    if (reply.kind === "echo") takeEcho();
    else tell("reply", reply);
  };
  socket.onclose = () => {
    takeEcho?.();
    setText("message", "The connection to gpurd is lost. If it was restarted, open the address that it printed.");
    byId("message").classList.add("fault");
    setTimeout(connect, 2000);
  };
}
