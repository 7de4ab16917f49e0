"""Rank 0's view of a grid that is spread over all ranks."""

import logging

import numpy as np

from gpurd.backends.base import Device, Engine
from gpurd.methods.programs import program_for
from gpurd.parallel.team import Team
from gpurd.problem.fields import Array, Chemical, Field
from gpurd.problem.grid import BandWriter, Pending, Window
from gpurd.problem.paint import Paint
from gpurd.problem.problem import Problem

log = logging.getLogger("gpurd")


class Ranks(Device):
    def __init__(self, backend: str, name: str) -> None:
        self.backend, self.name = backend, name

    def versions(self) -> str:
        return "MPI"

    def engine(self, problem: Problem) -> Engine:
        raise TypeError("each rank opens its own engine")


class SpreadEngine(Engine):
    """What falls across two bands is put together here, from a few rows."""

    def __init__(self, team: Team, problem: Problem, backend: str, device: int | None) -> None:
        if problem.scheme.method in ("adi", "spectral") or problem.domains != (1, 1):
            what = "the tiles layout" if problem.domains != (1, 1) else f"the {problem.scheme.method} method"
            raise ValueError(f"MPI can't split {what}. Run it in one process.")
        self._team, self.problem, self.program = team, problem, program_for(problem)
        if problem.sides[0] < team.size * len(self.program.stages):
            what = "layers" if problem.is_volume else "rows"
            raise ValueError(f"{problem.sides[0]} {what} can't be split over {team.size} ranks. Use fewer ranks.")
        backends, names, halos = zip(*team.order("open", problem, backend, device), strict=True)
        self.device, self.depth = Ranks(backends[0], f"{team.size} ranks; {names[0]}"), halos[0]
        if len(set(backends)) > 1:
            log.warning("The ranks took different backends (%s), and the slowest sets the pace.", ", ".join(backends))

    def configure(self, problem: Problem) -> None:
        self._team.order("configure", problem)
        self.problem = problem

    def load(self, *state: Field) -> None:
        self._team.order("load", *state)

    def write(self, top: int, *rows: Array) -> None:
        raise TypeError("a spread grid is loaded whole")

    def advance(self, steps: int, start: int) -> bool:
        return all(self._team.order("advance", steps, start))

    def read(self, chemical: Chemical, top: int, bottom: int) -> Array:
        return np.concatenate([rows for rows in self._team.order("read", chemical, top, bottom) if rows is not None])

    def row_summaries(self, chemical: Chemical) -> Array:
        return np.concatenate(self._team.order("row_summaries", chemical))

    def _gather(
        self, into: Array, chemical: Chemical, window: Window, block: int, is_masked: bool, paint: Paint | None
    ) -> set[int]:
        """Fills in the rows that the ranks can make, and returns the numbers of the others."""
        missing = set(range(len(into)))
        for first, rows in filter(None, self._team.order("pixels", chemical, window, block, is_masked, paint)):
            into[first : first + len(rows)] = rows
            missing -= set(range(first, first + len(rows)))
        return missing

    def pixels(self, chemical: Chemical, window: Window, block: int, is_masked: bool = False) -> Pending:
        pixels = np.empty(window.shape(block), np.float32)
        for row in self._gather(pixels, chemical, window, block, is_masked, None):
            top = window.top + row * block
            cells = window._replace(top=top, bottom=min(top + block, window.bottom))
            pixels[row] = self._averaged(chemical, cells, block, is_masked)
        return lambda: pixels

    def colours(self, chemical: Chemical, window: Window, block: int, paint: Paint) -> Pending:
        pixels = np.empty((*window.shape(block), paint.channels), np.uint8)
        for row in self._gather(pixels, chemical, window, block, paint.is_masked, paint):
            first = max(0, row - 1)
            top, bottom = window.top + first * block, min(window.top + (row + 2) * block, window.bottom)
            around = self.pixels(chemical, window._replace(top=top, bottom=bottom), block, paint.is_masked)
            pixels[row] = paint.apply(around())[row - first]
        return lambda: pixels

    def write_bands(self, writer: BandWriter, rows: int) -> None:
        height = self.problem.shape[0]
        written = {top for tops in self._team.order("write_bands", writer, rows, height) for top in tops}
        for top in sorted(set(range(0, height, rows)) - written):
            writer(top, *(self.read(chemical, top, top + rows) for chemical in self.problem.chemicals))
