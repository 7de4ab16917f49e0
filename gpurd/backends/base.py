"""The interface that every backend implements."""

from abc import ABC, abstractmethod
from typing import Any, TypeAlias

from gpurd.errors import TooLarge
from gpurd.methods.stages import BY_CELL, Program
from gpurd.problem.fields import Array, Chemical, Field, bands, finite_copy, spelt
from gpurd.problem.grid import Grid
from gpurd.problem.problem import Problem

Tuning: TypeAlias = tuple[int, ...]
"""An engine's settings that change its speed and never its result."""


class Engine(Grid):
    """One problem's state on one device."""

    device: "Device"
    depth = 1
    """Steps per pass over memory. Multiples of it are cheapest."""
    program: Program

    @abstractmethod
    def configure(self, problem: Problem) -> None:
        """Takes new parameters, dt, dx, reaction or clock; or new equations for the same chemicals."""

    @abstractmethod
    def write(self, top: int, *rows: Array) -> None:
        """Replaces rows of every chemical, from contiguous arrays of the engine's dtype."""

    @abstractmethod
    def advance(self, steps: int, start: int) -> bool:
        """Steps on from step number `start` and waits. Returns False if the state has diverged."""

    def load(self, *state: Field) -> None:
        """Replaces the whole state. Raises `ValueError` unless it is finite."""
        named, dtype = list(zip(self.problem.chemicals, state, strict=True)), self.problem.scheme.dtype
        for top, bottom in bands(*self.problem.shape):
            self.write(top, *(finite_copy(name, field[top:bottom], dtype) for name, field in named))

    def assign(self, chemical: Chemical, values: Any) -> None:
        """Replaces one chemical with an array. Raises `ValueError`, and changes nothing, unless it is finite."""
        checked = finite_copy(chemical, values, self.problem.scheme.dtype)
        self.load(*(checked if each == chemical else self.field(each) for each in self.problem.chemicals))

    def device_state(self) -> tuple[Any, ...]:
        """Copies of the chemicals in the device's own kind of array."""
        return tuple(self.read(chemical, 0, self.problem.shape[0]) for chemical in self.problem.chemicals)

    def unbounded(self) -> list[Chemical]:
        """The chemicals that have diverged."""
        summaries = {chemical: self.summary(chemical) for chemical in self.problem.chemicals}
        bound = self.problem.bound
        return [chemical for chemical, (low, _, high) in summaries.items() if not (-bound <= low and high <= bound)]

    def never_skip(self) -> None:
        """Steps even the parts that are at rest, so that a benchmark counts only work that was done."""

    def tunings(self) -> list[Tuning]:
        """What is worth timing, starting with the default."""
        return [()]

    def tune(self, tuning: Tuning) -> None:
        """Takes one of `tunings()`. Raises `BackendUnavailable`, and stays as it was, if that won't build."""


class Device(ABC):
    """Something that can run problems. Listing devices must be cheap; building waits for `engine`."""

    backend: str
    index: int = 0
    name: str
    is_gpu: bool = False
    has_float64: bool = True

    @abstractmethod
    def versions(self) -> str:
        """The driver, compiler or library that results and timings depend on."""

    @abstractmethod
    def engine(self, problem: Problem) -> Engine:
        """Raises `BackendUnavailable` or `TooLarge`."""

    def __str__(self) -> str:
        return f"{self.backend} ({self.name})"


def gigabytes(count: float) -> str:
    return f"{count / 1e9:,.2f} GB"


def require_memory(problem: Problem, need: float, supply: float, where: str) -> None:
    if need > supply:
        raise TooLarge(
            f"A {spelt(problem.sides)} {problem.scheme.dtype} grid needs {gigabytes(need)} of memory, but {where} "
            f"has {gigabytes(supply)} free. Use a smaller size, or spread it over more memory with MPI."
        )


def bytes_of(problem: Problem, program: Program, grids: float) -> float:
    """The memory for that many whole grids, and for the coefficients."""
    return (grids + len(program.coefficients[BY_CELL])) * problem.cells * problem.scheme.itemsize
