"""The job that every tool is given: a periodic float32 map, with 5 or 7 points, in which every cell is active."""

import time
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

    @property
    def diffusion(self) -> tuple[float, float]:
        """Slower in a volume, to be as stable as in a plane."""
        return DU * 2 / self.u.ndim, DV * 2 / self.u.ndim

    @property
    def neighbours(self) -> list[tuple[int, ...]]:
        """As offsets along the axes."""
        axes = range(self.u.ndim)
        return [tuple(side * (each == axis) for each in axes) for axis in axes for side in (-1, 1)]


class Stepper(Protocol):
    """Each module of `bench.peers` has a class `Peer(job, on_gpu)` like this. Its set-up is not timed."""

    def step(self, steps: int) -> None:
        """Returns once they are done."""

    def v(self) -> np.ndarray: ...


def make_job(*sides: int) -> Job:
    """f and k stay where the uniform state has v > 0, so no tool meets subnormal numbers."""
    noise, (height, width) = np.random.default_rng(1).random((2, *sides), np.float32), sides[-2:]
    f, k = np.linspace(0.04, 0.08, height, dtype=np.float32), np.linspace(0.03, 0.05, width, dtype=np.float32)
    return Job(0.3 + 0.4 * noise[0], 0.2 + 0.2 * noise[1], f, k)


def rolled_step(xp, u, v, f, k, du=DU, dv=DV):
    """The form that most people write first, for numpy or a library like it."""

    def laplacian(field):
        return sum((xp.roll(field, shift, axis) for shift in (1, -1) for axis in range(u.ndim)), -2 * u.ndim * field)

    converted = u * v * v
    return u + du * laplacian(u) - converted + f * (1 - u), v + dv * laplacian(v) + converted - (f + k) * v


def wrap_border(padded, width: int = 1) -> None:
    for axis in range(padded.ndim):
        lines = padded.swapaxes(0, axis)
        lines[:width], lines[-width:] = lines[-2 * width : -width], lines[width : 2 * width]


def fastest(make, choices, steps: int) -> Stepper:
    """Makes a stepper with each choice in turn, and then a fresh one with the best."""

    def seconds(choice):
        stepper, samples = make(choice), []
        for _ in range(3):
            began = time.perf_counter()
            stepper.step(steps)
            samples.append(time.perf_counter() - began)
        return min(samples)

    return make(min(choices, key=seconds) if len(choices) > 1 else choices[0])
