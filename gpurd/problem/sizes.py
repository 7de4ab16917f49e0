"""Sizes as they are typed: of a grid, or of a picture."""

import re
from typing import Any, Self

from gpurd.errors import shown
from gpurd.problem.problem import MAX_SIDE
from gpurd.text import count, tidy

SCREENS = {
    "854x480": "480p",
    "1280x720": "720p",
    "1920x1080": "1080p fullhd fhd",
    "2560x1440": "1440p qhd",
    "3840x2160": "2160p 4k uhd",
    "7680x4320": "4320p 8k",
}


class Size(tuple[int, ...]):
    """A width and a height, and for a volume a depth."""

    def __new__(cls, *lengths: int) -> Self:
        return super().__new__(cls, lengths)

    def __getnewargs__(self) -> tuple[int, ...]:
        return tuple(self)

    @property
    def width(self) -> int:
        return self[0]

    @property
    def height(self) -> int:
        return self[1]

    @property
    def sides(self) -> tuple[int, ...]:
        """In the order of an array's axes."""
        return self[::-1]

    @property
    def is_volume(self) -> bool:
        return len(self) == 3

    def __str__(self) -> str:
        return "x".join(map(str, self))


def parts_of(given: Any, separator: str) -> list[Any]:
    if isinstance(given, list | tuple):
        return list(given)
    return re.split(separator, tidy(given)) if isinstance(given, str) else [given]


def size(given: Any) -> Size:
    word = re.sub("[-_ ]", "", tidy(str(given)).lower())
    parts = parts_of(next((sides for sides, words in SCREENS.items() if word in words.split()), given), "[xX×*]")
    if cube := re.fullmatch(r"(.+?)\s*(?:\^|\*\*)\s*3", tidy(str(given))):
        parts = [cube[1]] * 3
    try:
        # 2k could be 2000, 2048 or one of two screens.
        sides = [] if "k" in str(parts).lower() else [count(1, MAX_SIDE)(side) for side in parts]
    except ValueError:
        sides = []
    if len(sides) not in (1, 2, 3):
        raise ValueError(
            f"must be like 512, 1920x1080, 1080p or 4k, or for a volume 128x128x64, with sides from 1 to {MAX_SIDE:,}, "
            f"not {shown(given)}."
        )
    return Size(*sides) if sides[1:] else Size(*sides, *sides)
