"""Peaceman–Rachford diffusion.

With a = d·dt / (2·dx²) and D the second difference along one axis, a half step is implicit along that axis
and explicit along the other. For the change δ, that is (I − a·D) δ = a·∇²u. Solving for the change keeps
a uniform field exactly uniform, and makes fixed edges homogeneous. The two half steps commute.

The periodic matrix is the no-flux one plus a·w·wᵀ, with w = (1, 0, …, 0, −1). By Sherman–Morrison, its
solution is the no-flux one minus q·(q · ∇²u), for a vector q of wrap weights.
"""

import numpy as np

from gpurd.equations.expression import DT, DX, ONE, ZERO, Expr
from gpurd.errors import Unsuited
from gpurd.methods import coefficients, gray_scott
from gpurd.methods.evaluator import fill_border
from gpurd.methods.operators import Space
from gpurd.methods.stages import BY_CELL, NUMBER, Variation
from gpurd.methods.terms import separated, taken_apart
from gpurd.problem.fields import Array
from gpurd.problem.problem import Problem
from gpurd.problem.stiff import IDENTITY, LAPLACIAN


def _thomas(gains: Array, right: Array) -> Array:
    """Solves (I − a·D) x = a·right along the first axis."""
    solved = np.empty_like(right)
    carried = np.zeros_like(right[0])
    for i, gain in enumerate(gains):
        solved[i] = carried = gain * (right[i] + carried)
    for i in reversed(range(len(gains) - 1)):
        solved[i] += gains[i] * solved[i + 1]
    return solved


def _line_factors(length: int, a: float, edge: str) -> Array:
    diagonal = np.full(length, 1 + 2 * a)
    if edge != "fixed":
        diagonal[0] -= a
        diagonal[-1] -= a
    gains, gain = np.empty(length), 0.0
    for i in range(length):
        gains[i] = gain = a / (diagonal[i] - a * gain)
    w = np.zeros(length)
    if edge == "periodic":
        w[0] += 1
        w[-1] -= 1
    response = _thomas(gains, w)
    weights = response / np.sqrt(1 + w @ response)
    weights[abs(weights) < 1e-20] = 0  # they decay exponentially, and subnormals are slow
    return np.stack([gains, weights], axis=1)


def _own_diffusion(problem: Problem) -> list[Expr]:
    system, rates = problem.model.system, []
    spreading = [terms.diffusion for terms in separated(system, "The adi method")]
    for chemical, terms in zip(system.state, taken_apart(spreading, problem), strict=True):
        if terms.keys() - {(LAPLACIAN, chemical)} and terms != {(IDENTITY, ONE): ZERO}:
            raise Unsuited(
                f"The adi method solves only for a chemical's own Laplacian, at one rate everywhere, but "
                f"{chemical.value}' has another operator, or a rate that varies. Use the euler or split method."
            )
        rates.append(terms.get((LAPLACIAN, chemical), ZERO) * DT / (DX * DX))
    return rates


def diffusion_numbers(problem: Problem) -> list[float]:
    """d·dt / dx² for each chemical. Raises `ValueError` for a model that does not suit."""
    rates = gray_scott.diffusion_numbers(Space()) if problem.model.is_gray_scott else _own_diffusion(problem)
    variation = Variation({word: BY_CELL * (field.shape != (1, 1)) for word, field in problem.parameters.items()})
    numbers = []
    for chemical, rate in zip(problem.chemicals, rates, strict=True):
        if variation[rate] != NUMBER or not 0 <= (value := coefficients.numbers((rate,), problem)[0]) < np.inf:
            raise Unsuited(
                f"The adi method needs {chemical} to diffuse at one rate everywhere, of 0 or more. Use euler or split."
            )
        numbers.append(value)
    return numbers


def factors(problem: Problem) -> list[list[Array]]:
    """By chemical and then axis: a gain and a wrap weight for each place along a line."""
    scheme = problem.scheme
    return [
        [
            _line_factors(length, each / 2, edge).astype(scheme.dtype)
            for length, edge in zip(problem.shape, scheme.boundary, strict=True)
        ]
        for each in diffusion_numbers(problem)
    ]


def diffuse(field: Array, by_axis: list[Array], boundary: tuple[str, ...], outside: float) -> Array:
    for line_factors in by_axis:
        gains, weights = line_factors.T
        padded = np.pad(field, 1)
        fill_border(padded, boundary, [(outside, outside)] * 2)
        right = (padded[1:-1, 2:] + padded[1:-1, :-2]) + (padded[:-2, 1:-1] + padded[2:, 1:-1]) - 4 * field
        change = _thomas(gains, right) - weights[:, None] * (weights[:, None] * right).sum(axis=0)
        field, boundary = np.ascontiguousarray((field + change).T), (boundary[1], boundary[0])
    return field
