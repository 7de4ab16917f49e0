"""The `numpy` backend."""

from itertools import product
from typing import Any

import numpy as np

from gpurd.backends import host
from gpurd.backends.base import Device, Engine, bytes_of
from gpurd.equations.expression import Expr
from gpurd.methods import adi, coefficients
from gpurd.methods.evaluator import evaluator, fill_border
from gpurd.methods.programs import program_for
from gpurd.methods.stages import BY_STEP, KINDS, Program, Stage
from gpurd.problem.fields import Array, Chemical, Shape, rows_of
from gpurd.problem.problem import Problem

# Stepping a band at a time keeps numpy's temporaries in the cache.
BAND_BYTES = 120_000


class ArrayEngine(Engine):
    """An engine whose chemicals and coefficients are plain numpy arrays."""

    is_fused = False

    def __init__(self, device: Device, problem: Problem) -> None:
        self.device = device
        self.state = [np.zeros(problem.shape, problem.scheme.dtype) for _ in problem.chemicals]
        self.configure(problem)

    def configure(self, problem: Problem) -> None:
        program = program_for(problem, self.is_fused)
        self.tables = {kind: coefficients.table(program, problem, kind) for kind in KINDS.values() if kind != BY_STEP}
        self.problem, self.program = problem, program

    def read(self, chemical: Chemical, top: int, bottom: int) -> Array:
        return self.state[self.problem.chemicals.index(chemical)][top:bottom].copy()

    def write(self, top: int, *rows: Array) -> None:
        for field, band in zip(self.state, rows, strict=True):
            field[top : top + len(band)] = band

    def is_bounded(self) -> bool:
        bound = self.problem.bound
        return all(-bound <= field.min() and field.max() <= bound for field in self.state)


