"""A pattern as a closed solid, for Blender and 3D printers."""

import logging
from collections.abc import Iterator
from os import PathLike
from typing import Any

import numpy as np

from gpurd import __version__
from gpurd.checks import number
from gpurd.errors import shown
from gpurd.files import replacing
from gpurd.outputs.base import Plan
from gpurd.outputs.pictures.subject import with_surfaces
from gpurd.outputs.shapes.base import WIDTH, Piece, Shaped
from gpurd.outputs.shapes.isosurface import isosurface
from gpurd.outputs.shapes.relief import relief
from gpurd.outputs.shapes.writers import HELD_WHOLE, WRITERS, room_for_whole
from gpurd.problem.grid import Moment
from gpurd.problem.paint import fractions

THICKNESS = 2.0, 4.0
MOST_SQUARES = 1 << 25
"""About 3 GB, which is more than a slicer opens."""
TRIANGLES_A_CELL = 0.75
"""In a volume that a pattern fills."""

log = logging.getLogger("gpurd")


class Mesh(Shaped):
    """The last state as a watertight solid, cut to the shape of any mask.

    A plane is a relief on a flat floor. A volume is what its pictures show: all that is above the threshold.

    Args:
        path: `.stl`, `.obj`, `.ply` or `.glb`.
        width: With its unit, as in `120mm` or `5in`.
        thickness: Of a relief, in millimetres, at the two ends of `range`.
        look: `show` and `range`; for a volume, `threshold`; for a plane, `scale`, for that many squares along a cell.
    """

    suffixes = tuple(WRITERS)

    def __init__(
        self, path: str | PathLike[str], *, width: str = WIDTH, thickness: tuple[float, float] = THICKNESS, **look: Any
    ) -> None:
        super().__init__(path, width, look)
        is_pair = isinstance(thickness, tuple | list) and len(thickness) == 2
        if not is_pair or not all(1e-3 <= number("thickness", each) <= 1e6 for each in thickness):
            given = ":".join(map(str, thickness)) if is_pair else shown(thickness)
            raise ValueError(f"thickness must be two numbers of millimetres from 0.001 to 1e6, as in 2:4, not {given}.")
        self.thickness = float(thickness[0]), float(thickness[1])

    @property
    def settings(self) -> dict[str, Any]:
        return super().settings | {"thickness": self.thickness}

    def prepare(self, plan: Plan) -> None:
        super().prepare(plan)
        cells, is_volume = plan.description.problem.cells, plan.description.problem.is_volume
        if is_volume and (idle := ["scale"] * (self.look.scale > 1) + ["thickness"] * (self.thickness != THICKNESS)):
            text = "%s is a volume's mesh, which has no %s. Size it with --width, and thicken it with --level."
            log.warning(text, self.path, " or ".join(idle))
        if not is_volume and (squares := cells * self.look.scale**2) > MOST_SQUARES:
            most = int((MOST_SQUARES / cells) ** 0.5)
            raise ValueError(
                f"{self.path} would have {2 * squares:,} triangles on top, and the limit is {2 * MOST_SQUARES:,}. "
                + (f"Lower the scale to {most}." if most else "Use a smaller size.")
            )
        usual = round(cells * (TRIANGLES_A_CELL if is_volume else 2 * self.look.scale**2))
        if self.path.suffix.lower() in HELD_WHOLE and usual > (room := room_for_whole()):
            text = "%s has room for %s triangles, and a pattern that fills this grid has some %s. An .stl has no limit."
            log.warning(text, self.path, f"{room:,}", f"{usual:,}")

    def _relief(self, moment: Moment) -> Iterator[Piece]:
        span, scale, (thin, thick) = self.look.span(moment, self.chemical), self.look.scale, self.thickness
        squares = moment.shape[0] * scale, moment.shape[1] * scale
        millimetres = np.array([self.millimetres / squares[1]] * 2 + [1])
        for band in self.sampled(moment, scale):
            heights = thin + (thick - thin) * fractions(band.values, span).astype(float)
            if len(corners := np.concatenate([*relief(band, heights, squares)]).reshape(-1, 3)):
                yield Piece(corners * millimetres, np.arange(len(corners)).reshape(-1, 3))

    def _write(self, pieces: Iterator[Piece], step: int) -> None:
        with replacing(self.path) as temporary, temporary.open("wb") as file:
            WRITERS[self.path.suffix.lower()](file, pieces, f"gpurd {__version__}, step {step}, in millimetres")

    def finish(self, moment: Moment) -> None:
        if not moment.grid.problem.is_volume:
            self._write(self._relief(moment), moment.step)
            return
        spans = with_surfaces(self.look, self.path, moment, self.look.spans(moment))
        low, high = self.look.centred(spans[self.chemical])
        level, cell = (low + high) / 2, self.millimetres / moment.shape[1]
        pieces = isosurface(moment.grid, self.chemical, level, is_below=high < low)
        self._write((Piece(vertices * cell, faces) for vertices, faces in pieces), moment.step)
