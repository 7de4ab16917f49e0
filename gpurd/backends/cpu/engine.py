"""Drives kernels/cpu_tiles.c."""

import ctypes
import math
from typing import Any

import numpy as np

from gpurd.backends import host, kernels
from gpurd.backends.base import Device, Tuning, bytes_of
from gpurd.backends.cpu import layout, threads
from gpurd.backends.cpu.compiler import Library
from gpurd.backends.cpu.rows import RowsEngine
from gpurd.methods import coefficients
from gpurd.methods.programs import program_for
from gpurd.methods.stages import BY_COLUMN, BY_STEP, KINDS, Program
from gpurd.problem.fields import Array, Chemical
from gpurd.problem.problem import Problem

TABLES = {kind: name.lower() for name, kind in KINDS.items()}


def _members(kind: Any, names: str) -> list[tuple[str, Any]]:
    return [(name, kind) for name in names.split()]


class Tiles(ctypes.Structure):
    """Mirrors `grid` in kernels/cpu_tile.h."""

    _fields_ = (
        *_members(ctypes.c_int64, "height width layer_rows strips slices bands depth vectors pitch lines slots"),
        *_members(ctypes.c_int64, "edge_columns edge_rows most_neighbours"),
        *_members(ctypes.c_void_p, "cells column_edges row_edges tiles strip_starts slice_starts band_starts"),
        *_members(ctypes.c_void_p, "source_rows source_lines row_edge_slots exports imports walls interiors"),
        *_members(ctypes.c_void_p, "neighbours occupied numbers by_step by_row by_column by_cell"),
        *_members(ctypes.c_double, "bound"),
        *_members(ctypes.c_int64, "edge_y edge_line edge_x block_rows chain block_lines skip_calm"),
    )

    def attach(self, name: str, array: Array) -> None:
        """Points a member at an array, which stays alive for as long as any thread holds this struct."""
        self.__dict__.setdefault("arrays", {})[name] = array
        setattr(self, name, array.ctypes.data)


class Calls(ctypes.Structure):
    """Mirrors `calls` in kernels/cpu_tiles.c."""

    _fields_ = tuple(_members(ctypes.c_int64, "latest lingering"))


CALM = slice(3, 7)  # within `progress` in kernels/cpu_tile.h


def aligned_zeros(shape: tuple[int, ...], dtype: Any) -> Array:
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.zeros(size + 64, np.uint8)
    start = -raw.ctypes.data % 64
    return np.ndarray(shape, dtype, raw, start)


