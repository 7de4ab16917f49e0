"""First states. Each cell's value follows from the seed, its row and its column, so bands and ranks agree."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import TypeAlias

import numpy as np

from gpurd.problem.fields import Array, Chemical, Field, Lazy, Shape, Sides, stacked
from gpurd.problem.noise import key_of
from gpurd.problem.seeding import NO_SEEDS, Level, Seeding, Seeds

GRAY_SCOTT_LEVELS = {"u": (1.0, 0.5), "v": (0.0, 0.25)}
DEFAULT_NOISE = 0.01
# Left, right, top and bottom, as shares of a 128×64 grid.
SKATER_GAPS = ((0.40, 0.56, 0.62, 0.74), (0.40, 0.56, 0.40, 0.52), (0.48, 0.56, 0.50, 0.62))
THIN = 24
"""Layers. A front goes right through so few, as a narrower one would die."""

# What each stream of random numbers is for.
JITTER, GROUND, PLACES = 1, 2, 3

Layout: TypeAlias = tuple[Seeds, Level, Level]
"""The seeds, and one chemical's level inside and outside them."""


@dataclass(frozen=True)
class Start:
    """A None takes the kind's own default."""

    sides: Sides
    seed: int = 0
    size: int | None = None
    noise: float | None = None
    background: float | None = None
    repeats: Shape = (1, 1)
    """Down and across, so that tiles differ in their parameters alone."""
    levels: Mapping[Chemical, tuple[float, float]] = field(default_factory=GRAY_SCOTT_LEVELS.copy)
    """Each chemical at rest and in a seed."""
    noisy: Chemical = "v"
    """The one that varies within the seeds."""
    is_signed: bool = False
    """Whether noise may take that one below zero, from where a concentration often runs away."""

    @property
    def shape(self) -> Shape:
        return stacked(self.sides)

    def key(self, purpose: int, chemical: Chemical) -> int:
        return key_of(self.seed, purpose, list(self.levels).index(chemical))

    def jittered(self, chemical: Chemical, base: float, default: float = DEFAULT_NOISE) -> Level:
        spread = default if self.noise is None else self.noise
        return Level(base, spread if chemical == self.noisy else 0, self.key(JITTER, chemical), is_centred=True)

    def ground(self, chemical: Chemical, default: float = 0.0) -> Level:
        """The resting state, mixed with that share of uniform noise."""
        share = default if self.background is None else self.background
        return Level((1 - share) * self.levels[chemical][0], share, self.key(GROUND, chemical))

    def central(self, kind: str) -> Seeds:
        return Seeds(kind, self.size or 20)

    def scattered(self, default: int = 8, spacing: float = 3) -> Seeds:
        """`spacing` is in widths of a seed."""
        side = self.size or default
        return Seeds("scatter", side, int(spacing * side), key_of(self.seed, PLACES))

    def _places(self, top: int, bottom: int) -> tuple[Array, Array]:
        return np.arange(top, bottom) % self.shape[0], np.arange(self.shape[1])

    def _drawn_rows(self, kind: str, chemical: Chemical, top: int, bottom: int) -> Array:
        rows = DRAWN[kind](self, chemical, *self._places(top, bottom))
        return np.tile(rows, self.repeats[1]) if self.repeats[1] > 1 else rows

    def _noisy_rows(self, plain: Field, top: int, bottom: int) -> Array:
        noisy = plain[top:bottom] + self.jittered(self.noisy, 0).at(*self._places(top, bottom))
        return np.asarray(noisy if self.is_signed else np.maximum(noisy, 0))

    def _field(self, kind: str, chemical: Chemical) -> Field:
        whole = self.shape[0] * self.repeats[0], self.shape[1] * self.repeats[1]
        if kind in DRAWN:
            return Lazy(whole, partial(self._drawn_rows, kind, chemical))
        return Lazy(whole, Seeding(*LAID_OUT[kind](self, chemical), self.sides, self.repeats[1]))

    def fields(self, kind: str) -> list[Field]:
        if kind not in FOR_ANY_MODEL and self.levels != GRAY_SCOTT_LEVELS:
            raise ValueError(f"The {kind} start is Gray-Scott's. Use {', '.join(FOR_ANY_MODEL)}, a formula or a file.")
        return [self._field(kind, chemical) for chemical in self.levels]

    def with_noise(self, state: Sequence[Field]) -> list[Field]:
        """A state from a file or a formula gets noise only if asked."""
        return [
            Lazy(self.shape, partial(self._noisy_rows, each)) if self.noise and chemical == self.noisy else each
            for chemical, each in zip(self.levels, state, strict=True)
        ]


