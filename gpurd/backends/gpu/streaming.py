"""Drives kernels/gpu_stream.cu."""

from collections.abc import Callable

from gpurd.backends import kernels
from gpurd.backends.base import Tuning
from gpurd.backends.gpu.driver import Kernel, Launch, Limits
from gpurd.backends.gpu.engine import GpuEngine
from gpurd.errors import BackendUnavailable
from gpurd.problem.problem import Problem
from gpurd.problem.scheme import Scheme

# Even, so that a batch ends in the buffers where it began.
PASSES_PER_BATCH = 16
# Enough groups per compute unit to hide the barriers' waits.
GROUPS_PER_UNIT = 8


def shared_bytes(threads: int, depth: int, scheme: Scheme) -> int:
    return 2 * depth * threads * 2 * scheme.itemsize


def group_shapes(scheme: Scheme, limits: Limits) -> list[tuple[int, int]]:
    """The threads and depths that fit, the likeliest first. Wider cells and windows leave room for fewer levels."""
    if scheme.stencil == 5 and scheme.dtype == "float32":
        shapes = [(128, 8), (256, 6), (128, 4), (256, 8), (64, 4), (32, 2)]
    elif scheme.stencil == 5 or scheme.dtype == "float32":
        shapes = [(128, 4), (256, 4), (128, 6), (64, 4), (32, 2)]
    else:
        shapes = [(128, 4), (128, 2), (256, 2), (64, 2), (32, 2)]
    return [
        (threads, depth)
        for threads, depth in shapes
        if threads <= limits.threads and shared_bytes(threads, depth, scheme) <= limits.shared_bytes
    ]


def switches(problem: Problem, threads: int, depth: int, short: bool) -> dict[str, int]:
    return kernels.plain_switches(problem) | {"THREADS": threads, "DEPTH": depth, "SHORT_PASS": short}


class StreamingEngine(GpuEngine):
    _tuning: Tuning = ()

    def configure(self, problem: Problem) -> None:
        super().configure(problem)
        failure = BackendUnavailable(f"{self.device.name} allows too few threads per group; use the cpu backend.")
        # A built kernel may allow fewer threads than its device does.
        for tuning in [self._tuning] * bool(self._tuning) + self.tunings():
            try:
                self.tune(tuning)
                return
            except BackendUnavailable as error:
                failure = error
        raise failure

    def tunings(self) -> list[Tuning]:
        """Threads, depth and band height."""
        shapes = group_shapes(self.problem.scheme, self.device.limits)
        fitted = [(threads, depth, self._band_rows(threads, depth)) for threads, depth in shapes]
        # Another band height needs no new build, so those are tried first.
        others = [(threads, depth, other) for threads, depth, rows in fitted[:1] for other in (2 * rows, rows // 2)]
        return [*fitted[:1], *others, *fitted[1:]]

    def _strips(self, threads: int, depth: int) -> int:
        return -(-self.problem.domain_shape[1] // (threads - 2 * depth)) * self.problem.domains[1]

    def _band_rows(self, threads: int, depth: int) -> int:
        """Tall bands waste less on their first rows, but a small grid needs short ones to fill the device."""
        wanted = -(-GROUPS_PER_UNIT * self.device.limits.compute_units // self._strips(threads, depth))
        return max(depth, min(256, -(-self.problem.shape[0] // wanted)))

    def _kernel(self, threads: int, depth: int, short: bool) -> Kernel:
        return self.kernel("gpu_stream.cu", "advance", switches(self.problem, threads, depth, short))

    def tune(self, tuning: Tuning) -> None:
        self._kernel(tuning[0], tuning[1], short=False)
        self._tuning, self.depth = tuning, tuning[1]
        self._batches: dict[int, Callable[[], None]] = {}

    def _pass(self, levels: int) -> list[Launch]:
        """The launches of the next pass. The buffers are swapped as if it had run."""
        threads, depth, band_rows = self._tuning
        bands = -(-self.problem.domain_shape[0] // band_rows) * self.problem.domains[0]
        arguments = *self.state, *self.spare, self.feed, self.kill, *kernels.grid_arguments(self.problem)
        launches = self.launches(
            self._kernel(threads, depth, short=levels < depth),
            bands * self._strips(threads, depth),
            threads * depth * (band_rows + 3 * depth),
            arguments,
            kernels.integers(band_rows, levels),
        )
        self.state, self.spare = self.spare, self.state
        return launches

    def _batch(self) -> Callable[[], None]:
        source = id(self.state)
        if source not in self._batches:
            there_and_back = self._pass(self.depth) + self._pass(self.depth)
            self._batches[source] = self.queue.record(there_and_back * (PASSES_PER_BATCH // 2))
        return self._batches[source]

    def advance(self, steps: int, start: int) -> bool:
        batches, rest = divmod(steps, PASSES_PER_BATCH * self.depth)
        for _ in range(batches):
            self._batch()()
        for done in range(0, rest, self.depth):
            for launch in self._pass(min(self.depth, rest - done)):
                self.queue.run(launch)
        return self.is_bounded()
