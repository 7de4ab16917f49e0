"""A device's own copy bandwidth and arithmetic rate."""

import time
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from gpurd.backends import kernels
from gpurd.backends.base import Device
from gpurd.backends.cpu import CpuDevice, threads
from gpurd.backends.cpu.compiler import Library
from gpurd.backends.gpu.device import GpuDevice
from gpurd.backends.gpu.driver import Launch

OPERATIONS_PER_CELL = {5: 16, 9: 22}
COPY_BYTES = 1 << 27
CPU_ROUNDS, GPU_ROUNDS = 6_000_000, 2048


class Limits(NamedTuple):
    bytes_per_second: float
    """Read plus written."""
    operations_per_second: float
    """Adds and FMAs, each counting one."""


def best_rate(work: Callable[[], float], repeats: int = 5) -> float:
    """`work` returns how much it did."""
    rates = []
    for _ in range(repeats):
        began = time.perf_counter()
        rates.append(work() / (time.perf_counter() - began))
    return max(rates)


def cpu_operations(count: int, dtype: str) -> float:
    """Keeps that many threads busy for some tens of milliseconds."""
    library = Library("cpu_limits.c", {"FLOAT64": dtype == "float64"})
    arguments = np.zeros(1, dtype), np.dtype(dtype).type(0.5)
    threads.together([library.bind("arithmetic", *arguments, CPU_ROUNDS)] * count)
    return count * CPU_ROUNDS * library.call("arithmetic", *arguments, 1)


def _cpu_limits(count: int, dtype: str) -> Limits:
    source, target = np.ones(COPY_BYTES, np.uint8), np.ones(COPY_BYTES, np.uint8)

    def copy() -> float:
        threads.together([partial(np.copyto, target[a:b], source[a:b]) for a, b in threads.shares(COPY_BYTES, count)])
        return 2 * COPY_BYTES

    return Limits(best_rate(copy), best_rate(lambda: cpu_operations(count, dtype)))


def _gpu_limits(device: GpuDevice, dtype: str, copy_bytes: int) -> Limits:
    queue, group = device.queue(), min(128, device.limits.threads)
    text = kernels.source("gpu_limits.cu", {"THREADS": group, "FLOAT64": dtype == "float64"})
    count = copy_bytes // np.dtype(dtype).itemsize
    source, target = queue.allocate(count, dtype), queue.allocate(count, dtype)
    queue.upload(source, 0, np.ones(count, dtype))
    groups, rounds = min(64 * device.limits.compute_units, count // group), GPU_ROUNDS

    def timed(launch: Launch, amount: int) -> float:
        def work() -> float:
            for _ in range(4):
                queue.run(launch)
            queue.finish()
            return 4 * amount

        return best_rate(work, 4)

    copy = Launch(queue.build(text, "copy", group), copy_bytes // 16 // group, (source, target))
    arithmetic = Launch(
        queue.build(text, "arithmetic", group), groups, (target, np.dtype(dtype).type(0.5), np.int32(rounds))
    )
    return Limits(timed(copy, 2 * copy_bytes), timed(arithmetic, 16 * rounds * groups * group))


def measure_limits(device: Device, dtype: str, copy_bytes: int = 4 * COPY_BYTES) -> Limits | None:
    """None for numpy, which has no kernel of its own to hold against them."""
    if isinstance(device, GpuDevice):
        return _gpu_limits(device, dtype, copy_bytes if device.is_gpu else min(copy_bytes, COPY_BYTES))
    return _cpu_limits(device.threads, dtype) if isinstance(device, CpuDevice) else None
