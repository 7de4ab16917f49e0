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
    "5": "5point fivepoint",
    "9": "9point ninepoint",
    "centre": "center",
}
AXES = {"y": 0, "row": 0, "rows": 0, "x": 1, "column": 1, "columns": 1, "col": 1, "cols": 1}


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
    """An xarray `DataArray` as `[row, column]`, if any dimension is named for one. All else is left as it is."""
    if not hasattr(given, "dims") or not hasattr(given, "data") or not any(_plain(dim) in AXES for dim in given.dims):
        return given
    if given.ndim > 2:
        given = given.squeeze([dim for dim in given.dims if given.sizes[dim] == 1 and _plain(dim) not in AXES])
    axes = [AXES.get(_plain(dim)) for dim in given.dims]
    if len(axes) > 2 or len(set(axes)) < len(axes):
        raise ValueError(f"{name} has the dimensions {given.dims}, but a field has only y and x. Pick one with isel.")
    if len(axes) == 1:
        return given.data[:, None] if axes == [0] else given.data
    return given.data.T if axes[0] == 1 or axes[1] == 0 else given.data
