"use strict";
const MARGINS = [76, 12, 12, 48], KEPT_TILES = 300;
const [LEFT, RIGHT, BOTTOM, TOP] = DATA.extent;
const tiles = new Map(), overlays = { ...DATA.overlays };
let picked, isDrawDue = false;

const offsetOfK = (f) => (DATA.layout === "crescent" ? Math.sqrt(Math.max(f, 0)) / 2 - f : 0);
const screenX = (across) => camera.x + (across - LEFT) / (RIGHT - LEFT) * DATA.width * camera.scale;
const screenY = (up) => camera.y + (TOP - up) / (TOP - BOTTOM) * DATA.height * camera.scale;
const place = (up, across) => [screenX(across - offsetOfK(up)), screenY(up)];
const DIGITS = [TOP - BOTTOM, RIGHT - LEFT].map((range) => clamp(5 - Math.floor(Math.log10(Math.abs(range))), 7, 100));

/** The values, upward and across, that the cell or the tile under a point was run with. */
function valuesAt({ x, y }) {
  const middle = (share, count) => (Math.floor(share * count) + 0.5) / count;
  const up = TOP - middle(y / DATA.height, DATA.counts[0]) * (TOP - BOTTOM);
  const across = LEFT + middle(x / DATA.width, DATA.counts[1]) * (RIGHT - LEFT) + offsetOfK(up);
  return [up, DATA.layout === "crescent" ? Math.max(across, -up) : across].map((value, axis) => +value.toFixed(DIGITS[axis]));
}

const named = (values) => values.map((value, axis) => `${DATA.names[axis]} = ${value}`).join(", ");

const camera = new Camera(byId("map"), {
  margins: MARGINS,
  changed() {
    if (!isDrawDue) requestAnimationFrame(draw);
    isDrawDue = true;
  },
  tap(cell) {
    picked = valuesAt(cell);
    byId("picked").textContent = named(picked);
    byId("command").textContent = DATA.command.map((part, axis) => part + (picked[axis] ?? "")).join("");
    byId("command").hidden = byId("copy").hidden = false;
    this.changed();
  },
});

/** The least recently drawn tiles are forgotten. */
function tileAt(level, row, column, mayLoad) {
  const name = `${level}/${row}_${column}.png`;
  let image = tiles.get(name);
  if (!image && mayLoad) {
    image = Object.assign(new Image(), { onload: camera.hooks.changed, src: `${DATA.folder}/${name}` });
    image.onerror = () => (byId("message").textContent = `Keep the folder ${decodeURIComponent(DATA.folder)} beside this page.`);
  }
  if (!image) return null;
  tiles.delete(name);
  tiles.set(name, image);
  if (tiles.size > KEPT_TILES) tiles.delete(tiles.keys().next().value);
  return image.complete && image.naturalWidth ? image : null;
}

/** Coarser levels stand in until the finer tiles arrive. Level 0 has one pixel per cell. */
function drawTiles(context) {
  const wanted = clamp(Math.floor(-Math.log2(camera.scale * devicePixelRatio)), 0, DATA.levels - 1), view = camera.window;
  const snap = (x) => Math.round(x * devicePixelRatio) / devicePixelRatio;  // or seams would show
  context.imageSmoothingEnabled = camera.scale * devicePixelRatio < 3;
  for (let level = DATA.levels - 1; level >= wanted; level--) {
    const cells = DATA.tile * 2 ** level;
    for (let row = Math.floor(view.top / cells); row * cells < view.bottom; row++)
      for (let column = Math.floor(view.left / cells); column * cells < view.right; column++) {
        const image = tileAt(level, row, column, level === wanted || level === DATA.levels - 1);
        if (!image) continue;
        const width = Math.min(cells, DATA.width - column * cells), height = Math.min(cells, DATA.height - row * cells);
        const x = camera.x + column * cells * camera.scale, y = camera.y + row * cells * camera.scale;
        context.drawImage(image, 0, 0, width / 2 ** level, height / 2 ** level, snap(x), snap(y),
                          snap(x + width * camera.scale) - snap(x), snap(y + height * camera.scale) - snap(y));
      }
  }
}

/** Round values between two ends, about `count` of them, each with its label. */
function ticks(first, last, count) {
  const low = Math.min(first, last), high = Math.max(first, last), rough = (high - low) / Math.max(1, count);
  if (!(rough > 0)) return [];
  const unit = 10 ** Math.floor(Math.log10(rough)), step = unit * [1, 2, 5, 10].find((lead) => lead * unit >= rough);
  const digits = clamp(-Math.floor(Math.log10(step) + 1e-9), 0, 12), found = [];
  for (let n = Math.ceil(low / step); n * step <= high; n++) found.push([n * step, (n * step).toFixed(digits)]);
  return found;
}

function outlined(context, text, x, y) {
  Object.assign(context, { lineWidth: 3, strokeStyle: "#000a", fillStyle: "#fff", textAlign: "center", textBaseline: "middle" });
  context.strokeText(text, x, y);
  context.fillText(text, x, y);
}

