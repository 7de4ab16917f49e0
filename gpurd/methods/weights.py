"""Works out the spectral method's tables of a number for each mode, on the host and in float64."""

import math
from typing import Any

import numpy as np

from gpurd.equations.expression import Expr
from gpurd.methods import coefficients
from gpurd.methods.modes import Exponential, Level, Modes, Symbol, reached
from gpurd.methods.passes import Passes
from gpurd.problem.fields import Array
from gpurd.problem.problem import Problem

BAND_NUMBERS = 1 << 15
# At this size, that many terms of the series reach float64's precision.
SMALL, SERIES_TERMS = 0.25, 11


def _product(a: Array, b: Array) -> Array:
    return a * b if len(a) == 1 else np.einsum("ij...,jk...->ik...", a, b)


def functions(linear: Array, dt: float) -> dict[str, Array]:
    """ETDRK4's coefficients, for matrices as [row][column][mode].

    φₙ(z) = Σ zᵏ/(k + n)! is summed for a small fraction of z, and doubled up from there. Unlike its closed form,
    that does not cancel near zero, and it needs no eigenvectors, which a matrix may lack.
    """
    size = float(np.nan_to_num(abs(linear).sum(axis=1).max() * dt / SMALL))
    doublings = max(1, math.frexp(size)[1])
    z, one = linear * math.ldexp(dt, -doublings), np.eye(len(linear))[..., None]
    third = np.broadcast_to(one / math.factorial(SERIES_TERMS + 3), z.shape)
    for power in reversed(range(SERIES_TERMS)):
        third = _product(z, third) + one / math.factorial(power + 3)
    second = _product(z, third) + one / 2
    first = _product(z, second) + one
    growth = _product(z, first)  # eᶻ − 1
    for _ in range(doublings):
        half, doubler = first, growth + 2 * one
        third = (_product(doubler, third) + second + first / 2) / 8
        second = (_product(doubler, second) + first) / 4
        first, growth = _product(doubler, first) / 2, _product(doubler, growth)
    found = {"half": half / 2, "whole": first, "middle": 2 * second - 4 * third, "last": 4 * third - second}
    return {function: dt * values for function, values in found.items()}


def numbers_for(program: Passes, problem: Problem) -> dict[Expr, float]:
    """All that the tables depend on, besides dt and dx."""
    tables = dict.fromkeys(each.matrix if isinstance(each, Exponential) else ((each,),) for each, _ in program.weights)
    symbols = [entry for matrix in tables for row in matrix for entry in row if isinstance(entry, Symbol)]
    factors = tuple(dict.fromkeys(factor for symbol in symbols for _, factor in symbol.factors))
    return dict(zip(factors, coefficients.numbers(factors, problem), strict=True))


def _band(program: Passes, problem: Problem, waves: list[Array], numbers: dict[Expr, float]) -> list[Any]:
    scheme, shape = problem.scheme, np.broadcast_shapes(*(wave.shape for wave in waves))
    blocks: dict[tuple[int, ...], dict[str, Array]] = {}

    def values(table: Level | Symbol | Exponential) -> Any:
        if isinstance(table, Level):
            return math.sqrt(math.prod(problem.domain_sides)) * (sum(map(abs, waves)) == 0)
        if isinstance(table, Symbol):
            return table.at(waves, scheme.dx, numbers)
        reach = tuple(reached(table.matrix)[table.row])
        if reach not in blocks:
            linear = [[np.broadcast_to(values(table.matrix[i][j]), shape).ravel() for j in reach] for i in reach]
            blocks[reach] = functions(np.array(linear), scheme.dt)
        return blocks[reach][table.function][reach.index(table.row), reach.index(table.column)].reshape(shape)

    return [(np.imag if part else np.real)(values(table)) for table, part in program.weights]


def fill(tables: list[Array], program: Passes, problem: Problem, numbers: dict[Expr, float]) -> None:
    """Each table has the modes' shape."""
    modes = Modes(problem)
    waves, rows = [*map(modes.waves, range(3))], modes.shape[0]
    size = max(1, BAND_NUMBERS // math.prod(modes.shape[1:]))
    with np.errstate(all="ignore"):
        for top in range(0, rows, size):
            band = [wave[top : top + size] if len(wave) > 1 else wave for wave in waves]
            for table, values in zip(tables, _band(program, problem, band, numbers), strict=True):
                table[top : top + size] = values
