"""A pattern as a closed solid in a binary STL, written a band at a time."""

import struct
from collections.abc import Iterator
from os import PathLike
from typing import Any

import numpy as np

from gpurd import __version__
from gpurd.checks import number
from gpurd.errors import shown
from gpurd.files import replacing
from gpurd.outputs.base import Plan
from gpurd.outputs.shapes.base import WIDTH, Band, Shaped
from gpurd.problem.fields import Array, Shape
from gpurd.problem.grid import Moment
from gpurd.problem.paint import fractions

THICKNESS = 2.0, 4.0
MOST_SQUARES = 1 << 25
"""About 3 GB, which is more than a slicer opens."""
LEAST_CUT = 0.02
"""Of an edge, so that no two corners fall together."""
FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")])


def _triangles(nodes: Array) -> Array:
    """Two for each square of `[row, column, value]`, anticlockwise from above."""
    a, b, c, d = nodes[:-1, :-1], nodes[1:, :-1], nodes[1:, 1:], nodes[:-1, 1:]
    return np.stack([a, b, c, a, c, d], axis=2).reshape(-1, 3, nodes.shape[2])


def _crossing(inner: Array, outer: Array) -> Array:
    """Always from the inside, so that the triangles on both sides of an edge find the same point."""
    share = np.clip(inner[:, 3:] / (inner[:, 3:] - outer[:, 3:]), LEAST_CUT, 1 - LEAST_CUT)
    return np.asarray(inner + share * (outer - inner))


def _cut(triangles: Array) -> tuple[Array, Array]:
    """Their parts where the fourth value is above 0, and the new edges, which have the solid on their left."""
    inside = triangles[..., 3] > 0
    counts = inside.sum(axis=1)

    def turned(count: int) -> Array:
        """With the odd corner first."""
        odd = (inside[counts == count] == (count == 1)).argmax(axis=1)
        order = (odd[:, None] + np.arange(3)) % 3
        return np.take_along_axis(triangles[counts == count], order[..., None], axis=1).swapaxes(0, 1)

    (tip, b, c), (lost, e, f) = turned(1), turned(2)
    to_b, to_c, from_e, from_f = _crossing(tip, b), _crossing(tip, c), _crossing(e, lost), _crossing(f, lost)
    parts = [np.stack(each, axis=1) for each in ((tip, to_b, to_c), (from_e, e, f), (from_e, f, from_f))]
    edges = [np.stack(each, axis=1) for each in ((to_b, to_c), (from_f, from_e))]
    return np.concatenate([triangles[counts == 3], *parts])[..., :3], np.concatenate(edges)[..., :3]


def _frame(triangles: Array, squares: Shape) -> Array:
    """Their edges that lie along the grid's."""
    lines = (0, 0), (0, squares[1]), (1, 0), (1, squares[0])
    along = ((triangles[..., axis] == at) for axis, at in lines)
    corners, edges = np.nonzero(np.any([on & np.roll(on, -1, axis=1) for on in along], axis=0))
    return np.stack([triangles[corners, edges], triangles[corners, (edges + 1) % 3]], axis=1)


def _faces(band: Band, heights: Array, squares: Shape) -> Iterator[Array]:
    """With x and y in squares, and y upward."""
    rows, columns = np.indices(heights.shape)
    nodes: list[Any] = [columns, squares[0] - band.top - rows, heights, *([] if band.wall is None else [band.wall])]
    top = _triangles(np.stack(nodes, axis=-1, dtype=float))
    top, cuts = (top, np.empty((0, 2, 3))) if band.wall is None else _cut(top)
    start, end = np.concatenate([cuts, _frame(top, squares)]).swapaxes(0, 1)
    down = np.array([1, 1, 0])
    yield from (top, np.stack([start, start * down, end * down], axis=1), np.stack([start, end * down, end], axis=1))
    if band.wall is None:  # a rectangle's floor is a fan
        centre = np.broadcast_to([squares[1] / 2, squares[0] / 2, 0], start.shape)
        yield np.stack([end * down, start * down, centre], axis=1)
    else:
        yield top[:, ::-1] * down


def _facets(corners: Array) -> bytes:
    facets = np.zeros(len(corners), FACET)
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    facets["corners"], facets["normal"] = corners, normals / np.linalg.norm(normals, axis=1, keepdims=True)
    return facets.tobytes()


class Mesh(Shaped):
    """The last state as a watertight relief on a flat floor, cut to the shape of any mask.

    Args:
        path: `.stl`.
        width: With its unit, as in `120mm` or `5in`.
        thickness: In millimetres, at the two ends of `range`.
        look: `show` and `range`; and `scale`, for that many squares along each cell.
    """

    suffix = ".stl"

    def __init__(
        self, path: str | PathLike[str], *, width: str = WIDTH, thickness: tuple[float, float] = THICKNESS, **look: Any
    ) -> None:
        super().__init__(path, width, look)
        is_pair = isinstance(thickness, tuple | list) and len(thickness) == 2
        if not is_pair or not all(1e-3 <= number("thickness", each) <= 1e6 for each in thickness):
            given = ":".join(map(str, thickness)) if is_pair else shown(thickness)
            raise ValueError(f"thickness must be two numbers of millimetres from 0.001 to 1e6, as in 2:4, not {given}.")
        self.thickness = float(thickness[0]), float(thickness[1])

    @property
    def settings(self) -> dict[str, Any]:
        return super().settings | {"thickness": self.thickness}

    def prepare(self, plan: Plan) -> None:
        super().prepare(plan)
        cells = plan.description.problem.cells
        if (squares := cells * self.look.scale**2) > MOST_SQUARES:
            most = int((MOST_SQUARES / cells) ** 0.5)
            raise ValueError(
                f"{self.path} would have {2 * squares:,} triangles on top, and the limit is {2 * MOST_SQUARES:,}. "
                + (f"Lower the scale to {most}." if most else "Use a smaller size.")
            )

    def finish(self, moment: Moment) -> None:
        span, scale, (thin, thick) = self.look.span(moment, self.chemical), self.look.scale, self.thickness
        squares = moment.shape[0] * scale, moment.shape[1] * scale
        millimetres, count = np.array([self.millimetres / squares[1]] * 2 + [1]), 0
        with replacing(self.path) as temporary, temporary.open("wb") as file:
            file.write(f"gpurd {__version__}, step {moment.step}, in millimetres".encode().ljust(84))
            for band in self.sampled(moment, scale):
                for faces in _faces(band, thin + (thick - thin) * fractions(band.values, span).astype(float), squares):
                    file.write(_facets(faces * millimetres))
                    count += len(faces)
            file.seek(80)
            file.write(struct.pack("<I", count))
