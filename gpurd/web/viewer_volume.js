"use strict";
/* A volume: the solid, which turns under the pointer, and the controls of the slice beside it. */
const DEGREES_A_PIXEL = 0.4, DEGREES_A_KEY = 10;
const solid = byId("solid");
let grip;

const dragSolid = dragger((values) => send("solid", values));
const dragSlice = dragger((values) => send("slice", values));
const levelSlider = makeSlider("level", "Level", dragSolid, (values) => send("solid", values));
const sliceSlider = makeSlider("at", "Slice", dragSlice, ({ at }) => /^\s*\d{1,7}\s*$/.test(at) && send("slice", { at: +at }));
byId("level").append(levelSlider.row);
byId("depth").append(sliceSlider.row);

/** In screen pixels, for the server to draw. */
const solidRoom = () => [solid.clientWidth, solid.clientHeight].map((side) => clamp(Math.round(side * devicePixelRatio), 16, 4096));

function turnTo(azimuth, elevation, is_held) {
  const view = [((Math.round(azimuth) % 360) + 540) % 360 - 180, clamp(Math.round(elevation), -90, 90)];
  dragSolid({ view, is_held });
}

function turnByPointer({ clientX, clientY, pointerId }, isHeld) {
  if (grip?.pointerId !== pointerId) return;
  turnTo(grip.view[0] - DEGREES_A_PIXEL * (clientX - grip.clientX), grip.view[1] + DEGREES_A_PIXEL * (clientY - grip.clientY), isHeld);
  if (!isHeld) grip = null;
}

function moveSlice(cells) {
  send("slice", { at: clamp(state.solid.at + cells, 0, state.solid.count - 1) });
}

solid.onpointerdown = ({ clientX, clientY, pointerId }) => {
  solid.setPointerCapture(pointerId);
  grip = { clientX, clientY, pointerId, view: state.solid.view };
};
solid.onpointermove = (event) => turnByPointer(event, true);
solid.onpointerup = solid.onlostpointercapture = (event) => turnByPointer(event, false);
solid.addEventListener("wheel", (event) => (event.preventDefault(), moveSlice(-Math.sign(event.deltaY))), { passive: false });
solid.onkeydown = (event) => {
  const way = { ArrowLeft: [1, 0], ArrowRight: [-1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] }[event.key];
  if (!way) return;
  event.preventDefault();
  turnTo(...state.solid.view.map((degrees, place) => degrees + DEGREES_A_KEY * way[place]), false);
};
for (const button of byId("axes").children) button.onclick = () => send("slice", { axis: button.value });
byId("cut").onclick = () => send("slice", { is_cut: !state.solid.is_cut });
new ResizeObserver(() => camera.hooks.changed()).observe(solid);

on("state", () => {
  if (!state.solid) return;
  const { axis, at, count, level, ends, is_cut } = state.solid;
  for (const button of byId("axes").children) button.ariaPressed = button.value === axis;
  byId("cut").ariaPressed = is_cut;
  sliceSlider.row.firstChild.textContent = axis[0].toUpperCase() + axis.slice(1);
  sliceSlider.setRange([0, count - 1], 1);
  sliceSlider.show(at);
  if (!levelSlider.track.matches(":active")) levelSlider.setRange(ends.toSorted((a, b) => a - b));
  levelSlider.show(+level.toPrecision(3));
});
document.body.classList.toggle("volume", DATA.is_volume);
