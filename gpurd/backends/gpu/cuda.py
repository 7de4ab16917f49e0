"""CUDA, through CuPy."""

import os
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any

from gpurd.backends import cache
from gpurd.backends.base import Device, require_memory
from gpurd.backends.gpu import hardware
from gpurd.backends.gpu.cupy_setup import cufft_remedy, remedy
from gpurd.backends.gpu.device import GpuDevice
from gpurd.backends.gpu.driver import Kernel, Launch, Limits, Queue
from gpurd.errors import BackendUnavailable, GpurdError, TooLarge
from gpurd.problem.fields import Array, Shape, is_on_gpu
from gpurd.problem.grid import Pending
from gpurd.problem.problem import Problem

# The update spells out its FMAs; the compiler must not make more.
OPTIONS = ("--std=c++17", "--fmad=false")
NO_DEVICE = 100  # cudaErrorNoDevice
_capturing = threading.Lock()
"""CUDA forbids waiting for a whole card while any thread captures a graph on it."""


def _version(number: int) -> str:
    return f"{number // 1000}.{number % 1000 // 10}"


def _first_line(error: BaseException) -> str:
    return str(error).strip().partition("\n")[0]


def _no_driver() -> BackendUnavailable:
    advice = hardware.driver_remedy("NVIDIA") if "NVIDIA" in hardware.cards() else "Use another backend."
    return BackendUnavailable(f"No NVIDIA driver is installed. {advice}")


def _import_cupy() -> Any:
    if "cupy" not in sys.modules:
        if not hardware.has_nvidia_driver():
            raise _no_driver()
        # CuPy makes its cache as it is imported, and fails if it can't.
        if not cache.can_write(Path(os.environ.get("CUPY_CACHE_DIR") or os.path.expanduser("~/.cupy/kernel_cache"))):  # noqa: PTH111
            os.environ["CUPY_CACHE_DIR"] = str(cache.directory() / "cupy")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            import cupy
    except Exception as error:  # a mismatch of libraries shows as any kind
        if isinstance(error, ImportError) and error.name == "cupy":
            raise BackendUnavailable(f"CuPy is not installed. {remedy()}") from None
        cause = _first_line(error.__cause__ or error)
        raise BackendUnavailable(f"CuPy fails to load ({cause}). {remedy(is_broken=True)}") from None
    return cupy


@contextmanager
def _selected(cuda: Any, index: int) -> Iterator[None]:
    """Selecting a card opens it. So unlike `with Device`, this goes back only to one that the thread has in use."""
    before = cuda.runtime.getDevice()
    goes_back = before != index and cuda.driver.ctxGetCurrent()
    if before != index:
        cuda.runtime.setDevice(index)
    try:
        yield
    finally:
        if goes_back:
            cuda.runtime.setDevice(before)


def _part(buffer: Any, offset: int, count: int) -> Any:
    """A view takes as long to make as a small copy does."""
    return buffer if count == buffer.size else buffer[offset : offset + count]


