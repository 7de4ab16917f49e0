"""JPEG, which unlike the other pictures is put together in memory."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import BinaryIO

from gpurd.backends import host, pipeline
from gpurd.problem.fields import Shape
from gpurd.problem.grid import Pending

JPEG = (".jpg", ".jpeg")
QUALITY = 92
MAX_SIDE, MAX_COMMENT = 65_500, 60_000


def require_jpeg_room(path: Path, shape: Shape) -> None:
    if max(shape) > MAX_SIDE or 4 * shape[0] * shape[1] > max(1e8, host.free_memory()):
        raise ValueError(
            f"{path} would be {shape[1]}x{shape[0]} pixels, but a JPEG holds {MAX_SIDE:,} a side, and must fit in "
            "memory. Write a .png, or lower the scale."
        )


def write_jpeg(
    file: BinaryIO, bands: Iterable[Pending], shape: Shape, text: Mapping[str, str], quality: int, dpi: float | None
) -> None:
    from PIL import Image

    image, top = Image.new("RGB", shape[::-1]), 0
    for band in pipeline.in_order(bands):
        image.paste(Image.fromarray(band), (0, top))
        top += len(band)
    comment = "\n".join(f"{key}: {value}" for key, value in text.items() if value).encode(errors="replace")
    # Thin coloured lines would not survive subsampling.
    image.save(file, "JPEG", quality=quality, dpi=(dpi or 0,) * 2, subsampling=0, comment=comment[:MAX_COMMENT])
