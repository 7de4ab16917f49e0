"""A simulation's picture as a figure: with a key to its colours, and for a map, its axes and overlays."""

import logging
from collections.abc import Iterator

import numpy as np

from gpurd.outputs.pictures import palettes
from gpurd.outputs.pictures.axes import NAMES, ChartScales, Frame, Scale
from gpurd.outputs.pictures.figure import Band, Bar, Figure, Layout
from gpurd.outputs.pictures.graph import ABOVE, BELOW, GraphLook
from gpurd.outputs.pictures.look import Look, Spans
from gpurd.outputs.pictures.marks import BLACK, Marks, ink_on
from gpurd.outputs.pictures.page import PLAIN_PAGE, Page
from gpurd.outputs.pictures.surface import GROUND, SurfaceLook
from gpurd.outputs.pictures.volumes.labels import draw_axes
from gpurd.problem.chart import Chart
from gpurd.problem.curves import Curves
from gpurd.problem.grid import Moment
from gpurd.problem.problem import Problem

UNSEEN = 1 / 512
"""Of a colour bar's range: half a step of its colours."""
GAP, NUMBERED_GAP = 0.15, 0.75
"""Between panels, in inches."""


def _title(problem: Problem, step: int | None) -> str:
    values = [*(f"{name} = {value:g}" for name, value in problem.numbers.items()), f"dt = {problem.scheme.dt:g}"]
    when = "" if step is None else f" after {step:,} steps"
    return f"{problem.model.title}{when}: {', '.join(values)}"


def _clipped(moment: Moment, chemical: str, span: tuple[float, float]) -> tuple[bool, bool]:
    shares = [(each - span[0]) / (span[1] - span[0] or 1) for each in moment.grid.ends(chemical)]
    return min(shares) < -UNSEEN, max(shares) > 1 + UNSEEN


