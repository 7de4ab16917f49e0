"""Runs every OpenCL kernel on small problems. With two arguments, the first is replaced by the second in their text."""

import sys
from dataclasses import replace

from gpurd.backends import kernels, registry
from gpurd.backends.agreement import CASES, VOLUMES
from gpurd.backends.gpu.opencl import OpenclQueue
from gpurd.benchmark import limits
from gpurd.inputs.starts import Start
from gpurd.outputs.pictures.palettes import palette
from gpurd.problem.grid import Window
from gpurd.problem.paint import INDICES, Paint
from tests.support.cases import MEDIA, TYPED, VARIANTS

# Oclgrind gives a new buffer the record of a freed one, size and all, and then cries wolf. So none is freed.
kept, allocate, download_later = [], OpenclQueue.allocate, OpenclQueue.download_later
OpenclQueue.download_later = lambda *given: kept.append(download_later(*given)) or kept[-1]
OpenclQueue.allocate = lambda *given: kept.append(allocate(*given)) or kept[-1]

device = registry.devices("opencl")[0]
assert "Oclgrind" in device.name and device.limits.shared_bytes == 32 * 1024
two_groups_wide = 117 if device.limits.threads == 256 else 30
streaming = replace(VARIANTS[0], shape=(3, two_groups_wide), steps=9, diffusion=(0.24, 0.08))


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
cases += [replace(case, shape=(3, 35), steps=1) for case in CASES[-3:]]
cases += [replace(TYPED, shape=(3, 5), steps=2)]
cases += [replace(MEDIA[0], shape=(3, 5), steps=1)]
cases += [replace(VOLUMES[0], shape=(2, 13, 3), steps=2), replace(VOLUMES[2], shape=(2, 3, 2), steps=1)]
assert all(map(agrees, cases))

engine = replace(streaming, shape=(2, 5)).engine(device)
engine.tune(max(engine.tunings()))  # the most threads and local memory
assert engine.advance(engine.depth, 0)
engine.pixels("v", Window(0, 2, 1, 5), 3)()
for kind in ("disc", "scatter"):
    start = Start((2, 5), size=2).fields(kind)
    engine.load(*start)
    assert (engine.read("v", 0, 2) == start[1][:]).all()
for paint in (Paint((0, 0.5), INDICES), Paint((0, 0.5), palette("magma"), is_relief=True)):
    assert (engine.colours("v", Window(0, 2, 0, 5), 1, paint)() == paint.apply(engine.read("v", 0, 2))).all()
limits.GPU_ROUNDS = 2
limits.measure_limits(device, "float32", copy_bytes=2048)
