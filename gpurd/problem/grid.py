"""Read access to the state, wherever it lives: on a device, on other ranks or in a store."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from gpurd.problem.fields import Array, Chemical, Lazy, Shape, bands
from gpurd.problem.paint import Paint
from gpurd.problem.problem import Problem
from gpurd.problem.remembered import remembered

Pending: TypeAlias = Callable[[], Array]
"""A result that may still be on its way from a device. Call it, from any thread, to wait for it."""

BandWriter: TypeAlias = Callable[..., None]
"""Takes a band's top row, and then its rows of each chemical."""


class Window(NamedTuple):
    top: int
    bottom: int
    left: int
    right: int

    def shape(self, block: int = 1) -> Shape:
        return -((self.top - self.bottom) // block), -((self.left - self.right) // block)


class Summary(NamedTuple):
    low: float
    mean: float
    high: float


def block_means(values: Array, block: int) -> Array:
    """The mean of each block × block square. Those at the far sides may be smaller."""
    for _ in range(2 if block > 1 else 0):
        total = values[::block].astype(np.float32)
        for offset in range(1, min(block, len(values))):
            more = values[offset::block]
            total[: len(more)] += more
        counts = np.minimum(block, len(values) - block * np.arange(len(total)))
        values = (total / counts[:, None].astype(np.float32)).T
    return values.astype(np.float32, copy=False)


@remembered
def outside(problem: Problem, window: Window) -> Array:
    """Which cells the mask leaves out."""
    return ~problem.inside(window.top, window.bottom)[:, window.left : window.right]


@remembered
def coverage(problem: Problem, window: Window, block: int) -> Array:
    """The share of each block that the mask takes in."""
    rows = bands(window.bottom, problem.shape[1], block, window.top)
    return np.concatenate([block_means(~outside(problem, Window(*each, *window[2:])), block) for each in rows])


def shares_inside(problem: Problem, block: int) -> Array:
    """That, over the whole grid."""
    return coverage(problem, Window(0, problem.shape[0], 0, problem.shape[1]), block)


class Grid(ABC):
    """Only `read` is required. A device overrides the rest, so that less has to leave it."""

    problem: Problem

    @abstractmethod
    def read(self, chemical: Chemical, top: int, bottom: int) -> Array:
        """A copy of some rows."""

    def field(self, chemical: Chemical) -> Lazy:
        return Lazy(self.problem.shape, partial(self.read, chemical))

    @property
    def fields(self) -> list[Lazy]:
        return [self.field(chemical) for chemical in self.problem.chemicals]

    def row_summaries(self, chemical: Chemical) -> Array:
        """Each row's minimum, maximum and sum, inside any mask."""
        parts = []
        for top, bottom in bands(*self.problem.shape):
            rows = self.read(chemical, top, bottom)
            inside: Any = self.problem.medium.mask is None or self.problem.inside(top, bottom)
            ends = rows.min(1, where=inside, initial=np.inf), rows.max(1, where=inside, initial=-np.inf)
            parts.append(np.stack([*ends, rows.sum(1, where=inside)], axis=1))
        return np.concatenate(parts)

    def summary(self, chemical: Chemical) -> Summary:
        with np.errstate(all="ignore"):
            lows, highs, sums = self.row_summaries(chemical).T
            mean = sums.sum(dtype=np.float64) / round(self.problem.cells * self.problem.medium.extremes.share_inside)
        return Summary(float(lows.min()), float(mean), float(highs.max()))

    def ends(self, chemical: Chemical) -> tuple[float, float]:
        """The least and the greatest, which an engine may find sooner than a whole summary."""
        low, _, high = self.summary(chemical)
        return low, high

    def _averaged(self, chemical: Chemical, window: Window, block: int, is_masked: bool) -> Array:
        values = self.read(chemical, window.top, window.bottom)[:, window.left : window.right]
        if not is_masked:
            return block_means(values, block)
        values = np.require(values, requirements="W")
        np.copyto(values, np.nan if block == 1 else 0, where=outside(self.problem, window))
        with np.errstate(invalid="ignore"):
            means = block_means(values, block)
            return means if block == 1 else np.asarray(means / coverage(self.problem, window, block))

    def pixels(self, chemical: Chemical, window: Window, block: int, is_masked: bool = False) -> Pending:
        """A window as float32, averaged over blocks. If `is_masked`, of the cells inside, and NaN where none are."""
        parts = [
            self._averaged(chemical, window._replace(top=top, bottom=bottom), block, is_masked)
            for top, bottom in bands(window.bottom, self.problem.shape[1], block, window.top)
        ]
        return lambda: parts[0] if len(parts) == 1 else np.concatenate(parts)

    def colours(self, chemical: Chemical, window: Window, block: int, paint: Paint) -> Pending:
        """Those pixels painted, as bytes `[row, column, channel]`. A relief is level beyond the window."""
        pending = self.pixels(chemical, window, block, paint.is_masked)
        return lambda: paint.apply(pending())

    def write_bands(self, writer: BandWriter, rows: int) -> None:
        """Hands `writer` each band of `rows` rows, in any order and on any rank."""
        height = self.problem.shape[0]
        for top in range(0, height, rows):
            bottom = min(top + rows, height)
            writer(top, *(self.read(chemical, top, bottom) for chemical in self.problem.chemicals))


@dataclass(frozen=True)
class Moment:
    """All that an output sees of a simulation."""

    grid: Grid
    step: int
    time: float

    @property
    def shape(self) -> Shape:
        return self.grid.problem.shape

    @property
    def window(self) -> Window:
        return Window(0, self.shape[0], 0, self.shape[1])

    def field(self, chemical: Chemical) -> Lazy:
        return self.grid.field(chemical)
