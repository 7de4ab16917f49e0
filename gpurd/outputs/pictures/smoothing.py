"""A field, and a mask's wall, between the centres of the cells.

It is a cubic spline, whose slopes are smooth enough to light. scipy's looks along a whole row or column; this one looks
a few cells, so that bands, and the two sides of a periodic edge, agree to the bit.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from gpurd.problem.fields import Array, Chemical, Field, Lazy, rows_at
from gpurd.problem.grid import Grid, Pending, Window
from gpurd.problem.problem import Problem
from gpurd.problem.remembered import remembered

SHARPENING = 3**0.5 * (3**0.5 - 2) ** abs(np.arange(-6, 7))
"""Undoes the blur of the B-spline, so that the curve goes through the cells' values."""
BLUR = np.array([1, 4, 6, 4, 1]) / 16
REACH = 1 + len(SHARPENING) // 2 + 2
"""In cells: a ring round the window, the sharpening and the spline."""
BLURRED_REACH = REACH + len(BLUR) // 2


class Samples(NamedTuple):
    """Where a window is sampled: at each pixel's centre, and a ring of pixels beyond; or at the pixels' corners."""

    scale: int
    at_corners: bool = False

    def of(self, cells: Array) -> Array:
        """`cells` has `REACH` more on every side."""
        offsets = (np.arange(self.scale) + (0 if self.at_corners else 0.5)) / self.scale - 0.5
        distances = abs(offsets[:, None] - np.arange(-2, 3))
        spline = (np.maximum(2 - distances, 0) ** 3 - 4 * np.maximum(1 - distances, 0) ** 3) / 6
        first = self.scale - (not self.at_corners)
        for _ in range(2):
            cells = _filtered(_filtered(np.ascontiguousarray(cells.T), SHARPENING[None]), spline)
            cells = cells[first : len(cells) - self.scale + 1]
        return cells


def _filtered(values: Array, kernels: Array) -> Array:
    """Down the columns, with a row from each kernel in turn. It sums differences, so an even field stays even."""
    reach = kernels.shape[1] // 2
    centre = values[reach : len(values) - reach]
    result = np.repeat(centre[:, None], len(kernels), axis=1)
    with np.errstate(all="ignore"):
        for tap, weights in enumerate(kernels.T.astype(np.float32)):
            if tap != reach:
                result += (values[tap : tap + len(centre)] - centre)[:, None] * weights[:, None]
    return result.reshape(-1, values.shape[1])


def _around(problem: Problem, field: Field, window: Window, margin: int) -> Array:
    """Beyond an edge that does not wrap, it is a mirror image."""
    places = []
    for axis, (first, end) in enumerate((window[:2], window[2:])):
        side, wanted = problem.shape[axis], np.arange(first - margin, end + margin)
        places.append(wanted % side if problem.wraps(axis) else np.minimum(wanted % (2 * side), ~wanted % (2 * side)))
    return np.broadcast_to(rows_at(field, places[0]), (len(places[0]), problem.shape[1])).take(places[1], axis=1)


def _inside(problem: Problem, window: Window, margin: int) -> Array:
    return _around(problem, Lazy(problem.shape, problem.inside), window, margin)


@remembered
def _nearest_inside(problem: Problem, window: Window) -> tuple[Array, Array]:
    """For each cell within `BLURRED_REACH`: its nearest's place among those within twice that, and if it is inside."""
    from scipy.ndimage import distance_transform_edt

    inside, kept = _inside(problem, window, 2 * BLURRED_REACH), (slice(BLURRED_REACH, -BLURRED_REACH),) * 2
    if not inside.any():
        return np.zeros(inside[kept].shape, np.int32), inside[kept]
    rows, columns = distance_transform_edt(~inside, return_distances=False, return_indices=True)
    return (rows * inside.shape[1] + columns)[kept], inside[kept]


def _blurred(cells: Array) -> Array:
    return _filtered(_filtered(cells, BLUR[None]).T, BLUR[None]).T


def field(grid: Grid, chemical: Chemical, window: Window, samples: Samples) -> Pending:
    """Outside a mask it carries on from the cells inside, whatever is frozen there."""
    problem, is_masked = grid.problem, grid.problem.medium.mask is not None
    cells = _around(problem, grid.field(chemical), window, 2 * BLURRED_REACH if is_masked else REACH)
    cells = cells.astype(np.float32, copy=False)
    if not is_masked:
        return partial(samples.of, cells)
    nearest, inside = _nearest_inside(problem, window)

    def carried_on() -> Array:
        filled = cells.take(nearest)
        return samples.of(np.where(inside[2:-2, 2:-2], filled[2:-2, 2:-2], _blurred(filled)))

    return carried_on


def wall(problem: Problem, window: Window, samples: Samples) -> Array:
    """Above 0 inside the mask. It has no stairs, yet every cell's centre stays on its own side."""
    inside = _inside(problem, window, BLURRED_REACH)
    depth = np.maximum(abs(_blurred(inside.astype(np.float32)) - 0.5), 0.02)
    return samples.of(np.where(inside[2:-2, 2:-2], depth, -depth))


def shares_above_zero(levels: Array) -> Array:
    """Of each pixel within the ring, taking the field as a plane there."""
    with np.errstate(all="ignore"):
        slope = np.hypot(levels[1:-1, 2:] - levels[1:-1, :-2], levels[2:, 1:-1] - levels[:-2, 1:-1]) / 2
        return np.asarray(np.clip(0.5 + levels[1:-1, 1:-1] / (slope + np.float32(1e-30)), 0, 1))
