"""A simulation's picture as a figure: with a key to its colours, and for a map, its axes and overlays."""

from collections.abc import Iterator

from gpurd.outputs.pictures.axes import NAMES, ChartScales
from gpurd.outputs.pictures.figure import Band, Bar, Figure, Layout
from gpurd.outputs.pictures.look import Look, Spans
from gpurd.outputs.pictures.page import PLAIN_PAGE, Page
from gpurd.outputs.pictures.surface import SurfaceLook
from gpurd.outputs.pictures.volumes.labels import draw_axes
from gpurd.problem.chart import Chart
from gpurd.problem.curves import Curves
from gpurd.problem.grid import Moment
from gpurd.problem.problem import Problem

UNSEEN = 1 / 512
"""Of a colour bar's range: half a step of its colours."""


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
        self._volume_chart, is_flat = chart, not isinstance(look, SurfaceLook)
        chart = chart if is_flat else None
        self._problem, self._chart, self._look = problem, chart, look
        self._is_shown = False
        self._count = look.panels(problem)
        picture, (down, across) = look.shape(problem, block), problem.domains
        tiles = min(down, picture[0]), min(across * self._count, picture[1])
        layout = Layout(
            picture, suffix, page, _title(problem, step), bare, bool(chart), step is None, has_frame=is_flat
        )
        super().__init__(layout._replace(tiles=tiles) if down * across > 1 else layout)
        pitch = (self.cells.right - self.cells.left + self.gutter) / self._count
        lefts = [self.cells.left + round(place * pitch) for place in range(self._count)]
        self._areas = [self.cells._replace(left=left, right=left + round(pitch) - self.gutter) for left in lefts]
        self._scales = [ChartScales(chart, problem.shape, area, self.gutter) for area in self._areas if chart]
        if chart and not bare:
            self._draw_axes(chart)

    def _draw_axes(self, chart: Chart) -> None:
        marks, cells = self.marks, self.cells
        self.frame.number_below({x: text for each in self._scales for x, text in each.x_ticks(marks).items()})
        upward, across = chart.labels(self._problem.model)
        name, size = marks.fitted(across, self.shape[1] - self.pixels(0.2), NAMES)
        half = marks.text_width(f" {name} ", size) / 2
        fits = 2 * half * self._count < cells.right - cells.left
        for area in self._areas if fits else [cells]:
            marks.text(name, max(half, (area.left + area.right) / 2), cells.bottom + self.pixels(0.46), size, "ms")
        x = self.frame.number_beside(self._scales[0].y_ticks(marks), cells.left - self.pixels(0.6)) - self.pixels(0.14)
        middle = (cells.top + cells.bottom) / 2
        name, size = marks.fitted(upward, 2 * min(middle, self.shape[0] - middle), NAMES)
        marks.upward_text(name, x, middle, size)

    def draw_overlays(self, curves: Curves, classes: bool, spans: Spans) -> None:
        """Once. Three panels or more are named, and where they must share a colour bar, have their own ends."""
        has_lines_of_k = self._chart and self._chart.layout == "crescent" and not self.layout.bare
        is_named = self._count > 2 and not self.layout.bare
        if not (curves or classes or has_lines_of_k or is_named):
            return
        from gpurd.outputs.pictures.annotations import Annotations

        asked = self._look.range
        are_fixed = asked != "frame" and (bool(asked) or spans.keys() <= self._problem.model.ranges.keys())
        has_ends = self.is_crowded(self._count) and (are_fixed or not self.layout.has_counter)
        for place, (area, (chemical, (low, high))) in enumerate(zip(self._areas, spans.items(), strict=False)):
            panel = Annotations(self.marks, area)
            if is_named:
                panel.add_caption([chemical, *[f"{low:.3g} to {high:.3g}"] * has_ends])
            if self._chart:
                scales = self._scales[place]
                panel.add_curves(scales, curves)
                letters = self._chart.classes(self._problem.model) if classes else []
                if curves and not self.layout.bare:
                    panel.add_legend(list(curves), [scales.points(*each[1:]) for each in letters])
                for letter, up, across in letters:
                    panel.add_letter(letter, scales.points(up, across))
                if has_lines_of_k:
                    panel.add_lines_of_k(scales, self._chart)
            panel.draw()

    def _label_box(self, look: SurfaceLook, chart: Chart) -> None:
        self.labels, sides = self.marks.layer(), self._problem.sides
        for left, top, right, bottom in self._areas:
            camera = look.camera(sides, (bottom - top, right - left))
            camera = camera._replace(centre=(camera.centre[0] + left, camera.centre[1] + top))
            draw_axes(self.labels, camera, sides, chart, self._problem.model)

    def show(self, moment: Moment, spans: Spans, turn: float = 0) -> None:
        """Brings the key up to date, and the axes of a volume."""
        is_first, before = not self._is_shown, self._look
        look = self._look = before.turned(turn)
        self._is_shown = True
        if self.layout.bare:
            return
        if isinstance(look, SurfaceLook) and self._volume_chart and (is_first or look != before):
            self._label_box(look, self._volume_chart)
        paints = {name: paint for panel in look.paints(self._problem, spans, False) for name, paint in panel.items()}
        bars = [Bar(name, paint.span, paint.palette[:, :3]) for name, paint in paints.items()]
        if look.style != "crisp":  # whose two colours have no ends
            bars = [bar._replace(clipped=_clipped(moment, bar.name, bar.span)) for bar in bars]
        if self.is_crowded(self._count):
            below, above = map(any, zip(*(bar.clipped for bar in bars), strict=True))
            bars = [Bar("share of each range", (0, 1), bars[0].colours, (below, above))]
        self.draw_key(bars)

    def picture(self, moment: Moment, spans: Spans) -> Iterator[Band]:
        look = self._look
        for (top, bottom), rows in zip(look.band_rows(moment.shape), look.bands(moment, spans), strict=True):
            yield top * look.scale, bottom * look.scale, rows