class Illustration(Figure):
    def __init__(
        self,
        problem: Problem,
        chart: Chart | None,
        look: Look,
        step: int | None,
        *,
        suffix: str = ".png",
        page: Page = PLAIN_PAGE,
        bare: bool = False,
        block: int = 1,
    ) -> None:
        """With no `step` it is a film's, and has room to count them."""
        self._problem, self._chart, self._look = problem, chart, look
        self._labelled: tuple[Look, Spans] | None = None
        picture, panels = look.shape(problem, block), look.panels(problem)
        layout = Layout(picture, suffix, page, _title(problem, step), bare, has_counter=step is None, panels=panels)
        layout, is_flat = layout._replace(bars=len(look.chemicals(problem.model))), False
        if isinstance(look, SurfaceLook):  # its ground fills the page, as lettering may reach beyond the picture
            paper = np.array(palettes.colour(look.ground or GROUND)[:3])
            layout = layout._replace(has_axes=bool(chart), has_frame=False, gap=NUMBERED_GAP * bool(chart), paper=paper)
        elif isinstance(look, GraphLook):  # its axis gives the values, and a bar beside that would be read as another
            layout = layout._replace(has_axes=True, has_frame=False, gap=NUMBERED_GAP, bars=0)
        else:
            tiles = min(problem.domains[0], picture[0]), min(problem.domains[1], picture[1] // panels)
            layout, is_flat = layout._replace(has_axes=bool(chart), tiles=tiles, gap=GAP), True
        super().__init__(layout)
        self._scales = [
            ChartScales(chart, problem.shape, area, self.gutter) for area in self.panels if chart and is_flat
        ]
        if chart and is_flat and not bare:
            self._draw_axes(chart)

    def _draw_axes(self, chart: Chart) -> None:
        upward, across = chart.labels(self._problem.model)
        ticks = {x: text for each in self._scales for x, text in each.x_ticks(self.marks).items()}
        self.frames[0].number_below(ticks)
        self._name_across(self.marks, across)
        x = self.frames[0].number_beside(self._scales[0].y_ticks(self.marks), self.cells.left - self.pixels(0.6))
        self._name_upward(self.marks, upward, x)

    def _name_across(self, marks: Marks, across: str) -> None:
        cells = self.cells
        name, size = marks.fitted(across, self.shape[1] - self.pixels(0.2), NAMES)
        half = marks.text_width(f" {name} ", size) / 2
        fits = 2 * half * len(self.panels) < cells.right - cells.left
        for area in self.panels if fits else [cells]:
            marks.text(name, max(half, (area.left + area.right) / 2), cells.bottom + self.pixels(0.46), size, "ms")

    def _name_upward(self, marks: Marks, upward: str, numbers_left: float) -> None:
        middle = (self.cells.top + self.cells.bottom) / 2
        name, size = marks.fitted(upward, 2 * min(middle, self.shape[0] - middle), NAMES)
        marks.upward_text(name, numbers_left - self.pixels(0.14), middle, size)

    def draw_overlays(self, curves: Curves, classes: bool) -> None:
        """Once."""
        has_lines_of_k = self._chart and self._chart.layout == "crescent" and not self.layout.bare
        if not (self._chart and (curves or classes or has_lines_of_k)):
            return
        if not self._scales and (curves or classes):
            logging.getLogger("gpurd").warning("A graph has no room for curves or classes. Try another --style.")
        from gpurd.outputs.pictures.annotations import Annotations

        letters = self._chart.classes(self._problem.model) if classes else []
        is_pale = ink_on(palettes.palette(self._look.cmap)[0]) == BLACK
        for area, scales in zip(self.panels, self._scales, strict=False):
            panel = Annotations(self.marks, area)
            panel.add_curves(scales, curves)
            if curves and not self.layout.bare:
                panel.add_legend(list(curves), [scales.points(*each[1:]) for each in letters])
            for letter, up, across in letters:
                panel.add_letter(letter, scales.points(up, across))
            if has_lines_of_k:
                panel.add_lines_of_k(scales, self._chart, outlined=is_pale)
            panel.draw()

    def _label_box(self, look: SurfaceLook, chart: Chart) -> None:
        sides = self._problem.sides
        for left, top, right, bottom in self.panels:
            camera = look.camera(sides, (bottom - top, right - left))
            camera = camera._replace(centre=(camera.centre[0] + left, camera.centre[1] + top))
            draw_axes(self.labels, camera, sides, chart, self._problem.model)

    def _label_graphs(self, spans: Spans) -> None:
        """Along the line runs a map's parameter, or else the coordinate."""
        problem, chart, axis = self._problem, self._chart, int(self._problem.shape[0] == 1)
        name, ends, count = "yx"[axis], (-1.0, 1.0), problem.shape[axis]
        if chart:
            name, ends = chart.labels(problem.model)[axis], (chart.up, chart.across)[axis]
            count = chart.counts(problem.shape)[axis]
        self._name_across(self.labels, name)
        room = min(self.pixels(0.6), self.gap or self.shape[1])
        for area, (chemical, span) in zip(self.panels, spans.items(), strict=True):
            (left, top, right, bottom), frame = area, Frame(self.labels, area)
            half, height = (right - left) / count / 2, bottom - top
            frame.number_below(Scale(*ends, left + half, right - half).ticks(self.dpi))
            values = Scale(*span, bottom - BELOW * height, top + ABOVE * height)
            x = frame.number_beside(values.ticks(self.dpi / 2, most=6), left - room)
            if len(spans) == 1:
                self._name_upward(self.labels, chemical, x)

    def _label(self, look: Look, spans: Spans) -> None:
        """Panels that must share a colour bar have their own ends beneath their names."""
        self.labels = self.marks.layer()
        if isinstance(look, SurfaceLook) and self._chart:
            self._label_box(look, self._chart)
        elif isinstance(look, GraphLook):
            self._label_graphs(spans)
        if len(self.panels) > 1:
            for area, (chemical, span) in zip(self.panels, spans.items(), strict=True):
                ends = "{:.3g} to {:.3g}".format(*look.centred(span) if look.style == "crisp" else span)
                self.caption(area, [chemical, *[ends.replace("-", "−")] * self.is_crowded])

    def show(self, moment: Moment, spans: Spans, turn: float = 0) -> None:
        """Brings the key and the labels up to date."""
        look = self._look = self._look.turned(turn)
        if self.layout.bare:
            return
        if self._labelled != (look, spans):
            self._label(look, spans)
            self._labelled = look, spans
        if not self.layout.bars:
            return
        paints = {name: paint for panel in look.paints(self._problem, spans, False) for name, paint in panel.items()}
        bars = [Bar(name, paint.span, paint.palette[:, :3]) for name, paint in paints.items()]
        if look.style != "crisp":  # whose two colours have no ends
            bars = [bar._replace(clipped=_clipped(moment, bar.name, bar.span)) for bar in bars]
        if self.is_crowded:
            below, above = map(any, zip(*(bar.clipped for bar in bars), strict=True))
            bars = [Bar("share of each range", (0, 1), bars[0].colours, (below, above))]
        self.draw_key(bars)

    def picture(self, moment: Moment, spans: Spans) -> Iterator[Band]:
        look = self._look
        for (top, bottom), rows in zip(look.band_rows(moment.shape), look.bands(moment, spans), strict=True):
            yield top * look.scale, bottom * look.scale, rows
