"""OpenCL, through pyopencl."""

import os
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

import numpy as np

from gpurd.backends import host
from gpurd.backends.base import Device, gigabytes, require_memory
from gpurd.backends.gpu import hardware
from gpurd.backends.gpu.device import GpuDevice
from gpurd.backends.gpu.driver import Kernel, Launch, Limits, Queue
from gpurd.errors import BackendUnavailable, GpurdError, TooLarge
from gpurd.problem.fields import Array, Shape
from gpurd.problem.grid import Pending
from gpurd.problem.problem import Problem

try:
    import pyopencl as cl
except ImportError as error:
    raise BackendUnavailable(f"pyopencl fails to load ({error}). Run pip install --force-reinstall pyopencl.") from None

OPTIONS = ["-cl-denorms-are-zero"]
INTEL = 0x8086
THREADS_PER_UNIT = 512
"""What a compute unit's registers hold of a stepping kernel."""


@contextmanager
def _translated() -> Iterator[None]:
    try:
        yield
    except cl.MemoryError as error:
        raise TooLarge(f"The device is out of memory ({error}). Use a smaller size.") from None
    except cl.Error as error:
        raise GpurdError(f"OpenCL failed ({error}). `gpurd devices --check` tests the device.") from None


@cache
def _context(device: Any) -> Any:
    return cl.Context([device])


@cache
def _program(device: Any, text: str) -> Any:
    # Drivers cache builds themselves, and pyopencl's cache needs a writable home.
    can_round = device.single_fp_config & cl.device_fp_config.CORRECTLY_ROUNDED_DIVIDE_SQRT
    options = OPTIONS + ["-cl-fp32-correctly-rounded-divide-sqrt"] * bool(can_round)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return cl.Program(_context(device), text).build(options, cache_dir=False)


