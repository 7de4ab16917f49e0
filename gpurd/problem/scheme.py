"""How a problem is discretised."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from gpurd.checks import choice, number, whole_number
from gpurd.errors import shown
from gpurd.text import suggestion

BOUNDARIES = ("periodic", "noflux", "fixed")


METHODS = ("euler", "split", "rk4", "spectral", "adi", "automaton")


DTYPES = ("float32", "float64")


STENCILS = (5, 9)
IN_VOLUME = {5: 7, 9: 27}
"""Each stencil's counterpart. Either name means both."""


def _dtype_name(given: Any) -> Any:
    try:
        return given if given is None else np.dtype(given).name
    except TypeError:
        return given


def _edges(given: Any, dimensions: int | None = None) -> tuple[str, ...]:
    """With no `dimensions`, a plane's or a volume's."""
    edges = [given] * (dimensions or 2) if isinstance(given, str) else given
    if not isinstance(edges, tuple | list) or len(edges) not in ([dimensions] if dimensions else [2, 3]):
        wanted = "for a volume, a (z, y, x) triple" if dimensions == 3 else "a (y, x) pair"
        raise ValueError(f"boundary must be a name or {wanted}, not {given!r}.")
    return tuple(choice("boundary", edge, BOUNDARIES) for edge in edges)


def _stencil(given: Any) -> int:
    points = choice("stencil", given, (*STENCILS, *IN_VOLUME.values()))
    return next(stencil for stencil in STENCILS if points in (stencil, IN_VOLUME[stencil]))


def _by_chemical(what: str, given: Mapping[str, Any], defaults: Mapping[str, Any]) -> list[Any]:
    for name in given.keys() - defaults:
        hint = suggestion(str(name), defaults)
        raise ValueError(f"{what} has {shown(name)}, but the chemicals are {', '.join(defaults)}.{hint}")
    return list({**defaults, **given}.values())


def edge_settings(boundary: Any, outside: Any, resting: Mapping[str, float], dimensions: int = 2) -> dict[str, Any]:
    """Those of a `Scheme`. Either may be a dict by chemical; one that is left out has no flux, or is `resting`."""
    if outside is None or isinstance(outside, Mapping):
        outside = _by_chemical("outside", outside or {}, resting)
    settings = {"outside": [outside] * len(resting) if isinstance(outside, Real) else outside}
    if not isinstance(boundary, Mapping):
        return settings | {"boundary": _edges(boundary, dimensions)}
    own, axes = {name: _edges(each, dimensions) for name, each in boundary.items()}, range(dimensions)
    named = _by_chemical("boundary", own, dict.fromkeys(resting))
    wraps = [any(edges and edges[axis] == "periodic" for edges in named) for axis in axes]
    by_axis: list[Sequence[str]] = [
        [edges[axis] if edges else "periodic" if wraps[axis] else "noflux" for edges in named] for axis in axes
    ]
    if any("periodic" in edges and len(set(edges)) > 1 for edges in by_axis):
        raise ValueError("An axis is periodic for every chemical or for none. Give each noflux or fixed.")
    shared = tuple(edges[0] if len(set(edges)) == 1 else "noflux" for edges in by_axis)
    held = [
        [place for place, edge in enumerate(edges) if edge != all_] for edges, all_ in zip(by_axis, shared, strict=True)
    ]
    return settings | {"boundary": shared, "held": held}


@dataclass(frozen=True)
class Scheme:
    """How the equations are discretised."""

    dt: float = 1.0
    dx: float = 1.0
    boundary: tuple[str, ...] = ("periodic", "periodic")
    """Along y and x, or along z, y and x."""
    outside: tuple[float, ...] = (1.0, 0.0)
    """Each chemical beyond a fixed edge."""
    stencil: int = 5
    method: str = "euler"
    reaction: bool = True
    dtype: str = "float32"
    levels: int = 64
    seed: int = 0
    held: tuple[tuple[int, ...], ...] = ((), ())
    """Along each axis: the places of the chemicals that are fixed at an edge where the rest have no flux."""

    def __post_init__(self) -> None:
        if not isinstance(self.outside, tuple | list):
            raise ValueError(f"outside must have a number for each chemical, as in (1, 0), not {self.outside!r}.")
        tidied = {
            **{name: number(name, getattr(self, name)) for name in ("dt", "dx")},
            "boundary": (edges := _edges(self.boundary)),
            "held": tuple(map(tuple, self.held)) if any(self.held) else ((),) * len(edges),
            "outside": tuple(number("outside", x) for x in self.outside),
            "stencil": _stencil(self.stencil),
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

    def edges_of(self, chemical: int) -> tuple[str, ...]:
        return tuple("fixed" if chemical in held else edge for edge, held in zip(self.boundary, self.held, strict=True))

    @property
    def points(self) -> int:
        return IN_VOLUME[self.stencil] if len(self.boundary) == 3 else self.stencil

    @property
    def itemsize(self) -> int:
        return np.dtype(self.dtype).itemsize


SETTINGS = tuple(name for name in Scheme.__dataclass_fields__ if name != "held")
"""Those that users give."""
