"""f and k moving towards new values over time."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from gpurd.problem.fields import Array, Field, Lazy
from gpurd.problem.problem import Problem

# f and k hold still for a stage, so that passes stay deep. A stage is at most 1/250 of a long ramp.
STAGES = 250
LONGEST_STAGE = 128


def _blend(field: Field, target: float, share: float, dtype: str, top: int, bottom: int) -> Array:
    return ((1 - share) * np.asarray(field[top:bottom], dtype).astype(np.float64) + share * target).astype(dtype)


@dataclass(frozen=True)
class Ramp:
    """A straight line from the problem's f and k at step `start` to these at step `end`. None stays put."""

    start: int
    end: int
    f: float | None
    k: float | None

    @property
    def _stage(self) -> int:
        steps = min(LONGEST_STAGE, max(1, (self.end - self.start) // STAGES))
        return 1 << steps.bit_length() - 1

    def stage_start(self, step: int) -> int:
        return self.end if step >= self.end else step - (step - self.start) % self._stage

    def steps_unchanged(self, step: int) -> float:
        return float("inf") if step >= self.end else min(self.stage_start(step) + self._stage, self.end) - step

    def applied(self, problem: Problem, step: int) -> Problem:
        share = max(0, self.stage_start(step) - self.start) / (self.end - self.start)
        f, k = (
            field
            if target is None
            else Lazy((field.shape[0], field.shape[1]), partial(_blend, field, target, share, problem.scheme.dtype))
            for field, target in ((problem.f, self.f), (problem.k, self.k))
        )
        return replace(problem, f=f, k=k)
