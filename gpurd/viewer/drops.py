"""Images that are dropped on the page. The page sends only their bytes; every path is made up here."""

import os
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from gpurd.problem.fields import Array, Shape
from gpurd.sources.images import Image
from gpurd.sources.readers.limits import at_most_pixels

MAX_BYTES, MAX_PIXELS = 32_000_000, 50_000_000
KEPT_SIDE = 2048
KINDS = "PNG, JPEG, WebP, GIF, BMP or TIFF"
# Pillow knows many more, and hands some of them to other programs.
MARKS = re.compile(rb"\x89PNG|\xff\xd8\xff|RIFF....WEBP|GIF8|BM|II[*+]\0|MM\0[*+]", re.DOTALL)


class Drops:
    """A folder that lasts as long as the viewer, with the latest image for each use."""

    def __init__(self) -> None:
        self._folder: tempfile.TemporaryDirectory[str] | None = None

    def _path(self, name: str) -> Path:
        self._folder = self._folder or tempfile.TemporaryDirectory(prefix="gpurd-")
        return Path(self._folder.name, name)

    def close(self) -> None:
        if self._folder:
            self._folder.cleanup()

    def unplaced(self, text: str) -> str:
        """With each image under its bare name, as it is saved."""
        return text.replace(self._folder.name + os.sep, "") if self._folder else text

    def named_in(self, text: str) -> list[Path]:
        return [path for path in Path(self._folder.name).iterdir() if str(path) in text] if self._folder else []

    def brightness(self, content: bytes, grid: Shape, invert: bool, is_shape: bool) -> Array:
        """Padded to the grid's proportions."""
        if not MARKS.match(content):
            raise ValueError(f"That file is not an image that the viewer takes. Save it as {KINDS}.")
        path = self._path("The image")
        path.write_bytes(content)
        try:
            with at_most_pixels(MAX_PIXELS):
                image = Image(path, invert, is_shape, fit=True)
                height, width = (max(1, round(side * KEPT_SIDE / max(grid))) for side in grid)
                return image.brightness((height, width))
        finally:
            path.unlink()

    @contextmanager
    def kept(self, name: str, brightness: Array) -> Iterator[str]:
        """Gives its path. If it is then refused, the last of that name comes back."""
        from PIL.Image import fromarray

        path = self._path(f"{name}.png")
        before = path.read_bytes() if path.exists() else b""
        try:
            fromarray(np.rint(np.clip(brightness, 0, 1) * 65535).astype(np.uint16)).save(path, compress_level=1)
            yield str(path)
        except BaseException:
            path.write_bytes(before)
            raise
