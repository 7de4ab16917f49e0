"""Times gpurd and its peers on one job. Each lives in its own process, and they take turns, so that a noisy
machine slows them alike."""

import argparse
import json
import math
import multiprocessing
import shutil
import statistics
import time
from importlib import import_module
from pathlib import Path

import numpy as np

from bench.job import STEP_UNIT, Job, make_job
from bench.peers import IN_VOLUMES, NAMES, with_numpy
from gpurd.backends import host
from gpurd.outputs.pictures.plots import plot

SAMPLE_SECONDS = 0.5
TOLERANCE = 1e-5
FUSING = ("gpurd", "halide")
TOO_SLOW_WHEN_LARGE = ("numpy", "pypde", "jax", "taichi")
CHECKED = {2: 64, 3: 32}
"""By the number of axes, the side of the corner that is compared with numpy. It takes in every periodic edge."""
SIZES, VOLUMES = [256, 2048, 8192], [256]


def expected_corner(job):
    """No cell further off than the number of steps can matter."""
    lines = [np.arange(-STEP_UNIT, min(side, CHECKED[job.u.ndim]) + STEP_UNIT) % side for side in job.u.shape]
    near = np.ix_(*lines)
    reference = with_numpy.Peer(Job(job.u[near], job.v[near], job.f[lines[-2]], job.k[lines[-1]]), on_gpu=False)
    reference.step(STEP_UNIT)
    return reference.v()[(slice(STEP_UNIT, -STEP_UNIT),) * job.u.ndim]


def serve(pipe, name, sides, expected, on_gpu):
    def timed(steps):
        began = time.perf_counter()
        peer.step(steps)
        return time.perf_counter() - began

    try:
        job = make_job(*sides)
        peer = import_module(f"bench.peers.with_{name}").Peer(job, on_gpu)
        first = timed(STEP_UNIT)
        error = float(abs(peer.v()[tuple(map(slice, expected.shape))] - expected).max())
        if not error <= TOLERANCE:
            raise ValueError(f"its answer is off by {error:.1e}")
        steps = STEP_UNIT if first < 2 or name in FUSING else 4
        while steps >= STEP_UNIT and timed(steps) < SAMPLE_SECONDS / 2:
            steps *= 2
        timed(steps * (8 if name == "gpurd" else 1))  # gpurd tunes itself meanwhile
        pipe.send(None)
        while pipe.recv():
            pipe.send(math.prod(sides) * steps / timed(steps) / 1e9)
    except Exception as failure:
        pipe.send(f"{type(failure).__name__}: {failure}".splitlines()[0])


def compare(names, sides, rounds, on_gpu):
    """Each tool's rates in Gcell/s, or why it has none."""
    context, pipes, results = multiprocessing.get_context("spawn"), {}, {}
    expected = expected_corner(make_job(*sides))
    for name in names:
        pipe, far_end = context.Pipe()
        context.Process(target=serve, args=(far_end, name, sides, expected, on_gpu), daemon=True).start()
        far_end.close()
        try:
            results[name] = pipe.recv() or []
        except EOFError:
            results[name] = "its process died"
        if results[name] == []:
            pipes[name] = pipe
    for _ in range(rounds):
        for name, pipe in pipes.items():
            time.sleep(0.2)  # for the last tool's threads to stop spinning
            pipe.send(True)
            results[name].append(pipe.recv())
    for pipe in pipes.values():
        pipe.send(False)
    return results


def draw(path, medians, machine):
    with plot(path, max(7, 3 * len(medians)), 3.6, dpi=110) as figure:
        figure.suptitle(f"A float32 map, with 5 or 7 points, in Gcell/s. {machine}", size=10)
        for axes, (size, rates) in zip(
            figure.subplots(1, len(medians), squeeze=False)[0], medians.items(), strict=True
        ):
            ranked = sorted(rates, key=rates.get)
            bars = axes.barh(
                ranked,
                [rates[name] for name in ranked],
                color=["#d6503c" if name == "gpurd" else "#8a93a6" for name in ranked],
            )
            axes.bar_label(bars, fmt="%.2f", padding=2, size=8)
            axes.set(title=size, xticks=[], xmargin=0.2)
            axes.spines[["top", "right", "bottom"]].set_visible(False)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", type=int, nargs="+", default=[], help="the sides of squares")
    parser.add_argument("--volumes", type=int, nargs="+", default=[], help="the sides of cubes")
    parser.add_argument("--tools", nargs="+", default=NAMES, choices=NAMES)
    parser.add_argument("--rounds", type=int, default=7)
    parser.add_argument("--gpu", action=argparse.BooleanOptionalAction, default=bool(shutil.which("nvidia-smi")))
    parser.add_argument("--plot", type=Path)
    parser.add_argument("--json", type=Path)
    asked = parser.parse_args()
    machine = f"{host.processor()[0]}, {host.usable_cores()} cores" + ", with a GPU" * asked.gpu
    print(machine)
    medians = {}
    squares, cubes = (asked.sizes, asked.volumes) if asked.sizes or asked.volumes else (SIZES, VOLUMES)
    grids = {f"{side}²": (side,) * 2 for side in squares} | {f"{side}³": (side,) * 3 for side in cubes}
    for size, sides in grids.items():
        able = IN_VOLUMES if len(sides) == 3 else NAMES
        tools = [name for name in asked.tools if name in able and (sides[0] <= 4096 or name not in TOO_SLOW_WHEN_LARGE)]
        results = compare(tools, sides, asked.rounds, asked.gpu)
        medians[size] = {name: statistics.median(rates) for name, rates in results.items() if isinstance(rates, list)}
        print(f"\n{size:<9}{'Gcell/s':>14}{'range':>16}{'gpurd is':>12}")
        for name, rates in results.items():
            if isinstance(rates, str):
                print(f"  {name:<12}failed: {rates}")
                continue
            ratio = medians[size].get("gpurd", float("nan")) / medians[size][name]
            print(
                f"  {name:<12}{medians[size][name]:9.3f}{min(rates):9.3f} –{max(rates):6.3f}{ratio:10.1f}×", flush=True
            )
    if asked.plot:
        draw(asked.plot, medians, machine)
    if asked.json:
        asked.json.write_text(json.dumps({"machine": machine, "gcells": medians}, indent=2))


if __name__ == "__main__":
    main()
