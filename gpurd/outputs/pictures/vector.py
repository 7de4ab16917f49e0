"""The same marks for a PDF or an SVG: real text and lines, around an image that keeps every cell."""

from collections.abc import Callable
from functools import partial
from typing import Any, BinaryIO, Self

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Polygon, Rectangle
from matplotlib.patheffects import Stroke
from matplotlib.text import Text
from matplotlib.transforms import Bbox, TransformedBbox

from gpurd.outputs.pictures.marks import BLACK, DASH_POINTS, HALO, OUTLINE_OPACITY, WHITE, Area, Marks, pieces_of
from gpurd.outputs.pictures.plots import save, styled
from gpurd.problem.fields import Array
from gpurd.text import printable

ALIGNMENTS = {"l": "left", "m": "center", "r": "right"}


def _colour(shade: Array | int) -> tuple[float, float, float]:
    red, green, blue = np.broadcast_to(shade, 3) / 255
    return red, green, blue


class VectorMarks(Marks):
    def __init__(self, shape: tuple[int, int], dpi: float, ink: int, inches: float) -> None:
        """`inches` is the printed width."""
        super().__init__(shape, dpi, ink)
        self._inches, self._scale = inches, inches * dpi / shape[1]
        # Artists read matplotlib's settings as they are made, so all are made together, under gpurd's own.
        self._artists: list[tuple[Callable[[], Artist], Area | None]] = []
        self._images: list[tuple[Array, Area]] = []

    def layer(self) -> Self:
        return self

    def _add(self, kind: Callable[..., Artist], *given: Any, clip: Area | None = None, **style: Any) -> None:
        self._artists.append((partial(kind, *given, **style, snap=False, zorder=1 + len(self._artists)), clip))

    def image(self, pixels: Array, area: Area) -> None:
        """Under all else."""
        self._images.append((pixels, area))

    def box(self, area: Area, colours: Array | int | None = None, opacity: float = 1) -> None:
        colours = self.ink if colours is None else colours
        if isinstance(colours, int):
            size = area.right - area.left, area.bottom - area.top
            self._add(Rectangle, area[:2], *size, facecolor=_colour(colours), alpha=opacity, linewidth=0)
        else:
            self.image(colours[:, None], area)

    def polygon(self, points: Array, shade: Array | int) -> None:
        self._add(Polygon, points, facecolor=_colour(shade), linewidth=0)

    def _write(self, text: str, x: float, y: float, size: float, shade: int, across: str = "m", **style: Any) -> None:
        """On the baseline y. A reader that lacks the font still aligns it rightly."""
        style |= {"ha": ALIGNMENTS[across], "va": "baseline", "rotation_mode": "anchor", "color": _colour(shade)}
        self._add(Text, x, y, printable(text), size=size * self._scale, parse_math=False, usetex=False, **style)

    def text(self, text: str, x: float, y: float, size: float, anchor: str, shade: int | None = None) -> None:
        drop = self.bounds(text, size, anchor).top - self.bounds(text, size, "ls").top
        self._write(text, x, y + drop, size, self.ink if shade is None else shade, anchor[0])

    def _drop(self, text: str, size: float, is_bold: bool = False) -> float:
        """From the middle of the ink to the baseline."""
        ink = self.bounds(text, size, "ls", is_bold)
        return -(ink.top + ink.bottom) / 2

    def upward_text(self, text: str, x: float, y: float, size: float) -> None:
        self._write(text, x + self._drop(text, size), y, size, self.ink, rotation=90)

    def label(self, text: str, x: float, y: float, size: float, is_bold: bool = False) -> None:
        y, weight = y + self._drop(text, size, is_bold), "bold" if is_bold else "normal"
        # An effect turns text into shapes, so the halo is a copy beneath.
        halo = Stroke(linewidth=2 * HALO * self._scale, foreground="black", alpha=OUTLINE_OPACITY, joinstyle="round")
        self._write(text, x, y, size, BLACK, weight=weight, path_effects=[halo])
        self._write(text, x, y, size, WHITE, weight=weight)

    def line(
        self,
        points: Array,
        width: float,
        clip: Area,
        opacity: float = 1,
        dashes: tuple[int, int] | None = None,
        outlined: bool = False,
    ) -> None:
        if not len(pieces_of(points, clip, self.point)[0]):
            return
        for thickness, shade, alpha in [*[(2 * width, BLACK, OUTLINE_OPACITY)] * outlined, (width, WHITE, opacity)]:
            style: dict[str, Any] = {"linewidth": thickness * self._scale, "color": _colour(shade), "alpha": alpha}
            if dashes:  # in widths of the line
                style["dashes"] = [each * DASH_POINTS / thickness for each in dashes]
            self._add(Line2D, *points.T, clip=clip, solid_capstyle="butt", **style)

    def save(self, file: BinaryIO, suffix: str, title: str, command: str) -> None:
        _, _, width, height = self.area
        with styled():
            figure = Figure((self._inches, self._inches * height / width))
            axes = figure.add_axes((0, 0, 1, 1), xlim=(0, width), ylim=(height, 0), autoscale_on=False)
            axes.set_axis_off()
            for pixels, (left, top, right, bottom) in self._images:
                axes.imshow(pixels, extent=(left, right, bottom, top), aspect="auto", interpolation="none", zorder=0)
            for make, clip in self._artists:
                artist = axes.add_artist(make())
                if clip:
                    # Least y first, or else an SVG gets a box of negative height, which hides all.
                    artist.set_clip_box(TransformedBbox(Bbox.from_extents(*clip), axes.transData))
            save(figure, file, suffix, title, command)
