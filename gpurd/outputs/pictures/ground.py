"""What lies outside a mask, and how the pattern meets it."""

from functools import cache
from typing import NamedTuple

import numpy as np

from gpurd.outputs.pictures.palettes import Colour, colour, palette
from gpurd.problem.fields import Array
from gpurd.problem.grid import Window, coverage
from gpurd.problem.problem import Problem
from gpurd.problem.remembered import remembered

GROUNDS = ("#d9dee6", "#4a76a0", "#606060", "#a8763e")
PLAINLY_APART = 48
"""A distance between colours, in levels of red, green and blue."""


class Rim(NamedTuple):
    """The pixels that a wall runs through."""

    rows: Array
    columns: Array
    shares: Array
    """How much of each is inside."""

    @classmethod
    def of(cls, shares: Array) -> "Rim":
        rows, columns = np.nonzero((shares > 0) & (shares < 1))
        return cls(rows, columns, shares[rows, columns, None])


@cache
def ground_for(cmap: str) -> Colour:
    """One that can't be taken for a part of the pattern."""
    colours, grounds = palette(cmap).astype(float), list(map(colour, GROUNDS))
    return max(grounds, key=lambda each: min(PLAINLY_APART, np.linalg.norm(colours - each[:3], axis=1).min()))


@remembered
def rim(problem: Problem, window: Window, block: int) -> Rim:
    return Rim.of(coverage(problem, window, block))


def mixed(first: Array, second: Array, share: Array) -> Array:
    """Bytes, with that share of the first. A clear colour thins the other, and does not tint it."""
    result = first * share + second * (1 - share)
    if result.shape[-1] == 4:
        weight = first[..., 3:] * share
        np.divide(weight, result[..., 3:], out=weight, where=result[..., 3:] > 0)
        result[..., :3] = first[..., :3] * weight + second[..., :3] * (1 - weight)
    return np.asarray(result + 0.5, np.uint8)


def softened(pixels: Array, wall: Rim, ground: tuple[int, ...]) -> Array:
    pixels = np.require(pixels, requirements="W")
    pixels[wall.rows, wall.columns] = mixed(pixels[wall.rows, wall.columns], np.array(ground), wall.shares)
    return pixels
