"""What the engines on the host share."""

from typing import Any

import numpy as np

from gpurd.backends.base import Device, Engine
from gpurd.methods import coefficients
from gpurd.methods.programs import program_for
from gpurd.methods.stages import BY_STEP, KINDS
from gpurd.problem.fields import Array, Chemical
from gpurd.problem.problem import Problem

# Stepping a band at a time keeps numpy's temporaries in the cache.
BAND_BYTES = 120_000


class ArrayEngine(Engine):
    """An engine whose chemicals and coefficients are plain numpy arrays."""

    is_fused = False

    def __init__(self, device: Device, problem: Problem) -> None:
        self.device = device
        self.state = [np.zeros(problem.sides, problem.scheme.dtype) for _ in problem.chemicals]
        self.configure(problem)

    def configure(self, problem: Problem) -> None:
        program = program_for(problem, self.is_fused)
        self.tables = {kind: coefficients.table(program, problem, kind) for kind in KINDS.values() if kind != BY_STEP}
        self.problem, self.program = problem, program

    def _index(self, top: int, bottom: int) -> Any:
        return divmod(np.arange(top, bottom), self.problem.sides[1]) if self.problem.is_volume else slice(top, bottom)

    def read(self, chemical: Chemical, top: int, bottom: int) -> Array:
        return np.array(self.state[self.problem.chemicals.index(chemical)][self._index(top, bottom)], order="C")

    def write(self, top: int, *rows: Array) -> None:
        for field, band in zip(self.state, rows, strict=True):
            field[self._index(top, top + len(band))] = band

    def is_bounded(self) -> bool:
        bound = self.problem.bound
        return all(-bound <= field.min() and field.max() <= bound for field in self.state)
