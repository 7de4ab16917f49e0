"use strict";
/* The plane of two parameters, on which a click picks both. */
const CHART = { left: 44, top: 26, bottom: 34, pad: 10 };
const SETTLING_MILLISECONDS = 300;
let drawnPlane, curves = {}, curvesWanted, curvesAsked, isSearching = false, searchTimer;

const patterns = document.createElement("canvas"), GROWING_MILLISECONDS = 400;
let patternsWanted, patternsShown, patternsTimer;

function chartBox() {
  const { clientWidth, clientHeight } = byId("chart");
  return { left: CHART.left, right: clientWidth - CHART.pad, top: CHART.top, bottom: clientHeight - CHART.bottom };
}

function chartPlace(up, across) {
  const { left, right, top, bottom } = chartBox(), share = (value, { range: [first, last] }) => (value - first) / (last - first);
  return [left + share(across, panel.plane[0]) * (right - left), bottom - share(up, panel.plane[1]) * (bottom - top)];
}

/** Round numbers within a range, at most `most` steps of them. */
function roundValues(range, most) {
  const low = Math.min(...range), high = Math.max(...range), power = 10 ** Math.floor(Math.log10((high - low) / most));
  const step = power * [1, 2, 5, 10].find((digit) => (high - low) / (digit * power) <= most), first = Math.ceil(low / step - 1e-9);
  return Array.from({ length: Math.floor(high / step + 1e-9) - first + 1 }, (_, place) => +((first + place) * step).toPrecision(10));
}

function drawAxes(context) {
  const { left, right, top, bottom } = chartBox(), [across, up] = panel.plane;
  context.fillStyle = "#a0a5b8";
  context.strokeStyle = "#1e2029";
  context.textAlign = "right";
  for (const value of roundValues(up.range, 5)) {
    const y = chartPlace(value, 0)[1];
    stroke(context, [[left, y], [right, y]]);
    context.fillText(value, left - 6, y + 4, left - 8);
  }
  const widest = Math.max(...roundValues(across.range, 6).map((value) => context.measureText(value).width));
  for (const value of roundValues(across.range, clamp((right - left) / (1.5 * widest), 2, 6))) {
    const x = chartPlace(0, value)[0];
    stroke(context, [[x, top], [x, bottom]]);
    context.textAlign = x > right - 8 ? "right" : "center";
    context.fillText(value, x > right - 8 ? x + 6 : x, bottom + 15);
  }
  context.globalAlpha = patternsShown === patternsWanted ? 1 : 0.35;
  if (patternsShown) context.drawImage(patterns, left, top, right - left, bottom - top);
  context.globalAlpha = 1;
  context.strokeStyle = "#363a48";
  stroke(context, [[left, top], [left, bottom], [right, bottom]]);
  context.fillStyle = "#e9eaf0";
  context.textAlign = "right";
  context.fillText(`${across.name} →`, right, bottom + 28);
  context.textAlign = "left";
  context.fillText(`↑ ${up.name}`, 8, 14);
}

function drawCurves(context) {
  const { left, right, top, bottom } = chartBox();
  context.save();
  context.globalAlpha = isSearching || curvesAsked !== curvesWanted ? 0.35 : 1;
  context.strokeStyle = "#7fe0ff";
  context.fillStyle = "#a0a5b8";
  let x = right + 12;
  for (const name of Object.keys(curves).reverse()) {
    x -= 34 + context.measureText(name).width;
    strokeCurves(context, (up, across) => [across, up], { [name]: [[[11, x], [11, x + 18]]] });
    context.fillText(name, x + 22, 15);
  }
  context.beginPath();
  context.rect(left, top, right - left, bottom - top);
  context.clip();
  for (const [strokeStyle, lineWidth] of [["#0005", 2], ["#7fe0ffcc", 1]]) {
    Object.assign(context, { strokeStyle, lineWidth });
    strokeCurves(context, chartPlace, curves);
  }
  context.restore();
}

