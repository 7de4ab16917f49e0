"""The spectral method with compiled passes, on threads."""

from collections.abc import Callable

from gpurd.backends import kernels, spectral
from gpurd.backends.base import Device
from gpurd.backends.cpu import threads
from gpurd.backends.cpu.compiler import Library
from gpurd.backends.cpu.rows import RowsEngine
from gpurd.backends.transforms import Arenas
from gpurd.methods.passes import Passes
from gpurd.methods.stages import KINDS
from gpurd.problem.problem import Problem

# Threads meet twice a stage.
CELLS_PER_THREAD = 64_000
# The transforms take lines a vector at a time, so shares of whole vectors give the same bits as one thread.
LINES_PER_BATCH = 4


class SpectralEngine(RowsEngine, spectral.SpectralEngine):
    is_fused = True

    def __init__(self, device: Device, problem: Problem, thread_count: int) -> None:
        self.threads = max(1, min(thread_count, problem.cells // CELLS_PER_THREAD))
        super().__init__(device, problem)

    def _take_up(self, program: Passes, arenas: Arenas) -> None:
        self._library = Library("cpu_passes.c", arenas.switches, program)
        super()._take_up(program, arenas)

    def _shares(self, length: int) -> list[tuple[int, int]]:
        return threads.shares(length, self.threads, LINES_PER_BATCH)

    def _pass(self, number: int, box: tuple[int, int, int, int]) -> Callable[[], object]:
        grid = kernels.grid_arguments(self.problem, self.state, self.state, [*map(self.tables.get, KINDS.values())])
        return self._library.bind(
            f"pass_{number}", *grid, *self._arenas.arguments(number % 2 == 0), *kernels.integers(*box)
        )

    def _together(self, tasks: list[Callable[[], object]]) -> None:
        (threads.together if len(tasks) > 1 else super()._together)(tasks)
