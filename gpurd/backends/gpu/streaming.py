"""Drives kernels/gpu_stream.cu."""

import math
from typing import Any, NamedTuple

import numpy as np

from gpurd.backends import kernels
from gpurd.backends.base import Tuning
from gpurd.backends.gpu.driver import Kernel, Launch
from gpurd.backends.gpu.engine import GpuEngine
from gpurd.backends.gpu.groups import band_rows, lag, lines_of, pieces_and_shapes, useful
from gpurd.errors import BackendUnavailable
from gpurd.methods.stages import Program
from gpurd.problem.fields import Array

# Past this many operations in a turn of the loop, it outgrows the instruction cache, and builds get slow.
MOST_UNROLLED = 1400
MOVING, SETTLED = 0, 2  # as in the kernel


class Sweep(NamedTuple):
    """How a step, or a piece of one, is spread over the card."""

    program: Program
    band_rows: int
    groups: int
    listed: Any
    first_calm: Array
    """Of every group, listed or not."""
    updates_per_group: int


class StreamingEngine(GpuEngine):
    _calmest = SETTLED

    def prepare(self) -> None:
        problem = self.problem
        self._pieces, self._shapes = pieces_and_shapes(self.program, problem.scheme.itemsize, self.device.limits)
        counts = [max((piece.chemicals for piece in self._pieces[first:-1:2]), default=0) for first in (0, 1)]
        if any(counts):
            self.device.require_memory(problem, sum(counts) * problem.cells * problem.scheme.itemsize)
        self._between = [[self.queue.allocate(problem.cells, problem.scheme.dtype) for _ in range(n)] for n in counts]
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
        shapes = self._shapes
        # Another band height needs no new build, so those are tried first.
        return [(*shape, halves) for shape in shapes for halves in ((2, 1, 4) if shape == shapes[0] else (2,))]

    @property
    def _skips_groups(self) -> bool:
        """The fields between pieces are read even where the mask leaves a whole group out."""
        return self.is_masked and len(self._pieces) == 1

    @property
    def _skips_calm(self) -> bool:
        """Where watching for changes costs under 2% of the instructions."""
        return self.program.can_rest and not self.problem.is_volume and self.problem.scheme.dtype == "float32"

    def _kernel(self, threads: int, depth: int, short: bool, piece: Program | None = None) -> Kernel:
        piece = piece or self.program
        # Only a GPU's compiler gains from unrolling, and a short pass comes at most once a stretch.
        is_unrolled = self.device.is_gpu and not short
        rows = [each for each in (4, 2) if each * depth * piece.instructions <= MOST_UNROLLED and is_unrolled]
        switches = kernels.step_switches(self.problem, self.program) | {"MASKED": self._skips_groups}
        switches |= {"THREADS": threads, "GROUP_LINES": lines_of(threads, piece), "DEPTH": depth}
        switches |= {"SKIPS_CALM": self._skips_calm}
        switches |= {"SHORT_PASS": short, "ROWS_PER_TURN": max(rows, default=1)}
        return self.kernel("gpu_stream.cu", "advance", switches, piece)

    def tune(self, tuning: Tuning) -> None:
        self.sweeps = [self._sweep(piece, *tuning) for piece in self._pieces]
        self._calm = [self.constant(self.sweeps[0].first_calm) for _ in range(2)]
        self._threads, self.depth, _ = tuning
        self.forget_graphs()

    def never_skip(self) -> None:
        self._calmest, self.is_disturbed = MOVING, True
        self.forget_graphs()

    def advance(self, steps: int, start: int) -> bool:
        if self.is_disturbed and self._skips_calm:
            self.queue.upload(self._calm[self._side], 0, self.sweeps[0].first_calm)
        self.is_disturbed = False
        return super().advance(steps, start)

    def _sweep(self, piece: Program, threads: int, depth: int, halves: int) -> Sweep:
        resident, levels = self._kernel(threads, depth, False, piece).resident, depth * len(piece.stages)
        (height, *breadth), own = self.problem.domain_sides, useful(threads, depth, piece)
        side_by_side = math.prod([*self.problem.domains, *(-(a // -b) for a, b in zip(breadth, own, strict=True))])
        idle_rows, places = (1 + lag(piece)) * levels, max(1, resident * halves // 2)
        rows = band_rows(height, side_by_side, places, levels, idle_rows)
        listed = np.arange(side_by_side * -(height // -rows))
        if self._skips_groups:
            share = len(self._occupied_groups(rows, *own)) / len(listed)
            rows = band_rows(height, math.ceil(share * side_by_side), places, levels, idle_rows)
            listed = self._occupied_groups(rows, *own)
        calm = np.full(side_by_side * -(height // -rows), SETTLED, np.int32)
        calm[listed] = MOVING
        # A long stage counts as several updates, so that a launch stays short.
        work = threads * levels * (rows + idle_rows) * max(1, piece.instructions // (20 * len(piece.stages)))
        return Sweep(piece, rows, len(listed), self.constant(listed.astype(np.int32)), calm, work)

    def _occupied_groups(self, *own: int) -> Array:
        """At least one, as an MPI rank's rows may all be outside the mask."""
        sides = zip(self.problem.sides, self.problem.domain_sides, own, strict=True)
        firsts = (np.flatnonzero(np.arange(length) % domain % size == 0) for length, domain, size in sides)
        listed = np.flatnonzero(self.problem.occupied(*firsts))
        return listed if listed.size else np.zeros(1, int)

    def one_pass(self, steps: int, first_step: int) -> list[Launch]:
        launches, before = [], self.state
        for number, sweep in enumerate(self.sweeps):
            after = self.spare if sweep is self.sweeps[-1] else self._between[number % 2][: sweep.program.chemicals]
            kernel = self._kernel(self._threads, self.depth, steps < self.depth, sweep.program)
            arguments = [
                *self.grid_arguments(before, after),
                sweep.listed,
                self._calm[self._side],
                self._calm[1 - self._side],
            ]
            numbers = kernels.integers(sweep.band_rows, first_step, steps, self._calmest)
            launches += self.launches(kernel, sweep.groups, sweep.updates_per_group, arguments, numbers)
            before = after
        return launches
