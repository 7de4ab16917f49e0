"""Joins GIFs without decoding them. ffmpeg's copy leaves each one's ending in, and players stop at the first."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import BinaryIO

from gpurd.outputs.video import ffmpeg

EXTENSION, CONTROL, IMAGE, ENDING = b"!", b"\xf9", b",", b";"
LOOP_FOREVER = b"!\xff\x0bNETSCAPE2.0\x03\x01\0\0\0"
HAS_PALETTE, PALETTE_BITS, IS_INTERLACED = 0x80, 0x07, 0x40


def _take(file: BinaryIO, count: int) -> bytes:
    if len(taken := file.read(count)) < count:
        raise ffmpeg.Failed("a part of the GIF is cut short")
    return taken


def _blocks(file: BinaryIO) -> bytes:
    """Each follows its length, up to an empty one."""
    taken = [_take(file, 1)]
    while length := taken[-1][-1]:
        taken.append(_take(file, length + 1))
    return b"".join(taken)


def _palette(file: BinaryIO, flags: int) -> bytes:
    return _take(file, 6 << (flags & PALETTE_BITS)) if flags & HAS_PALETTE else b""


def _frames(file: BinaryIO) -> Iterator[tuple[bytes, bytes, bytes]]:
    """The picture's size, the frame's control block, and the frame with a palette of its own."""
    while head := file.read(13):  # gpurd 0.1.0 left GIFs end to end
        if not head.startswith(b"GIF8") or len(head) < 13:
            raise ffmpeg.Failed("a part of the GIF is damaged")
        shared, control = _palette(file, head[10]), b"\x04\0\0\0\0\0"
        while (kind := file.read(1)) not in (ENDING, b""):
            if kind == EXTENSION:
                label, body = _take(file, 1), _blocks(file)
                control = body if label == CONTROL else control
                continue
            place, (flags,) = _take(file, 8), _take(file, 1)
            own = _palette(file, flags)
            flags = flags if own else flags & IS_INTERLACED | head[10] & (HAS_PALETTE | PALETTE_BITS)
            yield head[6:10], control, IMAGE + place + bytes([flags]) + (own or shared) + _take(file, 1) + _blocks(file)


def join(paths: Sequence[Path], target: Path, fps: float) -> None:
    with target.open("wb") as joined:
        count = 0
        for path in paths:
            with path.open("rb") as part:
                for size, control, image in _frames(part):
                    if not count:
                        joined.write(b"GIF89a" + size + b"\x70\0\0" + LOOP_FOREVER)
                    hundredths = round(100 * (count + 1) / fps) - round(100 * count / fps)
                    joined.write(EXTENSION + CONTROL + control[:2] + hundredths.to_bytes(2, "little") + control[4:])
                    joined.write(image)
                    count += 1
        joined.write(ENDING)
