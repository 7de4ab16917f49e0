"""Finds the largest stable dt by trying it."""

import math
from collections.abc import Sequence

import numpy as np

from gpurd.backends.base import Engine
from gpurd.backends.registry import open_engine
from gpurd.problem.fields import Field
from gpurd.problem.noise import uniform
from gpurd.problem.problem import Problem
from gpurd.problem.stability import largest_stable_dt, safe_dt

TRIAL_STEPS = 2000
LOOKS = 8
PRECISION = 3e-4
UNLIMITED = 500
"""Times the explicit limit."""
NUDGE = 1e-3


def _zigzag(engine: Engine, step: int) -> float:
    """How much the state flips from step to step. Too long a step overshoots, so that is how it first shows,
    whereas a pattern's own growth is smooth in time. Takes two steps."""
    height, states = engine.problem.shape[0], []
    for taken in range(3):
        if taken and not engine.advance(1, step + taken - 1):
            return math.inf
        states.append(
            np.stack([engine.read(chemical, 0, height) for chemical in engine.problem.chemicals]).astype(np.float64)
        )
    before, after = states[1] - states[0], states[2] - states[1]
    with np.errstate(over="ignore"):
        return float(np.sqrt(np.maximum(-before * after, 0).mean(where=engine.problem.inside(0, height))))


def _is_stable(engine: Engine, state: Sequence[Field], steps: int) -> bool:
    """Judged by growth, since an unstable run can stay finite for thousands of steps."""
    engine.load(*state)
    stretch, zigzags = max(1, steps // LOOKS), []
    for look in range(LOOKS):
        if not engine.advance(stretch, look * (stretch + 2)):
            return False
        zigzags.append(_zigzag(engine, (look + 1) * (stretch + 2) - 2))
    if math.inf in zigzags:
        return False
    if engine.problem.scheme.reaction:
        # The reaction can hold an instability at a finite size, and moving fronts flip a little in any run.
        return zigzags[-1] < NUDGE or zigzags[-1] < 0.9 * zigzags[LOOKS // 2]
    rounding = 100 * float(np.finfo(engine.problem.scheme.dtype).eps)
    return zigzags[-1] <= max(1.01 * min(zigzags), rounding)


def measured_limit(problem: Problem, state: Sequence[Field], steps: int, backend: str, device: int | None) -> float:
    euler = problem.with_scheme(method="euler")
    explicit = largest_stable_dt(euler, state)
    if problem.scheme.method == "spectral":  # whose limit owes nothing to Euler's
        explicit = safe_dt(problem, state)
    elif math.isinf(explicit) and problem.model.is_gray_scott:
        return math.inf
    explicit = safe_dt(euler, state) if math.isinf(explicit) else explicit
    # Rough up the first chemical, so that the start holds every mode. (A trace of v could start a pattern of its own.)
    rough = [np.array(field[:]) for field in state]
    nudge = NUDGE * uniform(1, np.arange(problem.shape[0]), np.arange(problem.shape[1]))
    rough[0] = rough[0] - nudge if problem.model.is_gray_scott else rough[0] + nudge
    engine = open_engine(problem, backend, device)

    def is_stable(dt: float) -> bool:
        engine.configure(problem.with_scheme(dt=dt))
        return _is_stable(engine, rough, steps)

    low, high = 0.0, explicit
    while is_stable(high):
        if high > UNLIMITED * explicit:
            return math.inf
        low, high = high, high * (2 if high < 8 * explicit else 16)
    while high - low > PRECISION * high and high > explicit / UNLIMITED:
        middle = (low + high) / 2
        low, high = (middle, high) if is_stable(middle) else (low, middle)
    if not low:
        raise ValueError("This run blows up at any dt. Check its start and its parameters.")
    return low
