"""The part of a GPU engine that no method changes: buffers, transfers, reductions, and graphs of launches."""

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from gpurd.backends import kernels
from gpurd.backends.base import Engine, bytes_of
from gpurd.backends.gpu import cells
from gpurd.backends.gpu.driver import Card, Kernel, Launch
from gpurd.errors import GpurdError
from gpurd.methods import coefficients
from gpurd.methods.programs import has_same_form, program_for
from gpurd.methods.stages import BY_STEP, KINDS, Program
from gpurd.problem.fields import Array, Chemical, Field, bands, finite_copy, is_on_gpu, not_finite
from gpurd.problem.grid import Pending, Window
from gpurd.problem.paint import Paint
from gpurd.problem.problem import Problem

# A launch does at most this many cell updates: about a second on the slowest integrated GPU. Windows
# resets a GPU after two.
UPDATES_PER_LAUNCH = 1 << 30
# A stretch that is new goes in batches, which soon recur. One that has come before is one graph, up to a length
# at which launching has long ceased to matter.
PASSES_PER_BATCH, MOST_PASSES = 16, 4096
MOST_DEPTH = 16
KEPT_GRAPHS = 32


def _keep(recent: dict[Any, Any], key: object, value: object) -> None:
    """As the newest, at the cost of the oldest."""
    recent.pop(key, None)
    recent[key] = value
    if len(recent) > KEPT_GRAPHS:
        del recent[next(iter(recent))]


