"""What the pointer does to the grid: it paints, erases and reads."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import pairwise
from typing import Any

import numpy as np

from gpurd.backends.base import Engine
from gpurd.inputs.experiments import levels_of
from gpurd.inputs.model import Model
from gpurd.inputs.start_formulas import typical_values
from gpurd.outputs.pictures.volumes.slices import AXES
from gpurd.outputs.pictures.volumes.words import COUNTED, Plane
from gpurd.problem.fields import Array, Shape, bands, finite_copy, part_of
from gpurd.problem.problem import Problem
from gpurd.problem.steady import settled
from gpurd.simulation.stepper import Stepper
from gpurd.viewer.messages import Brush

Levels = Mapping[str, tuple[float, float]]


def brush_levels(model: Model, problem: Problem, is_edited: bool) -> Levels:
    """Each chemical at rest and in a seed. An edit may have moved the rest, to the nearest steady state."""
    levels = levels_of(model, problem)
    if not is_edited:
        return levels
    guess = np.array([[rest for rest, _ in levels.values()]])
    found = settled(problem.model.system, problem.scheme, typical_values(problem), guess)[0]
    moved = zip(levels.items(), found.tolist(), strict=True)
    return {name: (rest, seed) for (name, (_, seed)), rest in moved} if np.isfinite(found).all() else levels


def _distances(stroke: Brush, shape: Shape) -> Iterator[tuple[int, int, Array]]:
    """Bands of a plane's rows, and how far their cells are from the stroke, where it is within reach."""
    points, radius = [(stroke.x0, stroke.y0), *stroke.via, (stroke.x1, stroke.y1)], stroke.radius

    def reach(ends: Iterable[float], first: int, end: int) -> range:
        ends = list(ends)
        return range(max(first, int(min(ends) - radius)), min(end, int(max(ends) + radius) + 1))

    rows = reach((y for _, y in points), 0, shape[0])
    for top, bottom in bands(rows.stop, shape[1], top=rows.start):
        nearest = np.full((bottom - top, shape[1]), np.inf)
        for (x0, y0), (x1, y1) in pairwise(points):
            down, across, dx, dy = reach((y0, y1), top, bottom), reach((x0, x1), 0, shape[1]), x1 - x0, y1 - y0
            if down and across:
                x, y = np.array(across) + 0.5 - x0, np.array(down)[:, None] + 0.5 - y0
                along = np.clip((x * dx + y * dy) / (dx * dx + dy * dy or 1), 0, 1)
                part = nearest[down.start - top : down.stop - top, across.start : across.stop]
                np.minimum(part, np.hypot(x - along * dx, y - along * dy), out=part)
        yield top, bottom, nearest


def _covered(stroke: Brush, problem: Problem, plane: Plane | None) -> Iterator[tuple[int, int, Array]]:
    """Bands of rows, and which of their cells are under the brush. In a volume it is a ball, as a disc would die."""
    if not plane:
        yield from ((top, bottom, each <= stroke.radius) for top, bottom, each in _distances(stroke, problem.shape))
        return
    sides, axes = problem.sides, AXES[plane.axis]
    across, down, right = (sides[axis] for axis in axes)
    on_slice = np.full((1, down, right), np.inf)
    for top, bottom, distances in _distances(stroke, (down, right)):
        on_slice[0, top:bottom] = distances
    off_slice = np.arange(across)[:, None, None] - plane.at
    on, off = (np.broadcast_to(each.transpose(axes), sides) for each in (on_slice**2, off_slice**2))
    for layer in range(sides[0]):
        if (under := on[layer] + off[layer] <= stroke.radius**2).any():
            yield layer * sides[1], (layer + 1) * sides[1], under


def _fill(engine: Engine, places: Iterable[tuple[int, int, Array]], inks: Mapping[str, float]) -> None:
    problem = engine.problem
    checked = {name: finite_copy(name, np.array(each), problem.scheme.dtype) for name, each in inks.items()}
    for top, bottom, under in places:
        if (cells := under & problem.inside(top, bottom)).any():
            rows = {chemical: engine.read(chemical, top, bottom) for chemical in problem.chemicals}
            for chemical, ink in checked.items():
                rows[chemical][cells] = ink
            engine.write(top, *rows.values())


def paint(engine: Engine, stroke: Brush, inks: Mapping[str, float], plane: Plane | None) -> None:
    """Sets those chemicals under the brush, except in walls."""
    _fill(engine, _covered(stroke, engine.problem, plane), inks)


def walled(problem: Problem, stroke: Brush, plane: Plane | None) -> Array:
    """The mask after that stroke."""
    mask = np.array(problem.inside(0, problem.shape[0]))
    for top, bottom, under in _covered(stroke, problem, plane):
        mask[top:bottom][under] = stroke.erase
    if not mask.any():
        raise ValueError("That would wall in every cell, so it is left out. The pattern needs some room.")
    return mask.reshape(problem.sides)


def clear_opened(engine: Engine, before: Problem, rest: Mapping[str, float]) -> None:
    """Where a wall has gone, what it buried is not to come back."""
    _fill(engine, ((top, bottom, ~before.inside(top, bottom)) for top, bottom in bands(*before.shape)), rest)


def probe(stepper: Stepper, row: int, column: int, plane: Plane | None) -> dict[str, Any]:
    """The chemicals at a cell of the plane or the slice, and the parameters that vary."""
    problem = stepper.problem
    axes, asked = (AXES[plane.axis], (int(plane.at), row, column)) if plane else ((0, 1), (row, column))
    cell = [min(at, problem.sides[axis] - 1) for at, axis in zip(asked, axes, strict=True)]
    reading, cell = {"kind": "probe", "row": cell[-2], "column": cell[-1]}, [cell[axis] for axis in axes]
    place = ", ".join(f"{name} {at}" for name, at in zip(COUNTED[-len(cell) :], cell, strict=True)) + ": "
    row, column = cell[-2] + (cell[0] * problem.sides[1] if plane else 0), cell[-1]
    if not problem.inside(row, row + 1)[0, column]:
        return reading | {"text": place + "a wall", "values": {}}
    values = {name: float(stepper.engine.read(name, row, row + 1)[0, column]) for name in problem.chemicals}
    varying = problem.parameters.keys() - problem.numbers.keys()
    if problem.model.is_gray_scott and varying & {"f", "k"}:
        varying |= {"f", "k"}
    for name, field in problem.parameters.items():
        if name in varying:
            values[name] = float(part_of(field, row, column, (1, 1))[0, 0])
    text = place + ", ".join(f"{name} = {value:.6g}" for name, value in values.items())
    return reading | {"text": text, "values": {name: each for name, each in values.items() if np.isfinite(each)}}
