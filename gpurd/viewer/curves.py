"""The fold, Hopf and Turing curves on the plane. They take a while, so they are found beside the simulation."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from gpurd.problem.chart import Chart
from gpurd.problem.fields import Array, Chemical
from gpurd.problem.grid import Grid
from gpurd.simulation.stepper import Stepper
from gpurd.viewer.controls import Plane
from gpurd.web import curve_points

MOST_CHEMICALS = 4
"""With more, a search would slow the simulation, and hold up Ctrl-C, for many seconds."""


class _Means(Grid):
    """One cell with the state's means, which fix any total that the model conserves."""

    def __init__(self, grid: Grid) -> None:
        self.problem = replace(grid.problem, shape=(1, 1), layers=min(1, grid.problem.layers))
        self._means = {chemical: grid.summary(chemical).mean for chemical in grid.problem.chemicals}

    def read(self, chemical: Chemical, top: int, bottom: int) -> Array:
        return np.full((1, 1), self._means[chemical])


def search(stepper: Stepper, plane: Plane | None) -> Callable[[], dict[str, Any]]:
    """What it returns never touches the engine, so any thread may call it."""
    if not plane or len(stepper.problem.chemicals) > MOST_CHEMICALS:
        return dict
    across, up = plane
    chart = Chart("gradient", up.span, across.span, names=(up.parameter, across.parameter))
    return partial(curve_points, stepper.problem, chart, _Means(stepper.engine), is_map=False)
