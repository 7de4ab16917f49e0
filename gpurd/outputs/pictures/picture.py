"""Still pictures: PNG and JPEG in colour; 16-bit PNG, TIFF and EXR for height maps, and numbered sequences of each."""

import logging
from collections.abc import Iterable
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, BinaryIO

from gpurd import __version__
from gpurd.checks import whole_number
from gpurd.files import replacing
from gpurd.outputs.base import Plan, Shelf
from gpurd.outputs.pictures.ends import Ends
from gpurd.outputs.pictures.floats import write_exr, write_tiff
from gpurd.outputs.pictures.graph import is_line
from gpurd.outputs.pictures.jpeg import JPEG, QUALITY, require_jpeg_room, write_jpeg
from gpurd.outputs.pictures.look import Look, Spans, require_drawable
from gpurd.outputs.pictures.overlays import Overlays
from gpurd.outputs.pictures.page import VECTOR, Page, require_room
from gpurd.outputs.pictures.png import write_png
from gpurd.outputs.pictures.stack import write_stack
from gpurd.outputs.pictures.subject import STILL, Subject, Turntable, with_surfaces
from gpurd.outputs.stills import Still
from gpurd.problem.chart import Chart
from gpurd.problem.fields import Shape
from gpurd.problem.grid import Moment, Pending

STACKS = (".tif", ".tiff")
FLOATS = (*STACKS, ".exr")


def is_named(path: Path, kind: str) -> bool:
    """`NAME.kind.ext`, or just `kind.ext`."""
    return path.stem.lower().rpartition(".")[2] == kind


