"""What the plots share, and the histogram."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from gpurd import signals
from gpurd.files import replacing
from gpurd.outputs.base import FinalOutput
from gpurd.outputs.pictures.look import widened
from gpurd.problem.fields import bands_of
from gpurd.problem.grid import Moment

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

PLOT_SUFFIXES = (".png", ".svg", ".pdf")
COLOURS = ("#2166ac", "#d6503c", "#1b8a5a", "#8856a7")
"""For the chemicals in turn."""
BINS = 100


@contextmanager
def plot(path: Path, width: float, height: float, dpi: int = 130) -> Iterator["Figure"]:
    """A figure of that many inches, saved on the way out."""
    from matplotlib import style
    from matplotlib.figure import Figure

    with style.context("default"):
        figure = Figure((width, height), dpi, layout="constrained")
        yield figure
        with replacing(path) as temporary:
            figure.savefig(temporary, format=path.suffix[1:].lower())


def panels(figure: "Figure", count: int, columns: int, **shared: bool) -> list[tuple["Axes", str]]:
    """One for each chemical, with its colour."""
    every = list(figure.subplots(-(-count // columns), columns, squeeze=False, **shared).flat)  # type: ignore[call-overload]
    for place in range(count, len(every)):
        every[place].remove()
        every[place - columns].tick_params(labelbottom=True)
    return [(axes, COLOURS[place % len(COLOURS)]) for place, axes in enumerate(every[:count])]


class Histogram(FinalOutput):
    def finish(self, moment: Moment) -> None:
        model = moment.grid.problem.model
        count = len(model.chemicals)
        columns = count if count <= 3 else math.ceil(math.sqrt(count))
        with plot(self.path, min(13, 4.5 * max(columns, 1.4)), 0.8 + 3 * -(-count // columns)) as figure:
            figure.suptitle(f"Concentrations after {moment.step:,} steps")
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
