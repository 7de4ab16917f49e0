"""A GIF's frames, as indices and a palette. ffmpeg's own search for a palette is many times as slow."""

import numpy as np
from PIL import Image

from gpurd.problem.fields import Array


class Indexer:
    def __init__(self) -> None:
        self._by_colour = np.zeros(1 << 24, np.uint8)  # only the pages in use take memory

    def __call__(self, frame: Array) -> bytes:
        """In ffmpeg's `pal8`. A flat look has at most 256 colours, and keeps them exactly."""
        image = Image.fromarray(frame)
        palette = np.full((256, 4), 255, np.uint8)
        if counted := image.getcolors(256):
            colours = np.array(sorted(colour for _, colour in counted))
            self._by_colour[colours @ (1, 1 << 8, 1 << 16)] = np.arange(len(colours))
            indices = self._by_colour.take(np.frombuffer(image.tobytes("raw", "RGBX"), "<u4") & 0xFFFFFF).tobytes()
        else:
            # The octree picks good colours, but not the nearest for each pixel.
            rough = image.quantize(256, Image.Quantize.FASTOCTREE)
            indices = image.quantize(palette=rough, dither=Image.Dither.NONE).tobytes()
            colours = np.reshape(rough.getpalette() or [], (-1, 3))
        palette[: len(colours), :3] = colours[:, ::-1]
        return b"".join((indices, palette.tobytes()))
