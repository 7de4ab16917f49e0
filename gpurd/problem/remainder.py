"""The linear theory of what the spectral method steps explicitly: a model, less its stiff linear part."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from gpurd.errors import Unsuited
from gpurd.problem.fields import Array
from gpurd.problem.linear import Linearised
from gpurd.problem.medium import FLOW
from gpurd.problem.problem import Problem
from gpurd.problem.stiff import Setting, require_suited, uniform_value

LENGTHS = 16
"""How many wavelengths are tried along each axis, and along the diagonal."""


def _squeeze(problem: Problem, axis: int) -> float:
    """The fastest that the flow changes along its own part for x, y or z, as a rate."""
    field = problem.medium.parts.get(FLOW[axis])
    if field is None or field.shape[axis == 0] == 1:
        return 0.0
    sides = problem.domain_sides
    stride = (1, field.shape[1], field.shape[1] * sides[-2])[axis]
    lines = np.reshape(field[:], (-1, sides[-1 - axis], stride))
    return float(abs(lines - np.roll(lines, 1, axis=1)).max() / problem.scheme.dx)


class Remainder:
    def __init__(self, problem: Problem) -> None:
        require_suited(problem)
        setting, scheme, medium = Setting.of(problem), problem.scheme, problem.medium
        rates = setting.in_medium(problem.model.system.rules)
        self._system, self._scheme = replace(problem.model.system, rules=tuple(rates)), scheme
        # A part of the medium that varies is taken at its most.
        most = dict.fromkeys(FLOW, medium.extremes.speed) | {"diffusivity": medium.spread(5)}
        self._medium = {f"@{part}": problem.number(f"@{part}") for part in medium.parts}
        self._medium |= {f"@{part}": most[part] for part in medium.parts if f"@{part}" in setting.varying}

        self._squeezes = [_squeeze(problem, axis) for axis in setting.axes]

        directions = np.eye(3)[list(setting.axes)]
        directions = np.vstack([directions, directions.sum(axis=0)])
        sharpness = 0.999 * np.pi * np.geomspace(1 / max(problem.domain_sides), 1, LENGTHS)
        self._waves = np.vstack([np.zeros(3), *sharpness[:, None, None] * directions])
        self._linear = np.zeros((len(self._waves), 1, len(rates), len(rates)), complex)
        terms = setting.terms(rates)
        for row, rate in enumerate(rates):
            for (operator, operand), factor in terms[rate].items():
                if operand in setting.state:
                    symbol = operator.symbol(self._waves.T, scheme.dx)
                    self._linear[:, 0, row, setting.state.index(operand)] += uniform_value(factor, problem) * symbol

    def matrices(self, given: Mapping[str, Any]) -> tuple[Array, Array, Array]:
        """As `Linearised.matrices`, level wave first: the model's, the remainder's, and each chemical's damping."""
        linearised = Linearised(self._system, self._scheme, {**given, **self._medium})
        whole, linear = linearised.matrices(self._waves[:, ::-1], skips_cusps=True), self._linear
        with np.errstate(invalid="ignore"):
            if not self._scheme.reaction:
                whole, linear = whole - whole[:1], linear - linear[:1]
            return whole, whole - linear, np.maximum(-linear.real, 0) * np.eye(linear.shape[-1])

    def require_resolved(self, whole: Array, damping: Array) -> None:
        """From `matrices`. A flow squeezes waves until the grid can't hold them. There they alias, and grow whatever dt
        is, unless they decay as fast as they are squeezed."""
        sharpest = whole[-1 - len(self._squeezes) : -1]
        for squeeze, matrices in zip(self._squeezes, sharpest, strict=True):
            decays = (damping[0] + whole[0] - matrices).real.diagonal(axis1=-2, axis2=-1).min(axis=0)
            for chemical in compress(self._system.chemicals, (decays < squeeze) & (squeeze > 0)):
                raise Unsuited(
                    f"The flow squeezes {chemical} into features finer than a cell, and {chemical} diffuses too little "
                    "to smooth them, so the spectral method could diverge at any dt. Use euler or rk4, more diffusion, "
                    "or a gentler flow that has no jump at a periodic edge."
                )
