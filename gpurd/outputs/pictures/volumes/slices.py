"""One slice through a volume, as a grid of a single layer, which every look can draw.

Across z it is seen from the front; across y, from the top; and across x, from the left.
"""

from dataclasses import replace

import numpy as np

from gpurd.outputs.pictures.volumes.words import Plane
from gpurd.problem.chart import Chart
from gpurd.problem.description import Description
from gpurd.problem.fields import Array, Chemical, Field, Lazy, Sides, bands, rows_at
from gpurd.problem.grid import Grid, Moment, Summary
from gpurd.problem.medium import Medium
from gpurd.problem.problem import Problem
from gpurd.problem.remembered import remembered

AXES = ((0, 1, 2), (1, 0, 2), (2, 1, 0))
"""By a plane's axis: that, and then the volume's axes that run down the slice and across it."""


def sliced(field: Field, sides: Sides, plane: Plane) -> Array:
    """Of a stacked field, which may be a single row or column."""
    (depth, height, _), index = sides, plane.cell(sides)
    if plane.axis < 2:
        return rows_at(field, np.arange(depth) * height + index if plane.axis else index * height + np.arange(height))
    column = min(index, field.shape[1] - 1)
    line = np.concatenate([field[top:bottom][:, column].copy() for top, bottom in bands(*field.shape)])
    return np.ascontiguousarray(line.reshape((depth, height) if len(line) > 1 else (1, 1)).T)


@remembered
def _mask(problem: Problem, plane: Plane) -> Array:
    return sliced(Lazy(problem.shape, problem.inside), problem.sides, plane)


def _problem(problem: Problem, plane: Plane) -> Problem:
    """Fit for drawing only: the parameters are still the volume's."""
    axes = AXES[plane.axis]
    scheme = replace(problem.scheme, boundary=tuple(problem.scheme.boundary[axis] for axis in axes))
    medium = Medium({} if problem.medium.mask is None else {"mask": _mask(problem, plane)})
    shape = problem.sides[axes[1]], problem.sides[axes[2]]
    return replace(problem, shape=shape, layers=1, scheme=scheme, medium=medium)


def described(description: Description, plane: Plane) -> Description:
    """A map keeps two of its axes, and has the third parameter as a number."""
    problem, chart, sides = _problem(description.problem, plane), description.chart, description.problem.sides
    if not chart or (plane.axis and (chart.layout == "crescent" or not chart.ahead)):
        return Description(problem)
    if not chart.ahead:
        return Description(problem, chart=chart)
    names = [chart.names[2], *chart.names[:2]]
    ends = [chart.ahead, chart.up[::-1], chart.across]  # each from the first cell to the last
    fixed, down, across = AXES[plane.axis]
    value = float(f"{np.linspace(*ends[fixed], sides[fixed])[plane.cell(sides)]:.6g}")
    problem = replace(problem, parameters={**problem.parameters, names[fixed]: np.full((1, 1), value)})
    chart = Chart(chart.layout, ends[down][::-1], ends[across], names=(names[down], names[across]))
    return Description(problem, chart=chart)


class Slice(Grid):
    """Its summaries are the whole volume's, so that all slices of one state have the same colours."""

    def __init__(self, volume: Grid, plane: Plane, like: Problem | None = None) -> None:
        """`like` is from `described`."""
        self._volume, self._plane, self.problem = volume, plane, _problem(volume.problem, plane)
        if like:
            numbers = {name: volume.problem.parameters[name] for name in volume.problem.numbers}
            self.problem = replace(like, parameters={**like.parameters, **numbers})
        self._cells: dict[Chemical, Array] = {}

    def read(self, chemical: Chemical, top: int, bottom: int) -> Array:
        if chemical not in self._cells:
            self._cells[chemical] = sliced(self._volume.field(chemical), self._volume.problem.sides, self._plane)
        return self._cells[chemical][top:bottom].copy()

    def summary(self, chemical: Chemical) -> Summary:
        return self._volume.summary(chemical)


def through(moment: Moment, plane: Plane, like: Problem | None = None) -> Moment:
    return replace(moment, grid=Slice(moment.grid, plane, like))
