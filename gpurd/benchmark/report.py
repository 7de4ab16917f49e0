"""Timings as JSON, CSV and a plot, each with the hardware and versions."""

import csv
import json
import math
import platform
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from gpurd import __version__
from gpurd.backends import host
from gpurd.benchmark.timing import Row
from gpurd.files import replacing
from gpurd.outputs.pictures.plots import PLOT_SUFFIXES, plot

SUFFIXES = (".json", ".csv", *PLOT_SUFFIXES)


@dataclass(frozen=True)
class Report:
    job: str
    rows: list[Row]

    @property
    def setting(self) -> dict[str, str]:
        return {
            "job": self.job,
            "machine": f"{host.processor()[0]}, {host.usable_cores()} cores, {platform.system()} {platform.machine()}",
            "software": f"gpurd {__version__}, Python {platform.python_version()}, numpy {np.__version__}",
        }

    def as_json(self) -> str:
        return json.dumps(self.setting | {"results": [asdict(row) for row in self.rows]}, indent=2)

    def write(self, path: Path) -> None:
        if path.suffix.lower() in PLOT_SUFFIXES:
            self._plot(path)
            return
        with replacing(path) as temporary, temporary.open("w", newline="", encoding="utf-8") as file:
            if path.suffix.lower() == ".json":
                print(self.as_json(), file=file)
                return
            # The columns of gpurd 0.1.0 keep their places.
            columns = sorted([*Row.__dataclass_fields__, *self.setting], key="depth".__eq__)
            table = csv.DictWriter(file, columns, lineterminator="\n")
            table.writeheader()
            table.writerows(asdict(row) | self.setting for row in self.rows)

    def _plot(self, path: Path) -> None:
        timed = [row for row in self.rows if row.gcells]
        with plot(path, 8.5, 5.5) as figure:
            axes = figure.add_subplot(xscale="log", yscale="log", xlabel="grid", ylabel="Gcell/s")
            lines: dict[str, list[Row]] = {}
            for row in sorted(timed, key=lambda row: math.prod(row.sides)):
                label = f"{row.backend}, {row.kernel}{', in a volume' * bool(row.depth)}: {row.device}; {row.versions}"
                lines.setdefault(label.replace("$", r"\$"), []).append(row)
            for label, rows in lines.items():
                cells, marker = [math.prod(row.sides) for row in rows], "s" if rows[0].depth else "o"
                rates, spreads = np.array([(row.gcells, row.spread) for row in rows]).T
                axes.errorbar(cells, rates, rates * spreads / 2, marker=marker, capsize=3, label=label)
            # Volumes are named on a second line, as one may have about as many cells as a plane.
            sizes = {"\n" * bool(row.depth) + row.size.replace("x", "×"): math.prod(row.sides) for row in timed}
            names: dict[int, str] = {}
            for name, count in sorted(sizes.items(), reverse=True):
                names[count] = names.get(count, "") + (name if count not in names or "\n" in name else f", {name}")
            axes.set_xticks(list(names), list(names.values()))
            axes.set_xticks([], minor=True)
            axes.yaxis.set_major_formatter("{x:g}")
            axes.grid(alpha=0.25, which="both")
            axes.set_title("\n".join(self.setting.values()), size=9, loc="left")
            if timed:
                figure.legend(loc="outside lower left", fontsize=7, frameon=False)
