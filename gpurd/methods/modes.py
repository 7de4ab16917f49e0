"""The spectral method's modes, and what it multiplies each by."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from gpurd.equations.expression import Expr
from gpurd.problem.fields import Array, Sides
from gpurd.problem.problem import Problem
from gpurd.problem.stiff import Odd, Operator, Setting


class Modes:
    """How cells and modes lie in arrays. Tiles add an axis before y and one before x, which no transform runs along."""

    def __init__(self, problem: Problem) -> None:
        setting, (down, across), (rows, columns) = Setting.of(problem), problem.domains, problem.domain_shape
        is_tiled = problem.domains != (1, 1)
        self.cells: Sides = (down, rows, across, columns) if is_tiled else problem.sides
        self.places = {axis: len(self.cells) - 1 - axis * (1 + is_tiled) for axis in setting.axes}
        """Which of the arrays' axes x, y and z are."""
        self.mirrored = sorted(setting.mirrored)
        self.periodic = [place for axis, place in self.places.items() if axis not in setting.mirrored]
        """Of the arrays' axes. Along the first, half of the modes mirror the rest, and are left out."""
        self.shape = tuple(
            side // 2 + 1 if place in self.periodic[:1] else side for place, side in enumerate(self.cells)
        )
        self.parts = 2 if self.periodic else 1

    def waves(self, axis: int) -> Array:
        """Radians per cell along x, y or z. A sine has the place of the cosine of its length."""
        if (place := self.places.get(axis)) is None:
            return np.zeros((1,) * len(self.cells))
        side, numbers = self.cells[place], np.arange(self.shape[place])
        turns = np.where(2 * numbers > side, numbers - side, numbers) if place in self.periodic else numbers / 2
        upward = -1 if axis == 1 and place in self.periodic else 1
        return np.expand_dims(upward * 2 * np.pi * (turns / side), tuple(set(range(len(self.cells))) - {place}))


@dataclass(frozen=True)
class Level:
    """The spectrum of 1."""


class Symbol(NamedTuple):
    """A sum of operators, each with its factor."""

    factors: tuple[tuple[Operator, Expr], ...]
    odd: Odd
    """Of what it acts on."""
    mirrored: Odd

    @property
    def is_complex(self) -> bool:
        periodic = {0, 1, 2} - self.mirrored
        return any(any(op.shifts) or sum(op.derivatives[axis] for axis in periodic) % 2 for op, _ in self.factors)

    def at(self, waves: list[Array], dx: float, numbers: dict[Expr, float]) -> Any:
        total: Any = 0.0
        for operator, factor in self.factors:
            # A sine's amplitude is i times its wave's. Sines along y run down the rows, and so have the other sign.
            turned = [axis for axis in self.mirrored if operator.derivatives[axis] % 2]
            turn = math.prod((-1j if axis in self.odd else 1j) * (-1 if axis == 1 else 1) for axis in turned)
            total = total + numbers[factor] * turn * operator.symbol(waves, dx)
        return total if self.is_complex else np.real(total)


Matrix: TypeAlias = tuple[tuple[Symbol, ...], ...]
"""The linear part, by rate and then chemical."""


class Exponential(NamedTuple):
    """An entry of one of the `functions` of the linear part."""

    function: str
    matrix: Matrix
    row: int
    column: int

    @property
    def is_complex(self) -> bool:
        reach = reached(self.matrix)[self.row]
        return any(self.matrix[row][column].is_complex for row in reach for column in reach)


@lru_cache(maxsize=64)
def reached(matrix: Matrix) -> list[list[int]]:
    """By chemical: those whose values reach it through the linear part."""
    links = np.array([[bool(entry.factors) for entry in row] for row in matrix]) | np.eye(len(matrix), dtype=bool)
    return [np.flatnonzero(row).tolist() for row in np.linalg.matrix_power(links, len(matrix))]
