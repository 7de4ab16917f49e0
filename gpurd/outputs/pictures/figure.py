"""The axes, colour bar and overlays around a parameter map.

matplotlib draws them one band at a time, and never sees the cells: those are pasted in unresampled.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib import patheffects, style
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from gpurd.outputs.pictures.look import Look, palette
from gpurd.problem.chart import PATTERN_CLASSES, Chart, curves
from gpurd.problem.fields import Array, Chemical
from gpurd.problem.grid import Moment

CANVAS_PIXELS = 8_000_000
# Lettering keeps the size that it would have on a map this many inches wide.
INCHES, LEAST_DPI = 10, 80
OUTLINE = [patheffects.withStroke(linewidth=2.2, foreground="black", alpha=0.75)]
CURVE_STYLES = {"saddle-node": "-", "Hopf": "--"}


def draw_curves(axes: Axes, chart: Chart, colour: str = "white", **line: Any) -> None:
    for name, (f, k) in curves().items():
        axes.plot(*chart.position(f, k), CURVE_STYLES[name], color=colour, linewidth=1.1, label=name, **line)


def _draw_classes(axes: Axes, chart: Chart) -> None:
    for letter, f, k in PATTERN_CLASSES.values():
        x, y = chart.position(np.array(f), np.array(k))
        axes.text(float(x), float(y), letter, color="white", size=14, weight="bold", ha="center", va="center",
                  path_effects=OUTLINE, clip_on=True)  # fmt: skip


def _draw_lines_of_k(axes: Axes, chart: Chart) -> None:
    f = np.linspace(*chart.f, 200)
    k = np.linspace(*chart.across, 50) - chart.position(f, 0 * f)[0][:, None]
    levels = MaxNLocator(12, steps=[1, 2, 5, 10]).tick_values(k.min(), k.max())
    axes.contour(np.linspace(*chart.across, 50), f, k, levels, colors="white", linewidths=0.6, alpha=0.7,
                         linestyles="solid")  # fmt: skip
    low, high = chart.across
    for level in levels:
        x = chart.position(f, 0 * f + level)[0]
        inside = np.flatnonzero((abs((x - low) / (high - low) - 0.5) < 0.43)[5:-5]) + 5
        if len(inside):
            at = inside[np.argmax(x[inside])]
            axes.text(x[at], f[at], f"k = {level:g}", color="white", size=8, ha="center", va="center",
                      path_effects=OUTLINE, clip_on=True)  # fmt: skip


class MapFigure:
    def __init__(self, chart: Chart, moment: Moment, look: Look, bare: bool, curves: bool, classes: bool) -> None:
        self.chart, self.moment, self.look = chart, moment, look
        self.bare, self.curves, self.classes = bare, curves, classes
        self.rows, self.columns = look.shape(moment.shape)
        self.dpi = max(LEAST_DPI, (self.rows * self.columns) ** 0.5 / INCHES)
        self.left, right, self.top, bottom = (0 if bare else self._pixels(each) for each in (0.95, 1.15, 0.5, 0.75))
        self.shape = self.top + self.rows + bottom, self.left + self.columns + right
        if not bare:  # a small map still needs room for its title
            self.shape = self.shape[0], max(self.shape[1], self._pixels(6))
        self.spans = {chemical: look.span(moment, chemical) for chemical in look.chemicals}
        self.has_lines_of_k = chart.layout == "crescent" and not bare

    def _pixels(self, inches: float) -> int:
        return round(inches * self.dpi)

    def bands(self) -> Iterator[Array]:
        cells = self.look.bands(self.moment)
        waiting = np.empty((0, self.columns, 3), np.uint8)
        height = max(1, CANVAS_PIXELS // self.shape[1])
        for top in range(0, self.shape[0], height):
            canvas = self._draw(top, min(top + height, self.shape[0]))
            row = max(top, self.top)
            while row < min(top + len(canvas), self.top + self.rows):
                waiting = waiting if len(waiting) else next(cells)
                area = canvas[row - top :, self.left : self.left + self.columns][: len(waiting)]
                self._paste(waiting[: len(area)], area)
                waiting, row = waiting[len(area) :], row + len(area)
            for start in range(0, len(canvas), 128):
                yield canvas[start : start + 128, :, :3]

    def _paste(self, cells: Array, area: Array) -> None:
        """Puts cells under whatever overlay the area holds."""
        if not (self.curves or self.classes or self.has_lines_of_k):
            area[..., :3] = cells
            return
        drawn = np.nonzero(area[..., 3])
        overlay = area[drawn].astype(np.float32)
        opacity = overlay[:, 3:] / 255
        area[..., :3] = cells
        area[drawn[0], drawn[1], :3] = np.rint(opacity * overlay[:, :3] + (1 - opacity) * cells[drawn])

    def _draw(self, top: int, bottom: int) -> Array:
        """Rows of the figure as RGBA: white around the cells, and clear over them."""
        with style.context("default"):
            width, height = self.shape[1], bottom - top
            # The tenth of a pixel keeps the canvas from rounding down.
            figure = Figure(((width + 0.1) / self.dpi, (height + 0.1) / self.dpi), self.dpi, facecolor=(1, 1, 1, 0))

            def box(x: float, y: float, across: float, down: float) -> tuple[float, float, float, float]:
                full_width, full_height = width + 0.1, height + 0.1
                return x / full_width, (bottom - y - down) / full_height, across / full_width, down / full_height

            if not self.bare:
                self._draw_paper(figure, box)
            panel = self.columns // len(self.spans)
            for place, chemical in enumerate(self.spans):
                self._draw_axes(figure.add_axes(box(self.left + place * panel, self.top, panel, self.rows)), place)
                if not self.bare:
                    bar = self.rows / len(self.spans)
                    gap = 0.1 * bar * (len(self.spans) > 1)
                    x = self.left + self.columns + self._pixels(0.2)
                    self._draw_bar(
                        figure.add_axes(box(x, self.top + place * (bar + gap), self._pixels(0.2), bar - gap)), chemical
                    )
            canvas = FigureCanvasAgg(figure)
            canvas.draw()  # type: ignore[no-untyped-call]
            return np.asarray(canvas.buffer_rgba())  # type: ignore[no-untyped-call]

    def _draw_paper(self, figure: Figure, box: Any) -> None:
        from matplotlib.patches import Rectangle

        height, width = self.shape
        right, bottom = self.left + self.columns, self.top + self.rows
        for margin in (
            (0, 0, width, self.top),
            (0, bottom, width, height),
            (0, 0, self.left, height),
            (right, 0, width, height),
        ):
            x, y, across, down = box(*margin)
            figure.add_artist(Rectangle((x, y), across, down, color="white", linewidth=0, antialiased=False, zorder=-1))
        scheme = self.moment.grid.problem.scheme
        title = (
            f"Gray-Scott after {self.moment.step:,} steps: du = {scheme.du:g}, dv = {scheme.dv:g}, dt = {scheme.dt:g}"
        )
        x, y, _, _ = box(self.left, self.top - self._pixels(0.16), 0, 0)
        figure.text(x, y, title, size=11)

    def _draw_axes(self, axes: Axes, place: int) -> None:
        left, right, bottom, top = self.chart.extent(self.moment.shape)
        axes.set(xlim=(left, right), ylim=(bottom, top), facecolor="none", autoscale_on=False)
        if self.has_lines_of_k:
            _draw_lines_of_k(axes, self.chart)
        if self.classes:
            _draw_classes(axes, self.chart)
        if self.curves:
            draw_curves(axes, self.chart, path_effects=OUTLINE)
        if self.bare:
            axes.set_axis_off()
            return
        if self.curves:
            axes.legend(loc="upper left", facecolor="black", labelcolor="white", edgecolor="none", framealpha=0.6)
        for spine in axes.spines.values():
            spine.set_position(("outward", 1.5))  # clear of the outermost cells
        inches = self.columns / len(self.spans) / self.dpi, self.rows / self.dpi
        for axis, length in zip((axes.xaxis, axes.yaxis), inches, strict=True):
            axis.set_major_locator(MaxNLocator(max(1, round(length * 1.1)), steps=[1, 2, 5, 10]))
        axes.ticklabel_format(useOffset=False, style="plain")
        axes.set_xlabel(self.chart.across_label, size=12)
        if place:
            axes.set_yticks([])
        else:
            axes.set_ylabel("feed rate f", size=12)

    def _draw_bar(self, axes: Axes, chemical: Chemical) -> None:
        low, high = self.spans[chemical]
        high = high if high != low else low + 1e-6
        colours = ListedColormap(palette(self.look.cmap) / 255)
        axes.pcolormesh([0, 1], np.linspace(low, high, 257), np.arange(256)[:, None], cmap=colours)
        axes.set_xticks([])
        axes.yaxis.tick_right()
        axes.yaxis.set_label_position("right")
        axes.set_ylabel(chemical, size=12, rotation=0, labelpad=10)
