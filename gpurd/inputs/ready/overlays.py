"""A pattern's generator, as a start formula for each chemical. They suit a grid of any size."""

import itertools
import math
from collections.abc import Mapping, Sequence
from xml.etree.ElementTree import Element

from gpurd.inputs.ready.elements import attribute, number
from gpurd.inputs.ready.lines import Grid, Lines, is_simple, numeral, single, total
from gpurd.inputs.ready.values import COMPARISON, Algebra, Value

OPERATIONS = {"overwrite": "", "add": "+", "subtract": "-", "multiply": "*", "divide": "/"}
SHAPES = ("everywhere", "rectangle", "circle", "pixel")
FILLS = (
    *("constant", "parameter", "other_chemical", "white_noise", "perlin_noise"),
    *("gaussian", "sine", "linear_gradient", "radial_gradient"),
)
MAX_LAYERS = 1000
MAX_OCTAVES = 16
PERLIN_SPREAD = 0.13
"""The standard deviation of one octave, about its mean of a half."""

Point = Sequence[float]


def _points(element: Element, count: int) -> list[Point]:
    if len(element) != count:
        raise ValueError(f"<{element.tag}> needs {count} point{'s' * (count > 1)}, but has {len(element)}.")
    points: list[Point] = [[number(point, "x"), number(point, "y"), number(point, "z", 0)] for point in element]
    if count == 2 and element.tag != "rectangle" and points[0] == points[1]:
        raise ValueError(f"the points of <{element.tag}> are the same. Move one.")
    return points


def _tidy(value: float) -> float:
    return float(f"{value:.12g}")


def _exact(value: float) -> float:
    """With all its digits as a float32, which decide whether a cell on a circle's rim is inside."""
    return single(value, "float64")


def _bound(value: float) -> str:
    """One such as 513/1024 needs all its digits to take in its own cell, and one such as 0.3 needs none."""
    return numeral(_exact(value) if (_exact(value) * 2**16).is_integer() else value)


def _last(overlay: Element, kind: str, tags: Sequence[str]) -> Element:
    """Of several, Ready keeps the last."""
    found = [each for each in overlay if each.tag in tags]
    if not found:
        raise ValueError(f"an overlay has no {kind}. Give it one of {', '.join(tags)}.")
    return found[-1]


def _length(parts: Sequence[str]) -> str:
    *others, last = [part for part in parts if part != "0"] or ["0"]
    return f"hypot({_length(others) if others[1:] else others[0]}, {last})" if others else f"abs({last})"


