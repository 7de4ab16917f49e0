"""Picks an image's decoder by its first bytes. Pillow serves wherever it keeps every bit."""

import io
import re
from pathlib import Path
from typing import Any

import numpy as np

from gpurd.problem.fields import Array
from gpurd.sources.readers.limits import decoding, require_image_room
from gpurd.sources.readers.raster import Raster

TIFF_MARKS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
EXR_MARK = b"\x76\x2f\x31\x01"
PNM_HEADER = re.compile(rb"P([2356])" + 3 * rb"(?:\s|#[^\r\n]*+)++(\d+)" + rb"(?:#[^\r\n]*+)?\s")
ORIENTATION = 0x0112
# Decoders that hold more than the image itself, in bytes a pixel.
WORKING_BYTES = {"JPEG": 6, "WEBP": 12, "AVIF": 12, "JPEG2000": 16}


def _read_pnm(path: Path, header: re.Match[bytes]) -> Raster:
    """Pillow rounds these to 8 or 16 bits, whatever their white."""
    kind, width, height, white = map(int, header.groups())
    if not 0 < white < 65536:
        raise ValueError(f"its white is {white}, not from 1 to 65535")
    channels, is_text = 3 if kind in (3, 6) else 1, kind < 4
    count = height * width * channels
    require_image_room(path, height, width, channels * (24 if is_text else 2))
    with path.open("rb") as file:
        file.seek(header.end())
        if is_text:
            samples = np.fromstring(re.sub(rb"#[^\r\n]*", b"", file.read(8 * count + 65536)), np.int32, sep=" ")[:count]
        else:
            samples = np.fromfile(file, ">u2" if white > 255 else "u1", count)
    if samples.size < count:
        raise ValueError("it is cut short")
    if samples.min() < 0 or samples.max() > white:
        raise ValueError(f"it has values beyond its own white of {white}")
    return Raster.of((samples.astype(np.uint16) if is_text else samples).reshape(height, width, channels), white)


def _from_pillow(image: Any) -> Raster:
    if image.mode.startswith(("I", "F")):
        return Raster.of(np.asarray(image), 65535 if image.mode.startswith("I;16") else None)
    mode = ("L" if image.mode in ("1", "L", "LA") else "RGB") + "A" * image.has_transparency_data

    def rows(top: int, bottom: int) -> Array:
        return np.atleast_3d(np.asarray(image.crop((0, top, image.width, bottom)).convert(mode)))

    rows(0, 1)  # so that a mode which does not convert fails here
    return Raster((image.height, image.width), rows, 255)


def _grey_bmp(path: Path) -> Any:
    """Pillow ignores the depth of a BMP whose palette is plain grey. So it gets a tinted one, to be put back."""
    from PIL import Image

    content = bytearray(path.read_bytes())
    content[14 + int.from_bytes(content[14:18], "little")] ^= 1  # the blue of the first colour
    image = Image.open(io.BytesIO(content))
    image.putpalette([0, 0, 0, *(image.getpalette() or [])[3:]])
    return image


def _read_other(path: Path, head: bytes) -> Raster:
    from PIL import Image, UnidentifiedImageError

    limit, Image.MAX_IMAGE_PIXELS = Image.MAX_IMAGE_PIXELS, None
    try:
        with path.open("rb") as file:
            image: Any = Image.open(file)
            # Pillow drops the low byte of 16-bit colour, and misses a clear shade unless it has 8 bits.
            needs_libpng = image.format == "PNG" and (
                head[24] == 16 or (image.mode != "P" and "transparency" in image.info)
            )
            held = (1 if image.mode in ("1", "L", "P") else 4) + WORKING_BYTES.get(image.format, 0)
            require_image_room(path, image.height, image.width, held + 8 * needs_libpng)
            has_more = image.format != "MPO" and getattr(image, "is_animated", False)  # MPO: a photo and its preview
            image = _grey_bmp(path) if image.format == "BMP" and image.mode in ("1", "L") else image
            image.load()
            orientation = image.getexif().get(ORIENTATION, 1)
    except UnidentifiedImageError:
        raise ValueError("it is of no known format, or its header is damaged" if head else "it is empty") from None
    finally:
        Image.MAX_IMAGE_PIXELS = limit
    if needs_libpng:
        import imagecodecs

        samples = imagecodecs.png_decode(path.read_bytes())
        raster = Raster.of(samples, np.iinfo(samples.dtype).max)
    else:
        raster = _from_pillow(image)
    return raster._replace(orientation=orientation, has_more_frames=has_more)


def read_picture(path: Path) -> Raster:
    with decoding(path, "an image", "Save it again as PNG, JPEG or TIFF; or give .npy, .npz, .mat or CSV."):
        with path.open("rb") as file:
            head = file.read(65536)
        if head.startswith(TIFF_MARKS):
            from gpurd.sources.readers.tiff import read_tiff

            return read_tiff(path)
        if head.startswith(EXR_MARK):
            from gpurd.sources.readers.exr import read_exr

            return read_exr(path)
        header = PNM_HEADER.match(head)
        return _read_pnm(path, header) if header else _read_other(path, head)