class Picture(Still):
    """The last state as a picture, with one pixel per cell; or of a volume, its lit surface.

    Args:
        path: `.png`, `.jpg`, `.pdf` or `.svg`; `.height.png` for 16-bit grey; `.tif` or `.exr` for the values
            themselves, as floats. With a number such as `%04d` in the name, a sequence.
        every: Steps between the pictures of a sequence.
        bare: Leave out the axes of a parameter map.
        curves, classes: Draw the fold, Hopf and Turing curves, and Gray-Scott's classes, on a parameter map.
        title: Over a map, or over any other picture, which then has a colour bar too. Empty for none.
        width: In print, such as `85mm`.
        quality: Of a JPEG, from 0 to 100.
        look: `show`, `cmap`, `range`, `scale`, `smooth`, `style`, `threshold` and `ground`; for a volume, `level`,
            `view`, `cut`, `turntable` and `resolution`, or else `slice`.
    """

    def __init__(
        self,
        path: str | PathLike[str],
        every: int | None = None,
        *,
        bare: bool = False,
        curves: bool = False,
        classes: bool = False,
        quality: int = QUALITY,
        title: str | None = None,
        width: str | None = None,
        **look: Any,
    ) -> None:
        super().__init__(path, every)
        if self.path.suffix.lower() not in (".png", *JPEG, *VECTOR, *FLOATS):
            raise ValueError(f"A picture is a .png, a .jpg, a .pdf, an .svg, a .tif or an .exr, not {self.path.name}.")
        self.look, self.bare, self.curves, self.classes = Look(**look), bare, curves, classes
        self.quality, self.page = whole_number("quality", quality, 0, 100), Page.of(title, width)
        self._is_values = self.path.suffix.lower() in FLOATS or is_named(self.path, "height")
        if self.path.suffix.lower() in (*JPEG, *VECTOR) and self._is_values:
            raise ValueError(f"A {self.path.suffix} has too few levels for a height map. Name it {self.path.stem}.png.")

    def prepare(self, plan: Plan) -> None:
        super().prepare(plan)
        self._subject = Subject(self.look, plan.description, STILL, self._is_figure(plan.description.chart))
        look, problem, suffix = self._subject.look, self._subject.description.problem, self.path.suffix.lower()
        if is_line(problem) and min(look.shape(problem)) == 1 < problem.cells and not self._is_values:
            logging.getLogger("gpurd").warning("A line's picture is one pixel across. Try --style graph.")
        if self._subject.is_surface and self._is_values and suffix not in STACKS:
            raise ValueError(f"{self.path} holds a plane of values. Add a slice, such as --slice z, or write a .tif.")
        self._ends, self._turntable = Ends(look), Turntable(look, plan.first, plan.last, self.every)
        require_drawable(replace(look, scale=1).shape(problem), look.scale)
        if suffix in JPEG:
            require_jpeg_room(self.path, look.shape(problem))
        require_room(self.path, look.shape(problem))
        self._overlays = Overlays(self._subject.description, self.curves, self.classes)

    def keep(self, shelf: Shelf) -> None:
        if self.needs_schedule:
            self._ends.keep(shelf)
            self._turntable.keep(shelf)

    def restore(self, shelf: Shelf | None, step: int) -> None:
        self._ends.restore(shelf, step)
        self._turntable.restore(shelf)

    def finish(self, moment: Moment) -> None:
        super().finish(moment)
        if self._subject.look.has_level and self.needs_schedule and not self._is_values:
            with_surfaces(self._subject.look, self.path, moment, self.look.spans(moment), may_move=False)

    def _write(self, path: Path, moment: Moment) -> None:
        text = {"Software": f"gpurd {__version__}", "Command": self.command, "Step": str(moment.step)}
        moment, turn = self._subject.seen(moment), self._turntable.turn(moment.step) * self.needs_schedule
        look = self._subject.look.turned(turn)
        shape, spans = look.shape(moment.grid.problem), self._ends.spans(moment)
        if look.has_level and not (self._is_values or self.needs_schedule):
            spans = with_surfaces(look, path, moment, spans)
        with replacing(path) as temporary, temporary.open("wb") as file:
            if self._is_values:
                self._write_values(file, moment, spans, text)
            elif self._is_figure(self._subject.description.chart):
                self._write_figure(file, moment, spans, text, turn)
            elif path.suffix.lower() in JPEG:
                self._write_colours(file, look.opaque().bands(moment, spans), shape, text)
            else:
                self._write_colours(file, look.bands(moment, spans), shape, text, look.channels)

    def _is_figure(self, chart: Chart | None) -> bool:
        has_furniture = not self.bare and (chart or self.page.title)
        return bool(has_furniture or self.curves or self.classes or self.path.suffix.lower() in VECTOR)

    def _write_figure(self, file: BinaryIO, moment: Moment, spans: Spans, text: dict[str, str], turn: float) -> None:
        from gpurd.outputs.pictures.illustration import Illustration

        what = moment.grid.problem, self._subject.description.chart, self._subject.look.opaque(), moment.step
        figure = Illustration(*what, suffix=self.path.suffix.lower(), page=self.page, bare=self.bare)
        figure.draw_overlays(self._overlays.curves(moment), self.classes)
        figure.show(moment, spans, turn)
        if self.path.suffix.lower() in JPEG:
            self._write_colours(file, figure.bands(figure.picture(moment, spans)), figure.shape, text | figure.places)
        else:
            figure.write(file, figure.picture(moment, spans), text)

    def _write_colours(
        self, file: BinaryIO, bands: Iterable[Pending], shape: Shape, text: dict[str, str], channels: int = 3
    ) -> None:
        dpi = self.page.inches and shape[1] / self.page.inches
        if self.path.suffix.lower() in JPEG:
            write_jpeg(file, bands, shape, text, self.quality, dpi)
        else:
            write_png(file, bands, shape, text, channels, dpi)

    def _write_values(self, file: BinaryIO, moment: Moment, spans: Spans, text: dict[str, str]) -> None:
        problem, suffix = moment.grid.problem, self.path.suffix.lower()
        shape = self.look.shape(problem)
        side_by_side = shape[0], problem.shape[1] * self.look.scale * len(spans)
        if suffix == ".exr":
            is_rgb, has_alpha = self.look.style == "mix", problem.medium.mask is not None
            write_exr(file, self.look.value_bands(moment), shape, text, is_rgb, has_alpha)
        elif self._subject.is_surface:
            write_stack(file, moment.grid, spans, text)
        elif suffix in FLOATS:
            write_tiff(file, self.look.value_bands(moment), side_by_side, text)
        else:
            write_png(file, self.look.value_bands(moment, spans), side_by_side, text, channels=1)
