"""Picks an output by its file's name."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gpurd.outputs.base import Output
from gpurd.outputs.data.arrays import Arrays
from gpurd.outputs.data.series import Series
from gpurd.outputs.pictures.picture import NUMBER, TIFF, Picture, is_named
from gpurd.outputs.pictures.plots import PLOT_SUFFIXES, Histogram
from gpurd.outputs.video.encoder import DEFAULT_CODECS
from gpurd.outputs.video.video import Video
from gpurd.problem.chart import Chart
from gpurd.storage.history import Store

SUFFIXES = (".png", ".tif", ".mp4", ".webm", ".gif", ".npz", ".zarr", ".csv", ".html")
LOOK = ("show", "cmap", "range", "scale", "style")


def output_for(path: Path, chart: Chart | None, every: int | None = None, settings: Mapping[str, Any] = {}) -> Output:
    """Each kind takes the settings that concern it."""

    def chosen(*names: str) -> dict[str, Any]:
        return {name: settings[name] for name in names if name in settings}

    suffix = path.suffix.lower()
    is_plot, is_tiled = suffix in PLOT_SUFFIXES, chart is not None and chart.layout == "tiles"
    if is_named(path, "series") and (is_plot or suffix == ".csv"):
        return Series(path, every)
    if is_plot and is_named(path, "histogram"):
        return Histogram(path)
    if (is_plot and is_named(path, "phases")) or (suffix == ".csv" and is_tiled):
        from gpurd.outputs.data.phases import Phases

        return Phases(path)
    if suffix == ".csv":
        return Series(path, every)
    if suffix in (".png", *TIFF):
        return Picture(path, every if NUMBER.search(path.name) else None, **chosen(*LOOK, "bare", "curves", "classes"))
    if suffix in DEFAULT_CODECS:
        return Video(path, every, **chosen(*LOOK, "fps", "quality", "codec"))
    if suffix == ".npz":
        return Arrays(path)
    if suffix == ".zarr":
        return Store(path, every)
    if suffix in (".html", ".htm"):
        from gpurd.outputs.pictures.atlas import Atlas

        return Atlas(path, **chosen("show", "cmap", "range", "style", "curves", "classes"))
    raise ValueError(
        f"The format of {str(path)!r} is not known. End its name with {', '.join(SUFFIXES)}, or for a plot, "
        ".series.png or .histogram.png."
    )
