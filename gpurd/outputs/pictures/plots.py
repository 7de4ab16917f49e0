"""What the plots share, and the histogram."""

import math
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

import numpy as np

from gpurd import __version__, signals
from gpurd.files import replacing
from gpurd.outputs.base import FinalOutput
from gpurd.outputs.pictures.look import widened
from gpurd.outputs.pictures.page import PLAIN_PAGE, VECTOR, Page
from gpurd.problem.fields import bands_of
from gpurd.problem.grid import Moment
from gpurd.text import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

PLOT_SUFFIXES = (".png", *VECTOR)
COLOURS = ("#2166ac", "#d6503c", "#1b8a5a", "#8856a7")
"""For the chemicals in turn."""
BINS, TITLE = 100, 11
# Text stays text, in fonts that journals take, and images keep their own pixels.
STYLE = {"pdf.fonttype": 42, "svg.fonttype": "none", "svg.hashsalt": "gpurd", "image.composite_image": False}
SIZES = {"font.size": 10, "lines.linewidth": 1.5, "axes.linewidth": 0.8, "patch.linewidth": 0.8, "axes.labelpad": 4} | {
    f"{axis}tick.major.{name}": size for axis in "xy" for name, size in (("size", 3.5), ("pad", 3.5), ("width", 0.8))
}


@contextmanager
def styled(settings: Mapping[str, Any] = {}) -> Iterator[None]:
    """Whatever the user's own matplotlib settings are."""
    from matplotlib import style

    with style.context(["default", STYLE | dict(settings)]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # which has been said more plainly
        yield


def save(figure: "Figure", file: Path | BinaryIO, suffix: str, title: str = "", command: str = "") -> None:
    """With no date, so that the same figure is the same file."""
    kind = suffix[1:].lower()
    keys = {"png": ("Software", "Command"), "svg": ("Creator", "Description", "Date")}
    maker, note, *date = keys.get(kind, ("Creator", "Subject", "CreationDate"))
    known = {maker: f"gpurd {__version__}", note: printable(command), "Title": printable(title)}
    figure.savefig(file, format=kind, metadata={key: each for key, each in known.items() if each} | dict.fromkeys(date))


@contextmanager
def plot(
    path: Path, width: float, height: float, dpi: int = 130, page: Page = PLAIN_PAGE, title: str = "", command: str = ""
) -> Iterator["Figure"]:
    """A figure of that many inches and that title, unless the page has its own. It is saved on the way out."""
    from matplotlib.figure import Figure

    from gpurd.outputs.pictures.marks import wrapped

    page = page.printed_as(path.suffix)
    inches, laid_out = page.inches or width, page.layout_inches or width
    scale, title = inches / laid_out, title if page.title is None else page.title
    lines = wrapped(title, laid_out - 0.3, TITLE)
    # A narrow figure is taller for its width, as its lettering takes more of it.
    size = inches, inches * height / width * max(1, width / laid_out) ** 0.3 + 0.2 * scale * max(0, len(lines) - 1)
    with styled({name: value * scale for name, value in SIZES.items()}):
        figure = Figure(size, min(300, 6000 / inches) if page.inches else dpi, layout="constrained")
        if lines:
            figure.suptitle("\n".join(lines), size=TITLE * scale, parse_math=False)
        yield figure
        with replacing(path) as temporary:
            save(figure, temporary, path.suffix, title, command)


def panels(figure: "Figure", count: int, columns: int, **shared: bool) -> list[tuple["Axes", str]]:
    """One for each chemical, with its colour."""
    every = list(figure.subplots(-(-count // columns), columns, squeeze=False, **shared).flat)  # type: ignore[call-overload]
    for place in range(count, len(every)):
        every[place].remove()
        every[place - columns].tick_params(labelbottom=True)
    return [(axes, COLOURS[place % len(COLOURS)]) for place, axes in enumerate(every[:count])]


class FinalPlot(FinalOutput):
    def __init__(self, path: str | PathLike[str], title: str | None = None, width: str | None = None) -> None:
        super().__init__(path)
        self.page = Page.of(title, width)


class Histogram(FinalPlot):
    def finish(self, moment: Moment) -> None:
        model = moment.grid.problem.model
        count = len(model.chemicals)
        columns = count if count <= 3 else math.ceil(math.sqrt(count))
        size = min(13, 4.5 * max(columns, 1.4)), 0.8 + 3 * -(-count // columns)
        title = f"Concentrations after {moment.step:,} steps"
        with plot(self.path, *size, page=self.page, title=title, command=self.command) as figure:
            for place, (axes, colour) in enumerate(panels(figure, count, columns, sharey=True)):
                chemical, counts = model.chemicals[place], np.zeros(BINS, np.int64)
                low, high = (0, 1) if model.is_gray_scott else widened(*moment.grid.summary(chemical)[::2])
                for top, band in bands_of(moment.field(chemical)):
                    signals.check()
                    values = band[moment.grid.problem.inside(top, top + len(band))]
                    counts += np.histogram(values.astype(float).clip(low, high), BINS, (low, high))[0]
                axes.stairs(counts, np.linspace(low, high, BINS + 1), fill=True, color=colour)
                axes.set(xlim=(low, high), xlabel=chemical, yscale="symlog", ylabel="" if place % columns else "cells")
                axes.locator_params("x", nbins=5)
