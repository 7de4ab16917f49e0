"""Images as fields of brightness, from 0 for black to 1 for white."""

import logging
from collections.abc import Iterable, Iterator
from copy import copy
from functools import partial
from pathlib import Path

import numpy as np

from gpurd import signals
from gpurd.problem.fields import Array, Field, Lazy, Shape, Sides, bands, spelt, stacked, through_layers
from gpurd.sources.readers.limits import require_room
from gpurd.sources.readers.pictures import read_picture
from gpurd.sources.readers.raster import Raster, Stack

ONE_INK = 0.1
"""The most that brightness varies within ink of one colour."""

log = logging.getLogger("gpurd")


class Image:
    """With `is_shape`, ink of any one colour on a clear ground counts as white. `fit` keeps its proportions."""

    def __init__(self, path: Path, invert: bool = False, is_shape: bool = False, fit: bool = False) -> None:
        self._fit = fit
        self.path, self._raster, self._invert, self._is_shape = path, read_picture(path), invert, is_shape
        stack = self._raster.stack
        self.shape: Sides = (stack.depth,) * stack.is_declared if stack else ()
        self.shape += self._raster.upright_shape
        self.holds_values = self._raster.white is None
        """Whether its samples are floats or signed, and so may be measurements rather than shades."""
        self.ends = self._black_and_white([self._raster])

    def _black_and_white(self, layers: Iterable[Raster]) -> tuple[float, float]:
        """0 and 1, unless the values go beyond."""
        if not self.holds_values:
            return 0.0, 1.0
        greys = (layer.grey_and_alpha(*band) for layer in layers for band in bands(*layer.shape))
        extremes = np.array([(grey.min(), grey.max(), 0 if alpha is None else alpha.min()) for grey, alpha in greys])
        if not np.isfinite(extremes).all():
            raise ValueError(f"{self.path} holds NaN or infinite values. Replace them with finite numbers.")
        low, high = float(extremes[:, 0].min()), float(extremes[:, 1].max())
        return (0.0, 1.0) if low >= 0 and high <= 1 else (low, high if high > low else low + max(1, abs(low)))

    def _bands(self) -> Iterator[tuple[Array, Array | None]]:
        for band in bands(*self._raster.shape):
            grey, alpha = self._raster.grey_and_alpha(*band)
            if self.ends != (0, 1):
                grey = (grey.astype(np.float64) - self.ends[0]) / (self.ends[1] - self.ends[0])
            grey = np.clip(grey, 0, 1)
            yield (1 - grey if self._invert != self._raster.is_white_zero else grey), alpha

    def _flattened(self) -> Iterator[Array]:
        """Clear parts are black, unless all the rest is black too."""
        if self._raster.grey_and_alpha(0, 1)[1] is None:
            return (grey for grey, _ in self._bands())

        def layers() -> Iterator[tuple[Array, Array]]:
            return ((grey, alpha) for grey, alpha in self._bands() if alpha is not None)

        if self._is_shape and any((alpha == 0).any() for _, alpha in layers()):
            inks = (grey[alpha > 0.25] for grey, alpha in layers())  # fainter edges have their colours rounded
            shades = [shade for ink in inks if ink.size for shade in (ink.min(), ink.max())]
            if not shades or max(shades) - min(shades) <= ONE_INK:
                return (1 - alpha if self._invert else alpha for _, alpha in layers())
        if any((grey * alpha).any() for grey, alpha in layers()):
            return (grey * alpha for grey, alpha in layers())
        return (1 - alpha for _, alpha in layers())

    def brightness(self, sides: Sides) -> Array:
        """No larger than the grid, and still to be stretched to it. A stack's has layers, if the grid has."""
        grid, stack = (sides[-2], sides[-1]), self._raster.stack
        if stack and len(sides) == 3:
            return self._of_stack(stack, sides[0], grid)
        if self._raster.has_more_frames:
            whole = stack and spelt((stack.depth, *self._raster.upright_shape))
            hint = f" For all of them, as a volume's layers, give a size such as {whole}." if whole else ""
            log.warning("%s holds several images, and only the first is used.%s", self.path, hint)
        return self._framed(grid)

    def _of_stack(self, stack: Stack, depth: int, grid: Shape) -> Array:
        height, width = (min(pair) for pair in zip(self._raster.upright_shape, grid, strict=True))
        require_room(self.path, f"{stack.depth:,} layers", 8 * stack.depth * height * width)
        self.ends = self._black_and_white(stack.layers())
        layer, framed = copy(self), []
        for raster in stack.layers():
            signals.check()
            layer._raster = raster
            framed.append(layer._framed(grid).astype(np.float32, copy=False))
        depth, whole = min(depth, stack.depth), np.stack(framed)
        framed.clear()
        return shrunk(whole.reshape(stack.depth, -1), (depth, whole[0].size)).reshape(depth, *whole[0].shape)

    def _framed(self, grid: Shape) -> Array:
        if not self._fit:
            return self._averaged_down(grid)
        height, width = self._raster.upright_shape
        scale = min(grid[0] / height, grid[1] / width)
        inner = self._averaged_down((max(1, round(height * scale)), max(1, round(width * scale))))
        margins = [max(0, round(side / max(1, scale)) - own) for side, own in zip(grid, inner.shape, strict=True)]
        rim = np.median(np.concatenate([inner[0], inner[-1], inner[:, 0], inner[:, -1]]))
        widths = [(margin // 2, margin - margin // 2) for margin in margins]
        return np.asarray(np.pad(inner, widths, constant_values=0 if self._is_shape else rim))

    def _averaged_down(self, grid: Shape) -> Array:
        height, width = (min(pair) for pair in zip(self._raster.upright_shape, grid, strict=True))
        if self._raster.is_sideways:
            height, width = width, height
        require_room(self.path, f"{spelt(self.shape[-2:])} pixels", 12 * self._raster.shape[0] * width)
        narrowed = np.concatenate([shrunk(band, (len(band), width)) for band in self._flattened()])
        return self._raster.upright(shrunk(narrowed, (height, width)))


def shrunk(values: Array, shape: Shape) -> Array:
    if values.shape == shape:
        return values
    from PIL.Image import Resampling, fromarray

    return np.asarray(fromarray(values.astype(np.float32, copy=False)).resize(shape[::-1], Resampling.BILINEAR))


def _interpolated(values: Array, length: int, first: int, end: int) -> Array:
    """Places `first` to `end` of the first axis, once stretched to `length`."""
    if length == len(values):
        return values[first:end]
    position = np.clip((np.arange(first, end) + 0.5) * len(values) / length - 0.5, 0, len(values) - 1)
    before = position.astype(np.intp)
    share = (position - before).astype(np.float32).reshape(-1, *(1,) * (values.ndim - 1))
    return np.asarray(values[before] * (1 - share) + values[np.minimum(before + 1, len(values) - 1)] * share)


def _rows(brightness: Array, shape: Shape, black: float, white: float, top: int, bottom: int) -> Array:
    share = _interpolated(_interpolated(brightness, shape[0], top, bottom).T, shape[1], 0, shape[1]).T
    return (1 - share.astype(np.float64)) * black + share.astype(np.float64) * white


def _stack_rows(brightness: Array, sides: Sides, black: float, white: float, top: int, bottom: int) -> Array:
    depth, height, width = sides
    parts = []
    for z in range(top // height, -(-bottom // height)):
        layer, rows = _interpolated(brightness, depth, z, z + 1)[0], (top - z * height, bottom - z * height)
        parts.append(_rows(layer, (height, width), black, white, max(0, rows[0]), min(height, rows[1])))
    return np.concatenate(parts)


def image_field(brightness: Array, sides: Sides, black: float, white: float) -> Field:
    """Stretched to a grid that is no smaller, as its rows are asked for."""
    if brightness.ndim == 3:
        return Lazy(stacked(sides), partial(_stack_rows, brightness, sides, black, white))
    shape = sides[-2], sides[-1]
    return through_layers(Lazy(shape, partial(_rows, brightness, shape, black, white)), sides)
