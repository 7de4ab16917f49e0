"""A decoded image, whatever its format."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from gpurd.problem.fields import Array, Shape

LUMA = np.array([0.299, 0.587, 0.114], np.float32)


class Stack(NamedTuple):
    """Pages of one size, which a volume takes as its layers."""

    depth: int
    is_declared: bool
    """Whether the file says that they lie along z."""
    layers: Callable[[], Iterator["Raster"]]


class Raster(NamedTuple):
    """It stays in its own compact type. Only a band at a time becomes floats."""

    shape: Shape
    """As stored, before `orientation`."""
    rows: Callable[[int, int], Array]
    """`[row, column, channel]`, as grey or RGB, and then alpha if there is any."""
    white: int | None
    """None for floats and signed integers, which have no white of their own."""
    orientation: int = 1
    """As in EXIF."""
    has_more_frames: bool = False
    is_white_zero: bool = False
    is_premultiplied: bool = False
    stack: "Stack | None" = None
    """Of which this is the first layer."""

    @classmethod
    def of(cls, samples: Array, white: int | None) -> "Raster":
        samples = np.atleast_3d(samples)
        return cls((samples.shape[0], samples.shape[1]), lambda top, bottom: samples[top:bottom], white)

    @property
    def is_sideways(self) -> bool:
        return self.orientation in (5, 6, 7, 8)

    @property
    def upright_shape(self) -> Shape:
        return self.shape[::-1] if self.is_sideways else self.shape

    def upright(self, values: Array) -> Array:
        values = values.T if self.is_sideways else values
        down, across = (-1 if self.orientation in flips else 1 for flips in ((3, 4, 7, 8), (2, 3, 6, 7)))
        return values[::down, ::across]

    def grey_and_alpha(self, top: int, bottom: int) -> tuple[Array, Array | None]:
        """From 0 to 1, if there is a `white`."""
        samples = self.rows(top, bottom)
        values = samples.astype(np.result_type(samples.dtype, np.float32))
        if self.white:
            values /= values.dtype.type(self.white)
        grey = values[..., :3] @ LUMA if values.shape[2] >= 3 else values[..., 0]
        if values.shape[2] >= 3 and not self.white:  # the weights' rounding must not carry white past 1
            grey = np.clip(grey, values[..., :3].min(), values[..., :3].max())
        if values.shape[2] % 2:
            return grey, None
        opaque = np.iinfo(samples.dtype).max if samples.dtype.kind == "i" else 1
        alpha = np.clip(values[..., -1] / opaque, 0, 1)
        return (grey / np.where(alpha > 0, alpha, 1) if self.is_premultiplied else grey), alpha
