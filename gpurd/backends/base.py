"""The interface that every backend implements."""

from abc import ABC, abstractmethod
from typing import Any, TypeAlias

from gpurd.errors import TooLarge
from gpurd.problem.fields import CHEMICALS, Array, Field, bands, finite_copy
from gpurd.problem.grid import Grid
from gpurd.problem.problem import Problem

Tuning: TypeAlias = tuple[int, ...]
"""An engine's settings that change its speed and never its result."""


class Engine(Grid):
    """One problem's state on one device."""

    device: "Device"
    depth = 1
    """Steps per pass over memory. Multiples of it are cheapest."""

    @abstractmethod
    def configure(self, problem: Problem) -> None:
        """Takes new f, k, du, dv, dt, dx or reaction. All else stays as it was."""

    @abstractmethod
    def write(self, top: int, u: Array, v: Array) -> None:
        """Replaces rows, from contiguous arrays of the engine's dtype."""

    @abstractmethod
    def advance(self, steps: int, start: int) -> bool:
        """Steps on from step number `start` and waits. Returns False if the state has diverged."""

    def load(self, u: Field, v: Field) -> None:
        """Replaces the whole state. Raises `ValueError` unless it is finite."""
        dtype = self.problem.scheme.dtype
        for top, bottom in bands(*self.problem.shape):
            self.write(top, finite_copy("u", u[top:bottom], dtype), finite_copy("v", v[top:bottom], dtype))

    def device_state(self) -> tuple[Any, Any]:
        """Copies of u and v in the device's own kind of array."""
        height = self.problem.shape[0]
        return self.read("u", 0, height), self.read("v", 0, height)

    def is_bounded(self) -> bool:
        bound = self.problem.scheme.bound
        return all(-bound <= each.low and each.high <= bound for each in map(self.summary, CHEMICALS))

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
        height, width = problem.shape
        raise TooLarge(
            f"A {width}x{height} {problem.scheme.dtype} grid needs {gigabytes(need)} of memory, but {where} "
            f"has {gigabytes(supply)} free. Use a smaller size, or spread it over more memory with MPI."
        )


def bytes_of(problem: Problem, grids: float) -> float:
    """The memory for that many whole grids, and for f and k."""
    parameters = sum(field.shape[0] * field.shape[1] for field in (problem.f, problem.k))
    return (grids * problem.cells + parameters) * problem.scheme.itemsize
