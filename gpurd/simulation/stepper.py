"""Moves an engine through time, in stretches short enough for Ctrl-C and a progress bar."""

from dataclasses import replace

from gpurd.backends import tuner
from gpurd.backends.base import Engine
from gpurd.errors import Diverged
from gpurd.problem.description import Clock, Description
from gpurd.problem.grid import Moment
from gpurd.problem.problem import Problem
from gpurd.problem.stability import require_stable

STRETCH_SECONDS = 0.2
# Until it has been timed, an engine is taken to be as slow as this, in cell updates a second.
FIRST_GUESS = {"numpy": 1e7, "opencl": 1e8, "cpu": 5e8, "cuda": 1e9}


class Stepper:
    def __init__(self, engine: Engine, description: Description) -> None:
        self.engine, self.description, self.steps = engine, description, 0
        self._stage: int | None = None
        self._tuner = tuner.Tuner(engine)
        cost = engine.problem.cells * (1 if engine.problem.scheme.method in ("euler", "split") else 10)
        self._steps_per_second = FIRST_GUESS[engine.device.backend] / cost

    @property
    def moment(self) -> Moment:
        return Moment(self.engine, self.steps, self.description.time_at(self.steps))

    @property
    def problem(self) -> Problem:
        return self.description.problem_at(self.steps)

    def change(self, description: Description) -> None:
        """Raises `ValueError`, and stays as it was, if that would be unstable."""
        require_stable(description.problem, description.ramp)
        self.engine.configure(description.problem)
        if description.problem.scheme.dt != self.description.problem.scheme.dt:
            description = replace(description, clock=Clock(self.steps, self.moment.time))
        self.description, self._stage = description, None

    def stretch(self, most: int) -> None:
        """Takes from 1 to `most` steps."""
        engine = self.engine
        if ramp := self.description.ramp:
            if self._stage != (stage := ramp.stage_start(self.steps)):
                engine.configure(self.problem)
                self._stage = stage
            most = int(min(most, ramp.steps_unchanged(self.steps)))
        wanted = self._steps_per_second * (1.2 * tuner.TRIAL_SECONDS if self._tuner.is_timing else STRETCH_SECONDS)
        # A whole pass is cheapest, unless that would keep Ctrl-C waiting.
        unit = min(engine.depth, max(1, int(self._steps_per_second * 4 * STRETCH_SECONDS)))
        steps = min(most, max(1, int(wanted / unit)) * unit)

        is_bounded, seconds = self._tuner.advance(steps, self.steps)
        self.steps += steps
        if not is_bounded:
            raise Diverged(
                f"The run diverged by step {self.steps:,} (it was sound at step {self.steps - steps:,}). "
                f"Lower dt from {self.problem.scheme.dt:g}; `gpurd stability` finds the largest that works."
            )
        self._steps_per_second = min(steps / seconds, 8 * self._steps_per_second)
