"""Estimates of the most that a few cards could do on a map, for docs/gpu.md. It needs the test-all extra, and no GPU.

Instructions and registers come from NVIDIA's compiler, and the cards' figures from their data sheets. A rate is the
lower of two bounds: every lane issuing an instruction on every cycle, and memory at its full bandwidth.
"""

import math
import sys
from typing import NamedTuple

import numpy as np

from gpurd.backends import registry
from gpurd.equations.definition import GRAY_SCOTT_VALUES
from gpurd.problem.problem import Problem
from gpurd.problem.scheme import Scheme
from tests.support import fake_cupy, nvrtc

REGISTERS_PER_UNIT = 65_536
BYTES_PER_CELL = 8


class Card(NamedTuple):
    architecture: str
    units: int
    lanes: int
    """Of float32, in each unit."""
    gigahertz: float
    gigabytes_a_second: float
    cache_megabytes: int
    shared_kilobytes: int
    most_threads: int


CARDS = {
    "T4": Card("sm_75", 40, 64, 1.59, 320, 4, 64, 1024),
    "RTX 3060": Card("sm_86", 28, 128, 1.78, 360, 3, 100, 1536),
    "A100 (40 GB)": Card("sm_80", 108, 64, 1.41, 1555, 40, 164, 2048),
    "RTX 4090": Card("sm_89", 128, 128, 2.52, 1008, 72, 100, 1536),
}


def occupancy(card, name, text, options, threads):
    """Registers go to warps in eights, and each group costs a kilobyte of shared memory beyond its own."""
    build = nvrtc.build(name, text, options, card.architecture)
    by_registers = REGISTERS_PER_UNIT // (threads * 8 * math.ceil(build.registers / 8))
    return min(by_registers, card.shared_kilobytes * 1024 // (build.shared_bytes + 1024), card.most_threads // threads)


def estimate(card, side, depth):
    sys.modules.update(fake_cupy.modules())
    vars(fake_cupy.machine).update(units=card.units, occupancy=lambda *kernel: occupancy(card, *kernel))
    rates = {"f": np.linspace(0.08, 0, side)[:, None], "k": np.linspace(0.03, 0.07, side)}
    problem = Problem((side, side), Scheme(boundary="noflux"), {}).with_parameters(GRAY_SCOTT_VALUES | rates)
    engine = registry.devices("cuda")[0].engine(problem)
    engine.tune((128, depth, 2))
    (sweep,) = engine.sweeps
    kernel = fake_cupy.machine.built[-1]
    instructions, per_unit = nvrtc.instructions_per_update(*kernel, card.architecture), occupancy(card, *kernel, 128)

    # Units share the groups, and the busiest sets the time.
    useful = side * side * depth
    work = math.ceil(sweep.groups / card.units) * card.units * sweep.updates_per_group / useful
    by_issue = card.units * card.lanes * card.gigahertz / instructions / work
    is_cached = 2 * BYTES_PER_CELL * side * side <= card.cache_megabytes * 2**20
    by_memory = math.inf if is_cached else card.gigabytes_a_second * depth / (BYTES_PER_CELL * (work + 1))
    return (
        f"{instructions:.1f}",
        nvrtc.build(*kernel, card.architecture).registers,
        per_unit,
        f"{sweep.groups / (card.units * per_unit):.2f}",
        f"{work:.2f}",
        f"{min(by_issue, by_memory):,.0f}",
        "issue" if by_issue < by_memory else "memory",
    )


if __name__ == "__main__":
    print("card | grid | depth | instructions | registers | groups a unit | waves | work per cell | Gcell/s | bound by")
    for title, card in CARDS.items():
        for side in (2048, 8192):
            for depth in (8, 12, 16):
                print(title, f"{side}²", depth, *estimate(card, side, depth), sep=" | ", flush=True)
