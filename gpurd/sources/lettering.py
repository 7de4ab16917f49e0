"""Text, as a field of brightness."""

from functools import lru_cache
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING
from unicodedata import normalize

import numpy as np

from gpurd.errors import shown
from gpurd.problem.fields import Array, Sides

if TYPE_CHECKING:
    from PIL.ImageFont import FreeTypeFont

MAX_CHARACTERS = 200
FILLED = 0.9
"""The share of the grid's width or height that text takes."""
TRIAL_PIXELS, LONGEST_SIDE = 100, 4096


@lru_cache(maxsize=16)
def font(pixels: float, is_bold: bool) -> "FreeTypeFont":
    """The one that matplotlib ships, and that the plots have."""
    from PIL import ImageFont

    name, package = f"fonts/ttf/DejaVuSans{'-Bold' * is_bold}.ttf", find_spec("matplotlib")
    path = Path(str(package and package.origin)).parent / "mpl-data" / name
    if not path.exists():  # some distributions move it
        from matplotlib import get_data_path

        path = Path(get_data_path(), name)
    return ImageFont.truetype(path, max(1, pixels), layout_engine=ImageFont.Layout.BASIC)


def missing_letters(text: str, is_bold: bool) -> list[str]:
    """Those that the font draws as a box."""

    def drawn(letter: str) -> bytes:
        return bytes(font(24, is_bold).getmask(letter))

    return [each for each in dict.fromkeys(text) if each not in "\n " and drawn(each) == drawn("\uffff")]


class Lettering:
    """White on black, centred, and as large as fits. It serves wherever an `Image` does."""

    shape, holds_values, ends = None, False, (0.0, 1.0)

    def __init__(self, text: str, invert: bool = False) -> None:
        self.path, self._invert = "the text", invert
        text = normalize("NFC", text)  # the basic layout misplaces an accent that is a character of its own
        self._text = "\n".join(" ".join(line.split()) for line in text.replace("\\n", "\n").strip().splitlines())
        if not 0 < len(self._text) <= MAX_CHARACTERS:
            raise ValueError(f"text: takes 1 to {MAX_CHARACTERS} characters, as in text:Hello. For more, use an image.")
        for sign in missing_letters(self._text, True)[:1]:
            raise ValueError(f"The font has no {shown(sign)}. Draw the text in an image, and give that.")

    def brightness(self, sides: Sides) -> Array:
        from PIL import Image, ImageDraw

        grid = sides[-2:]
        height, width = (max(1, round(side * min(1, LONGEST_SIDE / max(grid)))) for side in grid)
        page = Image.new("L", (width, height))
        pen = ImageDraw.Draw(page)
        left, top, right, bottom = pen.textbbox((0, 0), self._text, font(TRIAL_PIXELS, True), spacing=0)
        fitted = font(TRIAL_PIXELS * FILLED * min(width / (right - left or 1), height / (bottom - top or 1)), True)
        left, top, right, bottom = pen.textbbox((0, 0), self._text, fitted, spacing=0, align="center")
        corner = (width - left - right) / 2, (height - top - bottom) / 2
        pen.text(corner, self._text, 255, fitted, spacing=0, align="center")
        shades = np.asarray(page, np.float32) / 255
        return 1 - shades if self._invert else shades
