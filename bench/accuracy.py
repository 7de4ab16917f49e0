"""Draws error against time, for gpurd's methods and for its peers, in float64 and in float32.

Every solver has the same grid, and is held to the limit of ever shorter steps with its own kind of derivative. That
favours the stencil, whose error in space is drawn as a line. Building and compiling are not timed.
"""

import argparse
import math
import time
from contextlib import suppress
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np

import gpurd
from bench.peers import accurate
from gpurd.backends import host
from gpurd.outputs.pictures.plots import plot

TARGET = 1e-6
DTYPES = "float64", "float32"
SAMPLED = 0.3
"""A run is repeated for that many seconds, and three times unless it is long."""


def smooth(side, dx, wavenumber):
    """Random waves, from −1 to 1."""
    noise = np.fft.rfft2(np.random.default_rng(1).normal(size=(side, side)))
    waves = np.fft.irfft2(noise * np.exp(-accurate.squared_wavenumbers(side, dx) / wavenumber**2), (side, side))
    return waves / abs(waves).max()


def problems():
    blobs, mixture = smooth(256, 0.7, 0.3), smooth(128, 0.5, 0.6)
    yield accurate.GrayScott(np.stack([0.5 + 0.2 * blobs, 0.25 - 0.2 * blobs]), dx=0.7, duration=100)
    yield accurate.CahnHilliard(0.5 * mixture[None], dx=0.5, duration=10)


def with_gpurd(method, backend, problem, steps):
    model = gpurd.Model.named(problem.model)
    state = dict(zip(model.chemicals, problem.start, strict=True))
    settings = {"dt": problem.duration / steps, "dx": problem.dx, "dtype": problem.start.dtype.name}
    sim = model.simulation(state, method=method, backend=backend, boundary="periodic", **problem.parameters, **settings)

    def solve():
        for name, values in state.items():
            sim[name] = values
        sim.step(steps)
        return np.stack([sim[name] for name in state])

    return solve


def solvers(problem, backend):
    """Each one's name, whether it is spectral, what prepares a run, and the steps or tolerances to give that."""

    def doubling(first, count=5):
        return [first * 2**times for times in range(count)]

    euler, rk4, spectral = problem.fewest_steps
    rk4_steps = [rk4, *doubling(round(1.1 * rk4), 4)]  # at the very limit, float32's rounding is hardly damped
    for method in ("euler", "split", "adi"):
        yield f"gpurd {method}", False, partial(with_gpurd, method, backend), doubling(euler)[::2]
    yield "gpurd rk4", False, partial(with_gpurd, "rk4", backend), rk4_steps
    yield "gpurd spectral", True, partial(with_gpurd, "spectral", backend), doubling(spectral)
    yield "numpy ETDRK4", True, partial(accurate.with_numpy, False), doubling(spectral)
    yield "numpy, real FFTs", True, partial(accurate.with_numpy, True), doubling(spectral)
    for method in ("RK45", "DOP853") * (problem.start.dtype == float):  # SciPy has no float32
        yield f"SciPy {method}", False, partial(accurate.with_scipy, method), problem.tolerances
    if find_spec("pde"):
        yield "py-pde RK4", False, accurate.with_pypde, rk4_steps


def curve(prepare, problem, efforts, truth, clock):
    """Seconds and error for ever more effort, until past the target, or until rounding outweighs the gain."""
    points = []
    for effort in efforts:
        with suppress(ValueError, gpurd.GpurdError), np.errstate(all="ignore"):  # unsuited, or unstable
            solve, times = prepare(problem, effort), []
            while (sum(times) < SAMPLED and len(times) < 15) or (sum(times) < 2 and len(times) < 3):
                began = clock()
                found = solve()
                times.append(clock() - began)
            error = float(abs(found - truth).max())
            if problem.start.dtype != float and points and error > points[-1][1]:
                break
            points += [(min(times), error)] * (error < 1)
            if error < TARGET and (len(points) > 1 or min(times) > 2):
                break
    return points


def time_to_target(points):
    first = next((place for place, (_, error) in enumerate(points) if error <= TARGET), None)
    if first is None:
        return math.inf
    seconds, errors = np.log(points[first::-1][:2]).T
    return math.exp(np.interp(math.log(TARGET), errors, seconds))


def compare(problem, backend, clock):
    # The peers' curves fall towards these, which vouches for them.
    truths = [with_gpurd(method, backend, problem, steps)() for method, steps in problem.truths]
    curves = {}
    for dtype in DTYPES:
        rounded = replace(problem, start=problem.start.astype(dtype))
        for name, is_spectral, prepare, efforts in solvers(rounded, backend):
            if points := curve(prepare, rounded, efforts, truths[is_spectral], clock):
                curves[name, dtype] = points
    report(problem.title, curves)
    floor = float(abs(truths[0] - truths[1]).max())
    print(f"  The stencil itself is off by {floor:.1e}.", flush=True)
    return curves, floor


def report(title, curves):
    """Each solver is set against gpurd's best twice: with all in float64, and with each in its quicker precision."""
    times = {name: [time_to_target(curves.get((name, dtype), [])) for dtype in DTYPES] for name, _ in curves}
    best = np.min([seconds for name, seconds in times.items() if name.startswith("gpurd")], axis=0)
    print(f"\n{title:<20}{f'seconds to {TARGET:g}':>26}{'over gpurd’s best':>26}")
    print(" " * 20 + "".join(f"{heading:>13}" for heading in (*DTYPES, "in float64", "in either")))
    for name, seconds in times.items():
        ratios = seconds[0] / best[0], min(seconds) / min(best)
        cells = [f"{each:.3g}" if each < math.inf else "not reached" for each in seconds]
        cells = [cell if (name, dtype) in curves else "" for cell, dtype in zip(cells, DTYPES, strict=True)]
        cells += [f"{each:.1f}×" if each < math.inf else "" for each in ratios]
        print(f"  {name:<18}" + "".join(f"{cell:>13}" for cell in cells))


def draw(path, results, title):
    colours = {}
    with plot(path, 11, 4.6, title=title) as figure:
        for axes, (name, (curves, floor)) in zip(figure.subplots(1, 2, sharey=True), results.items(), strict=True):
            for (solver, dtype), points in curves.items():
                look = {"label": solver} if dtype == "float64" else {"mfc": "white", "lw": 0.6}
                colour = colours.setdefault(solver, f"C{len(colours)}")
                axes.loglog(*np.transpose(points), "o-" if "gpurd" in solver else "s--", c=colour, ms=4, **look)
            axes.plot([], "o-", c="0.3", ms=4, mfc="white", lw=0.6, label="in float32")
            axes.axhline(TARGET, c="0.6", lw=0.8)
            axes.axhline(floor, c="0.3", lw=0.8, ls=":", label="the stencil’s own error")
            axes.set(title=name, xlabel="seconds")
        figure.axes[0].set_ylabel("largest error from the steps")
        figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside right center", frameon=False)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--backend", default="cpu")
    parser.add_argument("--cpu-time", action="store_true", help="for one thread on a busy machine")
    parser.add_argument("--plot", type=Path)
    asked = parser.parse_args()
    title = f"{host.processor()[0]}, {(cores := host.usable_cores())} thread{'s' * (cores > 1)}"
    print(title + ("" if find_spec("pde") else ". py-pde is not installed."))
    clock = time.process_time if asked.cpu_time else time.perf_counter
    results = {problem.title: compare(problem, asked.backend, clock) for problem in problems()}
    if asked.plot:
        draw(asked.plot, results, title)


if __name__ == "__main__":
    main()
