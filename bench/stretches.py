"""What short stretches and ramps cost the host on CUDA: python -m bench.stretches [OTHER_CHECKOUT].

The backend runs on the stand-in for CuPy, with kernels that do nothing. So this times Python, and no card.
"""

import os
import subprocess
import sys
import time
from pathlib import Path

SAMPLING_SECONDS = 4
"""Long enough to meet a quiet moment on a shared machine."""


def least_seconds(work, calls):
    def sample():
        began = time.perf_counter()
        for _ in range(calls):
            work()
        return (time.perf_counter() - began) / calls

    least, end = sample(), time.perf_counter() + SAMPLING_SECONDS
    while time.perf_counter() < end:
        least = min(least, sample())
    return least


def measure():
    import numpy as np

    import gpurd
    from gpurd.backends import registry, tuner
    from tests.support import fake_cupy

    def zeroed(shape, dtype):
        array = fake_cupy.empty(shape, dtype)
        array._values[...] = 0
        return array

    sys.modules.update(fake_cupy.modules())
    sys.modules["cupy"].empty, fake_cupy.RawKernel.__call__ = zeroed, lambda *_: None
    registry.verify, tuner.SHORT_JOB_SECONDS = lambda _: None, np.inf
    sim = gpurd.Simulation(np.ones((256, 256)), np.zeros((256, 256)), backend="cuda")

    def ramp():
        sim.ramp(20_000, f=0.07 - sim.f)
        sim.step(20_000)

    for steps in (1, 20, 100, 128):
        print(f"  step({steps}): {least_seconds(lambda steps=steps: sim.step(steps), 200) * 1e6:.0f} µs")
    print(f"  20,000 steps: {least_seconds(lambda: sim.step(20_000), 2) * 1e3:.2f} ms")
    print(f"  with a ramp: {least_seconds(ramp, 1) * 1e3:.1f} ms")


if __name__ == "__main__":
    if sys.argv[1:] == ["--here"]:
        measure()
    else:
        for checkout in [Path(__file__).resolve().parents[1], *(Path(each).resolve() for each in sys.argv[1:])]:
            print(checkout, flush=True)
            command = [sys.executable, "-P", __file__, "--here"]
            subprocess.run(command, env=os.environ | {"PYTHONPATH": str(checkout)}, check=True)
