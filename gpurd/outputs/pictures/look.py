"""Turns the chemicals into pictures."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any, Literal, Self, TypeAlias

import numpy as np

from gpurd import signals
from gpurd.backends.base import Engine
from gpurd.checks import choice, number, whole_number
from gpurd.equations.definition import Definition, Range
from gpurd.errors import BackendUnavailable, shown
from gpurd.outputs.pictures import palettes
from gpurd.outputs.pictures.ground import ground_for, rim, softened
from gpurd.outputs.pictures.palettes import palette
from gpurd.problem.fields import Array, Chemical, Shape, bands
from gpurd.problem.grid import Grid, Moment, Pending, Window
from gpurd.problem.paint import Paint, fractions
from gpurd.problem.problem import Problem
from gpurd.text import suggestion, tidy

__all__ = ["MAX_SCALE", "STYLES", "Look", "enlarged", "palette", "require_drawable"]

EVERY_CHEMICAL = ("both", "all")
STYLES = ("flat", "relief")
FAINTEST = 1e-3
"""Of its level. A state that varies by less is drawn as nearly even, so that rounding does not pass for a pattern."""
MAX_SCALE = 64
# For a picture that `scale` has enlarged. libpng reads no longer side.
MAX_PIXELS, MAX_SIDE = 1 << 32, 1_000_000
OUTPUT_KEYWORDS = ("every", "fps", "quality", "codec", "bare", "curves", "classes")
"""Outputs hand a look every keyword that they do not know, so it may be one of these, misspelt."""

Spans: TypeAlias = Mapping[Chemical, tuple[float, float]]


def enlarged(pixels: Array, scale: int) -> Array:
    return pixels if scale == 1 else pixels.repeat(scale, axis=1).repeat(scale, axis=0)


def widened(low: float, high: float) -> Range:
    """The ends of the colours for values from `low` to `high`."""
    least = FAINTEST * max(abs(low), abs(high))
    if least < 1e-25:
        return 0.0, 1.0
    return (low, high) if high - low >= least else ((low + high - least) / 2, (low + high + least) / 2)


def _named(word: str, model: Definition) -> tuple[Chemical, ...]:
    known = model.chemicals
    if word in known:
        return (word,)
    if word.lower() in EVERY_CHEMICAL:
        return known
    if len(alike := tuple(each for each in known if tidy(each).lower() == tidy(word).lower())) == 1:
        return alike
    hint = f" {word} is a parameter." if word in model.parameters else suggestion(word, [*known, *EVERY_CHEMICAL])
    raise ValueError(f"show must be one of {', '.join(known)}, a list of them, or all, not {shown(word)}.{hint}")


def require_drawable(shape: Shape, scale: int) -> None:
    """`shape` is the picture's at scale 1, which is never refused."""
    most = max(1, min(int((MAX_PIXELS / (shape[0] * shape[1])) ** 0.5), MAX_SIDE // max(shape)))
    if scale > most:
        raise ValueError(
            f"At scale {scale} the picture would be {shape[1] * scale}x{shape[0] * scale} pixels, but an enlarged one "
            f"holds at most {MAX_PIXELS:,}, and {MAX_SIDE:,} a side. Lower the scale to {most}, or use a smaller size."
        )


def _colours(grid: Grid, chemical: Chemical, window: Window, block: int, paint: Paint) -> Pending:
    """An engine colours its own state. A store's is read into memory, where C does it if there is a compiler."""
    if not isinstance(grid, Engine):
        from gpurd.backends.cpu import rows

        with suppress(BackendUnavailable):
            return rows.colours(grid, chemical, window, block, paint)
    return grid.colours(chemical, window, block, paint)


@dataclass(frozen=True)
class Look:
    show: str | None = None
    """Chemicals, with commas between them, or `all`. By default, the one that the model names."""
    cmap: str = "magma"
    range: tuple[float, float] | Literal["frame"] | None = None
    scale: int = 1
    style: str = "flat"
    ground: str | None = None
    """The colour outside a mask. By default, one that is not in the colour map."""

    def __new__(cls, *_: Any, **keywords: Any) -> Self:
        known = [field.name for field in fields(cls)]
        for name in keywords:
            if name not in known:
                hint = "" if name in OUTPUT_KEYWORDS else suggestion(name, [*known, *OUTPUT_KEYWORDS])
                remedy = hint or f" Leave it out; the look is set by {', '.join(known)}."
                raise ValueError(f"{name} is not an option of this output.{remedy}")
        return super().__new__(cls)

    def __post_init__(self) -> None:
        if isinstance(self.show, list | tuple):
            object.__setattr__(self, "show", ",".join(map(str, self.show)))
        if self.show is not None and not (isinstance(self.show, str) and self.show.replace(",", " ").split()):
            raise ValueError(f"show must be a chemical's name, a list of them, or all, not {shown(self.show)}.")
        choice("style", self.style, STYLES)
        object.__setattr__(self, "scale", whole_number("scale", self.scale, 1, MAX_SCALE))
        object.__setattr__(self, "cmap", palettes.spelt_palette(self.cmap))
        palette(self.cmap)
        if self.ground is not None:
            object.__setattr__(self, "ground", palettes.spelt_colour(self.ground))
            palettes.colour(self.ground)
        if self.range is not None and self.range != "frame":
            is_pair = isinstance(self.range, tuple | list) and len(self.range) == 2
            if not is_pair or number("range", self.range[0]) == number("range", self.range[1]):
                raise ValueError(f"range must be two different numbers, or 'frame', not {self.range!r}.")

    @property
    def channels(self) -> int:
        """Four if any colour is at all clear."""
        is_ground_clear = self.ground is not None and palettes.colour(self.ground)[3] < 255
        return 4 if is_ground_clear or palettes.clear_palette(self.cmap)[:, 3].min() < 255 else 3

    def opaque(self, backdrop: int = 255) -> Self:
        """With its clear colours as seen against that grey, for what can't keep them."""
        ground = self.ground and palettes.opaque_colour(self.ground, backdrop)
        return replace(self, cmap=palettes.opaque_palette(self.cmap, backdrop), ground=ground)

    def chemicals(self, model: Definition) -> tuple[Chemical, ...]:
        """From left to right. Raises `ValueError` for one that the model lacks."""
        words = (self.show or model.shown).replace(",", " ").split()
        return tuple(dict.fromkeys(chemical for word in words for chemical in _named(word, model)))

    def shape(self, problem: Problem, block: int = 1) -> Shape:
        rows, columns = Window(0, problem.shape[0], 0, problem.shape[1]).shape(block)
        return rows * self.scale, columns * self.scale * len(self.chemicals(problem.model))

    def span(self, moment: Moment, chemical: Chemical) -> Range:
        """As asked, or else as the model has it, or else from this state."""
        if self.range != "frame" and (known := self.range or moment.grid.problem.model.ranges.get(chemical)):
            return known
        low, _, high = moment.grid.summary(chemical)
        return (low, high) if self.range else widened(low, high)

    def spans(self, moment: Moment) -> Spans:
        return {chemical: self.span(moment, chemical) for chemical in self.chemicals(moment.grid.problem.model)}

    def _panel(
        self, grid: Grid, chemical: Chemical, window: Window, span: tuple[float, float], block: int = 1
    ) -> Pending:
        paint = Paint(span, palettes.clear_palette(self.cmap)[:, : self.channels], self.style == "relief")
        if grid.problem.medium.mask is None:
            return _colours(grid, chemical, window, block, paint)
        ground = (palettes.colour(self.ground) if self.ground else ground_for(self.cmap))[: self.channels]
        pending = _colours(grid, chemical, window, block, paint._replace(ground=ground))
        wall = rim(grid.problem, window, block) if block > 1 else None
        return (lambda: softened(pending(), wall, ground)) if wall else pending

    def _side_by_side(self, pending: list[Pending], rows: slice = slice(None)) -> Array:
        panels = [panel()[rows] for panel in pending]
        return enlarged(panels[0] if len(panels) == 1 else np.hstack(panels), self.scale)

    def capture(self, moment: Moment, block: int = 1, spans: Spans | None = None) -> Callable[[], Array]:
        """A whole frame. What is left to do waits for the call, which may come from another thread."""
        panels = (spans or self.spans(moment)).items()
        return partial(
            self._side_by_side, [self._panel(moment.grid, each, moment.window, span, block) for each, span in panels]
        )

    def band_rows(self, grid: Shape) -> Iterator[tuple[int, int]]:
        """The grid's rows in each band of a picture. Ctrl-C is heeded between them."""
        for rows in bands(grid[0], grid[1] * self.scale**2):
            signals.check()
            yield rows

    def bands(self, moment: Moment, spans: Spans) -> Iterator[Pending]:
        """The picture from the top down."""
        height, width = moment.shape
        overlap = self.style == "relief"  # slopes need the next row
        for top, bottom in self.band_rows(moment.shape):
            window = Window(max(0, top - overlap), min(height, bottom + overlap), 0, width)
            panels = [self._panel(moment.grid, each, window, span) for each, span in spans.items()]
            yield partial(self._side_by_side, panels, slice(top - window.top, bottom - window.top))

    def height_bands(self, moment: Moment, spans: Spans) -> Iterator[Pending]:
        """The same in 16-bit grey."""

        def grey(values: Pending, span: tuple[float, float]) -> Array:
            return np.asarray(np.rint(fractions(values(), span) * 65535), np.uint16)

        for top, bottom in self.band_rows(moment.shape):
            window = Window(top, bottom, 0, moment.shape[1])
            panels: list[Pending] = [
                partial(grey, moment.grid.pixels(each, window, 1, moment.grid.problem.medium.mask is not None), span)
                for each, span in spans.items()
            ]
            yield partial(self._side_by_side, panels)
