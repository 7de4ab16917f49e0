"""Several labelled pictures on one page."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from gpurd.files import require_writable
from gpurd.outputs.pictures.figure import Bar
from gpurd.outputs.pictures.page import PLAIN_PAGE, VECTOR, Page
from gpurd.outputs.pictures.plots import PLOT_SUFFIXES, plot
from gpurd.problem.fields import Array

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def require_sheet_path(path: Path) -> Path:
    if path.suffix.lower() not in PLOT_SUFFIXES:
        raise ValueError(f"A sheet is a .png, .svg or .pdf, not {path.name}.")
    require_writable(path)
    return path


def draw_sheet(
    path: Path, panels: Sequence[tuple[str, Array]], key: Sequence[Bar] = (), page: Page = PLAIN_PAGE
) -> None:
    columns = len(panels) if len(panels) <= 5 else math.ceil(math.sqrt(2 * len(panels)))
    rows = math.ceil(len(panels) / columns)
    columns = math.ceil(len(panels) / rows)  # so that the last row is as full as it can be
    page = page.printed_as(path.suffix)
    with plot(
        path, 2.1 * columns, 2.5 * rows + 0.75 * bool(key) + 0.25 * bool(page.title), 180 if key else 130, page
    ) as figure:
        # Titles are as small as the panels need.
        size = 8.5 * float(figure.get_figwidth()) / max(2.1 * columns, page.layout_inches or 0)
        for place, (title, pixels) in enumerate(panels, 1):
            axes = figure.add_subplot(rows, columns, place)
            axes.imshow(pixels, interpolation="none" if path.suffix.lower() in VECTOR else None)
            axes.set_title(title, size=size)
            axes.set_axis_off()
        if key:
            _draw_key(figure, key, size)


def _draw_key(figure: "Figure", key: Sequence[Bar], size: float) -> None:
    """In a strip of its own, along the foot."""
    strip = 6 * size / 72 / float(figure.get_figheight())
    figure.set_layout_engine("constrained", rect=(0, strip, 1, 0.97 - strip))
    for place, bar in enumerate(key):
        axes = figure.add_axes(((place + 0.15) / len(key), 0.72 * strip, 0.7 / len(key), 0.18 * strip), in_layout=False)
        axes.imshow(bar.colours[None], extent=(*bar.span, 0, 1), aspect="auto")
        axes.set_yticks([])
        axes.tick_params(labelsize=size)
        axes.set_xlabel(bar.name, size=size)
