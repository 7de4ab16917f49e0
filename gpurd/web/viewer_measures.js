"use strict";
/* The colour bars, and the series of what is drawn. */
const MOST_SAMPLES = 600, FAINTEST_SHARE = 0.01;
let samples = [], seriesOf;

const short = (value, digits = 3) =>
  value && (Math.abs(value) < 1e-3 || Math.abs(value) >= 1e5) ? value.toExponential(digits - 2) : String(+value.toPrecision(digits));

/** Both ends of a range, with the digits that tell them apart. One that is nothing beside the other is 0. */
function endTexts(ends) {
  const largest = Math.max(...ends.map(Math.abs));
  const digits = [3, 4, 5, 6, 7].find((each) => short(ends[0], each) !== short(ends[1], each));
  return ends.map((end) => short(Math.abs(end) < largest / 1e4 ? 0 : end, digits));
}

function showKeys() {
  const holder = byId("keys");
  if (holder.children.length !== state.keys.length)
    holder.replaceChildren(...state.keys.map(() => element("div", {}, ...["b", "span", "canvas", "span"].map((tag) => element(tag)))));
  state.keys.forEach(({ chemical, ends, colours }, place) => {
    const [name, low, bar, high] = holder.children[place].children;
    [name.textContent, low.textContent, high.textContent] = [chemical, ...endTexts(ends)];
    if (bar.colours === colours.join()) return;
    bar.colours = colours.join();
    const context = sized(bar, colours.length, 1);
    context.reset();
    colours.forEach((colour, x) => Object.assign(context, { fillStyle: `#${colour}` }).fillRect(x, 0, 1, 1));
  });
}

/** Whether a chemical varies, but its fixed range leaves it all in one colour, or nearly. */
function isWashedOut({ chemical, ends }) {
  const [low, , high] = state.summaries[chemical], [first, last] = ends.toSorted((a, b) => a - b);
  return low < high && Math.min(high, last) - Math.max(low, first) < FAINTEST_SHARE * (last - first);
}

function showRange() {
  Object.assign(byId("auto-range"), { ariaPressed: state.is_auto_range, disabled: !state.can_fix_range });
  byId("auto-range").classList.toggle("primary", !state.is_auto_range && state.keys.some(isWashedOut));
}

/** The latest frames, of the first chemical in view. Going back in time forgets what came after. */
function takeSample() {
  const chemical = state.drawn[0], [low, mean, high] = state.summaries[chemical], subject = `${state.model} ${state.size} ${chemical}`;
  if (subject !== seriesOf) [samples, seriesOf] = [[], subject];
  while (samples.at(-1)?.step >= state.step) samples.pop();
  samples.push({ step: state.step, low, mean, high, probe: probed?.values[chemical], cell: probed && `${probed.row},${probed.column}` });
  if (samples.length > MOST_SAMPLES) samples.shift();
}

function drawSeries() {
  if (!samples.length) return;
  const canvas = byId("series"), context = blankContext(canvas), first = samples[0], last = samples.at(-1);
  const [left, right, top, bottom] = [44, canvas.clientWidth - 6, 21, canvas.clientHeight - 17];
  const least = Math.min(...samples.map(({ low }) => low)), most = Math.max(...samples.map(({ high }) => high));
  const line = (name, some = samples) => some.map((sample) => [
    left + ((sample.step - first.step) / (last.step - first.step || 1)) * (right - left),
    bottom - ((sample[name] - least) / (most - least || 1)) * (bottom - top),
  ]);
  context.fillStyle = "#2b3040";
  context.beginPath();
  for (const point of [...line("low"), ...line("high").reverse()]) context.lineTo(...point);
  context.fill();
  const probes = samples.filter(({ probe, cell }) => probe !== undefined && cell === last.cell);
  for (const [name, colour, some] of [["mean", "#e9eaf0", samples], ["probe", "#ff9b6a", probes]]) {
    context.strokeStyle = colour;
    stroke(context, line(name, some));
  }
  const write = (text, x, y, textAlign, fillStyle = "#a0a5b8") => Object.assign(context, { textAlign, fillStyle }).fillText(text, x, y, textAlign === "right" ? x : undefined);
  write(`mean ${state.drawn[0]} ${short(last.mean)}`, left, 14, "left", "#e9eaf0");
  if (probes.length) write(`probe ${short(last.probe)}`, right, 14, "right", "#ff9b6a");
  else write("shaded: min to max", right, 14, "right");
  endTexts([most, least]).forEach((text, place) => write(text, left - 4, place ? bottom : top + 8, "right"));
  write(first.step.toLocaleString("en"), left, bottom + 13, "left");
  write(`step ${last.step.toLocaleString("en")}`, right, bottom + 13, "right");
}

on("state", () => {
  showKeys();
  showRange();
  takeSample();
  drawSeries();
});
byId("auto-range").onclick = () => send("range", { is_auto: !state.is_auto_range });
new ResizeObserver(drawSeries).observe(byId("series"));
