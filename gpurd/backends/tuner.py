"""Picks an engine's fastest tuning by timing the job's own steps. Tunings never change a result, so the
trials are real progress and need no memory of their own."""

import time

from gpurd.backends import cache, kernels
from gpurd.backends.base import Engine, Tuning
from gpurd.backends.registry import identity
from gpurd.errors import BackendUnavailable

SHORT_JOB_SECONDS = 0.5
BUDGET_SECONDS = 2.0
TRIAL_SECONDS = 0.04
# Timings are noisy, and the default is sound.
MARGIN = 1.03


def problem_class(engine: Engine) -> str:
    problem = engine.problem
    sizes = [side.bit_length() for side in (*problem.shape, *problem.domain_shape)]
    varies = [side > 1 for side in (*problem.f.shape, *problem.k.shape)]
    return cache.digest(identity(engine.device), problem.scheme.method, kernels.update_switches(problem), sizes, varies)


class Tuner:
    """Times each stretch of steps, and moves the engine on from one candidate to the next."""

    def __init__(self, engine: Engine) -> None:
        self._engine, self._candidates = engine, engine.tunings()
        self._rates: dict[Tuning, float] = {}
        self._waiting: list[Tuning] = []
        self._trial: Tuning | None = None
        self._steps, self._seconds, self._spent = 0, 0.0, 0.0
        if len(self._candidates) > 1:
            self._key = problem_class(engine)
            remembered = cache.recall("tuning", self._key)
            known = [each for each in self._candidates if list(each) == remembered]
            if not (known and self._try(known[0])):
                # Back to back, as a kernel's first launch may include the last of its build.
                self._waiting = [each for each in self._candidates for _ in range(2)]

    @property
    def is_timing(self) -> bool:
        return self._trial is not None

    def advance(self, steps: int, start: int) -> tuple[bool, float]:
        """As `Engine.advance`, and how many seconds it took."""
        began = time.perf_counter()
        is_bounded = self._engine.advance(steps, start)
        seconds = max(time.perf_counter() - began, 1e-9)
        self._observe(steps, seconds)
        return is_bounded, seconds

    def settle(self, steps: int) -> None:
        """For a benchmark: runs all trials now, in stretches of `steps`."""
        while self._waiting or self.is_timing:
            self.advance(steps, 0)

    def _observe(self, steps: int, seconds: float) -> None:
        self._steps, self._seconds = self._steps + steps, self._seconds + seconds
        if self._trial is None:
            if self._waiting and self._seconds >= SHORT_JOB_SECONDS:
                self._next_trial()
        elif self._seconds >= TRIAL_SECONDS:
            self._rates[self._trial] = max(self._rates.get(self._trial, 0), self._steps / self._seconds)
            self._spent += self._seconds
            self._next_trial()

    def _try(self, tuning: Tuning) -> bool:
        began = time.perf_counter()
        try:
            self._engine.tune(tuning)
        except BackendUnavailable:
            return False
        finally:
            self._spent += time.perf_counter() - began
        return True

    def _next_trial(self) -> None:
        self._steps, self._seconds = 0, 0.0
        while self._waiting and self._spent < BUDGET_SECONDS:
            self._trial = self._waiting.pop(0)
            if self._try(self._trial):
                return
        self._trial, self._waiting = None, []
        default = self._candidates[0]
        scores = {each: rate * (MARGIN if each == default else 1) for each, rate in self._rates.items()}
        best = max(scores, key=scores.__getitem__, default=default)
        if self._try(best):
            cache.remember("tuning", self._key, best)
