"""Flows and directions, whose parts are along x, y and z."""

import re
from os import PathLike, fspath
from typing import Any

import numpy as np

from gpurd.errors import shown
from gpurd.problem.fields import Array, Sides
from gpurd.sources.parameters import existing, looks_like_file
from gpurd.sources.readers.arrays import LISTERS, find_arrays, read_arrays

TURNS = {"radial": 0.0, "circular": 90.0, "swirl": 45.0}
"""Each named direction, in degrees from straight out of the centre. In a volume they turn about the z axis."""


def _from_centre(sides: Sides, top: int, bottom: int) -> tuple[Array, Array]:
    """x + iy, which is 1 at the nearest edge, and z. Circles are round on any grid."""
    depth, height, width = (1, *sides)[-3:]
    layers, rows = np.divmod(np.arange(top, bottom)[:, None], height)
    y, x, radius = (height - 1) / 2 - rows, np.arange(width) - (width - 1) / 2, min(height, width) / 2
    return (x + 1j * y) / radius, (layers - (depth - 1) / 2) / radius


def named_angle(kind: str, sides: Sides, top: int, bottom: int) -> Array:
    return np.asarray(np.angle(_from_centre(sides, top, bottom)[0], deg=True) + TURNS[kind])


def named_flow(kind: str, speed: float, axis: int, sides: Sides, top: int, bottom: int) -> Array:
    """`speed` is reached at the nearest edge in x or y, or in a swirl a third of the way there."""
    place, ahead = _from_centre(sides, top, bottom)
    vortex = 3 * np.exp((1 - abs(3 * place) ** 2) / 2) if kind == "swirl" else 1
    flow = speed * place * (1 if kind == "radial" else 1j * vortex)
    return np.asarray((flow.real, flow.imag, speed * ahead)[axis])


def components(text: str) -> list[str]:
    """Split at the semicolons that are outside any brackets, or with none, at the commas. All may be in brackets."""
    depths = np.cumsum([(sign in "([") - (sign in ")]") for sign in text])
    if text[1:] and depths[:-1].all() and not depths[-1] and len(inner := components(text[1:-1])) > 1:
        return inner
    outside = [(place, sign) for place, sign in enumerate(text) if not depths[place]]
    cuts = [place for place, sign in outside if sign == ";"] or [place for place, sign in outside if sign == ","]
    return [text[after + 1 : before].strip() for after, before in zip([-1, *cuts], [*cuts, len(text)], strict=True)]


def _of_array(array: Any) -> list[Any]:
    """The parts lie along its first axis, or else its last."""
    shape = array.shape
    counts = {1: (2, 3), 3: (2, 3), 4: (3, 2)}.get(len(shape), ())
    axis = next((axis for count in counts for axis in (0, -1) if shape[axis] == count), None)
    return [] if axis is None else [array[..., part] if axis else array[part] for part in range(shape[axis])]


def _of_file(word: str, name: str) -> list[Any]:
    """It has an array for each part, as gpurd's own .npz does, or else one for all."""
    path = existing(word, name)
    if path.suffix.lower() not in (".npy", ".npz", ".mat", ".vti"):
        return []
    entries = LISTERS[path.suffix.lower()](path)
    if f"{word}_x" in entries:
        return [name for axis in "xyz" if f"{word}_{axis}" in entries]
    entry = find_arrays(path, [word])[word]
    if len(entry.shape) < (3 if word == "flow" else 4):
        return []
    array = np.reshape(read_arrays(path, {word: entry})[word][:], entry.shape)
    if entry.components == 1:
        return _of_array(array) if path.suffix.lower() != ".vti" else []
    parts = list(np.moveaxis(array, -1, 0))
    return parts[:2] if array.ndim == len(parts) == 3 and not parts[2].any() else parts  # VTK's vectors all have a z


def vector_parts(word: str, given: Any) -> list[Any]:
    """Of a flow or a direction, however many it has. An angle has fewer than three."""
    if isinstance(given, list | tuple):
        is_rows = word == "direction" and isinstance(given, list) and all(isinstance(row, list) for row in given)
        return [] if is_rows else [fspath(each) if isinstance(each, PathLike) else each for each in given]
    if isinstance(given, str):
        parts = components(given)
        if parts[1:] and any(re.fullmatch(r"0\d+", part) for part in parts):
            raise ValueError(f"{word} = {shown(given)} seems to have a decimal comma. Write decimals with a point.")
        if word == "direction" and len(parts) == 2 and not looks_like_file(given):
            raise ValueError(
                f"direction is one angle in degrees, such as 22.5, or in a volume three parts, not {shown(given)}. "
                "The angle of a vector is atan2(y, x)*180/pi."
            )
        is_one_file = looks_like_file(given) and (len(parts) == 1 or (word == "direction" and len(parts) != 3))
        return _of_file(word, given) if is_one_file else parts
    shape = getattr(given, "shape", ())
    return _of_array(given) if shape and (word == "flow" or len(shape) in (1, 4)) else []
