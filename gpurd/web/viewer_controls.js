"use strict";
/* The header, the buttons, the menus and the keys. */
const MENUS = ["model", "preset", "size", "cmap", "style"];
const showDt = numberBox(byId("dt"), (dt) => send("dt", { dt }));

function choose(id, value) {
  if (![...byId(id).options].some((option) => option.value === value)) byId(id).add(new Option(value || "no preset", value));
  byId(id).value = value;
}

/** The keys u and v draw the chemicals of those names, or else the first and the second. */
function chemicalButton(name, place, names) {
  const text = names.length > 2 ? name : `Draw ${name}`, spare = "uv"[place];
  const key = name === "u" || name === "v" ? name : !names.includes(spare) && spare;
  return key ? keyButton(text, key) : element("button", { onclick: () => send("show", { show: name }) }, text);
}

/** `id` names both the button and its route. */
async function takeAway(id, name) {
  byId(id).disabled = true;
  try {
    const response = await request(`/${id}${location.search}`);
    if (response.ok) download(await response.blob(), name);
    setText("keep-verdict", response.ok ? "" : await response.text());
  } catch {
    setText("keep-verdict", `${name} did not arrive. See that gpurd is still running, and try again.`);
  }
  byId(id).disabled = false;
}

on("panel", () => {
  setText("about", panel.about);
  byId("chemicals").replaceChildren(
    ...panel.chemicals.map(chemicalButton),
    element("button", { onclick: () => send("show", { show: "all" }) }, panel.chemicals.length > 2 ? "All" : "Both"),
  );
  byId("chemicals").hidden = panel.chemicals.length < 2;
  byId("map").disabled = !panel.plane;
  const axes = panel.plane ? `${panel.plane[1].name}–${panel.plane[0].name}` : "";
  byId("map").firstChild.textContent = axes && axes.length < 8 ? `${axes} map` : "Map";
});

on("state", (before) => {
  setText("title", panel.title + (state.is_edited ? ", edited" : ""));
  setText("step", `step ${state.step.toLocaleString("en")}`);
  setText("rate", state.running ? `${(state.rate / 1e9).toFixed(2)} Gcell/s, ${Math.round(state.fps)} frames/s` : "stopped");
  for (const name of ["backend", "message", "command"]) setText(name, state[name]);
  byId("message").classList.toggle("fault", state.is_fault);
  byId("play").firstChild.textContent = state.running ? "Stop" : "Start";
  document.querySelector("[data-key=d]").ariaPressed = !state.reaction;
  byId("map").ariaPressed = state.is_map;
  panel.chemicals.forEach((name, place) => (byId("chemicals").children[place].ariaPressed = name === state.show));
  byId("chemicals").lastChild.ariaPressed = state.drawn.length > 1;
  byId("smooth").ariaPressed = state.smooth;
  byId("needs").hidden = !state.needs_saved;
  if (state.running || state.step) byId("welcome").hidden = true;
  if (!byId("speed").matches(":active")) byId("speed").value = Math.log10(state.speed);
  setText("speed-value", String(state.speed));
  showDt(state.dt);
  for (const name of MENUS) if (state[name] !== before[name]) choose(name, state[name]);
  byId("preset").hidden = state.model !== "gray-scott";
});

for (const name of MENUS) {
  const choices = Array.isArray(DATA[name]) ? DATA[name].map((value) => [value, value]) : Object.entries(DATA[name]);
  for (const [value, text] of choices) byId(name).add(new Option(text, value));
  byId(name).onchange = ({ target }) => {
    if (target.value) send(name, { [name]: target.value });
    target.value = state[name];  // until the server agrees
    target.blur();
  };
}
for (const button of document.querySelectorAll("[data-key]")) button.onclick = () => send("key", { key: button.dataset.key });
byId("speed").oninput = ({ target }) => send("speed", { steps: Math.round(10 ** target.value) });
byId("smooth").onclick = () => send("style", { smooth: !state.smooth });
byId("snapshot").onclick = () => takeAway("snapshot", "gpurd.png");
byId("save").onclick = () => takeAway("save", "gpurd.zip");
byId("welcome-start").onclick = () => send("key", { key: " " });
byId("welcome-paint").onclick = () => setTool("paint");

const isTyped = (event) => event.target.matches("textarea, .number, dialog *");
addEventListener("keydown", (event) => {
  const key = event.key.toLowerCase();
  if (isTyped(event) || event.ctrlKey || event.metaKey || event.altKey || key.length > 1 || !" iuvdp1234".includes(key)) return;
  event.preventDefault();
  if (!event.repeat) send("key", { key });
});
// Space is for starting and stopping, so it must not also press the button that has the focus.
addEventListener("keyup", (event) => event.key === " " && !isTyped(event) && event.preventDefault());
