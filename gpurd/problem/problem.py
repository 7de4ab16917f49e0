"""The validated description of a problem: everything that a backend needs, except the state."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gpurd.equations.definition import GRAY_SCOTT, Definition
from gpurd.problem.fields import (
    Array,
    Chemical,
    Field,
    Shape,
    Sides,
    bands,
    finite_copy,
    parameter_field,
    rows_at,
    spelt,
    stacked,
)
from gpurd.problem.formula import formula_field
from gpurd.problem.medium import INSIDE_FROM, Medium
from gpurd.problem.scheme import Scheme

MAX_SIDE = 1 << 24


@dataclass(frozen=True)
class Clock:
    """The time at some step. Later times are counted from it, so batching can't round them differently."""

    step: int = 0
    time: float = 0.0


class Part(NamedTuple):
    """Where one MPI rank's rows lie in the whole grid. They may wrap round its ends."""

    top: int
    whole_height: int


def parameter_fields(given: Mapping[str, Any], sides: Sides, dtype: str) -> dict[str, Field]:
    """From numbers, arrays and formulas."""
    values = {name: formula_field(name, each, sides) if isinstance(each, str) else each for name, each in given.items()}
    return {name: parameter_field(name, each, sides, dtype) for name, each in values.items()}


@dataclass(frozen=True, eq=False)
class Problem:
    """A model and a scheme on a grid. With `domains`, the grid is that many (down, across) separate simulations."""

    shape: Shape
    """With a volume's layers stacked."""
    scheme: Scheme
    parameters: Mapping[str, Field]
    """Each has length 1 along any axis that it does not vary over, and covers the whole grid even in a `part`."""
    domains: Shape = (1, 1)
    model: Definition = GRAY_SCOTT
    clock: Clock = Clock()
    part: Part | None = None
    medium: Medium = field(default_factory=Medium)
    layers: int = 0
    """0 in a plane."""

    @classmethod
    def on(
        cls,
        sides: Sides,
        scheme: Scheme,
        parameters: Mapping[str, Field],
        domains: Shape = (1, 1),
        model: Definition = GRAY_SCOTT,
        **others: Any,
    ) -> "Problem":
        if min(sides) < 1 or max(sides) > MAX_SIDE:
            raise ValueError(f"The grid's shape is {sides}, but each side must be from 1 to {MAX_SIDE:,}.")
        return cls(stacked(sides), scheme, parameters, domains, model, layers=sides[0] * (len(sides) == 3), **others)

    def __post_init__(self) -> None:
        if len(self.scheme.boundary) != len(self.sides):
            raise ValueError(f"A {spelt(self.sides)} grid needs {len(self.sides)} edges, not {self.scheme.boundary}.")
        if self.is_volume:
            self._require_fit_for_volume()
        elif self.model.system.needs_volume or self.medium.needs_volume:
            what = "model" if self.model.system.needs_volume else "flow or the direction"
            raise ValueError(f"The {what} uses z, which needs a volume. Give a size such as 64x64x64, or leave z out.")
        if self.domains != (1, 1) and self.scheme.method == "adi":
            raise ValueError("The adi method takes no tiles. Use another, such as euler or split.")
        if len(self.scheme.outside) != len(self.chemicals):
            raise ValueError(
                f"outside must have one number for each of {', '.join(self.chemicals)}, not {self.scheme.outside}."
            )

    def _require_fit_for_volume(self) -> None:
        if self.shape[0] > MAX_SIDE:
            raise ValueError(f"A volume has up to {MAX_SIDE:,} rows in all its layers. Use a smaller size.")
        if self.scheme.method in ("adi", "automaton"):
            raise ValueError(
                f"The {self.scheme.method} method is for planes only. For a volume, use euler, split, rk4 or spectral."
            )
        if self.domains != (1, 1):
            raise ValueError("The tiles layout is for planes only. For a volume, use the gradient layout.")

    @property
    def is_volume(self) -> bool:
        return self.layers > 0

    @property
    def sides(self) -> Sides:
        return (self.layers, self.shape[0] // self.layers, self.shape[1]) if self.layers else self.shape

    @property
    def points(self) -> int:
        return self.scheme.points

    @property
    def chemicals(self) -> tuple[Chemical, ...]:
        return self.model.chemicals

    @property
    def cells(self) -> int:
        return self.shape[0] * self.shape[1]

    @property
    def domain_shape(self) -> Shape:
        return self.shape[0] // self.domains[0], self.shape[1] // self.domains[1]

    @property
    def domain_sides(self) -> Sides:
        return self.sides if self.is_volume else self.domain_shape

    @property
    def whole_domain(self) -> Sides:
        """`domain_sides`, of the grid that this may be a part of."""
        first, *rest = self.domain_sides
        return self.part.whole_height // stacked((1, *rest))[0] if self.part else first, *rest

    def wraps(self, axis: int) -> bool:
        """Whether the grid's two edges along y (0) or x (1) are neighbours."""
        return self.scheme.boundary[axis - 2] == "periodic" and self.domains == (1, 1)

    def whole_rows(self, top: int, bottom: int) -> Array:
        """The numbers that these rows have in that grid."""
        rows = np.arange(top, bottom)
        return (rows + self.part.top) % self.part.whole_height if self.part else rows

    @cached_property
    def inputs(self) -> Mapping[str, Field]:
        """The parameters, and the medium's parts with an @ before each name."""
        parts = self.medium.parts
        return {**self.parameters, **{f"@{name}": parts[name] for name in parts}} if parts else self.parameters

    def inside(self, top: int, bottom: int) -> Array:
        """Which cells of those rows the mask takes in."""
        mask = self.medium.mask
        rows = True if mask is None else rows_at(mask, self.whole_rows(top, bottom)) >= INSIDE_FROM
        return np.broadcast_to(rows, (bottom - top, self.shape[1]))

    def occupied(self, *firsts: Array) -> Array:
        """Which of the boxes that begin at these rows and columns, or layers too, have any cell inside the mask."""
        if self.medium.mask is None:
            return np.ones(tuple(map(len, firsts)), bool)
        rows = [np.logical_or.reduceat(self.inside(*band), firsts[-1], axis=1) for band in bands(*self.shape)]
        found = np.concatenate(rows).reshape(*(self.sides if len(firsts) == 3 else self.shape)[:-1], -1)
        for axis, places in enumerate(firsts[:-1]):
            found = np.logical_or.reduceat(found, places, axis)
        return np.ascontiguousarray(found)

    @property
    def bound(self) -> float:
        """Past this size the state has diverged. Gray-Scott's reaction is cubic, so it never comes back from 10⁶."""
        return 1e6 if self.model.is_gray_scott and self.scheme.reaction else float(np.finfo(self.scheme.dtype).max)

    def time_at(self, step: Any) -> Any:
        return self.clock.time + (step - self.clock.step) * self.scheme.dt

    def number(self, parameter: str) -> float | None:
        """A parameter's value, unless it varies over the grid."""
        given = self.inputs[parameter]
        # Through its shortest decimal, so that a float32 0.04 does not come back as 0.03999999910593033.
        return float(str(given[0:1][0, 0] * 1)) if given.shape == (1, 1) else None

    @property
    def numbers(self) -> dict[str, float]:
        """The parameters that are the same everywhere."""
        return {name: value for name in self.parameters if (value := self.number(name)) is not None}

    def values(self, parameter: str, rows: Array) -> Array:
        """Those rows of one of `inputs`. An array has the run's precision, as in a store; a number keeps its own."""
        given = self.inputs[parameter]
        dtype = "float64" if given.shape == (1, 1) else self.scheme.dtype
        return finite_copy(parameter.lstrip("@"), rows_at(given, rows), dtype)

    def with_parameters(self, given: Mapping[str, Any]) -> "Problem":
        return replace(self, parameters={**self.parameters, **parameter_fields(given, self.sides, self.scheme.dtype)})

    def with_medium(self, parts: Mapping[str, Any]) -> "Problem":
        return replace(self, medium=self.medium.changed(parts, self.sides, self.scheme.dtype)) if parts else self

    def with_scheme(self, **changes: Any) -> "Problem":
        return replace(self, scheme=replace(self.scheme, **changes))
