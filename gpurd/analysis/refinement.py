"""The same run on a finer or a coarser grid.

Its start and its parameters are interpolated, and not made anew: a formula's x runs from cell to cell and not from edge
to edge, and random starts go by the cell, so on another grid either would be another problem.
"""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gpurd.equations.expression import DX, PLACES, SIDES, ordered
from gpurd.problem.fields import Array, Sides, unstacked
from gpurd.problem.problem import Problem

BY_CELL = ("mask", "direction")
"""Parts of a medium that have no values in between."""


def can_refine(problem: Problem) -> bool:
    """Not if the equations themselves count in cells."""
    counts_cells = any(e in (DX, *PLACES, *SIDES) or e.op == "shift" for e in ordered(problem.model.system.rules))
    return problem.cells > 1 and not counts_cells


def sides_at(sides: Sides, factor: float) -> Sides:
    return tuple(round(side * factor) if side > 1 else 1 for side in sides)


def _shifted(lines: Array, cells: float, edge: str) -> Array:
    """The values of their Fourier or cosine series, that many cells along the last axis."""
    whole = lines if edge == "periodic" else np.concatenate([lines, lines[..., ::-1]], axis=-1)
    turns = np.exp(2j * np.pi * cells * np.fft.rfftfreq(whole.shape[-1]))
    return np.fft.irfft(np.fft.rfft(whole) * turns, whole.shape[-1])[..., : lines.shape[-1]]


def resampled(values: Array, factor: float, boundary: Sequence[str], is_smooth: bool = True) -> Array:
    """With that many times the cells along the last axes; either it or its inverse is whole.

    What is not smooth is repeated, or averaged.
    """
    values, ratio = np.asarray(values, float), round(max(factor, 1 / factor))
    for axis, edge in enumerate(boundary, -len(boundary)):
        if ratio == 1 or values.shape[axis] == 1:
            continue
        lines = values.swapaxes(axis, -1)
        if factor > 1:
            parts = [_shifted(lines, (at + 0.5) / ratio - 0.5, edge) if is_smooth else lines for at in range(ratio)]
            lines = np.stack(parts, axis=-1).reshape(*lines.shape[:-1], -1)
        elif is_smooth:
            lines = _shifted(lines, (ratio - 1) / 2, edge)[..., ::ratio]
        else:
            lines = lines.reshape(*lines.shape[:-1], -1, ratio).mean(axis=-1)
        values = lines.swapaxes(axis, -1)
    return values


def _input(problem: Problem, name: str, factor: float) -> Array:
    given = unstacked(np.asarray(problem.inputs[name][:], float), problem.sides)
    values = resampled(given, factor, problem.scheme.boundary, name.lstrip("@") not in BY_CELL)
    return np.maximum(values, given.min() / 2) if given.min() >= 0 else values  # a jump rings


def refined(problem: Problem, factor: float) -> Problem:
    if factor == 1:
        return problem
    sides = sides_at(problem.sides, factor)
    stretches = {
        axis: (new - 1) / (factor * (old - 1))
        for axis, old, new in zip("xyz", problem.sides[::-1], sides[::-1], strict=False)
        if old > 1
    }
    equations = re.sub(r"(?<!\w)[xyz](?!\w)", lambda m: f"({m[0]}*{stretches.get(m[0], 1)})", problem.model.equations)
    scheme, model = replace(problem.scheme, dx=problem.scheme.dx / factor), replace(problem.model, equations=equations)
    return (
        Problem.on(sides, scheme, {}, model=model)
        .with_parameters({name: _input(problem, name, factor) for name in problem.parameters})
        .with_medium({part: _input(problem, f"@{part}", factor) for part in problem.medium.parts})
    )
