import math
import shlex
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import numpy as np

from gpurd.cli import console
from gpurd.cli.flags import with_flags
from gpurd.dla.cluster import Cluster
from gpurd.dla.growth import Growth, LaplacianGrowth, WalkerGrowth
from gpurd.dla.options import GrowthOptions
from gpurd.files import replacing, require_writable
from gpurd.inputs import text
from gpurd.inputs.options import CmapOption, FilmOptions, Flag, OutputOption, Positive, Read
from gpurd.outputs.base import default_every
from gpurd.outputs.pictures.look import MAX_SCALE, palette
from gpurd.outputs.pictures.png import write_png
from gpurd.outputs.pictures.sheet import draw_sheet, require_sheet_path
from gpurd.outputs.video.encoder import DEFAULT_CODECS
from gpurd.outputs.video.film import MAX_SIDE, Film, video_format
from gpurd.simulation.run import require_distinct

OWN_OPTIONS = {"laplacian": {"eta", "omega"}, "walkers": {"stick", "bias"}}
PICTURE_SIDE = 600


class DlaOptions(FilmOptions, GrowthOptions):
    output: OutputOption = []  # noqa: RUF012
    every: Annotated[int | None, Positive, Flag("N", "Cells between the frames of a video.")] = None
    cmap: CmapOption = "plasma"
    scale: Annotated[int | None, Read(text.count(1, MAX_SCALE)), Flag("N", "Draw each cell as NxN pixels.")] = None

    @property
    def pixels_per_cell(self) -> int:
        return self.scale or max(1, PICTURE_SIDE // max(self.size))


def _read(flags: dict[str, Any]) -> DlaOptions:
    options = DlaOptions.read({"model": "walkers" if OWN_OPTIONS["walkers"] & set(flags) else None} | flags, "--")
    for model, names in OWN_OPTIONS.items():
        if model != options.model and (foreign := sorted(names & set(flags))):
            raise ValueError(f"--{foreign[0]} belongs to the {model} model, not {options.model}. Leave it out.")
    palette(options.cmap)
    return options


def _films(options: DlaOptions, paths: list[Path]) -> list[Film]:
    for path in paths:
        if path.suffix.lower() not in (".png", ".npz", *DEFAULT_CODECS):
            raise ValueError(f"A cluster is written as .png, .npz, .mp4, .webm or .gif, not {path.name}.")
        require_writable(path)
    shape = options.size.height * options.pixels_per_cell, options.size.width * options.pixels_per_cell
    videos = [path for path in paths if path.suffix.lower() in DEFAULT_CODECS]
    if videos and max(shape) > MAX_SIDE:
        raise ValueError(f"A video holds {MAX_SIDE} pixels a side, not {max(shape)}. Lower --scale or --size.")
    return [Film(path, video_format(path, options.fps, options.quality, options.codec), shape) for path in videos]


def _grow(growth: Growth, options: DlaOptions, films: list[Film]) -> Cluster:
    every = options.every or default_every(options.steps)
    with ExitStack() as cleanup, console.progress(0, options.steps, "cells") as update:
        for film in films:
            cleanup.callback(film.close)
        for total in (*range(0, options.steps, every), options.steps):
            growth.grow(total)
            for film in films:
                film.add(partial(growth.cluster().picture, options.pixels_per_cell, options.cmap, options.steps))
            update(growth.cells - 1)
            if not growth.has_room:
                console.say(f"The cluster met the source at {growth.cells:,} cells. A larger --size has room for more.")
                break
        for film in films:
            film.publish(is_whole=True)
    return growth.cluster()


def _save(cluster: Cluster, path: Path, options: DlaOptions) -> None:
    with replacing(path) as temporary, temporary.open("wb") as file:
        if path.suffix.lower() == ".npz":
            np.savez_compressed(file, age=cluster.age, nutrient=cluster.nutrient)
        else:
            pixels = cluster.picture(options.pixels_per_cell, options.cmap)
            command = f"{options.command('dla')} -o {shlex.quote(path.name)}"
            write_png(file, [pixels], (pixels.shape[0], pixels.shape[1]), {"Command": command})


@with_flags(DlaOptions)
def command(flags: dict[str, Any]) -> None:
    """A list for --eta or --stick gives a labelled sheet. With no -o it writes dla.png."""
    options = _read(flags)
    is_laplacian = options.model == "laplacian"
    label, values = ("η", options.eta) if is_laplacian else ("stick", options.stick)
    paths = [Path(each).expanduser() for each in options.output or ["dla.png"]]
    require_distinct(paths)
    is_sheet = len(values) > 1
    films = [] if is_sheet else _films(options, paths)
    for path in paths * is_sheet:
        require_sheet_path(path)

    panels = []
    for value in values:
        cluster = _grow((LaplacianGrowth if is_laplacian else WalkerGrowth)(options, value), options, films)
        dimension = "too few for a dimension" if math.isnan(cluster.dimension) else f"dimension {cluster.dimension:.2f}"
        print(f"{label} = {value:g}: {cluster.cells:,} cells, {dimension}".replace("η", "eta"))
        panels.append((f"{label} = {value:g}\n{cluster.cells:,} cells, {dimension}", cluster.picture(1, options.cmap)))
    for path in paths:
        if is_sheet:
            draw_sheet(path, panels)
        elif path.suffix.lower() not in DEFAULT_CODECS:
            _save(cluster, path, options)
        print(path)
