"use strict";
/* A slider and a box for each of the model's parameters. */
const sendValues = (values) => send("values", { values }), dragValues = dragger(sendValues);
let sliders = [];

function parameterSlider({ name, label }) {
  const slider = makeSlider(name, label, dragValues, sendValues);
  slider.row.dataset.parameter = name;
  if (name.length === 1) slider.track.id = name;  // a longer one could be the page's own
  return slider;
}

on("panel", (before) => {
  const labels = (list) => JSON.stringify(list?.map(({ name, label }) => [name, label]));
  if (labels(panel.sliders) !== labels(before.sliders)) {  // or else Tab would lose its place
    sliders = panel.sliders.map(parameterSlider);
    byId("sliders").replaceChildren(...sliders.map(({ row }) => row));
  }
  panel.sliders.forEach(({ range }, place) => sliders[place].setRange(range));
  byId("sliders").parentNode.hidden = !sliders.length;
  byId("points").replaceChildren(...panel.points.map(({ name }, place) => keyButton(name, String(place + 1))));
});

on("state", () => {
  for (const { name, show } of sliders) show(state.values[name]);
  panel.points.forEach(({ values }, place) => {
    byId("points").children[place].ariaPressed = Object.entries(values).every(([name, value]) => state.values[name] === value);
  });
});
