"use strict";
const DATA = JSON.parse(document.getElementById("data").textContent);
const byId = (id) => document.getElementById(id);
const clamp = (x, low, high) => Math.min(high, Math.max(low, x));

/** Setting a canvas's size is slow, even to what it was. */
function sized(canvas, width, height) {
  if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
  return canvas.getContext("2d");
}

/** Sizes a canvas for the screen, and returns a cleared context that draws in CSS pixels. */
function blankContext(canvas) {
  const context = sized(canvas, Math.round(canvas.clientWidth * devicePixelRatio), Math.round(canvas.clientHeight * devicePixelRatio));
  context.reset();
  context.scale(devicePixelRatio, devicePixelRatio);
  context.font = "11px system-ui, sans-serif";
  return context;
}

function stroke(context, points, dashes = []) {
  context.beginPath();
  context.setLineDash(dashes);
  for (const [x, y] of points) context.lineTo(x, y);
  context.stroke();
  context.setLineDash([]);
}

function strokeCurves(context, place, curves = DATA.curves) {
  for (const [name, lines] of Object.entries(curves))
    for (const line of lines) stroke(context, line.map(([up, across]) => place(up, across)), { Hopf: [6, 4], Turing: [2, 4] }[name]);
}

byId("copy").onclick = async () => {
  getSelection().selectAllChildren(byId("command"));
  try {
    await navigator.clipboard.writeText(byId("command").textContent);
    byId("copy").textContent = "Copied";
  } catch {
    byId("copy").textContent = "Selected";
  }
  setTimeout(() => (byId("copy").textContent = "Copy"), 1500);
};

/** Pans and zooms a grid of cells by drag, wheel, pinch and buttons. x and y place its top left corner. */
class Camera {
  x = 0; y = 0; scale = 1; width = 1; height = 1;
  isFitted = true;
  pointers = new Map();

  /** Hooks: changed(), tap(cell), and if wanted: drag(from, to), which returns true to take the drag,
   * fitScale(scale), and margins as [left, top, right, bottom]. */
  constructor(canvas, hooks) {
    Object.assign(this, { canvas, hooks });
    canvas.onpointerdown = (event) => this.press(event);
    canvas.onpointermove = (event) => this.move(event);
    canvas.onpointerup = canvas.onpointercancel = (event) => this.release(event);
    canvas.addEventListener("wheel", (event) => {
      event.preventDefault();
      this.zoom(Math.exp(-event.deltaY * (event.deltaMode ? 0.05 : 0.002)), event.offsetX, event.offsetY);
    }, { passive: false });
    byId("zoom-in").onclick = () => this.glide(2);
    byId("zoom-out").onclick = () => this.glide(0.5);
    byId("fit").onclick = () => this.fit();
    new ResizeObserver(() => (this.isFitted ? this.fit() : hooks.changed())).observe(canvas);
  }

  get area() {
    const [left, top, right, bottom] = this.hooks.margins ?? [0, 0, 0, 0];
    return { left, top, width: this.canvas.clientWidth - left - right, height: this.canvas.clientHeight - top - bottom };
  }

  get wholeScale() { return Math.min(this.area.width / this.width, this.area.height / this.height); }

  /** A grid of one row is a tall strip. */
  get rowScale() { return this.height === 1 ? Math.max(this.scale, this.area.height / 3) : this.scale; }

  cellAt(x, y) { return { x: (x - this.x) / this.scale, y: (y - this.y) / this.rowScale }; }

  contains({ x, y }) { return x >= 0 && y >= 0 && x < this.width && y < this.height; }

  /** The cells in view, as whole numbers. */
  get window() {
    const first = this.cellAt(0, 0), last = this.cellAt(this.canvas.clientWidth, this.canvas.clientHeight);
    const left = clamp(Math.floor(first.x), 0, this.width - 1), top = clamp(Math.floor(first.y), 0, this.height - 1);
    return { left, top, right: clamp(Math.ceil(last.x), left + 1, this.width), bottom: clamp(Math.ceil(last.y), top + 1, this.height) };
  }

  fit(width = this.width, height = this.height) {
    Object.assign(this, { width, height, isFitted: true });
    const area = this.area;
    this.scale = this.hooks.fitScale?.(this.wholeScale) ?? this.wholeScale;
    this.x = Math.round(area.left + (area.width - width * this.scale) / 2);
    this.y = Math.round(area.top + (area.height - height * this.rowScale) / 2);
    this.hooks.changed();
  }

  /** Some of the grid always stays in view. */
  place(x, y) {
    const area = this.area;
    this.x = clamp(x, area.left + 40 - this.width * this.scale, area.left + area.width - 40);
    this.y = clamp(y, area.top + 40 - this.height * this.rowScale, area.top + area.height - 40);
    this.isFitted = false;
    this.hooks.changed();
  }

  zoom(factor, x, y) {
    const cell = this.cellAt(x, y);
    this.scale = clamp(this.scale * factor, this.wholeScale / 2, Math.max(64, this.wholeScale));
    this.place(x - cell.x * this.scale, y - cell.y * this.rowScale);
  }

  glide(factor, frames = 8) {
    const area = this.area;
    this.zoom(factor ** (1 / 8), area.left + area.width / 2, area.top + area.height / 2);
    if (frames > 1) requestAnimationFrame(() => this.glide(factor, frames - 1));
  }

  press(event) {
    this.canvas.setPointerCapture(event.pointerId);
    this.pointers.set(event.pointerId, { x: event.offsetX, y: event.offsetY });
    this.travelled = this.pointers.size > 1 ? Infinity : 0;
  }

  move(event) {
    const from = this.pointers.get(event.pointerId), to = { x: event.offsetX, y: event.offsetY };
    if (!from) return;
    this.travelled += Math.hypot(to.x - from.x, to.y - from.y);
    const other = [...this.pointers.values()].find((pointer) => pointer !== from);
    this.pointers.set(event.pointerId, to);
    if (other) {
      const apart = (pointer) => Math.hypot(pointer.x - other.x, pointer.y - other.y) || 1;
      this.zoom(apart(to) / apart(from), other.x, other.y);
    } else if (!this.hooks.drag?.(this.cellAt(from.x, from.y), this.cellAt(to.x, to.y)) && this.travelled > 4) {
      this.place(this.x + to.x - from.x, this.y + to.y - from.y);
    }
  }

  release(event) {
    const cell = this.cellAt(event.offsetX, event.offsetY);
    const wasTap = this.pointers.delete(event.pointerId) && event.type === "pointerup" && this.travelled <= 4;
    if (wasTap && this.contains(cell)) this.hooks.tap(cell);
  }
}
