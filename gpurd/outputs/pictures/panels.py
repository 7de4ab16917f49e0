"""One panel of a picture: a window of the grid, painted cell by cell."""

from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from gpurd.backends.base import Engine
from gpurd.errors import BackendUnavailable
from gpurd.problem.fields import Array, Chemical
from gpurd.problem.grid import Grid, Pending, Window
from gpurd.problem.paint import Paint


def painted(values: Pending, paint: Paint) -> Pending:
    """On the host, in C if there is a compiler."""
    from gpurd.backends.cpu import rows

    with suppress(BackendUnavailable):
        return rows.painting(rows.painter(paint), values, paint)
    return lambda: paint.apply(values())


def colours(grid: Grid, chemical: Chemical, window: Window, block: int, paint: Paint) -> Pending:
    """An engine colours its own state. A store's is read into memory."""
    if isinstance(grid, Engine):
        return grid.colours(chemical, window, block, paint)
    return painted(grid.pixels(chemical, window, block, paint.is_masked), paint)


def _seam(grid: Grid, chemical: Chemical, window: Window, block: int, paint: Paint) -> Pending:
    """The grid's last and first rows of pixels, lit as neighbours."""
    height = grid.problem.shape[0]
    ends = (max(0, (height - 1) // block - 1) * block, height), (0, min(2 * block, height))
    last, first = (grid.pixels(chemical, Window(*rows, *window[2:]), block, paint.is_masked) for rows in ends)

    def lit() -> Array:
        above = last()
        return paint.apply(np.concatenate([above, first()]))[len(above) - 1 : len(above) + 1]

    return lit


def _relief(grid: Grid, chemical: Chemical, window: Window, block: int, paint: Paint) -> Pending:
    """Slopes need the next row, which may be in another band, or across a periodic edge."""
    problem, (height, width) = grid.problem, grid.problem.shape
    paint = paint._replace(wraps=problem.wraps(1) and window[2:] == (0, width))
    above, below = (int(block == 1 and has_more) for has_more in (window.top > 0, window.bottom < height))
    taller = window._replace(top=window.top - above, bottom=window.bottom + below)
    pending = colours(grid, chemical, taller, block, paint)
    is_at_edge = window.top == 0 or window.bottom == height
    seam = _seam(grid, chemical, window, block, paint) if problem.wraps(0) and is_at_edge else None

    def joined() -> Array:
        pixels = pending()
        pixels = pixels[above : len(pixels) - below]
        if seam:
            pixels, (last, first) = np.require(pixels, requirements="W"), seam()
            pixels[-1] = last if window.bottom == height else pixels[-1]
            pixels[0] = first if window.top == 0 else pixels[0]
        return pixels

    return joined


def summed(layers: list[Pending]) -> Array:
    """As lights add, up to white."""
    total = layers[0]()
    for layer in layers[1:]:
        total = total + np.minimum(layer(), ~total)
    return total


def in_cells(grid: Grid, paints: Mapping[Chemical, Paint], window: Window, block: int) -> Pending:
    """A pixel for each block. The first of the paints has the ground."""
    layers = [
        (_relief if paint.is_relief else colours)(grid, chemical, window, block, paint)
        for chemical, paint in paints.items()
    ]
    ground = next(iter(paints.values())).ground
    if not ground or block == 1:
        return lambda: summed(layers)
    from gpurd.outputs.pictures.ground import rim, softened

    wall = rim(grid.problem, window, block)
    return lambda: softened(summed(layers), wall, ground)
