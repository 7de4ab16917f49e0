"""The look of a volume that is not sliced: all that is above a level, as a lit solid in its box."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from gpurd.equations.definition import Range
from gpurd.outputs.pictures import palettes
from gpurd.outputs.pictures.look import Look, Spans
from gpurd.outputs.pictures.volumes import voxels, words
from gpurd.outputs.pictures.volumes.camera import Camera
from gpurd.outputs.pictures.volumes.canvas import Canvas
from gpurd.outputs.pictures.volumes.lighting import Box, Scene
from gpurd.outputs.pictures.volumes.rays import Solid
from gpurd.problem.fields import Array, Chemical, Shape, Sides
from gpurd.problem.grid import Moment, Pending
from gpurd.problem.paint import fractions, indices
from gpurd.problem.problem import Problem

GROUND = "#14151c"
BOX_LINES, MARKER = (150, 155, 175, 110), (120, 220, 255, 255)


@dataclass(frozen=True)
class SurfaceLook(Look):
    turn: float = 0.0
    """The share of a circle that the turntable has made."""
    margin: float = 0.04
    """Round the box, as a share of the picture's shorter side."""
    marked: words.Plane | None = None
    """A slice to outline."""
    is_draft: bool = False
    """With one ray a pixel, even at edges."""

    @property
    def has_level(self) -> bool:
        return True

    @property
    def channels(self) -> int:
        return 4 if palettes.colour(self.ground or GROUND)[3] < 255 else 3

    def shape(self, problem: Problem, block: int = 1) -> Shape:
        assert self.resolution
        width, height = self.resolution
        return -(-height // block), max(-(-width // block), self.panels(problem))

    def turned(self, turn: float) -> Self:
        return replace(self, turn=turn)

    def level_in(self, span: Range) -> float:
        return sum(self.centred(span)) / 2

    def camera(self, sides: Sides, panel: Shape) -> Camera:
        azimuth, elevation = self.view or words.USUAL_VIEW
        view = words.View(azimuth % 360 - 360 * self.turn, elevation)
        return Camera.fitted(sides, view, panel, self.margin, self.turntable)

    def _cut_away(self, sides: Sides) -> Box | None:
        """On the side that is seen first, and it turns with the volume."""
        if not self.cut:
            return None
        sight = Camera.at(sides, self.view or words.USUAL_VIEW).axes[2]
        towards = sight + 1e-6 * np.array([1, -1, 1])
        low, high = np.full(3, -1.0), np.add(sides, 1.0)
        for plane in self.cut.seen_along(sight.tolist()):
            (low if towards[plane.axis] > 0 else high)[plane.axis] = plane.place(sides)
        return Box(low, high)

    def _panel(self, moment: Moment, chemical: Chemical, span: Range, shape: Shape) -> Pending:
        problem, level, sides = moment.grid.problem, self.level_in(span), moment.grid.problem.sides
        camera = self.camera(sides, shape)
        block = voxels.block_for(sides, camera.focal / float(np.linalg.norm(camera.eye - np.divide(sides, 2))))
        reach = max(abs(end - level) for end in span) * (1 if span[1] > span[0] else -1)
        kept = level - reach, level + reach
        cells = voxels.read(moment.grid, chemical, kept, block)
        wall = None if problem.medium.mask is None else voxels.wall(problem, block)
        colours = palettes.palette(self.cmap)[indices(fractions(np.linspace(*kept, 256, dtype=np.float32), span))]

        def drawn() -> Array:
            box, cut = Box(np.zeros(3), np.divide(sides, block)), self._cut_away(sides)
            cut = cut and Box(cut.low / block, cut.high / block)
            scene = Scene(Solid(cells, wall), box, cut, camera._replace(eye=camera.eye / block), colours)
            canvas = Canvas(scene, box, shape)
            if not self.is_draft:
                canvas.soften_edges()
            canvas.outline(box, BOX_LINES)
            if self.marked:
                is_across, at = np.arange(3) == self.marked.axis, self.marked.place(sides) / block
                canvas.outline(Box(*(np.where(is_across, at, corner) for corner in box)), MARKER)
            return canvas.on(palettes.colour(self.ground or GROUND), self.channels)

        return drawn

    def capture(self, moment: Moment, block: int = 1, spans: Spans | None = None) -> Pending:
        spans, (rows, columns) = spans or self.spans(moment), self.shape(moment.grid.problem, block)
        widths = np.diff(np.linspace(0, columns, len(spans) + 1).round().astype(int)).tolist()
        panels = [self._panel(moment, *each, (rows, width)) for each, width in zip(spans.items(), widths, strict=True)]
        return lambda: np.hstack([panel() for panel in panels])

    def band_rows(self, grid: Shape) -> Iterator[tuple[int, int]]:
        assert self.resolution
        yield 0, self.resolution[1]

    def bands(self, moment: Moment, spans: Spans) -> Iterator[Pending]:
        yield self.capture(moment, 1, spans)
