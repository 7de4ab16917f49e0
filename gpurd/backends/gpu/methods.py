"""The GPU engines that take one step at a time."""

from typing import Any

from gpurd.backends import kernels
from gpurd.backends.gpu.driver import Launch
from gpurd.backends.gpu.engine import GpuEngine
from gpurd.methods import adi
from gpurd.problem.problem import Problem


class SingleStepEngine(GpuEngine):
    """The textbook kernel that `gpurd bench` times. It takes programs of one stage."""

    reads_neighbours = True

    def prepare(self) -> None:
        switches = kernels.step_switches(self.problem, self.program) | {"NEIGHBOURS": self.reads_neighbours}
        self._step = self.kernel("gpu_single.cu", "single_step", switches, self.program)

    def one_pass(self, steps: int, first_step: int) -> list[Launch]:
        arguments = self.grid_arguments(), kernels.integers(first_step)
        return self.launches(self._step, self.groups_by_cell, self.threads, *arguments)


class AdiEngine(SingleStepEngine):
    """Its sweeps leave each chemical where it was, and then the reaction takes it to the other side."""

    reads_neighbours = False
    _scratch: Any = None

    def prepare(self) -> None:
        super().prepare()
        # A grid has few lines for a GPU, and small groups spread them over more compute units.
        switches = {"THREADS": min(32, self.threads)}
        self._half_step = self.kernel("gpu_adi.cu", "half_step", switches)
        self._factors = [[self.constant(each) for each in by_axis] for by_axis in adi.factors(self.problem)]
        if len(self.state) == 1 and self._scratch is None:  # with more, another's spare side serves
            self._scratch = self.queue.allocate(self.problem.cells, self.problem.scheme.dtype)

    def configure(self, problem: Problem) -> None:
        factors = adi.factors(problem)
        super().configure(problem)
        for buffers, by_axis in zip(self._factors, factors, strict=True):
            for buffer, values in zip(buffers, by_axis, strict=True):
                self.queue.upload(buffer, 0, values)

    def one_pass(self, steps: int, first_step: int) -> list[Launch]:
        problem, threads, launches = self.problem, self._half_step.threads, []
        for chemical, (field, transposed) in enumerate(zip(self.state, self.spare, strict=True)):
            scratch = self.spare[chemical - 1] if self._scratch is None else self._scratch
            for axis, arrays in enumerate([(field, transposed), (transposed, field)]):
                arguments = *arrays, self._factors[chemical][axis], *kernels.line_arguments(problem, chemical, axis)
                groups, work = -(-problem.shape[1 - axis] // threads), 4 * threads * problem.shape[axis]
                launches += self.launches(self._half_step, groups, work, (*arguments, scratch))
        return launches + super().one_pass(steps, first_step)
