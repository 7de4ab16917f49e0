"""A volume as a solid: its cells beyond a level, closed at the box and at a mask's wall, a few layers at a time."""

from collections.abc import Iterator

import numpy as np

from gpurd import signals
from gpurd.outputs.shapes.base import LEAST_CUT, Piece
from gpurd.problem.fields import Array, Chemical, bands
from gpurd.problem.grid import Grid

SWELLING = 4
"""Bands are this much smaller than usual, as a cell becomes many times its own size."""


def _places(cells: int) -> Array:
    """Of the samples along an axis. Each end cell is repeated just within the box, and then comes a void."""
    return np.concatenate([[-LEAST_CUT, LEAST_CUT], np.arange(cells) + 0.5, [cells - LEAST_CUT, cells + LEAST_CUT]])


def _slabs(grid: Grid, chemical: Chemical) -> Iterator[Array]:
    """The samples as `[z, y, x]`, with NaN for a void."""
    depth, height, width = grid.problem.sides
    for first, last in bands(depth, SWELLING * height * width):
        signals.check()
        rows = first * height, last * height
        values = np.where(grid.problem.inside(*rows), grid.read(chemical, *rows), np.nan)
        rim = (int(first == 0), int(last == depth)), (1, 1), (1, 1)
        yield np.pad(np.pad(values.reshape(-1, height, width)[:, ::-1], rim, "edge"), rim, constant_values=np.nan)


def _piece(excess: Array, is_solid: Array, places: list[Array]) -> Piece:
    """The library sees only which samples are solid. So no value, however near the level, can tear the surface."""
    from skimage.measure import marching_cubes

    # Lewiner's method, its default, makes edges with four faces.
    middles, faces, *_ = marching_cubes(is_solid, 0.5, method="lorensen")
    ends = np.floor(middles).astype(int).T, np.ceil(middles).astype(int).T
    near, far = (excess[tuple(end)] for end in ends)
    share = np.clip(np.nan_to_num(near / (near - far), nan=0.5), LEAST_CUT, 1 - LEAST_CUT)
    z, y, x = (along[a] + share * (along[b] - along[a]) for along, a, b in zip(places, *ends, strict=True))
    return Piece(np.stack([x, y, z], axis=1), faces)


def isosurface(grid: Grid, chemical: Chemical, level: float, is_below: bool) -> Iterator[Piece]:
    """In cells from the corner of the box, with y upward. The solid is above the level, unless it `is_below`."""
    along_z, *others = map(_places, grid.problem.sides)
    seam: list[Array] = []
    for slab in _slabs(grid, chemical):
        excess = np.concatenate([*seam, (slab.astype(float) - level) * (-1 if is_below else 1)])
        if (is_solid := excess > 0).any():
            yield _piece(excess, is_solid, [along_z, *others])
        seam, along_z = [excess[-1:]], along_z[len(excess) - 1 :]
