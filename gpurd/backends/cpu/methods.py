"""ADI and the automaton on the CPU. Both keep plain row-major arrays."""

from collections.abc import Callable

import numpy as np

from gpurd.backends import kernels
from gpurd.backends.base import Device
from gpurd.backends.cpu import threads
from gpurd.backends.cpu.compiler import Library
from gpurd.backends.cpu.engine import aligned_zeros
from gpurd.backends.cpu.rows import RowsEngine
from gpurd.backends.reference import ArrayEngine
from gpurd.methods import adi, automaton
from gpurd.problem.problem import Problem

# These engines meet after every sweep, so a thread needs more work than in the tiled one to be worth it.
CELLS_PER_THREAD = 60_000
LINES_PER_BATCH = 64


class _ThreadedEngine(RowsEngine, ArrayEngine):
    kernel_file: str

    def __init__(self, device: Device, problem: Problem, thread_count: int) -> None:
        self.threads = max(1, min(thread_count, problem.cells // CELLS_PER_THREAD))
        super().__init__(device, problem)

    def configure(self, problem: Problem) -> None:
        self.library = Library(self.kernel_file, kernels.plain_switches(problem))
        super().configure(problem)

    def on_rows(self, function: str, *arguments: object) -> list[Callable[[], int]]:
        bands = threads.shares(self.problem.shape[0], self.threads)
        return [self.library.bind(function, *arguments, *kernels.integers(*band)) for band in bands]


class AutomatonEngine(_ThreadedEngine):
    kernel_file = "cpu_automaton.c"

    def advance(self, steps: int, start: int) -> bool:
        scheme = self.problem.scheme
        key, levels = np.zeros(1, np.uint32), automaton.level_values(scheme)
        rest = self.feed, self.kill, *kernels.grid_arguments(self.problem), key, levels, np.int32(scheme.levels - 1)
        states = self.state, [np.empty_like(field) for field in self.state]
        there_and_back = [self.on_rows("automaton_step", *states[side], *states[1 - side], *rest) for side in (0, 1)]
        for step in range(steps):
            key[0] = automaton.step_key(scheme, start + step)
            threads.together(there_and_back[step % 2])
        self.state = states[steps % 2]
        return True  # levels are bounded


class AdiEngine(_ThreadedEngine):
    kernel_file = "cpu_adi.c"

    def configure(self, problem: Problem) -> None:
        super().configure(problem)
        transposed = np.empty_like(self.state[0])
        size = self.library.call("scratch_bytes", np.int32(max(problem.shape)))
        scratches = [aligned_zeros((size,), np.uint8) for _ in range(self.threads)]
        self._sweeps = []
        for chemical, by_axis in enumerate(adi.factors(problem)):
            for axis, factors in enumerate(by_axis):
                arrays = (transposed, self.state[chemical]) if axis else (self.state[chemical], transposed)
                arguments = *arrays, factors, *kernels.line_arguments(problem, chemical, axis)
                shares = zip(
                    scratches, threads.shares(problem.shape[1 - axis], self.threads, LINES_PER_BATCH), strict=False
                )
                self._sweeps.append(
                    [
                        self.library.bind("half_step", *arguments, scratch, *kernels.integers(*lines))
                        for scratch, lines in shares
                    ]
                )
        if problem.scheme.reaction:
            arguments = *self.state, self.feed, self.kill, *kernels.reaction_arguments(problem)
            self._sweeps.append(self.on_rows("reaction_step", *arguments))

    def advance(self, steps: int, start: int) -> bool:
        for _ in range(steps):
            for sweep in self._sweeps:
                threads.together(sweep)
        return self.is_bounded()
