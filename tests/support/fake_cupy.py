"""A strict stand-in for the parts of CuPy that gpurd uses. Kernels run on the CPU, through cuda_shim.h.

It refuses what CuPy would let through to a crash or a wrong result. Work on a stream happens only when
something waits for it, so a missing wait shows as stale data. New memory has every bit set, which is NaN in
a float, and a guard at each end.
"""

import ctypes
import mmap
import os
import platform
import re
import subprocess
import threading
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import scipy.fft

from gpurd.backends import cache as store

GUARD = 512
# NaN as a float of either width, and no likely run of pixels or integers.
GUARD_BYTES = np.resize(np.array([0xA5, 0x5A, 0xFB, 0xFF], np.uint8), GUARD)
CODES = {"b": np.uint8, "i": np.int32, "u": np.uint32, "f": np.float32, "d": np.float64}
TRANSFORMS = ("rfftn", "irfftn", "dct", "idct", "dst", "idst")
_turn = threading.RLock()


class CUDARuntimeError(RuntimeError):
    def __init__(self, status):
        super().__init__(f"cudaError {status}")
        self.status = status


class CUDADriverError(RuntimeError):
    pass


class CuFFTError(RuntimeError):
    pass


class CompileException(Exception):
    pass


class OutOfMemoryError(MemoryError):
    pass


class Event:
    def __init__(self, block=False, disable_timing=False, interprocess=False):
        self._stream, self._is_reached = None, True

    def synchronize(self):
        """Only for what came before it, so it may be called while the stream captures."""
        with _turn:
            while not self._is_reached:
                self._stream._waiting.pop(0)()


class Graph:
    def __init__(self, work):
        self._work = work

    def launch(self, stream=None):
        machine.graph_launches += 1
        for each in self._work:
            (stream or get_current_stream())._add(each)


class Stream:
    def __init__(self, null=False, non_blocking=False, ptds=False, priority=None):
        self._waiting, self._captured, self._is_null, self._device = [], None, null, machine.current_device
        if not null:
            _open()

    def __enter__(self):
        machine.streams.append(self)

    def __exit__(self, *_):
        machine.streams.pop()

    def _add(self, work):
        assert self._is_null or self._device == machine.current_device, "the stream is another device's"
        with _turn:
            (self._waiting if self._captured is None else self._captured).append(work)

    def synchronize(self):
        assert self._captured is None, "a stream can't be waited for during capture"
        with _turn:
            while self._waiting:
                self._waiting.pop(0)()

    def record(self, event=None):
        event = event or Event()
        assert self._captured is None
        event._stream, event._is_reached = self, False
        self._add(lambda: setattr(event, "_is_reached", True))
        return event

    def wait_event(self, event):
        self._add(event.synchronize)

    def begin_capture(self, mode=None):
        assert not self._is_null, "the default stream can't be captured"
        self._captured = []
        machine.captures += 1

    def end_capture(self):
        work, self._captured = self._captured, None
        return Graph(work)


def get_current_stream(device_id=-1):
    return machine.streams[-1]


def getDevice():
    return machine.current_device


def setDevice(device):
    """Since CUDA 12 this opens the card, which fails if another process has it in exclusive mode."""
    assert 0 <= device < machine.cards
    if device in machine.taken:
        raise CUDARuntimeError(46)
    machine.current_device = device
    machine.opened.add(device)


def _open():
    """As any call that needs a context does."""
    setDevice(machine.current_device)


def ctxGetCurrent():
    return 0x1000 + machine.current_device if machine.current_device in machine.opened else 0


class Device:
    def __init__(self, device=None):
        self.id = device

    def __enter__(self):
        self._before = machine.current_device
        setDevice(self.id)

    def __exit__(self, *_):
        setDevice(self._before)

    def synchronize(self):
        with Device(self.id):
            machine.streams[0].synchronize()


class Pinned(np.ndarray):
    pass


class ndarray:
    def __init__(self, values, guards):
        self._values, self._guards, self.device = values, guards, Device(machine.current_device)
        self.shape, self.dtype, self.size, self.strides = values.shape, values.dtype, values.size, values.strides

    __cuda_array_interface__ = property(lambda self: self._values.__array_interface__)

    def __array__(self, *_, **__):
        raise TypeError("Implicit conversion to a NumPy array is not allowed.")

    def _view(self, values):
        view = ndarray(values, self._guards)
        view.device = self.device
        return view

    def __getitem__(self, where):
        return self._view(self._values[where])

    def reshape(self, *shape, order="C"):
        return self._view(self._values.reshape(*shape))

    def view(self, dtype=None):
        return self._view(self._values.view(dtype))

    def copy(self, order="C"):
        copy = empty(self.shape, self.dtype)
        copyto(copy, self)
        return copy

    def get(self, stream=None, order="C", out=None, blocking=True):
        assert blocking or isinstance(out, Pinned), "only a copy to pinned memory overlaps"
        stream, out = stream or get_current_stream(), np.empty(self.shape, self.dtype) if out is None else out
        assert (out.shape, out.dtype) == (self.shape, self.dtype)
        machine.bytes_crossed += out.nbytes
        with Device(self.device.id):
            stream._add(lambda: np.copyto(out, self._values))
        if blocking:
            machine.blocking_reads += 1
            stream.synchronize()
        return out

    def set(self, arr, stream=None):
        assert isinstance(arr, np.ndarray) and (arr.shape, arr.dtype) == (self.shape, self.dtype)
        assert self._values.flags.c_contiguous
        machine.bytes_crossed += arr.nbytes
        (stream or get_current_stream())._add(lambda: np.copyto(self._values, arr))


