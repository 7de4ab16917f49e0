"use strict";
/* A slider and a box for each of the model's parameters. */
let sliders = [], dragged = {}, isAwaited = false;

/** A power of ten that parts a range into at least 400 steps. */
const finestStep = ([first, last]) => +`1e${Math.floor(Math.log10(Math.abs(last - first) / 400))}`;

/** A drag sends its latest values once a frame, so that it never runs ahead of a busy server. */
function dragValues(values) {
  dragged = { ...dragged, ...values };
  if (isAwaited || !Object.keys(dragged).length) return;
  send("values", { values: dragged });
  [dragged, isAwaited] = [{}, true];
}

function makeSlider({ name, label }) {
  const track = element("input", { type: "range", ariaLabel: label, oninput: () => dragValues({ [name]: +track.value }) });
  const box = element("input", { className: "number", ariaLabel: `${label}, as a number` });
  const row = element("label", { className: "slider" }, element("span", { title: label }, label), track, box);
  row.dataset.parameter = name;
  if (name.length === 1) track.id = name;  // a longer one could be the page's own
  return { name, row, track, showNumber: numberBox(box, (text) => send("values", { values: { [name]: text } })) };
}

on("panel", (before) => {
  const labels = (list) => JSON.stringify(list?.map(({ name, label }) => [name, label]));
  if (labels(panel.sliders) !== labels(before.sliders)) {  // or else Tab would lose its place
    sliders = panel.sliders.map(makeSlider);
    byId("sliders").replaceChildren(...sliders.map(({ row }) => row));
  }
  panel.sliders.forEach(({ range }, place) => Object.assign(sliders[place].track, { min: range[0], max: range[1], step: finestStep(range) }));
  byId("sliders").parentNode.hidden = !sliders.length;
  byId("points").replaceChildren(...panel.points.map(({ name }, place) => keyButton(name, String(place + 1))));
});

on("state", () => {
  isAwaited = false;
  dragValues({});
  for (const { name, track, showNumber } of sliders) {
    const value = state.values[name];
    if (value !== null && !isAwaited && !track.matches(":active")) track.value = value;
    showNumber(value);
  }
  panel.points.forEach(({ values }, place) => {
    byId("points").children[place].ariaPressed = Object.entries(values).every(([name, value]) => state.values[name] === value);
  });
});
