"""The look of a line of cells: a curve of its values, filled in their colours."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gpurd.equations.definition import Range
from gpurd.outputs.pictures import palettes
from gpurd.outputs.pictures.look import Look, Spans
from gpurd.outputs.pictures.surface import GROUND
from gpurd.problem.fields import Array, Shape
from gpurd.problem.grid import Moment, Pending
from gpurd.problem.paint import fractions, gain, indices
from gpurd.problem.problem import Problem

HEIGHT, WIDTH, LEAST_PANEL = 320, 1024, 256
"""In pixels, at scale 1. Panels share the width."""
BELOW, ABOVE = 0.08, 0.04
"""The shares of the height beyond the range's ends. A cell at the low end still shows its colour."""


def is_line(problem: Problem) -> bool:
    return not problem.is_volume and 1 in problem.shape


@dataclass(frozen=True)
class GraphLook(Look):
    def shape(self, problem: Problem, block: int = 1) -> Shape:
        panels = self.panels(problem)
        return HEIGHT * self.scale // block, max(WIDTH // panels, LEAST_PANEL) * self.scale // block * panels

    def _panel(self, cells: Array, span: Range, rows: int, columns: int) -> Array:
        line = cells[::-1].ravel()  # a column is read upward
        values = np.interp((np.arange(columns) + 0.5) * len(line) / columns - 0.5, np.arange(len(line)), line)
        shares = fractions(values.astype(np.float32), span)
        heights = rows * (BELOW + (1 - BELOW - ABOVE) * (values - span[0]) * gain(span))
        heights[np.isnan(heights)] = 0
        cover = np.clip(heights - np.arange(rows)[::-1, None], 0, 1).astype(np.float32)[..., None]
        ground = np.array(palettes.colour(self.ground or GROUND), np.float32)
        colours = palettes.clear_palette(self.cmap)[indices(shares)]
        return np.asarray(ground + cover * (colours - ground) + 0.5, np.uint8)[..., : self.channels]

    def capture(self, moment: Moment, block: int = 1, spans: Spans | None = None) -> Pending:
        grid, spans = moment.grid, spans or self.spans(moment)
        rows, columns = self.shape(grid.problem, block)
        columns //= len(spans)
        averaged, is_masked = max(1, max(moment.shape) // columns), grid.problem.medium.mask is not None
        lines = [(grid.pixels(each, moment.window, averaged, is_masked), span) for each, span in spans.items()]
        return lambda: np.hstack([self._panel(cells(), span, rows, columns) for cells, span in lines])

    def band_rows(self, grid: Shape) -> Iterator[tuple[int, int]]:
        yield 0, HEIGHT

    def bands(self, moment: Moment, spans: Spans) -> Iterator[Pending]:
        yield self.capture(moment, 1, spans)
