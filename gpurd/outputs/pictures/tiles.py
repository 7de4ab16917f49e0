"""A map's tiles, each as a grid of its own, so that splines and slopes end or wrap where its simulation does."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np

from gpurd.problem.fields import Array, Chemical, Lazy
from gpurd.problem.grid import Grid, Pending, Window
from gpurd.problem.medium import Medium
from gpurd.problem.problem import Problem


class _Tile(Grid):
    """Fit for drawing only: the parameters are still the whole map's."""

    def __init__(self, whole: Problem, read: Callable[[Chemical, int, int], Array], top: int, left: int) -> None:
        shape = whole.domain_shape
        self._read, self._top, self._columns = read, top, slice(left, left + shape[1])
        mask = Lazy(shape, lambda first, end: whole.inside(top + first, top + end)[:, left : left + shape[1]])
        medium = Medium({} if whole.medium.mask is None else {"mask": mask})
        self.problem = replace(whole, shape=shape, domains=(1, 1), medium=medium)

    def read(self, chemical: Chemical, top: int, bottom: int) -> Array:
        return self._read(chemical, self._top + top, self._top + bottom)[:, self._columns].copy()


def _shares(first: int, end: int, side: int) -> list[tuple[int, tuple[int, int]]]:
    """Where each tile along a stretch begins, and its own part of that stretch."""
    starts = range(first - first % side, end + side, side)
    return [(start, (max(first, start) - start, min(end, stop) - start)) for start, stop in pairwise(starts)]


def each_alone(draw: Callable[[Grid, Window], Pending], grid: Grid, window: Window, block: int = 1) -> Pending:
    """Tiles that share the pixels of averaged blocks can't be parted, and are drawn as one."""
    problem, (height, width) = grid.problem, grid.problem.domain_shape
    if problem.domains == (1, 1) or height % block or width % block:
        return draw(grid, window)
    parts, across = [], _shares(*window[2:], width)
    for top, rows in _shares(*window[:2], height):
        read = cache(grid.read)  # tiles side by side ask for the same rows
        parts.append([draw(_Tile(problem, read, top, left), Window(*rows, *columns)) for left, columns in across])
    return lambda: np.vstack([np.hstack([part() for part in row]) for row in parts])
