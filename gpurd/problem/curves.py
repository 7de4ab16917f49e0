"""The curves on a map at which uniform states appear, start to oscillate, or break into a pattern."""

from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from gpurd.equations.definition import Range
from gpurd.problem.chart import Chart, hopf_f, saddle_node_k
from gpurd.problem.fields import Array
from gpurd.problem.formula import middle_counts
from gpurd.problem.grid import Grid, Window, shares_inside
from gpurd.problem.problem import Problem

if TYPE_CHECKING:
    from gpurd.problem.plane import Levels

Curves: TypeAlias = dict[str, list[Array]]
"""By name: lines through rows of the upward parameter and the one across."""

THUMBNAIL_SIDE = 64

_latest: dict[str, Curves] = {}
"""A figure, a phase diagram and an atlas ask in turn."""


def _gray_scott_turing(ratio: float) -> tuple[Array, Array]:
    """f and k for that du/dv. Along the curve, w = v²/f rises from 1."""
    w = 1 + np.geomspace(1e-4, 30, 600) ** 2
    feed_share = ratio * ((np.sqrt(2 * w) - np.sqrt(w - 1)) / (1 + w)) ** 2
    decay = feed_share * w / (1 + w) ** 2
    return feed_share * decay, (1 - feed_share) * decay


def _gray_scott(problem: Problem) -> Curves:
    f, k = np.linspace(0, 0.5, 600) ** 2, (np.sin(np.linspace(0, np.pi / 2, 400)) / 4) ** 2
    curves = {"saddle-node": (f, saddle_node_k(f)), "Hopf": (hopf_f(k), k)}
    du, dv = problem.number("du"), problem.number("dv")
    if du and dv and du > dv and problem.medium.spread(5):
        curves["Turing"] = _gray_scott_turing(du / dv)
    return {name: [np.stack(curve, axis=1)] for name, curve in curves.items()}


def _is_seen(line: Array, chart: Chart, ranges: tuple[Range, Range]) -> bool:
    points = np.stack(chart.position(*line.T)[::-1], axis=1)
    lows, highs = np.sort(ranges).T
    reaches = (np.maximum(points[1:], points[:-1]) >= lows) & (np.minimum(points[1:], points[:-1]) <= highs)
    return bool(reaches.all(axis=1).any())


def _ranges(problem: Problem, chart: Chart) -> tuple[Range, Range]:
    """Out to the map's edges, but not past zero, where a parameter may lose its meaning."""
    left, right, bottom, top = chart.extent(problem.shape) if chart.layout == "tiles" else (*chart.across, *chart.up)
    up, across = (
        (max(0.0, first), max(0.0, last)) if min(given) >= 0 else (first, last)
        for first, last, given in ((bottom, top, chart.up), (left, right, chart.across))
    )
    return up, across


def _levels(grid: Grid, chart: Chart | None, ranges: tuple[Range, Range]) -> "Levels":
    """A smooth fit to a map's state, which its pattern averages out of. With no chart, the state's means."""
    (height, width), chemicals = grid.problem.shape, grid.problem.chemicals
    block = max(1, min(height, width) // THUMBNAIL_SIDE)
    if not chart or not (whole := shares_inside(grid.problem, block).ravel() == 1).any():
        means = [grid.summary(chemical).mean for chemical in chemicals]
        return lambda places: np.tile(means, (len(places), 1))
    state = np.stack([grid.pixels(each, Window(0, height, 0, width), block)() for each in chemicals], axis=-1)
    shares = []
    for values, side, (first, last) in zip(chart.values((height, width)), (height, width), ranges, strict=True):
        middles = np.minimum(np.arange(0, side, block) + block // 2, side - 1)
        shares.append((values[middles * len(values) // side] - first) / (last - first or 1))

    def terms(up: Array, across: Array) -> Array:
        return np.stack([np.ones_like(up), up, across, up * up, up * across, across * across], axis=-1)

    known = terms(*(each.ravel() for each in np.meshgrid(*shares, indexing="ij")))
    weights = np.linalg.lstsq(known[whole], state.reshape(len(known), -1)[whole].astype(float), rcond=None)[0]
    return lambda places: terms(*places.T) @ weights


def _numerical(problem: Problem, chart: Chart, grid: Grid | None, is_map: bool) -> Curves:
    from gpurd.problem.bifurcations import bifurcations
    from gpurd.problem.plane import Plane

    model, ranges = problem.model, _ranges(problem, chart)
    numbers = {name: value for name, value in problem.numbers.items() if name not in chart.names}
    numbers |= middle_counts(problem.domain_sides)
    # A medium acts on all chemicals alike, so it only changes which waves the grid can hold.
    spread = problem.medium.spread(5)
    with np.errstate(all="ignore"):
        plane = Plane(model, problem.scheme, numbers, dict(zip(chart.names, ranges, strict=True)), spread)
        if plane.conserved and grid:
            plane.levels = _levels(grid, chart if is_map else None, ranges)
            return bifurcations(plane)
        question = repr((model, problem.scheme, numbers, chart.names, ranges, spread))
        if (curves := _latest.get(question)) is None:
            _latest.clear()
            curves = _latest[question] = bifurcations(plane)
    return curves


def _obstacle(problem: Problem, chart: Chart) -> str:
    used = problem.model.system.used
    varying = [name for name in problem.parameters if name not in (*chart.names, *problem.numbers)]
    places = {"@x": "x", "@y": "y", "@z": "z", "@t": "t", "@column": "column", "@line": "row", "@layer": "layer"}
    if causes := [places.get(name, name) for name in (*places, *varying) if name in used]:
        return f"the equations depend on {' and '.join(causes)}, so no state is uniform and steady"
    return "" if problem.scheme.reaction else "the reaction is off"


def why_none(problem: Problem, chart: Chart) -> str:
    cause = _obstacle(problem, chart) or "no fold, Hopf or Turing curve was found within these ranges"
    return f"There are no curves to draw: {cause}."


def find_curves(problem: Problem, chart: Chart, grid: Grid | None = None, is_map: bool = True) -> Curves:
    """Those that cross the chart.

    If the model conserves a total, that is taken from `grid`, or else is 0. Unless that `is_map` over this chart, its
    mean holds everywhere.
    """
    if chart.is_in_f_and_k(problem.model):
        order, ranges = [("f", "k").index(name) for name in chart.names], _ranges(problem, chart)
        known = {name: line[:, order] for name, (line,) in _gray_scott(problem).items()}
        return {name: [line] for name, line in known.items() if _is_seen(line, chart, ranges)}
    return {} if _obstacle(problem, chart) else _numerical(problem, chart, grid, is_map)
