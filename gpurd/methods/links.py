"""What a medium makes of the links from each cell to its eight neighbours.

An edge link has the harmonic mean of its cells' diffusivities, as for materials in series. Diagonals belong to a 2×2
square of cells, and carry nothing unless all four are inside the mask. Each square's share of the weights is positive
semi-definite, and both ends of a link get the same number; so any medium is stable, and keeps the total.
"""

from functools import reduce
from typing import TypeAlias

import numpy as np

from gpurd.problem.fields import Array
from gpurd.problem.medium import DEFAULTS, INSIDE_FROM
from gpurd.problem.problem import Problem

Link: TypeAlias = tuple[int, int]
# Down and right, with opposite neighbours side by side.
EDGES, CORNERS = ((-1, 0), (1, 0), (0, 1), (0, -1)), ((-1, 1), (1, -1), (1, 1), (-1, -1))
HERE, ALL_AROUND = (0, 0), (2, 2)
BITS: dict[Link, int] = {link: place for place, link in enumerate((HERE, *EDGES, *CORNERS, ALL_AROUND))}
"""Their places in a cell's number in `openings`."""
WEIGHED_BY = ("mask", "diffusivity", "direction", "anisotropy")


def moved(places: Array, by: int | Array, length: int, edge: str) -> Array:
    """Within each domain of that length. Beyond a wall, a coefficient is as at the edge."""
    within = places % length
    return np.asarray(
        places - within + ((within + by) % length if edge == "periodic" else (within + by).clip(0, length - 1))
    )


def _sides(values: Array) -> tuple[Array, Array, Array, Array]:
    """Each square's corners, from the top left to the bottom right."""
    return values[:-1, :, :-1], values[:-1, :, 1:], values[1:, :, :-1], values[1:, :, 1:]


def _square_at(by_square: Array, down: int, right: int) -> Array:
    return _sides(by_square)[(down > 0) * 2 + (right > 0)]


class Patch:
    """Neighbouring rows of one domain, and a border. Its arrays are [row][domain across][column]."""

    def __init__(self, problem: Problem, rows: Array, is_wide: bool) -> None:
        (height, width), edges = problem.whole_domain, problem.scheme.boundary
        self._problem, self._count = problem, len(rows)
        firsts = np.arange(0, problem.shape[1], width)[:, None] if is_wide else np.zeros((1, 1), int)
        self._rows = moved(rows[:1], np.arange(-1, len(rows) + 1), height, edges[0])
        self._columns = moved(firsts, np.arange(-1, (width if is_wide else 1) + 1), width, edges[1])

    def _part(self, name: str) -> Array:
        if name not in self._problem.medium.parts:
            return np.full((1, 1, 1), DEFAULTS[name])
        values = self._problem.values(f"@{name}", self._rows).astype(np.float64)
        return np.asarray(values[:, self._columns] if values.shape[1] > 1 else values[:, None])

    def _whole(self, values: Array) -> Array:
        return np.broadcast_to(values, (len(self._rows), *self._columns.shape))

    def _flat(self, values: Array) -> Array:
        return values.reshape(self._count, -1)

    def openings(self) -> Array:
        """Which links are open, as the low bits of a float of the run's precision."""
        inside = self._whole(self._part("mask") >= INSIDE_FROM)
        height, _, width = inside.shape
        is_open = {(y, x): inside[1 + y : height - 1 + y, :, 1 + x : width - 1 + x] for y, x in (HERE, *EDGES)}
        squares = reduce(np.logical_and, _sides(inside))
        is_open |= {corner: _square_at(squares, *corner) for corner in CORNERS}
        is_open[ALL_AROUND] = reduce(np.logical_and, _sides(squares))
        bits = sum(np.uint16(1 << place) * is_open[link] for link, place in BITS.items())
        return self._flat(np.asarray(bits) + 2.0 ** np.finfo(self._problem.scheme.dtype).nmant)

    def _tensor(self) -> list[Array]:
        """xx, yy and xy of each square. A mirror would undo xy, so a square across a no-flux edge has none."""
        if not self._problem.medium.has_grain:
            return [np.broadcast_to(each, _sides(self._whole(np.array(0)))[0].shape) for each in (1.0, 1.0, 0.0)]
        across, turn = 1 / self._part("anisotropy"), np.radians(2 * self._part("direction"))
        mean, half = (1 + across) / 2, (1 - across) / 2
        cells = mean + half * np.cos(turn), mean - half * np.cos(turn), half * np.sin(turn)
        inside = self._part("mask") >= INSIDE_FROM  # the grain behind a wall must not count
        count = np.maximum(1, reduce(np.add, _sides(self._whole(inside.astype(np.uint8)))))
        xx, yy, xy = (reduce(np.add, _sides(self._whole(each * inside))) / count for each in cells)
        edges = self._problem.scheme.boundary
        xy[np.diff(self._rows) == 0] *= edges[0] != "noflux"
        xy[:, np.diff(self._columns) == 0] *= edges[1] != "noflux"
        return [xx, yy, xy]

    def weights(self) -> dict[Link, Array]:
        """The Laplacian is the sum of each times the difference along its link, over dx²."""
        with np.errstate(divide="ignore", over="ignore"):
            resistance = self._whole(1 / abs(self._part("diffusivity") * (self._part("mask") >= INSIDE_FROM)))
        along_x, along_y = 2 / (resistance[:, :, :-1] + resistance[:, :, 1:]), 2 / (resistance[:-1] + resistance[1:])
        weights = {}
        if self._problem.medium.has_grain or self._problem.scheme.stencil == 9:
            xx, yy, xy = self._tensor()
            # What moves from a square's edges to its diagonals: enough to leave neither negative.
            twist = np.maximum(abs(xy) / 2, np.minimum(xx, yy) / 6 * (self._problem.scheme.stencil == 9))
            weakest = reduce(np.minimum, (along_x[:-1], along_x[1:], along_y[:, :, :-1], along_y[:, :, 1:]))
            # The harmonic mean of all four is second order. At a sharp contrast it is capped, to stay stable.
            cap = weakest * np.sqrt(xx * yy) / np.maximum(2 * twist, 1e-100)
            strength = np.minimum(4 / reduce(np.add, _sides(resistance)), cap)
            twist, shear = strength * twist, strength * xy / 2
            weights = {(y, x): _square_at(twist, y, x) - y * x * _square_at(shear, y, x) for y, x in CORNERS}
            along_x = along_x[1:-1] * (xx[:-1] + xx[1:]) / 2 - (twist[:-1] + twist[1:])
            along_y = along_y[:, :, 1:-1] * (yy[:, :, :-1] + yy[:, :, 1:]) / 2 - (twist[:, :, :-1] + twist[:, :, 1:])
        else:
            along_x, along_y = along_x[1:-1], along_y[:, :, 1:-1]
        weights |= dict(zip(EDGES, (along_y[:-1], along_y[1:], along_x[:, :, 1:], along_x[:, :, :-1]), strict=True))
        return {link: self._flat(values) for link, values in weights.items()}


def patches(problem: Problem, rows: Array, is_wide: bool) -> list[Patch]:
    """For any rows of the whole grid. Unless `is_wide`, the first column stands for all."""
    breaks = np.flatnonzero((np.diff(rows) != 1) | (rows[1:] % problem.whole_domain[0] == 0)) + 1
    return [Patch(problem, run, is_wide) for run in np.split(rows, breaks)]
