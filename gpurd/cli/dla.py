import itertools
import shlex
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import numpy as np

from gpurd import signals
from gpurd.cli import console
from gpurd.cli.flags import with_flags
from gpurd.dla import drawing
from gpurd.dla.cluster import Cluster
from gpurd.dla.growth import Growth, LaplacianGrowth, WalkerGrowth
from gpurd.dla.options import GrowthOptions
from gpurd.errors import GpurdError, Interrupted
from gpurd.files import numbered, replacing, require_writable, user_path
from gpurd.inputs import text
from gpurd.inputs.options import CmapOption, FilmOptions, Flag, OutputOption, PageOptions, Positive, Read
from gpurd.outputs.base import default_every
from gpurd.outputs.claims import Place, claimed
from gpurd.outputs.growing import partial_name
from gpurd.outputs.pictures.figure import Figure, Layout
from gpurd.outputs.pictures.look import MAX_SCALE, require_drawable
from gpurd.outputs.pictures.page import Page, require_room
from gpurd.outputs.pictures.palettes import palette
from gpurd.outputs.pictures.plots import PLOT_SUFFIXES
from gpurd.outputs.pictures.sheet import draw_sheet, require_sheet_path
from gpurd.outputs.video.codecs import DEFAULT_CODECS, Format
from gpurd.outputs.video.film import MAX_SIDE, Film
from gpurd.simulation.rescue import refuges
from gpurd.text import DECIMAL_COMMA, tidy

OWN_OPTIONS = {"laplacian": {"eta", "omega"}, "walkers": {"stick", "bias"}}


