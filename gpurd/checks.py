"""Checks of Python arguments. Each returns its value, tidied, or raises `ValueError`."""

import math
import numbers
import re
from collections.abc import Collection
from typing import Any

import numpy as np

from gpurd.errors import shown

# What textbooks and other programs call each choice.
SYNONYMS = {
    "periodic": "wrap wrapped wraparound torus toroidal cyclic",
    "noflux": "neumann zeroflux reflect reflecting reflective mirror insulated closed",
    "fixed": "dirichlet constant",
    "float32": "single f32 fp32 32",
    "float64": "double f64 fp64 64",
    "euler": "explicit forwardeuler ftcs",
    "rk4": "rungekutta rungekutta4",
    "spectral": "etdrk4 pseudospectral fourier fft",
    "5": "5point fivepoint",
    "9": "9point ninepoint",
    "7": "7point sevenpoint",
    "27": "27point",
    "centre": "center",
}
AXES = {
    word: axis
    for axis, words in enumerate(["z layer layers", "y row rows", "x column columns col cols"])
    for word in words.split()
}


def _plain(word: Any) -> str:
    return re.sub("[-_ ]", "", str(word).lower())


def meant(given: Any, choices: Collection[Any]) -> Any:
    """The choice that `given` names, in any case and by any of its names, or else None."""
    if isinstance(given, str | numbers.Integral) and not str(given).startswith("-"):
        for known in choices:
            if _plain(given) in (_plain(known), *SYNONYMS.get(str(known), "").split()):
                return known
    return None


def advice_on(given: Any, choices: Collection[Any]) -> str:
    """For a word that the nearest spelling would answer wrongly."""
    if "cuda" in choices and _plain(given) in ("gpu", "nvidia", "amd", "intel", "metal", "mps", "rocm", "hip"):
        return " For a GPU, use cuda on NVIDIA's cards and opencl on any other; auto finds either."
    return ""


def choice(name: str, given: Any, choices: Collection[Any]) -> Any:
    if (known := meant(given, choices)) is None:
        listed = ", ".join(map(str, choices))
        raise ValueError(f"{name} must be one of {listed}, not {shown(given)}.{advice_on(given, choices)}")
    return known


def number(name: str, given: Any) -> float:
    if isinstance(given, np.ndarray) and given.ndim == 0:
        given = given.item()
    if not isinstance(given, numbers.Real) or not math.isfinite(given):
        raise ValueError(f"{name} must be a finite number, not {shown(given)}.")
    return float(given)


def whole_number(name: str, given: Any, least: int = 0, most: int = 2**62) -> int:
    is_whole = isinstance(given, numbers.Integral) or (isinstance(given, float) and given.is_integer())
    if isinstance(given, bool) or not is_whole or not least <= given <= most:
        span = f"{least} or more" if most >= 2**62 else f"from {least} to {most}"
        raise ValueError(f"{name} must be a whole number, {span}, not {shown(given)}.")
    return int(given)


def by_dimension_names(name: str, given: Any) -> Any:
    """An xarray `DataArray` as `[row, column]` or `[layer, row, column]`, if any dimension is named for one."""
    if not hasattr(given, "dims") or not hasattr(given, "data") or not any(_plain(dim) in AXES for dim in given.dims):
        return given
    if given.ndim > 2:
        given = given.squeeze([dim for dim in given.dims if given.sizes[dim] == 1 and _plain(dim) not in AXES])
    axes = [AXES.get(_plain(dim)) for dim in given.dims]
    named = [axis for axis in axes if axis is not None]
    if len(set(named)) < len(named) or (len(axes) > 2 and len(named) < len(axes)):
        raise ValueError(
            f"{name} has the dimensions {given.dims}, but a field has only z, y and x. Pick one with isel."
        )
    places = [next(free for free in (1, 2) if free not in named) if axis is None else axis for axis in axes]
    ordered = given.data.transpose(sorted(range(len(places)), key=places.__getitem__))
    return ordered[tuple(slice(None) if axis in places else None for axis in range(min(places), 3))]
