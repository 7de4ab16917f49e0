"""The spectral method on a card: compiled passes, between transforms by cuFFT."""

from typing import Any

import numpy as np

from gpurd.backends import kernels
from gpurd.backends.base import bytes_of
from gpurd.backends.gpu.driver import Launch
from gpurd.backends.gpu.engine import GpuEngine
from gpurd.backends.transforms import Arenas, memory_for, mirrored
from gpurd.methods import weights
from gpurd.methods.passes import Passes, Place, Transform
from gpurd.problem.problem import Problem

# A transform's result, its copies and cuFFT's work area.
SCRATCH_GRIDS = 6


def _transform(library: Any, fft: Any, arenas: Arenas, transform: Transform, is_forward: bool) -> None:
    modes, values, axes = arenas.modes, arenas[transform.source], arenas.modes.periodic[::-1]
    if axes and not is_forward:
        values = fft.irfftn(values, [modes.cells[axis] for axis in axes], axes, "ortho", overwrite_x=True)
    for axis in modes.mirrored:
        values = mirrored(library, fft, values, modes.places[axis], axis in transform.odd, is_forward)
    if axes and is_forward:
        values = fft.rfftn(values, None, axes, "ortho")
    library.copyto(arenas[transform.target], values)


class SpectralEngine(GpuEngine):
    program: Passes

    def prepare(self) -> None:
        problem, program = self.problem, self.program
        self._transform = self.queue.with_transforms(_transform)
        self.device.require_memory(problem, bytes_of(problem, program, SCRATCH_GRIDS) + memory_for(program, problem))
        self._arenas = Arenas(program, problem, self.queue.allocate)
        self._pass = self.kernel("gpu_passes.cu", "one_pass", self._arenas.switches, program)
        self._weighed_for: object = None

    def _upload_tables(self, problem: Problem, before: Problem | None) -> None:
        super()._upload_tables(problem, before)
        program, numbers = self.program, weights.numbers_for(self.program, problem)
        if self._weighed_for != (numbers, problem.scheme):
            tables = [*np.empty((len(program.weights), *self._arenas.modes.shape), problem.scheme.dtype)]
            weights.fill(tables, program, problem, numbers)
            for slot, table in enumerate(tables):
                self.queue.upload(self._arenas[Place("weights", slot)].reshape(-1), 0, table)
            self._weighed_for = numbers, problem.scheme

    def one_pass(self, steps: int, first_step: int) -> list[Launch]:
        launches = []
        for number, (is_on_cells, _, transforms) in enumerate(self.program.rounds):
            rows, columns = self._arenas.table(is_on_cells)
            before = *self.grid_arguments(), *self._arenas.arguments(is_on_cells)
            groups, after = rows * -(-columns // self.threads), kernels.integers(number, first_step)
            launches += self.launches(self._pass, groups, self.threads, before, after)
            launches += [Launch(self._transform, 1, (self._arenas, each, is_on_cells)) for each in transforms]
        return launches

    def _replay(self, steps: int, is_checked: bool) -> None:
        """CuPy's transforms allocate, so they can't go into a graph."""
        for launch in self._stretch(steps, is_checked):
            self.queue.run(launch)
