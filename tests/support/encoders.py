"""Image files put together byte by byte from their specifications, so that no library checks itself."""

import struct
import zlib

import numpy as np

ADAM7 = [(0, 0, 8, 8), (0, 4, 8, 8), (4, 0, 8, 4), (0, 2, 4, 4), (2, 0, 4, 2), (0, 1, 2, 2), (1, 0, 2, 1)]


def packed(row, bits, order=">"):
    """Samples of any depth, padded to a whole byte."""
    if bits in (8, 16, 32, 64):
        return row.astype(f"{order}{row.dtype.kind}{bits // 8}").tobytes()
    return np.packbits(row.astype(np.int64).reshape(-1, 1) >> np.arange(bits)[::-1] & 1).tobytes()


def png_chunk(kind, data):
    return struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))


def png_of(width, height, bits, colour_type, stream, interlaced=False, **chunks):
    header = struct.pack(">IIBBBBB", width, height, bits, colour_type, 0, 0, interlaced)
    parts = {"IHDR": header, **chunks, "IDAT": stream, "IEND": b""}
    return b"\x89PNG\r\n\x1a\n" + b"".join(png_chunk(kind.encode(), data) for kind, data in parts.items())


def png(samples, bits, colour_type, interlaced=False, **chunks):
    passes = [samples[top::down, left::across] for top, left, down, across in ADAM7] if interlaced else [samples]
    stream = zlib.compress(b"".join(b"\0" + packed(row, bits) for part in passes if part.size for row in part))
    return png_of(*samples.shape[1::-1], bits, colour_type, stream, interlaced, **chunks)


def _lzw(data):
    """Literals alone, with the table cleared before the codes widen."""
    codes = [code for start in range(0, len(data), 200) for code in (256, *data[start : start + 200])]
    return packed(np.array([*codes, 257]), 9)


def _packbits(data):
    return b"".join(bytes([len(data[at : at + 128]) - 1]) + data[at : at + 128] for at in range(0, len(data), 128))


TIFF_COMPRESSIONS = {1: bytes, 5: _lzw, 8: zlib.compress, 32773: _packbits}


def _predicted(row, bits, order, predictor):
    if predictor == 3:  # the bytes of floats, most significant first, and then their differences
        planes = np.frombuffer(packed(row, bits), np.uint8).reshape(-1, bits // 8).T.reshape(-1, row.shape[1])
        return np.diff(planes, axis=0, prepend=np.zeros_like(planes[:1])).tobytes()
    return packed(np.diff(row, axis=0, prepend=np.zeros_like(row[:1])) if predictor == 2 else row, bits, order)


def tiff(samples, bits, photometric, order="<", compression=1, predictor=1, planar=False, tiled=False, tags=()):
    height, width, count = samples.shape
    down, across = (16, 16) if tiled else (5, width)
    if tiled:
        samples = np.pad(samples, ((0, -height % 16), (0, -width % 16), (0, 0)))
    segments = [
        TIFF_COMPRESSIONS[compression](
            b"".join(_predicted(row, bits, order, predictor) for row in plane[top : top + down, left : left + across])
        )
        for plane in (np.split(samples, count, axis=2) if planar else [samples])
        for top in range(0, height, down)
        for left in range(0, width, across)
    ]
    sizes = [len(each) for each in segments]
    offsets = list(8 + np.cumsum([0, *sizes[:-1]]))
    table = {256: [width], 257: [height], 258: [bits] * count, 259: [compression], 262: [photometric], 277: [count]}
    table |= {284: [1 + planar], 317: [predictor], 339: [1 + "uif".index(samples.dtype.kind)] * count, **dict(tags)}
    table |= {322: [16], 323: [16], 324: offsets, 325: sizes} if tiled else {278: [5], 273: offsets, 279: sizes}
    body, entries = b"".join(segments), b""
    body += bytes(len(body) % 2)
    for tag, values in sorted(table.items()):
        kind, code = (4, "I") if tag in (256, 257, 273, 279, 324, 325) else (3, "H")
        data = struct.pack(f"{order}{len(values)}{code}", *values)
        if len(data) > 4:
            data, body = struct.pack(f"{order}I", 8 + len(body)), body + data
        entries += struct.pack(f"{order}HHI4s", tag, kind, len(values), data)
    head = (b"II" if order == "<" else b"MM") + struct.pack(f"{order}HI", 42, 8 + len(body))
    return head + body + struct.pack(f"{order}H", len(table)) + entries + bytes(4)


def pnm(samples, white, is_text):
    height, width, count = samples.shape
    head = f"P{2 + (count == 3) + 3 * (not is_text)}\n# made 1 2 3\n{width} {height}\n{white}\n".encode()
    return head + (" ".join(map(str, samples.ravel())).encode() if is_text else packed(samples, 8 << (white > 255)))


def bmp(pixels, bits, palette=(), masks=(), is_top_down=False):
    """`pixels` are indices or whole words, or for 24 bits, blue, green and red."""
    rows = [packed(row, 8 if bits == 24 else bits, "<") for row in (pixels if is_top_down else pixels[::-1])]
    data = b"".join(row + bytes(-len(row) % 4) for row in rows)
    height, width = pixels.shape[:2]
    fields = width, -height if is_top_down else height, 1, bits, 3 * bool(masks), len(data), 0, 0, len(palette), 0
    info = struct.pack("<IiiHHIIiiII", 108 if masks else 40, *fields) + (
        struct.pack("<4I52x", *masks) if masks else b""
    )
    info += b"".join(bytes([blue, green, red, 0]) for red, green, blue in palette)
    return b"BM" + struct.pack("<I4xI", 14 + len(info) + len(data), 14 + len(info)) + info + data
