"""How a problem is discretised."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gpurd.checks import choice, number, whole_number

BOUNDARIES = ("periodic", "noflux", "fixed")


METHODS = ("euler", "split", "adi", "automaton")


DTYPES = ("float32", "float64")


STENCILS = (5, 9)


def _pair(name: str, given: Any, meaning: str) -> tuple[Any, Any]:
    if not isinstance(given, tuple | list) or len(given) != 2:
        raise ValueError(f"{name} must be {meaning}, not {given!r}.")
    return given[0], given[1]


def _dtype_name(given: Any) -> Any:
    try:
        return given if given is None else np.dtype(given).name
    except TypeError:
        return given


@dataclass(frozen=True)
class Scheme:
    """How the equations are discretised."""

    dt: float = 1.0
    dx: float = 1.0
    boundary: tuple[str, str] = ("periodic", "periodic")
    outside: tuple[float, ...] = (1.0, 0.0)
    """Each chemical beyond a fixed edge."""
    stencil: int = 5
    method: str = "euler"
    reaction: bool = True
    dtype: str = "float32"
    levels: int = 64
    seed: int = 0

    def __post_init__(self) -> None:
        given: Any = self.boundary
        edges = (given, given) if isinstance(given, str) else _pair("boundary", given, "a name or a (y, x) pair")
        if not isinstance(self.outside, tuple | list):
            raise ValueError(f"outside must have a number for each chemical, as in (1, 0), not {self.outside!r}.")
        tidied = {
            **{name: number(name, getattr(self, name)) for name in ("dt", "dx")},
            "boundary": tuple(choice("boundary", edge, BOUNDARIES) for edge in edges),
            "outside": tuple(number("outside", x) for x in self.outside),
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
        for name in ("dt", "dx"):
            if not 1e-30 < getattr(self, name) < 1e30:
                raise ValueError(f"{name} must be positive (between 1e-30 and 1e30), not {getattr(self, name):g}.")
        if self.method == "adi" and self.stencil != 5:
            raise ValueError("The adi method has only the 5-point stencil; use stencil 5, or another method.")

    @property
    def itemsize(self) -> int:
        return np.dtype(self.dtype).itemsize
