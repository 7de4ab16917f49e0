"""Runs every OpenCL kernel on small problems. With two arguments, the first is replaced by the second in their text."""

import sys
from dataclasses import replace

from gpurd.backends import kernels, registry
from gpurd.backends.agreement import CASES
from gpurd.benchmark import limits
from gpurd.grid import Window
from tests.support.cases import VARIANTS

device = registry.devices("opencl")[0]
assert "Oclgrind" in device.name and device.limits[:2] == (256, 32 * 1024)
streaming = replace(VARIANTS[0], shape=(3, 117), steps=9, scheme=replace(VARIANTS[0].scheme, du=0.24))


def agrees(case):
    return case.result(device).tobytes() == case.result(registry.devices("cpu")[0]).tobytes()


if sys.argv[1:]:
    source = kernels.source
    kernels.source = lambda *given: source(*given).replace(*sys.argv[1:])
    sys.exit(not agrees(replace(streaming, steps=8)))

cases = [
    streaming,
    replace(VARIANTS[2], shape=(5, 7), steps=5),
    replace(VARIANTS[1], shape=(4, 6), steps=4, domains=(2, 2)),
]
cases += [replace(case, shape=(5, 35), steps=1) for case in CASES[-3:]]
assert all(map(agrees, cases))

engine = replace(streaming, shape=(2, 5)).engine(device)
engine.tune(max(engine.tunings()))  # the most threads and local memory
assert engine.advance(engine.depth, 0)
engine.pixels("v", Window(0, 2, 1, 5), 3)()
limits.GPU_ROUNDS = 2
limits.measure_limits(device, "float32", copy_bytes=2048)
