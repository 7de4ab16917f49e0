"""Moves an engine through time, in stretches short enough for Ctrl-C and a progress bar."""

from dataclasses import replace

from gpurd.backends import tuner
from gpurd.backends.base import Engine
from gpurd.errors import Diverged
from gpurd.problem.description import Description
from gpurd.problem.grid import Moment
from gpurd.problem.problem import Clock, Problem
from gpurd.problem.stability import require_stable
from gpurd.simulation.turns import Turns

STRETCH_SECONDS = 0.2
LONGEST_STRETCH = 1 << 15
# Until it has been timed, an engine is taken to be as slow as this, in cell updates a second.
FIRST_GUESS = {"numpy": 1e7, "opencl": 1e8, "cpu": 5e8, "cuda": 1e9}


class Stepper:
    def __init__(self, engine: Engine, description: Description) -> None:
        self.engine, self.description, self.steps = engine, description, 0
        self._stage: int | None = None
        self._tuner = tuner.Tuner(engine)
        self.turns = Turns()
        cost = engine.problem.cells * (
            10 if engine.problem.scheme.method == "adi" else max(1, engine.program.instructions / 30)
        )
        self._steps_per_second = FIRST_GUESS[engine.device.backend] / cost

    @property
    def moment(self) -> Moment:
        return Moment(self.engine, self.steps, self.description.time_at(self.steps))

    @property
    def problem(self) -> Problem:
        return self.description.problem_at(self.steps)

    def change(self, description: Description) -> None:
        """Raises `ValueError`, and stays as it was, if that would be unstable."""
        problem, before = description.problem, self.description.problem
        clock = before.clock if problem.scheme.dt == before.scheme.dt else Clock(self.steps, self.moment.time)
        if problem.clock != clock:
            description = replace(description, problem=replace(problem, clock=clock))
        require_stable(description.problem, description.ramp, self.engine.fields, self.steps)
        self.engine.configure(description.problem_at(self.steps))
        self.description, self._stage = description, None

    def _diverged(self, steps: int) -> Diverged:
        problem, names = self.problem, self.engine.unbounded()
        chemicals = " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]])) or "the state"
        advice = f"Lower dt from {problem.scheme.dt:g}; `gpurd stability` finds the largest that works."
        if not problem.model.is_gray_scott:
            advice += " If no dt works, a rate is undefined or grows without end, or diffusion is negative."
        if problem.model.system.jumps:
            advice = f"A rule is undefined or grows without end, or dt = {problem.scheme.dt:g} is too long for it."
        return Diverged(
            f"The run diverged by step {self.steps:,} (it was sound at step {self.steps - steps:,}): "
            f"{chemicals} blew up. {advice}"
        )

    def stretch(self, most: int) -> int:
        """Takes from 1 to `most` steps, and returns how many."""
        self.turns.give_way()
        engine = self.engine
        if ramp := self.description.ramp:
            if self._stage != (stage := ramp.stage_start(self.steps)):
                engine.configure(self.problem)
                self._stage = stage
            most = int(min(most, ramp.steps_unchanged(self.steps)))
        wanted = self._steps_per_second * (1.2 * tuner.TRIAL_SECONDS if self._tuner.is_timing else STRETCH_SECONDS)
        # A whole pass is cheapest, unless that would keep Ctrl-C waiting.
        unit = min(engine.depth, max(1, int(self._steps_per_second * 4 * STRETCH_SECONDS)))
        # A power of two of them, so that lengths recur and a card can replay them.
        steps = most if most <= wanted else min(most, unit << max(0, int(1.4 * wanted / unit).bit_length() - 1))
        steps = min(steps, LONGEST_STRETCH)

        is_bounded, seconds = self._tuner.advance(steps, self.steps, most)
        self.steps += steps
        if not is_bounded:
            raise self._diverged(steps)
        self._steps_per_second = min(steps / seconds, 8 * self._steps_per_second)
        return steps
