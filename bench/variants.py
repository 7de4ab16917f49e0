"""The cpu backend on other problems, each as a share of a plain map timed beside it. Arguments pick some by name."""

import math
import os
import statistics
import sys
import time
from unittest.mock import patch

import numpy as np

from bench.job import make_job
from bench.peers.with_gpurd import Peer
from gpurd.backends import host
from gpurd.benchmark.limits import OPERATIONS_PER_CELL, cpu_operations

ROUNDS = 11
PLANE, VOLUME = (2048, 2048), (256, 256, 256)


def timer(sides=PLANE, steps=None, calls=1, compiler="gcc", **options):
    """Returns a function that takes one sample, in Gcell/s."""
    with patch.dict(os.environ, CC=compiler):
        peer, cells = Peer(make_job(*sides), on_gpu=False, **options), math.prod(sides)
    steps = steps or 16 * math.ceil((6e6 if options.get("method") == "rk4" else 3e7) / cells)
    began = time.perf_counter()
    while time.perf_counter() - began < 1.5:  # it tunes itself meanwhile
        peer.step(steps)

    def sample():
        began = time.perf_counter()
        for _ in range(calls):
            peer.step(steps)
        return cells * steps * calls / (time.perf_counter() - began) / 1e9

    return sample


def ceiling():
    began = time.perf_counter()
    operations = sum(cpu_operations(host.usable_cores(), "float32") for _ in range(3))
    return operations / OPERATIONS_PER_CELL[5] / (time.perf_counter() - began) / 1e9


def show(name, case, base):
    """Each is a timer, or the options of one."""
    if sys.argv[1:] and not any(word in name for word in sys.argv[1:]):
        return
    case, base = (each if callable(each) else timer(**each) for each in (case, base))
    samples = [(case(), base()) for _ in range(ROUNDS)]
    rate, base_rate = (statistics.median(each) for each in zip(*samples, strict=True))
    share = statistics.median(ours / theirs for ours, theirs in samples)
    print(f"{name:<42}{rate:6.2f} of{base_rate:6.2f} Gcell/s{share:7.1%}", flush=True)


def main():
    plain, job = timer(), make_job(2048, 2048)
    full = np.random.default_rng(2).uniform(0.99, 1.01, job.u.shape)
    for side in (256, 2048, 8192):
        show(f"{side}², of the arithmetic ceiling", {"sides": (side, side)}, ceiling)
    cases = {
        "2047x2049": {"sides": (2049, 2047)},
        "1920x1080": {"sides": (1080, 1920)},
        "no-flux edges": {"boundary": "noflux"},
        "fixed edges": {"boundary": "fixed"},
        "split": {"method": "split"},
        "full f and k": {"f": job.f[:, None] * full, "k": job.k * full},
        "9-point": {"stencil": 9},
        "float64": {"dtype": "float64"},
        "built by clang": {"compiler": "clang"},
        "256³": {"sides": VOLUME},
        "a mask with a wall in every tile": {"mask": "sin(20*x)*sin(23*y) < 0.5"},
        "a mask of the top left quarter": {"mask": "(x < 0)*(y > 0)"},
        "a diffusivity field": {"diffusivity": "0.7 + 0.3*x*y"},
        "a uniform flow": {"flow": (0.05, 0.03)},
        "a flow field": {"flow": "swirl"},
        "a direction field": {"direction": "swirl"},
    }
    for name, options in cases.items():
        show(name, options, plain)
    show("step(10) at 512², of one long call", {"sides": (512, 512), "steps": 10, "calls": 200}, {"sides": (512, 512)})
    show("27 points, of 7", {"sides": VOLUME, "stencil": 27}, {"sides": VOLUME})
    for sides in ((256, 256), PLANE, VOLUME):
        show(f"rk4 at {sides}, of euler", {"sides": sides, "method": "rk4"}, {"sides": sides})


if __name__ == "__main__":
    main()
