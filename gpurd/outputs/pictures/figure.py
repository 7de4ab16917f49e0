"""The page around a picture: its title, frame and colour bars. The cells are pasted in unresampled."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import BinaryIO, NamedTuple

import numpy as np

from gpurd.outputs.pictures.axes import NAMES, NUMBERS, Frame, Scale
from gpurd.outputs.pictures.look import enlarged
from gpurd.outputs.pictures.marks import BLACK, WHITE, Area, Marks, wrapped
from gpurd.outputs.pictures.page import PLAIN_PAGE, VECTOR, Page
from gpurd.outputs.pictures.png import write_png
from gpurd.problem.fields import Array, Shape, bands
from gpurd.problem.grid import Pending

# With no printed width, lettering keeps the size that it would have on a picture this many inches wide.
INCHES, LEAST_DPI = 10, 80
# With one, the cells are enlarged by a whole number until the lettering is sharp, or lies where it should.
PRINT_DPI, VECTOR_DPI = 200, 600
TITLE = 11
# In inches.
AXIS_ROOM, KEY_ROOM, FOOT, EDGE, TITLE_LINE, COUNTER_ROOM, LEAST_WIDTH = 0.85, 1.1, 0.65, 0.25, 0.22, 1.3, 6
BAR_GAP, BAR_WIDTH, ARROW, LEAST_BAR = 0.17, 0.18, 0.15, 0.9
SIDES_PER_GUTTER = 350

Band = tuple[int, int, Pending]
"""A picture's rows from the first to just before the second."""


class Bar(NamedTuple):
    name: str
    span: tuple[float, float]
    colours: Array
    """256 rows, from the foot."""
    clipped: tuple[bool, bool] = (False, False)
    """Whether any cell lies beyond its foot, and beyond its top."""


class Layout(NamedTuple):
    picture: Shape
    suffix: str = ".png"
    page: Page = PLAIN_PAGE
    title: str = ""
    """For when the page has none."""
    bare: bool = False
    has_axes: bool = False
    has_counter: bool = False
    tiles: Shape = (1, 1)
    has_frame: bool = True


def _cuts(pixels: int, tiles: int) -> Array:
    """The pixels at which a tile begins, but for the first."""
    return np.rint(np.arange(1, tiles) * pixels / tiles).astype(int)


