"""What an outline and a mesh share: one chemical, sampled smoothly, at a size in millimetres."""

from collections.abc import Iterator
from os import PathLike
from typing import Any, NamedTuple

from gpurd.outputs.base import FinalOutput, Plan
from gpurd.outputs.pictures import smoothing
from gpurd.outputs.pictures.look import Look
from gpurd.outputs.pictures.page import Page
from gpurd.problem.fields import Array
from gpurd.problem.grid import Moment, Window

WIDTH = "100mm"
LEAST_CUT = 0.02
"""Of an edge, so that no two corners fall together."""


class Band(NamedTuple):
    """Its last row is also the first of the next."""

    top: int
    values: Array
    wall: Array | None
    """Above 0 inside the mask."""


class Piece(NamedTuple):
    """Of a surface. Where it meets the next, both have the very same vertices."""

    vertices: Array
    faces: Array
    """Three places in `vertices` each, anticlockwise from outside."""


class Shaped(FinalOutput):
    suffixes: tuple[str, ...]

    def __init__(self, path: str | PathLike[str], width: str, look: dict[str, Any]) -> None:
        super().__init__(path)
        self.require_suffix(*self.suffixes)
        page, self.look = Page.of(width=width or WIDTH, is_shape=True), Look(**look)
        self.width, self.millimetres = page.width, 25.4 * (page.inches or 0)

    @property
    def settings(self) -> dict[str, Any]:
        return {"width": self.width, **self.look.settings}

    def prepare(self, plan: Plan) -> None:
        super().prepare(plan)
        self.chemical, *others = self.look.chemicals(plan.description.problem.model)
        if others:
            raise ValueError(f"{self.path} is made of one chemical. Show {' or '.join([self.chemical, *others])}.")

    def sampled(self, moment: Moment, scale: int) -> Iterator[Band]:
        """At the corners of `scale` × `scale` squares in each cell."""
        grid, samples = moment.grid, smoothing.Samples(scale, at_corners=True)
        # A sample becomes many times its own size.
        for top, bottom in Look(scale=scale).band_rows((moment.shape[0], 8 * moment.shape[1])):
            window = Window(top, bottom, 0, moment.shape[1])
            wall = None if grid.problem.medium.mask is None else smoothing.wall(grid.problem, window, samples)
            yield Band(top * scale, smoothing.field(grid, self.chemical, window, samples)(), wall)
