"use strict";
/* The equations, and what the server says of an edit. */
const editor = byId("equations");
let isApplying = false;

/** Marks the word at a mistake's line and column, which counts characters and not UTF-16 units. */
function showLines({ line, column } = {}) {
  byId("lines").replaceChildren(...editor.value.split("\n").map((text, place) => {
    if (place + 1 !== line) return element("div", {}, text);
    const before = [...text].slice(0, column - 1).join(""), rest = text.slice(before.length);
    const word = rest.match(/^[\p{L}\p{N}_]+|^./u)?.[0] ?? " ";
    return element("div", {}, before, element("mark", {}, word), rest.slice(word.length));
  }));
  const isPending = editor.value.trim() !== panel.equations.trim();
  byId("apply").disabled = !isPending;
  byId("apply").classList.toggle("primary", isPending);
  byId("restore").disabled = editor.value.trim() === panel.opened.trim() && !isPending;
}

function showVerdict(text, isFault = false) {
  setText("verdict", text);
  byId("verdict").classList.toggle("fault", isFault);
  editor.ariaInvalid = isFault;
}

async function applyEquations() {
  if (isApplying) return;
  isApplying = true;
  showVerdict("Building…");
  try {
    const response = await request(`/equations${location.search}`, { method: "POST", body: editor.value });
    const reply = response.ok ? await response.json() : { text: await response.text() };
    showVerdict(reply.is_taken ? `Applied. ${reply.text}` : reply.text, !reply.is_taken);
    showLines(reply);
    byId("lines").querySelector("mark")?.scrollIntoView({ block: "nearest" });
  } catch {
    showVerdict("gpurd can't be reached, so nothing has changed.", true);
  }
  isApplying = false;
}

on("panel", (before) => {
  // What is being typed here outlasts another tab's edit, but not a change of model.
  const isOtherModel = panel.opened !== before.opened;
  if (isOtherModel || editor.value.trim() === before.equations.trim()) editor.value = panel.equations;
  if (isOtherModel) showVerdict("");
  if (isOtherModel || panel.equations !== before.equations) showLines();
});

editor.oninput = () => showLines();
editor.onkeydown = (event) => {
  if (event.key === "Escape") editor.blur();
  if (event.key !== "Enter" || !(event.ctrlKey || event.metaKey)) return;
  event.preventDefault();
  applyEquations();
};
byId("apply").onclick = applyEquations;
byId("restore").onclick = () => {
  editor.value = panel.opened;
  applyEquations();
};
