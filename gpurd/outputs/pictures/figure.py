"""The axes, colour bar and overlays around a parameter map. The cells are pasted in unresampled."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from gpurd.equations.definition import Definition
from gpurd.outputs.pictures.axes import NUMBERS, Frame, Scale, round_values
from gpurd.outputs.pictures.look import Look, Spans
from gpurd.outputs.pictures.marks import BLACK, WHITE, Area, Marks
from gpurd.outputs.pictures.palettes import palette
from gpurd.problem.chart import Chart
from gpurd.problem.curves import Curves
from gpurd.problem.fields import Array, bands
from gpurd.problem.grid import Moment, Pending

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Lettering keeps the size that it would have on a map this many inches wide.
INCHES, LEAST_DPI = 10, 80
DASHES = {"Hopf": (2, 1), "Turing": (1, 2)}
"""The lengths of a dash and a gap. Other curves are solid."""
# In points.
CURVE_WIDTH, NAMES, TITLE = 1.1, 12, 11


def draw_curves(axes: "Axes", chart: Chart, curves: Curves) -> None:
    """On one of matplotlib's plots."""
    for name, lines in curves.items():
        points = np.concatenate([part for line in lines for part in (line, [[np.nan, np.nan]])])
        style = (0, [2 * each for each in DASHES[name]]) if name in DASHES else "-"
        axes.plot(*chart.position(*points.T), linestyle=style, color="black", linewidth=CURVE_WIDTH, label=name)


def _title(moment: Moment) -> str:
    problem = moment.grid.problem
    values = [*(f"{name} = {value:g}" for name, value in problem.numbers.items()), f"dt = {problem.scheme.dt:g}"]
    return f"{problem.model.title} after {moment.step:,} steps: {', '.join(values)}"


class _Panel:
    """One chemical's cells, and what is drawn over them."""

    def __init__(self, marks: Marks, area: Area, chart: Chart, moment: Moment) -> None:
        self.marks, self.area, self.chart = marks, area, chart
        left, right, bottom, top = chart.extent(moment.shape)
        self.x, self.y = Scale(left, right, area.left, area.right), Scale(bottom, top, area.bottom, area.top)

    def _points(self, up: Array, across: Array) -> Array:
        x, y = self.chart.position(up, across)
        return np.stack([self.x.place(x), self.y.place(y)], axis=-1)

    def draw_lines_of_k(self) -> None:
        f, (low, high) = np.linspace(*self.chart.up, 200), self.chart.across
        offsets = self.chart.position(f, 0 * f)[0]
        levels = round_values(min(low, high) - offsets.max(), max(low, high) - offsets.min(), 12)
        for level in levels:
            self.marks.line(self._points(f, 0 * f + level), 0.6, self.area, opacity=0.7)
        for level in levels:
            x = offsets + level
            inside = np.flatnonzero((abs((x - low) / (high - low) - 0.5) < 0.43)[5:-5]) + 5
            if len(inside):
                column, row = self._points(f[inside[np.argmax(x[inside])]], np.array(level))
                self.marks.label(f"k = {level:g}", column, row, 8, self.area)

    def draw_curves(self, curves: Curves) -> None:
        for name, lines in curves.items():
            for line in lines:
                self.marks.line(self._points(*line.T), CURVE_WIDTH, self.area, dashes=DASHES.get(name), outlined=True)

    def draw_classes(self, model: Definition) -> None:
        for letter, up, across in self.chart.classes(model):
            x, y = self._points(np.array(up), np.array(across))
            self.marks.label(letter, x, y, 14, self.area, is_bold=True)

    def draw_caption(self, lines: list[str]) -> None:
        area = self.area
        for place, line in enumerate(reversed(lines)):
            text, size = self.marks.fitted(line, area.right - area.left, NUMBERS)
            y = area.bottom - (1 + 1.3 * place) * NUMBERS * self.marks.point
            self.marks.label(text, (area.left + area.right) / 2, y, size, area)

    def draw_legend(self, curves: Curves) -> None:
        """Unless the panel is too small to hold it."""
        marks, em = self.marks, NUMBERS * self.marks.point
        left, top = self.area.left + em / 2, self.area.top + em / 2
        right = left + 3.6 * em + max(marks.text_width(name, NUMBERS) for name in curves)
        box = Area(*map(round, (left, top, right, top + (1.5 * len(curves) + 0.3) * em)))
        if box.within(self.area) != box:
            return
        marks.box(box, BLACK, 0.6)
        for place, name in enumerate(curves):
            y = top + (0.9 + 1.5 * place) * em
            marks.line(
                np.array([[left + 0.4 * em, y], [left + 2.4 * em, y]]), CURVE_WIDTH, box, dashes=DASHES.get(name)
            )
            marks.text(name, left + 3.2 * em, y, NUMBERS, "lm", WHITE)