def resident_groups(device: Any, threads: int, local_bytes: int) -> int:
    """OpenCL can't be asked for occupancy, so this goes by local memory and a usual number of threads."""
    if device.type & cl.device_type.CPU:
        return int(device.max_compute_units)
    # Intel counts each execution unit, though eight or more share one local memory.
    units = max(1, device.max_compute_units // 8) if device.vendor_id == INTEL else device.max_compute_units
    return int(
        units * max(1, min(THREADS_PER_UNIT // threads, max(device.local_mem_size, 1 << 16) // max(1, local_bytes)))
    )


class Buffer:
    def __init__(self, context: Any, count: int, dtype: str) -> None:
        self.count, self.dtype = count, np.dtype(dtype)
        self.memory = cl.Buffer(context, cl.mem_flags.READ_WRITE, count * self.dtype.itemsize)


def _set_arguments(handle: Any, launch: Launch) -> None:
    for place, argument in enumerate(launch.arguments):
        handle.set_arg(place, argument.memory if isinstance(argument, Buffer) else argument)


class OpenclQueue(Queue):
    def __init__(self, device: Any) -> None:
        self._device = device
        with _translated():
            self._context = _context(device)
            self._queue, self._copy_queue = cl.CommandQueue(self._context), cl.CommandQueue(self._context)

    def build(self, text: str, name: str, threads: int) -> Kernel:
        try:
            handle = cl.Kernel(_program(self._device, text), name)
            allowed = handle.get_work_group_info(cl.kernel_work_group_info.WORK_GROUP_SIZE, self._device)
            local_bytes = handle.get_work_group_info(cl.kernel_work_group_info.LOCAL_MEM_SIZE, self._device)
        except cl.Error as error:
            cause = next((line for line in str(error).splitlines() if "error" in line), str(error).partition("\n")[0])
            raise BackendUnavailable(f"The OpenCL kernel did not build ({cause}). Update the driver.") from None
        if allowed < threads:
            raise BackendUnavailable(f"The device runs {name} in groups of only {allowed}. Use the cpu backend.")
        return Kernel(handle, threads, resident_groups(self._device, threads, local_bytes))

    def allocate(self, count: int, dtype: str) -> Buffer:
        with _translated():
            return Buffer(self._context, count, dtype)

    def upload(self, buffer: Buffer, offset: int, values: Array) -> None:
        with _translated():
            cl.enqueue_copy(self._queue, buffer.memory, values, dst_offset=offset * buffer.dtype.itemsize)

    def download(self, buffer: Buffer, offset: int, count: int) -> Array:
        values = np.empty(count, buffer.dtype)
        with _translated():
            cl.enqueue_copy(self._queue, values, buffer.memory, src_offset=offset * buffer.dtype.itemsize)
        return values

    def download_later(self, buffer: Buffer) -> Pending:
        with _translated():
            # ALLOC_HOST_PTR is OpenCL's way to ask for pinned memory.
            pinned = cl.Buffer(self._context, cl.mem_flags.ALLOC_HOST_PTR, buffer.memory.size)
            ready = cl.enqueue_marker(self._queue)
            self._queue.flush()
            copied = cl.enqueue_copy(self._copy_queue, pinned, buffer.memory, wait_for=[ready])
            self._copy_queue.flush()

        def wait() -> Array:
            with _translated():
                mapped, _ = cl.enqueue_map_buffer(
                    self._copy_queue, pinned, cl.map_flags.READ, 0, (buffer.count,), buffer.dtype, wait_for=[copied]
                )
                with mapped.base:
                    return np.array(mapped)

        return wait

    def copy(self, buffer: Buffer, shape: Shape) -> Any:
        from pyopencl import array

        with _translated():
            copy = array.empty(self._queue, shape, buffer.dtype)
            cl.enqueue_copy(self._queue, copy.data, buffer.memory).wait()
        return copy

    def _enqueue(self, handle: Any, launch: Launch) -> None:
        threads = launch.kernel.threads
        cl.enqueue_nd_range_kernel(self._queue, handle, (launch.groups * threads,), (threads,))

    def run(self, launch: Launch) -> None:
        with _translated():
            _set_arguments(launch.kernel.handle, launch)
            self._enqueue(launch.kernel.handle, launch)

    def record(self, launches: Sequence[Launch]) -> Callable[[], None]:
        """Launches on the same buffers share a kernel object. A replay sets only the numbers in which they differ."""
        alike: dict[object, list[Launch]] = {}
        for launch in {id(launch): launch for launch in launches}.values():
            buffers = (id(each) for each in launch.arguments if isinstance(each, Buffer))
            alike.setdefault((launch.kernel.handle, *buffers), []).append(launch)
        bound: dict[int, tuple[Any, set[int]]] = {}
        with _translated():
            for first, *others in alike.values():
                handle = cl.Kernel(first.kernel.handle.program, first.kernel.handle.function_name)
                _set_arguments(handle, first)
                places = {
                    place
                    for other in others
                    for place, each in enumerate(other.arguments)
                    if each != first.arguments[place]
                }
                bound |= {id(launch): (handle, places) for launch in (first, *others)}

        def replay() -> None:
            with _translated():
                for launch in launches:
                    handle, places = bound[id(launch)]
                    for place in places:
                        handle.set_arg(place, launch.arguments[place])
                    self._enqueue(handle, launch)
                self._queue.flush()

        return replay

    def finish(self) -> None:
        with _translated():
            self._queue.finish()


class OpenclDevice(GpuDevice):
    backend = "opencl"

    def __init__(self, device: Any, index: int) -> None:
        self._device, self.index, self.name = device, index, device.name.strip()
        self.is_gpu = not device.type & cl.device_type.CPU
        self.maker = hardware.MAKERS.get(device.vendor_id, "") if self.is_gpu else ""
        self.has_float64 = "cl_khr_fp64" in device.extensions.split()
        threads = min(device.max_work_group_size, device.max_work_item_sizes[0])
        self.limits = Limits(threads, device.local_mem_size, device.max_compute_units)

    def versions(self) -> str:
        return f"{self._device.platform.name} {self._device.driver_version}, pyopencl {cl.VERSION_TEXT}"

    def queue(self) -> Queue:
        return OpenclQueue(self._device)

    def require_memory(self, problem: Problem, need: float) -> None:
        require_memory(problem, need, self._device.global_mem_size, self.name)
        if not self.is_gpu:
            host.require_host_memory(problem, need)
        field, allowed = problem.cells * problem.scheme.itemsize, self._device.max_mem_alloc_size
        if field > allowed:
            raise TooLarge(
                f"Each field of this grid needs {gigabytes(field)}, but OpenCL on {self.name} allows "
                f"{gigabytes(allowed)} in one buffer. Use a smaller size, or the cuda or cpu backend."
            )


def devices() -> list[Device]:
    """GPUs come first, and of those the ones with their own memory."""
    found = []
    if choice := os.environ.get("PYOPENCL_CTX"):
        try:
            found = cl.choose_devices(interactive=False)
        except (cl.Error, RuntimeError):
            raise BackendUnavailable(f"PYOPENCL_CTX={choice} matches no OpenCL device. Change or unset it.") from None
    else:
        with suppress(cl.Error):
            for platform in cl.get_platforms():
                with suppress(cl.Error):
                    found += platform.get_devices()
    if not found:
        raise BackendUnavailable(
            "No OpenCL device was found. Install your GPU's OpenCL driver, or for the CPU: apt install pocl-opencl-icd."
        )
    found.sort(key=lambda device: (bool(device.type & cl.device_type.CPU), _shares_host_memory(device)))
    return [OpenclDevice(device, index) for index, device in enumerate(found)]


def _shares_host_memory(device: Any) -> bool:
    try:
        return bool(device.host_unified_memory)
    except cl.Error:  # OpenCL 2 made this query optional
        return False
