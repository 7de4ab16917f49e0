"""Lettering, lines and boxes that are drawn once, and then laid on each band of a picture that is never held whole.

Pillow draws them. matplotlib takes longer to import than the rest of a small map takes to make.
"""

import logging
import math
from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple, Self, TypeAlias

import numpy as np
from PIL import Image, ImageDraw

from gpurd.problem.fields import Array
from gpurd.sources.lettering import font, missing_letters
from gpurd.text import printable

BLACK, WHITE = 0, 255
OUTLINE_OPACITY = 0.75
# Lines are drawn at about this many dots an inch, in tiles of that many dots, and averaged down.
FINE_DPI, TILE_DOTS = 800, 256
DASH_POINTS, HALO = 2, 1.1
MOST_LINES = 4
SMALLEST_POINTS = 8


class Area(NamedTuple):
    """In pixels. Right and bottom are just outside it."""

    left: int
    top: int
    right: int
    bottom: int

    def within(self, other: "Area") -> "Area":
        left, top = max(self.left, other.left), max(self.top, other.top)
        return Area(left, top, max(left, min(self.right, other.right)), max(top, min(self.bottom, other.bottom)))

    def meets(self, other: "Area") -> bool:
        shared = self.within(other)
        return shared.left < shared.right and shared.top < shared.bottom


def ink_on(colour: Array | int) -> int:
    """Black or white, whichever stands out more."""
    return BLACK if np.sum(np.multiply(colour, (0.3, 0.59, 0.11))) > 118 else WHITE


