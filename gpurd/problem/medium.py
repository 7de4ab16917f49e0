"""Where a model lives: walls, uneven and directional diffusion, and flow."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gpurd.problem.fields import Array, Field, Shape, bands, finite_copy, parameter_field, rows_of

KEYWORDS = ("mask", "diffusivity", "direction", "anisotropy", "flow")
FLOW = ("flow_x", "flow_y")
PARTS = (*KEYWORDS[:-1], *FLOW)
DEFAULTS = {"mask": 1.0, "diffusivity": 1.0, "direction": 0.0, "anisotropy": 2.0, "flow_x": 0.0, "flow_y": 0.0}
"""The anisotropy is that of a direction given alone."""
INSIDE_FROM = 0.5
# dx² times the largest eigenvalue of −∇², which belongs to the checkerboard.
SHARPEST_MODE = {5: 8.0, 9: 16 / 3}


class Extremes(NamedTuple):
    """Over the cells inside the mask."""

    share_inside: float
    sharpest: dict[int, float]
    """By stencil: a bound on SHARPEST_MODE in this medium."""
    speed: float
    peclet: float
    """The flow's speed along an axis over the diffusivity across the grain."""
    diagonal_speed: float
    """(|x|^⅔ + |y|^⅔)^(3/2) of the flow, which may cover up to a cell a step."""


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
        return "direction" in self.parts or "anisotropy" in self.parts

    @property
    def has_flow(self) -> bool:
        return FLOW[0] in self.parts

    @property
    def keywords(self) -> list[str]:
        return [word for word in KEYWORDS if word in self.parts or (word == "flow" and self.has_flow)]

    def changed(self, given: Mapping[str, Any], shape: Shape, dtype: str) -> "Medium":
        """With these parts as numbers or arrays. None takes one away."""
        parts = {**self.parts, **given}
        for name, value in given.items():
            parts[name] = None if value is None else parameter_field(name, value, shape, dtype)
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
            yield [np.asarray(known[name]) for name in PARTS if name != "direction"]

    @cached_property
    def extremes(self) -> Extremes:
        """Raises `ValueError` for a medium that makes no sense."""
        inside_cells, cells, largest = 0, 0, np.zeros(6)
        for mask, diffusivity, anisotropy, x, y in self._bands():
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
            measures = diffusivity, 4 * (1 + across), nine, np.hypot(x, y)
            peclet = np.maximum(abs(x), abs(y)) / np.maximum(diffusivity * least, 1e-30)
            for place, each in enumerate([*measures, peclet, (np.cbrt(x) ** 2 + np.cbrt(y) ** 2) ** 1.5]):
                largest[place] = np.broadcast_to(each, inside.shape).max(initial=largest[place], where=inside)
            inside_cells, cells = inside_cells + int(inside.sum()), cells + inside.size
        if not inside_cells:
            raise ValueError(
                "The mask is empty: no cell is true, white or at least 0.5, so nothing could happen. For a dark shape "
                "on a light ground, add --invert."
            )
        # A link may have one cell's diffusivity and its neighbour's grain, so each is taken at its largest.
        scale, five, nine, *of_flow = largest.tolist()
        return Extremes(inside_cells / cells, {5: scale * five, 9: scale * nine}, *of_flow)

    def spread(self, stencil: int) -> float:
        """What it multiplies the fastest diffusion by, at most."""
        return self.extremes.sharpest[stencil] / SHARPEST_MODE[stencil] if self else 1.0
