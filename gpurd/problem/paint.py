"""How values become pixels, as plain data. kernels/paint.h does the same on a device."""

from typing import NamedTuple

import numpy as np

from gpurd.problem.fields import Array

# The relief's light comes from the upper left: x, y (downward) and z of a unit vector.
LIGHT = (-0.45, -0.55, 0.70)
RELIEF_HEIGHT = 5.0
"""Of the whole colour range, in cells."""
# Level ground keeps its colour.
AMBIENT, DIFFUSE, GLOSS = 0.3, 0.7 / LIGHT[2], 90

INDICES = np.arange(256, dtype=np.uint8)[:, None]
"""The palette for those who look colours up themselves."""


def gain(span: tuple[float, float]) -> float:
    low, high = span
    return 1 / (high - low) if abs(high - low) > 1e-30 else 0


def fractions(values: Array, span: tuple[float, float]) -> Array:
    """From 0 to 1, and 0 for a NaN."""
    with np.errstate(all="ignore"):
        scaled = values - np.float32(span[0])
        scaled *= np.float32(gain(span))
    return np.asarray(np.minimum(np.fmax(scaled, 0, out=scaled), 1, out=scaled))


def indices(heights: Array) -> Array:
    return (heights * np.float32(255) + np.float32(0.5)).astype(np.uint8)


def _slopes(heights: Array, wraps: bool) -> tuple[Array, Array]:
    """Twice the slopes, across and down. A neighbour that is NaN is level with the cell."""
    padded = np.pad(heights, 1, mode="edge")
    if wraps:
        padded[1:-1, 0], padded[1:-1, -1] = heights[:, -1], heights[:, 0]
    around = padded[1:-1, :-2], padded[1:-1, 2:], padded[:-2, 1:-1], padded[2:, 1:-1]
    left, right, above, below = (np.where(np.isnan(each), heights, each) for each in around)
    return np.nan_to_num(right - left), np.nan_to_num(below - above)


def _lit(colours: Array, slope_x: Array, slope_y: Array) -> Array:
    facing = (LIGHT[2] - LIGHT[0] * slope_x - LIGHT[1] * slope_y) / np.sqrt(1 + slope_x**2 + slope_y**2)
    facing = np.maximum(facing, 0)
    # The power is rounded once, since float32's differs between processors.
    brightness, shine = AMBIENT + DIFFUSE * facing, GLOSS * (facing.astype(np.float64) ** 24).astype(np.float32)
    return np.asarray(np.minimum(colours * brightness[..., None] + shine[..., None] + 0.5, 255), np.uint8)


class Paint(NamedTuple):
    span: tuple[float, float]
    """The values at the ends of the palette."""
    palette: Array
    """256 rows of one to four bytes."""
    is_relief: bool = False
    ground: tuple[int, ...] = ()
    """The bytes for what is outside a mask, which comes as NaN."""
    wraps: bool = False
    """Whether the first and last columns are neighbours."""
    pixels_per_cell: int = 1

    @property
    def is_masked(self) -> bool:
        return bool(self.ground)

    @property
    def steepness(self) -> float:
        return RELIEF_HEIGHT / 2 * self.pixels_per_cell

    @property
    def channels(self) -> int:
        return int(self.palette.shape[1])

    def apply(self, values: Array) -> Array:
        """From float32 `[row, column]` to bytes `[row, column, channel]`."""
        heights = fractions(values, self.span)
        colours = self.palette.take(indices(heights), axis=0)
        if self.is_relief:
            heights = np.where(np.isnan(values), values, heights) if self.is_masked else heights
            colours[..., :3] = _lit(colours[..., :3], *_slopes(heights * np.float32(self.steepness), self.wraps))
        if self.is_masked:
            colours[np.isnan(values)] = self.ground
        return colours