class GpuEngine(Engine):
    """Graphs hold addresses. So buffers last as long as the program, and new values overwrite them."""

    device: Card
    is_disturbed = True
    """Whether the state or the problem was changed since the last step."""

    def __init__(self, device: Card, problem: Problem) -> None:
        program, dtype = program_for(problem), problem.scheme.dtype
        device.require_memory(problem, bytes_of(problem, program, 2 * program.chemicals))
        self.device, self.problem, self.queue = device, problem, device.queue()
        self.threads = min(128, 1 << device.limits.threads.bit_length() - 1)
        self._sides = [[self.queue.allocate(problem.cells, dtype) for _ in problem.chemicals] for _ in range(2)]
        self._side = 0
        self._row_summaries = self.queue.allocate(3 * problem.shape[0], dtype)
        self._diverged = self.constant(np.zeros(1, np.int32))
        self._kernels: dict[object, Kernel] = {}
        self._painter = cells.Painter()
        self._lengths_seen: dict[int, None] = {}
        self._take_up(problem, program)

    @property
    def state(self) -> list[Any]:
        return self._sides[self._side]

    @property
    def spare(self) -> list[Any]:
        return self._sides[1 - self._side]

    @property
    def is_masked(self) -> bool:
        return self.problem.medium.mask is not None

    @abstractmethod
    def prepare(self) -> None:
        """Builds the kernels for a new program or mask."""

    @abstractmethod
    def one_pass(self, steps: int, first_step: int) -> list[Launch]:
        """What takes `state` that many steps, at most `depth`, into `spare`. `first_step` counts in the step table."""

    def _take_up(self, problem: Problem, program: Program) -> None:
        sizes = {kind: np.prod(coefficients.table_shape(program, problem, kind)) for kind in KINDS.values()}
        sizes[BY_STEP] *= (MOST_PASSES + 1) * MOST_DEPTH
        tables = {kind: self.queue.allocate(max(1, int(size)), problem.scheme.dtype) for kind, size in sizes.items()}
        self.problem, self.program, self._tables = problem, program, tables
        self.forget_graphs()
        self.prepare()
        self._upload_tables(problem, None)
        self._take_up_mask()

    def _take_up_mask(self) -> None:
        problem = self.problem
        self._inside = self.queue.allocate(problem.cells if self.is_masked else 1, "uint8")
        for top, bottom in bands(*problem.shape) if self.is_masked else ():
            self.queue.upload(self._inside, top * problem.shape[1], problem.inside(top, bottom).astype(np.uint8, "C"))

    def _even_sides(self) -> None:
        """What lies outside a mask may never be written by a step, so both sides must hold it."""
        for pair in zip(self.state, self.spare, strict=True) if self.is_masked else ():
            arguments = *pair, *kernels.integers(self.problem.shape[1])
            self.queue.run(Launch(self.kernel("gpu_reduce.cu", "copy_rows", {}), self.problem.shape[0], arguments))

    def configure(self, problem: Problem) -> None:
        before, self.is_disturbed = self.problem, True
        program = self.program if has_same_form(problem, before) else program_for(problem)
        if program is self.program:
            self._upload_tables(problem, before)
            self.problem = problem
            if problem.medium.mask is not before.medium.mask:
                self.prepare()
                self._take_up_mask()
                self._even_sides()
            return
        try:
            self._take_up(problem, program)
        except GpurdError:
            self._take_up(before, program_for(before))
            raise
        self._even_sides()

    def _upload_tables(self, problem: Problem, before: Problem | None) -> None:
        for kind in coefficients.stale_kinds(self.program, problem, before):
            _, height, width = coefficients.table_shape(self.program, problem, kind)
            for top, band in coefficients.table_bands(self.program, problem, kind):
                for place, values in enumerate([band] if band.shape[1] == height else band):
                    self.queue.upload(self._tables[kind], (place * height + top) * width, values)

    def forget_graphs(self) -> None:
        self._graphs: dict[object, Callable[[], None]] = {}

    def grid_arguments(self, before: Sequence[Any] = (), after: Sequence[Any] = ()) -> list[Any]:
        return kernels.grid_arguments(
            self.problem, [*(before or self.state)], [*(after or self.spare)], list(self._tables.values())
        )

    def _stretch(self, steps: int, is_checked: bool) -> list[Launch]:
        """The launches of that many steps. The sides are swapped as if they had run."""
        known: dict[object, list[Launch]] = {}
        launches = []
        for done in range(0, steps, self.depth):
            key = min(self.depth, steps - done), done * bool(self.program.coefficients[BY_STEP]), self._side
            if key not in known:
                known[key] = self.one_pass(*key[:2])
            launches += known[key]
            self._side = 1 - self._side
        check = self.kernel("gpu_reduce.cu", "check_bound", {})
        groups = min(self.problem.shape[0], check.resident)
        numbers = *kernels.integers(*self.problem.shape, groups), *kernels.reals(self.problem, self.problem.bound)
        return (
            launches + [Launch(check, groups, (field, self._diverged, *numbers)) for field in self.state] * is_checked
        )

    def _replay(self, steps: int, is_checked: bool) -> None:
        key = steps, is_checked, self._side
        graph = self._graphs.get(key) or self.queue.record(self._stretch(steps, is_checked))
        self._side = (key[2] - steps // -self.depth) % 2
        _keep(self._graphs, key, graph)
        graph()

    def advance(self, steps: int, start: int) -> bool:
        recurs = steps in self._lengths_seen
        _keep(self._lengths_seen, steps, None)
        size = self.depth * (MOST_PASSES if recurs else PASSES_PER_BATCH)
        for done in range(0, steps, size):
            count = min(size, steps - done)
            if self.program.coefficients[BY_STEP]:  # a short pass loads a whole pass's
                by_step = coefficients.step_table(self.program, self.problem, start + done, count + self.depth)
                self.queue.upload(self._tables[BY_STEP], 0, by_step)
            if recurs or count == size:
                self._replay(count, is_checked=done + count == steps)
            else:
                for launch in self._stretch(count, is_checked=True):
                    self.queue.run(launch)
        if is_diverged := self.queue.download(self._diverged, 0, 1)[0]:
            self.queue.upload(self._diverged, 0, np.zeros(1, np.int32))
        return not is_diverged

    def constant(self, values: Array) -> Any:
        buffer = self.queue.allocate(values.size, values.dtype.name)
        self.queue.upload(buffer, 0, values)
        return buffer

    def kernel(self, file: str, name: str, switches: Mapping[str, int], program: Program | None = None) -> Kernel:
        switches = {"THREADS": self.threads, "FLOAT64": self.problem.scheme.dtype == "float64", **switches}
        key = name, program, *switches.items()
        if key not in self._kernels:
            self._kernels[key] = self.queue.build(kernels.source(file, switches, program), name, switches["THREADS"])
        return self._kernels[key]

    @staticmethod
    def launches(
        kernel: Kernel, groups: int, updates_per_group: int, before: Sequence[Any], after: Sequence[Any] = ()
    ) -> list[Launch]:
        """Splits long work into short launches of whole waves. `first_group` goes between the arguments."""
        size = max(1, UPDATES_PER_LAUNCH // updates_per_group)
        size -= size % kernel.resident if size > kernel.resident else 0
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
        buffer = self.state[self.problem.chemicals.index(chemical)]
        return self.queue.download(buffer, top * width, (bottom - top) * width).reshape(-1, width)

    def write(self, top: int, *rows: Array) -> None:
        self.is_disturbed = True
        for side in self._sides if self.is_masked else [self.state]:
            for buffer, band in zip(side, rows, strict=True):
                self.queue.upload(buffer, top * self.problem.shape[1], band)

    def load(self, *state: Field) -> None:
        self.is_disturbed = True
        if self.queue.takes_gpu_arrays and any(map(is_on_gpu, state)):
            for chemical, field in zip(self.problem.chemicals, state, strict=True):
                self.assign(chemical, field[:])
        elif cells.seed(self, state):
            self._even_sides()
        else:
            super().load(*state)

    def assign(self, chemical: Chemical, values: Any) -> None:
        self.is_disturbed = True
        place, dtype = self.problem.chemicals.index(chemical), self.problem.scheme.dtype
        if self.queue.takes_gpu_arrays and is_on_gpu(values):
            self.queue.upload(self.spare[place], 0, values)
            if not np.isfinite(self._summarised(self.spare[place], is_masked=False)[:, :2]).all():
                self._even_sides()
                raise not_finite(chemical, dtype)
        else:
            values = finite_copy(chemical, values, dtype)
        self.queue.upload(self.state[place], 0, values)
        self._even_sides()

    def device_state(self) -> tuple[Any, ...]:
        return tuple(self.queue.copy(buffer, self.problem.shape) for buffer in self.state)

    def _summarised(self, buffer: Any, is_masked: bool) -> Array:
        height, width = self.problem.shape
        numbers = *kernels.integers(width, is_masked), *kernels.reals(self.problem, np.inf)
        arguments = buffer, self._inside, self._row_summaries, *numbers
        self.queue.run(Launch(self.kernel("gpu_reduce.cu", "summarise_rows", {}), height, arguments))
        return self.queue.download(self._row_summaries, 0, 3 * height).reshape(height, 3)

    def row_summaries(self, chemical: Chemical) -> Array:
        return self._summarised(self.state[self.problem.chemicals.index(chemical)], self.is_masked)

    def _block_means(self, chemical: Chemical, window: Window, block: int, is_masked: bool) -> Any:
        rows, columns = window.shape(block)
        out = self.queue.allocate(rows * columns, "float32")
        arguments = (
            self.state[self.problem.chemicals.index(chemical)],
            self._inside,
            out,
            *kernels.integers(self.problem.shape[1], *window, block, is_masked and self.is_masked),
            *kernels.reals(self.problem, np.nan),
        )
        kernel = self.kernel("gpu_reduce.cu", "average_blocks", {})
        self.queue.run(Launch(kernel, rows * -(-columns // self.threads), arguments))
        return out

    def pixels(self, chemical: Chemical, window: Window, block: int, is_masked: bool = False) -> Pending:
        pending = self.queue.download_later(self._block_means(chemical, window, block, is_masked))
        return lambda: pending().reshape(window.shape(block))

    def colours(self, chemical: Chemical, window: Window, block: int, paint: Paint) -> Pending:
        means = self._block_means(chemical, window, block, paint.is_masked)
        return self._painter.colours(self, means, window.shape(block), paint)