function drawLinesOfK(context, frame) {
  const [low, high] = frame.up, f = Array.from({ length: 101 }, (_, i) => low + (high - low) * i / 100);
  const k = f.flatMap((each) => frame.across.map((across) => across + offsetOfK(each)));
  for (const [value, label] of ticks(Math.min(...k), Math.max(...k), 10)) {
    const points = f.map((each) => place(each, value));
    Object.assign(context, { lineWidth: 1, strokeStyle: "#fff7" });
    stroke(context, points);
    const inside = points.find(([x, y]) => x > frame.left + 40 && x < frame.right - 40 && y > frame.top + 12 && y < frame.bottom - 12);
    if (inside) outlined(context, `k = ${label}`, ...inside);
  }
}

function drawOverlays(context, frame) {
  if (DATA.layout === "crescent") drawLinesOfK(context, frame);
  if (overlays.curves)  // outlined, to show on any colour
    for (const [lineWidth, strokeStyle] of [[3.5, "#000a"], [1.5, "#fff"]]) strokeCurves(Object.assign(context, { lineWidth, strokeStyle }), place);
  context.font = "bold 18px system-ui, sans-serif";
  if (overlays.classes) for (const [letter, ...values] of DATA.classes) outlined(context, letter, ...place(...values));
  if (!picked) return;
  Object.assign(context, { lineWidth: 2, strokeStyle: "#5ef0ff" });
  context.beginPath();
  context.arc(...place(...picked), 8, 0, 2 * Math.PI);
  context.stroke();
}

function drawAxes(context, { left, right, top, bottom, up, across }) {
  Object.assign(context, { lineWidth: 1, strokeStyle: "#a0a5b8", fillStyle: "#e9eaf0", textAlign: "center", textBaseline: "top" });
  stroke(context, [[left - 0.5, top], [left - 0.5, bottom + 0.5], [right, bottom + 0.5]]);
  for (const [value, label] of ticks(...across, (right - left) / 70)) {
    stroke(context, [[screenX(value), bottom], [screenX(value), bottom + 5]]);
    context.fillText(label, screenX(value), bottom + 9);
  }
  context.fillText(DATA.labels[1], (left + right) / 2, bottom + 28);
  Object.assign(context, { textAlign: "right", textBaseline: "middle" });
  for (const [value, label] of ticks(...up, (bottom - top) / 50)) {
    stroke(context, [[left - 5, screenY(value)], [left, screenY(value)]]);
    context.fillText(label, left - 8, screenY(value));
  }
  context.textAlign = "center";
  context.translate(left - 66, (top + bottom) / 2);
  context.rotate(-Math.PI / 2);
  context.fillText(DATA.labels[0], 0, 0);
}

/** The part of the map that is on screen: its sides in pixels, and the values at them. */
function visibleFrame() {
  const area = camera.area;
  const left = Math.max(area.left, camera.x), right = Math.min(area.left + area.width, camera.x + DATA.width * camera.scale);
  const top = Math.max(area.top, camera.y), bottom = Math.min(area.top + area.height, camera.y + DATA.height * camera.scale);
  const corners = [camera.cellAt(left, bottom), camera.cellAt(right, top)];
  return {
    left, right, top, bottom,
    up: corners.map(({ y }) => TOP - y / DATA.height * (TOP - BOTTOM)),
    across: corners.map(({ x }) => LEFT + x / DATA.width * (RIGHT - LEFT)),
  };
}

function draw() {
  isDrawDue = false;
  const context = blankContext(byId("map")), frame = visibleFrame();
  context.save();
  context.beginPath();
  context.rect(frame.left, frame.top, frame.right - frame.left, frame.bottom - frame.top);
  context.clip();
  drawTiles(context);
  drawOverlays(context, frame);
  context.restore();
  drawAxes(context, frame);
}

byId("map").addEventListener("pointermove", ({ offsetX: x, offsetY: y }) => {
  const cell = camera.cellAt(x, y), label = byId("hover");
  label.textContent = camera.contains(cell) ? named(valuesAt(cell).map((value, axis) => value.toFixed(DIGITS[axis]))) : "";
  label.style.whiteSpace = "nowrap";
  label.style.left = `${clamp(x + 14, 0, byId("map").clientWidth - label.offsetWidth)}px`;
  label.style.top = `${Math.max(0, y - 40)}px`;
});
byId("map").addEventListener("pointerleave", () => (byId("hover").textContent = ""));
for (const name of Object.keys(overlays)) {
  byId(name).ariaPressed = overlays[name];
  byId(name).onclick = () => {
    byId(name).ariaPressed = overlays[name] = !overlays[name];
    camera.hooks.changed();
  };
}
for (const [id, text] of Object.entries(DATA.texts)) byId(id).textContent = text;
document.title = DATA.texts.title;
byId("curves").hidden = !Object.keys(DATA.curves).length;
byId("classes").hidden = !DATA.classes.length;
byId("origin").hidden = !DATA.texts.made;
byId("colours").getContext("2d").putImageData(new ImageData(new Uint8ClampedArray(DATA.palette.flatMap((rgb) => [...rgb, 255])), 256), 0, 0);
camera.fit(DATA.width, DATA.height);
