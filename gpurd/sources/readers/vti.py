"""VTK's XML image files. Their rows run upward, so each array is turned over as it is read."""

import base64
import lzma
import math
import re
import zlib
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import partial
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

import numpy as np

from gpurd.problem.fields import Array, Sides, spelt
from gpurd.sources.readers.limits import MAX_PIXELS, decoding, require_room

MAX_ENTITY_TEXT = 1_000_000
MAX_ELEMENTS = 100_000
TYPES = {f"{kind}{bits}" for kind in ("Int", "UInt") for bits in (8, 16, 32, 64)} | {"Float32", "Float64"}
CUT_SHORT = "it is cut short"


def _lz4(packed: bytes, most: int) -> bytes:
    from imagecodecs import lz4_decode

    return bytes(lz4_decode(packed, out=most))


def _streamed(start: Callable[[], Any], packed: bytes, most: int) -> bytes:
    unpacker = start()
    block: bytes = unpacker.decompress(packed, most)
    if len(block) < most and not unpacker.eof:
        raise ValueError(CUT_SHORT)
    return block


UNPACKERS: dict[str, Callable[[bytes, int], bytes]] = {
    "vtkZLibDataCompressor": partial(_streamed, zlib.decompressobj),
    "vtkLZMADataCompressor": partial(_streamed, partial(lzma.LZMADecompressor, memlimit=1 << 28)),
    "vtkLZ4DataCompressor": _lz4,
}
"""Each stops at the number of bytes that it is given."""


def _tree(markup: bytes) -> Element:
    builder, parser, elements = TreeBuilder(), expat.ParserCreate(), 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal elements
        if (elements := elements + 1) > MAX_ELEMENTS:
            raise ValueError(f"it has over {MAX_ELEMENTS:,} XML elements")
        builder.start(tag, attributes)

    def declared(_name: str, is_parameter: bool, text: str | None, *_: Any) -> None:
        if text is None or is_parameter:
            raise ValueError("it has an external or a parameter XML entity")
        if "&" in text or len(text) * uses > MAX_ENTITY_TEXT:
            raise ValueError(f"its XML entities nest, or may expand past the limit of {MAX_ENTITY_TEXT:,} characters")

    def defaulted(*_: Any) -> None:
        raise ValueError("it declares XML attributes, which could expand without limit")

    uses, parser.buffer_text = markup.count(b"&"), True
    parser.StartElementHandler, parser.EndElementHandler, parser.CharacterDataHandler = start, builder.end, builder.data
    parser.EntityDeclHandler, parser.AttlistDeclHandler = declared, defaulted
    parser.Parse(markup, False)
    try:
        parser.Parse(b"", True)
    except expat.ExpatError:
        raise ValueError(CUT_SHORT) from None
    return builder.close()


def _extent(element: Element, key: str) -> list[tuple[int, int]]:
    """The first and last points along z, y and x."""
    words = element.get(key, "").split()
    ends = [int(word) for word in words if re.fullmatch(r"-?[0-9]{1,10}", word)]
    pairs = list(zip(ends[::2], ends[1::2], strict=False))[::-1]
    if len(words) != 6 or len(ends) != 6 or any(last < first for first, last in pairs):
        raise ValueError(f"its {key} is not three ranges of whole numbers")
    return pairs


def _counts(extent: list[tuple[int, int]], is_cells: bool) -> list[int]:
    return [max(1, last - first + (not is_cells)) for first, last in extent]


def _without_flat_z(sides: list[int]) -> Sides:
    return tuple(sides[sides[0] == 1 :])


