"""Scales, and the frames, ticks and numbers that show them."""

import math
from typing import NamedTuple

import numpy as np

from gpurd.outputs.pictures.marks import Area, Marks
from gpurd.problem.chart import Chart
from gpurd.problem.fields import Array, Shape

# In points.
LINE, TICK, TICK_GAP, NUMBERS, NAMES = 0.8, 3.5, 3.5, 10, 12
TICKS_PER_INCH = 1.1
# A short axis has them closer, so as to have a few.
FEW_TICKS, CLOSEST_TICKS = 5, 1.6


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


def tile_texts(values: Array) -> list[str]:
    """For evenly spaced values: exact if a few digits allow, and else to within a twentieth of their spacing."""
    spacing, largest = abs(values[-1] - values[0]) / max(1, len(values) - 1) or abs(values[0]) or 1, abs(values).max()
    least = math.ceil(-math.log10(spacing / 10))
    exact = (
        digits for digits in range(least - 3, least + 2) if abs(values.round(digits) - values).max() < spacing / 1e6
    )
    digits = next(exact, least)
    is_plain = 1e-4 < largest < 1e6 or not largest
    form = f".{max(0, digits)}f" if is_plain else f".{max(1, math.floor(math.log10(largest)) + 1 + digits)}g"
    return [format(value, form).replace("-", "−") for value in values.round(digits) + 0.0]


class Scale(NamedTuple):
    """Lays the values from `low` to `high` along the pixels from `first` to `last`."""

    low: float
    high: float
    first: float
    last: float

    def place(self, values: Array | float) -> Array:
        share = (np.asarray(values) - self.low) / (self.high - self.low or 1)
        return np.asarray(self.first + share * (self.last - self.first))

    def ticks(self, dpi: float, most: int = 100) -> dict[float, str]:
        """Texts by their places."""
        inches = abs(self.last - self.first) / dpi
        intervals = min(most, max(1, round(inches * TICKS_PER_INCH), min(FEW_TICKS, round(inches * CLOSEST_TICKS))))
        return {float(self.place(value)): text for value, text in round_values(self.low, self.high, intervals).items()}


class ChartScales:
    """Where a map's values lie in an area. Tiles have their values at their middles, and so their ticks too."""

    def __init__(self, chart: Chart, shape: Shape, area: Area, gutter: int) -> None:
        self._chart, self._shape = chart, shape
        (left, right, bottom, top), half = chart.extent(shape), gutter / 2
        self._x = Scale(left, right, area.left - half, area.right + half)
        self._y = Scale(bottom, top, area.bottom + half, area.top - half)

    def points(self, up: Array | float, across: Array | float) -> Array:
        x, y = self._chart.position(np.asarray(up), np.asarray(across))
        return np.stack([self._x.place(x), self._y.place(y)], axis=-1)

    def _at_tiles(self, scale: Scale, values: Array, room: float) -> dict[float, str]:
        """Every so many are numbered."""
        pitch = abs(scale.last - scale.first) / len(values)
        places = scale.place(values) if len(values) > 1 else np.array([(scale.first + scale.last) / 2])
        stride = math.ceil(room / max(pitch, 1e-9))
        ticks = dict.fromkeys(places.tolist() if stride < 5 else [], "")
        return ticks | dict(zip(places[::stride].tolist(), tile_texts(values[::stride]), strict=True))

    def x_ticks(self, marks: Marks) -> dict[float, str]:
        if self._chart.layout != "tiles":
            return self._x.ticks(marks.dpi)
        values = self._chart.values(self._shape)[1]
        widest = marks.text_width(max(tile_texts(values), key=len) + "  ", NUMBERS)
        return self._at_tiles(self._x, values, widest)

    def y_ticks(self, marks: Marks) -> dict[float, str]:
        if self._chart.layout != "tiles":
            return self._y.ticks(marks.dpi)
        return self._at_tiles(self._y, self._chart.values(self._shape)[0][::-1], 1.8 * NUMBERS * marks.point)


class Frame:
    """Drawn against the outside of an area, so that it covers none of it."""

    def __init__(self, marks: Marks, inside: Area) -> None:
        self._marks, self._line = marks, max(1, round(LINE * marks.point))
        self._tick = round(TICK * marks.point)
        self._reach = self._tick + TICK_GAP * marks.point
        out = self._line
        self.outside = Area(inside.left - out, inside.top - out, inside.right + out, inside.bottom + out)
        left, top, right, bottom = self.outside
        for side in ({"right": left + self._line}, {"left": right - self._line}):
            marks.box(self.outside._replace(**side))
        for side in ({"bottom": top + self._line}, {"top": bottom - self._line}):
            marks.box(self.outside._replace(**side))

    def number_below(self, ticks: dict[float, str]) -> None:
        """A number that would touch the one before is left out."""
        marks, bottom, free = self._marks, self.outside.bottom, -math.inf
        for x, text in sorted(ticks.items()):
            left, half = round(x - self._line / 2), marks.text_width(f"{text} ", NUMBERS) / 2
            marks.box(Area(left, bottom, left + self._line, bottom + self._tick))
            if text and x - half > free:
                marks.text(text, x, bottom + self._reach, NUMBERS, "mt")
                free = x + half

    def number_beside(self, ticks: dict[float, str], limit: float) -> float:
        """On the side where column `limit` is, and small enough to stay short of it. Returns where they end."""
        marks, is_left = self._marks, limit < self.outside.left
        edge, outward = (self.outside.left, -1) if is_left else (self.outside.right, 1)
        x, (left, right) = edge + outward * self._reach, sorted((edge, edge + outward * self._tick))
        widest = max(marks.text_width(text, NUMBERS) for text in ticks.values())
        shrink = min(1, abs(limit - x) / widest)
        for y, text in ticks.items():
            top = round(y - self._line / 2)
            marks.box(Area(left, top, right, top + self._line))
            if text:
                marks.text(text, x, y, max(2, NUMBERS * shrink), "rm" if is_left else "lm")
        return x + outward * widest * shrink
