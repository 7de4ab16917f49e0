"""What the GPU engines need from CUDA or OpenCL."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from gpurd.backends.base import Device
from gpurd.errors import BackendUnavailable
from gpurd.problem.fields import Array, Shape
from gpurd.problem.grid import Pending
from gpurd.problem.problem import Problem


class Limits(NamedTuple):
    threads: int
    shared_bytes: int
    compute_units: int


class Kernel(NamedTuple):
    handle: Any
    threads: int
    resident: int
    """How many of its groups the whole device runs at once: one wave."""


class Launch(NamedTuple):
    kernel: Kernel
    groups: int
    arguments: Sequence[Any]
    """Buffers and numpy scalars. A Python number would arrive with the wrong width."""


class Queue(ABC):
    """Work for one device, done in order. Buffers are one-dimensional. Failures raise `GpurdError`."""

    takes_gpu_arrays = False

    @abstractmethod
    def build(self, text: str, name: str, threads: int) -> Kernel: ...

    def with_transforms(self, function: Callable[..., None]) -> Kernel:
        """A kernel that calls `function` with an array library, its FFTs and the arguments. It can't be recorded."""
        raise BackendUnavailable("OpenCL has no Fourier transforms, so the spectral method needs cpu or cuda.")

    @abstractmethod
    def allocate(self, count: int, dtype: str) -> Any: ...

    @abstractmethod
    def upload(self, buffer: Any, offset: int, values: Array) -> None: ...

    @abstractmethod
    def download(self, buffer: Any, offset: int, count: int) -> Array: ...

    @abstractmethod
    def download_later(self, buffer: Any) -> Pending:
        """Copies to pinned memory once the work so far is done, while later work goes on."""

    @abstractmethod
    def copy(self, buffer: Any, shape: Shape) -> Any:
        """A new array on the device, for the user."""

    @abstractmethod
    def run(self, launch: Launch) -> None: ...

    @abstractmethod
    def record(self, launches: Sequence[Launch]) -> Callable[[], None]:
        """Returns a function that runs these launches with as little Python as can be."""

    @abstractmethod
    def finish(self) -> None: ...


class Card(Device):
    limits: Limits

    @abstractmethod
    def queue(self) -> Queue: ...

    @abstractmethod
    def require_memory(self, problem: Problem, need: float) -> None: ...
