"""What the plots share, and the histogram."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from gpurd import signals
from gpurd.files import replacing
from gpurd.outputs.base import FinalOutput
from gpurd.problem.fields import CHEMICALS, bands_of
from gpurd.problem.grid import Moment

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PLOT_SUFFIXES = (".png", ".svg", ".pdf")
COLOURS = {"u": "#2166ac", "v": "#d6503c"}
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


class Histogram(FinalOutput):
    def finish(self, moment: Moment) -> None:
        edges = np.linspace(0, 1, BINS + 1)
        with plot(self.path, 9, 3.8) as figure:
            figure.suptitle(f"Concentrations after {moment.step:,} steps")
            for axes, chemical in zip(figure.subplots(1, 2, sharey=True), CHEMICALS, strict=True):
                counts = np.zeros(BINS, np.int64)
                for _, band in bands_of(moment.field(chemical)):
                    signals.check()
                    counts += np.histogram(band.clip(0, 1), BINS, (0, 1))[0]
                axes.stairs(counts, edges, fill=True, color=COLOURS[chemical])
                axes.set(xlim=(0, 1), xlabel=chemical, yscale="symlog")
            figure.axes[0].set_ylabel("cells")
