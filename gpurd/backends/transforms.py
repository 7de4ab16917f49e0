"""The spectral method's arrays and transforms, for numpy's arrays and CuPy's. Every transform is orthonormal."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from gpurd.backends import kernels
from gpurd.methods.modes import Modes
from gpurd.methods.passes import Passes, Place, Transform
from gpurd.problem.fields import Array, Shape, stacked
from gpurd.problem.problem import Problem

PITCH_UNIT = 16
# Arrays that lay a power of two apart would push each other out of the cache.
GAP = 3
ARENAS = ("cells", "modes", "weights")


class Arenas:
    """Every array of a step but the state. `allocate` takes a count and a dtype."""

    def __init__(self, program: Passes, problem: Problem, allocate: Callable[[int, str], Any]) -> None:
        self.modes, self._dtype = Modes(problem), problem.scheme.dtype
        self._pitches = [-(-math.prod(each) // PITCH_UNIT) + GAP for each in (self.modes.cells, self.modes.shape)]
        self._cells = problem.shape
        self._buffers = {each: allocate(program.slots(each) * self._pitch(each), self._dtype) for each in ARENAS}
        self.switches = {"FLOAT64": self._dtype == "float64", "PARTS": self.modes.parts, "PITCH_UNIT": PITCH_UNIT}

    def _pitch(self, arena: str) -> int:
        return PITCH_UNIT * self._pitches[arena != "cells"] * (self.modes.parts if arena == "modes" else 1)

    def __getitem__(self, place: Place) -> Any:
        """With both its parts."""
        shape = self.modes.cells if place.arena == "cells" else self.modes.shape
        flat = self._buffers[place.arena][place.slot * self._pitch(place.arena) :]
        if place.arena == "modes" and self.modes.periodic:
            flat = flat[: 2 * math.prod(shape)].view(np.result_type(self._dtype, np.complex64))
        return flat[: math.prod(shape)].reshape(shape)

    def table(self, is_on_cells: bool) -> Shape:
        """The rows and columns that a pass runs over."""
        return self._cells if is_on_cells else stacked(self.modes.shape[::-1])[::-1]

    def arguments(self, is_on_cells: bool) -> list[Any]:
        """PASS_PARAMETERS, after the grid's."""
        return [*self._buffers.values(), *kernels.integers(*self._pitches, self.table(is_on_cells)[1])]


def memory_for(program: Passes, problem: Problem) -> int:
    modes = Modes(problem)
    by_mode = modes.parts * program.slots("modes") + program.slots("weights")
    return (problem.cells * program.slots("cells") + math.prod(modes.shape) * by_mode) * problem.scheme.itemsize


def mirrored(library: Any, fft: Any, values: Any, axis: int, is_odd: bool, is_forward: bool) -> Any:
    """Along a no-flux axis. It may spoil `values`. A sine goes in the place of the cosine of its length."""
    settings = {"axis": axis, "norm": "ortho", "overwrite_x": True}
    if not is_odd:
        return (fft.dct if is_forward else fft.idct)(values, **settings)
    if is_forward:
        return library.roll(fft.dst(values, **settings), 1, axis)
    return fft.idst(library.roll(values, -1, axis), **settings)


class Sweep(NamedTuple):
    """Part of a transform on the host. Any slice of both arrays across its axis can be done by itself."""

    run: Callable[[Array, Array], object]
    source: Array
    target: Array
    axis: int


def _mirrored_in_place(axis: int, is_odd: bool, is_forward: bool, source: Array, target: Array) -> None:
    from scipy import fft

    np.copyto(target, mirrored(np, fft, source, axis, is_odd, is_forward))


def _fourier(function: Callable[..., Array], length: int, axis: int, source: Array, target: Array) -> None:
    function(source, length, axis, "ortho", target)  # numpy's, since scipy's would allocate at every call


def sweeps(arenas: Arenas, transform: Transform, is_forward: bool) -> list[Sweep]:
    modes, source, target = arenas.modes, arenas[transform.source], arenas[transform.target]
    cells, spectrum = (source, target) if is_forward else (target, source)
    found = []
    for axis in modes.mirrored:
        run = partial(_mirrored_in_place, modes.places[axis], axis in transform.odd, is_forward)
        found.append(Sweep(run, cells, cells, modes.places[axis]))
    if not modes.periodic:
        found.append(Sweep(lambda source, target: np.copyto(target, source), source, target, 0))
    for place in modes.periodic:
        is_real = place == modes.periodic[0]
        function = getattr(np.fft, "i" * (not is_forward) + "r" * is_real + "fft")
        arrays = (source, target) if is_real else (spectrum, spectrum)
        found.append(Sweep(partial(_fourier, function, modes.cells[place], place), *arrays, place))
    return found if is_forward else found[::-1]
