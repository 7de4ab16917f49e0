"""The spectral method on the host. Here its passes run in numpy; the cpu backend compiles them."""

import math
from collections.abc import Callable
from functools import partial
from itertools import groupby
from typing import Any, TypeAlias

import numpy as np

from gpurd.backends import host
from gpurd.backends.arrays import BAND_BYTES, ArrayEngine
from gpurd.backends.base import bytes_of
from gpurd.backends.transforms import Arenas, memory_for, sweeps
from gpurd.equations.expression import Expr
from gpurd.methods import coefficients, weights
from gpurd.methods.evaluator import evaluator
from gpurd.methods.passes import Passes, Place
from gpurd.methods.programs import program_for
from gpurd.methods.stages import BY_STEP
from gpurd.problem.fields import Array, rows_of
from gpurd.problem.problem import Problem

Task: TypeAlias = Callable[[], object]


def _in_turn(tasks: tuple[Task, ...]) -> None:
    with np.errstate(all="ignore"):
        for task in tasks:
            task()


class SpectralEngine(ArrayEngine):
    program: Passes
    _arenas: Arenas
    _weighed_for: object = None

    def configure(self, problem: Problem) -> None:
        program = program_for(problem, self.is_fused)
        assert isinstance(program, Passes)
        if not self._weighed_for or program is not self.program:
            need = bytes_of(problem, program, program.chemicals) + memory_for(program, problem)
            host.require_host_memory(problem, need)
            self._take_up(program, Arenas(program, problem, np.zeros))
        super().configure(problem)
        self.tables[BY_STEP] = np.zeros(len(program.coefficients[BY_STEP]), problem.scheme.dtype)
        numbers = weights.numbers_for(program, problem)
        if self._weighed_for != (given := (program, numbers, problem.scheme)):
            tables = [self._arenas[Place("weights", slot)] for slot in range(len(program.weights))]
            weights.fill(tables, program, problem, numbers)
            self._weighed_for = given
        work = self._work()
        is_shared = any(len(tasks) > 1 for _, tasks in work)
        # Threads need to meet only where the work changes from rows to columns, or back.
        self._step: list[list[Task]] = [
            [partial(_in_turn, share) for share in zip(*(tasks for _, tasks in alike), strict=True)]
            for _, alike in groupby(work, lambda part: is_shared and part[0])
        ]

    def _take_up(self, program: Passes, arenas: Arenas) -> None:
        self._arenas = arenas

    def _shares(self, length: int) -> list[tuple[int, int]]:
        return [(0, length)]

    def _together(self, tasks: list[Task]) -> None:
        tasks[0]()

    def _work(self) -> list[tuple[int, list[Task]]]:
        """Each part of a step: the axis along which it is shared out, and each thread's share."""
        work, modes = [], self._arenas.modes
        for number, each in enumerate(self.program.rounds):
            height, width = self._arenas.table(each.is_on_cells)
            if each.is_on_cells:
                rows = height // modes.cells[0]
                boxes = [(first * rows, end * rows, 0, width) for first, end in self._shares(modes.cells[0])]
            else:
                columns = math.prod(modes.shape[2:])
                boxes = [(0, height, first * columns, end * columns) for first, end in self._shares(modes.shape[1])]
            work.append((int(not each.is_on_cells), [self._pass(number, box) for box in boxes]))
            by_transform = (sweeps(self._arenas, transform, each.is_on_cells) for transform in each.transforms)
            for run, source, target, along in (sweep for alike in zip(*by_transform, strict=True) for sweep in alike):
                axis = int(along == 0)
                cuts = [(*[slice(None)] * axis, slice(*share)) for share in self._shares(source.shape[axis])]
                work.append((axis, [partial(run, source[cut], target[cut]) for cut in cuts]))
        return work

    def _array(self, place: Place, is_on_cells: bool) -> Array:
        whole = self.state[place.slot] if place.arena in ("state", "next") else self._arenas[place]
        return np.reshape(whole.imag if place.part else whole.real, self._arenas.table(is_on_cells))

    def _pass(self, number: int, box: tuple[int, int, int, int]) -> Task:
        is_on_cells, outputs, _ = self.program.rounds[number]
        code, dtype, (_, height, _, width) = evaluator(tuple(outputs.values())), self.state[0].dtype, box
        size = min(height, max(1, BAND_BYTES // (width * dtype.itemsize)))
        scratch = np.empty((code.scratch_arrays, size, width), dtype)

        def leaf(each: Expr) -> Any:
            if each.op == "place":
                return self._array(each.value, is_on_cells)
            if each.op == "number":
                return np.full((1, 1), each.value, dtype)
            kind, place = each.value
            return self.tables[kind][place : place + 1, None] if kind == BY_STEP else self.tables[kind][place]

        leaves, targets = [*map(leaf, code.leaves)], [self._array(place, is_on_cells) for place in outputs]

        def run() -> None:
            for top in range(0, height, size):
                given = [rows_of(each, top, top + size) for each in leaves]
                code.run(given, [each[top : top + size] for each in targets], scratch[:, : height - top])

        return run

    def advance(self, steps: int, start: int) -> bool:
        for by_step in coefficients.step_table(self.program, self.problem, start, steps):
            self.tables[BY_STEP][:] = by_step
            for tasks in self._step:
                self._together(tasks)
        return self.is_bounded()
