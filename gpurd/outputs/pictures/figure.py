"""The page around a picture: its title, frame and colour bars. The cells are pasted in unresampled."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import pairwise
from typing import BinaryIO, NamedTuple

import numpy as np

from gpurd.outputs.pictures.axes import NAMES, NUMBERS, Frame, Scale
from gpurd.outputs.pictures.look import enlarged
from gpurd.outputs.pictures.marks import WHITE, Area, Marks, ink_on, wrapped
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
KEY_PER_BAR, CAPTION_LINE = 0.55, 0.2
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
    """In each panel."""
    has_frame: bool = True
    panels: int = 1
    gap: float = 0
    """Between the panels, in inches."""
    bars: int = 1
    paper: Array | int = WHITE


def _cuts(pixels: int, tiles: int) -> Array:
    """The pixels at which a tile begins, but for the first."""
    return np.rint(np.arange(1, tiles) * pixels / tiles).astype(int)


class Figure:
    """It is drawn once, and then serves for any number of pictures."""

    def __init__(self, layout: Layout) -> None:
        self.layout, self._is_vector = layout, layout.suffix in VECTOR
        self._page = layout.page.printed_as(layout.suffix)
        self._margins = (AXIS_ROOM if layout.has_axes else EDGE, KEY_ROOM if layout.bars else EDGE)
        self._part()
        self._place(*(side + len(each) for side, each in zip(layout.picture, self._spaces, strict=True)))
        if self._is_vector:
            from gpurd.outputs.pictures.vector import VectorMarks

            vector = VectorMarks(self.shape, self.dpi, ink_on(layout.paper), self._page.inches or 1)
            if np.any(layout.paper != WHITE):
                vector.image(np.full((1, 1, 3), layout.paper, np.uint8), vector.area)
            self.marks: Marks = vector
        else:
            self.marks = Marks(self.shape, self.dpi, ink_on(layout.paper))
        self._key, self._bars = self.marks.layer(), ""
        self.labels = self.marks.layer()
        """Those that may be replaced from one picture to the next."""
        if not layout.bare:
            self.frames = [Frame(self.marks, area) for area in self.panels if layout.has_frame]
            self._draw_title()

    def _plain_dpi(self, rows: int, columns: int) -> float:
        """Before the cells are enlarged for print."""
        if not (wanted := self._page.layout_inches):
            return max(LEAST_DPI, math.sqrt(rows * columns) / INCHES)
        if self.layout.bare:
            return columns / wanted
        return max(columns / (wanted - sum(self._margins)), rows / (2 * wanted))

    def _part(self) -> None:
        """Finds the gutters between tiles and the gaps between panels."""
        layout, (rows, columns) = self.layout, self.layout.picture
        down, across = (1, 1) if layout.bare else layout.tiles
        narrowest = min(rows // down, columns // layout.panels // across)
        gutter = max(1, min(round(math.sqrt(rows * columns) / SIDES_PER_GUTTER), narrowest // 8))
        self._gutter = gutter * (down * across > 1)
        self._gap = math.ceil(layout.gap * self._plain_dpi(rows, columns)) * (layout.panels > 1 and not layout.bare)
        self._edges = [0, *_cuts(columns, layout.panels).tolist(), columns]
        gutters = [left + _cuts(right - left, across).repeat(gutter) for left, right in pairwise(self._edges)]
        gaps = _cuts(columns, layout.panels).repeat(self._gap)
        self._spaces = _cuts(rows, down).repeat(gutter), np.sort(np.concatenate([*gutters, gaps]))
        """For each row and each column of paper among the cells, the picture's own that comes after it."""

    def _place(self, rows: int, columns: int) -> None:
        layout, wanted = self.layout, self._page.layout_inches
        left, right = (0, 0) if layout.bare else self._margins
        self._zoom, self.dpi = 1, self._plain_dpi(rows, columns)
        if wanted:
            self._zoom = math.ceil((VECTOR_DPI if self._is_vector else 1e-9 if layout.bare else PRINT_DPI) / self.dpi)
            self.dpi, rows, columns = self.dpi * self._zoom, rows * self._zoom, columns * self._zoom
        self.is_crowded = layout.bars > 2 and layout.panels > 2 and rows < layout.bars * self.pixels(LEAST_BAR)
        """Whether the panels must share a bar."""
        self._key_height = max(rows, self.pixels(KEY_PER_BAR * (1 if self.is_crowded else layout.bars)))
        self._caption_room = CAPTION_LINE * ((layout.panels > 1) + self.is_crowded)
        needed = self.pixels(left) + columns + self.pixels(right)
        # A small picture still needs room for its title.
        width = needed if layout.bare else max(needed, self.pixels(wanted or LEAST_WIDTH))
        first = self.pixels(left) + (width - needed) // 2
        self._title_left, self._title_room = self.pixels(left), width / self.dpi - left - 0.1
        self._title_room -= COUNTER_ROOM * layout.has_counter
        own = self._page.title
        self._lines = [layout.title] if own is None else wrapped(own, self._title_room, TITLE)
        top = EDGE + self._caption_room + TITLE_LINE * max(len(self._lines), layout.has_counter)
        bottom = max(self.pixels(FOOT * layout.has_axes), self._key_height - rows + self.pixels(EDGE))
        top, bottom = (0, 0) if layout.bare else (self.pixels(top), bottom)
        self.cells = Area(first, top, first + columns, top + rows)
        self.shape, self.gutter = (top + rows + bottom, width), self._gutter * self._zoom
        self.gap = self._gap * self._zoom
        self.panels = [
            self.cells._replace(
                left=first + self._offset(1, start), right=first + self._offset(1, end - 1) + self._zoom
            )
            for start, end in pairwise(self._edges)
        ]

    def _offset(self, axis: int, place: int) -> int:
        """How far into the cells one of the picture's rows or columns lies."""
        return self._zoom * (place + int(self._spaces[axis].searchsorted(place, "right")))

    def pixels(self, inches: float) -> int:
        return round(inches * self.dpi)

    def _draw_title(self) -> None:
        for place, line in enumerate(reversed(self._lines)):
            text, size = self.marks.fitted(line, self._title_room * self.dpi, TITLE)
            fits = self.cells.left + self.marks.text_width(text, size) <= self._title_left + self._title_room * self.dpi
            y = self.cells.top - self.pixels(0.2 + self._caption_room + TITLE_LINE * place)
            self.marks.text(text, self.cells.left if fits else self._title_left, y, size, "ls")

    def caption(self, panel: Area, lines: Sequence[str]) -> None:
        """Above it, among the labels."""
        room = panel.right - panel.left + self.gap / 2
        for place, line in enumerate(reversed(lines)):
            text, size = self.labels.fitted(line, room, NUMBERS if place + 1 < len(lines) else NAMES)
            y = panel.top - self.pixels(0.08 + CAPTION_LINE * place)
            self.labels.text(text, (panel.left + panel.right) / 2, y, size, "ms")

    def draw_key(self, bars: Sequence[Bar]) -> None:
        """In place of any before. Several bars share the height of the cells, or more if that is too little."""
        described = repr([(bar.name, bar.span, bar.clipped) for bar in bars])
        if self.layout.bare or not bars or described == self._bars:
            return
        self._key, self._bars, height = self.marks.layer(), described, self._key_height
        gap = min(self.pixels(2.4 * ARROW), height / len(bars) / 3) if len(bars) > 1 else 0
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
                for inset, shade in ((0, marks.ink), (1.7 * line, colour)):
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
        (rows, columns), paper = self._spaces, self.layout.paper
        if not len(rows) + len(columns):
            return pixels
        rows = rows[(rows > top) & (rows <= top + len(pixels))] - top
        return np.insert(np.insert(pixels, rows, paper, 0), columns, paper, 1)

    def _row(self, row: int) -> int:
        """Where one of the picture's lies."""
        return self.cells.top + self._offset(0, row)

    def _paste(self, band: Array, cells: Pending | None, first: int) -> None:
        band[:, : self.cells.left] = band[:, self.cells.right :] = self.layout.paper
        inside = enlarged(self._with_gutters(cells(), first), self._zoom) if cells else self.layout.paper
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
            layers[-1].text(text, right, self.cells.top - self.pixels(0.2 + self._caption_room), size, "rs")

        def frame() -> Array:
            pixels = np.full((*self.shape, 3), self.layout.paper, np.uint8)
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
        spaces = {"Gutter": str(self.gutter or ""), "Gap": str(self.gap or "")}
        return {"Cells": f"{right - left}x{bottom - top}+{left}+{top}", **spaces}
