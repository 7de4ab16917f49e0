"""What is drawn over one chemical's cells. Lettering keeps inside them and apart, and lines stop short of it."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from gpurd.outputs.pictures.axes import NUMBERS, ChartScales, round_values
from gpurd.outputs.pictures.marks import BLACK, WHITE, Area, Marks, pieces_of
from gpurd.problem.chart import Chart
from gpurd.problem.curves import Curves
from gpurd.problem.fields import Array

DASHES = {"Hopf": (2, 1), "Turing": (1, 2)}
"""The lengths of a dash and a gap. Other curves are solid."""
# In points.
CURVE_WIDTH, LETTERS, LEVELS, CLEARANCE = 1.1, (8, 14), 8, 2.2
LETTERS_PER_SIDE = 28
# The moves that a letter may make, in its own heights, from the least.
NUDGES = [0j, *(reach * 1j ** (turn / 3) for reach in (0.2, 0.4, 0.6, 0.9, 1.2) for turn in range(12))]


def _covered(points: Array, area: Area) -> Array:
    return np.asarray(((points >= area[:2]) & (points <= area[2:])).all(axis=-1))


class Annotations:
    def __init__(self, marks: Marks, area: Area) -> None:
        self._marks, self._area = marks, area
        self._taken: list[Area] = []
        self._lines: list[tuple[Array, float, dict[str, Any]]] = []
        self._lettering: list[Callable[[], None]] = []
        self._on_curves = np.empty((0, 2))
        self._letter_size = float(
            np.clip(min(area.right - area.left, area.bottom - area.top) / marks.point / LETTERS_PER_SIDE, *LETTERS)
        )
        self._legend_size = min(NUMBERS, self._letter_size)

    def _is_free(self, box: Area) -> bool:
        return box.within(self._area) == box and not any(box.meets(other) for other in self._taken)

    def _box(self, text: str, x: float, y: float, size: float, is_bold: bool = False) -> Area:
        across, down = (each / 2 + CLEARANCE * self._marks.point for each in self._marks.ink_size(text, size, is_bold))
        return Area(math.floor(x - across), math.floor(y - down), math.ceil(x + across), math.ceil(y + down))

    def _add_label(self, text: str, x: float, y: float, size: float, is_bold: bool = False) -> None:
        self._taken.append(self._box(text, x, y, size, is_bold))
        self._lettering.append(partial(self._marks.label, text, x, y, size, is_bold))

    def add_curves(self, scales: ChartScales, curves: Curves) -> None:
        for name, lines in curves.items():
            for points in (scales.points(*line.T) for line in lines):
                self._lines.append((points, CURVE_WIDTH, {"dashes": DASHES.get(name), "outlined": True}))
                self._on_curves = np.vstack(
                    [self._on_curves, pieces_of(points, self._area, self._marks.point)[1][:, 0]]
                )

    def add_legend(self, names: list[str], letters: Sequence[Array]) -> None:
        """In the corner where it hides least, unless the panel is too small to hold it."""
        marks, area, em = self._marks, self._area, self._legend_size * self._marks.point
        width = round(3.6 * em + max(marks.text_width(name, self._legend_size) for name in names))
        height, inset = round((1.5 * len(names) + 0.3) * em), round(em / 2)
        corners = [
            Area(left, top, left + width, top + height)
            for top in (area.top + inset, area.bottom - inset - height)
            for left in (area.left + inset, area.right - inset - width)
        ]

        def hidden(box: Area) -> tuple[int, int]:
            return sum(bool(_covered(each, box)) for each in letters), int(_covered(self._on_curves, box).sum())

        has_room = 4 * width * height < (area.right - area.left) * (area.bottom - area.top)
        if has_room and (free := list(filter(self._is_free, corners))):
            self._taken.append(box := min(free, key=hidden))
            self._lettering.append(partial(self._draw_legend, names, box))

    def _draw_legend(self, names: list[str], box: Area) -> None:
        marks, em = self._marks, self._legend_size * self._marks.point
        marks.box(box, BLACK, 0.85)
        for place, name in enumerate(names):
            y = box.top + (0.9 + 1.5 * place) * em
            sample = np.array([[box.left + 0.4 * em, y], [box.left + 2.4 * em, y]])
            marks.line(sample, CURVE_WIDTH, box, dashes=DASHES.get(name))
            marks.text(name, box.left + 3.2 * em, y, self._legend_size, "lm", WHITE)

    def add_letter(self, letter: str, point: Array) -> None:
        """As near to its point as there is room. With none, or if the point is off the map, it is left out."""
        size, unit = self._letter_size, self._marks.point
        if not _covered(point, self._area):
            return
        for nudge in NUDGES:
            x, y = point + size * unit * np.array([nudge.real, nudge.imag])
            if self._is_free(self._box(letter, x, y, size, True)):
                self._add_label(letter, x, y, size, True)
                return

    def add_lines_of_k(self, scales: ChartScales, chart: Chart, outlined: bool) -> None:
        """Each is named on its free stretch that is furthest right."""
        f, (low, high) = np.linspace(*chart.up, 400), chart.across
        offsets = chart.position(f, 0 * f)[0]
        levels = round_values(min(low, high) - offsets.max(), max(low, high) - offsets.min(), 12)
        lines = {level: scales.points(f, 0 * f + level) for level in levels}
        self._lines[:0] = [(points, 0.6, {"opacity": 0.7, "outlined": outlined}) for points in lines.values()]
        dotted = {level: pieces_of(each, self._area, 2 * self._marks.point)[1][:, 0] for level, each in lines.items()}
        for level, points in dotted.items():
            others = np.vstack([self._on_curves, *(each for other, each in dotted.items() if other != level)])
            text = f"k = {levels[level]}"
            for x, y in sorted(points[::3].tolist(), reverse=True):
                if self._is_free(box := self._box(text, x, y, LEVELS)) and not _covered(others, box).any():
                    self._add_label(text, x, y, LEVELS)
                    break

    def _stretches(self, points: Array) -> Iterator[Array]:
        """Those of a line that are clear of all lettering."""
        if not self._taken:
            yield points
            return
        numbers, pieces = pieces_of(points, self._area, self._marks.point)
        is_clear = ~np.any([_covered(pieces, box).any(axis=1) for box in self._taken], axis=0)
        for run in np.split(pieces[is_clear], np.flatnonzero(np.diff(numbers[is_clear]) > 1) + 1):
            if len(run):
                yield np.vstack([run[:, 0], run[-1, 1]])

    def draw(self) -> None:
        for points, width, style in self._lines:
            for stretch in self._stretches(points):
                self._marks.line(stretch, width, self._area, **style)
        for each in self._lettering:
            each()
