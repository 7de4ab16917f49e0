"""Builds starts and colours pixels in C, for any state that is read and written as plain rows."""

from collections.abc import Callable
from functools import partial

import numpy as np

from gpurd.backends import kernels, pipeline
from gpurd.backends.base import Engine
from gpurd.backends.cpu.compiler import Library
from gpurd.backends.words import paint_switches, paint_words, seeding_words
from gpurd.problem.fields import Array, Chemical, Field, bands, finite_copy
from gpurd.problem.grid import Pending, Window
from gpurd.problem.paint import Paint
from gpurd.problem.seeding import Seeding, seeding_of


def seeder(dtype: str) -> Library:
    return Library("cpu_seed.c", {"FLOAT64": dtype == "float64"})


def painter(paint: Paint) -> Library:
    return Library("cpu_paint.c", paint_switches(paint))


def painting(library: Library, pending: Pending, paint: Paint) -> Pending:
    def painted() -> Array:
        values = np.ascontiguousarray(pending())
        pixels = np.empty((*values.shape, paint.channels), np.uint8)
        library.call("paint_rows", paint_words(paint), values, pixels, *kernels.integers(*values.shape))
        return pixels

    return painted


class RowsEngine(Engine):
    """Its `write` may run on several threads at once, for different rows."""

    def colours(self, chemical: Chemical, window: Window, block: int, paint: Paint) -> Pending:
        return painting(painter(paint), self.pixels(chemical, window, block, paint.is_masked), paint)

    def load(self, *fields: Field) -> None:
        def band(top: int, bottom: int) -> Callable[[], None]:
            named = zip(self.problem.chemicals, fields, strict=True)
            pending = [self._rows(name, field, top, bottom) for name, field in named]
            return lambda: self.write(top, *(rows() for rows in pending))

        pipeline.run_all(band(*rows) for rows in bands(*self.problem.shape))

    def _rows(self, name: str, field: Field, top: int, bottom: int) -> Pending:
        dtype = self.problem.scheme.dtype
        if seeding := seeding_of(field):
            return partial(self._seeded, seeder(dtype), seeding, top, bottom)
        return partial(finite_copy, name, field[top:bottom], dtype)  # a field is read on one thread only

    def _seeded(self, library: Library, seeding: Seeding, top: int, bottom: int) -> Array:
        rows = np.empty((bottom - top, self.problem.shape[1]), self.problem.scheme.dtype)
        library.call("seed_rows", seeding_words(seeding), top, bottom, rows.shape[1], rows)
        return rows
