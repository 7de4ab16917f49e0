"""TIFF, through tifffile, as Pillow misreads many kinds without a word."""

import math
from collections.abc import Iterator
from contextlib import ExitStack
from copy import copy
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC

from gpurd.problem.fields import Array
from gpurd.sources.readers.limits import decoding, require_image_room
from gpurd.sources.readers.raster import Raster, Stack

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
    """`[layer, row, column, sample]`. Nearly every page has just one layer."""
    if page.photometric not in CHANNELS or page.samplesperpixel < CHANNELS[page.photometric]:
        raise ValueError(f"its colours are {getattr(page.photometric, 'name', page.photometric)}, not grey or RGB")
    if page.dtype is None or page.dtype.kind == "c":
        raise ValueError("its samples are complex, or of no known type")
    # A segment is unpacked beside the whole, and may be the whole.
    unpacked = (math.prod(page.shaped) + 2 * math.prod(page.chunks)) * page.dtype.itemsize
    require_image_room(path, page.imagelength, page.imagewidth, unpacked / (page.imagelength * page.imagewidth))
    ends = [offset + count for offset, count in zip(page.dataoffsets, page.databytecounts, strict=True)]
    if len(ends) < math.prod(page.chunked) or max(ends) > page.parent.filehandle.size:
        raise ValueError("it is cut short")  # tifffile would fill the rest with black
    planes = page.asarray(squeeze=False, maxworkers=1)
    samples: Array = planes[0] if len(planes) == 1 else np.moveaxis(planes[..., 0], 0, -1)
    if samples.dtype.kind == "i" and (spare := 8 * samples.itemsize - page.bitspersample):
        return np.asarray(samples << spare >> spare)  # extends the sign
    return samples


def _moved(page: Any, by: int) -> Any:
    moved = copy(page)
    moved.dataoffsets = tuple(offset + by for offset in page.dataoffsets)
    return moved


def _pages(file: tifffile.TiffFile) -> tuple[list[Any], bool]:
    """And whether some are cut off. A large stack may describe only its first, with the others' pixels behind it."""
    listed: Any = file.pages
    first, *rest = pages = [page for page in listed if not page.subfiletype & PREVIEW_OR_MASK] or [listed[0]]
    if not rest and first.is_contiguous:
        stated = (file.imagej_metadata or {}).get("images", 1)
        stated = file.series[0].size // first.size if file.is_stk or '"truncated"' in first.description else stated
        held = (file.filehandle.size - first.dataoffsets[0]) // first.nbytes
        if isinstance(stated, int) and min(stated, held) > 1:  # a slice that was saved alone may still state them all
            return [_moved(first, place * first.nbytes) for place in range(min(stated, held))], held < stated
    file.filehandle.seek(listed.next_page_offset or 0)  # tifffile ends the list quietly at a page that is missing
    return pages, any(file.filehandle.read(file.tiff.offsetsize))


def _along_z(file: tifffile.TiffFile, count: int) -> range | None:
    """Which of its pages, if the file names such an axis: those of the first channel, at the first time."""
    series = file.series[0]
    before = series.shape[: len(series.shape) - len(series.keyframe.shape)]
    if (axis := series.axes.find("Z", 0, len(before))) < 0 or math.prod(before) > count:
        return None
    return range(0, math.prod(before[axis:]), math.prod(before[axis + 1 :]))


def _layers(path: Path, places: range) -> Iterator[Raster]:
    reading = partial(decoding, path, "a stack of images", "Save it again, or give a .npy file.")
    with ExitStack() as opened:
        with reading():
            pages, is_cut = _pages(opened.enter_context(tifffile.TiffFile(path)))
            if is_cut:
                raise ValueError("it is cut short")
        for place in places:
            with reading():
                rasters = [_raster(pages[place], samples) for samples in _samples(path, pages[place])]
            yield from rasters


def read_tiff(path: Path) -> Raster:
    with tifffile.TiffFile(path) as file:
        pages, is_cut = _pages(file)
        first = pages[0]
        raster = _raster(first, _samples(path, first)[0])
        is_even = all(page.shape == first.shape for page in pages)
        along_z = _along_z(file, len(pages)) if len(pages) > 1 else None
    has_more = len(pages) > 1 or first.imagedepth > 1 or is_cut
    places = along_z or range(len(pages))
    stack = Stack(len(places) * first.imagedepth, bool(along_z) or first.imagedepth > 1, partial(_layers, path, places))
    return raster._replace(has_more_frames=has_more, stack=stack if has_more and is_even else None)


def _raster(page: Any, samples: Array) -> Raster:
    orientation = int(page.tags.valueof("Orientation", 1))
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
        is_white_zero=page.photometric == PHOTOMETRIC.MINISWHITE,
        is_premultiplied=any(extras[place - count] == EXTRASAMPLE.ASSOCALPHA for place in alphas),
    )
