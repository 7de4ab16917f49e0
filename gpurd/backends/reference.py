"""The `numpy` backend."""

import math
from itertools import product
from operator import mul
from typing import Any

import numpy as np

from gpurd.backends import host
from gpurd.backends.arrays import BAND_BYTES, ArrayEngine
from gpurd.backends.base import Device, Engine, bytes_of
from gpurd.backends.spectral import SpectralEngine
from gpurd.equations.expression import Expr
from gpurd.methods import adi, coefficients
from gpurd.methods.evaluator import evaluator, fill_border
from gpurd.methods.links import moved
from gpurd.methods.programs import program_for
from gpurd.methods.stages import BY_STEP, Program, Stage
from gpurd.problem.fields import Array, Shape, part_of, rows_of, stacked, unstacked
from gpurd.problem.problem import Problem


class _Domain:
    """Steps fields that have a one-cell border, as whole rows or layers, which numpy does far faster than slices of
    them. Only the border comes out wrong, and it is filled again."""

    def __init__(self, problem: Problem, program: Program, tables: dict[int, Array], corner: Shape = (0, 0)) -> None:
        self._program, self._scheme, self._sides = program, problem.scheme, problem.domain_sides
        self._length, self._slab = self._sides[0], tuple(side + 2 for side in self._sides[1:])
        self._strides = [math.prod(self._slab[axis:]) for axis in range(len(self._sides))]
        self._offsets = {link: sum(map(mul, link[::-1], self._strides[::-1])) for link in product((-1, 0, 1), repeat=3)}
        self._band = min(self._length, max(1, BAND_BYTES // (self._strides[0] * problem.scheme.itemsize)))
        self._margin = sum(self._strides[1:])  # at each end, for the corners' neighbours
        size = (self._length + 2) * self._strides[0] + 2 * self._margin
        self._old, self._new = np.zeros((2, program.fields, size), problem.scheme.dtype)
        scratch = max(evaluator(each).scratch_arrays for stage in program.stages for each in stage)
        self._scratch = np.empty((scratch, self._band, *self._slab), problem.scheme.dtype)
        self._corner = corner
        self.take_tables(tables)

    def take_tables(self, tables: dict[int, Array]) -> None:
        self._tables = {}
        for kind, table in tables.items():
            self._tables[kind] = [self._padded(part_of(each, *self._corner, stacked(self._sides))) for each in table]
        self._walls: dict[Stage, list[Array]] = {}

    def _padded(self, values: Array) -> Array:
        values = unstacked(values, self._sides)
        for axis in range(1, values.ndim):
            if values.shape[axis] > 1:
                places = moved(
                    np.zeros(1, int),
                    np.arange(-1, self._sides[axis] + 1),
                    self._sides[axis],
                    self._scheme.boundary[axis],
                )
                values = values.take(places, axis)
        return values

    def _slabs(self, flat: Array, first: int, last: int, link: tuple[int, ...] = (0, 0, 0)) -> Array:
        start = self._margin + (first + 1) * self._strides[0] + self._offsets[link]
        return flat[start : start + (last - first) * self._strides[0]].reshape(-1, *self._slab)

    @property
    def state(self) -> list[Array]:
        inner = slice(None), *[slice(1, -1)] * len(self._slab)
        return [self._slabs(flat, 0, self._length)[inner] for flat in self._old[: self._program.chemicals]]

    def _leaf(self, each: Expr, first: int, last: int) -> Any:
        if each.op == "field":
            return self._slabs(self._old[each.value[0]], first, last, each.value[1:])
        if each.op == "number":
            return self._old.dtype.type(each.value)
        table = self._tables[each.value[0]][each.value[1]]
        return table.flat[0] if table.size == 1 else rows_of(table, first, last)

    def _compute(self, outputs: tuple[Expr, ...], into: list[Array], first: int, last: int) -> None:
        code = evaluator(outputs)
        code.run([self._leaf(each, first, last) for each in code.leaves], into, self._scratch[:, : last - first])

    def _bands(self) -> list[tuple[int, int]]:
        return [(first, min(first + self._band, self._length)) for first in range(0, self._length, self._band)]

    def _walls_of(self, stage: Stage) -> list[Array]:
        """By axis and then field: what lies before and after."""
        if stage not in self._walls:
            whole = [self._slabs(flat, -1, self._length + 1) for flat in self._new[: len(stage.walls)]]
            for first, last in self._bands():
                self._compute(stage.walls, [each[first + 1 : last + 1] for each in whole], first, last)
            for each in whole:
                each[0], each[-1] = each[1], each[-2]
            axes = range(len(self._sides))
            self._walls[stage] = [np.array([each.swapaxes(0, axis)[[0, -1]] for each in whole]) for axis in axes]
        return self._walls[stage]

    def step(self, by_step: Array) -> None:
        self._tables[BY_STEP] = list(by_step[:, None])
        if by_step.size:
            self._walls.clear()
        inputs = self._program.chemicals
        for stage in self._program.stages:
            for slot in range(inputs):
                fixed = [each[slot] for each in self._walls_of(stage)] if stage.walls else [(0, 0)] * 3
                fill_border(self._slabs(self._old[slot], -1, self._length + 1), self._scheme.boundary, fixed)
            inputs = len(stage.outputs)
            for band in self._bands():
                self._compute(stage.outputs, [self._slabs(flat, *band) for flat in self._new[:inputs]], *band)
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
        rows, columns = self.problem.domain_sides[-2:]
        return [field[..., top : top + rows, left : left + columns] for field in self.state]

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
        if problem.scheme.method == "spectral":
            return SpectralEngine(self, problem)
        program, is_adi = program_for(problem, is_fused=False), problem.scheme.method == "adi"
        grids = 2 * program.fields + program.chemicals + (6 if is_adi else 0)
        host.require_host_memory(problem, bytes_of(problem, program, grids))
        return (AdiEngine if is_adi else ExplicitEngine)(self, problem)


def devices() -> list[Device]:
    return [NumpyDevice()]
