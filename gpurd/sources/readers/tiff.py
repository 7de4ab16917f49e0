"""TIFF, through tifffile, as Pillow misreads many kinds without a word."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC

from gpurd.problem.fields import Array
from gpurd.sources.readers.limits import require_image_room
from gpurd.sources.readers.raster import Raster

CHANNELS = {
    PHOTOMETRIC.MINISWHITE: 1,
    PHOTOMETRIC.MINISBLACK: 1,
    PHOTOMETRIC.MASK: 1,
    PHOTOMETRIC.PALETTE: 1,
    PHOTOMETRIC.RGB: 3,
    PHOTOMETRIC.YCBCR: 3,
    PHOTOMETRIC.CIELAB: 3,
    PHOTOMETRIC.SEPARATED: 4,
}
PREVIEW_OR_MASK = 0b101
JPEGS = (COMPRESSION.JPEG, COMPRESSION.OJPEG)


def _colours(page: Any, samples: Array, white: int | None) -> Array:
    """Grey or RGB, on the scale of the samples."""
    full = white or 1
    match page.photometric:
        case PHOTOMETRIC.PALETTE:
            palette = page.colormap.T  # of 16 bits, though some programs fill only 8
            return np.asarray((palette * (full / (65535 if palette.max() > 255 else 255)))[samples[..., 0].astype(int)])
        case PHOTOMETRIC.SEPARATED:
            return np.asarray((full - samples[..., :3]) * (1 - samples[..., 3:] / full))
        case PHOTOMETRIC.YCBCR if page.compression not in JPEGS or page.planarconfig != 1:  # else it is RGB by now
            return samples[..., :1]
        case PHOTOMETRIC.CIELAB:
            lightness = samples[..., :1] * (100 / white if white else 1)
            linear = np.where(lightness > 8, ((lightness + 16) / 116) ** 3, lightness / 903.3)
            return np.asarray(full * np.where(linear > 0.0031308, 1.055 * linear ** (1 / 2.4) - 0.055, 12.92 * linear))
    return samples


def _samples(path: Path, page: Any) -> Array:
    """`[row, column, sample]`, of the first layer."""
    if page.dtype is None or page.dtype.kind == "c":
        raise ValueError("its samples are complex, or of no known type")
    # A segment is unpacked beside the whole, and may be the whole.
    unpacked = (math.prod(page.shaped) + 2 * math.prod(page.chunks)) * page.dtype.itemsize
    require_image_room(path, page.imagelength, page.imagewidth, unpacked / (page.imagelength * page.imagewidth))
    ends = [offset + count for offset, count in zip(page.dataoffsets, page.databytecounts, strict=True)]
    if len(ends) < math.prod(page.chunked) or max(ends) > page.parent.filehandle.size:
        raise ValueError("it is cut short")  # tifffile would fill the rest with black
    planes = page.asarray(squeeze=False, maxworkers=1)[:, 0]
    samples: Array = planes[0] if len(planes) == 1 else np.moveaxis(planes[..., 0], 0, -1)
    if samples.dtype.kind == "i" and (spare := 8 * samples.itemsize - page.bitspersample):
        return np.asarray(samples << spare >> spare)  # extends the sign
    return samples


def read_tiff(path: Path) -> Raster:
    with tifffile.TiffFile(path) as file:
        listed: Any = file.pages
        pages = (page for page in listed if not page.subfiletype & PREVIEW_OR_MASK)
        page: Any = next(pages, None) or listed[0]
        if page.photometric not in CHANNELS or page.samplesperpixel < CHANNELS[page.photometric]:
            raise ValueError(f"its colours are {getattr(page.photometric, 'name', page.photometric)}, not grey or RGB")
        samples = _samples(path, page)
        orientation, has_more = int(page.tags.valueof("Orientation", 1)), next(pages, None) or page.imagedepth > 1
        page.colormap  # noqa: B018  (it is read from the file on first use)

    bits = page.bitspersample if isinstance(page.bitspersample, int) else 8  # 5-6-5 is unpacked to 8
    white = (1 << bits) - 1 if samples.dtype.kind in "ub" else None
    count = CHANNELS[page.photometric]
    extras = list(page.extrasamples) or [EXTRASAMPLE.UNASSALPHA] * (samples.shape[2] == count + 1)
    alphas = [count + place for place, kind in enumerate(extras) if kind != EXTRASAMPLE.UNSPECIFIED][:1]

    def rows(top: int, bottom: int) -> Array:
        band = samples[top:bottom]
        return np.concatenate([_colours(page, band[..., :count], white), band[..., alphas]], axis=2)

    return Raster(
        (samples.shape[0], samples.shape[1]),
        rows,
        white,
        orientation,
        bool(has_more),
        is_white_zero=page.photometric == PHOTOMETRIC.MINISWHITE,
        is_premultiplied=any(extras[place - count] == EXTRASAMPLE.ASSOCALPHA for place in alphas),
    )
