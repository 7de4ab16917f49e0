"""Two-dimensional arrays that are read a band of rows at a time, so that none has to be held whole.

A volume is its layers stacked, one below the other. Only its users, and the stencils, see three axes.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from gpurd.checks import by_dimension_names

Array: TypeAlias = NDArray[Any]
Shape: TypeAlias = tuple[int, int]
Sides: TypeAlias = tuple[int, ...]
"""A grid as users see it: (height, width), or (depth, height, width)."""
Chemical: TypeAlias = str

BAND_CELLS = 1 << 20


@dataclass(frozen=True)
class Lazy:
    """An array whose rows are made on demand. `rows(top, bottom)` must pickle, to reach other MPI ranks."""

    shape: Shape
    rows: Callable[[int, int], Array]

    def __getitem__(self, band: slice) -> Array:
        top, bottom, _ = band.indices(self.shape[0])
        return np.broadcast_to(self.rows(top, bottom), (bottom - top, self.shape[1]))


Field: TypeAlias = Array | Lazy


def stacked(sides: Sides) -> Shape:
    return math.prod(sides[:-1]), sides[-1]


def unstacked(array: Array, sides: Sides) -> Array:
    """A field's array with the grid's own axes. Those that it does not vary over have length 1."""
    return array.reshape(*(sides[:-1] if array.shape[0] > 1 else (1,) * (len(sides) - 1)), array.shape[1])


def spelt(sides: Sides) -> str:
    """As a size is typed."""
    return "x".join(map(str, sides[::-1]))


def _stacked_rows(volume: Any, height: int, top: int, bottom: int) -> Array:
    """Of an array that broadcasts to a volume with layers of that height."""
    layers, rows = np.divmod(np.arange(top, bottom), height)
    return volume[layers % volume.shape[0], rows % volume.shape[1]]  # type: ignore[no-any-return]


def _repeated_rows(layer: Field, top: int, bottom: int) -> Array:
    return rows_at(layer, np.arange(top, bottom) % layer.shape[0])


def through_layers(layer: Field, sides: Sides) -> Field:
    """A plane's field, repeated through a volume."""
    return layer if len(sides) == 2 else Lazy(stacked(sides), partial(_repeated_rows, layer))


def state_field(array: Any) -> Any:
    """A chemical's array as a field, with no copy."""
    if len(array.shape) == 2:
        return array
    if is_on_gpu(array) or array.flags.c_contiguous:
        return array.reshape(stacked(array.shape))
    return Lazy(stacked(array.shape), partial(_stacked_rows, array, array.shape[1]))


def bands(height: int, width: int, multiple: int = 1, top: int = 0) -> Iterator[tuple[int, int]]:
    """Splits rows `top` to `height` into bands of about a million cells."""
    rows = max(1, BAND_CELLS // (width * multiple)) * multiple
    for start in range(top, height, rows):
        yield start, min(start + rows, height)


def bands_of(field: Field) -> Iterator[tuple[int, Array]]:
    for top, bottom in bands(field.shape[0], field.shape[1]):
        yield top, field[top:bottom]


def rows_of(field: Field, top: int, bottom: int) -> Array:
    """Rows of a field that may be a single row, standing for all."""
    return field[0:1] if field.shape[0] == 1 else field[top:bottom]


def rows_at(field: Field, rows: Array) -> Array:
    """Any rows, in any order, of a field that may be a single row. Neighbouring ones are read together."""
    if field.shape[0] == 1:
        return _on_host(field[0:1])
    wanted, places = np.unique(rows, return_inverse=True)
    neighbouring = np.split(wanted, np.flatnonzero(np.diff(wanted) > 1) + 1)
    runs = [_on_host(field[int(run[0]) : int(run[-1]) + 1]) for run in neighbouring]
    return runs[0] if len(runs) == 1 and np.array_equal(wanted, rows) else np.concatenate(runs)[places]


def part_of(field: Field, top: int, left: int, shape: Shape) -> Array:
    """A rectangle of a field that may be a single row or column."""
    rows = rows_of(field, top, top + shape[0])
    return rows if rows.shape[1] == 1 else rows[:, left : left + shape[1]]


def is_on_gpu(array: object) -> bool:
    return hasattr(array, "__cuda_array_interface__")


def _on_host(values: Any) -> Array:
    is_on_device = is_on_gpu(values) or type(values).__module__ == "pyopencl.array"
    return np.asarray(values.get() if is_on_device else values)


def real_array(name: str, given: Any) -> Any:
    """`given` as an array of real numbers, not yet copied."""
    if isinstance(given, Lazy):
        return given
    given = by_dimension_names(name, given)
    if np.any(getattr(given, "_mask", False) if isinstance(given, np.ndarray) else False):
        raise ValueError(f"{name} is a masked array. Fill its gaps with .filled(), and give the domain as mask.")
    try:
        array = given if is_on_gpu(given) else _on_host(given)
    except ValueError:
        raise ValueError(f"{name} has rows of different lengths; give a rectangular array.") from None
    if array.dtype.kind not in "fiub":
        raise ValueError(f"{name} must hold real numbers, not {array.dtype.name} values.")
    return array


def finite_copy(name: str, values: Any, dtype: str) -> Array:
    with np.errstate(over="ignore"):
        array = np.array(_on_host(values), dtype, order="C")
    if not np.isfinite(array).all():
        raise not_finite(name, dtype)
    return array


def not_finite(name: str, dtype: str) -> ValueError:
    return ValueError(f"{name} holds NaN or infinite values (as {dtype}); replace them with finite numbers.")


def _not_broadcast(name: str, shape: Sides, sides: Sides) -> ValueError:
    lines = f"a row of shape ({sides[-1]},), a column of shape ({sides[-2]}, 1)"
    lines += f", one number a layer, of shape ({sides[0]}, 1, 1)" * (len(sides) == 3)
    return ValueError(
        f"{name} has shape {shape}, which does not broadcast to the grid's {sides}. Give a number, {lines}, or a full "
        "array."
    )


def parameter_field(name: str, given: Any, sides: Sides, dtype: str) -> Field:
    """A parameter as a private field, of length 1 along any axis that it is broadcast over.

    A `Lazy` is stacked already, or else is one layer, which stands for all.
    """
    array, (height, width) = real_array(name, given), stacked(sides)
    if isinstance(array, Lazy):
        if array.shape[0] not in (1, height, sides[-2]) or array.shape[1] not in (1, width):
            raise _not_broadcast(name, array.shape, sides)
        is_layer = array.shape[0] not in (1, height)
        return through_layers(array, (*sides[:-1], array.shape[1])) if is_layer else array
    padded = (1,) * (len(sides) - len(array.shape)) + tuple(array.shape)
    if len(padded) != len(sides) or any(have not in (1, want) for have, want in zip(padded, sides, strict=True)):
        raise _not_broadcast(name, array.shape, sides)
    array = array.reshape(padded)
    unrepeated = tuple(slice(0, 1) if stride == 0 else slice(None) for stride in array.strides)
    copy = finite_copy(name, array[unrepeated], dtype)
    if copy.size == 1:  # a number is rounded only once it has been combined with dt and dx
        copy = finite_copy(name, array[unrepeated], "float32" if array.dtype == "float32" else "float64")
    copy.flags.writeable = False
    if stacked(copy.shape)[0] in (1, height):
        return copy.reshape(stacked(copy.shape))
    return Lazy((height, copy.shape[-1]), partial(_stacked_rows, copy, sides[1]))
