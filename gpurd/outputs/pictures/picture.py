"""Still pictures: PNG in colour, 16-bit PNG and float TIFF for height maps, and numbered sequences of each."""

import re
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from gpurd import __version__
from gpurd.files import replacing, require_writable, writing
from gpurd.outputs.base import Output, Plan, Shelf
from gpurd.outputs.pictures.ends import Ends
from gpurd.outputs.pictures.look import Look, enlarged, require_drawable
from gpurd.outputs.pictures.overlays import Overlays
from gpurd.outputs.pictures.png import write_png
from gpurd.problem.grid import Moment, Window

NUMBER = re.compile(r"%0\dd|%d(?![^\W\d_]{2})")
"""Where a sequence is numbered. A %d that starts a word, as in 50%done.png, is only text."""
TIFF = (".tif", ".tiff")


def is_named(path: Path, kind: str) -> bool:
    """`NAME.kind.ext`, or just `kind.ext`."""
    return path.stem.lower().rpartition(".")[2] == kind


class Picture(Output):
    """The last state as a picture, with one pixel per cell.

    Args:
        path: `.png`; `.height.png` for 16-bit grey; `.tif` for the values themselves, as floats. With a
            number such as `%04d` in the name, a sequence.
        every: Steps between the pictures of a sequence.
        bare: Leave out the axes of a parameter map.
        curves, classes: Draw the fold, Hopf and Turing curves, and Gray-Scott's classes, on a parameter map.
        look: `show`, `cmap`, `range`, `scale` and `style`.
    """

    def __init__(
        self,
        path: str | PathLike[str],
        every: int | None = None,
        *,
        bare: bool = False,
        curves: bool = False,
        classes: bool = False,
        **look: Any,
    ) -> None:
        self.needs_schedule = bool(NUMBER.search(Path(path).name))
        super().__init__(path, every)
        if self.path.suffix.lower() not in (".png", *TIFF):
            raise ValueError(f"A picture is a .png or a .tif, not {self.path.name}.")
        if every and not self.needs_schedule:
            raise ValueError(f"A sequence needs a number in its name, as in {self.path.stem}%04d{self.path.suffix}.")
        self.look, self.bare, self.curves, self.classes = Look(**look), bare, curves, classes

    def prepare(self, plan: Plan) -> None:
        super().prepare(plan)
        self._written, self._ends = 0, Ends(self.look)
        require_drawable(replace(self.look, scale=1).shape(plan.description.problem), self.look.scale)
        self._overlays = Overlays(plan.description, self.curves, self.classes)

    def check_path(self) -> None:
        makes_folder = self.needs_schedule and not self.path.parent.exists()
        require_writable(self.path.parent if makes_folder else self.path)

    def record(self, moment: Moment) -> None:
        frame = self._written if self.plan.is_sparse else (moment.step - self.plan.first) // (self.every or 1)
        self._written += 1
        with writing(self.path):
            self.path.parent.mkdir(exist_ok=True)
        self._write(self.path.with_name(NUMBER.sub(lambda match: match[0] % frame, self.path.name, 1)), moment)

    def finish(self, moment: Moment) -> None:
        if not self.needs_schedule:
            self._write(self.path, moment)

    def keep(self, shelf: Shelf) -> None:
        if self.needs_schedule:
            self._ends.keep(shelf)

    def restore(self, shelf: Shelf | None, step: int) -> None:
        self._ends.restore(shelf, step)

    def _write(self, path: Path, moment: Moment) -> None:
        text = {"Software": f"gpurd {__version__}", "Command": self.command, "Step": str(moment.step)}
        chart, shape = self.plan.description.chart, self.look.shape(moment.grid.problem)
        spans = self._ends.spans(moment)
        with replacing(path) as temporary, temporary.open("wb") as file:
            if path.suffix.lower() in TIFF:
                self._write_tiff(file, moment)
            elif is_named(path, "height"):
                write_png(file, self.look.height_bands(moment, spans), shape, text, channels=1)
            elif chart and (self.curves or self.classes or not self.bare):
                from gpurd.outputs.pictures.figure import MapFigure

                figure = MapFigure(
                    chart, moment, self.look.opaque(), spans, self.bare, self._overlays.curves(moment), self.classes
                )
                text["Cells"] = f"{shape[1]}x{shape[0]}+{figure.cells.left}+{figure.cells.top}"
                write_png(file, figure.bands(), figure.shape, text)
            else:
                write_png(file, self.look.bands(moment, spans), shape, text, self.look.channels)

    def _write_tiff(self, file: Any, moment: Moment) -> None:
        import tifffile

        chemicals = self.look.chemicals(moment.grid.problem.model)

        def rows() -> Any:
            for top, bottom in self.look.band_rows(moment.shape):
                window, is_masked = Window(top, bottom, 0, moment.shape[1]), moment.grid.problem.medium.mask is not None
                band = np.hstack([moment.grid.pixels(chemical, window, 1, is_masked)() for chemical in chemicals])
                yield from map(np.ndarray.tobytes, enlarged(band.astype("<f4"), self.look.scale))

        shape = self.look.shape(moment.grid.problem)
        tifffile.imwrite(
            file,
            rows(),
            shape=shape,
            dtype="<f4",
            rowsperstrip=1,
            photometric="minisblack",
            bigtiff=shape[0] * shape[1] > 1e9,
            description=self.command.encode("ascii", "backslashreplace").decode(),
            software=f"gpurd {__version__}",
            metadata=None,
        )
