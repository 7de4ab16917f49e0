"""What NVIDIA's compiler makes of each GPU kernel, for docs/gpu.md. It needs the test-all extra, and no GPU."""

import sys

from gpurd.backends import registry
from gpurd.backends.agreement import Case
from gpurd.problem.grid import Window
from gpurd.problem.scheme import Scheme
from tests.support import fake_cupy, nvrtc

PROBLEMS = {
    "5-point float32": ({}, "map"),
    "the same, full f and k": ({}, "full"),
    "9-point float32": ({"stencil": 9}, "map"),
    "5-point float64": ({"dtype": "float64"}, "map"),
    "9-point float64": ({"stencil": 9, "dtype": "float64"}, "map"),
    "7-point float32": ({"boundary": ("noflux",) * 3}, "map"),
    "27-point float32": ({"boundary": ("noflux",) * 3, "stencil": 27}, "map"),
    "7-point float64": ({"boundary": ("noflux",) * 3, "dtype": "float64"}, "map"),
    "automaton": ({"method": "automaton"}, "map"),
    "adi": ({"method": "adi"}, "map"),
}

sys.modules.update(fake_cupy.modules())
print(
    "problem | kernel | threads, depth | registers on", ", ".join(nvrtc.ARCHITECTURES), "| shared bytes | instructions"
)
for label, (scheme, fields) in PROBLEMS.items():
    fake_cupy.machine.built.clear()
    engine = Case(label, (9,) * len(Scheme(**scheme).boundary), Scheme(**scheme), fields).engine(
        registry.devices("cuda")[0]
    )
    if label == "adi":
        engine.summary("u")
        engine.pixels("u", Window(0, 9, 0, 9), 1)
    for kernel in fake_cupy.machine.built:
        builds = [nvrtc.build(*kernel, architecture) for architecture in nvrtc.ARCHITECTURES]
        registers = [build.registers for build in builds]
        count = f"{nvrtc.instructions_per_update(*kernel, 'sm_89'):.1f}" if kernel[0] == "advance" else ""
        print(label, kernel[0], engine.tunings()[0][:2], registers, builds[0].shared_bytes, count, sep=" | ")
