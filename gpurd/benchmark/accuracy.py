"""Estimates a run's error by repeating it at finer dt and dx, and looks for the cheapest way to a given error.

An error is the largest difference, over the chemicals and over the run's own cells, at the run's last step.
"""

import math
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from gpurd.analysis.refinement import can_refine, refined, resampled
from gpurd.backends.registry import open_engine
from gpurd.errors import Diverged, TooLarge, Unsuited
from gpurd.methods.programs import program_for
from gpurd.problem.description import Description
from gpurd.problem.fields import Array, Field
from gpurd.problem.ramp import Ramp
from gpurd.problem.stability import require_stable, safe_dt
from gpurd.simulation.stepper import Stepper

ORDERS = {"spectral": 4, "rk4": 4, "euler": 1, "split": 1, "adi": 1}
TRIED = ("spectral", "rk4", "euler")
FACTORS = (0.5, 1, 2, 4)
MOST_STENCIL_GAIN = 12
"""From halving dx. It tends to 4."""
PATIENCE = 15.0
"""In seconds, for a run that the estimates can do without."""
ROUNDING = 1e-13
SLOWEST_ORDER = 0.5
"""What is assumed of a series that converges more slowly still."""
COUNTS = sorted(2**twos * 5**fives for twos in range(8) for fives in range(12))
"""Numbers of steps that give a dt with few digits."""


class Settings(NamedTuple):
    method: str
    factor: float
    """Times the cells along each side."""
    steps: int
    dtype: str = "float64"
    is_ideal: bool = False
    """With any ramp as a straight line."""


class Result(NamedTuple):
    state: Array
    """On the run's own cells."""
    seconds: float


class Estimate(NamedTuple):
    error: float
    order: float | None = None


class Limit(NamedTuple):
    """Where a series of ever finer runs is heading."""

    state: Array
    doubt: float


class Found(NamedTuple):
    settings: Settings
    error: float
    seconds: float


class TooSlow(Exception):
    pass


class _StraightRamp(Ramp):
    """Each step has the values at its middle. A run's own ramp moves in stages, which need not shrink with dt."""

    def stage_start(self, step: int) -> Any:
        return min(step + 0.5, self.end)

    def steps_unchanged(self, step: int) -> float:
        return 1 if step < self.end else math.inf


