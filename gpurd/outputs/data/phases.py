"""What each tile of a map turned into, as a table or a phase diagram."""

import csv
import math
from collections import Counter
from textwrap import fill

import numpy as np

from gpurd.analysis.patterns import KINDS, OUTSIDE
from gpurd.analysis.trials import Tile, what_can_live
from gpurd.files import replacing
from gpurd.outputs.base import FinalOutput, Plan
from gpurd.outputs.pictures.plots import plot
from gpurd.problem.chart import Chart
from gpurd.problem.curves import find_curves
from gpurd.problem.grid import Moment

PLACE, MEASURES = ("row", "column"), ("class", "regions", "wavelength", "coverage", "motion", "start")
# Told apart with any common colour blindness.
COLOURS = dict(zip(KINDS, ("#f0f0f0", "#b8d4ea", "#e69f00", "#009e73", "#0060a0", "#cc79a7"), strict=True))
COLOURS[OUTSIDE] = "#ffffff"


class Phases(FinalOutput):
    def prepare(self, plan: Plan) -> None:
        super().prepare(plan)
        chart = plan.description.chart
        if not chart or chart.layout != "tiles":
            raise ValueError(f"{self.path} would be a phase diagram, which needs `gpurd map --layout tiles`.")
        self._chart: Chart = chart

    def finish(self, moment: Moment) -> None:
        tiles = what_can_live(moment)
        if self.path.suffix.lower() == ".csv":
            self._write_table(moment, tiles)
            counts = Counter(tile.pattern.kind for row in tiles for tile in row)
            self.report = ", ".join(f"{counts[kind]} {kind}" for kind in KINDS)
            self.report += f", {counts[OUTSIDE]} outside the mask" * (OUTSIDE in counts)
            if revived := sum(tile.start != "map" for row in tiles for tile in row):
                self.report += f"; {revived} of them died in the map, but lived from another start"
        else:
            self._draw(moment, tiles)

    def _write_table(self, moment: Moment, tiles: list[list[Tile]]) -> None:
        up, across = self._chart.values(moment.shape)
        names = [f"{name}_value" if name in (*PLACE, *MEASURES) else name for name in self._chart.names]
        with replacing(self.path) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
            table = csv.writer(file, lineterminator="\n")
            table.writerow([*PLACE, *names, *MEASURES])
            for row, line in enumerate(tiles):
                for column, ((kind, regions, wavelength, coverage, motion), start) in enumerate(line):
                    length = "" if math.isnan(wavelength) else f"{wavelength:.2f}"
                    place = row, column, f"{up[row]:.9g}", f"{across[column]:.9g}"
                    table.writerow([*place, kind, regions, length, f"{coverage:.4f}", f"{motion:.2e}", start])

    def _draw(self, moment: Moment, tiles: list[list[Tile]]) -> None:
        from matplotlib.colors import to_rgb
        from matplotlib.patches import Patch

        from gpurd.outputs.pictures.figure import draw_curves

        extent, problem = self._chart.extent(moment.shape), moment.grid.problem
        upward, sideways = (fill(label, 70) for label in self._chart.labels(problem.model))
        with plot(self.path, 8.5, 7) as figure:
            axes = figure.add_subplot()
            colours = np.array([[to_rgb(COLOURS[tile.pattern.kind]) for tile in row] for row in tiles])
            axes.imshow(colours, extent=extent, aspect="auto", interpolation="nearest")
            draw_curves(axes, self._chart, find_curves(problem, self._chart, moment.grid))
            up, across = self._chart.values(moment.shape)
            rows, columns = np.nonzero([[tile.start != "map" for tile in row] for row in tiles])
            if rows.size:
                size = min(4, 120 / max(len(up), len(across)))
                axes.plot(across[columns], up[rows], "ko", markersize=size, label="from another start")
            axes.set(xlim=extent[:2], ylim=extent[2:])
            axes.set_xlabel(sideways, parse_math=False)
            axes.set_ylabel(upward, parse_math=False)
            title = f"{problem.model.title}: what lives in each tile after {moment.step:,} steps"
            axes.set_title(fill(title, 70), loc="left", parse_math=False)
            kinds = [
                Patch(facecolor=colour, edgecolor="grey", label=kind)
                for kind, colour in COLOURS.items()
                if kind in KINDS or any(tile.pattern.kind == kind for row in tiles for tile in row)
            ]
            axes.legend(handles=[*kinds, *axes.lines], loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False)
