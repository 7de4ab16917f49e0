"""What is known in closed form of the built-in Gray-Scott model: its valid parameters, and its longest step."""

import math

import numpy as np

from gpurd.problem.fields import Array, bands
from gpurd.problem.medium import SHARPEST_MODE
from gpurd.problem.problem import Problem
from gpurd.problem.scheme import Scheme

# A bound on what v² and u·v add to the decay rates inside a pattern, which no formula gives in advance.
PATTERN_RATE = 0.5


def _least_sum(a: Array, b: Array) -> float:
    """The minimum of a + b, without spreading a row and a column over the whole grid."""
    for axis in (0, 1):
        if a.shape[axis] != b.shape[axis]:
            a, b = a.min(axis, keepdims=True), b.min(axis, keepdims=True)
    return float((a + b).min())


class Extremes:
    """The largest du, dv, f and f + k. Raises `ValueError` if any is ever negative, or not finite."""

    def __init__(self, problem: Problem) -> None:
        self._scheme, self._spread = problem.scheme, problem.medium.spread(problem.points)
        self.du = self.dv = self.f = self.f_and_k = 0.0
        height, width = np.broadcast_shapes(*(field.shape for field in problem.parameters.values()))
        is_full = any(min(field.shape) > 1 for field in problem.parameters.values())
        for top, bottom in bands(height, width if is_full else 1):
            f, k, du, dv = (problem.values(name, np.arange(top, bottom)) for name in ("f", "k", "du", "dv"))
            f, k = (each.astype(problem.scheme.dtype, copy=False) for each in (f, k))
            for name, least in (("du", du.min()), ("dv", dv.min())):
                if least < 0:
                    raise ValueError(f"{name} is {least:g}, but diffusion can't be negative; use 0 or more.")
            if f.min() < 0:
                raise ValueError(f"f goes down to {f.min():g}, but a feed rate can't be negative; use 0 or more.")
            if (least := _least_sum(f, k)) < 0:
                raise ValueError(f"f + k goes down to {least:g}, but it can't be negative; raise k or f.")
            self.du, self.dv = max(self.du, float(du.max())), max(self.dv, float(dv.max()))
            self.f, self.f_and_k = max(self.f, float(f.max())), max(self.f_and_k, -_least_sum(-f, -k))

    def diffusion(self) -> tuple[float, float]:
        """The decay rates of the sharpest modes of u and v."""
        scale = self._spread * SHARPEST_MODE[self._scheme.points] / self._scheme.dx**2
        return scale * self.du, scale * self.dv

    def stiffness(self) -> float:
        """The fastest decay at the resting state (1, 0); for a method in two stages, in either stage."""
        scheme: Scheme = self._scheme
        diffusion = (0.0, 0.0) if scheme.method == "adi" else self.diffusion()
        decay = (self.f, self.f_and_k) if scheme.reaction else (0.0, 0.0)
        if scheme.method in ("split", "adi"):
            return max(*diffusion, *decay)
        return max(diffusion[0] + decay[0], diffusion[1] + decay[1])

    def pattern_rate(self) -> float:
        return self.f_and_k + PATTERN_RATE if self._scheme.reaction else 0.0

    def hint(self) -> str:
        if math.isclose(self.du, 1) and math.isclose(self.dv, 0.5):
            return " Karl Sims' DA = 1 and DB = 0.5 are du = 0.3 and dv = 0.15 here, on the 9-point stencil."
        return ""