class MapFigure:
    def __init__(
        self, chart: Chart, moment: Moment, look: Look, spans: Spans, bare: bool, curves: Curves, classes: bool
    ) -> None:
        self.chart, self.moment, self.look = chart, moment, look
        self.bare, self.curves, self.classes = bare, curves, classes
        rows, columns = look.shape(moment.grid.problem)
        self.dpi = max(LEAST_DPI, (rows * columns) ** 0.5 / INCHES)
        left, right, top, bottom = (0 if bare else self._pixels(each) for each in (0.95, 1.15, 0.5, 0.75))
        self.cells = Area(left, top, left + columns, top + rows)
        # A small map still needs room for its title.
        self.shape = top + rows + bottom, max(left + columns + right, 0 if bare else self._pixels(6))
        self.spans = spans
        self._marks = Marks(self.shape, self.dpi)
        self._draw()

    def _pixels(self, inches: float) -> int:
        return round(inches * self.dpi)

    def bands(self) -> Iterator[Pending]:
        def margin(top: int, bottom: int) -> Iterator[Pending]:
            for first, end in bands(bottom, self.shape[1], top=top):
                yield partial(self._band, first, end, None)

        yield from margin(0, self.cells.top)
        rows = self.look.band_rows(self.moment.shape)
        for (top, bottom), cells in zip(rows, self.look.bands(self.moment, self.spans), strict=True):
            first, end = (self.cells.top + row * self.look.scale for row in (top, bottom))
            yield partial(self._band, first, end, cells)
        yield from margin(self.cells.bottom, self.shape[0])

    def _band(self, top: int, bottom: int, cells: Pending | None) -> Array:
        band = np.empty((bottom - top, self.shape[1], 3), np.uint8)
        band[:, : self.cells.left] = band[:, self.cells.right :] = WHITE
        band[:, self.cells.left : self.cells.right] = cells() if cells else WHITE
        self._marks.lay(band, top)
        return band

    def _draw(self) -> None:
        width = (self.cells.right - self.cells.left) // len(self.spans)
        panels = [
            _Panel(self._marks, self.cells._replace(left=left, right=left + width), self.chart, self.moment)
            for left in range(self.cells.left, self.cells.right, width)
        ]
        for panel in panels:
            if self.chart.layout == "crescent" and not self.bare:
                panel.draw_lines_of_k()
            panel.draw_curves(self.curves)
            if self.classes:
                panel.draw_classes(self.moment.grid.problem.model)
            if self.curves and not self.bare:
                panel.draw_legend(self.curves)
        if not self.bare:
            self._draw_axes(panels)
            self._draw_key(panels)

    def _draw_key(self, panels: list[_Panel]) -> None:
        """Where there is no room for a bar each, they share one, and each panel has its own ends."""
        count = len(panels)
        is_crowded = count > 2 and self.cells.bottom - self.cells.top < count * self._pixels(0.9)
        for place, (chemical, span) in enumerate(self.spans.items()):
            if not is_crowded:
                self._draw_bar(place, count, chemical, span)
            if count > 2:
                panels[place].draw_caption([chemical, *[f"{span[0]:.3g} to {span[1]:.3g}"] * is_crowded])
        if is_crowded:
            self._draw_bar(0, 1, "share of each range", (0, 1))

    def _draw_axes(self, panels: list[_Panel]) -> None:
        marks, cells, frame = self._marks, self.cells, Frame(self._marks, self.cells, gap=1.1)
        title, size = marks.fitted(_title(self.moment), self.shape[1] - cells.left - self._pixels(0.1), TITLE)
        marks.text(title, cells.left, cells.top - self._pixels(0.16), size, "ls")
        frame.number_below({x: text for panel in panels for x, text in panel.x.ticks(self.dpi).items()})
        upward, across = self.chart.labels(self.moment.grid.problem.model)
        name, size = marks.fitted(across, self.shape[1] - self._pixels(0.2), NAMES)
        half = marks.text_width(f" {name} ", size) / 2
        fits = 2 * half * len(panels) < cells.right - cells.left
        for area in [panel.area for panel in panels] if fits else [cells]:
            marks.text(name, max(half, (area.left + area.right) / 2), cells.bottom + self._pixels(0.46), size, "ms")
        x = frame.number_beside(panels[0].y.ticks(self.dpi), self._pixels(0.25)) - self._pixels(0.14)
        name, size = marks.fitted(upward, cells.top + cells.bottom, NAMES)
        marks.upward_text(name, x, (cells.top + cells.bottom) / 2, size)

    def _draw_bar(self, place: int, count: int, chemical: str, span: tuple[float, float]) -> None:
        """Several share the height of the cells."""
        left = self.cells.right + self._pixels(0.2)
        pitch = (self.cells.bottom - self.cells.top) / (count - 0.15 * (count > 1))
        top = self.cells.top + round(place * pitch)
        rows = max(1, round(pitch * (1 - 0.15 * (count > 1))))
        bar = Area(left, top, left + self._pixels(0.2), top + rows)
        self._marks.box(bar, palette(self.look.cmap)[(2 * np.arange(rows)[::-1] + 1) * 128 // rows])
        ticks = Scale(*span, bar.bottom, bar.top).ticks(self.dpi / 2, most=9)
        x = Frame(self._marks, bar, gap=0).number_beside(ticks, self.cells.right + self._pixels(0.95))
        if len(chemical) == 1:
            self._marks.text(chemical, x + self._pixels(0.05), (bar.top + bar.bottom) / 2, NAMES, "lm")
        else:
            name, size = self._marks.fitted(chemical, pitch, NAMES)
            self._marks.upward_text(name, x + self._pixels(0.1), (bar.top + bar.bottom) / 2, size)
