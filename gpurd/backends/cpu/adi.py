"""Drives kernels/cpu_adi.c, on plain row-major arrays."""

from collections.abc import Callable

import numpy as np

from gpurd.backends import host, kernels
from gpurd.backends.arrays import ArrayEngine
from gpurd.backends.base import Device, bytes_of
from gpurd.backends.cpu import threads
from gpurd.backends.cpu.compiler import Library
from gpurd.backends.cpu.engine import aligned_zeros
from gpurd.backends.cpu.rows import RowsEngine
from gpurd.methods import adi, coefficients
from gpurd.methods.programs import program_for
from gpurd.methods.stages import BY_STEP, KINDS
from gpurd.problem.problem import Problem

# Threads meet after every sweep, so each needs more work than in the tiled engine to be worth it.
CELLS_PER_THREAD = 60_000
LINES_PER_BATCH = 64


class AdiEngine(RowsEngine, ArrayEngine):
    is_fused = True

    def __init__(self, device: Device, problem: Problem, thread_count: int) -> None:
        host.require_host_memory(problem, bytes_of(problem, program_for(problem), len(problem.chemicals) + 2))
        self.threads = max(1, min(thread_count, problem.cells // CELLS_PER_THREAD))
        super().__init__(device, problem)

    def configure(self, problem: Problem) -> None:
        factors, program = adi.factors(problem), program_for(problem)
        library = Library("cpu_adi.c", kernels.step_switches(problem, program), program)
        super().configure(problem)
        transposed = np.empty_like(self.state[0])
        size = library.call("scratch_bytes", np.int32(max(problem.shape)))
        scratches = [aligned_zeros((size,), np.uint8) for _ in range(self.threads)]
        self._sweeps: list[list[Callable[[], int]]] = []
        for chemical, field in enumerate(self.state):
            for axis, arrays in enumerate([(field, transposed), (transposed, field)]):
                arguments = *arrays, factors[chemical][axis], *kernels.line_arguments(problem, chemical, axis)
                shares = zip(
                    scratches, threads.shares(problem.shape[1 - axis], self.threads, LINES_PER_BATCH), strict=False
                )
                self._sweeps.append(
                    [library.bind("half_step", *arguments, each, *kernels.integers(*lines)) for each, lines in shares]
                )
        self.tables[BY_STEP] = np.zeros(len(program.coefficients[BY_STEP]), problem.scheme.dtype)
        if problem.scheme.reaction:
            grid = kernels.grid_arguments(
                problem, self.state, self.state, [self.tables[kind] for kind in KINDS.values()]
            )
            bands = threads.shares(problem.shape[0], self.threads)
            self._sweeps.append([library.bind("reaction_step", *grid, *kernels.integers(*band)) for band in bands])

    def advance(self, steps: int, start: int) -> bool:
        for by_step in coefficients.step_table(self.program, self.problem, start, steps):
            self.tables[BY_STEP][:] = by_step
            for sweep in self._sweeps:
                threads.together(sweep)
        return self.is_bounded()
