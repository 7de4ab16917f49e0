"""First states. Each cell's value follows from the seed, its row and its column, so bands and ranks agree."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from gpurd.problem.fields import CHEMICALS, Array, Chemical, Field, Lazy, Shape
from gpurd.problem.noise import key_of, random_bits, uniform

SEEDED = {"u": 0.5, "v": 0.25}
RESTING = {"u": 1.0, "v": 0.0}
DEFAULT_NOISE = 0.01
# Left, right, top and bottom, as shares of a 128×64 grid.
SKATER_GAPS = ((0.40, 0.56, 0.62, 0.74), (0.40, 0.56, 0.40, 0.52), (0.48, 0.56, 0.50, 0.62))


@dataclass(frozen=True)
class Band:
    """Some rows of a start."""

    start: "Start"
    chemical: Chemical
    rows: Array
    columns: Array

    def random(self, purpose: int) -> Array:
        return uniform(key_of(self.start.seed, purpose, CHEMICALS.index(self.chemical)), self.rows, self.columns)

    def jitter(self, default: float = DEFAULT_NOISE) -> Array:
        size = default if self.start.noise is None else self.start.noise
        return np.asarray(size * (2 * self.random(1) - 1))

    def ground(self, default: float = 0.0) -> Array:
        """The resting state, mixed with that share of uniform noise."""
        share = default if self.start.background is None else self.start.background
        return (1 - share) * RESTING[self.chemical] + (
            share * self.random(2) if share else np.zeros((1, 1), np.float32)
        )

    def seeded(self, where: Array) -> Array:
        return np.where(
            where, np.float32(SEEDED["u"]) if self.chemical == "u" else SEEDED["v"] + self.jitter(), self.ground()
        )

    def central_square(self, default: int = 20) -> Array:
        side = self.start.size or default
        down, across = (
            (places >= (length - side) // 2) & (places < (length + side) // 2)
            for places, length in zip((self.rows, self.columns), self.start.shape, strict=True)
        )
        return np.asarray(down[:, None] & across)

    def scattered_squares(self, side: int, spacing: int) -> Array:
        """One square at a random place in each block."""
        down, across = (min(spacing, length) for length in self.start.shape)
        side = max(1, min(side, down // 2, across // 2))
        blocks = self.rows // down
        first = blocks.min()
        bits = random_bits(key_of(self.start.seed, 3), np.arange(first, blocks.max() + 1), self.columns // across)
        tops, lefts = ((bits & 0xFFFF) % (down - side + 1)).astype(np.int32), (bits >> 16) % (across - side + 1)
        x = self.columns % across - lefts
        y = (self.rows % down).astype(np.int32)[:, None] - tops[blocks - first]
        return np.asarray(((x >= 0) & (x < side))[blocks - first] & (y >= 0) & (y < side))


def _square(band: Band) -> Array:
    return band.seeded(band.central_square())


def _disc(band: Band) -> Array:
    height, width = band.start.shape
    distance = np.hypot(band.rows[:, None] - height // 2, band.columns - width // 2)
    return band.seeded(distance <= (band.start.size or 20) / 2)


def _scatter(band: Band) -> Array:
    side = band.start.size or 8
    return band.seeded(band.scattered_squares(side, 3 * side))


def _random(band: Band) -> Array:
    return band.ground(0.5)


def _emblem(band: Band) -> Array:
    """u is half spent everywhere, so that the pattern meets itself across the periodic edges."""
    level = 0.5 if band.chemical == "u" else 0.25 * band.central_square()
    return np.asarray(level + (0.05 if band.start.noise is None else band.start.noise) * band.random(1))


def _flooded(band: Band, gaps: Array) -> Array:
    """Near the uniform state with v > 0, but for some gaps."""
    return np.full((1, 1), 0.5) if band.chemical == "u" else np.where(gaps, 0, np.maximum(0.3 + band.jitter(0), 0))


def _holes(band: Band) -> Array:
    side = band.start.size or 8
    return _flooded(band, band.scattered_squares(side, 3 * side))


def _islands(band: Band) -> Array:
    """Rich enough in v to survive where the feed rate is high."""
    side = band.start.size or 16
    inside = band.scattered_squares(side, 3 * side // 2)
    return np.where(inside, 0.3 if band.chemical == "u" else 0.4 + band.jitter(), band.ground())


def _skater(band: Band) -> Array:
    """Munafo's U, which keeps its size on any grid."""
    height, width = band.start.shape
    x, y = (band.columns - (width - 128) // 2) / 128, (band.rows[:, None] - (height - 64) // 2) / 64
    gaps = [(x >= left) & (x <= right) & (y >= top) & (y <= bottom) for left, right, top, bottom in SKATER_GAPS]
    return _flooded(band, np.any(gaps, axis=0))


def _fronts(band: Band) -> Array:
    """Bars of v with spent u along one side. They travel the other way, and their free ends curl into spirals."""
    length = band.start.size or 64
    down, across = (min(2 * length, side) for side in band.start.shape)
    y, x = band.rows[:, None] % down - down // 2, band.columns % across - across // 2
    along = abs(x) < min(length, across // 2) // 2
    if band.chemical == "u":
        return np.where(along & (y >= -4) & (y < 24), np.where(y < 0, 0.5, 0.1), 1.0)
    return np.where(along & (y >= -4) & (y < 0), 0.3 + band.jitter(), 0.0)


STARTS: dict[str, Callable[[Band], Array]] = {
    "square": _square,
    "disc": _disc,
    "scatter": _scatter,
    "random": _random,
    "holes": _holes,
    "islands": _islands,
    "fronts": _fronts,
    "emblem": _emblem,
    "skater": _skater,
}


@dataclass(frozen=True)
class Start:
    """A None takes the kind's own default."""

    shape: Shape
    seed: int = 0
    size: int | None = None
    noise: float | None = None
    background: float | None = None
    repeats: Shape = (1, 1)
    """Down and across, so that tiles differ in f and k alone."""

    def _band(self, chemical: Chemical, top: int, bottom: int) -> Band:
        return Band(self, chemical, np.arange(top, bottom) % self.shape[0], np.arange(self.shape[1]))

    def _rows(self, kind: str, chemical: Chemical, top: int, bottom: int) -> Array:
        rows = STARTS[kind](self._band(chemical, top, bottom))
        return np.tile(rows, self.repeats[1]) if rows.shape[1] == self.shape[1] and self.repeats[1] > 1 else rows

    def _noisy_rows(self, v: Field, top: int, bottom: int) -> Array:
        return np.asarray(np.maximum(v[top:bottom] + self._band("v", top, bottom).jitter(), 0))

    def fields(self, kind: str) -> tuple[Field, Field]:
        whole = self.shape[0] * self.repeats[0], self.shape[1] * self.repeats[1]
        return Lazy(whole, partial(self._rows, kind, "u")), Lazy(whole, partial(self._rows, kind, "v"))

    def with_noise(self, u: Field, v: Field) -> tuple[Field, Field]:
        """A state from a file gets noise only if asked."""
        return (u, Lazy(self.shape, partial(self._noisy_rows, v))) if self.noise else (u, v)
