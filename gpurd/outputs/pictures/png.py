"""Writes a PNG band by band. Imaging libraries want the whole picture in memory, and compress on one core."""

import struct
from collections.abc import Iterable, Mapping
from functools import partial
from typing import BinaryIO, NamedTuple

import numpy as np

from gpurd.backends import pipeline
from gpurd.problem.fields import Array, Shape
from gpurd.problem.grid import Pending

try:
    from isal import isal_zlib as zlib  # several times as fast, on the processors that it is built for
except ImportError:
    import zlib  # type: ignore[no-redef]

LEVEL = 2
# Filtered rows are still in the cache when they are deflated.
PIECE_BYTES = 1 << 18
GREY, RGB, RGBA = 0, 2, 6
FILTER_SUB = 1
ADLER_MODULUS = 65521


class _Deflated(NamedTuple):
    chunk: bytes
    length: int
    checksum: int
    """The Adler-32 of the `length` bytes that went in."""


def _chunk(kind: bytes, *parts: bytes) -> bytes:
    checksum = zlib.crc32(kind)
    for part in parts:
        checksum = zlib.crc32(part, checksum)
    return b"".join([struct.pack(">I", sum(map(len, parts))), kind, *parts, struct.pack(">I", checksum)])


def _text(key: str, value: str) -> bytes:
    if value.isascii():
        return _chunk(b"tEXt", f"{key}\0{value}".encode())
    return _chunk(b"iTXt", f"{key}\0\0\0\0\0{value}".encode(errors="replace"))


def _filtered(band: Array) -> Array:
    """Each byte less the one a pixel to its left, which smooth pictures compress far better as."""
    rows = np.ascontiguousarray(band, band.dtype.newbyteorder(">")).view(np.uint8).reshape(len(band), -1)
    pixel = rows.shape[1] // band.shape[1]
    lines = np.empty((len(rows), 1 + rows.shape[1]), np.uint8)
    lines[:, 0], lines[:, 1 : 1 + pixel] = FILTER_SUB, rows[:, :pixel]
    np.subtract(rows[:, pixel:], rows[:, :-pixel], out=lines[:, 1 + pixel :])
    return lines


def _deflated(given: Array | Pending) -> _Deflated:
    """Ends on a byte boundary, so that bands join into one stream."""
    band = given() if callable(given) else given
    deflater, parts, length, checksum = zlib.compressobj(LEVEL, wbits=-15), [], 0, zlib.adler32(b"")
    rows = max(1, PIECE_BYTES // band[0].nbytes)
    for top in range(0, len(band), rows):
        lines = _filtered(band[top : top + rows]).data
        length, checksum = length + lines.nbytes, zlib.adler32(lines, checksum)
        parts.append(deflater.compress(lines))
    return _Deflated(_chunk(b"IDAT", *parts, deflater.flush(zlib.Z_SYNC_FLUSH)), length, checksum)


def _joined_checksum(before: int, band: _Deflated) -> int:
    """zlib's adler32_combine, which Python does not offer."""
    carried = (before & 0xFFFF) - 1
    low, high = carried + (band.checksum & 0xFFFF), (before >> 16) + (band.checksum >> 16) + band.length * carried
    return high % ADLER_MODULUS << 16 | low % ADLER_MODULUS


def write_png(
    file: BinaryIO,
    bands: Iterable[Array | Pending],
    shape: Shape,
    text: Mapping[str, str],
    channels: int = 3,
    dpi: float | None = None,
) -> None:
    """Bands are 8-bit RGB, or RGBA, or with one channel, 16-bit grey. Pending ones are finished on other threads."""
    header = struct.pack(">IIBBBBB", shape[1], shape[0], *{1: (16, GREY), 3: (8, RGB), 4: (8, RGBA)}[channels], 0, 0, 0)
    file.write(b"\x89PNG\r\n\x1a\n" + _chunk(b"IHDR", header))
    if dpi:
        file.write(_chunk(b"pHYs", struct.pack(">IIB", *[max(1, round(dpi / 0.0254))] * 2, 1)))
    file.writelines(_text(key, value) for key, value in text.items() if value)
    file.write(_chunk(b"IDAT", b"\x78\x5e"))
    checksum = zlib.adler32(b"")
    for band in pipeline.in_order(partial(_deflated, band) for band in bands):
        file.write(band.chunk)
        checksum = _joined_checksum(checksum, band)
    file.write(_chunk(b"IDAT", b"\x03\x00", struct.pack(">I", checksum)))  # an empty last block
    file.write(_chunk(b"IEND"))