class TiledEngine(RowsEngine):
    def __init__(self, device: Device, problem: Problem, thread_count: int) -> None:
        self.device, self._thread_count, self._may_skip = device, thread_count, True
        self.problem = problem
        self._tuning = self.tunings()[0]
        self._lay_out(problem, program_for(problem))

    def _plan(self, problem: Problem, program: Program) -> tuple[Library, layout.Layout]:
        scheme = problem.scheme
        library = Library("cpu_tiles.c", kernels.step_switches(problem, program), program)
        held = kernels.held_edges(problem, program)
        edges = tuple(
            layout.Edge(edge == "periodic", is_held) for edge, is_held in zip(scheme.boundary, held, strict=True)
        )
        cell = layout.Cell(program.chemicals, program.fields, len(program.stages), scheme.itemsize)
        return library, layout.plan(
            problem.sides, problem.domains, edges, cell, library.call("lanes"), self._thread_count
        )

    def _lay_out(self, problem: Problem, program: Program) -> None:
        host.require_host_memory(problem, bytes_of(problem, program, 1.4 * program.fields))
        library, planned = self._plan(problem, program)
        tiles, scheme = Tiles(**planned.sizes), problem.scheme
        count = len(planned.tables["neighbours"])
        row = (tiles.pitch, program.fields, planned.lanes)
        shapes = {
            "cells": (count, tiles.slots, tiles.lines, *row),
            "column_edges": (2, tiles.strips, tiles.height, tiles.edge_columns, program.chemicals),
            "row_edges": (2, tiles.strips, tiles.edge_rows, *row),
        }
        grids = sum(map(math.prod, shapes.values())) / problem.cells
        host.require_host_memory(problem, bytes_of(problem, program, grids))
        for name, shape in shapes.items():
            tiles.attach(name, aligned_zeros(shape, scheme.dtype))
        for name, table in planned.tables.items():
            aligned = aligned_zeros(table.shape, table.dtype)
            aligned[...] = table
            tiles.attach(name, aligned)
        self._progress = aligned_zeros((count, 8), np.int64)
        tiles.attach("tiles", self._progress)
        tiles.edge_y, tiles.edge_line, tiles.edge_x = kernels.edge_numbers(problem)
        self._library, self.layout, self.tiles, self._passes = library, planned, tiles, 0
        self.depth = tiles.depth // len(program.stages)
        self.tune(self._tuning)
        self._take_up(problem, program, None)

    def configure(self, problem: Problem) -> None:
        program = program_for(problem)
        if program is self.program:
            self._take_up(problem, program, self.problem)
            return
        library, planned = self._plan(problem, program)
        if planned is self.layout:
            self._library = library
            self._take_up(problem, program, None)
        else:  # other stages need other tiles
            state = self.device_state()
            self._lay_out(problem, program)
            self.write(0, *state)

    def _take_up(self, problem: Problem, program: Program, before: Problem | None) -> None:
        for kind in coefficients.stale_kinds(program, problem, before):
            self.tiles.attach(TABLES[kind], self._table(problem, program, kind))
        if before is None or before.medium.mask is not problem.medium.mask:
            cuts = ("band", "slice", "strip") if problem.is_volume else ("band", "strip")
            self.tiles.attach("occupied", problem.occupied(*(self.layout.tables[f"{cut}_starts"][:-1] for cut in cuts)))
        if before is None:  # a helper that lingers has the old program's code
            self._calls = Calls()
        self.problem, self.program = problem, program
        self.tiles.bound, self.tiles.skip_calm = problem.bound, self._may_skip and program.can_rest
        self._progress[:, CALM] = 0

    def _table(self, problem: Problem, program: Program, kind: int) -> Array:
        """In the tiles' own order: [strip][row][vector][coefficient][lane]."""
        count, height, _ = coefficients.table_shape(program, problem, kind)
        columns = self.layout.source_columns if kind & BY_COLUMN else np.zeros((1, 1, 1), int)
        strips, vectors, lanes = columns.shape
        table = aligned_zeros((strips, height, vectors, count, lanes), problem.scheme.dtype)
        for top, band in coefficients.table_bands(program, problem, kind):
            table[:, top : top + band.shape[1]] = band.take(columns, axis=2).transpose(2, 1, 3, 0, 4)
        return table

    def advance(self, steps: int, start: int) -> bool:
        count = self.layout.threads
        if self.program.coefficients[BY_STEP]:
            self.tiles.attach("by_step", coefficients.step_table(self.program, self.problem, start, steps))
        call = self.tiles, self._calls, self._passes, steps
        try:
            if self._calls.lingering < count - 1:
                threads.offer([self._library.bind("help", *call, thread, count) for thread in range(1, count)])
        finally:
            # Once a helper may have started, the passes must be seen through, even after Ctrl-C.
            self._passes += -(-steps // self.depth)
            bounded = self._library.call("advance", *call, count)
        return bool(bounded)

    def read(self, chemical: Chemical, top: int, bottom: int) -> Array:
        rows = np.empty((bottom - top, self.problem.shape[1]), self.problem.scheme.dtype)
        self._library.call("read_rows", self.tiles, self.problem.chemicals.index(chemical), int(top), int(bottom), rows)
        return rows

    def ends(self, chemical: Chemical) -> tuple[float, float]:
        if self.problem.medium.mask is not None:
            return super().ends(chemical)
        ends = np.array([np.inf, -np.inf], self.problem.scheme.dtype)
        self._library.call("find_ends", self.tiles, self.problem.chemicals.index(chemical), ends)
        return float(ends[0]), float(ends[1])

    def write(self, top: int, *rows: Array) -> None:
        addresses = np.array([each.ctypes.data for each in rows], np.uintp)
        self._library.call("write_rows", self.tiles, self._passes, int(top), int(top + len(rows[0])), addresses)

    def never_skip(self) -> None:
        self._may_skip = self.tiles.skip_calm = False
        self._progress[:, CALM] = 0

    def tunings(self) -> list[Tuning]:
        """Rows per block, levels per chain, and in a volume, lines per block."""
        if self.problem.is_volume:
            return [(1, 16, lines) for lines in (64, 512, 32, 16)]
        return [(*each, 1) for each in [(32, 2), (32, 3), (32, 4), (16, 2), (64, 2), (16, 1), (8, 1), (32, 8)]]

    def tune(self, tuning: Tuning) -> None:
        self._tuning = self.tiles.block_rows, self.tiles.chain, self.tiles.block_lines = tuning