class _Domain:
    """Steps fields that have a one-cell border, as whole rows, which numpy does far faster than slices of them.
    Only the border columns come out wrong, and they are filled again."""

    def __init__(self, problem: Problem, program: Program, tables: dict[int, Array], corner: Shape = (0, 0)) -> None:
        self._program, self._scheme = program, problem.scheme
        self._height, width = problem.domain_shape
        self._pitch = width + 2
        self._band = min(self._height, max(1, BAND_BYTES // (self._pitch * problem.scheme.itemsize)))
        # One more number at each end, for the corners' neighbours.
        size = (self._height + 2) * self._pitch + 2
        self._old, self._new = np.zeros((2, program.fields, size), problem.scheme.dtype)
        scratch = max(evaluator(each).scratch_arrays for stage in program.stages for each in stage)
        self._scratch = np.empty((scratch, self._band, self._pitch), problem.scheme.dtype)
        self._corner = corner
        self.take_tables(tables)

    def take_tables(self, tables: dict[int, Array]) -> None:
        (top, left), mode = self._corner, "wrap" if self._scheme.boundary[1] == "periodic" else "edge"
        self._tables = {}
        for kind, table in tables.items():
            part = table[:, top : top + self._height] if table.shape[1] > 1 else table
            if part.shape[2] > 1:
                part = np.pad(part[:, :, left : left + self._pitch - 2], ((0, 0), (0, 0), (1, 1)), mode)  # type: ignore[call-overload]
            self._tables[kind] = part
        self._walls: dict[Stage, list[Array]] = {}

    def _rows(self, flat: Array, top: int, bottom: int, right: int = 0) -> Array:
        start = 1 + (top + 1) * self._pitch + right
        return flat[start : start + (bottom - top) * self._pitch].reshape(-1, self._pitch)

    @property
    def state(self) -> list[Array]:
        return [self._rows(flat, 0, self._height)[:, 1:-1] for flat in self._old[: self._program.chemicals]]

    def _leaf(self, each: Expr, top: int, bottom: int) -> Any:
        if each.op == "field":
            slot, down, right = each.value
            return self._rows(self._old[slot], top + down, bottom + down, right)
        if each.op == "number":
            return self._old.dtype.type(each.value)
        table = self._tables[each.value[0]][each.value[1]]
        return table[0, 0] if table.size == 1 else rows_of(table, top, bottom)

    def _compute(self, outputs: tuple[Expr, ...], into: list[Array], top: int, bottom: int) -> None:
        code = evaluator(outputs)
        code.run([self._leaf(each, top, bottom) for each in code.leaves], into, self._scratch[:, : bottom - top])

    def _walls_of(self, stage: Stage) -> list[Array]:
        """By field: the rows above and below, and the columns to the left and right."""
        if stage not in self._walls:
            rows = np.empty((len(stage.walls), 2, self._pitch), self._old.dtype)
            columns = np.zeros((len(stage.walls), 2, self._height + 2), self._old.dtype)
            for top in range(0, self._height, self._band):
                bottom = min(top + self._band, self._height)
                band = np.empty((len(stage.walls), bottom - top, self._pitch), self._old.dtype)
                self._compute(stage.walls, list(band), top, bottom)
                columns[:, :, top + 1 : bottom + 1] = band[:, :, [0, -1]].swapaxes(1, 2)
                rows[:, 0], rows[:, 1] = rows[:, 0] if top else band[:, 0], band[:, -1]
            self._walls[stage] = [columns, rows]
        return self._walls[stage]

    def step(self, by_step: Array) -> None:
        self._tables[BY_STEP] = by_step[:, None, None]
        if by_step.size:
            self._walls.clear()
        inputs = self._program.chemicals
        for stage in self._program.stages:
            for slot in range(inputs):
                columns, rows = (each[slot] for each in self._walls_of(stage)) if stage.walls else ((0, 0), (0, 0))
                fill_border(
                    self._rows(self._old[slot], -1, self._height + 1).T, self._scheme.boundary[::-1], columns, rows
                )
            inputs = len(stage.outputs)
            for top in range(0, self._height, self._band):
                bottom = min(top + self._band, self._height)
                self._compute(
                    stage.outputs, [self._rows(flat, top, bottom) for flat in self._new[:inputs]], top, bottom
                )
            self._old, self._new = self._new, self._old


class ExplicitEngine(ArrayEngine):
    """With one domain, its state is that domain's own arrays."""

    _whole: _Domain | None = None

    def configure(self, problem: Problem) -> None:
        before = self.program if self._whole else None
        super().configure(problem)
        if self._whole and self.program is before:
            self._whole.take_tables(self.tables)
        elif problem.domains == (1, 1):
            self._whole = self._domain(0, 0)
            self.state = self._whole.state

    def _parts(self, top: int, left: int) -> list[Array]:
        rows, columns = self.problem.domain_shape
        return [field[top : top + rows, left : left + columns] for field in self.state]

    def _domain(self, top: int, left: int) -> _Domain:
        domain = _Domain(self.problem, self.program, self.tables, (top, left))
        for own, part in zip(domain.state, self._parts(top, left), strict=True):
            own[:] = part
        return domain

    def _take_steps(self, domain: _Domain, steps: int, start: int) -> None:
        by_step, scheme = coefficients.step_table(self.program, self.problem, start, steps), self.problem.scheme
        for step in range(start, start + steps):
            domain.step(by_step[step - start])
            if step % 16 == 15 and scheme.method != "automaton":
                # What dies out would turn subnormal, and slow. A NaN fails this comparison and stays.
                for field in domain.state[self.problem.model.is_gray_scott :]:  # its u is fed, and never dies
                    field[abs(field) < 1024 * np.finfo(field.dtype).tiny] = 0

    def advance(self, steps: int, start: int) -> bool:
        (height, width), (rows, columns) = self.problem.shape, self.problem.domain_shape
        with np.errstate(all="ignore"):
            if self._whole:
                self._take_steps(self._whole, steps, start)
                self.state = self._whole.state
            for top, left in () if self._whole else product(range(0, height, rows), range(0, width, columns)):
                domain = self._domain(top, left)
                self._take_steps(domain, steps, start)
                for own, part in zip(domain.state, self._parts(top, left), strict=True):
                    part[:] = own
        return self.is_bounded()


class AdiEngine(ExplicitEngine):
    def configure(self, problem: Problem) -> None:
        self.factors = adi.factors(problem)
        super().configure(problem)

    def _take_steps(self, domain: _Domain, steps: int, start: int) -> None:
        scheme = self.problem.scheme
        for by_step in coefficients.step_table(self.program, self.problem, start, steps):
            for field, factors, outside in zip(domain.state, self.factors, scheme.outside, strict=True):
                field[:] = adi.diffuse(field, factors, scheme.boundary, outside)
            if scheme.reaction:
                domain.step(by_step)


class NumpyDevice(Device):
    backend = "numpy"

    def __init__(self) -> None:
        self.name = host.processor()[0]

    def versions(self) -> str:
        return f"numpy {np.__version__}"

    def engine(self, problem: Problem) -> Engine:
        program, is_adi = program_for(problem, is_fused=False), problem.scheme.method == "adi"
        grids = 2 * program.fields + program.chemicals + (6 if is_adi else 0)
        host.require_host_memory(problem, bytes_of(problem, program, grids))
        return (AdiEngine if is_adi else ExplicitEngine)(self, problem)


def devices() -> list[Device]:
    return [NumpyDevice()]
