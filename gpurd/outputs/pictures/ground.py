"""What lies outside a mask, and how the pattern meets it."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from gpurd.outputs.pictures import smoothing
from gpurd.outputs.pictures.palettes import Colour, colour, palette
from gpurd.problem.fields import Array
from gpurd.problem.grid import Window, coverage
from gpurd.problem.problem import Problem
from gpurd.problem.remembered import remembered

GROUNDS = ("#d9dee6", "#4a76a0", "#606060", "#a8763e")
PLAINLY_APART = 48
"""A distance between colours, in levels of red, green and blue."""


@lru_cache(64)
def ground_for(cmap: str) -> Colour:
    """One that can't be taken for a part of the pattern."""
    colours, grounds = palette(cmap).astype(float), list(map(colour, GROUNDS))
    return max(grounds, key=lambda each: min(PLAINLY_APART, np.linalg.norm(colours - each[:3], axis=1).min()))


def _partly_inside(shares: Array) -> tuple[Array, ...]:
    rows, columns = np.nonzero((shares > 0) & (shares < 1))
    return rows, columns, shares[rows, columns, None]


@remembered
def rim(problem: Problem, window: Window, block: int) -> tuple[Array, ...]:
    """The rows and columns of the pixels that the wall runs through, and the share of each that is inside."""
    return _partly_inside(coverage(problem, window, block))


@remembered
def smooth_wall(problem: Problem, window: Window, scale: int) -> tuple[Array, ...]:
    """Which pixels of a smoothed picture are wholly outside, and then its `rim`."""
    shares = smoothing.shares_above_zero(smoothing.wall(problem, window, smoothing.Samples(scale)))
    return shares == 0, *_partly_inside(shares)


def mixed(first: Array, second: Array, share: Array) -> Array:
    """Bytes, with that share of the first. A clear colour thins the other, and does not tint it."""
    result = first * share + second * (1 - share)
    if result.shape[-1] == 4:
        weight = first[..., 3:] * share
        np.divide(weight, result[..., 3:], out=weight, where=result[..., 3:] > 0)
        result[..., :3] = first[..., :3] * weight + second[..., :3] * (1 - weight)
    return np.asarray(result + 0.5, np.uint8)


def softened(pixels: Array, wall: Sequence[Array], ground: Colour) -> Array:
    pixels, (rows, columns, shares) = np.require(pixels, requirements="W"), wall
    pixels[rows, columns] = mixed(pixels[rows, columns], np.array(ground), shares)
    return pixels