def _blended(under: Array, shade: int, opacity: Array | int) -> Array:
    weight = np.asarray(opacity, np.uint16)
    return np.asarray((under * (255 - weight) + (shade * weight + 127)) // 255, np.uint8)


class _Box(NamedTuple):
    top: int
    bottom: int
    columns: slice
    colours: Array | int
    """A shade of grey, or a colour for each row."""
    opacity: int

    def lay(self, band: Array, top: int) -> None:
        first, end = max(top, self.top), min(top + len(band), self.bottom)
        part = band[first - top : end - top, self.columns]
        if isinstance(self.colours, int):
            part[...] = self.colours if self.opacity == 255 else _blended(part, self.colours, self.opacity)
        else:
            part[...] = self.colours[first - self.top : end - self.top, None].repeat(part.shape[1], axis=1)


class _Ink(NamedTuple):
    """Only the pixels that it touches, in the order of their places in the picture."""

    top: int
    bottom: int
    places: Array
    opacities: Array
    colour: list[int]

    def lay(self, band: Array, top: int) -> None:
        width, pixels = band.shape[1], band.reshape(-1, 3)
        part = slice(*self.places.searchsorted([top * width, (top + len(band)) * width]))
        places, opacities = self.places[part] - top * width, self.opacities[part]
        for channel, shade in zip(pixels.T, self.colour, strict=True):
            channel[places] = _blended(channel[places], shade, opacities)


Mask: TypeAlias = tuple[int, int, Image.Image]
"""Its left, its top, and how much of each pixel is covered."""


def wrapped(text: str, inches: float, size: float) -> list[str]:
    """A few lines, no wider than that. They break between words where they can."""
    lines: list[str] = []
    rest, room = printable(text), 0.97 * inches * 72 * 100 / size
    while rest and len(lines) < MOST_LINES:
        end = max(1, int(np.cumsum([font(100, False).getlength(each) for each in rest]).searchsorted(room)))
        if end < len(rest) and " " in rest[: end + 1]:
            end = rest.rindex(" ", 0, end + 1)
        lines, rest = [*lines, rest[:end]], rest[end:].lstrip()
    return [*lines[:-1], f"{lines[-1][:-1]}…"] if rest else lines


@lru_cache(maxsize=16)  # so that it is said once
def tell_of_missing_letters(text: str) -> None:
    if missing := missing_letters(text, False):
        message = "The figures' font lacks %s, which will be drawn as boxes. An .svg keeps the letters."
        logging.getLogger("gpurd").warning(message, " ".join(missing[:10]))


def pieces_of(points: Array, area: Area, length: float) -> tuple[Array, Array]:
    """Cuts a path into pieces of that length. Returns the number and both ends of those that may reach the area."""
    along = np.concatenate([[0], np.cumsum(np.hypot(*np.diff(points, axis=0).T))])
    corners = np.reshape(area, (2, 1, 2)) + length * np.array([-1, 1])[:, None, None]
    with np.errstate(all="ignore"):
        crossings = (corners - points[:-1]) / np.diff(points, axis=0)
    enters, leaves = np.maximum(crossings.min(0).max(1), 0), np.minimum(crossings.max(0).min(1), 1)
    stretches = (along[:-1] + np.diff(along) * np.clip([enters, leaves], 0, 1)).T[enters <= leaves] // length
    numbers = np.array(sorted({n for first, last in stretches for n in range(int(first), int(last) + 1)}), int)
    ends = length * (numbers[:, None] + np.arange(2))
    return numbers, np.stack([np.interp(ends, along, axis) for axis in points.T], axis=-1)


class Marks:
    """Places are in pixels from the top left, and sizes in points. Later marks cover earlier ones."""

    def __init__(self, shape: tuple[int, int], dpi: float, ink: int = BLACK) -> None:
        """`ink` is the shade of whatever is given none."""
        self.ink = ink
        self.area, self.dpi, self.point = Area(0, 0, shape[1], shape[0]), dpi, dpi / 72
        self._marks: list[_Box | _Ink] = []

    def layer(self) -> Self:
        """For marks that may be replaced."""
        return type(self)((self.area.bottom, self.area.right), self.dpi, self.ink)

    def lay(self, band: Array, top: int) -> None:
        """Draws on contiguous RGB rows of the picture. Several threads may do so at once."""
        for mark in self._marks:
            if mark.top < top + len(band) and top < mark.bottom:
                mark.lay(band, top)

    def box(self, area: Area, colours: Array | int | None = None, opacity: float = 1) -> None:
        colours = self.ink if colours is None else colours
        left, top, right, bottom = area.within(self.area)
        self._marks.append(_Box(top, bottom, slice(left, right), colours, round(255 * opacity)))

    def _ink(self, masks: Iterator[Mask] | list[Mask], shade: Array | int, opacity: float, clip: Area) -> None:
        """The masks must not overlap."""
        places, covers = [np.empty(0, int)], [np.empty(0, np.uint8)]
        for left, top, mask in masks:
            seen = Area(left, top, left + mask.width, top + mask.height).within(clip).within(self.area)
            cover = np.asarray(mask)[seen.top - top : seen.bottom - top, seen.left - left : seen.right - left].ravel()
            touched, width = np.flatnonzero(cover > 0), max(1, seen.right - seen.left)
            places.append(
                touched + touched // width * (self.area.right - width) + seen.top * self.area.right + seen.left
            )
            covers.append(cover[touched])
        every = np.concatenate(places)
        if len(every):
            order = np.argsort(every, kind="stable")
            every, opacities = every[order], np.rint(np.arange(256) * opacity).astype(np.uint8)
            top, last = (int(place) // self.area.right for place in every[[0, -1]])
            colour = [shade] * 3 if isinstance(shade, int) else shade.tolist()
            self._marks.append(_Ink(top, last + 1, every, opacities[np.concatenate(covers)[order]], colour))

    def polygon(self, points: Array, shade: Array | int) -> None:
        (left, top), fine = np.floor(points.min(0)).astype(int).tolist(), 4
        width, height = (np.ceil(points.max(0)).astype(int) - (left, top) + 1).tolist()
        mask = Image.new("L", (fine * width, fine * height))
        ImageDraw.Draw(mask).polygon((fine * (points - (left, top)) - 0.5).round().ravel().tolist(), 255)
        self._ink([(left, top, mask.reduce(fine))], shade, 1, self.area)

    def text_width(self, text: str, size: float) -> float:
        return font(size * self.point, False).getlength(text)

    def bounds(self, text: str, size: float, anchor: str, is_bold: bool = False, stroke: int = 0) -> Area:
        """From its anchor."""
        return Area(*map(int, font(size * self.point, is_bold).getbbox(text, anchor=anchor, stroke_width=stroke)))

    def ink_size(self, text: str, size: float, is_bold: bool = False) -> tuple[int, int]:
        left, top, right, bottom = self.bounds(text, size, "ls", is_bold)
        return right - left, bottom - top

    def fitted(self, text: str, room: float, size: float) -> tuple[str, float]:
        """The text and its size, made smaller and then cut short until it fits that many pixels."""
        text = printable(text)
        while size > SMALLEST_POINTS and self.text_width(text, size) > room:
            size -= 0.5
        text = text[: max(2, int(5 * room / size / self.point))]  # no letter is narrower
        while len(text) > 2 and self.text_width(text, size) > room:
            text = f"{text.rpartition(', ')[0] or text[:-2]}…"
        return text, size

    def _lettering(
        self, text: str, x: float, y: float, size: float, anchor: str, is_bold: bool = False, stroke: int = 0
    ) -> Mask:
        left, top, right, bottom = self.bounds(text, size, anchor, is_bold, stroke)
        mask = Image.new("L", (right - left, bottom - top))
        ImageDraw.Draw(mask).text(
            (-left, -top), text, 255, font(size * self.point, is_bold), anchor, stroke_width=stroke
        )
        return round(x) + left, round(y) + top, mask

    def text(self, text: str, x: float, y: float, size: float, anchor: str, shade: int | None = None) -> None:
        """`anchor` is Pillow's: l, m or r, and then t, m or s for the baseline."""
        self._ink([self._lettering(text, x, y, size, anchor)], self.ink if shade is None else shade, 1, self.area)

    def upward_text(self, text: str, x: float, y: float, size: float) -> None:
        """Centred on that point."""
        mask = self._lettering(text, 0, 0, size, "mm")[2].transpose(Image.Transpose.ROTATE_90)
        self._ink([(round(x - mask.width / 2), round(y - mask.height / 2), mask)], self.ink, 1, self.area)

    def label(self, text: str, x: float, y: float, size: float, is_bold: bool = False) -> None:
        """With its ink centred on that point, and white with a dark outline, so that it reads on any colour."""
        ink = self.bounds(text, size, "ms", is_bold)
        y -= (ink.top + ink.bottom) / 2
        for stroke, shade, opacity in ((round(HALO * self.point), BLACK, OUTLINE_OPACITY), (0, WHITE, 1)):
            self._ink([self._lettering(text, x, y, size, "ms", is_bold, stroke)], shade, opacity, self.area)

    def _strokes(self, pieces: Array, width: float) -> Iterator[Mask]:
        fine = min(max(2, math.ceil(FINE_DPI / self.dpi)), 8)
        side, half = TILE_DOTS // fine, width * self.point / 2
        direction = pieces[:, 1] - pieces[:, 0]
        direction /= np.maximum(np.hypot(*direction.T), 1e-9)[:, None]
        # Pillow's polygons take in their border, which widens each side by half a dot.
        normal, overlap = direction[:, ::-1] * (1, -1) * (half - 0.5 / fine), direction * half / 8
        start, end = pieces[:, 0] - overlap, pieces[:, 1] + overlap
        corners = np.floor(fine * np.stack([start + normal, end + normal, end - normal, start - normal], axis=1))
        firsts, lasts = ((each // (side * fine)).astype(int).tolist() for each in (corners.min(1), corners.max(1)))
        tiles = defaultdict(list)
        for number, ((left, top), (right, bottom)) in enumerate(zip(firsts, lasts, strict=True)):
            for tile in ((x, y) for x in range(left, right + 1) for y in range(top, bottom + 1)):
                tiles[tile].append(number)
        for (x, y), numbers in tiles.items():
            mask = Image.new("L", (side * fine, side * fine))
            draw = ImageDraw.Draw(mask)
            for polygon in (corners[numbers] - (x * side * fine, y * side * fine)).reshape(-1, 8).tolist():
                draw.polygon(polygon, 255)
            yield x * side, y * side, mask.reduce(fine)

    def line(
        self,
        points: Array,
        width: float,
        clip: Area,
        opacity: float = 1,
        dashes: tuple[int, int] | None = None,
        outlined: bool = False,
    ) -> None:
        """A white line through rows of x and y. `dashes` has the lengths of a dash and a gap."""
        numbers, pieces = pieces_of(points, clip, DASH_POINTS * self.point * (1 if dashes else 2))
        pieces = pieces[numbers % sum(dashes) < dashes[0]] if dashes else pieces
        if outlined:
            self._ink(self._strokes(pieces, 2 * width), BLACK, OUTLINE_OPACITY, clip)
        self._ink(self._strokes(pieces, width), WHITE, opacity, clip)
