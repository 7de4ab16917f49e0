"""The other figures of docs/performance.md. Give the names of those to measure, or none for all."""

import os
import re
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
from scipy.linalg import solve_banded

import gpurd
from bench.job import make_job
from bench.peers import with_gpurd, with_numpy
from gpurd.outputs.pictures.look import Look
from gpurd.outputs.video.codecs import Format

GPURD = [sys.executable, "-m", "gpurd"]
LAUNCHER = [str(Path(sys.executable).with_name("mpiexec")), "-n"]


def seconds(work):
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def in_turn(rounds, *works):
    """The median seconds of each."""
    return [
        statistics.median(each)
        for each in zip(*([seconds(work) for work in works] for _ in range(rounds)), strict=True)
    ]


def watched(command, **environment):
    """Runs a command. Returns its seconds, its stderr, and the peak bytes of all its processes and of the largest."""
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile("w+") as errors:
        began, together, largest = time.perf_counter(), 0, 0
        process = psutil.Popen(
            command, cwd=folder, stdout=subprocess.DEVNULL, stderr=errors, env=os.environ | environment
        )
        while process.poll() is None:
            try:
                sizes = [each.memory_info().rss for each in (process, *process.children(recursive=True))]
                together, largest = max(together, sum(sizes)), max(largest, *sizes)
            except psutil.Error:
                pass
            time.sleep(0.05)
        errors.seek(0)
        text = errors.read()
        assert process.returncode == 0, text
        return time.perf_counter() - began, text, together, largest


def final_rate(errors):
    return float(re.findall(r"([\d.]+) Gcell/s, in", errors)[-1])


def volume_memory(side=512):
    line = [*GPURD, "run", "--preset", "coral", "--size", f"{side}^3", "--steps", "32"]
    for output in ("a.png", "a.vti", "a.tif", "a.stl"):
        peak = watched([*line, "-o", output])[2]
        print(f"{side}³, {output}: {peak / 1e6:,.0f} MB, {peak / side**3:.1f} bytes a cell", flush=True)


def skipping():
    skips, never = (gpurd.preset("bacteria", size=4096, backend="cpu") for _ in range(2))
    never._stepper.engine.never_skip()
    times = np.sum([[seconds(lambda sim=sim: sim.step(1000)) for sim in (skips, never)] for _ in range(10)], axis=0)
    same = np.array_equal(skips.u, never.u) and np.array_equal(skips.v, never.v)
    print(f"one seed, 4096², 10,000 steps: {times[1] / times[0]:.1f}× faster; same bits: {same}")
    sim = gpurd.preset("chaos", size=2048, init="scatter", init_size=10, backend="cpu")
    sim.step(3000)

    def timed(skips):
        sim._stepper.engine.tiles.skip_calm = skips
        return seconds(lambda: sim.step(48))

    print(f"an active grid, 2048²: {statistics.median(timed(True) / timed(False) for _ in range(150)) - 1:+.1%} time")


def numpy_backend():
    for size in (256, 2048):
        job, steps = make_job(size, size), max(8, 2**24 // size**2)
        ours, rolled = with_gpurd.Peer(job, False, backend="numpy"), with_numpy.Peer(job, False)
        times = in_turn(5, lambda: ours.step(steps), lambda: rolled.step(steps))  # noqa: B023
        print(f"numpy backend, {size}²: {times[1] / times[0]:.1f}× the np.roll form")


def _cpu_seconds(work):
    def total():
        return sum(sum(resource.getrusage(who)[:2]) for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))

    before = total()
    work()
    return total() - before


def video():
    def start():
        sim = gpurd.preset("chaos", size="1920x1080", init="scatter", init_size=10, backend="cpu")
        sim.step(3000)
        return sim

    with tempfile.TemporaryDirectory() as folder:
        raw, sim = Path(folder, "frames"), start()
        with raw.open("wb") as file:
            for _ in range(101):
                file.write(Look().capture(sim._stepper.moment)().tobytes())
                sim.step(100)
        x264 = Format(".mp4", 30, 80, "libx264").chosen((1080, 1920))
        encode = [
            x264.program,
            "-v",
            "error",
            "-y",
            *x264.source((1080, 1920)),
            *x264.encoding()[:-1],
            f"{folder}/a.mp4",
        ]
        for _ in range(3):
            plain, filmed = start(), start()
            stepping = _cpu_seconds(lambda: [plain.step(100) for _ in range(100)])  # noqa: B023
            with raw.open("rb") as frames:
                encoding = _cpu_seconds(lambda: subprocess.run(encode, stdin=frames, check=True))
            both = _cpu_seconds(lambda: filmed.run(10_000, [gpurd.Video(f"{folder}/run.mp4", 100, codec="libx264")]))  # noqa: B023
            print(f"1080p: {both / (stepping + encoding):.2f}× stepping ({stepping:.1f} s) + ffmpeg ({encoding:.1f} s)")