function drawChart() {
  if (!panel?.plane) return;
  const context = blankContext(byId("chart")), [across, up] = panel.plane.map(({ name }) => state.values[name]);
  drawAxes(context);
  drawCurves(context);
  if (across === null || up === null) return;
  const { left, right, top, bottom } = chartBox(), [x, y] = chartPlace(up, across);
  const place = [clamp(x, left, right), clamp(y, top, bottom)];
  const isBeyond = Math.hypot(place[0] - x, place[1] - y) >= 0.5;
  context.beginPath();
  context.arc(...place, 7, 0, 2 * Math.PI);
  context.setLineDash(isBeyond ? [3, 3] : []);
  for (const [strokeStyle, lineWidth] of [["#000", 5], ["#ff9b6a", 2.5]]) Object.assign(context, { strokeStyle, lineWidth }).stroke();
}

/** The server grows a small map, and this looks in on it until it is done. */
async function fetchPatterns() {
  const asked = patternsWanted;
  const buffer = await fetch(`/patterns${location.search}`).then((response) => response.ok && response.arrayBuffer()).catch(() => null);
  if (!buffer || asked !== patternsWanted) return;
  const { rows, is_growing } = unpack(buffer, patterns);
  if (rows || !is_growing) patternsShown = rows ? asked : null;
  byId("chart").ariaBusy = is_growing;
  clearTimeout(patternsTimer);
  if (is_growing) patternsTimer = setTimeout(fetchPatterns, GROWING_MILLISECONDS);
  drawChart();
}

/** One search at a time, for the latest settings. */
async function searchCurves() {
  if (isSearching || curvesAsked === curvesWanted) return;
  [isSearching, curvesAsked] = [true, curvesWanted];
  const found = await fetch(`/curves${location.search}`).then((response) => response.json()).catch(() => ({}));
  if (curvesAsked === curvesWanted) curves = found;
  isSearching = false;
  searchCurves();
  drawChart();
}

function pickFromChart(event) {
  const { left, right, top, bottom } = chartBox();
  const shares = [(event.offsetX - left) / (right - left), (bottom - event.offsetY) / (bottom - top)];
  const picked = panel.plane.map(({ name, range }, side) => {
    const value = range[0] + clamp(shares[side], 0, 1) * (range[1] - range[0]), step = finestStep(range);
    return [name, +(Math.round(value / step) * step).toPrecision(10)];
  });
  dragValues(Object.fromEntries(picked));
}

on("panel", (before) => {
  if (panel.opened !== before.opened) [curves, patternsShown] = [{}, null];
  byId("chart").hidden = !panel.plane;
  byId("chart").ariaLabel = `The plane of ${panel.plane?.map(({ name }) => name).join(" and ")}. Click to pick a point.`;
  drawnPlane = null;
});
on("state", () => {
  const settings = JSON.stringify([state.values, state.reaction, state.drawn[0], state.cmap, state.preset]);
  if (settings === drawnPlane || !panel.plane) return;
  drawnPlane = settings;
  const others = Object.entries(state.values).filter(([name]) => panel.plane.every((axis) => axis.name !== name));
  const wanted = JSON.stringify([panel.equations, panel.plane, others, state.reaction]);
  if (wanted !== curvesWanted) {
    clearTimeout(searchTimer);
    searchTimer = setTimeout(searchCurves, SETTLING_MILLISECONDS);
  }
  curvesWanted = wanted;
  const picture = JSON.stringify([panel.equations, panel.plane, others, state.drawn[0], state.cmap, state.preset]);
  if (picture !== patternsWanted) {
    clearTimeout(patternsTimer);
    patternsTimer = setTimeout(fetchPatterns, SETTLING_MILLISECONDS);
  }
  patternsWanted = picture;
  drawChart();
});
// A finger may only be scrolling past, so it picks with a tap.
byId("chart").onpointerdown = byId("chart").onpointermove = (event) => {
  if (event.buttons && event.pointerType !== "touch") pickFromChart(event);
};
byId("chart").onclick = pickFromChart;
new ResizeObserver(drawChart).observe(byId("chart"));
