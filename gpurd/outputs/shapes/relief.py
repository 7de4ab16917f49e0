"""A plane as a solid: heights on a flat floor, cut to the shape of any mask."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from gpurd.outputs.shapes.base import LEAST_CUT, Band
from gpurd.problem.fields import Array, Shape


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


def relief(band: Band, heights: Array, squares: Shape) -> Iterator[Array]:
    """Triangles as `[triangle, corner, axis]`, with x and y in squares, and y upward."""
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
