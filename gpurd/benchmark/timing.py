"""Times engines on a parameter map in which every cell is stepped."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from gpurd.backends import registry, tuner
from gpurd.backends.agreement import TOLERANCE
from gpurd.backends.base import Device, Engine
from gpurd.backends.gpu.device import GpuDevice
from gpurd.backends.gpu.methods import SingleStepEngine
from gpurd.benchmark.job import CHECKED_STEPS, Job, operations_per_cell
from gpurd.benchmark.limits import Limits, measure_limits
from gpurd.errors import GpurdError
from gpurd.methods.programs import program_for
from gpurd.problem.fields import Array, Sides, spelt
from gpurd.problem.problem import Problem

SAMPLE_SECONDS = 0.15


@dataclass(frozen=True)
class Row:
    """Rates are in 10⁹ cell updates a second. `spread` is the samples' range over their median."""

    backend: str
    device: str = ""
    versions: str = ""
    kernel: str = ""
    width: int | None = None
    height: int | None = None
    depth: int | None = None
    gcells: float | None = None
    spread: float | None = None
    build_seconds: float | None = None
    error: float | None = None
    copy_gb_per_second: float | None = None
    giga_operations_per_second: float | None = None
    share_of_bandwidth: float | None = None
    share_of_arithmetic: float | None = None
    failure: str = ""

    @property
    def sides(self) -> Sides:
        return tuple(filter(None, (self.depth, self.height, self.width)))

    @property
    def size(self) -> str:
        return spelt(self.sides)


def _rates(engine: Engine, repeats: int) -> Array:
    timer, steps = tuner.Tuner(engine), engine.depth
    while (seconds := timer.advance(steps, 0, tuner.LONG)[1]) < SAMPLE_SECONDS / 4:
        steps *= 4
    steps = max(1, round(steps * SAMPLE_SECONDS / seconds / engine.depth)) * engine.depth
    timer.settle(max(1, steps // 3 // engine.depth) * engine.depth)
    return np.array([engine.problem.cells * steps / timer.advance(steps, 0, tuner.LONG)[1] for _ in range(repeats)])


def _timed(row: Row, make: Callable[[Problem], Engine], job: Job, limits: Limits | None, repeats: int) -> Row:
    problem, state = job.at(row.sides)
    scheme = problem.scheme
    began = time.perf_counter()
    engine = make(problem)
    build_seconds = time.perf_counter() - began
    engine.never_skip()
    engine.load(*state)
    engine.advance(CHECKED_STEPS, 0)
    expected = job.expected(row.sides)
    error = float(
        abs(np.stack([engine.read(each, 0, expected.shape[1]) for each in problem.chemicals]) - expected).max()
    )
    row = replace(row, build_seconds=build_seconds, error=error)
    if not error <= TOLERANCE[scheme.dtype] * max(1, abs(expected).max()):
        return replace(row, failure=f"Its answer is off numpy's by {error:.1e}, so it was not timed.")
    rates = _rates(engine, repeats)
    rate = float(np.median(rates))
    row = replace(row, gcells=rate / 1e9, spread=float(np.ptp(rates)) / rate)
    if not limits:
        return row
    return replace(
        row,
        copy_gb_per_second=limits.bytes_per_second / 1e9,
        giga_operations_per_second=limits.operations_per_second / 1e9,
        share_of_bandwidth=rate * 2 * len(problem.chemicals) * scheme.itemsize / engine.depth / limits.bytes_per_second,
        share_of_arithmetic=rate * operations_per_cell(problem) / limits.operations_per_second,
    )


def time_device(device: Device, job: Job, grids: Sequence[Sides], repeats: int) -> Iterator[Row]:
    """A failure is a row with its reason."""
    base = Row(device.backend, device.name, device.versions())
    makers: dict[str, Callable[[Problem], Engine]] = {"plain" if device.backend == "numpy" else "tuned": device.engine}
    sample = job.at((8,) * min(map(len, grids)))[0]
    scheme = sample.scheme
    if isinstance(device, GpuDevice) and device.is_gpu and len(program_for(sample).stages) == 1:
        makers["one step"] = partial(SingleStepEngine, device)
    try:
        registry.verify(device)
        limits = measure_limits(device, scheme.dtype) if scheme.dtype == "float32" or device.has_float64 else None
    except GpurdError as error:
        yield replace(base, failure=str(error))
        return
    for kernel, make in makers.items():
        for *layers, height, width in grids:
            if layers and kernel == "one step":
                continue
            row = replace(base, kernel=kernel, depth=layers[0] if layers else None, height=height, width=width)
            try:
                yield _timed(row, make, job, limits, repeats)
            except GpurdError as error:
                yield replace(row, failure=str(error))
