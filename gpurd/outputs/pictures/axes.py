"""Scales, and the frames, ticks and numbers that show them."""

import math
from typing import NamedTuple

import numpy as np

from gpurd.outputs.pictures.marks import Area, Marks
from gpurd.problem.fields import Array

# In points.
LINE, TICK, TICK_GAP, NUMBERS = 0.8, 3.5, 3.5, 10
TICKS_PER_INCH = 1.1


def round_values(low: float, high: float, intervals: int) -> dict[float, str]:
    """Multiples of 1, 2 or 5 times a power of ten, with their texts. Two at least, in about that many intervals."""
    low, high = sorted((low, high))
    if not 1e-300 < high - low < math.inf:
        return {low: f"{low:g}"}
    power = math.floor(math.log10((high - low) / intervals))
    steps = [(lead * 10.0**each, each) for each in (power + 1, power, power - 1) for lead in (5, 2, 1)]
    for (step, power), (finer, _) in zip(steps, steps[1:], strict=False):  # noqa: B007, RUF007
        values = [n * step for n in range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)]
        if len(values) > 1 and finer * intervals < (high - low) * (1 - 1e-9):
            break
    largest = max(abs(low), abs(high))
    form = f".{max(0, -power)}f" if 1e-4 < largest < 1e6 else f".{max(1, math.ceil(math.log10(largest)) - power + 1)}g"
    return {value: format(value, form).replace("-", "−") for value in values}


class Scale(NamedTuple):
    """Lays the values from `low` to `high` along the pixels from `first` to `last`."""

    low: float
    high: float
    first: int
    last: int

    def place(self, values: Array | float) -> Array:
        share = (np.asarray(values) - self.low) / (self.high - self.low or 1)
        return np.asarray(self.first + share * (self.last - self.first))

    def ticks(self, dpi: float, most: int = 100) -> dict[float, str]:
        """Texts by their places."""
        intervals = min(most, max(1, round(abs(self.last - self.first) / dpi * TICKS_PER_INCH)))
        return {float(self.place(value)): text for value, text in round_values(self.low, self.high, intervals).items()}


class Frame:
    """Drawn `gap` points outside an area, so that it covers none of it."""

    def __init__(self, marks: Marks, inside: Area, gap: float) -> None:
        self._marks, self._line = marks, max(1, round(LINE * marks.point))
        self._tick = round(TICK * marks.point)
        self._reach = self._tick + TICK_GAP * marks.point
        out = round(gap * marks.point) + self._line
        self._outside = Area(inside.left - out, inside.top - out, inside.right + out, inside.bottom + out)
        left, top, right, bottom = self._outside
        for side in ({"right": left + self._line}, {"left": right - self._line}):
            marks.box(self._outside._replace(**side))
        for side in ({"bottom": top + self._line}, {"top": bottom - self._line}):
            marks.box(self._outside._replace(**side))

    def number_below(self, ticks: dict[float, str]) -> None:
        """A number that would touch the one before is left out."""
        marks, bottom, free = self._marks, self._outside.bottom, -math.inf
        for x, text in sorted(ticks.items()):
            left, half = round(x - self._line / 2), marks.text_width(f"{text} ", NUMBERS) / 2
            marks.box(Area(left, bottom, left + self._line, bottom + self._tick))
            if x - half > free:
                marks.text(text, x, bottom + self._reach, NUMBERS, "mt")
                free = x + half

    def number_beside(self, ticks: dict[float, str], limit: float) -> float:
        """On the side where column `limit` is, and small enough to stay short of it. Returns where they end."""
        marks, is_left = self._marks, limit < self._outside.left
        edge, outward = (self._outside.left, -1) if is_left else (self._outside.right, 1)
        x, (left, right) = edge + outward * self._reach, sorted((edge, edge + outward * self._tick))
        widest = max(marks.text_width(text, NUMBERS) for text in ticks.values())
        shrink = min(1, abs(limit - x) / widest)
        for y, text in ticks.items():
            top = round(y - self._line / 2)
            marks.box(Area(left, top, right, top + self._line))
            marks.text(text, x, y, max(2, NUMBERS * shrink), "rm" if is_left else "lm")
        return x + outward * widest * shrink
