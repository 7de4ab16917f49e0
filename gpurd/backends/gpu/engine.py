"""The part of a GPU engine that no method changes: buffers, transfers and reductions."""

from collections.abc import Mapping, Sequence
from typing import Any

from gpurd.backends import kernels
from gpurd.backends.base import Engine, bytes_of
from gpurd.backends.gpu import cells
from gpurd.backends.gpu.driver import Card, Kernel, Launch
from gpurd.problem.fields import CHEMICALS, Array, Chemical, Field, bands_of, is_on_gpu, not_finite
from gpurd.problem.grid import Pending, Window
from gpurd.problem.paint import Paint
from gpurd.problem.problem import Problem

# A launch does at most this many cell updates: about a second on the slowest integrated GPU. Windows
# resets a GPU after two.
UPDATES_PER_LAUNCH = 1 << 30


class GpuEngine(Engine):
    device: Card

    def __init__(self, device: Card, problem: Problem) -> None:
        device.require_memory(problem, bytes_of(problem, 4))
        self.device, self.problem, self.queue = device, problem, device.queue()
        self.threads = min(128, 1 << device.limits.threads.bit_length() - 1)
        self.state, self.spare = (
            [self.queue.allocate(problem.cells, problem.scheme.dtype) for _ in CHEMICALS] for _ in range(2)
        )
        self._row_summaries = self.queue.allocate(3 * problem.shape[0], problem.scheme.dtype)
        self._kernels: dict[object, Kernel] = {}
        self._painter = cells.Painter()
        self.configure(problem)

    def configure(self, problem: Problem) -> None:
        self.problem = problem
        self.feed, self.kill = self._parameter(problem.f), self._parameter(problem.k)

    def _parameter(self, field: Field) -> Any:
        buffer = self.queue.allocate(field.shape[0] * field.shape[1], self.problem.scheme.dtype)
        for top, band in bands_of(field):
            self.queue.upload(buffer, top * field.shape[1], self.problem.per_step(band))
        return buffer

    def constant(self, values: Array) -> Any:
        buffer = self.queue.allocate(values.size, values.dtype.name)
        self.queue.upload(buffer, 0, values)
        return buffer

    def kernel(self, file: str, name: str, switches: Mapping[str, int]) -> Kernel:
        switches = {"THREADS": self.threads, "FLOAT64": self.problem.scheme.dtype == "float64", **switches}
        key = name, *switches.items()
        if key not in self._kernels:
            self._kernels[key] = self.queue.build(kernels.source(file, switches), name, switches["THREADS"])
        return self._kernels[key]

    @staticmethod
    def launches(
        kernel: Kernel, groups: int, updates_per_group: int, before: Sequence[Any], after: Sequence[Any] = ()
    ) -> list[Launch]:
        """Splits long work into short launches. The kernel's `first_group` goes between the arguments."""
        parts = -(-groups // max(1, UPDATES_PER_LAUNCH // updates_per_group))
        size = -(-groups // parts)
        return [
            Launch(kernel, min(size, groups - first), [*before, *kernels.integers(first), *after])
            for first in range(0, groups, size)
        ]

    @property
    def groups_by_cell(self) -> int:
        """How many groups give every cell a thread, with each row starting a new group."""
        return self.problem.shape[0] * -(-self.problem.shape[1] // self.threads)

    def read(self, chemical: Chemical, top: int, bottom: int) -> Array:
        width = self.problem.shape[1]
        buffer = self.state[CHEMICALS.index(chemical)]
        return self.queue.download(buffer, top * width, (bottom - top) * width).reshape(-1, width)

    def write(self, top: int, u: Array, v: Array) -> None:
        for buffer, rows in zip(self.state, (u, v), strict=True):
            self.queue.upload(buffer, top * self.problem.shape[1], rows)

    def load(self, u: Field, v: Field) -> None:
        if cells.seed(self, (u, v)):
            return
        if not (self.queue.takes_gpu_arrays and is_on_gpu(u) and is_on_gpu(v)):
            super().load(u, v)
            return
        self.write(0, u[:], v[:])
        for chemical in CHEMICALS:
            low, _, high = self.summary(chemical)
            if not abs(low) + abs(high) < float("inf"):
                raise not_finite(chemical, self.problem.scheme.dtype)

    def device_state(self) -> tuple[Any, Any]:
        u, v = (self.queue.copy(buffer, self.problem.shape) for buffer in self.state)
        return u, v

    def row_summaries(self, chemical: Chemical) -> Array:
        height, width = self.problem.shape
        arguments = self.state[CHEMICALS.index(chemical)], self._row_summaries, *kernels.integers(width)
        self.queue.run(Launch(self.kernel("gpu_reduce.cu", "summarise_rows", {}), height, arguments))
        return self.queue.download(self._row_summaries, 0, 3 * height).reshape(height, 3)

    def _block_means(self, chemical: Chemical, window: Window, block: int) -> Any:
        rows, columns = window.shape(block)
        out = self.queue.allocate(rows * columns, "float32")
        arguments = self.state[CHEMICALS.index(chemical)], out, *kernels.integers(self.problem.shape[1], *window, block)
        kernel = self.kernel("gpu_reduce.cu", "average_blocks", {})
        self.queue.run(Launch(kernel, rows * -(-columns // self.threads), arguments))
        return out

    def pixels(self, chemical: Chemical, window: Window, block: int) -> Pending:
        pending = self.queue.download_later(self._block_means(chemical, window, block))
        return lambda: pending().reshape(window.shape(block))

    def colours(self, chemical: Chemical, window: Window, block: int, paint: Paint) -> Pending:
        return self._painter.colours(self, self._block_means(chemical, window, block), window.shape(block), paint)
