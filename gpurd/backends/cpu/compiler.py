"""Builds C kernels with the system's compiler, caches them and loads them."""

import ctypes
import hashlib
import os
import platform
import shlex
import shutil
import subprocess
import tempfile
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from gpurd.backends import cache as store
from gpurd.backends import host, kernels
from gpurd.errors import BackendUnavailable
from gpurd.methods.stages import Program

ARITHMETIC = ("-ffp-contract=off", "-fno-math-errno", "-fno-trapping-math")
FLAGS = ("-std=gnu11", "-O3", *ARITHMETIC, "-fno-strict-aliasing", "-fPIC", "-shared")
REMEDY = "Install gcc or clang (apt install gcc; xcode-select --install), or name one in CC."
CHECKSUM_BYTES = 32


@dataclass(frozen=True)
class Compiler:
    command: tuple[str, ...]
    version: str

    def target_flags(self) -> tuple[str, ...]:
        if any(word.startswith(("-march", "-mcpu")) for word in self.command):
            return ()
        if platform.machine().lower() in ("x86_64", "amd64"):
            return "-march=native", "-mprefer-vector-width=512"
        return ()  # NEON and its FMA are part of every 64-bit ARM


def find() -> Compiler:
    return _find(os.environ.get("CC", ""), os.environ.get("PATH", ""))


@cache
def _find(requested: str, path: str) -> Compiler:
    try:
        command = shlex.split(requested) or [name for name in ("cc", "gcc", "clang") if shutil.which(name)][:1]
        if not command:
            raise BackendUnavailable(f"No C compiler was found. {REMEDY}")
        answer = subprocess.run([*command, "--version"], capture_output=True, text=True, check=True)
    except (OSError, ValueError, subprocess.CalledProcessError):
        raise BackendUnavailable(f"The C compiler {requested or 'cc'!r} does not run. {REMEDY}") from None
    return Compiler(tuple(command), answer.stdout.partition("\n")[0])


def _compile(compiler: Compiler, text: str) -> bytes:
    with tempfile.TemporaryDirectory(prefix="gpurd-") as folder:
        built = Path(folder, "kernel.so")
        command = [*compiler.command, *FLAGS, *compiler.target_flags(), "-x", "c", "-", "-o", str(built), "-lm"]
        # In a session of its own, so that Ctrl-C reaches the run and does not pass for a broken compiler.
        result = subprocess.run(command, input=text, capture_output=True, text=True, start_new_session=True)
        if result.returncode or not built.exists():
            lines = result.stderr.strip().splitlines() or ["no message"]
            cause = next((line for line in lines if "error" in line), lines[0])
            raise BackendUnavailable(f"{compiler.command[0]} could not build the kernel ({cause}). {REMEDY}")
        return built.read_bytes()


def _is_intact(path: Path) -> bool:
    """Loading a damaged library can crash the process, so each ends with a checksum of the rest."""
    try:
        content = path.read_bytes()
    except OSError:
        return False
    return hashlib.sha256(content[:-CHECKSUM_BYTES]).digest() == content[-CHECKSUM_BYTES:]


@cache
def _load(compiler: Compiler, text: str) -> ctypes.CDLL:
    name = f"kernel-{store.digest(text, compiler, FLAGS, platform.machine(), platform.libc_ver(), host.processor())}.so"
    shared = store.directory() / name
    if _is_intact(shared):
        with suppress(OSError):
            return ctypes.CDLL(str(shared))
    library = _compile(compiler, text)
    with suppress(OSError):
        store.put(shared, library + hashlib.sha256(library).digest())
        return ctypes.CDLL(str(shared))
    try:  # the cache is full, or forbids running code, or the system refuses the checksum's extra bytes
        store.put(store.private_directory() / name, library)
        return ctypes.CDLL(str(store.private_directory() / name))
    except OSError as error:
        raise BackendUnavailable(
            f"The built kernel can't be loaded ({error}). Set GPURD_CACHE to a folder that may hold programs."
        ) from None


class Library:
    """A built kernel file."""

    def __init__(self, name: str, switches: Mapping[str, int], program: Program | None = None) -> None:
        self._library = _load(find(), kernels.source(name, switches, program))

    def bind(self, function: str, *arguments: Any) -> Callable[[], int]:
        """Arrays go as pointers, numpy scalars as their own C types, and Python integers as 64 bits."""
        entry = getattr(self._library, function)
        entry.restype = ctypes.c_int64
        return partial(entry, *map(_as_c, arguments))

    def call(self, function: str, *arguments: Any) -> int:
        return self.bind(function, *arguments)()


_C_TYPES: dict[type, Any] = {
    int: ctypes.c_int64,
    np.int32: ctypes.c_int32,
    np.uint32: ctypes.c_uint32,
    np.float32: ctypes.c_float,
    np.float64: ctypes.c_double,
}


def _as_c(argument: Any) -> Any:
    if isinstance(argument, np.ndarray):
        return argument.ctypes.data_as(ctypes.c_void_p)  # which keeps the array alive
    if isinstance(argument, ctypes.Structure):
        return ctypes.byref(argument)
    return _C_TYPES[type(argument)](argument)
