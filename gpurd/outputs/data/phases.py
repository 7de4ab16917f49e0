"""What each tile of a map turned into, as a table or a phase diagram."""

import csv
import math
from collections import Counter

import numpy as np

from gpurd.analysis.patterns import KINDS, Pattern
from gpurd.analysis.tiles import measure_tiles
from gpurd.files import replacing
from gpurd.outputs.base import FinalOutput, Plan
from gpurd.outputs.pictures.plots import plot
from gpurd.problem.chart import Chart
from gpurd.problem.grid import Moment

# Told apart with any common colour blindness.
COLOURS = dict(zip(KINDS, ("#f0f0f0", "#b8d4ea", "#e69f00", "#009e73", "#0060a0", "#cc79a7"), strict=True))


class Phases(FinalOutput):
    def prepare(self, plan: Plan) -> None:
        super().prepare(plan)
        chart = plan.description.chart
        if not chart or chart.layout != "tiles":
            raise ValueError(f"{self.path} would be a phase diagram, which needs `gpurd map --layout tiles`.")
        self._chart: Chart = chart

    def finish(self, moment: Moment) -> None:
        tiles = measure_tiles(moment)
        if self.path.suffix.lower() == ".csv":
            self._write_table(moment, tiles)
            counts = Counter(pattern.kind for row in tiles for pattern in row)
            self.report = ", ".join(f"{counts[kind]} {kind}" for kind in KINDS)
        else:
            self._draw(moment, tiles)

    def _write_table(self, moment: Moment, tiles: list[list[Pattern]]) -> None:
        f, k = self._chart.values(moment.shape)
        with replacing(self.path) as temporary, temporary.open("w", newline="") as file:
            table = csv.writer(file, lineterminator="\n")
            table.writerow(["row", "column", "f", "k", "class", "regions", "wavelength", "coverage", "motion"])
            for row, patterns in enumerate(tiles):
                for column, (kind, regions, wavelength, coverage, motion) in enumerate(patterns):
                    length = "" if math.isnan(wavelength) else f"{wavelength:.2f}"
                    place = row, column, f"{f[row]:.9g}", f"{k[column]:.9g}"
                    table.writerow([*place, kind, regions, length, f"{coverage:.4f}", f"{motion:.2e}"])

    def _draw(self, moment: Moment, tiles: list[list[Pattern]]) -> None:
        from matplotlib.colors import to_rgb
        from matplotlib.patches import Patch

        from gpurd.outputs.pictures.figure import draw_curves

        extent = self._chart.extent(moment.shape)
        with plot(self.path, 8.5, 7) as figure:
            axes = figure.add_subplot()
            colours = np.array([[to_rgb(COLOURS[pattern.kind]) for pattern in row] for row in tiles])
            axes.imshow(colours, extent=extent, aspect="auto", interpolation="nearest")
            draw_curves(axes, self._chart, "black")
            axes.set(xlim=extent[:2], ylim=extent[2:], xlabel="kill rate k", ylabel="feed rate f")
            axes.set_title(f"What each tile is after {moment.step:,} steps", loc="left")
            kinds = [Patch(facecolor=colour, edgecolor="grey", label=kind) for kind, colour in COLOURS.items()]
            axes.legend(handles=[*kinds, *axes.lines], loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False)