class CudaQueue(Queue):
    takes_gpu_arrays = True

    def __init__(self, cupy: Any, index: int, units: int) -> None:
        self._cupy, self._index, self._units = cupy, index, units
        with self._on_device():
            self._stream = cupy.cuda.Stream(non_blocking=True)
            self._copy_stream = cupy.cuda.Stream(non_blocking=True)

    @contextmanager
    def _on_device(self) -> Iterator[None]:
        cuda = self._cupy.cuda
        try:
            if cuda.runtime.getDevice() == self._index:
                yield
            else:
                with _selected(cuda, self._index):
                    yield
        except cuda.memory.OutOfMemoryError as error:
            raise TooLarge(f"The card is out of memory ({_first_line(error)}). Use a smaller size.") from None
        except (cuda.runtime.CUDARuntimeError, cuda.driver.CUDADriverError) as error:
            raise GpurdError(f"CUDA failed ({error}). `gpurd devices --check` tests the card.") from None

    @contextmanager
    def _active(self) -> Iterator[None]:
        with self._on_device(), self._stream:
            yield

    def build(self, text: str, name: str, threads: int) -> Kernel:
        with self._active():
            try:
                function = self._cupy.RawModule(code=text, options=OPTIONS).get_function(name)
                per_unit = self._cupy.cuda.driver.occupancyMaxActiveBlocksPerMultiprocessor(
                    function.kernel.ptr, threads, 0
                )
            except (self._cupy.cuda.compiler.CompileException, self._cupy.cuda.driver.CUDADriverError) as error:
                raise BackendUnavailable(
                    f"The CUDA kernel did not build ({_first_line(error)}). Update the NVIDIA driver, and "
                    "report the output of `gpurd devices --check` if that does not help."
                ) from None
            except RuntimeError as error:  # CuPy wants CUDA's headers even for a kernel that includes none
                raise BackendUnavailable(
                    f"CuPy can't compile ({_first_line(error).partition('. ')[0]}). {remedy()}"
                ) from None
            except OSError as error:
                raise BackendUnavailable(
                    f"CuPy can't keep a kernel ({error}). Free some space, or set CUPY_CACHE_DIR to another folder."
                ) from None
            return Kernel(function, threads, max(1, per_unit) * self._units)

    def with_transforms(self, function: Callable[..., None]) -> Kernel:
        cupy = self._cupy
        with self._active():
            try:
                fft = import_module("cupyx.scipy.fft")
                fft.rfftn(cupy.empty(4, "float32"))  # cuFFT is loaded at first use
            except (ImportError, RuntimeError, OSError) as error:
                command = cufft_remedy(cupy.cuda.runtime.runtimeGetVersion() // 1000)
                raise BackendUnavailable(f"The spectral method needs cuFFT ({_first_line(error)}). {command}") from None

        def call(grid: object, block: object, arguments: Sequence[Any]) -> None:
            try:
                function(cupy, fft, *arguments)
            except cupy.cuda.cufft.CuFFTError as error:
                raise GpurdError(f"cuFFT failed ({error}). Use a smaller size, or the cpu backend.") from None

        return Kernel(call, 1, 1)

    def allocate(self, count: int, dtype: str) -> Any:
        with self._active():
            return self._cupy.empty(count, dtype)

    def upload(self, buffer: Any, offset: int, values: Array) -> None:
        with self._on_device():
            target = _part(buffer, offset, values.size)
            if is_on_gpu(values):
                # It may still be in the making, on a stream that ours does not follow, and so may a copy to this card.
                with _capturing:
                    if isinstance(values, self._cupy.ndarray):
                        values.device.synchronize()
                    source = self._cupy.asarray(values)
                    source.device.synchronize()
                with self._stream:
                    self._cupy.copyto(target.reshape(values.shape), source, casting="unsafe")
            else:
                target.set(values.reshape(-1), stream=self._stream)
            self._stream.synchronize()

    def download(self, buffer: Any, offset: int, count: int) -> Array:
        with self._on_device():
            values: Array = _part(buffer, offset, count).get(stream=self._stream)
        return values

    def download_later(self, buffer: Any) -> Pending:
        import cupyx

        with self._active():
            pinned: Array = cupyx.empty_pinned(buffer.shape, buffer.dtype)
            self._copy_stream.wait_event(self._stream.record())
            buffer.get(stream=self._copy_stream, out=pinned, blocking=False)
            copied = self._copy_stream.record(self._cupy.cuda.Event(block=True, disable_timing=True))

        def wait(in_use: Any = buffer) -> Array:
            with self._on_device():
                copied.synchronize()
            return pinned

        return wait

    def copy(self, buffer: Any, shape: Shape) -> Any:
        self.finish()
        with self._on_device():  # on the caller's stream, which is where the copy will be used and freed
            copy = buffer.reshape(shape).copy()
            self._cupy.cuda.get_current_stream().synchronize()
        return copy

    @staticmethod
    def _launch(launch: Launch) -> None:
        launch.kernel.handle((launch.groups,), (launch.kernel.threads,), tuple(launch.arguments))

    def run(self, launch: Launch) -> None:
        with self._active():
            self._launch(launch)

    def record(self, launches: Sequence[Launch]) -> Callable[[], None]:
        with _capturing, self._active():
            self._stream.begin_capture()
            try:
                for launch in launches:
                    self._launch(launch)
            finally:
                graph = self._stream.end_capture()

        def replay(in_use: Sequence[Launch] = launches) -> None:  # a graph holds only the buffers' addresses
            with self._on_device():
                graph.launch(self._stream)

        return replay

    def finish(self) -> None:
        with self._on_device():
            self._stream.synchronize()


class CudaDevice(GpuDevice):
    backend = "cuda"
    is_gpu = True

    def __init__(self, cupy: Any, index: int) -> None:
        self._cupy, self.index = cupy, index
        facts = cupy.cuda.runtime.getDeviceProperties(index)
        self.name = facts["name"].decode(errors="replace")
        self.limits = Limits(facts["maxThreadsPerBlock"], facts["sharedMemPerBlock"], facts["multiProcessorCount"])
        self._capability = facts["major"], facts["minor"]

    def versions(self) -> str:
        runtime = self._cupy.cuda.runtime
        return (
            f"CuPy {self._cupy.__version__}, CUDA {_version(runtime.runtimeGetVersion())}, "
            f"driver for CUDA {_version(runtime.driverGetVersion())}, sm_{self._capability[0]}{self._capability[1]}"
        )

    def queue(self) -> Queue:
        if self._capability < (7, 5) and self._cupy.cuda.runtime.runtimeGetVersion() >= 13000:
            raise BackendUnavailable(f"CUDA 13 does not support {self.name}. {remedy(12)}")
        try:
            self._cupy.cuda.nvrtc.getVersion()
        except (RuntimeError, OSError, ImportError):
            raise BackendUnavailable(f"NVRTC, CUDA's compiler library, is missing. {remedy()}") from None
        return CudaQueue(self._cupy, self.index, self.limits.compute_units)

    def require_memory(self, problem: Problem, need: float) -> None:
        try:
            with _selected(self._cupy.cuda, self.index):
                free = self._cupy.cuda.runtime.memGetInfo()[0] + self._cupy.get_default_memory_pool().free_bytes()
        except self._cupy.cuda.runtime.CUDARuntimeError as error:
            raise BackendUnavailable(f"{self.name} can't be opened ({error}). See what nvidia-smi says.") from None
        require_memory(problem, need, free, self.name)


def devices() -> list[Device]:
    cupy = _import_cupy()
    runtime = cupy.cuda.runtime
    no_card = BackendUnavailable("CUDA sees no card. Check nvidia-smi and CUDA_VISIBLE_DEVICES.")
    try:
        count = runtime.getDeviceCount()
    except runtime.CUDARuntimeError as error:
        driver = runtime.driverGetVersion()
        if driver == 0:
            raise _no_driver() from None
        if error.status == NO_DEVICE:
            raise no_card from None
        if driver // 1000 < (wanted := runtime.runtimeGetVersion()) // 1000:
            raise BackendUnavailable(
                f"The NVIDIA driver is too old: it supports CUDA {_version(driver)}, and this CuPy needs "
                f"{wanted // 1000}. {remedy(12) if driver >= 12000 else hardware.driver_remedy('NVIDIA')}"
            ) from None
        raise BackendUnavailable(f"CUDA did not start ({error}). See what nvidia-smi says.") from None
    if not count:
        raise no_card
    return [CudaDevice(cupy, index) for index in range(count)]
