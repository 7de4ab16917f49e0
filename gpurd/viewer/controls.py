"""The sliders and the plane that a model gets."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from gpurd.equations.definition import Range
from gpurd.inputs import text
from gpurd.inputs.presets import PRESETS
from gpurd.viewer.settings import Settings

POINTS = ("spots", "stripes", "spirals", "coral")
GRAY_SCOTT_MAP = {"f": "0.04*(1+y)", "k": "0.05+0.02*x"}
GRAY_SCOTT_PLANE = {"x": "k=0.04:0.07", "y": "f=0:0.09"}
"""Where its patterns are."""


class Plane(NamedTuple):
    across: text.Axis
    up: text.Axis

    @property
    def formulas(self) -> dict[str, str]:
        """They lay it over the grid."""
        return {
            name: f"{(first + last) / 2:.10g}{(last - first) / 2:+.10g}*{side}"
            for side, (name, (first, last)) in zip("xy", self, strict=True)
        }


def typed_number(name: str, given: float | str) -> float:
    try:
        return text.number(given)
    except ValueError as error:
        raise ValueError(f"{name} {error}") from None


def range_around(value: float) -> Range:
    """From 0 to a round number, at least twice as far."""
    if not 1e-30 < abs(value) < 1e30:
        return min(value, 0.0), max(value, 1.0)
    power = math.floor(math.log10(2 * abs(value)))
    end = next(end for digit in (1, 2, 5, 10) if (end := float(f"{digit}e{power}")) >= 2 * abs(value))
    return (0.0, end) if value > 0 else (-end, 0.0)


class Controls:
    def __init__(
        self, settings: Settings, numbers: dict[str, float], opened: Settings, kept: Mapping[str, Range]
    ) -> None:
        """`numbers` has a typical value for each parameter. `opened` and the ranges `kept` are from before an edit."""
        self._model, self._opened = settings.model.file.definition, opened
        self.ranges: dict[str, Range] = {}
        for name, value in numbers.items():
            low, high = sorted(self._model.ranges.get(name) or range_around(value))
            self.ranges[name] = low, high
            self.take_in(name, value)
        self.ranges |= {name: ends for name, ends in kept.items() if name in numbers}
        self._has_rates = opened.is_gray_scott and {"f", "k"} <= numbers.keys()

    def take_in(self, name: str, value: float) -> None:
        """Fits a slider to a number that was typed."""
        (low, high), around = self.ranges[name], range_around(value)
        if name not in self._model.ranges and value:
            self.ranges[name] = around
        elif not low <= value <= high:
            self.ranges[name] = (min(around[0], value), high) if value < low else (low, max(around[1], value))

    @property
    def points(self) -> list[dict[str, Any]]:
        """For the keys 1 to 4."""
        names = POINTS if self._has_rates else ()
        return [{"name": name, "values": {rate: PRESETS[name].options[rate] for rate in "fk"}} for name in names]

    @property
    def plane(self) -> Plane | None:
        """The axes of the model's own map, or else its first two parameters."""
        own = GRAY_SCOTT_PLANE if self._has_rates else self._opened.model.file.map
        axes = [text.axis(own[side]) for side in "xy" if side in own]
        axes += [text.Axis(name, text.Span(*ends)) for name, ends in self.ranges.items()]
        first = {axis.parameter: axis for axis in reversed(axes)}
        usable = [first[name] for name in dict.fromkeys(axis.parameter for axis in axes) if name in self.ranges]
        return Plane(*usable[:2]) if len(usable) > 1 else None

    @property
    def map_formulas(self) -> dict[str, str]:
        """For the key p."""
        if self._has_rates:
            return GRAY_SCOTT_MAP
        return self.plane.formulas if self.plane else {}

    def described(self) -> dict[str, Any]:
        """For the page."""
        model, plane = self._model, self.plane
        return {
            "title": model.title,
            "about": self._opened.model.file.about,
            "equations": model.equations.strip("\n"),
            "opened": self._opened.model.equations.strip("\n"),
            "chemicals": model.chemicals,
            "sliders": [
                {"name": name, "label": model.label(name), "range": ends} for name, ends in self.ranges.items()
            ],
            "points": self.points,
            "plane": plane and [{"name": name, "range": ends} for name, ends in plane],
        }
