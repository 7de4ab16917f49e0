"""A volume as a solid: its cells beyond a level, closed at the box and at a mask's wall, a few layers at a time."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from gpurd import signals
from gpurd.outputs.shapes.base import LEAST_CUT, Piece
from gpurd.problem.fields import Array, Chemical, bands
from gpurd.problem.grid import Grid
from gpurd.problem.problem import Problem

SWELLING = 4
"""Bands are this much smaller than usual, as a cell becomes many times its own size."""
WALL_REACH, MOST_LOST = 3, 0.08


def _places(cells: int) -> Array:
    """Of the samples along an axis. Each end cell is repeated just within the box, and then comes a void."""
    return np.concatenate([[-LEAST_CUT, LEAST_CUT], np.arange(cells) + 0.5, [cells - LEAST_CUT, cells + LEAST_CUT]])


def _wall(problem: Problem, first: int, last: int) -> Array:
    """Above 0 inside the mask, and without its stairs. NaN where a blur would lose a thin part or a corner."""
    depth, height, width = problem.sides
    if problem.medium.mask is None:
        return np.full((last - first, height, width), np.nan, np.float32)
    from scipy.ndimage import gaussian_filter

    start, end = max(0, first - WALL_REACH), min(depth, last + WALL_REACH)
    inside = problem.inside(start * height, end * height).reshape(-1, height, width)
    blur, own = partial(gaussian_filter, sigma=1, mode="nearest", radius=WALL_REACH), slice(first - start, last - start)
    sides = np.where(inside[own], 1, -1)
    depths = sides * (blur(blur(inside.astype(np.float32), axes=0)[own], axes=(1, 2)) - 0.5)
    return np.where(depths < -MOST_LOST, np.nan, sides * np.maximum(depths, 1e-3))


def _slabs(grid: Grid, chemical: Chemical) -> Iterator[Array]:
    """The samples of the chemical and of the wall, each as `[z, y, x]`. The first are NaN in a void."""
    problem, (depth, height, width) = grid.problem, grid.problem.sides
    for first, last in bands(depth, SWELLING * height * width):
        signals.check()
        rows = first * height, last * height
        values = np.where(problem.inside(*rows), grid.read(chemical, *rows), np.nan).reshape(-1, height, width)
        both = np.stack([values, _wall(problem, first, last)], dtype=float)[:, :, ::-1]
        rim = (0, 0), (int(first == 0), int(last == depth)), (1, 1), (1, 1)
        yield np.pad(np.pad(both, rim, "edge"), rim, constant_values=np.nan)


def _piece(samples: Array, is_solid: Array, places: list[Array]) -> Piece:
    """The library sees only which samples are solid. So no value, however near the level, can tear the surface."""
    from skimage.measure import marching_cubes

    # Lewiner's method, its default, makes edges with four faces.
    middles, faces, *_ = marching_cubes(is_solid, 0.5, method="lorensen")
    ends = np.floor(middles).astype(int).T, np.ceil(middles).astype(int).T
    near, far = (samples[:, *end] for end in ends)
    with np.errstate(divide="ignore", invalid="ignore"):
        to_level, to_wall = near / (near - far)
    share = np.where(np.isnan(to_level), np.nan_to_num(to_wall, nan=0.5), to_level).clip(LEAST_CUT, 1 - LEAST_CUT)
    z, y, x = (along[a] + share * (along[b] - along[a]) for along, a, b in zip(places, *ends, strict=True))
    return Piece(np.stack([x, y, z], axis=1), faces)


def isosurface(grid: Grid, chemical: Chemical, level: float, is_below: bool) -> Iterator[Piece]:
    """In cells from the corner of the box, with y upward. The solid is above the level, unless it `is_below`."""
    along_z, *others = map(_places, grid.problem.sides)
    seam: list[Array] = []
    for slab in _slabs(grid, chemical):
        slab[0] = level - slab[0] if is_below else slab[0] - level
        samples = np.concatenate([*seam, slab], axis=1)
        if (is_solid := samples[0] > 0).any():
            yield _piece(samples, is_solid, [along_z, *others])
        seam, along_z = [samples[:, -1:]], along_z[len(is_solid) - 1 :]
