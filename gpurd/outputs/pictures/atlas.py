"""A map as a static page that zooms, over a pyramid of tiles."""

import shutil
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np

from gpurd import web
from gpurd.backends import pipeline
from gpurd.files import replacing, require_writable, temporary_beside, writing
from gpurd.outputs.base import FinalOutput, Plan
from gpurd.outputs.pictures.look import Look, Spans
from gpurd.outputs.pictures.overlays import Overlays
from gpurd.outputs.pictures.png import write_png
from gpurd.outputs.pictures.point import command_parts
from gpurd.outputs.pictures.subject import with_surfaces
from gpurd.problem.chart import Chart
from gpurd.problem.curves import why_none
from gpurd.problem.fields import Array
from gpurd.problem.grid import Moment

TILE = 512
SOLID, STROKES = "solid", {"Hopf": "dashed", "Turing": "dotted"}
LETTERS = " Letters are Pearson's and Munafo's classes."
MARKER = "gpurd-atlas"
"""A file that says the folder may be replaced."""


def _halved(pixels: Array) -> Array:
    from PIL import Image

    return np.asarray(Image.fromarray(pixels).reduce(2))


class _Level:
    """Takes rows from the top down. It holds one row of tiles, and hands each on, halved, to the next level."""

    def __init__(self, folder: Path, number: int, side: int) -> None:
        self._folder = folder / str(number)
        self._folder.mkdir(parents=True)
        self._waiting: list[Array] = []
        self._row = 0
        self._coarser = _Level(folder, number + 1, -(-side // 2)) if side > TILE else None
        self.count: int = 1 + (self._coarser.count if self._coarser else 0)

    def add(self, rows: Array) -> None:
        self._waiting.append(rows)
        while sum(map(len, self._waiting)) >= TILE:
            joined = np.concatenate(self._waiting)
            self._waiting = [joined[TILE:].copy()]
            self._write(joined[:TILE])

    def flush(self) -> None:
        if any(map(len, self._waiting)):
            self._write(np.concatenate(self._waiting))
        if self._coarser:
            self._coarser.flush()

    def _save(self, name: str, tile: Array) -> Array:
        """Returns it halved."""
        tile = np.ascontiguousarray(tile)
        with (self._folder / name).open("wb") as file:
            write_png(file, [tile], tile.shape[:2], {}, tile.shape[2])
        return _halved(tile)

    def _write(self, rows: Array) -> None:
        tiles = enumerate(rows[:, left : left + TILE] for left in range(0, rows.shape[1], TILE))
        halves = list(pipeline.in_order(partial(self._save, f"{self._row}_{place}.png", tile) for place, tile in tiles))
        self._row += 1
        if self._coarser:
            self._coarser.add(np.hstack(halves))


class Atlas(FinalOutput):
    def __init__(
        self,
        path: str | PathLike[str],
        curves: bool = False,
        classes: bool = False,
        title: str | None = None,
        **look: Any,
    ) -> None:
        super().__init__(path)
        self._title = title
        self._look, self._shown = Look(**look), {"curves": curves, "classes": classes}
        self._folder = self.path.with_name(f"{self.path.stem}_files")

    def prepare(self, plan: Plan) -> None:
        super().prepare(plan)
        if not plan.description.chart:
            raise ValueError(f"{self.path} would be an atlas, which only `gpurd map` makes. Write a .png.")
        if plan.description.problem.is_volume:
            raise ValueError(
                f"{self.path} would be an atlas, which is of a plane. Write a .png, or a .vti for ParaView."
            )
        self._chemical, *others = self._look.chemicals(plan.description.problem.model)
        if others:
            raise ValueError(f"An atlas shows one chemical. Show {' or '.join([self._chemical, *others])}.")
        self._overlays = Overlays(plan.description, **self._shown)
        self._chart: Chart = plan.description.chart
        require_writable(self._folder, is_folder=True)
        if self._folder.exists() and not (self._folder / MARKER).exists():
            raise ValueError(
                f"{self._folder} exists and is no atlas's, so it will not be replaced. Choose another name."
            )

    def finish(self, moment: Moment) -> None:
        draft, spans = temporary_beside(self._folder), self._look.spans(moment)
        if self._look.has_level:
            spans = with_surfaces(self._look, self.path, moment, spans)
        try:
            with replacing(self.path) as page, writing(self._folder):
                pyramid = _Level(draft, 0, max(moment.shape))
                for band in pipeline.in_order(self._look.bands(moment, spans)):
                    pyramid.add(band)
                pyramid.flush()
                (draft / MARKER).touch()
                page.write_text(web.page("atlas", self._data(moment, spans, pyramid.count)), encoding="utf-8")
                shutil.rmtree(self._folder, ignore_errors=True)
                draft.rename(self._folder)
        finally:
            shutil.rmtree(draft, ignore_errors=True)

    def _data(self, moment: Moment, spans: Spans, levels: int) -> dict[str, Any]:
        (height, width), problem, chart = moment.shape, moment.grid.problem, self._chart
        paint = self._look.opaque(0).paints(problem, spans, False)[0][self._chemical]
        low, high = paint.span
        about = f"{width:,} × {height:,} cells after {moment.step:,} steps; "
        about += ", ".join(f"{name} = {value:g}" for name, value in problem.numbers.items())
        self._overlays.curves(moment)  # to say so, if they were asked for and there are none
        curves, classes = web.curve_points(problem, chart, moment.grid), chart.classes(problem.model)
        key = f"Curves: {', '.join(f'{name} ({STROKES.get(name, SOLID)})' for name in curves)}."
        return {
            "width": width,
            "height": height,
            "folder": quote(self._folder.name, errors="surrogateescape"),
            "tile": TILE,
            "levels": levels,
            "layout": chart.layout,
            "extent": chart.extent(moment.shape),
            "counts": chart.counts(moment.shape),
            "names": chart.names,
            "labels": chart.labels(problem.model),
            "command": command_parts(problem, chart, moment.step, self.plan.origin or self.plan.options),
            "overlays": self._shown,
            "curves": curves,
            "classes": classes,
            "palette": paint.palette.tolist(),
            "texts": {
                "title": self._title or f"{problem.model.title} atlas",
                "about": about.removesuffix("; "),
                "key": (key if curves else why_none(problem, chart)) + LETTERS * bool(classes),
                "low": f"{low:.3g}",
                "high": f"{high:.3g}",
                "chemical": self._chemical,
                "made": self.command,
            },
        }
