"""The three axes of a map's volume, numbered along the edges of its box that are nothing's backdrop."""

import numpy as np

from gpurd.equations.definition import Definition
from gpurd.outputs.pictures.axes import LINE, NAMES, NUMBERS, TICK, Scale
from gpurd.outputs.pictures.marks import Area, Marks
from gpurd.outputs.pictures.volumes.camera import CORNERS, EDGES, Camera
from gpurd.problem.chart import Chart
from gpurd.problem.fields import Array, Sides

SHORTEST = 0.6
"""In inches. An axis that is seen more nearly end on is left out."""
SLIDES = (0, 0.5, 1, 1.5, 2)
"""The moves that lettering may make to be clear of other lettering, in its own heights."""


def _stroke(marks: Marks, start: Array, end: Array) -> None:
    side = (end - start)[::-1] * (1, -1) / np.hypot(*(end - start)) * LINE * marks.point / 2
    marks.polygon(np.array([start + side, end + side, end - side, start - side]), marks.ink)


def _outward(ends: Array, corners: Array) -> Array | None:
    """The unit normal of an edge in the picture, if the whole box lies behind it."""
    normal = (ends[1] - ends[0])[::-1] * (1, -1) / np.hypot(*(ends[1] - ends[0]))
    return next((each for each in (normal, -normal) if ((corners - ends[0]) @ each).max() < 1e-6), None)


def _beside(
    marks: Marks, text: str, size: float, point: Array, outward: Array, slide: Array, taken: list[Area]
) -> float:
    """Writes it just beyond the point, if sliding that way finds room. Returns how far out it reaches."""
    height = size * marks.point
    half = np.array([marks.text_width(text, size), height]) / 2
    reach, clear = float(abs(outward) @ half), np.add(half, (height / 3, 0))
    for step in SLIDES:
        centre = np.maximum(point + outward * reach + slide * step * height, (half[0], 0))
        box = Area(*np.rint([*centre - clear, *centre + clear]).astype(int).tolist())
        if not any(map(box.meets, taken)):
            taken.append(box)
            marks.text(text, centre[0], centre[1], size, "mm")
            break
    return 2 * reach


def draw_axes(marks: Marks, camera: Camera, sides: Sides, chart: Chart, model: Definition) -> None:
    """`camera` looks at the page."""
    points, (upward, across) = CORNERS * np.array(sides)[:, None], chart.labels(model)
    corners, gap = camera.project(points)[:2].T, TICK * marks.point
    axes = {
        1: (upward, chart.up[::-1]),
        2: (across if chart.layout != "crescent" else "k − (√f / 2 − f)", chart.across),
    }
    axes |= {0: (model.label(chart.names[2]), chart.ahead)} if chart.ahead else {}
    taken: list[Area] = []
    for axis, (name, (first, last)) in axes.items():
        edges = [list(edge) for edge in EDGES if edge[1] - edge[0] == 4 >> axis]
        edges = [edge for edge in edges if np.hypot(*np.diff(corners[edge], axis=0)[0]) > SHORTEST * marks.dpi]
        free = [(edge, out) for edge in edges if (out := _outward(corners[edge], corners)) is not None]
        if not free:
            continue
        edge, outward = max(free, key=lambda each: each[1] @ (-0.6, 1))  # below or to the left
        _stroke(marks, *corners[edge])
        start, widest = points[:, edge[:1]].astype(float), 0.0
        along = np.diff(corners[edge], axis=0)[0]
        length = float(np.hypot(*along))
        cell = length / sides[axis]
        for place, text in Scale(first, last, 0.5, sides[axis] - 0.5).ticks(marks.dpi / cell, most=6).items():
            start[axis] = place
            point = camera.project(start)[:2, 0]
            _stroke(marks, point, point + gap * outward)
            inward = along / length * (1 if place < sides[axis] / 2 else -1)  # away from the corner that axes share
            widest = max(widest, _beside(marks, text, NUMBERS, point + 2 * gap * outward, outward, inward, taken))
        middle = corners[edge].mean(0) + (widest + 4 * gap) * outward
        name, size = marks.fitted(name, 2.5 * marks.dpi, NAMES)
        if abs(outward[0]) > 0.9 and len(name) > 2:
            x, y = middle + outward * size * marks.point / 2
            marks.upward_text(name, x, y, size)
        else:
            _beside(marks, name, size, middle, outward, outward, taken)
