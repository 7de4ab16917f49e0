"""Readers for the options that say how a volume is seen. Each raises a `ValueError` that reads on from its name."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from gpurd.checks import AXES, meant
from gpurd.errors import shown
from gpurd.problem.fields import Sides
from gpurd.problem.sizes import Size, size
from gpurd.text import number, spell, suggestion, tidy

VIEWS = {"front": (0, 0), "right": (90, 0), "back": (180, 0), "left": (-90, 0), "top": (0, 90), "bottom": (0, -90)}
CUTS = {"corner": 3, "octant": 3, "quarter": 2, "wedge": 2, "half": 1}
"""The number of planes in each."""
LETTERS, COUNTED = "zyx", ("layer", "row", "column")
"""Both in the order of an array's axes."""
LEAST_PIXELS, MOST_PIXELS = 16, 8192


def _words(given: Any, separators: str) -> list[str]:
    if isinstance(given, dict):
        given = [f"{name}={each}" for name, each in given.items()]
    text = ",".join(map(str, given)) if isinstance(given, list | tuple) else str(given)
    return re.split(separators, re.sub(r"\s*=\s*", "=", tidy(text).lower()).strip("()[], "))


class View(NamedTuple):
    """In degrees: round to the right from the front, which faces +z, and then upward."""

    azimuth: float
    elevation: float

    def __str__(self) -> str:
        return f"{spell(self.azimuth)},{spell(self.elevation)}"


USUAL_VIEW = View(30.0, 22.0)


def view(given: Any) -> View:
    if named := meant(tidy(str(given)), VIEWS):
        return View(*map(float, VIEWS[named]))
    try:
        azimuth, elevation = (number(re.sub("(°|deg)$", "", each)) for each in _words(given, r"\s*[,:;]\s*|\s+"))
    except ValueError:
        raise ValueError(
            f"must be degrees round and degrees up, as in {USUAL_VIEW}, or one of {', '.join(VIEWS)}, not "
            f"{shown(given)}.{suggestion(str(given), VIEWS)}"
        ) from None
    if abs(elevation) > 90:
        raise ValueError(f"looks from {elevation:g} degrees up, but that must be from -90 to 90.")
    return View(azimuth, elevation)


class Plane(NamedTuple):
    """Across one axis: at a coordinate from -1 to 1, or else at a layer, row or column."""

    axis: int
    at: float = 0.0
    is_counted: bool = False

    def __str__(self) -> str:
        return f"{(COUNTED if self.is_counted else LETTERS)[self.axis]}={spell(self.at)}"

    def place(self, sides: Sides) -> float:
        """In cells from the first one's outer face. Raises `ValueError` if the grid does not reach so far."""
        side = sides[self.axis]
        if not self.is_counted:
            return 0.5 + (side - 1) * (1 + (-self.at if self.axis == 1 else self.at)) / 2
        if self.at >= side:
            raise ValueError(f"There is no {COUNTED[self.axis]} {self.at:g}. Choose one from 0 to {side - 1}.")
        return self.at + 0.5

    def cell(self, sides: Sides) -> int:
        return int(self.place(sides))


def _plane(word: str, given: Any, examples: str) -> Plane:
    name, sign, value = word.partition("=")
    name = {"xy": "z", "xz": "y", "yz": "x", "middle": "z"}.get(name, name)
    try:
        axis, at = AXES[name], number(value) if sign else 0.0
    except (KeyError, ValueError):
        raise ValueError(f"must be like {examples}, not {shown(given)}.") from None
    is_counted = bool(sign) and name != LETTERS[axis]
    if is_counted and not (at >= 0 and at.is_integer()):
        raise ValueError(f"counts each {COUNTED[axis]} from 0, in whole numbers, so it can't be {shown(given)}.")
    if not is_counted and abs(at) > 1:
        raise ValueError(
            f"has {word}, but {name} runs from -1 to 1. To count cells, write {COUNTED[axis]}={abs(at):g}."
        )
    return Plane(axis, at, is_counted)


def section(given: Any) -> Plane:
    word = "z" if given is True else ",".join(_words(str(given) if isinstance(given, Plane) else given, ","))
    return _plane(f"layer={word}" if word.isdecimal() else word, given, "z, x=-0.5 or layer=40")


class Cut(tuple[Plane, ...]):
    """What lies on the viewer's side of all of them is taken away."""

    def __str__(self) -> str:
        return ",".join(map(str, self))

    def seen_along(self, sight: Sequence[float]) -> "Cut":
        return self


class FacingCut(Cut):
    """Through the middle, across whichever axes are nearest the line of sight, so that its faces show."""

    def __str__(self) -> str:
        return next(name for name, count in CUTS.items() if count == len(self))

    def seen_along(self, sight: Sequence[float]) -> Cut:
        nearest = sorted(MIDDLES, key=lambda plane: -round(abs(sight[plane.axis]), 6))
        return Cut(nearest[: len(self)])


MIDDLES = Plane(0), Plane(2), Plane(1)
"""Of two that face the viewer equally, the earlier is cut."""


def cut(given: Any) -> Cut:
    if named := "corner" if given is True else meant(tidy(str(given)), CUTS):
        return FacingCut(MIDDLES[: CUTS[named]])
    words = _words(given, r"\s*[,;]\s*|\s+")
    words = list(words[0]) if len(words) == 1 and re.fullmatch("[xyz]+", words[0]) else words
    planes = Cut(_plane(word, given, "corner, quarter, half, y or x=0.2,z=-0.5") for word in words)
    if len({plane.axis for plane in planes}) < len(planes):
        raise ValueError(f"has an axis twice in {shown(given)}. Give each of x, y and z at most once.")
    return planes


def resolution(given: Any) -> Size:
    with suppress(ValueError):
        if not (pixels := size(given)).is_volume and min(pixels) >= LEAST_PIXELS and max(pixels) <= MOST_PIXELS:
            return pixels
    raise ValueError(
        f"must be like 800, 1920x1080, 1080p or 4k, with {LEAST_PIXELS} to {MOST_PIXELS} pixels a side, not "
        f"{shown(given)}."
    )


READERS: dict[str, Callable[[Any], Any]] = {"view": view, "cut": cut, "slice": section, "resolution": resolution}
