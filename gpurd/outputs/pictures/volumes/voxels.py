"""A chemical as one byte a cell, which is all that a picture of its surface needs."""

import math
from functools import partial

import numpy as np

from gpurd.backends import pipeline
from gpurd.equations.definition import Range
from gpurd.outputs.pictures import panels
from gpurd.problem.fields import Array, Chemical, Sides, bands
from gpurd.problem.grid import Grid, Pending, Window, block_means
from gpurd.problem.paint import INDICES, Paint
from gpurd.problem.problem import Problem
from gpurd.problem.remembered import remembered

LEVEL = 127.5
"""The surface lies between two bytes, so that rounding never moves a cell across it."""
MOST_VOXELS = 1 << 27
WALL_BLUR, CARRIED_CELLS = 1.2, 2


def block_for(sides: Sides, pixels_per_cell: float) -> int:
    """How many cells each way become one voxel."""
    block = max(1, int(1 / pixels_per_cell))
    while math.prod(_reduced(sides, block)) > MOST_VOXELS:
        block += 1
    return block


def _reduced(sides: Sides, block: int) -> Sides:
    return tuple(-(-side // block) for side in sides)


def _layers(problem: Problem, block: int) -> list[list[Window]]:
    """Those that make up each layer of voxels."""
    depth, height, width = problem.sides
    windows = [Window(layer * height, (layer + 1) * height, 0, width) for layer in range(depth)]
    return [windows[first : first + block] for first in range(0, depth, block)]


@remembered
def wall(problem: Problem, block: int) -> Array:
    """Above `LEVEL` inside the mask. It has no stairs, yet every voxel stays on its own side."""
    from scipy.ndimage import gaussian_filter

    def inside(layers: list[Window]) -> Array:
        shares = [block_means(problem.inside(*each[:2]), block) for each in layers]
        return np.asarray(sum(shares) >= len(shares) / 2)

    sharp = np.array([np.uint8(255) * inside(each) for each in _layers(problem, block)])
    blurred: Array = gaussian_filter(sharp, WALL_BLUR, mode="nearest", truncate=2.5)
    for layer, sides in zip(blurred, sharp, strict=True):
        layer[...] = np.where(sides, np.maximum(layer, 136), np.minimum(layer, 119))
    return blurred


@remembered
def _carried(problem: Problem, block: int) -> tuple[Array, ...]:
    """The voxels just outside the mask, by their flat places, and a near one inside for each."""
    known = wall(problem, block) > LEVEL
    targets = sources = np.empty(0, np.int32)
    for axis, step in [(axis, step) for axis in range(3) for step in (1, -1)] * CARRIED_CELLS:
        is_new = np.roll(known, step, axis)
        np.greater(is_new, known, out=is_new)
        np.moveaxis(is_new, axis, 0)[0 if step > 0 else -1] = False
        known |= is_new
        new = np.flatnonzero(is_new).astype(np.int32)
        behind = new - np.int32(step * math.prod(known.shape[axis + 1 :]))
        _, copies, originals = np.intersect1d(behind, targets, True, True)
        behind[copies] = sources[originals]
        targets, sources = np.append(targets, new), np.append(sources, behind)
    return targets, sources


def _store(into: Array, parts: list[Pending]) -> None:
    layers = [part()[..., 0] for part in parts]
    into[...] = layers[0] if len(layers) == 1 else np.rint(np.mean(layers, 0, np.float32))


def read(grid: Grid, chemical: Chemical, span: Range, block: int) -> Array:
    """With the middle of the span at `LEVEL`. A device rounds its own state, and each rank its own layers."""
    problem = grid.problem
    voxels, is_masked = np.empty(_reduced(problem.sides, block), np.uint8), problem.medium.mask is not None
    paint = Paint(span, INDICES, ground=(0,) * (is_masked and block > 1))
    if block == 1:
        rows, width = voxels.reshape(problem.shape), problem.shape[1]
        parts = [(rows[top:bottom], [Window(top, bottom, 0, width)]) for top, bottom in bands(*problem.shape)]
    else:
        parts = list(zip(voxels, _layers(problem, block), strict=True))
    pipeline.run_all(
        partial(_store, into, [panels.colours(grid, chemical, each, block, paint) for each in windows])
        for into, windows in parts
    )
    if is_masked:  # so that what is frozen in the wall does not show in it
        targets, sources = _carried(problem, block)
        voxels.ravel()[targets] = voxels.ravel()[sources]
    return voxels