class DlaOptions(PageOptions, FilmOptions, GrowthOptions):
    output: OutputOption = []  # noqa: RUF012
    every: Annotated[int | None, Positive, Flag("N", "Cells between the frames of a video.")] = None
    cmap: CmapOption = "plasma"
    scale: Annotated[int | None, Read(text.count(1, MAX_SCALE)), Flag("N", "Draw each cell as NxN pixels.")] = None

    @property
    def pixels_per_cell(self) -> int:
        return self.scale or max(1, drawing.PICTURE_SIDE // max(self.size))

    def layout(self, suffix: str) -> Layout:
        picture = self.size.height * self.pixels_per_cell, self.size.width * self.pixels_per_cell
        walkers = f"Random walkers, stick = {self.stick[0]:g}" + f", bias = {self.bias:g}" * bool(self.bias)
        title = walkers if self.model == "walkers" else f"Laplacian growth, η = {self.eta[0]:g}"
        return Layout(picture, suffix, Page.of(self.title, self.width), title, self.bare)


def _read(flags: dict[str, Any]) -> DlaOptions:
    options = DlaOptions.read({"model": "walkers" if OWN_OPTIONS["walkers"] & set(flags) else None} | flags, "--")
    for model, names in OWN_OPTIONS.items():
        if model != options.model and (foreign := sorted(names & set(flags))):
            raise ValueError(f"--{foreign[0]} belongs to the {model} model, not {options.model}. Leave it out.")
    palette(options.cmap)
    Page.of(width=options.width)
    for name in ("eta", "stick"):
        if DECIMAL_COMMA.fullmatch(typed := tidy(flags.get(name, ""))):
            first, second = getattr(options, name)
            console.say(
                f"--{name} {typed} is read as two values, {first:g} and {second:g}. For one, write "
                f"{typed.replace(',', '.')}."
            )
    return options


def _films(options: DlaOptions, paths: list[Path]) -> tuple[dict[Path, Film], Figure | None]:
    """And the figure around their frames."""
    for path in paths:
        if path.suffix.lower() not in (*PLOT_SUFFIXES, ".npz", *DEFAULT_CODECS):
            raise ValueError(f"A cluster is written as .png, .pdf, .svg, .npz, .mp4, .webm or .gif, not {path.name}.")
        require_writable(path)
        if path.suffix.lower() in PLOT_SUFFIXES:
            require_drawable((options.size.height, options.size.width), options.pixels_per_cell)
            require_room(path, options.layout(path.suffix.lower()).picture)
    if not (videos := [path for path in paths if path.suffix.lower() in DEFAULT_CODECS]):
        return {}, None
    layout = options.layout(".png")._replace(page=Page(options.title), has_counter=True)
    figure = drawing.keyed(layout, options.cmap, max(1, options.steps)) if max(layout.picture) <= MAX_SIDE else None
    if (side := max(figure.shape if figure else layout.picture)) > MAX_SIDE or not figure:
        raise ValueError(f"A video holds {MAX_SIDE} pixels a side, not {side}. Lower --scale or --size.")
    settings = options.fps, options.quality, options.codec
    return {path: Film(path, Format.of(path, *settings), figure.shape) for path in videos}, figure


def _grow(growth: Growth, options: DlaOptions, films: list[Film], figure: Figure | None) -> None:
    every = options.every or default_every(options.steps)
    with console.progress(0, options.steps, "cells") as update:
        for total in itertools.chain(range(0, options.steps, every), [options.steps]):
            while growth.cells <= total and growth.has_room:
                signals.check()
                growth.grow(growth.cells)
            if figure:
                picture = partial(growth.cluster().picture, options.pixels_per_cell, options.cmap, options.steps)
                for film in films:
                    film.add(figure.whole(picture, f"{growth.cells:,} cells"))
            update(growth.cells - 1)
            if not growth.has_room:
                console.say(f"The cluster met the source at {growth.cells:,} cells. A larger --size has room for more.")
                break


def _save(cluster: Cluster, path: Path, options: DlaOptions) -> None:
    with replacing(path) as temporary, temporary.open("wb") as file:
        if path.suffix.lower() == ".npz":
            np.savez_compressed(file, age=cluster.age, nutrient=cluster.nutrient)
        else:
            layout = options.layout(path.suffix.lower())
            command = f"{options.command('dla')} -o {shlex.quote(path.name)}"
            figure = drawing.keyed(layout._replace(title=f"{layout.title}; {cluster}"), options.cmap, cluster.cells)
            drawing.write(file, figure, cluster.picture(1, options.cmap), command)


def _write_all(paths: list[Path], write: Callable[[Path], None]) -> list[Exception]:
    """One's failure does not cost the others."""
    failures = []
    for path in paths:
        try:
            write(path)
        except Exception as error:
            failures.append(error)
    return failures


def _rescue(cluster: Cluster, paths: list[Path], options: DlaOptions) -> str:
    for folder in refuges(paths):
        path = next(each for each in numbered(folder / f"{paths[0].stem}.partial.npz") if not each.exists())
        with suppress(GpurdError):
            _save(cluster, path, options)
            return f"The cluster's {cluster.cells:,} cells are in {path}."
    return "The cluster could not be saved anywhere."


@with_flags(DlaOptions)
def command(flags: dict[str, Any]) -> None:
    """A list for --eta or --stick gives a labelled sheet. With no -o it writes dla.png."""
    options = _read(flags)
    is_laplacian = options.model == "laplacian"
    label, values = ("η", options.eta) if is_laplacian else ("stick", options.stick)
    paths = [user_path(each) for each in options.output or ["dla.png"]]
    is_sheet = len(values) > 1
    for path in paths * is_sheet:
        require_sheet_path(path)
    films, figure = ({}, None) if is_sheet else _films(options, paths)
    panels = []

    def tell(cluster: Cluster, value: float) -> None:
        console.show(f"{label} = {value:g}: {cluster}".replace("η", "eta"))
        panels.append((f"{label} = {value:g}\n{cluster}", cluster.picture(1, options.cmap)))

    def write(is_whole: bool, path: Path) -> None:
        target = path if is_whole else partial_name(path)
        if film := films.get(path):
            film.publish(lambda: film.spare if film.has_failed else target)
            film.advise()
        elif is_sheet:
            key = [] if options.bare else drawing.bars(options.cmap, 100, "order of joining, %")
            draw_sheet(target, panels, key, Page.of(options.title, options.width))
        else:
            _save(cluster, target, options)
        if target.exists():
            console.show(target)

    places = [Place(each) for path in paths for each in (path, partial_name(path))]
    with claimed(places), signals.held(*signals.ENDINGS), ExitStack() as cleanup:
        for film in films.values():
            cleanup.callback(film.close)
        causes: list[BaseException] = []
        for value in values:
            growth = (LaplacianGrowth if is_laplacian else WalkerGrowth)(options, value)
            try:
                _grow(growth, options, list(films.values()), figure)
                cluster = growth.cluster()
            except (Interrupted, Exception) as cause:
                causes.append(cause)
                with signals.deferred():
                    cluster = growth.cluster()
            tell(cluster, value)
            if causes:
                break
        with signals.deferred():
            failures = _write_all(paths, partial(write, not causes))
            if causes := [*causes, *failures]:
                for other in causes[1:]:
                    console.say(other)
                if failures:
                    causes[0].add_note(_rescue(cluster, paths, options))
                again = shlex.join(word for path in paths for word in ("-o", str(path)))
                causes[0].add_note(f"Growth can't be resumed, but this repeats it:\n  {options.command('dla')} {again}")
                raise causes[0]
