"""Turns u and v into colours."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cache
from typing import Literal

import numpy as np

from gpurd import signals
from gpurd.checks import choice, number, whole_number
from gpurd.problem.fields import CHEMICALS, Array, Chemical, Shape, bands
from gpurd.problem.grid import Moment, Window

SHOWS = ("u", "v", "both")
STYLES = ("flat", "relief")
DEFAULT_RANGES = {"u": (0.0, 1.0), "v": (0.0, 0.5)}
MAX_SCALE = 64

# The relief's light comes from the upper left: x, y (downward) and z of a unit vector.
LIGHT = (-0.45, -0.55, 0.70)
RELIEF_HEIGHT = 5.0
"""Of the whole colour range, in cells."""


@cache
def palette(name: str) -> Array:
    """A matplotlib colour map as 256 rows of red, green and blue."""
    from matplotlib import colormaps

    by_lower_case = {known.lower(): known for known in colormaps}
    if name not in colormaps and name.lower() not in by_lower_case:
        close = " or ".join(get_close_matches(name, list(colormaps), 2) or ["magma", "gray"])
        raise ValueError(f"There is no colour map {name!r}. Try {close}; any of matplotlib's will do.")
    colours = colormaps[name if name in colormaps else by_lower_case[name.lower()]](np.linspace(0, 1, 256))
    return np.asarray(np.rint(255 * np.asarray(colours)[:, :3]), np.uint8)


def fractions(values: Array, span: tuple[float, float]) -> Array:
    low, high = span
    scaled = values - np.float32(low)
    scaled *= np.float32(1 / (high - low) if abs(high - low) > 1e-30 else 0)
    return np.clip(scaled, 0, 1, out=scaled)


def indices(heights: Array) -> Array:
    return (heights * np.float32(255) + np.float32(0.5)).astype(np.uint8)


def enlarged(pixels: Array, scale: int) -> Array:
    return pixels if scale == 1 else pixels.repeat(scale, axis=1).repeat(scale, axis=0)


def _lit(colours: Array, heights: Array) -> Array:
    padded = np.pad(heights * np.float32(RELIEF_HEIGHT / 2), 1, mode="edge")
    slope_x, slope_y = padded[1:-1, 2:] - padded[1:-1, :-2], padded[2:, 1:-1] - padded[:-2, 1:-1]
    facing = (LIGHT[2] - LIGHT[0] * slope_x - LIGHT[1] * slope_y) / np.sqrt(1 + slope_x**2 + slope_y**2)
    facing = np.maximum(facing, 0)
    # Level ground keeps its colour.
    diffuse, shine = 0.3 + 0.7 / LIGHT[2] * facing, 90 * facing**24
    return np.asarray(np.minimum(colours * diffuse[..., None] + shine[..., None] + 0.5, 255), np.uint8)


@dataclass(frozen=True)
class Look:
    show: str = "v"
    cmap: str = "magma"
    range: tuple[float, float] | Literal["frame"] | None = None
    scale: int = 1
    style: str = "flat"

    def __post_init__(self) -> None:
        choice("show", self.show, SHOWS)
        choice("style", self.style, STYLES)
        object.__setattr__(self, "scale", whole_number("scale", self.scale, 1, MAX_SCALE))
        palette(str(self.cmap))
        if self.range is not None and self.range != "frame":
            is_pair = isinstance(self.range, tuple | list) and len(self.range) == 2
            if not is_pair or number("range", self.range[0]) == number("range", self.range[1]):
                raise ValueError(f"range must be two different numbers, or 'frame', not {self.range!r}.")

    @property
    def chemicals(self) -> tuple[Chemical, ...]:
        return tuple(name for name in CHEMICALS if self.show in (name, "both"))

    def shape(self, grid: Shape, block: int = 1) -> Shape:
        rows, columns = Window(0, grid[0], 0, grid[1]).shape(block)
        return rows * self.scale, columns * self.scale * len(self.chemicals)

    def span(self, moment: Moment, chemical: Chemical) -> tuple[float, float]:
        if self.range == "frame":
            low, _, high = moment.grid.summary(chemical)
            return low, high
        return self.range or DEFAULT_RANGES[chemical]

    def colours(self, heights: Array) -> Array:
        colours = palette(self.cmap).take(indices(heights), axis=0)
        return _lit(colours, heights) if self.style == "relief" else colours

    def _side_by_side(self, panels: list[Array]) -> Array:
        return enlarged(panels[0] if len(panels) == 1 else np.hstack(panels), self.scale)

    def capture(self, moment: Moment, block: int = 1) -> Callable[[], Array]:
        """A whole frame. The colouring waits for the call, which may come from another thread."""
        panels = [(moment.grid.pixels(each, moment.window, block), self.span(moment, each)) for each in self.chemicals]
        return lambda: self._side_by_side([self.colours(fractions(pending(), span)) for pending, span in panels])

    def bands(self, moment: Moment, paint: Callable[[Array], Array] | None = None) -> Iterator[Array]:
        """The picture from the top down. `paint` maps heights, from 0 to 1, to something other than colours."""
        height, width = moment.shape
        spans = {chemical: self.span(moment, chemical) for chemical in self.chemicals}
        overlap = self.style == "relief"  # slopes need the next row
        for top, bottom in bands(height, width * self.scale**2):
            signals.check()
            window = Window(max(0, top - overlap), min(height, bottom + overlap), 0, width)
            heights = (fractions(moment.grid.pixels(each, window, 1)(), span) for each, span in spans.items())
            panels = map(paint or self.colours, heights)
            yield self._side_by_side([panel[top - window.top : bottom - window.top] for panel in panels])