class _Bytes:
    """Reads on from a place in raw bytes or in base64, where each part may be padded on its own."""

    def __init__(self, source: bytes, place: int, is_base64: bool) -> None:
        self._source, self._place, self._is_base64, self._spare = source, place, is_base64, bytearray()

    def take(self, count: int) -> bytes:
        while (missing := count - len(self._spare)) > 0:
            length = -(-missing // 3) * 4 if self._is_base64 else missing
            if self._place + length > len(self._source):
                raise ValueError(CUT_SHORT)
            if self._is_base64 and (padding := self._source.find(b"=", self._place, self._place + length)) >= 0:
                length = (padding - self._place) // 4 * 4 + 4
            part = self._source[self._place : self._place + length]
            self._place += length
            self._spare += base64.b64decode(part, validate=True) if self._is_base64 else part
        taken, self._spare = self._spare[:count], self._spare[count:]
        return bytes(taken)


class Stored:
    """One array, not yet unpacked. Its components, if it has several, lie along a last axis."""

    def __init__(self, image: "VtkImage", pieces: list[tuple[Element, Element]], is_cells: bool) -> None:
        first = pieces[0][1]
        self._image, self._pieces, self._is_cells = image, pieces, is_cells
        self.dtype, self.components = np.dtype(first.attrib["type"].lower()), int(first.get("NumberOfComponents", 1))
        self._sides = _counts(image.extent, is_cells)
        if not 0 < math.prod(self._sides) * self.components <= MAX_PIXELS:
            raise ValueError(f"an array would expand past the limit of {MAX_PIXELS:,} values, or has none")
        self.shape = _without_flat_z(self._sides) + (self.components,) * (self.components > 1)

    def read(self) -> Array:
        require_room(self._image.path, f"{spelt(self.shape)} values", 3 * math.prod(self.shape) * self.dtype.itemsize)
        with self._image.reading():
            whole, is_filled = np.empty((*self._sides, self.components), self.dtype), np.zeros(self._sides, bool)
            for piece, array in self._pieces:
                extent = _extent(piece, "Extent")
                corner = [own - first for (own, _), (first, _) in zip(extent, self._image.extent, strict=True)]
                sides = _counts(extent, self._is_cells)
                box = tuple(slice(start, start + side) for start, side in zip(corner, sides, strict=True))
                if min(corner) < 0 or is_filled[box].shape != tuple(sides):
                    raise ValueError("a piece lies outside the WholeExtent")
                if is_filled[box].all():
                    continue
                whole[box] = self._image.values(array, self.dtype, whole[box].size).reshape(*sides, -1)
                is_filled[box] = True
            if not is_filled.all():
                raise ValueError("its pieces do not fill the WholeExtent")
        return whole[:, ::-1].reshape(self.shape)


class VtkImage:
    """`arrays` are by name, with None for those that hold no numbers."""

    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            require_room(path, "a vast image", 4 * path.stat().st_size)
        except OSError as error:
            raise ValueError(f"Can't read {path}: {error.strerror}. Check the path.") from None
        with self.reading():
            self.root = _tree(self._markup(path.read_bytes()))
            kind = self.root.get("type", "")
            if kind in ("UnstructuredGrid", "PolyData"):
                raise ValueError(f"it is a mesh, of type {kind}, and gpurd runs only on regular grids")
            if self.root.tag != "VTKFile" or (image := self.root.find("ImageData")) is None:
                raise ValueError("it has no ImageData")
            self.extent = _extent(image, "WholeExtent")
            self.sides = _without_flat_z(_counts(self.extent, False))
            self.arrays = self._listed(image, "CellData") | self._listed(image, "PointData")

    def reading(self) -> AbstractContextManager[None]:
        return decoding(self.path, "a VTK image", "Give a whole .vti file, as VTK or Ready writes it.")

    def _markup(self, content: bytes) -> bytes:
        """Without its appended data, which if raw is no XML."""
        self._appended, self._is_base64 = b"", False
        found = re.search(rb"<AppendedData\b([^<>]*)>\s*_", content)
        if not found:
            return content
        if (end := content.rfind(b"</AppendedData")) < found.end():
            raise ValueError(CUT_SHORT)
        self._appended, self._is_base64 = content[found.end() : end], b"base64" in found[1]
        return content[: found.end()] + content[end:]

    def _listed(self, image: Element, where: str) -> dict[str, Stored | None]:
        named: dict[str, list[tuple[Element, Element]]] = {}
        for piece in image.findall("Piece"):
            for place, array in enumerate(piece.findall(f"{where}/*")):
                named.setdefault(array.get("Name") or f"array {place + 1}", []).append((piece, array))
        return {
            name: Stored(self, pieces, where == "CellData") if pieces[0][1].get("type") in TYPES else None
            for name, pieces in named.items()
            if not name.startswith("vtk")  # VTK's own, such as its ghost cells
        }

    def values(self, array: Element, dtype: np.dtype[Any], count: int) -> Array:
        text, form = "".join([array.text or "", *(child.tail or "" for child in array)]), array.get("format")
        if form == "ascii":
            values = np.array(text.split(), dtype)
            if len(values) != count:
                raise ValueError(f"an array has {len(values):,} values, where its extent needs {count:,}")
            return values
        if form == "binary":
            source = _Bytes("".join(text.split()).encode(), 0, True)
        elif form == "appended" and array.get("offset", "").strip().isdecimal():
            source = _Bytes(self._appended, int(array.attrib["offset"]), self._is_base64)
        else:
            raise ValueError("an array is not ascii, binary, or appended at an offset")
        order = ">" if self.root.get("byte_order") == "BigEndian" else "<"
        word = np.dtype(order + ("u8" if self.root.get("header_type") == "UInt64" else "u4"))
        return np.frombuffer(self._unpacked(source, word, count * dtype.itemsize), order + dtype.str[1:])

    def _unpacked(self, source: _Bytes, word: np.dtype[Any], size: int) -> bytes:
        def numbers(count: int) -> list[int]:
            return [*map(int, np.frombuffer(source.take(count * word.itemsize), word))]

        def require(stated: int) -> None:
            if stated != size:
                how = "expands past the limit of" if stated > size else "is short of"
                raise ValueError(f"an array {how} the {size:,} bytes that its extent needs")

        if not (compressor := self.root.get("compressor")):
            require(*numbers(1))
            return source.take(size)
        if compressor not in UNPACKERS:
            raise ValueError(f"its compressor {compressor[:40]!r} is not known")
        count, each, last = numbers(3)
        require((count - 1) * each + (last or each))
        lengths = numbers(count)
        blocks = []
        for place, length in enumerate(lengths, 1):
            wanted = last if place == count and last else each
            blocks.append(UNPACKERS[compressor](source.take(length), min(wanted, size) + 1))
            require(size + len(blocks[-1]) - wanted)
        return b"".join(blocks)


def chemical_name(place: int) -> str:
    """As Ready names them: a to z, aa, ab and so on."""
    return (chemical_name(place // 26 - 1) if place >= 26 else "") + chr(ord("a") + place % 26)
