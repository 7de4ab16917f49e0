"""The job that every tool is given: a 5-point float32 map with periodic edges, in which every cell is active."""

from typing import NamedTuple, Protocol

import numpy as np

DU, DV = 0.16, 0.08
STEP_UNIT = 48
"""Tools that fuse steps are given multiples of this, so they may fuse 2, 8, 12, 16 or 24 of them."""


class Job(NamedTuple):
    u: np.ndarray
    v: np.ndarray
    f: np.ndarray
    """By row."""
    k: np.ndarray
    """By column."""


class Stepper(Protocol):
    """Each module of `bench.peers` has a class `Peer(job, on_gpu)` like this. Its set-up is not timed."""

    def step(self, steps: int) -> None:
        """Returns once they are done."""

    def v(self) -> np.ndarray: ...


def make_job(height: int, width: int) -> Job:
    """f and k stay where the uniform state has v > 0, so no tool meets subnormal numbers."""
    noise = np.random.default_rng(1).random((2, height, width), np.float32)
    f, k = np.linspace(0.04, 0.08, height, dtype=np.float32), np.linspace(0.03, 0.05, width, dtype=np.float32)
    return Job(0.3 + 0.4 * noise[0], 0.2 + 0.2 * noise[1], f, k)


def rolled_step(xp, u, v, f, k):
    """The form that most people write first, for numpy or a library like it."""

    def laplacian(field):
        return sum((xp.roll(field, shift, axis) for shift in (1, -1) for axis in (0, 1)), -4 * field)

    converted = u * v * v
    return u + DU * laplacian(u) - converted + f * (1 - u), v + DV * laplacian(v) + converted - (f + k) * v


def wrap_border(padded, width: int = 1) -> None:
    for lines in (padded, padded.T):
        lines[:width], lines[-width:] = lines[-2 * width : -width], lines[width : 2 * width]
