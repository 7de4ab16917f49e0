"use strict";
/* The plane of two parameters, on which a click picks both. */
const CHART = { left: 44, top: 26, bottom: 22, pad: 10 };
const SETTLING_MILLISECONDS = 300;
let drawnPlane, curves = {}, curvesWanted, curvesAsked, isSearching = false, searchTimer;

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
  for (const value of roundValues(across.range, 6)) {
    const x = chartPlace(0, value)[0];
    stroke(context, [[x, top], [x, bottom]]);
    context.textAlign = x > right - 8 ? "right" : "center";
    context.fillText(value, x > right - 8 ? x + 6 : x, bottom + 15);
  }
  context.strokeStyle = "#363a48";
  stroke(context, [[left, top], [left, bottom], [right, bottom]]);
  context.fillStyle = "#e9eaf0";
  context.textAlign = "right";
  context.fillText(`${across.name} →`, right - 2, bottom - 6);
  context.textAlign = "left";
  context.fillText(`↑ ${up.name}`, 8, 14);
}

function drawCurves(context) {
  const { left, right, top, bottom } = chartBox();
  context.save();
  context.globalAlpha = isSearching || curvesAsked !== curvesWanted ? 0.35 : 1;
  context.strokeStyle = "#e9eaf0";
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
  strokeCurves(context, chartPlace, curves);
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
  context.fillStyle = context.strokeStyle = "#ff9b6a";
  context.beginPath();
  context.arc(...place, 4.5, 0, 2 * Math.PI);
  if (Math.hypot(place[0] - x, place[1] - y) < 0.5) context.fill();
  else context.stroke();  // hollow, as it lies beyond the edge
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
  if (!event.buttons) return;
  const { left, right, top, bottom } = chartBox();
  const shares = [(event.offsetX - left) / (right - left), (bottom - event.offsetY) / (bottom - top)];
  const picked = panel.plane.map(({ name, range }, side) => {
    const value = range[0] + clamp(shares[side], 0, 1) * (range[1] - range[0]), step = finestStep(range);
    return [name, +(Math.round(value / step) * step).toPrecision(10)];
  });
  dragValues(Object.fromEntries(picked));
}

on("panel", (before) => {
  if (panel.opened !== before.opened) curves = {};
  byId("chart").hidden = !panel.plane;
  byId("chart").ariaLabel = `The plane of ${panel.plane?.map(({ name }) => name).join(" and ")}. Click to pick a point.`;
  drawnPlane = null;
});
on("state", () => {
  const settings = JSON.stringify([state.values, state.reaction]);
  if (settings === drawnPlane || !panel.plane) return;
  drawnPlane = settings;
  const others = Object.entries(state.values).filter(([name]) => panel.plane.every((axis) => axis.name !== name));
  const wanted = JSON.stringify([panel.equations, panel.plane, others, state.reaction]);
  if (wanted !== curvesWanted) {
    clearTimeout(searchTimer);
    searchTimer = setTimeout(searchCurves, SETTLING_MILLISECONDS);
  }
  curvesWanted = wanted;
  drawChart();
});
byId("chart").onpointerdown = byId("chart").onpointermove = pickFromChart;
new ResizeObserver(drawChart).observe(byId("chart"));
