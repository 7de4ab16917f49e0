"""One panel of a picture, sampled between the cells and then painted."""

from collections.abc import Mapping

import numpy as np

from gpurd.outputs.pictures import smoothing
from gpurd.outputs.pictures.ground import smooth_wall, softened
from gpurd.outputs.pictures.panels import painted, summed
from gpurd.outputs.pictures.smoothing import Samples
from gpurd.problem.fields import Array, Chemical
from gpurd.problem.grid import Grid, Pending, Window
from gpurd.problem.paint import Paint


def _smooth_layer(values: Pending, paint: Paint, scale: int, is_crisp: bool) -> Pending:
    paint = paint._replace(ground=(), pixels_per_cell=scale)
    if is_crisp:
        low, high = paint.span
        sign, middle = np.float32(1 if high >= low else -1), np.float32((low + high) / 2)
        return painted(lambda: smoothing.shares_above_zero((values() - middle) * sign), paint._replace(span=(0, 1)))
    ringed = painted(values, paint)
    return lambda: ringed()[1:-1, 1:-1]


def smoothly(grid: Grid, paints: Mapping[Chemical, Paint], window: Window, scale: int, is_crisp: bool) -> Pending:
    """If `is_crisp`, the palette is only for the pixels that the middle of the span runs through."""
    layers = [
        _smooth_layer(smoothing.field(grid, chemical, window, Samples(scale)), paint, scale, is_crisp)
        for chemical, paint in paints.items()
    ]
    if not (ground := next(iter(paints.values())).ground):
        return lambda: summed(layers)
    outside, *wall = smooth_wall(grid.problem, window, scale)

    def walled() -> Array:
        pixels = summed(layers)
        for channel, level in enumerate(ground):
            np.copyto(pixels[..., channel], level, where=outside)
        return softened(pixels, wall, ground)

    return walled


def values(chemical: Chemical, scale: int, grid: Grid, window: Window) -> Pending:
    """As floats, with NaN outside a mask."""
    is_masked = grid.problem.medium.mask is not None
    ringed, samples = smoothing.field(grid, chemical, window, Samples(scale)), Samples(scale)
    inside = smoothing.wall(grid.problem, window, samples) > 0 if is_masked else True
    return lambda: np.where(inside, ringed(), np.float32("nan"))[1:-1, 1:-1]
