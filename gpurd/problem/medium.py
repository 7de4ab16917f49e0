"""Where a model lives: walls, uneven and directional diffusion, and flow."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property, reduce
from typing import Any, NamedTuple

import numpy as np

from gpurd.problem.fields import Array, Field, Sides, bands, finite_copy, parameter_field, rows_of

KEYWORDS = ("mask", "diffusivity", "direction", "anisotropy", "flow")
FLOW, GRAIN = (tuple(f"{word}_{axis}" for axis in "xyz") for word in ("flow", "direction"))
"""A direction is an angle in the plane of x and y, or else a vector of any length."""
PARTS = (*KEYWORDS[:-1], *GRAIN, *FLOW)
DEFAULTS = dict.fromkeys(PARTS, 0.0) | {"mask": 1.0, "diffusivity": 1.0, "anisotropy": 2.0}
"""The anisotropy is that of a direction given alone."""
INSIDE_FROM = 0.5
# By a stencil's points: dx² times the largest eigenvalue of −∇², which belongs to the checkerboard.
SHARPEST_MODE = {5: 8.0, 9: 16 / 3, 7: 12.0, 27: 92 / 15}


class Extremes(NamedTuple):
    """Over the cells inside the mask."""

    share_inside: float
    sharpest: dict[int, float]
    """By a stencil's points: a bound on SHARPEST_MODE in this medium."""
    speed: float
    peclet: float
    """The flow's speed along an axis over the diffusivity across the grain."""
    diagonal_speed: float
    """(|x|^⅔ + |y|^⅔ + |z|^⅔)^(3/2) of the flow, which may cover up to a cell a step."""


@dataclass(frozen=True, eq=False)
class Medium:
    parts: Mapping[str, Field] = field(default_factory=dict)
    """Those in use, each as a parameter is."""

    def __bool__(self) -> bool:
        return bool(self.parts)

    @property
    def mask(self) -> Field | None:
        return self.parts.get("mask")

    @property
    def has_grain(self) -> bool:
        return any(name in self.parts for name in ("direction", "anisotropy", *GRAIN))

    @property
    def has_flow(self) -> bool:
        return FLOW[0] in self.parts

    @property
    def needs_volume(self) -> bool:
        return FLOW[2] in self.parts or GRAIN[2] in self.parts

    def parts_of(self, keyword: str) -> list[str]:
        return [name for name in self.parts if name.partition("_")[0] == keyword]

    @property
    def keywords(self) -> list[str]:
        return [word for word in KEYWORDS if self.parts_of(word)]

    def changed(self, given: Mapping[str, Any], sides: Sides, dtype: str) -> "Medium":
        """With these parts as numbers or arrays, in place of all that their keywords had. None takes one away."""
        gone = {part for name in given for part in self.parts_of(name.partition("_")[0])}
        parts: dict[str, Any] = {name: field for name, field in self.parts.items() if name not in gone}
        for name, value in given.items():
            parts[name] = None if value is None else parameter_field(name, value, sides, dtype)
        if isinstance(mask := parts.get("mask"), np.ndarray) and mask.dtype != bool:
            parts["mask"] = mask >= INSIDE_FROM
        return Medium({name: parts[name] for name in PARTS if parts.get(name) is not None})

    def _bands(self) -> Iterator[list[Array]]:
        """Of all the parts but the direction, which is only checked."""
        height, width = np.broadcast_shapes((1, 1), *(each.shape for each in self.parts.values()))
        for top, bottom in bands(height, width):
            given = {name: finite_copy(name, rows_of(each, top, bottom), "f8") for name, each in self.parts.items()}
            known: dict[str, Any] = DEFAULTS | ({} if self.has_grain else {"anisotropy": 1.0}) | given
            known["mask"] = np.broadcast_to(known["mask"], (bottom - top, width))
            yield [np.asarray(known[name]) for name in PARTS if not name.startswith("direction")]

    @cached_property
    def extremes(self) -> Extremes:
        """Raises `ValueError` for a medium that makes no sense."""
        inside_cells, cells, largest = 0, 0, np.zeros(8)
        for mask, diffusivity, anisotropy, *flow in self._bands():
            if diffusivity.min() < 0:
                raise ValueError(
                    f"diffusivity goes down to {diffusivity.min():g}, but diffusion can't be negative; use 0 or more."
                )
            if anisotropy.min() < 1e-6:
                raise ValueError(
                    f"anisotropy goes down to {anisotropy.min():g}, but it divides the diffusion across the direction; "
                    "use 1 for none, and more for a grain."
                )
            inside, across = mask >= INSIDE_FROM, 1 / anisotropy
            least, most = np.minimum(1, across), np.maximum(1, across)
            # Pinholes in a mask can take away every diagonal, which raises 16/3 to 6.
            nine = 4 * most + (4 / 3 if self.mask is None else 2) * least
            seven = 4 * (1 + 2 * across)
            # Pinholes can take away every cube's diagonals.
            twenty_seven = seven - (88 / 15 if self.mask is None else 0) * least
            speeds = [abs(part) for part in flow]
            peclet = reduce(np.maximum, speeds) / np.maximum(diffusivity * least, 1e-30)
            of_flow = [reduce(np.hypot, speeds), peclet, sum(np.cbrt(each) ** 2 for each in speeds) ** 1.5]
            for place, each in enumerate([diffusivity, 4 * (1 + across), nine, seven, twenty_seven, *of_flow]):
                largest[place] = np.broadcast_to(each, inside.shape).max(initial=largest[place], where=inside)
            inside_cells, cells = inside_cells + int(inside.sum()), cells + inside.size
        if not inside_cells:
            raise ValueError(
                "The mask is empty: no cell is true, white or at least 0.5, so nothing could happen. For a dark shape "
                "on a light ground, add --invert."
            )
        # A link may have one cell's diffusivity and its neighbour's grain, so each is taken at its largest.
        scale, *sharpest, speed, most_peclet, diagonal = largest.tolist()
        by_points = {points: scale * each for points, each in zip(SHARPEST_MODE, sharpest, strict=True)}
        return Extremes(inside_cells / cells, by_points, speed, most_peclet, diagonal)

    def spread(self, points: int) -> float:
        """What it multiplies the fastest diffusion by, at most."""
        return self.extremes.sharpest[points] / SHARPEST_MODE[points] if self else 1.0