def _seeded(start: Start, chemical: Chemical, seeds: Seeds) -> Layout:
    return seeds, start.jittered(chemical, start.levels[chemical][1]), start.ground(chemical)


def _flood(start: Start, chemical: Chemical) -> tuple[Level, Level]:
    """In some gaps, and around them, where it is near the uniform state with v > 0."""
    return (Level(0.5), Level(0.5)) if chemical == "u" else (Level(0), start.jittered("v", 0.3, 0)._replace(least=0))


def _islands(start: Start, chemical: Chemical) -> Layout:
    """Rich enough in v to survive where the feed rate is high."""
    return start.scattered(16, 1.5), start.jittered(chemical, 0.3 if chemical == "u" else 0.4), start.ground(chemical)


def _fronts(start: Start, chemical: Chemical, rows: Array, columns: Array) -> Array:
    """Bars of v with spent u along one side. They travel the other way, and their free ends curl into spirals.

    In a volume they are plates, whose rims curl into scrolls.
    """
    length = start.size or 64
    deep, down, across = (min(2 * length, side) for side in (1, *start.sides)[-3:])
    layers, lines = np.divmod(rows[:, None], start.sides[-2])
    z, y, x = layers % deep - deep // 2, lines % down - down // 2, columns % across - across // 2
    along = (abs(x) < min(length, across // 2) // 2) & (abs(z) < max(THIN // 2, min(length, deep // 2) // 2))
    if chemical == "u":
        return np.where(along & (y >= -4) & (y < 24), np.where(y < 0, 0.5, 0.1), 1.0)
    return np.where(along & (y >= -4) & (y < 0), start.jittered("v", 0.3).at(rows, columns), 0.0)


def _emblem(start: Start, chemical: Chemical, rows: Array, columns: Array) -> Array:
    """u is half spent everywhere, so that the pattern meets itself across the periodic edges."""
    square = start.central("square").cover(start.sides, rows, columns)
    noise = Level(0, 0.05 if start.noise is None else start.noise, start.key(JITTER, chemical)).at(rows, columns)
    return np.broadcast_to((0.5 if chemical == "u" else 0.25 * square) + noise, square.shape)


def _skater(start: Start, chemical: Chemical, rows: Array, columns: Array) -> Array:
    """Munafo's U, which keeps its size on any grid, and goes through all of a volume's layers."""
    height, width = start.sides[-2:]
    x, y = (columns - (width - 128) // 2) / 128, (rows[:, None] % height - (height - 64) // 2) / 64
    gaps = [(x >= left) & (x <= right) & (y >= top) & (y <= bottom) for left, right, top, bottom in SKATER_GAPS]
    inside, outside = (level.at(rows, columns) for level in _flood(start, chemical))
    return np.where(np.any(gaps, axis=0), inside, outside)


LAID_OUT: dict[str, Callable[[Start, Chemical], Layout]] = {
    "square": lambda start, chemical: _seeded(start, chemical, start.central("square")),
    "disc": lambda start, chemical: _seeded(start, chemical, start.central("disc")),
    "scatter": lambda start, chemical: _seeded(start, chemical, start.scattered()),
    "random": lambda start, chemical: (NO_SEEDS, Level(0), start.ground(chemical, 0.5)),
    "holes": lambda start, chemical: (start.scattered(), *_flood(start, chemical)),
    "islands": _islands,
}
"""Plain data, which a device builds for itself."""

DRAWN: dict[str, Callable[[Start, Chemical, Array, Array], Array]] = {
    "fronts": _fronts,
    "emblem": _emblem,
    "skater": _skater,
}
"""Made in numpy, at the given rows and columns."""

FOR_ANY_MODEL = ("square", "disc", "scatter", "random")
STARTS = (*LAID_OUT, *DRAWN)