def video_memory():
    for name in ("a.mp4", "a.webm", "a.gif"):
        command = [*GPURD, "run", "--preset", "chaos", "--every", "5", "-o", name, "--steps"]
        short, long = (watched([*command, str(5 * frames)])[2] for frames in (300, 3000))
        print(f"{name}: {long / 1e6:.0f} MB for 3,000 frames, {long / short - 1:+.0%} on 300")


def mpi():
    job = [
        *GPURD,
        "run",
        "--preset",
        "chaos",
        "--init",
        "scatter",
        "--init-size",
        "10",
        "--backend",
        "cpu",
        "-o",
        "a.npz",
    ]
    timed = [*job, "--size", "4096", "--steps", "1280"]
    ratios = [
        final_rate(watched([*LAUNCHER, "2", *timed], GPURD_THREADS="1")[1])
        / final_rate(watched(timed, GPURD_THREADS="2")[1])
        for _ in range(3)
    ]
    print(f"two ranks of one thread, 4096²: {statistics.median(ratios):.0%} of one process with two")


def mpi_memory():
    for ranks in (1, 2, 4):
        peak = watched([*LAUNCHER, str(ranks), *GPURD, "map", "--size", "8192", "--steps", "16", "-o", "a.zarr"])[3]
        print(f"8192² on {ranks} ranks: {peak / 1e6:,.0f} MB on the largest")


def _scipy_adi(field, a):
    matrix = np.tile(np.array([[-a], [1 + 2 * a], [-a]], field.dtype), len(field))
    matrix[1, [0, -1]] -= a
    for _ in range(2):
        padded = np.pad(field, ((0, 0), (1, 1)), "edge")
        right = field + a * (padded[:, 2:] + padded[:, :-2] - 2 * field)
        field = solve_banded((1, 1), matrix, right, overwrite_b=True, check_finite=False).T
    return field


def adi():
    job = make_job(1024, 1024)
    sim = gpurd.Simulation(job.u, job.v, method="adi", boundary="noflux", reaction=False, backend="cpu")
    sim.step()
    assert abs(sim.u - _scipy_adi(job.u, 0.08)).max() < 1e-5
    ours, theirs = in_turn(
        9, lambda: sim.step(10), lambda: [(_scipy_adi(job.u, 0.08), _scipy_adi(job.v, 0.04)) for _ in range(10)]
    )
    print(f"adi, 1024²: {100 * ours:.1f} ms a step, {theirs / ours:.1f}× SciPy's solve_banded")
    for dx in (1, 0.5, 0.25, 0.125, 0.0625):
        sims = [
            gpurd.preset("chaos", size=1024, dx=dx, dt="auto", method=method, init="random", backend="cpu")
            for method in ("euler", "adi")
        ]
        times = in_turn(5, *(lambda sim=sim: sim.step(round(60 / sim.dt)) for sim in sims))
        print(f"dx = {dx}: dt is {sims[0].dt:g} and {sims[1].dt:g}; adi is {times[0] / times[1]:.2f}× as fast as euler")


def dla():
    laplacian, walkers = in_turn(
        3, gpurd.grow_laplacian, lambda: gpurd.grow_walkers(50_000, size=1201, origin="centre")
    )
    print(f"1,000 Laplacian cells on 100²: {laplacian:.1f} s; 50,000 walkers from a central seed: {walkers:.1f} s")


FIGURES = {
    each.__name__: each
    for each in (
        volume_memory,
        skipping,
        numpy_backend,
        video,
        video_memory,
        mpi,
        mpi_memory,
        adi,
        dla,
    )
}

if __name__ == "__main__":
    for name in sys.argv[1:] or FIGURES:
        FIGURES[name]()
