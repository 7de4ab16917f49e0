"""A simulation that is changed as it runs. It keeps its dt stable, and comes back from a divergence."""

import time
from dataclasses import replace
from typing import NamedTuple

from gpurd.inputs.experiments import Experiment
from gpurd.inputs.options import DeviceOptions
from gpurd.problem.description import Description
from gpurd.problem.fields import Field
from gpurd.problem.problem import Clock
from gpurd.problem.stability import largest_stable_dt, round_down, safe_dt
from gpurd.simulation.opening import load_state, open_stepper

MOST_KEPT_VALUES = 1 << 25
# Changes closer than this are one drag, of which only the start is worth going back to.
GESTURE_SECONDS = 1.0


class _Kept(NamedTuple):
    state: list[Field]
    clock: Clock


def _with_dt(description: Description, dt: float) -> Description:
    return replace(description, problem=description.problem.with_scheme(dt=dt))


class Live:
    """Whatever raises `ValueError` or `GpurdError` leaves it as it was."""

    def __init__(self, planned: Experiment, device: DeviceOptions, may_lower_dt: bool = False) -> None:
        self._device, self.longest_dt = device, planned.description.problem.scheme.dt
        if may_lower_dt:
            planned = Experiment(self._fitted(*planned, self.longest_dt), planned.state)
        self.stepper = planned.start(device)
        self._kept: _Kept | None = None
        self._is_copy_due, self._touched_at = False, -GESTURE_SECONDS

    @property
    def dt(self) -> float:
        return self.stepper.description.problem.scheme.dt

    def _fitted(self, description: Description, state: list[Field], now: float) -> Description:
        """With the longest dt if that is stable, and otherwise a safe one, which need not follow every small change."""
        description = _with_dt(description, self.longest_dt)
        limit = largest_stable_dt(description.problem, state)
        if self.longest_dt <= limit:
            return description
        safe = min(safe_dt(description.problem, state), round_down(0.9 * limit, 2))
        return _with_dt(description, now if safe / 2 < now <= safe else safe)

    def restart(self, planned: Experiment) -> None:
        self.stepper = Experiment(self._fitted(*planned, self.dt), planned.state).start(self._device)
        self._kept, self._is_copy_due = None, False

    def touch(self) -> None:
        """Says that the user has changed something, so that this state is the one to come back to."""
        now = time.monotonic()
        self._is_copy_due |= now - self._touched_at > GESTURE_SECONDS
        self._touched_at = now

    def steer(self, description: Description) -> None:
        """For the same chemicals. New numbers alone rebuild nothing."""
        self.stepper.change(self._fitted(description, list(self.stepper.engine.fields), self.dt))
        self.touch()

    def set_dt(self, dt: float) -> None:
        self.stepper.change(_with_dt(self.stepper.description, dt))
        self.longest_dt = dt

    def rewrite(self, planned: Experiment) -> None:
        """Takes other equations. Chemicals that keep their names keep their state, and the rest have their start."""
        engine, problem = self.stepper.engine, planned.description.problem
        named = zip(problem.chemicals, planned.state, strict=True)
        state = [engine.field(name) if name in engine.problem.chemicals else start for name, start in named]
        clock = Clock(self.stepper.steps, self.stepper.moment.time)
        self._reopen(self._fitted(planned.description, state, self.dt), state, clock)
        self._kept, self._is_copy_due = None, True

    def _reopen(self, description: Description, state: list[Field], clock: Clock) -> None:
        description = replace(description, problem=replace(description.problem, clock=clock))
        stepper = open_stepper(description, self._device.backend, self._device.device)
        load_state(stepper.engine, *state)
        self.stepper, stepper.steps = stepper, clock.step

    def advance(self, most: int) -> int:
        """Takes one short stretch, and returns its steps. After `Diverged`, call `go_back` or `restart`."""
        engine, moment = self.stepper.engine, self.stepper.moment
        if self._is_copy_due and engine.problem.cells * len(engine.fields) <= MOST_KEPT_VALUES:
            self._kept = _Kept([field[:] for field in engine.fields], Clock(moment.step, moment.time))
        self._is_copy_due = False
        return self.stepper.stretch(most)

    def go_back(self) -> bool:
        """To the state at the last change, if that was kept."""
        if self._kept:
            self._reopen(self.stepper.description, *self._kept)
        return bool(self._kept)
