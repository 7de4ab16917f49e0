"""A pattern's contours as closed curves in an SVG."""

import logging
import re
from collections.abc import Iterator
from html import escape
from os import PathLike
from typing import Any

import numpy as np

from gpurd import signals
from gpurd.backends import host
from gpurd.files import replacing
from gpurd.outputs.base import Plan
from gpurd.outputs.shapes.base import WIDTH, Shaped
from gpurd.problem.fields import Array, Shape
from gpurd.problem.grid import Moment

FINEST, MOST_SAMPLES, BYTES_A_SAMPLE = 4, 1 << 24, 24
TOLERANCE = 0.04
"""In cells. Points that stray from a line by less are dropped."""
CORNER = np.cos(np.radians(50))
STROKE_MM = 0.1

log = logging.getLogger("gpurd")


def _thinned(ring: Array) -> Array:
    """Without its last point, which repeats the first."""
    from matplotlib.path import Path

    path = Path(ring)
    path.simplify_threshold, path.should_simplify = TOLERANCE, True
    points = np.round(np.asarray(path.cleaned(simplify=True).vertices)[:-1], 3)
    return np.asarray(points[(points != np.roll(points, -1, axis=0)).any(axis=1)])


def _curve(points: Array, shape: Shape) -> str:
    """Béziers through the points, with corners only at the picture's edge and at sharp turns."""
    ahead = np.roll(points, -1, axis=0) - points
    lengths = np.linalg.norm(ahead, axis=1, keepdims=True)
    onward, before = ahead / lengths, np.roll(lengths, 1, axis=0)
    inward = np.roll(onward, 1, axis=0)
    is_corner = ((onward * inward).sum(axis=1) < CORNER) | ((points == 0) | (points == shape[::-1])).any(axis=1)
    tangents = np.where(is_corner[:, None], 0, inward * lengths + onward * before) / (lengths + before)
    # A short neighbour must not bend a long, straight stretch.
    leaving, arriving = (np.minimum(each, 2 * np.minimum(lengths, before)) / 3 for each in (lengths, before))
    handles = points + tangents * leaving, np.roll(points - tangents * arriving, -1, axis=0)
    segments = np.clip(np.stack([*handles, points + ahead], axis=1), 0, shape[::-1]) + 0.0
    numbers = " ".join(f"{each:.3f}" for each in [*points[0], *segments.ravel().tolist()]).split(" ", 2)
    return "M{} {}C{}Z".format(*numbers)


class Outline(Shaped):
    """The edges of the regions where a chemical is above a threshold, for plotters and laser cutters.

    Args:
        path: `.svg`.
        width: With its unit, as in `120mm` or `5in`.
        look: `show`, and `threshold`, which is by default the middle of `range`.
    """

    suffixes = (".svg",)

    def __init__(self, path: str | PathLike[str], *, width: str = WIDTH, **look: Any) -> None:
        super().__init__(path, width, look)

    def prepare(self, plan: Plan) -> None:
        super().prepare(plan)
        if plan.description.problem.is_volume:
            raise ValueError(f"{self.path} is an outline, which is for planes only. For a volume, write an .stl.")
        cells = plan.description.problem.cells
        self._scale = min(FINEST, max(1, int((MOST_SAMPLES / cells) ** 0.5)))
        if BYTES_A_SAMPLE * cells > max(1e8, host.free_memory()):
            raise ValueError(
                f"{self.path} is traced in memory, and this grid is too large for that. Use a smaller size."
            )

    def _pieces(self, moment: Moment, low: float, high: float) -> Iterator[str]:
        """Each region's outer edge, with its holes."""
        from contourpy import contour_generator

        (height, width), scale = moment.shape, self._scale
        levels = np.empty((height * scale + 1, width * scale + 1))
        for top, values, wall in self.sampled(moment, scale):
            above = np.nan_to_num((values - (low + high) / 2) / ((high - low) or 1), nan=-1)
            levels[top : top + len(values)] = above if wall is None else np.minimum(above, wall)
        regions: Any = contour_generator(z=levels, fill_type="OuterOffset").filled(0, np.inf)
        for points, offsets in zip(*regions, strict=True):
            signals.check()
            rings = [_thinned(ring / scale) for ring in np.split(points, offsets[1:-1])]
            if len(rings[0]) > 2:
                yield "".join(_curve(ring, moment.shape) for ring in rings if len(ring) > 2)

    def finish(self, moment: Moment) -> None:
        (height, width), span = moment.shape, self.look.centred(self.look.span(moment, self.chemical))
        cell, count = self.millimetres / width, 0
        command = re.sub("[\0-\x1f\ufffe\uffff]", " ", self.command)  # which XML can't hold
        with replacing(self.path) as temporary, temporary.open("w", encoding="utf-8", errors="replace") as file:
            file.write(
                f'<svg xmlns="http://www.w3.org/2000/svg" width="{width * cell:.6f}mm" height="{height * cell:.6f}mm" '
                f'viewBox="0 0 {width} {height}">\n<desc>{escape(command)}</desc>\n'
                f'<g fill="none" fill-rule="evenodd" stroke="#000" stroke-width="{STROKE_MM / cell:.6f}">\n'
            )
            for piece in self._pieces(moment, *span):
                file.write(f'<path d="{piece}"/>\n')
                count += 1
            file.write("</g>\n</svg>\n")
        low, _, high = moment.grid.summary(self.chemical)
        if not count or not low < sum(span) / 2 < high:
            log.warning(
                "%s has no pattern: %s runs from %.3g to %.3g, and the threshold is %.3g. Give a --threshold between.",
                *(self.path, self.chemical, low, high, sum(span) / 2),
            )
