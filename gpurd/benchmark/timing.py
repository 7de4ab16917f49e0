"""Times engines on a parameter map in which every cell is stepped."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np

from gpurd.backends import registry, tuner
from gpurd.backends.agreement import TOLERANCE, Case, state_of
from gpurd.backends.base import Device, Engine
from gpurd.backends.gpu.device import GpuDevice
from gpurd.backends.gpu.methods import SingleStepEngine
from gpurd.backends.reference import NumpyDevice
from gpurd.benchmark.limits import OPERATIONS_PER_CELL, Limits, measure_limits
from gpurd.errors import GpurdError
from gpurd.inputs.starts import Start
from gpurd.problem.fields import CHEMICALS, Array, Field, Shape
from gpurd.problem.problem import Problem
from gpurd.problem.scheme import Scheme

CHECKED_STEPS, CHECKED_ROWS = 16, 128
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
    gcells: float | None = None
    spread: float | None = None
    build_seconds: float | None = None
    error: float | None = None
    copy_gb_per_second: float | None = None
    giga_operations_per_second: float | None = None
    share_of_bandwidth: float | None = None
    share_of_arithmetic: float | None = None
    failure: str = ""


def _job(shape: Shape, scheme: Scheme) -> tuple[Problem, Field, Field]:
    return Case("bench", shape, scheme).problem(), *Start(shape, background=0.5).fields("random")


@lru_cache(maxsize=8)
def _expected(shape: Shape, scheme: Scheme) -> Array:
    """The top rows by numpy. Those more than the steps' reach below them can't matter."""
    problem, u, v = _job(shape, scheme)
    rows = min(shape[0], CHECKED_ROWS + CHECKED_STEPS)
    engine = NumpyDevice().engine(replace(problem, shape=(rows, shape[1]), f=problem.f[:rows]))
    engine.load(u[:rows], v[:rows])
    engine.advance(CHECKED_STEPS, 0)
    return state_of(engine)[:, :CHECKED_ROWS]


def _rates(engine: Engine, repeats: int) -> Array:
    timer, steps = tuner.Tuner(engine), engine.depth
    while (seconds := timer.advance(steps, 0)[1]) < SAMPLE_SECONDS / 4:
        steps *= 4
    steps = max(1, round(steps * SAMPLE_SECONDS / seconds / engine.depth)) * engine.depth
    timer.settle(max(1, steps // 3 // engine.depth) * engine.depth)
    return np.array([engine.problem.cells * steps / timer.advance(steps, 0)[1] for _ in range(repeats)])


def _timed(
    row: Row, make: Callable[[Problem], Engine], scheme: Scheme, shape: Shape, limits: Limits | None, repeats: int
) -> Row:
    problem, u, v = _job(shape, scheme)
    began = time.perf_counter()
    engine = make(problem)
    build_seconds = time.perf_counter() - began
    engine.never_skip()
    engine.load(u, v)
    engine.advance(CHECKED_STEPS, 0)
    expected = _expected(shape, scheme)
    error = float(abs(np.stack([engine.read(each, 0, expected.shape[1]) for each in CHEMICALS]) - expected).max())
    row = replace(row, build_seconds=build_seconds, error=error)
    if not error <= TOLERANCE[scheme.dtype]:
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
        share_of_bandwidth=rate * 4 * scheme.itemsize / engine.depth / limits.bytes_per_second,
        share_of_arithmetic=rate * OPERATIONS_PER_CELL[scheme.stencil] / limits.operations_per_second,
    )


def time_device(device: Device, scheme: Scheme, shapes: Sequence[Shape], repeats: int) -> Iterator[Row]:
    """A failure is a row with its reason."""
    base = Row(device.backend, device.name, device.versions())
    makers: dict[str, Callable[[Problem], Engine]] = {"plain" if device.backend == "numpy" else "tuned": device.engine}
    if isinstance(device, GpuDevice) and device.is_gpu:
        makers["one step"] = partial(SingleStepEngine, device)
    try:
        registry.verify(device)
        limits = measure_limits(device, scheme.dtype) if scheme.dtype == "float32" or device.has_float64 else None
    except GpurdError as error:
        yield replace(base, failure=str(error))
        return
    for kernel, make in makers.items():
        for shape in shapes:
            row = replace(base, kernel=kernel, height=shape[0], width=shape[1])
            try:
                yield _timed(row, make, scheme, shape, limits, repeats)
            except GpurdError as error:
                yield replace(row, failure=str(error))
