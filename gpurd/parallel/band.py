"""One rank's band of rows, or of a volume's layers, with deep halos that it swaps with its neighbours."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from gpurd.backends.base import Device
from gpurd.backends.registry import open_engine
from gpurd.backends.tuner import Tuner
from gpurd.methods.programs import program_for
from gpurd.problem.fields import Array, Chemical, Field, Lazy
from gpurd.problem.grid import BandWriter, Window
from gpurd.problem.paint import Paint
from gpurd.problem.problem import Part, Problem
from gpurd.problem.seeding import seeding_of

# A halo lasts as many stages as it has rows. Deeper ones are swapped less often, and cost more to step.
HALO_ROWS, HALO_LAYERS = 32, 8


def _wrapped_rows(field: Field, offset: int, top: int, bottom: int) -> Array:
    height, pieces = field.shape[0], []
    while top < bottom:
        first = (top + offset) % height
        pieces.append(field[first : min(height, first + bottom - top)])
        top += len(pieces[-1])
    return np.concatenate(pieces)


class Band:
    """Each public method is an order from rank 0. Rows are counted in the whole grid."""

    def __init__(self, world: Any, turn: int) -> None:
        self._world, self._turn = world, turn

    def _local_field(self, field: Field) -> Field:
        if seeding := seeding_of(field):
            return Lazy((self._height, field.shape[1]), seeding.from_row(self._offset))
        return Lazy((self._height, field.shape[1]), partial(_wrapped_rows, field, self._offset))

    def _local(self, problem: Problem) -> Problem:
        """Where a halo ends, the boundary is wrong, but its error needs the whole halo's steps to reach the band."""
        shape, layers = (self._height, problem.shape[1]), self._height // self._unit * problem.is_volume
        return replace(problem, shape=shape, layers=layers, part=Part(self._offset, problem.shape[0]))

    @property
    def _halo_steps(self) -> int:
        return self._halo // self._unit // len(self._engine.program.stages)

    def open(self, problem: Problem, backend: str, device: int | None) -> tuple[str, str, int]:
        rank, ranks, height = self._world.rank, self._world.size, problem.sides[0]
        self._unit = problem.shape[0] // height  # the rows that are never parted
        wraps = problem.scheme.boundary[0] == "periodic"
        self._top, self._bottom = (each * height // ranks * self._unit for each in (rank, rank + 1))
        depth = max(HALO_LAYERS if problem.is_volume else HALO_ROWS, len(program_for(problem).stages))
        self._halo = min(depth, height // ranks) * self._unit
        self._above = (rank - 1) % ranks if wraps or rank > 0 else None
        self._below = (rank + 1) % ranks if wraps or rank < ranks - 1 else None
        self._offset = self._top - self._halo * (self._above is not None)
        self._height = self._bottom + self._halo * (self._below is not None) - self._offset
        self._engine = open_engine(self._local(problem), backend, device, self._turn)
        self._tuner = Tuner(self._engine)
        chosen: Device = self._engine.device
        return chosen.backend, chosen.name, self._halo_steps

    def configure(self, problem: Problem) -> None:
        self._engine.configure(self._local(problem))

    def load(self, *state: Field) -> None:
        self._engine.load(*map(self._local_field, state))
        self._steps_in_hand = self._halo_steps

    def _swap_halos(self) -> None:
        halo = self._halo
        top, bottom = self._top - self._offset, self._bottom - self._offset
        sides = [(self._above, top, top - halo), (self._below, bottom - halo, bottom)]
        requests, arriving = [], []
        for side, (neighbour, edge, beyond) in enumerate(sides):
            if neighbour is not None:
                leaving = np.stack(
                    [self._engine.read(each, edge, edge + halo) for each in self._engine.problem.chemicals]
                )
                rows = np.empty_like(leaving)
                requests += [self._world.Irecv(rows, neighbour, 1 - side), self._world.Isend(leaving, neighbour, side)]
                arriving.append((beyond, rows, leaving))
        requests[0].Waitall(requests)
        for top, rows, _ in arriving:
            self._engine.write(top, *rows)
        self._steps_in_hand = self._halo_steps

    def advance(self, steps: int, start: int) -> bool:
        is_bounded, end = True, start + steps
        while start < end:
            if not self._steps_in_hand:
                self._swap_halos()
            taken = min(end - start, self._steps_in_hand)
            is_bounded &= self._tuner.advance(taken, start)[0]
            start, self._steps_in_hand = start + taken, self._steps_in_hand - taken
        return is_bounded

    def read(self, chemical: Chemical, top: int, bottom: int) -> Array | None:
        top, bottom = max(top, self._top), min(bottom, self._bottom)
        return self._engine.read(chemical, top - self._offset, bottom - self._offset) if top < bottom else None

    def row_summaries(self, chemical: Chemical) -> Array:
        return self._engine.row_summaries(chemical)[self._top - self._offset : self._bottom - self._offset]

    def pixels(
        self, chemical: Chemical, window: Window, block: int, is_masked: bool, paint: Paint | None
    ) -> tuple[int, Array] | None:
        """The rows of blocks that this band can make alone, after the number of the first."""
        first = max(0, -((window.top - self._top) // block))
        top = window.top + first * block
        bottom = window.bottom if window.bottom <= self._bottom else self._bottom - (self._bottom - window.top) % block
        if top >= bottom:
            return None
        local = window._replace(top=top - self._offset, bottom=bottom - self._offset)
        if paint is None:
            return first, self._engine.pixels(chemical, local, block, is_masked)()
        rows = self._engine.colours(chemical, local, block, paint)()
        # The slopes of a relief's outermost rows need another band's cells.
        above, below = (int(paint.is_relief and is_cut) for is_cut in (top > window.top, bottom < window.bottom))
        return first + above, rows[above : len(rows) - below]

    def write_bands(self, writer: BandWriter, rows: int, height: int) -> list[int]:
        """Writes the chunks that lie wholly in this band, and returns their top rows."""
        tops = [top for top in range(0, height, rows) if self._top <= top and min(top + rows, height) <= self._bottom]
        for top in tops:
            local = top - self._offset, min(top + rows, height) - self._offset
            writer(top, *(self._engine.read(chemical, *local) for chemical in self._engine.problem.chemicals))
        return tops