def empty(shape, dtype=float, order="C"):
    _open()
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize + 2 * GUARD
    if size > machine.free:
        raise OutOfMemoryError(f"Out of memory allocating {size:,} bytes")
    if size > 1 << 30:  # never touched, so never really allocated
        whole = np.frombuffer(mmap.mmap(-1, size, mmap.MAP_PRIVATE | 0x4000), np.uint8)
    else:
        whole = np.full(size, 0xFF, np.uint8)
    whole[:GUARD] = whole[-GUARD:] = GUARD_BYTES
    return ndarray(whole[GUARD:-GUARD].view(dtype).reshape(shape), (whole[:GUARD], whole[-GUARD:]))


def empty_pinned(shape, dtype=float, order="C"):
    _open()
    pinned = np.empty(shape, dtype)
    pinned.reshape(-1).view(np.uint8).fill(0xFF)
    return pinned.view(Pinned)


def asarray(a, dtype=None, order=None, *, copy=None, blocking=False):
    if isinstance(a, ndarray):
        return a if a.device.id == machine.current_device else a.copy()
    array = empty(a.shape, a.dtype)
    array.set(a)
    return array


def copyto(dst, src, casting="same_kind", where=None):
    assert isinstance(src, ndarray)
    get_current_stream()._add(lambda: np.copyto(dst._values, src._values, casting))


def _on_stream(function):
    """One of numpy's or scipy's, giving a new array. It spoils its input if it may."""

    def call(x, *arguments, **settings):
        assert isinstance(x, ndarray) and x.device.id == machine.current_device
        assert get_current_stream()._captured is None, "it allocates"
        if not machine.has_cufft:
            raise ImportError("libcufft.so.12: cannot open shared object file")
        like = function(np.zeros_like(x._values), *arguments, **settings)
        result = empty(like.shape, like.dtype)

        def work():
            np.copyto(result._values, function(x._values, *arguments, **settings))
            if settings.get("overwrite_x"):
                x._values.fill(np.nan)

        get_current_stream()._add(work)
        return result

    return call


@cache
def _compiled(code):
    exports = "".join(f"\nEXPORT({name})" for name in re.findall(r"^KERNEL (\w+)", code, re.MULTILINE))
    text = Path(__file__).with_name("cuda_shim.h").read_text() + code + exports
    library = store.directory() / f"shim-{store.digest(text)}.so"
    if not library.exists():
        flags = ["-std=c++17", "-O1", "-ffp-contract=off", "-U_FORTIFY_SOURCE", "-fPIC", "-shared", "-Wl,-Bsymbolic"]
        flags += ["-march=native"] * (platform.machine() == "x86_64")
        draft = library.with_suffix(f".{os.getpid()}")
        built = subprocess.run(["g++", *flags, "-xc++", "-", "-o", draft], input=text, text=True, capture_output=True)
        if built.returncode:
            raise CompileException(built.stderr)
        draft.replace(library)
    return ctypes.CDLL(str(library))


class RawKernel:
    def __init__(self, code, name):
        self._code, self._name = code, name
        self._ptr = len(machine.built)
        self._most_threads = int(re.search(r"#define THREADS (\d+)", code)[1])

    kernel = property(lambda self: SimpleNamespace(ptr=self._ptr))

    def __call__(self, grid, block, args, **kwargs):
        library = _compiled(self._code)
        signature = ctypes.CFUNCTYPE(ctypes.c_char_p)((f"{self._name}_signature", library))().decode()
        (blocks,), (threads,) = grid, block
        assert type(blocks) is int and 1 <= blocks < 2**31, f"{blocks} blocks"
        assert type(threads) is int and 1 <= threads <= min(1024, self._most_threads), f"{threads} threads"
        assert isinstance(args, tuple) and len(args) == len(signature), f"{len(args)} arguments for {signature}"
        values = []
        for place, (code, argument) in enumerate(zip(signature, args, strict=True)):
            if code.isupper():
                assert isinstance(argument, ndarray) and argument.dtype == CODES[code.lower()], f"argument {place}"
                assert argument._values.flags.c_contiguous, f"argument {place} is strided"
                assert argument.device.id == machine.current_device, f"argument {place} is on another device"
                values.append(np.array(argument._values.ctypes.data, np.uintp))
            else:
                assert type(argument) is CODES[code], f"argument {place} is {type(argument)}, not {CODES[code]}"
                values.append(np.array(argument))
        machine.launches += 1

        def work():
            pointers = (ctypes.c_void_p * len(values))(*(value.ctypes.data for value in values))
            assert getattr(library, f"{self._name}_launch")(pointers, blocks, threads), "threads parted at a barrier"
            for array in (each for each in args if isinstance(each, ndarray)):
                assert all((guard == GUARD_BYTES).all() for guard in array._guards), "a write went out of bounds"

        get_current_stream()._add(work)


