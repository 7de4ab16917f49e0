"""Turns the chemicals into pictures."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import InitVar, dataclass, fields, replace
from functools import partial
from typing import Any, Literal, Self, TypeAlias

import numpy as np

from gpurd import signals
from gpurd.checks import choice, number, whole_number
from gpurd.equations.definition import Definition, Range
from gpurd.errors import shown
from gpurd.outputs.pictures import palettes, panels, tiles
from gpurd.outputs.pictures.page import read_as
from gpurd.outputs.pictures.palettes import palette
from gpurd.outputs.pictures.volumes import words
from gpurd.problem.fields import Array, Chemical, Shape, bands
from gpurd.problem.grid import Grid, Moment, Pending, Window
from gpurd.problem.paint import Paint, fractions
from gpurd.problem.problem import Problem
from gpurd.text import suggestion, tidy

EVERY_CHEMICAL = ("both", "all")
STYLES = ("flat", "relief", "crisp", "mix", "graph")
LIGHTS = {1: ["#fff"], 2: ["#ff8000", "#007fff"], 3: ["#ff3020", "#20d860", "#3060ff"]}
"""The colours of a mix, by the number of chemicals."""
FAINTEST = 1e-3
"""Of its level. A state that varies by less is drawn as nearly even, so that rounding does not pass for a pattern."""
MAX_SCALE = 64
# For a picture that `scale` has enlarged. libpng reads no longer side.
MAX_PIXELS, MAX_SIDE = 1 << 32, 1_000_000
OF_SURFACES = ("view", "cut", "turntable", "resolution")
OUTPUT_KEYWORDS = ("every", "fps", "quality", "codec", "bare", "curves", "classes", "title", "width")
"""Outputs hand a look every keyword that they do not know, so it may be one of these, misspelt."""

Spans: TypeAlias = Mapping[Chemical, tuple[float, float]]


def enlarged(pixels: Array, scale: int) -> Array:
    return pixels if scale == 1 else pixels.repeat(scale, axis=1).repeat(scale, axis=0)


def _side_by_side(parts: list[Pending], scale: int) -> Array:
    return enlarged(parts[0]() if len(parts) == 1 else np.hstack([part() for part in parts]), scale)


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
    smooth: bool = False
    threshold: float | None = None
    """Where a crisp picture changes colour, and a volume has its surface. By default, the middle of the range."""
    view: words.View | None = None
    cut: words.Cut | None = None
    turntable: bool = False
    resolution: tuple[int, ...] | None = None
    """The width and height of a surface's picture."""
    slice: words.Plane | None = None
    level: InitVar[float | None] = None
    """Another name for the threshold."""

    def __new__(cls, *_: Any, **keywords: Any) -> Self:
        known = [*(field.name for field in fields(cls)), "level"]
        for name in keywords:
            if name not in known:
                hint = "" if name in OUTPUT_KEYWORDS else suggestion(name, [*known, *OUTPUT_KEYWORDS])
                remedy = hint or f" Leave it out; the look is set by {', '.join(known)}."
                raise ValueError(f"{name} is not an option of this output.{remedy}")
        return super().__new__(cls)

    def __post_init__(self, level: float | None) -> None:
        if level is not None:
            if self.threshold not in (None, level):
                raise ValueError("level and threshold are two names for one option. Leave one out.")
            object.__setattr__(self, "threshold", number("level", level))
        for name, reader in words.READERS.items():
            given = getattr(self, name)
            object.__setattr__(self, name, None if given is False else read_as(name, reader, given))
        if not isinstance(self.turntable, bool):
            raise ValueError(f"turntable must be True or False, not {shown(self.turntable)}. It turns once in a run.")
        if isinstance(self.show, list | tuple):
            object.__setattr__(self, "show", ",".join(map(str, self.show)))
        if self.show is not None and not (isinstance(self.show, str) and self.show.replace(",", " ").split()):
            raise ValueError(f"show must be a chemical's name, a list of them, or all, not {shown(self.show)}.")
        object.__setattr__(self, "style", choice("style", self.style, STYLES))
        if not isinstance(self.smooth, bool | np.bool_):
            raise ValueError(f"smooth must be True or False, not {shown(self.smooth)}. The size is set by scale.")
        object.__setattr__(self, "smooth", bool(self.smooth))
        if self.threshold is not None:
            object.__setattr__(self, "threshold", number("threshold", self.threshold))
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
    def settings(self) -> dict[str, Any]:
        """As plain data, from which it can be made again."""
        return {name: each and str(each) if name in words.READERS else each for name, each in vars(self).items()}

    @property
    def has_level(self) -> bool:
        """Whether it is blank unless the state crosses the threshold."""
        return self.style == "crisp"

    @property
    def channels(self) -> int:
        """Four if any colour is at all clear."""
        is_ground_clear = self.ground is not None and palettes.colour(self.ground)[3] < 255
        return 4 if is_ground_clear or palettes.clear_palette(self.cmap)[:, 3].min() < 255 else 3

    def opaque(self, backdrop: int = 255) -> Self:
        """With its clear colours as seen against that grey, for what can't keep them."""
        if self.channels == 3:
            return self
        ground = self.ground and palettes.opaque_colour(self.ground, backdrop)
        return replace(self, cmap=palettes.opaque_palette(self.cmap, backdrop), ground=ground)

    def chemicals(self, model: Definition) -> tuple[Chemical, ...]:
        """From left to right. Raises `ValueError` for one that the model lacks."""
        usual = ",".join(model.chemicals[: max(LIGHTS)]) if self.style == "mix" else model.shown
        names = (self.show or usual).replace(",", " ").split()
        chemicals = tuple(dict.fromkeys(chemical for word in names for chemical in _named(word, model)))
        if self.style == "mix":
            if len(chemicals) > max(LIGHTS):
                raise ValueError(f"A mix has up to three chemicals, not {len(chemicals)}. Name them with show.")
            self._lights(len(chemicals))
        return chemicals

    def shape(self, problem: Problem, block: int = 1) -> Shape:
        rows, columns = Window(0, problem.shape[0], 0, problem.shape[1]).shape(block)
        return rows * self.scale, columns * self.scale * self.panels(problem)

    def panels(self, problem: Problem) -> int:
        count = len(self.chemicals(problem.model))
        return 1 if self.style == "mix" else count

    def turned(self, turn: float) -> Self:
        """After that share of a circle on the turntable, which only a surface has."""
        return self

    def span(self, moment: Moment, chemical: Chemical) -> Range:
        """As asked, or else as the model has it, or else from this state."""
        if self.range != "frame" and (known := self.range or moment.grid.problem.model.ranges.get(chemical)):
            return known
        low, _, high = moment.grid.summary(chemical)
        return (low, high) if self.range else widened(low, high)

    def spans(self, moment: Moment) -> Spans:
        return {chemical: self.span(moment, chemical) for chemical in self.chemicals(moment.grid.problem.model)}

    def centred(self, span: Range) -> Range:
        """Moved to have the threshold in its middle."""
        shift = 0 if self.threshold is None else self.threshold - sum(span) / 2
        return span[0] + shift, span[1] + shift

    def _lights(self, count: int) -> Array:
        """The colour of each chemical in a mix."""
        if not palettes.is_list(self.cmap):
            return np.array([palettes.colour(each) for each in LIGHTS[count]])
        if len(lights := palettes.stops(self.cmap)[1]) != count or lights[:, 3].min() < 255:
            raise ValueError(f"For a mix, cmap must list one opaque colour for each of the {count} chemicals shown.")
        return lights

    def paints(self, problem: Problem, spans: Spans, is_smooth: bool) -> list[dict[Chemical, Paint]]:
        """For each panel."""
        colours, channels, ground = palettes.clear_palette(self.cmap), self.channels, tuple[int, ...]()
        if problem.medium.mask is not None:
            from gpurd.outputs.pictures.ground import ground_for

            ground = (palettes.colour(self.ground) if self.ground else ground_for(self.cmap))[:channels]
        if self.style == "mix":
            paints = {}
            for place, (chemical, light) in enumerate(zip(spans, self._lights(len(spans)), strict=True)):
                ramp = palettes.blended(np.array([0, 1]), np.array([(0, 0, 0, 255), light]))[:, :channels]
                paints[chemical] = Paint(spans[chemical], ramp, ground=(0,) * len(ground) if place else ground)
            return [paints]
        if self.style == "crisp":
            ends = colours[[0, -1]]
            colours = palettes.blended(np.array([0, 1]), ends) if is_smooth else ends.repeat(128, axis=0)
            spans = {chemical: self.centred(span) for chemical, span in spans.items()}
        is_relief = self.style == "relief"
        return [{each: Paint(span, colours[:, :channels], is_relief, ground)} for each, span in spans.items()]

    def _drawn(self, grid: Grid, window: Window, block: int, spans: Spans) -> Pending:
        is_smooth = self.smooth and block == 1

        def panel(paints: dict[Chemical, Paint], grid: Grid, window: Window) -> Pending:
            if not is_smooth:
                return panels.in_cells(grid, paints, window, block)
            from gpurd.outputs.pictures.smooth_panels import smoothly

            return smoothly(grid, paints, window, self.scale, self.style == "crisp")

        needs_neighbours = is_smooth or self.style == "relief"
        parts = [
            tiles.each_alone(partial(panel, each), grid, window, block)
            if needs_neighbours
            else panel(each, grid, window)
            for each in self.paints(grid.problem, spans, is_smooth)
        ]
        return partial(_side_by_side, parts, 1 if is_smooth else self.scale)

    def capture(self, moment: Moment, block: int = 1, spans: Spans | None = None) -> Callable[[], Array]:
        """A whole frame. What is left to do waits for the call, which may come from another thread."""
        return self._drawn(moment.grid, moment.window, block, spans or self.spans(moment))

    def band_rows(self, grid: Shape) -> Iterator[tuple[int, int]]:
        """The grid's rows in each band of a picture. Ctrl-C is heeded between them."""
        for rows in bands(grid[0], grid[1] * self.scale**2):
            signals.check()
            yield rows

    def bands(self, moment: Moment, spans: Spans) -> Iterator[Pending]:
        """The picture from the top down."""
        for rows in self.band_rows(moment.shape):
            yield self._drawn(moment.grid, Window(*rows, 0, moment.shape[1]), 1, spans)

    def value_bands(self, moment: Moment, spans: Spans | None = None) -> Iterator[Pending]:
        """The chemicals side by side, as floats that are NaN outside a mask; or with `spans`, as 16-bit grey."""

        def grey(values: Pending, span: tuple[float, float]) -> Array:
            return np.asarray(np.rint(fractions(values(), span) * 65535), np.uint16)

        from gpurd.outputs.pictures import smooth_panels

        grid, is_smooth = moment.grid, self.smooth and self.scale > 1
        for rows in self.band_rows(moment.shape):
            window, parts = Window(*rows, 0, moment.shape[1]), []
            for chemical in self.chemicals(grid.problem.model):
                if is_smooth:
                    values = tiles.each_alone(partial(smooth_panels.values, chemical, self.scale), grid, window)
                else:
                    values = grid.pixels(chemical, window, 1, grid.problem.medium.mask is not None)
                parts.append(partial(grey, values, spans[chemical]) if spans else values)
            yield partial(_side_by_side, parts, 1 if is_smooth else self.scale)
