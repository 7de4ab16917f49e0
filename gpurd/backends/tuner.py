"""Picks an engine's fastest tuning by timing the job's own steps. Tunings never change a result, so the
trials are real progress and need no memory of their own."""

import math
import time

from gpurd.backends import cache, kernels
from gpurd.backends.base import Engine, Tuning
from gpurd.backends.printer import printed
from gpurd.backends.registry import identity
from gpurd.errors import BackendUnavailable
from gpurd.methods.stages import Program

SHORT_JOB_SECONDS = 0.5
BUDGET_SECONDS, BUDGET_SHARE = 2.0, 0.05
"""Trials and their builds may take that long, and that share of the job so far."""
TRIAL_SECONDS = 0.04
LONG = 64
# Timings are noisy, and the default is sound.
MARGIN = 1.03


def problem_class(engine: Engine) -> str:
    problem, program = engine.problem, engine.program
    sizes = [side.bit_length() for side in (*problem.shape, *problem.domain_shape)]
    kernel = problem.scheme.method, kernels.step_switches(problem, program), printed(program, problem.scheme.dtype)
    return cache.digest(identity(engine.device), kernel, sizes)


def length_class(steps: int) -> int:
    """What is best for one step at a time is not best for thousands."""
    return sum(steps >= least for least in (4, 16, LONG))


class Tuner:
    """Times each stretch of steps, and moves the engine on from one candidate to the next."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._kind: tuple[Program, int] | None = None
        self._waiting: list[Tuning] = []
        self._trial: Tuning | None = None
        self._job_seconds = self._spent = self._seconds_unlike = 0.0

    @property
    def is_timing(self) -> bool:
        return self._trial is not None

    def advance(self, steps: int, start: int, asked: int | None = None) -> tuple[bool, float]:
        """As `Engine.advance`, and how many seconds it took. `asked` is the longer stretch that this is part of."""
        kind = self._engine.program, length_class(asked or steps)
        if self._kind is None or self._kind[0] is not kind[0] or self._seconds_unlike > SHORT_JOB_SECONDS:
            self._begin(kind)
        began = time.perf_counter()
        is_bounded = self._engine.advance(steps, start)
        seconds = max(time.perf_counter() - began, 1e-9)
        self._job_seconds += seconds
        self._seconds_unlike = 0 if kind == self._kind else self._seconds_unlike + seconds
        if kind == self._kind and (self._waiting or self._trial is not None):
            self._observe(steps, seconds)
        return is_bounded, seconds

    def settle(self, steps: int) -> None:
        """For a benchmark: runs all trials now, in stretches of `steps`."""
        self._job_seconds = math.inf
        while self._waiting or self.is_timing:
            self.advance(steps, 0, LONG)

    def _begin(self, kind: tuple[Program, int]) -> None:
        """Takes up the best so far for this kind of job, and lines up the candidates that no job has tried."""
        was_tuned, self._kind, candidates = self._kind is not None, kind, self._engine.tunings()
        self._rates: dict[Tuning, float] = {}
        self._waiting, self._trial = [], None
        self._steps, self._seconds, self._seconds_unlike = 0, 0.0, 0.0
        if len(candidates) < 2:
            return
        self._key = cache.digest(problem_class(self._engine), kind[1])
        remembered = cache.recall("tuning", self._key)
        remembered = remembered if isinstance(remembered, list) else []
        self._tried = [each for each in candidates if list(each) in remembered]
        self._best = next((each for each in self._tried if list(each) == remembered[0]), candidates[0])
        if (was_tuned or self._best != candidates[0]) and not self._try(self._best):
            self._best, self._tried = candidates[0], []
        if untried := [each for each in candidates if each not in self._tried]:
            # Back to back, as a kernel's first launch may include the last of its build.
            self._waiting = [each for each in dict.fromkeys([self._best, *untried]) for _ in range(2)]

    def _observe(self, steps: int, seconds: float) -> None:
        self._steps, self._seconds = self._steps + steps, self._seconds + seconds
        if self._trial is None:
            if self._seconds >= SHORT_JOB_SECONDS and self._has_budget():
                self._next_trial()
        elif self._seconds >= TRIAL_SECONDS:
            self._rates[self._trial] = max(self._rates.get(self._trial, 0), self._steps / self._seconds)
            self._spent += self._seconds
            self._next_trial()

    def _has_budget(self) -> bool:
        return self._spent < BUDGET_SECONDS + BUDGET_SHARE * self._job_seconds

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
        while self._waiting and (self._waiting[0] == self._trial or self._has_budget()):
            self._trial = self._waiting.pop(0)
            self._tried.append(self._trial)
            if self._try(self._trial):
                return
        self._trial = None
        scores = {each: rate * (MARGIN if each == self._best else 1) for each, rate in self._rates.items()}
        self._best = max(scores, key=scores.__getitem__, default=self._best)
        if self._try(self._best):
            cache.remember("tuning", self._key, list(dict.fromkeys([self._best, *self._tried])))