class Study:
    def __init__(
        self,
        description: Description,
        state: Sequence[Field],
        steps: int,
        tolerance: float,
        place: tuple[str, int | None],
        tell: Callable[[Settings], None],
    ) -> None:
        """`place` is a backend and a device."""
        self.problem = problem = description.problem
        program_for(problem)
        require_stable(problem, description.ramp, state)
        self.own = Settings(problem.scheme.method, 1, steps, problem.scheme.dtype)
        self.duration = steps * problem.scheme.dt
        self._ramp, self._tolerance, self._place, self._tell = description.ramp, tolerance, place, tell
        self._start = np.array([field[:] for field in state], float).reshape(-1, *problem.sides)
        self._inside = problem.inside(0, problem.shape[0]).reshape(problem.sides)
        self._is_smooth = problem.medium.mask is None and "fixed" not in problem.scheme.boundary
        self._results: dict[Settings, Result] = {}
        self._noise = ROUNDING * max(1.0, float(abs(self._start).max()))

    def ramp_for(self, settings: Settings) -> Ramp | None:
        """It ends at the same time as the run's own; unless it is ideal, to the nearest step."""
        if not self._ramp:
            return None
        end: Any = self._ramp.end * settings.steps / self.own.steps
        if settings.is_ideal:
            return _StraightRamp(0, end, self._ramp.targets)
        return replace(self._ramp, end=max(1, round(end)))

    def _ideal(self, method: str, factor: float, steps: int) -> Settings:
        return Settings(method, factor, steps, is_ideal=bool(self._ramp))

    def _experiment(self, settings: Settings) -> tuple[Description, list[Array]]:
        problem = refined(self.problem.with_scheme(dtype=settings.dtype), settings.factor)
        problem = problem.with_scheme(method=settings.method, dt=self.duration / settings.steps)
        state = resampled(self._start, settings.factor, problem.scheme.boundary)
        return Description(problem, self.ramp_for(settings)), [*state.reshape(-1, *problem.shape)]

    def run(self, settings: Settings, patience: float = math.inf) -> Result:
        """Raises `TooSlow` as soon as it is clear that it would take longer than that."""
        if settings in self._results:
            return self._results[settings]
        self._tell(settings)
        description, state = self._experiment(settings)
        stepper = Stepper(open_engine(description.problem, *self._place), description)
        stepper.engine.load(*state)
        began = time.perf_counter()
        while stepper.steps < settings.steps:
            stepper.stretch(settings.steps - stepper.steps)
            seconds, left = time.perf_counter() - began, settings.steps / stepper.steps - 1
            if left and seconds > min(0.3, patience) and seconds * (1 + left) > patience:
                raise TooSlow
        last = np.array([field[:] for field in stepper.engine.fields]).reshape(-1, *description.problem.sides)
        last = resampled(last, 1 / settings.factor, self.problem.scheme.boundary, self._is_smooth)
        self._results[settings] = Result(last, seconds)
        return self._results[settings]

    def distance(self, a: Array, b: Array) -> float:
        return float(abs(a - b).max(initial=0, where=self._inside))

    def _order(self, coarse: float, fine: float) -> float | None:
        return math.log2(coarse / fine) if min(coarse, fine) > self._noise else None

    def _limit(self, states: Sequence[Array], usual_order: float) -> Limit:
        """By Richardson's extrapolation."""
        changes = [*map(self.distance, states, states[1:])]
        observed = self._order(*changes[-2:]) if len(changes) > 1 else None
        gain = 2 ** max(SLOWEST_ORDER, usual_order if observed is None else observed) - 1
        return Limit(states[-1] + (states[-1] - states[-2]) / gain, changes[-1] / gain)

    def in_time(self) -> Estimate:
        method, counts = self.own.method, [self.own.steps * times for times in (1, 2, 4)]
        states = [self.run(Settings(method, 1, steps)).state for steps in counts]
        ideal = [self.run(self._ideal(method, 1, steps)).state for steps in counts]
        error = self.distance(states[0], self._limit(ideal, ORDERS[method]).state)
        return Estimate(error, self._order(*map(self.distance, states, states[1:])))

    def in_rounding(self) -> Estimate:
        return Estimate(self.distance(self.run(self.own).state, self.run(self.own._replace(dtype="float64")).state))

    def _fewest_steps(self, method: str, factor: float) -> int:
        """A short run may bear a step that a long one would not, so none is longer than `--dt auto` or the user's."""
        if (method, factor) == self.own[:2]:
            return min(self.own.steps, self._safe_steps(method, factor))
        return self._safe_steps(method, factor)

    def _safe_steps(self, method: str, factor: float) -> int:
        description, state = self._experiment(Settings(method, factor, self.own.steps))
        moments = (0, description.ramp.end) if description.ramp else (0,)
        return _count(self.duration / min(safe_dt(description.problem_at(step), state) for step in moments))

    def _suits(self, method: str) -> bool:
        """Equations that count in cells would mean something else to the other kind of derivative."""
        is_alike = (method == "spectral") == (self.own.method == "spectral")
        with suppress(Unsuited):
            program_for(self.problem.with_scheme(method=method))
            self._safe_steps(method, 1)  # some refusals depend on the state
            return (is_alike or can_refine(self.problem)) and (method != "spectral" or self._place[0] != "opencl")
        return False

    def _settled(self, method: str) -> tuple[int, float]:
        """Steps enough to put a method of fourth order well within the tolerance, and the error that they leave."""
        steps, doubt = self._fewest_steps(method, 1), math.inf
        states = [self.run(self._ideal(method, 1, steps)).state]
        with suppress(TooSlow):
            while doubt > max(self._tolerance / 10, self._noise):
                patience = PATIENCE / 8 if len(states) > 1 else math.inf
                states.append(self.run(self._ideal(method, 1, 2 * steps), patience).state)
                steps, doubt = 2 * steps, self._limit(states, 2).doubt
        return steps, doubt

    def _on_grid(self, method: str, factor: int, steps: int, patience: float = math.inf) -> Array:
        return self.run(self._ideal(method, factor, max(steps, self._fewest_steps(method, factor))), patience).state

    @cached_property
    def truth(self) -> Limit:
        method = "spectral" if self._suits("spectral") else "rk4"
        steps, doubt = self._settled(method)
        states = [self._on_grid(method, 1, steps)]
        if not can_refine(self.problem):
            return Limit(states[0], doubt)
        states.append(self._on_grid(method, 2, steps))
        if method in ("rk4", self.own.method) or self.distance(*states) > self._tolerance / 3:
            with suppress(TooSlow, TooLarge):
                states.append(self._on_grid(method, 4, steps, PATIENCE))
        limit = self._limit(states, 4 if method == "spectral" else 2)
        return Limit(limit.state, limit.doubt + doubt)

    def in_space(self) -> Estimate:
        """With the run's kind of derivative, and a step too short to matter."""
        method = "spectral" if self.own.method == "spectral" else "rk4"
        truth, (steps, _) = self.truth, self._settled(method)
        # If the truth came from these two grids alone, their order would be the one that it assumed.
        has_witness = any(each.factor == 4 or (each.factor == 2 and each.method != method) for each in self._results)
        errors = [self.distance(self._on_grid(method, 1, steps), truth.state)]
        with suppress(TooSlow):
            errors.append(self.distance(self._on_grid(method, 2, steps, 2 * PATIENCE), truth.state))
        return Estimate(errors[0], self._order(*errors) if has_witness and len(errors) == 2 else None)

    def in_all(self) -> Estimate:
        return Estimate(self.distance(self.run(self.own).state, self.truth.state))

    def _search(self, settings: Settings, patience: float) -> Found | float:
        """Takes more steps until they are enough. Failing that, gives the least error that this grid can have."""
        room, before, least = self._tolerance - self.truth.doubt, None, 0.0
        while True:
            state, seconds = self.run(settings, patience)
            if (error := self.distance(state, self.truth.state)) <= room:
                return Found(settings, error, seconds)
            times = max(1.2, 1.05 * (error / room) ** (1 / ORDERS[settings.method]))
            if before:  # even at first order, shorter steps could make up only so much
                least = error - self.distance(state, self.run(before).state) / (settings.steps / before.steps - 1)
            times = times if before else min(times, 2)
            if least > 0.9 * room or seconds * times > patience:
                return least
            before, settings = settings, settings._replace(steps=_count(settings.steps * times))

    def cheapest(self, is_on_own_grid: bool = False) -> Found | None:
        """Of the settings that were run, and seen to meet the tolerance."""
        if self.truth.doubt >= self._tolerance:
            return None
        dtype = self.own.dtype if self.in_rounding().error < self._tolerance / 10 else "float64"
        methods = [*filter(self._suits, dict.fromkeys((*TRIED, self.own.method)))]
        can_halve = self._is_smooth and all(side == 1 or (side > 2 and side % 2 == 0) for side in self.problem.sides)
        found: dict[str, Found] = {}
        of_stencil = 0.0
        for factor in FACTORS[not can_halve :] if can_refine(self.problem) and not is_on_own_grid else (1,):
            of_stencil /= MOST_STENCIL_GAIN
            for method in methods:
                if method in found or (method != "spectral" and of_stencil > self._tolerance):
                    continue
                with suppress(TooSlow, TooLarge, Diverged, Unsuited):
                    first = Settings(method, factor, self._fewest_steps(method, factor), dtype)
                    outcome = self._search(first, min((each.seconds for each in found.values()), default=PATIENCE))
                    if isinstance(outcome, Found):
                        found[method] = outcome
                    elif method != "spectral":
                        of_stencil = max(of_stencil, outcome)
        return min(found.values(), key=attrgetter("seconds"), default=None)


def _count(steps: float) -> int:
    return next((count for count in COUNTS if count >= steps * (1 - 1e-9)), math.ceil(steps))
