"use strict";
/* Scale, direction and flow. */
const sendMedium = (dials) => send("medium", dials), dragMedium = dragger(sendMedium);
/** Each has a label, a hint, and when it applies. */
const DIALS = {
  scale: ["Scale", "The size of the pattern: the square root of the diffusivity"],
  direction: ["Direction", "A grain, along which diffusion is faster"],
  anisotropy: ["strength", "Divides diffusion across the grain", ({ direction }) => direction !== "none"],
  angle: ["angle", "Degrees anticlockwise", ({ direction }) => direction === "straight"],
  flow: ["Flow", "A current that carries the chemicals"],
  speed: ["speed", "In length per time", ({ flow }) => flow !== "none" && flow !== "given"],
  heading: ["heading", "Degrees anticlockwise", ({ flow }) => flow === "straight"],
};

function makeMenu(name, label) {
  const menu = element("select", { onchange: () => (sendMedium({ [name]: menu.value }), menu.blur()) });
  let shown;
  menu.addEventListener("change", () => (shown = null));  // so that a refusal puts it back
  return {
    menu, row: element("label", { className: "slider" }, element("span", {}, label), menu),
    show: (value) => value === shown || (menu.value = shown = value),
  };
}

const dials = Object.entries(DIALS).map(([name, [label, hint, applies]]) => {
  const dial = name === "direction" || name === "flow" ? makeMenu(name, label) : makeSlider(name, label, dragMedium, sendMedium);
  dial.row.dataset.dial = name;
  dial.row.firstChild.title = hint;
  dial.row.classList.toggle("minor", !!applies);
  byId("dials").append(dial.row);
  return { ...dial, name, applies };
});

on("panel", () => {
  for (const { name, menu, setRange } of dials) {
    const range = panel.medium.ranges[name];
    if (range) setRange(range, 10 * finestStep(range));
    else menu.append(...panel.medium.menus[name].slice(menu.length).map((kind) => new Option(kind === "given" ? "as given" : kind, kind)));
  }
});
on("state", () => {
  for (const { name, row, show, applies } of dials) {
    row.hidden = applies?.(state.medium) === false;
    show(state.medium[name]);
  }
});
