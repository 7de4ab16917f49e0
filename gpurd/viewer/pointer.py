"""What the pointer does to the grid: it paints, erases and reads."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from gpurd.backends.base import Engine
from gpurd.inputs.experiments import levels_of
from gpurd.inputs.model import Model
from gpurd.inputs.start_formulas import typical_parameters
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
    found = settled(problem.model.system, problem.scheme, typical_parameters(problem), guess)[0]
    moved = zip(levels.items(), found.tolist(), strict=True)
    return {name: (rest, seed) for (name, (_, seed)), rest in moved} if np.isfinite(found).all() else levels


def _covered(stroke: Brush, shape: Shape) -> Iterator[tuple[int, int, Array]]:
    """Bands of rows, and which of their cells are under the brush."""
    dx, dy = stroke.x1 - stroke.x0, stroke.y1 - stroke.y0
    first, end = int(min(stroke.y0, stroke.y1) - stroke.radius), int(max(stroke.y0, stroke.y1) + stroke.radius) + 1
    for top, bottom in bands(min(end, shape[0]), shape[1], top=max(first, 0)):
        x, y = np.arange(shape[1]) + 0.5 - stroke.x0, np.arange(top, bottom)[:, None] + 0.5 - stroke.y0
        along = np.clip((x * dx + y * dy) / (dx * dx + dy * dy or 1), 0, 1)
        yield top, bottom, np.hypot(x - along * dx, y - along * dy) <= stroke.radius


def paint(engine: Engine, stroke: Brush, levels: Levels) -> None:
    problem = engine.problem
    inks = {name: finite_copy(name, np.array(each), problem.scheme.dtype) for name, each in levels.items()}
    for top, bottom, under in _covered(stroke, problem.shape):
        rows = [engine.read(chemical, top, bottom) for chemical in problem.chemicals]
        for chemical, values in zip(problem.chemicals, rows, strict=True):
            values[under] = inks[chemical][0 if stroke.erase else 1]
        engine.write(top, *rows)


def probe(stepper: Stepper, row: int, column: int) -> dict[str, Any]:
    """The chemicals at a cell, and the parameters that vary."""
    problem = stepper.problem
    row, column = min(row, problem.shape[0] - 1), min(column, problem.shape[1] - 1)
    values = {name: stepper.engine.read(name, row, row + 1)[0, column] for name in problem.chemicals}
    varying = problem.parameters.keys() - problem.numbers.keys()
    if problem.model.is_gray_scott and varying & {"f", "k"}:
        varying |= {"f", "k"}
    for name, field in problem.parameters.items():
        if name in varying:
            values[name] = part_of(field, row, column, (1, 1))[0, 0]
    text = f"row {row}, column {column}: " + ", ".join(f"{name} = {value:.6g}" for name, value in values.items())
    return {"kind": "probe", "row": row, "column": column, "text": text}
