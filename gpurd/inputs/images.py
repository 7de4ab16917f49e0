"""Images as fields of brightness, from 0 for black to 1 for white."""

import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from gpurd.problem.fields import Array, Lazy, Shape

SUFFIXES = (".png", ".jpg", ".jpeg", ".tif", ".tiff", ".bmp", ".gif", ".webp", ".pgm", ".ppm")
MAX_PIXELS = 1 << 30
LUMA = np.array([0.299, 0.587, 0.114], np.float32)


def _unit_range(values: Array) -> Array:
    """Integers span their type. Floats are taken as 0 to 1, and stretched to that if they go beyond."""
    if values.dtype.kind == "u":
        return values.astype(np.float32) / np.float32(np.iinfo(values.dtype).max)
    if not np.isfinite(values).all():
        raise ValueError("it holds NaN or infinite values")
    values = values.astype(np.float64)
    low, high = values.min(), values.max()
    return (values if low >= 0 and high <= 1 else (values - low) / (high - low or 1)).astype(np.float32)


def _flattened(channels: Array) -> Array:
    """Grey, grey and alpha, RGB or RGBA, as one brightness."""
    if channels.ndim == 2:
        return channels
    is_colour = channels.shape[2] >= 3
    grey: Array = np.clip(channels[..., :3] @ LUMA, 0, 1) if is_colour else channels[..., 0]
    if channels.shape[2] not in (2, 4):
        return grey
    alpha = channels[..., -1]
    # Clear parts are black, unless all the rest is black too, as a logo's often is.
    return np.asarray(grey * alpha if (grey * alpha).any() else 1 - alpha)


def _with_pillow(path: Path) -> Array:
    from PIL import Image, ImageOps

    limit, Image.MAX_IMAGE_PIXELS = Image.MAX_IMAGE_PIXELS, None
    try:
        with Image.open(path) as opened:
            if opened.width * opened.height > MAX_PIXELS:
                raise ValueError(f"it has more than {MAX_PIXELS:,} pixels")
            image: Any = ImageOps.exif_transpose(opened)
            if image.mode == "I" and opened.format in ("PNG", "PPM"):
                return np.asarray(image).astype(np.uint16)
            if image.mode.startswith(("I", "F")):
                return np.asarray(image)
            is_grey = image.mode in ("1", "L", "LA")
            return np.asarray(image.convert(("L" if is_grey else "RGB") + "A" * image.has_transparency_data))
    finally:
        Image.MAX_IMAGE_PIXELS = limit


def _with_tifffile(path: Path) -> Array:
    """For the TIFFs that Pillow lacks a mode for: float64, and floats in colour."""
    import tifffile

    with tifffile.TiffFile(path) as file:
        page: Any = file.pages[0]
        if page.imagewidth * page.imagelength > MAX_PIXELS:
            raise ValueError(f"it has more than {MAX_PIXELS:,} pixels")
        values: Array = page.asarray()
        return np.moveaxis(values, 0, -1) if page.axes == "SYX" else values


def read_brightness(path: Path) -> Array:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                values = _with_pillow(path)
            except OSError:
                if path.suffix.lower() not in (".tif", ".tiff"):
                    raise
                values = _with_tifffile(path)
        return _flattened(_unit_range(values))
    except MemoryError:
        raise
    except Exception as error:  # decoders raise all kinds
        raise ValueError(f"{path} can't be read as an image ({error}). Save it as PNG, JPEG or TIFF.") from None


def _interpolated(values: Array, length: int, first: int, end: int) -> Array:
    """Places `first` to `end` of the first axis, once stretched to `length`."""
    if length == len(values):
        return values[first:end]
    position = np.clip((np.arange(first, end) + 0.5) * len(values) / length - 0.5, 0, len(values) - 1)
    before = position.astype(np.intp)
    share = (position - before).astype(np.float32)[:, None]
    return np.asarray(values[before] * (1 - share) + values[np.minimum(before + 1, len(values) - 1)] * share)


def _rows(brightness: Array, shape: Shape, black: float, white: float, top: int, bottom: int) -> Array:
    share = _interpolated(_interpolated(brightness, shape[0], top, bottom).T, shape[1], 0, shape[1]).T
    return (1 - share.astype(np.float64)) * black + share.astype(np.float64) * white


def image_field(brightness: Array, shape: Shape, black: float, white: float) -> Lazy:
    """Stretched to the grid. Shrinking averages at once; enlarging waits for the rows to be asked for."""
    height, width = (min(pair) for pair in zip(brightness.shape, shape, strict=True))
    if (height, width) != brightness.shape:
        from PIL import Image

        brightness = np.asarray(Image.fromarray(brightness).resize((width, height), Image.Resampling.BILINEAR))
    return Lazy(shape, partial(_rows, brightness, shape, black, white))
