"""The GPU engines that take one step at a time."""

import numpy as np

from gpurd.backends import kernels
from gpurd.backends.gpu.engine import GpuEngine
from gpurd.methods import adi, automaton
from gpurd.problem.problem import Problem


class SingleStepEngine(GpuEngine):
    """The automaton; with any other explicit method, the textbook kernel that `gpurd bench` times."""

    def configure(self, problem: Problem) -> None:
        super().configure(problem)
        switches = kernels.plain_switches(problem) | {"AUTOMATON": problem.scheme.method == "automaton"}
        self._step = self.kernel("gpu_single.cu", "single_step", switches)
        self._levels = self.constant(automaton.level_values(problem.scheme))

    def advance(self, steps: int, start: int) -> bool:
        scheme = self.problem.scheme
        constants = self.feed, self.kill, *kernels.grid_arguments(self.problem)
        for step in range(start, start + steps):
            key = automaton.step_key(scheme, step) if scheme.method == "automaton" else 0
            rounding = np.uint32(key), self._levels, np.int32(scheme.levels - 1)
            arguments = *self.state, *self.spare, *constants
            for launch in self.launches(self._step, self.groups_by_cell, self.threads, arguments, rounding):
                self.queue.run(launch)
            self.state, self.spare = self.spare, self.state
        return self.is_bounded()


class AdiEngine(GpuEngine):
    def configure(self, problem: Problem) -> None:
        super().configure(problem)
        switches = kernels.plain_switches(problem)
        # A grid has few lines for a GPU, and small groups spread them over more compute units.
        threads = min(32, self.threads)
        half_step = self.kernel("gpu_adi.cu", "half_step", switches | {"THREADS": threads})
        transposed, scratch = self.spare
        step = []
        for chemical, by_axis in enumerate(adi.factors(problem)):
            for axis, factors in enumerate(by_axis):
                arrays = (transposed, self.state[chemical]) if axis else (self.state[chemical], transposed)
                arguments = *arrays, self.constant(factors), *kernels.line_arguments(problem, chemical, axis), scratch
                groups = -(-problem.shape[1 - axis] // threads)
                step += self.launches(half_step, groups, 4 * threads * problem.shape[axis], arguments)
        if problem.scheme.reaction:
            reaction = self.kernel("gpu_adi.cu", "reaction_step", switches)
            arguments = *self.state, self.feed, self.kill, *kernels.reaction_arguments(problem)
            step += self.launches(reaction, self.groups_by_cell, self.threads, arguments)
        self._step = self.queue.record(step)

    def advance(self, steps: int, start: int) -> bool:
        for _ in range(steps):
            self._step()
        return self.is_bounded()