class Figure:
    """It is drawn once, and then serves for any number of pictures."""

    def __init__(self, layout: Layout) -> None:
        self.layout, self._is_vector = layout, layout.suffix in VECTOR
        (rows, columns), tiles = layout.picture, (1, 1) if layout.bare else layout.tiles
        self._page = layout.page.printed_as(layout.suffix)
        self._cuts = _cuts(rows, tiles[0]), _cuts(columns, tiles[1])
        narrowest = min(rows // tiles[0], columns // tiles[1])
        self._gutter = max(1, min(round(math.sqrt(rows * columns) / SIDES_PER_GUTTER), narrowest // 8)) * (
            max(tiles) > 1
        )
        self._place(rows + self._gutter * (tiles[0] - 1), columns + self._gutter * (tiles[1] - 1))
        if self._is_vector:
            from gpurd.outputs.pictures.vector import VectorMarks

            self.marks: Marks = VectorMarks(self.shape, self.dpi, self._page.inches or 1)
        else:
            self.marks = Marks(self.shape, self.dpi)
        self._key, self._bars = self.marks.layer(), ""
        self.labels = self.marks.layer()
        """Those that may be replaced from one picture to the next."""
        if not layout.bare:
            if layout.has_frame:
                self.frame = Frame(self.marks, self.cells)
            self._draw_title()

    def _place(self, rows: int, columns: int) -> None:
        layout, wanted = self.layout, self._page.layout_inches
        left, right = (0, 0) if layout.bare else (AXIS_ROOM if layout.has_axes else EDGE, KEY_ROOM)
        self._zoom, self.dpi = 1, max(LEAST_DPI, math.sqrt(rows * columns) / INCHES)
        if wanted:
            dpi = max(columns / (wanted - left - right), 0 if layout.bare else rows / (2 * wanted))
            self._zoom = math.ceil((VECTOR_DPI if self._is_vector else 1e-9 if layout.bare else PRINT_DPI) / dpi)
            self.dpi, rows, columns = dpi * self._zoom, rows * self._zoom, columns * self._zoom
        needed = self.pixels(left) + columns + self.pixels(right)
        # A small picture still needs room for its title.
        width = needed if layout.bare else max(needed, self.pixels(wanted or LEAST_WIDTH))
        first = self.pixels(left) + (width - needed) // 2
        self._title_left, self._title_room = self.pixels(left), width / self.dpi - left - 0.1
        self._title_room -= COUNTER_ROOM * layout.has_counter
        own = self._page.title
        self._lines = [layout.title] if own is None else wrapped(own, self._title_room, TITLE)
        top = EDGE + TITLE_LINE * max(len(self._lines), layout.has_counter)
        top, bottom = (0, 0) if layout.bare else map(self.pixels, (top, FOOT if layout.has_axes else EDGE))
        self.cells = Area(first, top, first + columns, top + rows)
        self.shape, self.gutter = (top + rows + bottom, width), self._gutter * self._zoom

    def pixels(self, inches: float) -> int:
        return round(inches * self.dpi)

    def _draw_title(self) -> None:
        for place, line in enumerate(reversed(self._lines)):
            text, size = self.marks.fitted(line, self._title_room * self.dpi, TITLE)
            fits = self.cells.left + self.marks.text_width(text, size) <= self._title_left + self._title_room * self.dpi
            y = self.cells.top - self.pixels(0.2 + TITLE_LINE * place)
            self.marks.text(text, self.cells.left if fits else self._title_left, y, size, "ls")

    def is_crowded(self, bars: int) -> bool:
        """Whether there is no room for so many."""
        return bars > 2 and self.cells.bottom - self.cells.top < bars * self.pixels(LEAST_BAR)

    def draw_key(self, bars: Sequence[Bar]) -> None:
        """In place of any before. Several bars share the height of the cells."""
        described = repr([(bar.name, bar.span, bar.clipped) for bar in bars])
        if self.layout.bare or not bars or described == self._bars:
            return
        self._key, self._bars, height = self.marks.layer(), described, self.cells.bottom - self.cells.top
        gap = min(self.pixels(2.4 * ARROW), height / len(bars) / 4) if len(bars) > 1 else 0
        pitch, left = (height + gap) / len(bars), self.cells.right + self.pixels(BAR_GAP)
        for place, bar in enumerate(bars):
            top = self.cells.top + round(place * pitch)
            area = Area(left, top, left + self.pixels(BAR_WIDTH), top + max(1, round(pitch - gap)))
            self._draw_bar(bar, area, gap / 2.4 or self.pixels(ARROW), pitch)

    def _draw_bar(self, bar: Bar, area: Area, arrow: float, room: float) -> None:
        marks, rows, middle = self._key, area.bottom - area.top, (area.top + area.bottom) / 2
        marks.box(area, bar.colours[(2 * np.arange(rows)[::-1] + 1) * 128 // rows])
        frame = Frame(marks, area)
        (left, top, right, bottom), line = frame.outside, area.top - frame.outside.top
        for is_clipped, y, sign, colour in zip(bar.clipped, (bottom, top), (1, -1), bar.colours[[0, -1]], strict=True):
            if is_clipped:
                for inset, shade in ((0, BLACK), (1.7 * line, colour)):
                    tip = (left + right) / 2, y + sign * max(0, arrow - 1.3 * inset)
                    marks.polygon(np.array([(left + inset * 0.7, y), tip, (right - inset * 0.7, y)]), shade)
        ticks = Scale(*bar.span, area.bottom, area.top).ticks(self.dpi / 2, most=9)
        x = frame.number_beside(ticks, self.cells.right + self.pixels(KEY_ROOM - 0.27))
        if len(bar.name) == 1:
            marks.text(bar.name, x + self.pixels(0.05), middle, NAMES, "lm")
        else:
            name, size = marks.fitted(bar.name, room, NAMES)
            marks.upward_text(name, x + self.pixels(0.12), middle, size)

    def _with_gutters(self, pixels: Array, top: int) -> Array:
        """Those that follow any of these rows are included."""
        if not self._gutter:
            return pixels
        rows, columns = self._cuts
        rows = rows[(rows > top) & (rows <= top + len(pixels))] - top
        return np.insert(np.insert(pixels, rows.repeat(self._gutter), WHITE, 0), columns.repeat(self._gutter), WHITE, 1)

    def _row(self, row: int) -> int:
        """Where one of the picture's lies."""
        return self.cells.top + self._zoom * (row + self._gutter * int(self._cuts[0].searchsorted(row, "right")))

    def _paste(self, band: Array, cells: Pending | None, first: int) -> None:
        band[:, : self.cells.left] = band[:, self.cells.right :] = WHITE
        inside = enlarged(self._with_gutters(cells(), first), self._zoom) if cells else WHITE
        band[:, self.cells.left : self.cells.right] = inside

    def _band(self, top: int, bottom: int, cells: Pending | None = None, first: int = 0) -> Array:
        band = np.empty((bottom - top, self.shape[1], 3), np.uint8)
        self._paste(band, cells, first)
        for layer in (self.marks, self._key, self.labels):
            layer.lay(band, top)
        return band

    def bands(self, picture: Iterable[Band]) -> Iterator[Pending]:
        def margin(top: int, bottom: int) -> Iterator[Pending]:
            return (partial(self._band, *rows) for rows in bands(bottom, self.shape[1], top=top))

        yield from margin(0, self.cells.top)
        for top, bottom, cells in picture:
            yield partial(self._band, self._row(top), self._row(bottom), cells, top)
        yield from margin(self.cells.bottom, self.shape[0])

    def whole(self, picture: Pending, counter: str = "") -> Pending:
        """A film's frame, with the key as it is now. The work waits for the call, which any thread may make."""
        layers = [self.marks, self._key, self.labels, self.marks.layer()]
        if counter and not self.layout.bare:
            text, size = self.marks.fitted(counter, self.pixels(COUNTER_ROOM), NUMBERS)
            right = max(self.cells.right, self._title_left + self.pixels(self._title_room + COUNTER_ROOM))
            layers[-1].text(text, right, self.cells.top - self.pixels(0.2), size, "rs")

        def frame() -> Array:
            pixels = np.full((*self.shape, 3), WHITE, np.uint8)
            self._paste(pixels[self.cells.top : self.cells.bottom], picture, 0)
            for layer in layers:
                layer.lay(pixels, 0)
            return pixels

        return frame

    def write(self, file: BinaryIO, picture: Iterable[Band], text: Mapping[str, str]) -> None:
        if self._is_vector:
            from gpurd.outputs.pictures.vector import VectorMarks

            assert isinstance(self.marks, VectorMarks)
            self.marks.image(np.concatenate([self._with_gutters(rows(), top) for top, _, rows in picture]), self.cells)
            title = self.layout.title if self._page.title is None else self._page.title
            self.marks.save(file, self.layout.suffix, title, text.get("Command", ""))
            return
        dpi = self._page.inches and self.shape[1] / self._page.inches
        write_png(file, self.bands(picture), self.shape, {**text, **self.places}, dpi=dpi)

    @property
    def places(self) -> dict[str, str]:
        """For a file's text, so that the cells can be cut out again."""
        left, top, right, bottom = self.cells
        return {"Cells": f"{right - left}x{bottom - top}+{left}+{top}", "Gutter": str(self.gutter or "")}
