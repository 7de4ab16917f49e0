"""Parameters moving towards new values over time."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from gpurd.problem.fields import Array, Field, Lazy
from gpurd.problem.problem import Problem

# Parameters hold still for a stage, so that passes stay deep. A stage is at most 1/250 of a long ramp.
STAGES = 250
LONGEST_STAGE = 128


def _blend(field: Field, target: float, share: float, dtype: str, top: int, bottom: int) -> Array:
    rows = np.asarray(field[top:bottom], dtype)
    return np.array(
        (1 - share) * (rows.astype(float) if rows.size > 1 else rows.item()) + share * target, dtype, ndmin=2
    )


@dataclass(frozen=True)
class Ramp:
    """A straight line from the problem's parameters at step `start` to `targets` at step `end`. The rest stay put."""

    start: int
    end: int
    targets: Mapping[str, float]

    @cached_property
    def _stage(self) -> int:
        steps = min(LONGEST_STAGE, max(1, (self.end - self.start) // STAGES))
        return 1 << steps.bit_length() - 1

    def stage_start(self, step: int) -> int:
        return self.end if step >= self.end else step - (step - self.start) % self._stage

    def steps_unchanged(self, step: int) -> float:
        return float("inf") if step >= self.end else min(self.stage_start(step) + self._stage, self.end) - step

    def applied(self, problem: Problem, step: int) -> Problem:
        share = max(0, self.stage_start(step) - self.start) / (self.end - self.start)
        parameters = dict(problem.parameters)
        for name, target in self.targets.items():
            height, width = parameters[name].shape
            rows = partial(_blend, parameters[name], target, share, problem.scheme.dtype)
            parameters[name] = rows(0, 1) if height == 1 else Lazy((height, width), rows)
        return replace(problem, parameters=parameters)
