"""Drives kernels/cpu_tiles.c."""

import ctypes
import math
from functools import partial
from typing import Any

import numpy as np

from gpurd.backends import host, kernels
from gpurd.backends.base import Device, Tuning, bytes_of
from gpurd.backends.cpu import layout, threads
from gpurd.backends.cpu.compiler import Library
from gpurd.backends.cpu.rows import RowsEngine
from gpurd.problem.fields import CHEMICALS, Array, Chemical, Field, bands_of
from gpurd.problem.problem import Problem


def _members(kind: Any, names: str) -> list[tuple[str, Any]]:
    return [(name, kind) for name in names.split()]


class Parameter(ctypes.Structure):
    _fields_ = (("values", ctypes.c_void_p), *_members(ctypes.c_int64, "strip_stride row_stride"))


class Tiles(ctypes.Structure):
    """Mirrors `grid` in kernels/cpu_tiles.c."""

    _fields_ = (
        *_members(ctypes.c_int64, "height width strips bands depth vectors pitch slots"),
        *_members(ctypes.c_int64, "edge_columns edge_rows most_neighbours"),
        *_members(ctypes.c_void_p, "cells column_edges row_edges tiles strip_starts band_starts source_rows"),
        *_members(ctypes.c_void_p, "row_edge_slots exports imports walls interiors neighbours"),
        *_members(Parameter, "feed kill"),
        *_members(ctypes.c_double, "du dv dt outside_u outside_v bound"),
        *_members(ctypes.c_int64, "block_rows chain skip_calm"),
    )

    def attach(self, name: str, array: Array) -> int:
        """Keeps an array alive for as long as any thread holds this struct, and returns its address."""
        self.__dict__.setdefault("arrays", {})[name] = array
        return array.ctypes.data


CALM = slice(3, 5)  # within `progress` in kernels/cpu_tiles.c


def aligned_zeros(shape: tuple[int, ...], dtype: Any) -> Array:
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.zeros(size + 64, np.uint8)
    start = -raw.ctypes.data % 64
    return np.ndarray(shape, dtype, raw, start)


def _build(problem: Problem) -> Library:
    by_column = {"FEED_BY_COLUMN": problem.f.shape[1] > 1, "KILL_BY_COLUMN": problem.k.shape[1] > 1}
    return Library("cpu_tiles.c", kernels.update_switches(problem) | by_column)


class TiledEngine(RowsEngine):
    def __init__(self, device: Device, problem: Problem, thread_count: int) -> None:
        host.require_host_memory(problem, bytes_of(problem, 2.8))
        self.device, scheme = device, problem.scheme
        lanes = _build(problem).call("lanes")
        self.layout = layout.plan(problem.shape, problem.domains, scheme.boundary, scheme.itemsize, lanes, thread_count)
        self.tiles = tiles = Tiles(**self.layout.sizes, skip_calm=True)
        self.depth, self._passes = tiles.depth, 0

        row = (tiles.pitch, 2, lanes)
        shapes = {
            "cells": (tiles.bands, tiles.strips, tiles.slots, *row),
            "column_edges": (2, tiles.strips, tiles.height, tiles.edge_columns, 2),
            "row_edges": (2, tiles.strips, tiles.edge_rows, *row),
        }
        host.require_host_memory(problem, bytes_of(problem, sum(map(math.prod, shapes.values())) / problem.cells))
        for name, shape in shapes.items():
            setattr(tiles, name, tiles.attach(name, aligned_zeros(shape, scheme.dtype)))
        for name, table in self.layout.tables.items():
            aligned = aligned_zeros(table.shape, table.dtype)
            aligned[...] = table
            setattr(tiles, name, tiles.attach(name, aligned))
        self._progress = aligned_zeros((tiles.bands * tiles.strips, 8), np.int64)
        tiles.tiles = tiles.attach("tiles", self._progress)
        self.tune(self.tunings()[0])
        self.configure(problem)

    def configure(self, problem: Problem) -> None:
        self._library, self.problem = _build(problem), problem
        scheme, tiles = problem.scheme, self.tiles
        tiles.feed, tiles.kill = self._parameter("feed", problem.f), self._parameter("kill", problem.k)
        tiles.du, tiles.dv = scheme.diffusion_numbers
        tiles.outside_u, tiles.outside_v = scheme.outside
        tiles.dt, tiles.bound = scheme.dt, scheme.bound
        self._progress[:, CALM] = 0

    def _parameter(self, name: str, field: Field) -> Parameter:
        """f or k in the tiles' own order."""
        rows, by_column = field.shape[0], field.shape[1] > 1
        columns = self.layout.source_columns.reshape(self.tiles.strips, -1) if by_column else np.zeros((1, 1), int)
        values = aligned_zeros((len(columns), rows, columns.shape[1]), self.problem.scheme.dtype)
        for top, band in bands_of(field):
            values[:, top : top + len(band)] = self.problem.per_step(band).take(columns, axis=1).swapaxes(0, 1)
        return Parameter(self.tiles.attach(name, values), values[0].size * by_column, columns.shape[1] * (rows > 1))

    def advance(self, steps: int, start: int) -> bool:
        count = self.layout.threads
        work = partial(self._library.call, "advance", self.tiles, self._passes, steps)
        try:
            threads.offer([partial(work, thread, count) for thread in range(1, count)])
        finally:
            # Once a helper may have started, the passes must be seen through, even after Ctrl-C.
            self._passes += -(-steps // self.depth)
            bounded = work(0, count)
        return bool(bounded)

    def read(self, chemical: Chemical, top: int, bottom: int) -> Array:
        rows = np.empty((bottom - top, self.problem.shape[1]), self.problem.scheme.dtype)
        self._library.call("read_rows", self.tiles, CHEMICALS.index(chemical), int(top), int(bottom), rows)
        return rows

    def write(self, top: int, u: Array, v: Array) -> None:
        self._library.call("write_rows", self.tiles, self._passes, int(top), int(top + len(u)), u, v)

    def never_skip(self) -> None:
        self.tiles.skip_calm = False
        self._progress[:, CALM] = 0

    def tunings(self) -> list[Tuning]:
        """Rows per block, and levels per chain."""
        return [(32, 2), (32, 3), (32, 4), (16, 2), (64, 2), (32, 1), (32, 8)]

    def tune(self, tuning: Tuning) -> None:
        self.tiles.block_rows, self.tiles.chain = tuning
