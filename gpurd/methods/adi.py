"""Peaceman–Rachford diffusion.

With a = d·dt / (2·dx²) and D the second difference along one axis, a half step is implicit along that axis
and explicit along the other. For the change δ, that is (I − a·D) δ = a·∇²u. Solving for the change keeps
a uniform field exactly uniform, and makes fixed edges homogeneous. The two half steps commute.

The periodic matrix is the no-flux one plus a·w·wᵀ, with w = (1, 0, …, 0, −1). By Sherman–Morrison, its
solution is the no-flux one minus q·(q · ∇²u), for a vector q of wrap weights.
"""

import numpy as np

from gpurd.methods.explicit import laplacian, with_border
from gpurd.problem.fields import Array
from gpurd.problem.problem import Problem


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


def factors(problem: Problem) -> list[list[Array]]:
    """By chemical and then axis: a gain and a wrap weight for each place along a line."""
    scheme = problem.scheme
    return [
        [
            _line_factors(length, number / 2, edge).astype(scheme.dtype)
            for length, edge in zip(problem.shape, scheme.boundary, strict=True)
        ]
        for number in scheme.diffusion_numbers
    ]


def diffuse(field: Array, by_axis: list[Array], boundary: tuple[str, str], outside: float) -> Array:
    for line_factors in by_axis:
        gains, weights = line_factors.T
        right = laplacian(with_border(field, boundary, outside), 5)[:, 1:-1]
        change = _thomas(gains, right) - weights[:, None] * (weights[:, None] * right).sum(axis=0)
        field, boundary = np.ascontiguousarray((field + change).T), (boundary[1], boundary[0])
    return field
