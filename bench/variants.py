"""The cpu backend on other problems, each as a share of the plain 2048² map timed beside it."""

import statistics
import time

import numpy as np

from bench.job import make_job
from bench.peers.with_gpurd import Peer
from gpurd.backends import host
from gpurd.benchmark.limits import OPERATIONS_PER_CELL, cpu_operations

ROUNDS = 15


def timer(height=2048, width=2048, steps=None, calls=1, **options):
    """Returns a function that takes one sample, in Gcell/s."""
    peer = Peer(make_job(height, width), on_gpu=False, **options)
    steps = steps or 16 * round(4e7 / height / width)
    began = time.perf_counter()
    while time.perf_counter() - began < 1.5:  # it tunes itself meanwhile
        peer.step(steps)

    def sample():
        began = time.perf_counter()
        for _ in range(calls):
            peer.step(steps)
        return height * width * steps * calls / (time.perf_counter() - began) / 1e9

    return sample


def ceiling():
    began = time.perf_counter()
    operations = sum(cpu_operations(host.usable_cores(), "float32") for _ in range(3))
    return operations / OPERATIONS_PER_CELL[5] / (time.perf_counter() - began) / 1e9


def show(name, case, base):
    samples = [(case(), base()) for _ in range(ROUNDS)]
    rate, base_rate = (statistics.median(each) for each in zip(*samples, strict=True))
    share = statistics.median(ours / theirs for ours, theirs in samples)
    print(f"{name:<42}{rate:6.2f} of{base_rate:6.2f} Gcell/s{share:7.0%}", flush=True)


def main():
    plain, job = timer(), make_job(2048, 2048)
    full = np.random.default_rng(2).uniform(0.99, 1.01, job.u.shape)
    show("2048x2048, of the arithmetic ceiling", plain, ceiling)
    cases = {
        "2047x2049": {"height": 2049, "width": 2047},
        "1920x1080": {"height": 1080, "width": 1920},
        "no-flux edges": {"boundary": "noflux"},
        "fixed edges": {"boundary": "fixed"},
        "split": {"method": "split"},
        "full f and k": {"f": job.f[:, None] * full, "k": job.k * full},
        "9-point": {"stencil": 9},
        "float64": {"dtype": "float64"},
        "a mask with a wall in every tile": {"mask": "sin(20*x)*sin(23*y) < 0.5"},
        "a mask of the top left quarter": {"mask": "(x < 0)*(y > 0)"},
        "a diffusivity field": {"diffusivity": "0.7 + 0.3*x*y"},
        "a uniform flow": {"flow": (0.05, 0.03)},
        "a flow field": {"flow": "swirl"},
        "a direction field": {"direction": "swirl"},
    }
    for name, options in cases.items():
        show(name, timer(**options), plain)
    show("step(10) at 512x512, of one long call", timer(512, 512, 10, 200), timer(512, 512))


if __name__ == "__main__":
    main()
