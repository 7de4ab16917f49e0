"""The first state of one chemical as plain data, which kernels/seeding.h builds on a device with the same bits."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gpurd.problem.fields import Array, Field, Lazy, Shape
from gpurd.problem.noise import random_bits, uniform

SEED_KINDS = ("square", "disc", "scatter")


class Level(NamedTuple):
    """`base`, plus `spread` times noise from 0 to 1, or if centred from −1 to 1. It is float32 in any run."""

    base: float
    spread: float = 0.0
    key: int = 0
    is_centred: bool = False
    least: float = -math.inf

    def at(self, rows: Array, columns: Array) -> Array:
        dice = uniform(self.key, rows, columns) if self.spread else np.zeros((1, 1), np.float32)
        values = np.float32(self.base) + np.float32(self.spread) * (2 * dice - 1 if self.is_centred else dice)
        return np.asarray(np.maximum(values, np.float32(self.least)))


class Seeds(NamedTuple):
    """A central `square` or `disc`, or a `scatter` of squares: one at a random place in each block of `spacing`."""

    kind: str
    width: int
    spacing: int = 0
    key: int = 0

    def fitted(self, shape: Shape) -> tuple[int, int, int]:
        """The width of a seed on that grid, and the height and width of the block that holds it."""
        if self.kind != "scatter":
            return self.width, *shape
        down, across = (min(self.spacing, length) for length in shape)
        return max(1, min(self.width, down // 2, across // 2)), down, across

    def cover(self, shape: Shape, rows: Array, columns: Array) -> Array:
        side, down, across = self.fitted(shape)
        if self.kind == "disc":
            return np.asarray(4 * ((rows[:, None] - down // 2) ** 2 + (columns - across // 2) ** 2) <= side**2)
        if self.kind == "square":
            y, x = rows[:, None] - (down - side) // 2, columns - (across - side) // 2
            return np.asarray(((y >= 0) & (y < side)) & ((x >= 0) & (x < side)))
        blocks = rows // down
        first = blocks.min()
        bits = random_bits(self.key, np.arange(first, blocks.max() + 1), columns // across)
        tops, lefts = ((bits & 0xFFFF) % (down - side + 1)).astype(np.int32), (bits >> 16) % (across - side + 1)
        x = columns % across - lefts
        y = (rows % down).astype(np.int32)[:, None] - tops[blocks - first]
        return np.asarray(((x >= 0) & (x < side))[blocks - first] & (y >= 0) & (y < side))


NO_SEEDS = Seeds("square", 0)


@dataclass(frozen=True)
class Seeding:
    """One level inside the seeds and another outside. As the rows of a `Lazy`, it is that field's numpy form."""

    seeds: Seeds
    inside: Level
    outside: Level
    shape: Shape
    """Of the pattern, which repeats without end downward, and `across` times across."""
    across: int = 1
    first_row: int = 0

    def __call__(self, top: int, bottom: int) -> Array:
        places = (self.first_row + np.arange(top, bottom)) % self.shape[0], np.arange(self.shape[1])
        rows = np.where(self.seeds.cover(self.shape, *places), self.inside.at(*places), self.outside.at(*places))
        return np.tile(rows, self.across) if self.across > 1 else rows

    def from_row(self, row: int) -> "Seeding":
        return replace(self, first_row=(self.first_row + row) % self.shape[0])


def seeding_of(field: Field) -> Seeding | None:
    return field.rows if isinstance(field, Lazy) and isinstance(field.rows, Seeding) else None
