"""Checks of Python arguments. Each returns its value, tidied, or raises `ValueError`."""

import math
import numbers
from collections.abc import Collection
from typing import Any

import numpy as np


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
