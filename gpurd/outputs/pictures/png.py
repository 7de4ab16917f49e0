"""Writes a PNG band by band. Imaging libraries want the whole picture in memory, and compress on one core."""

import struct
import zlib
from collections import deque
from collections.abc import Iterable, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from typing import BinaryIO

import numpy as np

from gpurd.problem.fields import Array, Shape

WORKERS = 4
PIECE_BYTES = 1 << 20
GREY, RGB = 0, 2
FILTER_SUB = 1


def _chunk(file: BinaryIO, kind: bytes, content: bytes) -> None:
    file.write(struct.pack(">I", len(content)) + kind + content + struct.pack(">I", zlib.crc32(kind + content)))


def _text(file: BinaryIO, key: str, value: str) -> None:
    if value.isascii():
        _chunk(file, b"tEXt", f"{key}\0{value}".encode())
    else:
        _chunk(file, b"iTXt", f"{key}\0\0\0\0\0{value}".encode(errors="replace"))


def _filtered(band: Array) -> bytes:
    """Each byte less the one a pixel to its left, which smooth pictures compress far better as."""
    rows = np.ascontiguousarray(band, band.dtype.newbyteorder(">")).view(np.uint8).reshape(len(band), -1)
    pixel = rows.shape[1] // band.shape[1]
    lines = np.empty((len(rows), 1 + rows.shape[1]), np.uint8)
    lines[:, 0], lines[:, 1 : 1 + pixel] = FILTER_SUB, rows[:, :pixel]
    np.subtract(rows[:, pixel:], rows[:, :-pixel], out=lines[:, 1 + pixel :])
    return lines.tobytes()


def _deflated(piece: bytes) -> bytes:
    """Ends on a byte boundary, so that pieces join into one stream."""
    deflater = zlib.compressobj(3, wbits=-15)
    return deflater.compress(piece) + deflater.flush(zlib.Z_SYNC_FLUSH)


def write_png(
    file: BinaryIO, bands: Iterable[Array], shape: Shape, text: Mapping[str, str], grey16: bool = False
) -> None:
    """Bands are 8-bit RGB, or with `grey16`, 16-bit grey."""
    file.write(b"\x89PNG\r\n\x1a\n")
    _chunk(file, b"IHDR", struct.pack(">IIBBBBB", shape[1], shape[0], *((16, GREY) if grey16 else (8, RGB)), 0, 0, 0))
    for key, value in text.items():
        if value:
            _text(file, key, value)
    _chunk(file, b"IDAT", b"\x78\x5e")
    checksum = zlib.adler32(b"")
    waiting: deque[Future[bytes]] = deque()
    with ThreadPoolExecutor(WORKERS) as pool:
        for band in bands:
            lines = _filtered(band)
            checksum = zlib.adler32(lines, checksum)
            for start in range(0, len(lines), PIECE_BYTES):
                waiting.append(pool.submit(_deflated, lines[start : start + PIECE_BYTES]))
                if len(waiting) > 2 * WORKERS:
                    _chunk(file, b"IDAT", waiting.popleft().result())
        for piece in waiting:
            _chunk(file, b"IDAT", piece.result())
    _chunk(file, b"IDAT", b"\x03\x00" + struct.pack(">I", checksum))  # an empty last block
    _chunk(file, b"IEND", b"")
