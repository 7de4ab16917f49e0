"""Several labelled pictures on one page."""

import math
from collections.abc import Sequence
from pathlib import Path

from gpurd.files import require_writable
from gpurd.outputs.pictures.plots import PLOT_SUFFIXES, plot
from gpurd.problem.fields import Array


def require_sheet_path(path: Path) -> Path:
    if path.suffix.lower() not in PLOT_SUFFIXES:
        raise ValueError(f"A sheet is a .png, .svg or .pdf, not {path.name}.")
    require_writable(path)
    return path


def draw_sheet(path: Path, panels: Sequence[tuple[str, Array]]) -> None:
    columns = len(panels) if len(panels) <= 5 else math.ceil(math.sqrt(2 * len(panels)))
    rows = math.ceil(len(panels) / columns)
    columns = math.ceil(len(panels) / rows)  # so that the last row is as full as it can be
    with plot(path, 2.1 * columns, 2.5 * rows) as figure:
        for place, (title, pixels) in enumerate(panels, 1):
            axes = figure.add_subplot(rows, columns, place)
            axes.imshow(pixels)
            axes.set_title(title, size=8.5)
            axes.set_axis_off()
