"""The one place that decides which tests can run. In CI, a missing runtime is a failure."""

import os
import shutil
import sys
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import pytest

from gpurd.backends import registry
from gpurd.errors import BackendUnavailable

MPIEXEC = shutil.which("mpiexec", path=str(Path(sys.executable).parent)) or shutil.which("mpiexec")
EXTRA = "make test EXTRAS=test-all"


def _has_backend(name):
    try:
        return bool(registry.devices(name))
    except BackendUnavailable:
        return False


def _has_modules(*names):
    try:
        return all(map(find_spec, names))
    except ModuleNotFoundError:
        return False


_HAS_CUPY = _has_modules("cupy")  # asked before any stand-in takes its place

RUNTIMES = {
    "numpy": (lambda: True, ""),
    "cpu": (lambda: _has_backend("cpu"), "apt install gcc"),
    "opencl": (lambda: _has_backend("opencl"), "apt install pocl-opencl-icd"),
    "nvidia card": (lambda: _HAS_CUPY and _has_backend("cuda"), ""),
    "g++": (lambda: sys.platform == "linux" and shutil.which("g++"), "on Linux, apt install g++"),
    "make": (lambda: shutil.which("make"), "apt install make"),
    "clang": (lambda: shutil.which("clang"), "apt install clang"),
    "arm": (
        lambda: shutil.which("aarch64-linux-gnu-gcc") and shutil.which("qemu-aarch64"),
        "apt install gcc-aarch64-linux-gnu libc6-dev-arm64-cross qemu-user",
    ),
    "oclgrind": (lambda: shutil.which("oclgrind"), "apt install oclgrind"),
    "cupy": (lambda: _HAS_CUPY, EXTRA),
    "nvrtc": (lambda: _has_modules("cuda.bindings"), EXTRA),
    "mpi": (lambda: MPIEXEC and _has_modules("mpi4py"), EXTRA),
    "vtk": (lambda: _has_modules("vtkmodules"), EXTRA),
    "chromium": (lambda: shutil.which("chromium") and _has_modules("playwright"), f"apt install chromium, and {EXTRA}"),
}


@cache
def has(runtime):
    return bool(RUNTIMES[runtime][0]())


def require(*runtimes):
    for runtime in runtimes:
        if not has(runtime):
            message = f"needs {runtime}: {RUNTIMES[runtime][1]}"
            pytest.fail(message) if os.environ.get("CI") else pytest.skip(message)
