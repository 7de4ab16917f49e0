"""The validated description of a problem: everything that a backend needs, except the state."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpurd.problem.fields import CHEMICALS, Array, Chemical, Field, Shape, bands, finite_copy, rows_of
from gpurd.problem.scheme import Scheme

MAX_SIDE = 1 << 24


def _least_sum(a: Array, b: Array) -> float:
    """The minimum of a + b, without spreading a row and a column over the whole grid."""
    for axis in (0, 1):
        if a.shape[axis] != b.shape[axis]:
            a, b = a.min(axis, keepdims=True), b.min(axis, keepdims=True)
    return float((a + b).min())


@dataclass(frozen=True, eq=False)
class Problem:
    """A scheme on a grid. With `domains`, the grid is that many (down, across) separate simulations."""

    shape: Shape
    scheme: Scheme
    f: Field
    k: Field
    domains: Shape = (1, 1)

    def __post_init__(self) -> None:
        if not all(1 <= side <= MAX_SIDE for side in self.shape):
            raise ValueError(f"The grid's shape is {self.shape}, but each side must be from 1 to {MAX_SIDE:,}.")
        if self.domains != (1, 1) and self.scheme.method not in ("euler", "split"):
            raise ValueError(f"Tiles run with the euler or split method, not {self.scheme.method}.")

    @property
    def chemicals(self) -> tuple[Chemical, ...]:
        return CHEMICALS

    @property
    def parameters(self) -> dict[str, Field]:
        return {"f": self.f, "k": self.k}

    @property
    def cells(self) -> int:
        return self.shape[0] * self.shape[1]

    @property
    def domain_shape(self) -> Shape:
        return self.shape[0] // self.domains[0], self.shape[1] // self.domains[1]

    @cached_property
    def decay_rates(self) -> tuple[float, float]:
        """The largest f and f + k. Raises `ValueError` if either is ever negative, or not finite."""
        most_f = most_sum = 0.0
        height, width = np.broadcast_shapes(self.f.shape, self.k.shape)
        is_full = any(min(field.shape) > 1 for field in (self.f, self.k))
        for top, bottom in bands(height, width if is_full else 1):
            f = finite_copy("f", rows_of(self.f, top, bottom), self.scheme.dtype)
            k = finite_copy("k", rows_of(self.k, top, bottom), self.scheme.dtype)
            least, most = _least_sum(f, k), -_least_sum(-f, -k)
            if f.min() < 0:
                raise ValueError(f"f goes down to {f.min():g}, but a feed rate can't be negative; use 0 or more.")
            if least < 0:
                raise ValueError(f"f + k goes down to {least:g}, but it can't be negative; raise k or f.")
            most_f, most_sum = max(most_f, float(f.max())), max(most_sum, most)
        return most_f, most_sum

    def per_step(self, values: Array) -> Array:
        """Rows of f or k times dt, rounded the same way on every backend."""
        real = np.dtype(self.scheme.dtype).type
        with np.errstate(over="ignore"):
            return np.ascontiguousarray(np.asarray(values, real) * real(self.scheme.dt))
