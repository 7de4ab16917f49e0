"""What a picture or a video is of: a line, a plane, a slice through a volume, or a volume's surface."""

import logging
from contextlib import suppress
from pathlib import Path
from typing import Any

from gpurd.outputs.base import Shelf
from gpurd.outputs.pictures.graph import GraphLook, is_line
from gpurd.outputs.pictures.look import FAINTEST, OF_SURFACES, Look, Spans
from gpurd.problem.description import Description
from gpurd.problem.grid import Moment

STILL, FILM = (1024, 1024), (1280, 720)
"""A surface's resolution, unless one is given."""
LABELLED_MARGIN = 0.11

log = logging.getLogger("gpurd")


def require_suitable(look: Look, description: Description) -> None:
    asked = [name for name in (*OF_SURFACES, "slice") if getattr(look, name)]
    if asked and not description.problem.is_volume:
        remedy = "For a larger picture, use scale." if asked[0] == "resolution" else "Give a size such as 96x96x96."
        raise ValueError(f"{asked[0]} is for volumes, and this grid is a plane. Leave it out. {remedy}")
    for plane in [look.slice] if look.slice else look.cut or ():
        plane.place(description.problem.sides)


def with_surfaces(look: Look, path: Path, moment: Moment, spans: Spans, may_move: bool = True) -> Spans:
    """A level that misses the state is told of. Unless it was asked for, it moves to the state's middle."""
    found = dict(spans)
    what, flag = ("surface", "--level") if moment.grid.problem.is_volume else ("edge", "--threshold")
    for chemical, span in spans.items():
        (low, high), level = moment.grid.ends(chemical), sum(look.centred(span)) / 2
        if low < level < high:
            continue
        is_even, middle = not high - low > FAINTEST * abs(span[1] - span[0]), f"{(low + high) / 2:.4g}"
        if may_move and not is_even and look.threshold is None and look.range is None:
            found[chemical], remedy = (low, high), f"So it is made with {flag} {middle}."
        else:
            remedy = "It is even." if is_even else f"Give a {flag} between, such as {middle}."
        text = "%s: %s ends from %.3g to %.3g, and so has no %s at %.3g. %s"
        log.warning(text, path, chemical, low, high, what, level, remedy)
    return found


class Subject:
    """Its `look` and `description` are those to draw with. Raises `ValueError` for a look that does not suit."""

    def __init__(self, look: Look, description: Description, resolution: tuple[int, int], is_figure: bool) -> None:
        require_suitable(look, description)
        self.look, self.description = look, description
        self.is_surface = description.problem.is_volume and not look.slice
        if look.style == "graph" and is_line(description.problem):
            self.look = GraphLook(**vars(look))
        elif look.style == "graph":
            log.warning("Only a line, such as --size 256x1, is drawn as a graph.")
        if look.slice:
            from gpurd.outputs.pictures.volumes import slices

            if unused := [name for name in OF_SURFACES if getattr(look, name)]:
                raise ValueError(f"A slice is a flat picture, so it has no {unused[0]}. Leave one of the two out.")
            self.description = slices.described(description, look.slice)
        elif self.is_surface:
            from gpurd.outputs.pictures.surface import SurfaceLook

            own: dict[str, Any] = {"resolution": look.resolution or resolution, "scale": 1, "style": "flat"}
            own |= {"show": ",".join(look.chemicals(description.problem.model))}
            own |= {"ground": look.ground or "#fff"} if is_figure else {}
            own |= {"margin": LABELLED_MARGIN} if is_figure and description.chart else {}
            self.look = SurfaceLook(**vars(look) | own)
            if idle := [name for name in ("scale", "smooth", "style") if getattr(look, name) != getattr(Look, name)]:
                remedy = "Add a slice, such as --slice z" + ", or size a surface with --resolution" * ("scale" in idle)
                log.warning(
                    "In a volume, only a slice has a %s. %s.",
                    " or ".join(idle).replace("smooth", "smooth look"),
                    remedy,
                )

    def seen(self, moment: Moment) -> Moment:
        if not self.look.slice:
            return moment
        from gpurd.outputs.pictures.volumes import slices

        return slices.through(moment, self.look.slice, self.description.problem)


class Turntable:
    """It goes round once in a run. One that is resumed to go further keeps its pace."""

    def __init__(self, look: Look, first: int, last: int, every: int | None) -> None:
        self._is_on, self._first, self._steps = look.turntable, first, last - first + (every or 1)

    def turn(self, step: int) -> float:
        return (step - self._first) / self._steps * self._is_on

    def keep(self, shelf: Shelf) -> None:
        if self._is_on:
            shelf.file(f"turn-{self._steps}").touch()

    def restore(self, shelf: Shelf | None) -> None:
        for name in shelf.files() if shelf else ():
            with suppress(ValueError):
                self._steps = max(1, int(name.removeprefix("turn-")))