class RawModule:
    def __init__(self, code=None, *, path=None, options=()):
        assert isinstance(options, tuple)
        self._code, self._options = code, options

    def get_function(self, name):
        assert f"KERNEL {name}(" in self._code
        _open()
        if not machine.has_headers:
            raise RuntimeError("Failed to find CUDA headers. Please install CUDA toolkit headers.")
        if machine.is_disk_full:
            raise OSError(28, "No space left on device")
        machine.built.append((name, self._code, self._options))
        return RawKernel(self._code, name)


def occupancyMaxActiveBlocksPerMultiprocessor(func, blockSize, dynamicSMemSize):
    assert type(func) is int and func > 0 and dynamicSMemSize == 0
    return machine.occupancy(*machine.built[func - 1], blockSize)


def getDeviceCount():
    if machine.status:
        raise CUDARuntimeError(machine.status)
    return machine.cards


def getDeviceProperties(device):
    sizes = {"maxThreadsPerBlock": 1024, "sharedMemPerBlock": 48 * 1024, "multiProcessorCount": machine.units}
    return {"name": f"Stand-in {device}".encode(), "major": machine.major, "minor": 0, **sizes}


def memGetInfo():
    _open()
    return machine.free, machine.free


def getVersion():
    if not machine.has_nvrtc:
        raise RuntimeError("Failure finding libnvrtc.so")
    return 13, 0


machine = SimpleNamespace()
"""What the stand-in pretends to run on, and what it has seen. Tests change it through `cupy.machine`."""


def modules():
    vars(machine).update(cards=2, status=0, driver=13000, major=8, has_nvrtc=True, free=1 << 32, current_device=0)
    vars(machine).update(has_headers=True, has_cufft=True, is_disk_full=False, taken=set(), opened=set())
    vars(machine).update(built=[], launches=0, graph_launches=0, bytes_crossed=0)
    vars(machine).update(units=1, occupancy=lambda name, code, options, threads: 4, captures=0, blocking_reads=0)
    machine.streams = [Stream(null=True)]
    runtime = SimpleNamespace(
        CUDARuntimeError=CUDARuntimeError,
        getDeviceCount=getDeviceCount,
        getDeviceProperties=getDeviceProperties,
        driverGetVersion=lambda: machine.driver,
        runtimeGetVersion=lambda: 13000,
        memGetInfo=memGetInfo,
        getDevice=getDevice,
        setDevice=setDevice,
    )
    cuda = SimpleNamespace(
        Device=Device,
        Event=Event,
        Graph=Graph,
        Stream=Stream,
        get_current_stream=get_current_stream,
        runtime=runtime,
        nvrtc=SimpleNamespace(getVersion=getVersion),
        driver=SimpleNamespace(
            occupancyMaxActiveBlocksPerMultiprocessor=occupancyMaxActiveBlocksPerMultiprocessor,
            CUDADriverError=CUDADriverError,
            ctxGetCurrent=ctxGetCurrent,
        ),
        compiler=SimpleNamespace(CompileException=CompileException),
        cufft=SimpleNamespace(CuFFTError=CuFFTError),
        memory=SimpleNamespace(OutOfMemoryError=OutOfMemoryError),
    )
    cupy = SimpleNamespace(
        __version__="stand-in",
        machine=machine,
        cuda=cuda,
        ndarray=ndarray,
        RawKernel=RawKernel,
        RawModule=RawModule,
        asarray=asarray,
        copyto=copyto,
        empty=empty,
        roll=lambda a, shift, axis=None: _on_stream(np.roll)(a, shift, axis),
        get_default_memory_pool=lambda: SimpleNamespace(free_bytes=lambda: 0),
    )
    fft = SimpleNamespace(**{name: _on_stream(getattr(scipy.fft, name)) for name in TRANSFORMS})
    return {"cupy": cupy, "cupyx": SimpleNamespace(empty_pinned=empty_pinned), "cupyx.scipy.fft": fft}
