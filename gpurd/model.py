"""The validated description of a problem: everything that a backend needs, except the state."""

import math
import numbers
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from gpurd.fields import Array, Field, Shape, bands, finite_copy, rows_of

BOUNDARIES = ("periodic", "noflux", "fixed")
METHODS = ("euler", "split", "adi", "automaton")
DTYPES = ("float32", "float64")
STENCILS = (5, 9)
MAX_SIDE = 1 << 24


def choice(name: str, given: Any, choices: Collection[Any]) -> Any:
    for known in choices:
        if isinstance(given, str | numbers.Integral) and given == known:
            return known
    raise ValueError(f"{name} must be one of {', '.join(map(str, choices))}, not {given!r}.")


def number(name: str, given: Any) -> float:
    if isinstance(given, np.ndarray) and given.ndim == 0:
        given = given.item()
    if not isinstance(given, numbers.Real) or not math.isfinite(given):
        raise ValueError(f"{name} must be a finite number, not {given!r}.")
    return float(given)


def whole_number(name: str, given: Any, least: int = 0, most: int = 2**62) -> int:
    is_whole = isinstance(given, numbers.Integral) or (isinstance(given, float) and given.is_integer())
    if isinstance(given, bool) or not is_whole or not least <= given <= most:
        span = f"{least} or more" if most >= 2**62 else f"from {least} to {most}"
        raise ValueError(f"{name} must be a whole number, {span}, not {given!r}.")
    return int(given)


def _pair(name: str, given: Any, meaning: str) -> tuple[Any, Any]:
    if not isinstance(given, tuple | list) or len(given) != 2:
        raise ValueError(f"{name} must be {meaning}, not {given!r}.")
    return given[0], given[1]


def _dtype_name(given: Any) -> Any:
    try:
        return given if given is None else np.dtype(given).name
    except TypeError:
        return given


def _least_sum(a: Array, b: Array) -> float:
    """The minimum of a + b, without spreading a row and a column over the whole grid."""
    for axis in (0, 1):
        if a.shape[axis] != b.shape[axis]:
            a, b = a.min(axis, keepdims=True), b.min(axis, keepdims=True)
    return float((a + b).min())


@dataclass(frozen=True)
class Scheme:
    """The equations' constants, and how they are discretised."""

    du: float = 0.16
    dv: float = 0.08
    dt: float = 1.0
    dx: float = 1.0
    boundary: tuple[str, str] = ("periodic", "periodic")
    outside: tuple[float, float] = (1.0, 0.0)
    stencil: int = 5
    method: str = "euler"
    reaction: bool = True
    dtype: str = "float32"
    levels: int = 64
    seed: int = 0

    def __post_init__(self) -> None:
        given: Any = self.boundary
        edges = (given, given) if isinstance(given, str) else _pair("boundary", given, "a name or a (y, x) pair")
        tidied = {
            **{name: number(name, getattr(self, name)) for name in ("du", "dv", "dt", "dx")},
            "boundary": tuple(choice("boundary", edge, BOUNDARIES) for edge in edges),
            "outside": tuple(number("outside", x) for x in _pair("outside", self.outside, "a (u, v) pair")),
            "stencil": choice("stencil", self.stencil, STENCILS),
            "method": choice("method", self.method, METHODS),
            "dtype": choice("dtype", _dtype_name(self.dtype), DTYPES),
            "levels": whole_number("levels", self.levels, 2, 256),
            "seed": whole_number("seed", self.seed, 0, 2**63 - 1),
        }
        if not isinstance(self.reaction, bool | np.bool_):
            raise ValueError(f"reaction must be True or False, not {self.reaction!r}.")
        for name, value in {**tidied, "reaction": bool(self.reaction)}.items():
            object.__setattr__(self, name, value)
        for name in ("du", "dv"):
            if getattr(self, name) < 0:
                raise ValueError(f"{name} is {getattr(self, name):g}, but diffusion can't be negative; use 0 or more.")
        for name in ("dt", "dx"):
            if not 1e-30 < getattr(self, name) < 1e30:
                raise ValueError(f"{name} must be positive (between 1e-30 and 1e30), not {getattr(self, name):g}.")
        if self.method == "adi" and self.stencil != 5:
            raise ValueError("The adi method has only the 5-point stencil; use stencil 5, or another method.")

    @property
    def diffusion_numbers(self) -> tuple[float, float]:
        """What multiplies the stencil's integer weights in one step, for u and v."""
        scale = self.dt / self.dx**2 / (6 if self.stencil == 9 else 1)
        return self.du * scale, self.dv * scale

    @property
    def bound(self) -> float:
        """Past this size the state has diverged. The reaction is cubic, so it never comes back from 10⁶."""
        return 1e6 if self.reaction else float(np.finfo(self.dtype).max)

    @property
    def itemsize(self) -> int:
        return np.dtype(self.dtype).itemsize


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
