"""A volume in the viewer: the slice that the pointer works on, and the solid beside it."""

from dataclasses import replace
from typing import Any

import numpy as np

from gpurd.outputs.pictures.look import Look
from gpurd.outputs.pictures.subject import Subject
from gpurd.outputs.pictures.surface import SurfaceLook
from gpurd.outputs.pictures.volumes.words import COUNTED, USUAL_VIEW, Plane
from gpurd.problem.description import Description
from gpurd.problem.fields import Array, Sides
from gpurd.problem.grid import Moment

SOLID_PIXELS = {True: 250_000, False: 1_000_000}
"""The most in a picture of the solid, by whether it is moving."""
GROUND = "#0f1014"


def counted(plane: Plane, sides: Sides, before: Sides | None = None) -> Plane:
    """By its layer, row or column, and as far through the grid as it was through the one `before`."""
    share = plane.place(before or sides) / (before or sides)[plane.axis]
    return Plane(plane.axis, int(share * sides[plane.axis]) if before else plane.cell(sides), True)


def moved(plane: Plane, axis: str | None, at: int | None, sides: Sides) -> Plane:
    """Across another axis, it starts in the middle."""
    plane = plane if axis in (None, COUNTED[plane.axis]) else counted(Plane(COUNTED.index(axis)), sides)
    return plane if at is None else plane._replace(at=min(at, sides[plane.axis] - 1))


def plain(look: Look) -> Look:
    """Less what only the slice shows."""
    return replace(look, scale=1, smooth=False, style="flat", turntable=False)


def solid(
    moment: Moment, look: Look, plane: Plane, room: tuple[int, int], is_moving: bool
) -> tuple[dict[str, Any], Array]:
    """What the page's controls show, and the pixels. It is of the first chemical that is drawn."""
    problem, shrink = moment.grid.problem, min(1, (SOLID_PIXELS[is_moving] / (room[0] * room[1])) ** 0.5)
    chemical, size = look.chemicals(problem.model)[0], tuple(max(16, round(side * shrink)) for side in room)
    look = replace(plain(look), show=chemical, resolution=size, ground=GROUND)
    surface = Subject(look, Description(problem), room, is_figure=False).look
    assert isinstance(surface, SurfaceLook)
    low, high = np.nan_to_num(surface.span(moment, chemical)).tolist()  # JSON has no NaN
    spans = {chemical: (low, high)}
    # Fitted as on a turntable, so that it keeps its size as it is turned.
    pixels = replace(surface, turntable=True, marked=plane, is_draft=is_moving).capture(moment, 1, spans)()
    controls = {"view": look.view or USUAL_VIEW, "level": surface.level_in(spans[chemical]), "ends": spans[chemical]}
    controls |= {
        "axis": COUNTED[plane.axis],
        "at": plane.at,
        "count": problem.sides[plane.axis],
        "is_cut": bool(look.cut),
    }
    return controls | {"rows": pixels.shape[0], "columns": pixels.shape[1], "channels": 3}, pixels
