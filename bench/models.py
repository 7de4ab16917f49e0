"""Typed models at 2048², beside hand-written Numba kernels and py-pde, in one run: python -m bench.models [NAME ...].

It needs numba and py-pde, as `make peers` installs them. Every answer is checked against gpurd's.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from typing import NamedTuple

import numba
import numpy as np
import pde

import gpurd
from bench.job import make_job
from gpurd.equations.definition import GRAY_SCOTT, GRAY_SCOTT_VALUES

SIDE, CHECKED_STEPS = 2048, 8
F = np.float32
inlined = numba.njit(inline="always", fastmath=True, error_model="numpy")


def sweep(update, fields_out):
    """Parallel rows of periodic arrays with a spare column at each side. `update` takes values and Laplacians."""

    @numba.njit(parallel=True, fastmath=True, error_model="numpy")
    def kernel(a, b, new_a, new_b, dt, scale):
        height, width = a.shape[0], a.shape[1] - 2
        for row in numba.prange(height):
            y = np.int64(row)
            up, down = (y + height - 1) % height, (y + 1) % height
            for x in range(width):
                u, v = a[y, x + 1], b[y, x + 1]
                around_u = scale * (a[up, x + 1] + a[down, x + 1] + a[y, x] + a[y, x + 2] - F(4) * u)
                around_v = scale * (b[up, x + 1] + b[down, x + 1] + b[y, x] + b[y, x + 2] - F(4) * v)
                first, second = update(u, v, around_u, around_v, dt)
                new_a[y, x + 1] = first
                if fields_out == 2:
                    new_b[y, x + 1] = second
            new_a[y, 0], new_a[y, width + 1] = new_a[y, width], new_a[y, 1]
            if fields_out == 2:
                new_b[y, 0], new_b[y, width + 1] = new_b[y, width], new_b[y, 1]

    return kernel


@inlined
def brusselator(u, v, around_u, around_v, dt):
    r = u * u * v
    return u + dt * (F(2) * around_u + F(4.5) - F(8.5) * u + r), v + dt * (F(16) * around_v + F(7.5) * u - r)


@inlined
def gierer_meinhardt(u, v, around_u, around_v, dt):
    return u + dt * (around_u + F(0.5) + u * u / v - u), v + dt * (F(100) * around_v + u * u - F(6.1) * v)


@inlined
def salnikov(u, v, around_u, around_v, dt):
    r = u * np.exp(v)
    return u + dt * (around_u + F(0.05) - F(0.02) * r), v + dt * (around_v + F(0.04) * r - F(0.1) * v)


@inlined
def potential(u, _, around_u, __, dt):
    return u * u * u - u - around_u, u


@inlined
def spread(u, _, __, around_potential, dt):
    return u + dt * around_potential, u


class Case(NamedTuple):
    rates: dict
    levels: tuple
    dt: float
    updates: tuple


CASES = {
    "Brusselator": Case(
        {"u": "2*laplace(u) + 4.5 - 8.5*u + u**2*v", "v": "16*laplace(v) + 7.5*u - u**2*v"},
        (4.5, 5 / 3),
        0.003,
        (brusselator,),
    ),
    "Gierer–Meinhardt": Case(
        {"u": "laplace(u) + 0.5 + u**2/v - u", "v": "100*laplace(v) + u**2 - 6.1*v"},
        (6.6, 7.1),
        0.0005,
        (gierer_meinhardt,),
    ),
    "Cahn–Hilliard": Case({"u": "laplace(u**3 - u - laplace(u))"}, (0.0,), 0.001, (potential, spread)),
    "Sal'nikov, with exp": Case(
        {"u": "laplace(u) + 0.05 - 0.02*u*exp(v)", "v": "laplace(v) + 0.04*u*exp(v) - 0.1*v"},
        (0.9, 1.0),
        0.02,
        (salnikov,),
    ),
}
DX = 0.5


def with_numba(case, state):
    old = list(np.pad(state, ((0, 0), (0, 0), (1, 1)), "wrap"))
    old, numbers = [old[0], old[-1].copy()], (F(case.dt), F(DX**-2))
    new, kernels = [each.copy() for each in old], [sweep(each, len(state)) for each in case.updates]

    def step(steps):
        for _ in range(steps):
            if len(kernels) == 1:
                kernels[0](*old, *new, *numbers)
                old[:], new[:] = new[:], old[:]
            else:
                kernels[0](old[0], old[0], old[1], new[1], *numbers)
                kernels[1](*old, *new, *numbers)
                old[0], new[0] = new[0], old[0]

    return step, lambda: old[0][:, 1:-1]


def with_pypde(case, state):
    grid = pde.CartesianGrid([(0, SIDE * DX)] * 2, SIDE, periodic=True)
    fields = pde.FieldCollection([pde.ScalarField(grid, each.astype(float)) for each in state])
    advance = pde.EulerSolver(pde.PDE(case.rates), backend="numba").make_stepper(fields, dt=case.dt)
    return lambda steps: advance(fields, 0.0, steps * case.dt), lambda: fields[0].data


def equations(case):
    return "\n".join(f"{name}' = {rate}" for name, rate in case.rates.items())


def stepping(sim):
    sim._stepper.engine.never_skip()
    return sim.step, lambda: sim["u"]


def rates(steppers, steps, rounds=9):
    """By round, in Gcell/s."""

    def sample(step, count):
        began = time.perf_counter()
        step(count)
        return SIDE**2 * count / (time.perf_counter() - began) / 1e9

    return [[sample(step, count) for (step, _), count in zip(steppers, steps, strict=True)] for _ in range(rounds)]


def checked(steppers):
    for step, _ in steppers:
        step(CHECKED_STEPS)
    for _, result in steppers[1:]:
        np.testing.assert_allclose(result(), steppers[0][1](), atol=2e-5)
    return steppers


def compare(name):
    case, noise = CASES[name], np.random.default_rng(1).uniform(-0.1, 0.1, (SIDE, SIDE))
    state = np.array([level + noise for level in case.levels], F)
    ours = gpurd.Model(equations(case)).simulation(
        dict(zip(case.rates, state, strict=True)), dt=case.dt, dx=DX, backend="cpu"
    )
    steppers = checked([stepping(ours), with_numba(case, state), with_pypde(case, state)])
    ours.step(1500)  # it tunes itself meanwhile
    samples = rates(steppers, (256, 32, 2))
    medians = (f"{statistics.median(each):.3g}" for each in zip(*samples, strict=True))
    ratios = (f"{statistics.median(each[0] / each[peer] for each in samples):.1f}×" for peer in (1, 2))
    print(name, *medians, *ratios, f"{first_step_seconds(case):.2f} s", sep=" | ", flush=True)


def first_step_seconds(case):
    """Of a whole process. The cache has gpurd's own kernels, but not this model's."""
    program = "import sys, numpy as np, gpurd; model = gpurd.Model(sys.argv[1]); "
    program += f"model.simulation(dict.fromkeys(model.chemicals, np.ones((256, 256))), dt={case.dt}).step()"
    with tempfile.TemporaryDirectory() as cache:
        for text in ("u' = -u", equations(case)):
            began = time.perf_counter()
            subprocess.run([sys.executable, "-c", program, text], env=os.environ | {"GPURD_CACHE": cache}, check=True)
        return time.perf_counter() - began


def typed_gray_scott():
    job = make_job(SIDE, SIDE)
    for kind, values in {"numbers": {"f": 0.06, "k": 0.04}, "a map": {"f": job.f[:, None], "k": job.k}}.items():
        model = gpurd.Model(GRAY_SCOTT.equations.partition("\n")[2], GRAY_SCOTT_VALUES | values)
        sims = gpurd.Simulation(job.u, job.v, **values, backend="cpu"), model.simulation({"u": job.u, "v": job.v})
        steppers = checked([*map(stepping, sims)])
        rates(steppers, (256, 256))
        share = statistics.median(typed / built_in for built_in, typed in rates(steppers, (256, 256)))
        print(f"Gray-Scott typed, with {kind}: {share:.0%} of the built-in rate", flush=True)


if __name__ == "__main__":
    typed_gray_scott()
    print("model | gpurd | Numba | py-pde | over Numba | over py-pde | to the first step")
    for name in sys.argv[1:] or CASES:
        compare(name)
