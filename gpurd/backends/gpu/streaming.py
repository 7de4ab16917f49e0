"""Drives kernels/gpu_stream.cu."""

import math

import numpy as np

from gpurd.backends import kernels
from gpurd.backends.base import Tuning
from gpurd.backends.gpu.driver import Kernel, Launch, Limits
from gpurd.backends.gpu.engine import GpuEngine
from gpurd.backends.printer import sideways
from gpurd.errors import BackendUnavailable
from gpurd.methods.stages import BY_CELL, BY_ROW, Program
from gpurd.problem.fields import Array
from gpurd.problem.problem import Problem

# Of a thread's 255 registers: what its levels may keep by default, and at most. The rest is for arithmetic.
USUAL_REGISTERS, MOST_REGISTERS = 64, 128
# Past this many operations in a turn of the loop, it outgrows the instruction cache, and builds get slow.
MOST_UNROLLED = 1400
# From this many instructions an update, a deeper pass adds halo and build time, and saves nothing that counts.
BOUND_BY_ARITHMETIC = 64
TALLEST_BAND = 1024


def lag(program: Program) -> int:
    return 2 if program.reads_corners else 1


def _sideways(program: Program) -> int:
    return max(1, *(len(sideways(stage, program.dimensions)) for stage in program.stages))


def shared_bytes(threads: int, depth: int, program: Program, itemsize: int) -> int:
    return 2 * depth * len(program.stages) * threads * _sideways(program) * itemsize


def _registers_per_step(program: Program, itemsize: int) -> int:
    window = 3 * program.fields + 4 * _sideways(program) if program.reads_corners else 2 * program.fields
    travelling = lag(program) * sum(len(program.coefficients[kind]) for kind in (BY_ROW, BY_CELL))
    return len(program.stages) * (window + travelling) * itemsize // 4


def group_shapes(program: Program, itemsize: int, limits: Limits) -> list[tuple[int, int]]:
    """The threads and depths that fit, the likeliest first. Wider cells and windows leave room for fewer steps."""
    registers, stages = _registers_per_step(program, itemsize), len(program.stages)
    depths = [each for each in (16, 12, 8, 6, 4, 2) if each * registers <= MOST_REGISTERS and each * stages <= 16] or [
        1
    ]
    likely = (8, 4) if program.instructions < BOUND_BY_ARITHMETIC else (4,)
    usual = next((each for each in depths if each in likely and each * registers <= 1.25 * USUAL_REGISTERS), depths[-1])
    deeper = sorted(each for each in depths if each > usual)
    shapes = [(128, usual), *((128, each) for each in deeper), *((256, each) for each in [usual, *deeper[:1]])]
    shapes += [(128, max(1, usual // 2)), (64, max(1, usual // 2)), (32, max(1, usual // 4)), (32, 1)]
    fitting = [
        (threads, depth)
        for threads, depth in dict.fromkeys(shapes)
        if 2 * depth * stages < threads <= limits.threads
        and shared_bytes(threads, depth, program, itemsize) <= limits.shared_bytes
    ]
    return [shape for shape in fitting if shape != (32, 1)] or fitting


def switches(problem: Problem, program: Program, threads: int, depth: int, short: bool, is_gpu: bool) -> dict[str, int]:
    # Only a GPU's compiler gains from unrolling, and a short pass comes at most once a stretch.
    rows = [each for each in (4, 2) if each * depth * program.instructions <= MOST_UNROLLED and is_gpu and not short]
    shape = {"THREADS": threads, "DEPTH": depth, "SHORT_PASS": short, "ROWS_PER_TURN": max(rows, default=1)}
    return kernels.step_switches(problem, program) | shape | {"MASKED": problem.medium.mask is not None}


def band_rows(height: int, columns_of_groups: int, resident: int, levels: int, idle_rows: int) -> int:
    """The height that ends soonest. A wave takes as long as a band's own rows and its `idle_rows`, however few
    groups are in it; so the last wave should be full."""

    def cost(rows: int) -> int:
        return -(columns_of_groups * -(height // -rows) // -resident) * (rows + idle_rows)

    fewest_waves = -(columns_of_groups * -(height // -TALLEST_BAND) // -resident)
    counts = (max(1, waves * resident // columns_of_groups) for waves in range(fewest_waves, fewest_waves + 8))
    return min((max(levels, -(height // -count)) for count in counts), key=cost)


class StreamingEngine(GpuEngine):
    def prepare(self) -> None:
        failure = BackendUnavailable(
            f"This model needs more shared memory than {self.device.name} has. Use the cpu backend."
        )
        # A built kernel may allow fewer threads than its device does.
        for tuning in self.tunings():
            try:
                self.tune(tuning)
                return
            except BackendUnavailable as error:
                failure = error
        raise failure

    def tunings(self) -> list[Tuning]:
        """Threads, depth, and the halves of a wave that bands are sized for."""
        shapes = group_shapes(self.program, self.problem.scheme.itemsize, self.device.limits)
        # Another band height needs no new build, so those are tried first.
        return [(*shape, halves) for shape in shapes for halves in ((2, 1, 4) if shape == shapes[0] else (2,))]

    def _kernel(self, threads: int, depth: int, short: bool) -> Kernel:
        chosen = switches(self.problem, self.program, threads, depth, short, self.device.is_gpu)
        return self.kernel("gpu_stream.cu", "advance", chosen, self.program)

    def tune(self, tuning: Tuning) -> None:
        threads, depth, halves = tuning
        resident, levels = self._kernel(threads, depth, short=False).resident, depth * len(self.program.stages)
        (height, width), (down, across) = self.problem.domain_shape, self.problem.domains
        columns_of_groups = -(width // -(threads - 2 * levels)) * across * down
        idle_rows = (1 + lag(self.program)) * levels
        places = max(1, resident * halves // 2)
        self.band_rows = band_rows(height, columns_of_groups, places, levels, idle_rows)
        self.groups, listed = columns_of_groups * -(height // -self.band_rows), np.zeros(1)
        if self.is_masked:
            share = len(self._occupied_groups(threads - 2 * levels)) / self.groups
            self.band_rows = band_rows(height, math.ceil(share * columns_of_groups), places, levels, idle_rows)
            self.groups = len(listed := self._occupied_groups(threads - 2 * levels))
        self._listed = self.constant(listed.astype(np.int32))
        self.updates_per_group = threads * levels * (self.band_rows + idle_rows)
        self._threads, self.depth = threads, depth
        self.forget_graphs()

    def _occupied_groups(self, useful_columns: int) -> Array:
        """At least one, as an MPI rank's rows may all be outside the mask."""
        sides = zip(self.problem.shape, self.problem.domain_shape, (self.band_rows, useful_columns), strict=True)
        tops, lefts = (np.flatnonzero(np.arange(length) % domain % size == 0) for length, domain, size in sides)
        listed = np.flatnonzero(self.problem.occupied(tops, lefts))
        return listed if listed.size else np.zeros(1, int)

    def one_pass(self, steps: int, first_step: int) -> list[Launch]:
        kernel = self._kernel(self._threads, self.depth, short=steps < self.depth)
        # A long stage counts as several updates, so that a launch stays short.
        work = self.updates_per_group * max(1, self.program.instructions // (20 * len(self.program.stages)))
        after = kernels.integers(self.band_rows, first_step, steps)
        return self.launches(kernel, self.groups, work, [*self.grid_arguments(), self._listed], after)
