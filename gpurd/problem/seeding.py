"""The first state of one chemical as plain data, which kernels/seeding.h builds on a device with the same bits."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gpurd.problem.fields import Array, Field, Lazy, Sides, stacked
from gpurd.problem.noise import random_bits, scramble, uniform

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


def _box(sides: Sides) -> Sides:
    """A plane is one layer deep."""
    return (1, *sides)[-3:]


class Seeds(NamedTuple):
    """A central `square` or `disc`, or a `scatter` of squares: one at a random place in each block of `spacing`.

    In a volume they are cubes and a ball. A cube that is deeper than the volume goes right through it.
    """

    kind: str
    width: int
    spacing: int = 0
    key: int = 0

    def fitted(self, sides: Sides) -> tuple[int, ...]:
        """The width of a seed on that grid, and the depth, height and width of the block that holds it."""
        if self.kind != "scatter":
            return self.width, *_box(sides)
        deep, down, across = (min(self.spacing, length) for length in _box(sides))
        return max(1, min(self.width, down // 2, across // 2)), deep, down, across

    def cover(self, sides: Sides, stacked_rows: Array, columns: Array) -> Array:
        side, deep, down, across = self.fitted(sides)
        layers, rows = np.divmod(stacked_rows[:, None], sides[-2])
        thickness = min(side, deep)
        if self.kind == "disc":
            squares = (layers - deep // 2) ** 2 + (rows - down // 2) ** 2 + (columns - across // 2) ** 2
            return np.asarray(4 * squares <= side**2)
        if self.kind == "square":
            z, y, x = layers - (deep - thickness) // 2, rows - (down - side) // 2, columns - (across - side) // 2
            return np.asarray(((z >= 0) & (z < thickness) & (y >= 0) & (y < side)) & ((x >= 0) & (x < side)))
        blocks = columns // across
        bits = random_bits(self.key, (layers // deep * sides[-2] + rows // down)[:, 0], np.arange(blocks.max() + 1))
        z = layers % deep - scramble(bits) % (deep - thickness + 1)
        y = rows % down - (bits & 0xFFFF) % (down - side + 1)
        is_crossed = (z >= 0) & (z < thickness) & (y >= 0) & (y < side)
        lefts = np.where(is_crossed, (bits >> 16) % (across - side + 1), across).astype(np.int32)
        x = (columns % across).astype(np.int32) - lefts[:, blocks]
        return np.asarray((x >= 0) & (x < side))


NO_SEEDS = Seeds("square", 0)


@dataclass(frozen=True)
class Seeding:
    """One level inside the seeds and another outside. As the rows of a `Lazy`, it is that field's numpy form."""

    seeds: Seeds
    inside: Level
    outside: Level
    sides: Sides
    """Of the pattern, which repeats without end downward, and `across` times across."""
    across: int = 1
    first_row: int = 0

    def __call__(self, top: int, bottom: int) -> Array:
        height, width = stacked(self.sides)
        places = (self.first_row + np.arange(top, bottom)) % height, np.arange(width)
        rows = np.where(self.seeds.cover(self.sides, *places), self.inside.at(*places), self.outside.at(*places))
        return np.tile(rows, self.across) if self.across > 1 else rows

    def from_row(self, row: int) -> "Seeding":
        return replace(self, first_row=(self.first_row + row) % stacked(self.sides)[0])


def seeding_of(field: Field) -> Seeding | None:
    return field.rows if isinstance(field, Lazy) and isinstance(field.rows, Seeding) else None
