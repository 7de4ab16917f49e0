"""Picks an output by its file's name, or by its stored form, and tells where it writes."""

import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gpurd.outputs.base import Output
from gpurd.outputs.claims import Place
from gpurd.outputs.data.arrays import Arrays
from gpurd.outputs.data.paraview import VtkImage, VtkSeries
from gpurd.outputs.data.series import Series
from gpurd.outputs.growing import GrowingOutput, partial_name
from gpurd.outputs.pictures.jpeg import JPEG
from gpurd.outputs.pictures.look import OF_SURFACES
from gpurd.outputs.pictures.page import PAGE
from gpurd.outputs.pictures.picture import FLOATS, Picture, is_named
from gpurd.outputs.pictures.plots import PLOT_SUFFIXES, FinalPlot, Histogram
from gpurd.outputs.stills import NUMBER, Still
from gpurd.outputs.video.codecs import DEFAULT_CODECS
from gpurd.outputs.video.video import Video
from gpurd.problem.chart import Chart
from gpurd.storage.history import Store

PICTURES = (".png", ".jpg", ".pdf", ".svg", ".tif", ".exr")
MESHES = (".stl", ".obj", ".ply", ".glb")
SUFFIXES = (*PICTURES, ".mp4", ".webm", ".mov", ".gif", *MESHES, ".npz", ".zarr", ".vti", ".pvd", ".csv", ".html")
LOOK = ("show", "cmap", "range", "scale", "style", "ground", "smooth", "threshold", *OF_SURFACES, "slice")
FURNITURE = ("bare", "curves", "classes")
KINDS: dict[str, type[Output]] = {kind.__name__: kind for kind in (Video, Picture, Series, Store, VtkImage, VtkSeries)}


def _shaped(kind: str, path: Path, settings: Mapping[str, Any]) -> Output:
    """Imported late, as most runs do without."""
    from gpurd.outputs.shapes import mesh, outline

    return mesh.Mesh(path, **settings) if kind == "Mesh" else outline.Outline(path, **settings)


def output_for(path: Path, chart: Chart | None, every: int | None = None, settings: Mapping[str, Any] = {}) -> Output:
    """Each kind takes the settings that concern it."""

    def chosen(*names: str) -> dict[str, Any]:
        return {name: settings[name] for name in names if name in settings}

    suffix = path.suffix.lower()
    is_plot, is_tiled = suffix in PLOT_SUFFIXES, chart is not None and chart.layout == "tiles"
    if is_named(path, "series") and (is_plot or suffix == ".csv"):
        return Series(path, every, **chosen(*PAGE))
    if is_plot and is_named(path, "histogram"):
        return Histogram(path, **chosen(*PAGE))
    if (is_plot and is_named(path, "phases")) or (suffix == ".csv" and is_tiled):
        from gpurd.outputs.data.phases import Phases

        return Phases(path, **chosen(*PAGE))
    if suffix == ".svg" and is_named(path, "outline"):
        return _shaped("Outline", path, chosen("show", "range", "threshold", "width"))
    if suffix in MESHES:
        return _shaped("Mesh", path, chosen("show", "range", "threshold", "scale", "width", "thickness"))
    if suffix == ".csv":
        return Series(path, every)
    if suffix in (*PLOT_SUFFIXES, *JPEG, *FLOATS):
        given = chosen(*LOOK, *FURNITURE, *PAGE, "quality")
        return Picture(path, every if NUMBER.search(path.name) else None, **given)
    if suffix in DEFAULT_CODECS:
        return Video(path, every, **chosen(*LOOK, *FURNITURE, "title", "fps", "quality", "codec"))
    if suffix == ".npz":
        return Arrays(path)
    if suffix == ".vti":
        return VtkImage(path, every if NUMBER.search(path.name) else None)
    if suffix == ".pvd":
        return VtkSeries(path, every)
    if suffix == ".zarr":
        return Store(path, every)
    if suffix in (".html", ".htm"):
        from gpurd.outputs.pictures.atlas import Atlas

        return Atlas(
            path, **chosen("show", "cmap", "range", "style", "ground", "threshold", "curves", "classes", "title")
        )
    raise ValueError(
        f"The format of {str(path)!r} is not known. End its name with {', '.join(SUFFIXES)}, or for a plot, "
        ".series.png or .histogram.png, or for contours, .outline.svg."
    )


def places_of(output: Output) -> list[Place]:
    """All that it may write, its own path first."""
    path = output.path
    if not output.is_file:
        return []
    if isinstance(output, Still) and (number := NUMBER.search(path.name)):
        before, after = map(re.escape, (path.name[: number.start()], path.name[number.end() :]))
        digits = len(number[0] % 0)
        return [Place(path, re.compile(rf"{before}(\d{{{digits}}}|[1-9]\d{{{digits},}}){after}"))]
    if isinstance(output, VtkSeries):
        return [Place(path), Place(output.folder)]
    if isinstance(output, GrowingOutput):
        return [Place(path), Place(partial_name(path))]
    if path.suffix.lower() in (".html", ".htm"):
        return [Place(path), Place(path.with_name(f"{path.stem}_files"))]
    return [Place(path)]


def files_of(output: Output) -> list[Path]:
    """Those under its own name that exist: one, or a sequence's."""
    return [path for place in places_of(output)[:1] for path in place.files()]


def stored_form(outputs: list[Output]) -> dict[str, Any]:
    """Of outputs that were made in Python, each with settings of its own, so that `gpurd resume` can finish them."""

    def settings(output: Output) -> dict[str, Any]:
        if isinstance(output, Picture):
            overlays = {name: getattr(output, name) for name in (*FURNITURE, "quality")}
            return output.look.settings | overlays | output.page._asdict()
        if isinstance(output, Series | FinalPlot):
            return output.page._asdict()
        return getattr(output, "settings", {})

    made = [{"kind": type(each).__name__, "every": each.asked_every, **settings(each)} for each in outputs]
    plain = json.loads(json.dumps(made, default=float))  # numpy's numbers
    return {"output": [str(each.path.absolute()) for each in outputs], "made": plain}


def remade(path: Path, made: Mapping[str, Any], chart: Chart | None, codec: str | None) -> Output:
    settings: dict[str, Any] = {
        name: tuple(value) if isinstance(value, list) else value for name, value in made.items()
    }
    if (name := settings.pop("kind")) in ("Mesh", "Outline"):
        del settings["every"]
        return _shaped(name, path, settings)
    kind = KINDS.get(name)
    if kind is Video and codec:
        settings["codec"] = codec
    return kind(path, **settings) if kind else output_for(path, chart, None, settings)
