"""What each tile of a map turned into, as a table or a phase diagram."""

import csv
import math
from collections import Counter
from typing import TYPE_CHECKING

import numpy as np

from gpurd.analysis.patterns import KINDS, OUTSIDE
from gpurd.analysis.trials import Tile, what_can_live
from gpurd.files import replacing
from gpurd.outputs.base import Plan
from gpurd.outputs.pictures.annotations import CURVE_WIDTH, DASHES
from gpurd.outputs.pictures.axes import NUMBERS, tile_texts
from gpurd.outputs.pictures.marks import wrapped
from gpurd.outputs.pictures.plots import FinalPlot, plot
from gpurd.problem.chart import Chart
from gpurd.problem.curves import Curves, find_curves
from gpurd.problem.grid import Moment

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PLACE, MEASURES = ("row", "column"), ("class", "regions", "wavelength", "coverage", "motion", "start")
# Told apart with any common colour blindness.
COLOURS = dict(zip(KINDS, ("#f0f0f0", "#b8d4ea", "#e69f00", "#009e73", "#0060a0", "#cc79a7"), strict=True))
COLOURS[OUTSIDE] = "#ffffff"


class Phases(FinalPlot):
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
        from matplotlib import rcParams
        from matplotlib.colors import to_rgb
        from matplotlib.patches import Patch

        chart, problem = self._chart, moment.grid.problem
        extent, (up, across) = chart.extent(moment.shape), chart.values(moment.shape)
        kinds = [[tile.pattern.kind for tile in row] for row in tiles]
        title = f"{problem.model.title}: what lives in each tile after {moment.step:,} steps"
        with plot(self.path, 8.5, 6.5, page=self.page, title=title, command=self.command) as figure:
            axes, scale = figure.add_subplot(), rcParams["font.size"] / 10
            inches = float(figure.get_figwidth()) / scale - 2.7
            # A lone tile has no extent, and is given one.
            x, y = (
                np.linspace(first - (first == last), last + (first == last), len(values) + 1)
                for first, last, values in ((*extent[:2], across), (*extent[2:], up))
            )
            tile_points = 72 * inches / max(len(up), len(across))
            colours = np.array([[to_rgb(COLOURS[kind]) for kind in row] for row in kinds])
            axes.pcolormesh(x, y[::-1], colours, edgecolor="white", linewidth=scale * min(1, tile_points / 20))
            _draw_curves(axes, chart, find_curves(problem, chart, moment.grid), scale)
            rows, columns = np.nonzero([[tile.start != "map" for tile in row] for row in tiles])
            if rows.size:
                size = scale * min(4, tile_points / 4)
                axes.plot(across[columns], up[rows], "ko", markersize=size, label="from another\nstart")
            axes.set(xlim=x[[0, -1]], ylim=y[[0, -1]])
            spacings = 0.1 * (1 + max(map(len, tile_texts(across)))), 0.3
            for axis, values, spacing, label in zip(
                (axes.xaxis, axes.yaxis), (across, up[::-1]), spacings, chart.labels(problem.model)[::-1], strict=True
            ):
                numbered = values[:: math.ceil(len(values) * spacing / inches)]
                axis.set_ticks(numbered, tile_texts(numbered))
                axis.set_label_text("\n".join(wrapped(label, inches, NUMBERS)), parse_math=False)
            shown = [*KINDS, *[OUTSIDE] * any(OUTSIDE in row for row in kinds)]
            patches = [Patch(facecolor=COLOURS[kind], edgecolor="grey", label=kind) for kind in shown]
            axes.legend(handles=[*patches, *axes.lines], loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False)


def _draw_curves(axes: "Axes", chart: Chart, curves: Curves, scale: float) -> None:
    for name, lines in curves.items():
        points = np.concatenate([part for line in lines for part in (line, [[np.nan, np.nan]])])
        style = (0, [2 * each for each in DASHES[name]]) if name in DASHES else "-"
        axes.plot(*chart.position(*points.T), linestyle=style, color="black", linewidth=CURVE_WIDTH * scale, label=name)
