"""The values themselves, as TIFF and as OpenEXR, a band at a time."""

import struct
import zlib
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any, BinaryIO

import numpy as np

from gpurd.backends import pipeline
from gpurd.problem.fields import Array, Shape
from gpurd.problem.grid import Pending

EXR_MARK, EXR_VERSION = b"\x76\x2f\x31\x01", 2
FLOAT, ZIP_EACH_ROW = 2, 2


def write_tiff(file: Any, bands: Iterable[Pending], shape: Shape, text: Mapping[str, str]) -> None:
    import tifffile

    tifffile.imwrite(
        file,
        (row.astype("<f4").tobytes() for band in pipeline.in_order(bands) for row in band),
        shape=shape,
        dtype="<f4",
        rowsperstrip=1,
        photometric="minisblack",
        bigtiff=shape[0] * shape[1] > 1e9,
        description=text["Command"].encode("ascii", "backslashreplace").decode(),
        software=text["Software"],
        metadata=None,
    )


def _attribute(name: str, kind: str, content: bytes) -> bytes:
    return f"{name}\0{kind}\0".encode() + struct.pack("<i", len(content)) + content


def _header(shape: Shape, channels: str, text: Mapping[str, str]) -> bytes:
    window = struct.pack("<4i", 0, 0, shape[1] - 1, shape[0] - 1)
    listed = b"".join(struct.pack("<2si4x2i", name.encode(), FLOAT, 1, 1) for name in channels)
    attributes = [
        ("channels", "chlist", listed + b"\0"),
        ("compression", "compression", bytes([ZIP_EACH_ROW])),
        ("dataWindow", "box2i", window),
        ("displayWindow", "box2i", window),
        ("lineOrder", "lineOrder", b"\0"),
        ("pixelAspectRatio", "float", struct.pack("<f", 1)),
        ("screenWindowCenter", "v2f", struct.pack("<2f", 0, 0)),
        ("screenWindowWidth", "float", struct.pack("<f", 1)),
        *((key, "string", value.encode(errors="replace")) for key, value in text.items() if value),
    ]
    return EXR_MARK + struct.pack("<i", EXR_VERSION) + b"".join(_attribute(*each) for each in attributes) + b"\0"


def _packed(row: Array) -> bytes:
    """Even bytes and then odd ones, each less the one before, deflated; unless that is no shorter."""
    plain = row.astype("<f4").tobytes()
    split = np.frombuffer(plain[::2] + plain[1::2], np.uint8)
    packed = zlib.compress((np.diff(split, prepend=np.uint8(128)) + np.uint8(128)).tobytes(), 1)
    return packed if len(packed) < len(plain) else plain


def _rows(band: Pending, width: int, colours: str, has_alpha: bool) -> list[bytes]:
    values = band()
    chemicals = values.reshape(len(values), -1, width)
    planes = np.zeros((len(values), has_alpha + len(colours), width), np.float32)
    planes[:, : -chemicals.shape[1] - 1 : -1] = chemicals  # channels are stored in the order of the alphabet
    if has_alpha:
        planes[:, 0] = ~np.isnan(chemicals[:, 0])
        planes[np.isnan(planes)] = 0
    return list(map(_packed, planes))


def write_exr(
    file: BinaryIO, bands: Iterable[Pending], shape: Shape, text: Mapping[str, str], is_rgb: bool, has_alpha: bool
) -> None:
    """The library wants the whole picture in memory. For RGB, a band has up to three chemicals side by side."""
    colours = "BGR" if is_rgb else "Y"
    file.write(_header(shape, "A" * has_alpha + colours, text))
    table, offsets = file.tell(), list[int]()
    file.write(bytes(8 * shape[0]))
    for rows in pipeline.in_order(partial(_rows, band, shape[1], colours, has_alpha) for band in bands):
        for row in rows:
            offsets.append(file.tell())
            file.write(struct.pack("<2i", len(offsets) - 1, len(row)) + row)
    file.seek(table)
    file.write(np.array(offsets, "<u8").tobytes())
