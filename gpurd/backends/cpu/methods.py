"""ADI and the automaton on the CPU. Both keep plain row-major arrays."""

import numpy as np

from gpurd.backends import kernels
from gpurd.backends.base import Device
from gpurd.backends.cpu import threads
from gpurd.backends.cpu.compiler import Library
from gpurd.backends.cpu.engine import aligned_zeros
from gpurd.backends.reference import ArrayEngine
from gpurd.methods import adi, automaton
from gpurd.model import Problem

# These engines meet after every sweep, so a thread needs more work than in the tiled one to be worth it.
CELLS_PER_THREAD = 60_000
LINES_PER_BATCH = 64


class _ThreadedEngine(ArrayEngine):
    kernel_file: str

    def __init__(self, device: Device, problem: Problem, thread_count: int) -> None:
        self.threads = max(1, min(thread_count, problem.cells // CELLS_PER_THREAD))
        super().__init__(device, problem)

    def configure(self, problem: Problem) -> None:
        self.library = Library(self.kernel_file, kernels.plain_switches(problem))
        super().configure(problem)

    def call_on_rows(self, function: str, *arguments: object) -> None:
        threads.share(
            lambda _, *rows: self.library.call(function, *arguments, *kernels.integers(*rows)),
            self.problem.shape[0],
            self.threads,
        )


class AutomatonEngine(_ThreadedEngine):
    kernel_file = "cpu_automaton.c"

    def advance(self, steps: int, start: int) -> bool:
        scheme = self.problem.scheme
        constants = self.feed, self.kill, *kernels.grid_arguments(self.problem)
        levels = automaton.level_values(scheme), np.int32(scheme.levels - 1)
        spare = [np.empty_like(field) for field in self.state]
        for step in range(start, start + steps):
            key = np.uint32(automaton.step_key(scheme, step))
            self.call_on_rows("automaton_step", *self.state, *spare, *constants, key, *levels)
            self.state, spare = spare, self.state
        return True  # levels are bounded


class AdiEngine(_ThreadedEngine):
    kernel_file = "cpu_adi.c"

    def configure(self, problem: Problem) -> None:
        super().configure(problem)
        self.factors = adi.factors(problem)
        self.transposed = np.empty_like(self.state[0])
        size = self.library.call("scratch_bytes", np.int32(max(problem.shape)))
        self.scratch = [aligned_zeros((size,), np.uint8) for _ in range(self.threads)]

    def advance(self, steps: int, start: int) -> bool:
        for _ in range(steps):
            for chemical in (0, 1):
                self._half_step(chemical, 0)
                self._half_step(chemical, 1)
            if self.problem.scheme.reaction:
                arguments = kernels.reaction_arguments(self.problem)
                self.call_on_rows("reaction_step", *self.state, self.feed, self.kill, *arguments)
        return self.is_bounded()

    def _half_step(self, chemical: int, axis: int) -> None:
        arrays = (self.transposed, self.state[chemical]) if axis else (self.state[chemical], self.transposed)
        arguments = *arrays, self.factors[chemical][axis], *kernels.line_arguments(self.problem, chemical, axis)

        def solve(thread: int, first: int, end: int) -> None:
            self.library.call("half_step", *arguments, self.scratch[thread], *kernels.integers(first, end))

        threads.share(solve, self.problem.shape[1 - axis], self.threads, LINES_PER_BATCH)