class Generator:
    """`first` has each chemical before the overlays, and `names` the text that each parameter stands for."""

    def __init__(self, grid: Grid, first: Mapping[str, str], names: Mapping[str, str], dx: float) -> None:
        self._grid, self._names, self._dx, self._draws = grid, names, dx, itertools.count(1)
        self._now = {chemical: Value(text) for chemical, text in first.items()}
        self._lines = Lines([*first, *first.values(), *names.values()])

    def starts(self, generator: Element) -> dict[str, str]:
        if sum(each.tag in SHAPES for each in generator.iter()) > MAX_LAYERS:
            raise ValueError(f"its generator has over {MAX_LAYERS:,} shapes. Save the pattern itself in the file.")
        for overlay in generator.findall("overlay"):
            if (chemical := attribute(overlay, "chemical")) in self._now:
                self._lay(chemical, overlay)
        return {chemical: self._formula(value.text) for chemical, value in self._now.items()}

    def _formula(self, result: str) -> str:
        values = self._lines.needed_by([result])
        result = values.pop(result, result)
        return "\n".join([*(f"{name} = {text}" for name, text in values.items()), result])

    def _lay(self, chemical: str, overlay: Element) -> None:
        for other in (each.tag for each in overlay if each.tag not in (*OPERATIONS, *SHAPES, *FILLS)):
            raise ValueError(f"an overlay has <{other[:40]}>, which is no operation, fill or shape that is known.")
        sign, fill = OPERATIONS[_last(overlay, "operation", [*OPERATIONS]).tag], _last(overlay, "fill", FILLS)
        for shape in (each for each in overlay if each.tag in SHAPES):
            old, new = self._now[chemical], self._fill(fill)
            if sign and (sign, old.text) != ("+", "0"):
                new = Algebra(self._lines).binary(sign, old, new)
            inside = self._inside(shape)
            text = f"where({self._lines.shared(shape.tag, inside)}, {new.text}, {old.text})" if inside else new.text
            self._now[chemical] = Value(text if is_simple(text) else self._lines.named(chemical, text))

    def _position(self, axis: int) -> str:
        return self._lines.shared(f"{'xyz'[axis]}_pos", self._grid.position(axis))

    def _longest(self) -> str:
        longest, *others = [self._grid.side(axis) for axis in self._grid.axes or (0,)]
        for side in others:
            longest = f"max({longest}, {side})"
        return self._lines.shared("longest", longest)

    def _distance(self, point: Point, axes: Sequence[int]) -> str:
        """In cells."""
        parts = [total([(1, self._grid.cell(axis)), (-point[axis], self._grid.side(axis))]) for axis in axes]
        return _length(parts)

    def _inside(self, shape: Element) -> str:
        """Empty for everywhere."""
        axes = self._grid.axes
        if shape.tag == "rectangle":
            low, high = _points(shape, 2)
            ends = [(_bound(low[axis]), self._position(axis), _bound(high[axis])) for axis in axes]
            return "*".join(f"({first} <= {place})*({place} <= {last})" for first, place, last in ends)
        if shape.tag == "circle":
            centre, radius = [*map(_exact, _points(shape, 1)[0])], numeral(_exact(number(shape, "radius")))
            return f"{self._distance(centre, axes)} < {radius}*{self._longest()}"
        if shape.tag == "pixel":
            return "*".join(f"({self._grid.cell(axis)} == {int(number(shape, 'xyz'[axis]))})" for axis in axes)
        return ""

    def _along(self, fill: Element) -> str:
        """From 0 at the first point to 1 at the second."""
        first, second = _points(fill, 2)
        if fill.tag == "radial_gradient":
            steps = [_exact(b) - _exact(a) for a, b in zip(first, second, strict=True)]
            span = _length([total([(step, self._grid.side(axis))]) for axis, step in enumerate(steps)])
            return f"{self._distance([*map(_exact, first)], range(3))}/{span}"
        steps = [b - a for a, b in zip(first, second, strict=True)]
        slopes = [_tidy(step / math.hypot(*steps) ** 2) for step in steps]
        origin = _tidy(sum(slope * start for slope, start in zip(slopes, first, strict=True)))
        return f"({total([*((slopes[axis], self._position(axis)) for axis in self._grid.axes), (-origin, '1')])})"

    def _perlin(self, fill: Element) -> str:
        """Ready seeds it from the clock, so only its look can be matched. Octaves finer than a cell are left out."""
        scale, octaves = number(fill, "scale", 64), int(number(fill, "num_octaves", 8))
        if scale <= 0 or octaves < 1:
            raise ValueError("the scale and num_octaves of <perlin_noise> must be above 0.")
        shares = [0.5**octave for octave in range(min(octaves, MAX_OCTAVES)) if not octave or scale >= 2**octave]
        terms = [
            (PERLIN_SPREAD * share, f"clouds({numeral(scale * share * self._dx)}, {next(self._draws)})")
            for share in shares
        ]
        return f"clip({total([(0.5, '1'), *terms])}, 0, 1)"

    def _fill(self, fill: Element) -> Value:
        match fill.tag:
            case "other_chemical" | "parameter":
                known = self._names if fill.tag == "parameter" else {c: each.text for c, each in self._now.items()}
                if (name := attribute(fill, "name" if fill.tag == "parameter" else "chemical")) not in known:
                    raise ValueError(f"<{fill.tag}> names {name[:40]!r}, but there are only {', '.join(known)}.")
                return Value(known[name])
            case "constant":
                return Value(numeral(number(fill, "value")))
            case "white_noise":
                low, high = number(fill, "low"), number(fill, "high")
                text = total([(low, "1"), (_tidy(high - low), f"random({next(self._draws)})")])
            case "perlin_noise":
                text = self._perlin(fill)
            case "gaussian":
                radius = self._distance(_points(fill, 1)[0], range(3))
                width = f"{numeral(number(fill, 'sigma'))}*{self._longest()}"
                text = total([(number(fill, "height"), f"exp(-({radius}/({width}))^2/2)")])
            case "sine":
                angle = total([(2, f"pi*{self._along(fill)}"), (-number(fill, "phase"), "1")])
                text = total([(number(fill, "amplitude"), f"sin({angle})")])
            case _:
                first, last = number(fill, "val1"), number(fill, "val2")
                text = total([(first, "1"), (_tidy(last - first), self._along(fill))])
        return Value(text, rank=COMPARISON)
