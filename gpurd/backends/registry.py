"""Finds devices, and picks one for a problem."""

import logging
import os
import shutil
import sys
from collections.abc import Callable, Iterator
from functools import partial
from importlib import import_module

from gpurd import __version__
from gpurd.backends import cache, host, kernels, trial
from gpurd.backends.base import Device, Engine
from gpurd.backends.gpu import hardware
from gpurd.checks import choice, whole_number
from gpurd.errors import BackendUnavailable, GpurdError, TooLarge
from gpurd.problem.problem import Problem

MODULES = {"cuda": "gpu.cuda", "opencl": "gpu.opencl", "cpu": "cpu", "numpy": "reference"}
BACKENDS = tuple(MODULES)

log = logging.getLogger("gpurd")
_verified: set[str] = set()
_driver_owners: dict[str, int] = {}
"""The process that started each driver. A forked child that called it would hang."""


def _module(backend: str) -> str:
    return f"gpurd.backends.{MODULES[backend]}"


def _pass_once(key: str, attempt: Callable[[], None]) -> None:
    """Only a pass is remembered."""
    if key not in _verified and cache.recall("verdict", key) is not True:
        attempt()
        cache.remember("verdict", key, True)
    _verified.add(key)


def devices(backend: str) -> list[Device]:
    """At least one, or `BackendUnavailable`."""
    if backend in ("cuda", "opencl") and _driver_owners.setdefault(backend, os.getpid()) != os.getpid():
        raise BackendUnavailable(
            f"The {backend} driver does not survive a fork. Start workers with multiprocessing.get_context('spawn')."
        )
    if backend == "opencl" and "pyopencl" not in sys.modules:  # to list them is to run every driver's code
        drivers = [(file, file.lstat().st_mtime) for file in hardware.opencl_drivers()]
        key = cache.digest(drivers, *map(os.environ.get, hardware.LOADER_SETTINGS), host.processor())
        _pass_once(key, partial(trial.in_child, _module(backend)))
    found: list[Device] = import_module(_module(backend)).devices()
    return found


def identity(device: Device) -> str:
    return cache.digest(str(device), device.versions(), host.processor(), __version__, kernels.fingerprint())


def verify(device: Device) -> None:
    """Raises `GpurdError` unless the device has built a kernel and matched numpy."""
    if device.backend == "opencl":
        key = cache.digest(identity(device), shutil.which("ld"))  # PoCL aborts without one
        _pass_once(key, partial(trial.in_child, _module("opencl"), device.index))
    elif device.backend != "numpy":
        _pass_once(identity(device), partial(trial.probe, device))


def _numbered(found: list[Device], index: int) -> Device:
    if index >= len(found):
        listed = "; ".join(f"{device.index}: {device.name}" for device in found)
        raise ValueError(f"{found[0].backend} has no device {index}. Choose from {listed}.")
    return found[index]


def survey(backend: str = "auto", index: int | None = None) -> list[tuple[str, Device | GpurdError]]:
    """Each device of one backend or of all, or why a backend has none."""
    found: list[tuple[str, Device | GpurdError]] = []
    for name in BACKENDS if backend == "auto" else [backend]:
        try:
            listed = devices(name)
        except BackendUnavailable as error:
            found.append((name, error))
            continue
        if index is not None and (backend != "auto" or listed[0].is_gpu):
            listed = [_numbered(listed, index)]
        found += [(name, device) for device in listed]
    return found


def idle_cards(opencl: list[Device]) -> dict[str, str]:
    """The makers of the cards that need OpenCL and are not among these devices, each with the remedy."""
    served = {"NVIDIA", *(getattr(device, "maker", "") for device in opencl)}
    return {maker: hardware.why_not_opencl(maker) for maker in hardware.cards() if maker not in served}


def _by_preference(index: int | None, turn: int, reasons: dict[str, GpurdError]) -> Iterator[Device]:
    def usable(backend: str) -> list[Device]:
        try:
            return devices(backend)
        except BackendUnavailable as error:
            reasons[backend] = error
            return []

    def pick(cards: list[Device]) -> list[Device]:
        if index is not None and cards:
            return [_numbered(cards, index)]
        return cards[turn % len(cards) :] + cards[: turn % len(cards)] if cards else []

    # Loading CuPy or OpenCL takes longer than many a run, so each is first asked whether it could have a card.
    has_nvidia = hardware.has_nvidia_driver() or "NVIDIA" in hardware.cards()
    if has_nvidia or "cupy" in sys.modules:
        yield from pick(usable("cuda"))
        if "cuda" in reasons and has_nvidia:
            log.warning("Passing over cuda: %s", reasons["cuda"])
    gpus = [device for device in usable("opencl") if device.is_gpu] if hardware.opencl_may_have_gpu() else []
    if isinstance(reasons.get("opencl"), trial.DriverCrashed):
        log.warning("Passing over opencl: %s", reasons["opencl"])
    else:
        for maker, remedy in idle_cards(gpus).items():
            if not gpus or maker != "Intel":  # which is seldom the faster of two
                log.warning("%s", remedy)
    yield from pick(gpus)
    if index:
        raise ValueError(f"There is no usable GPU numbered {index}. `gpurd devices` lists them.")
    yield from usable("cpu")
    yield from devices("numpy")  # which is faster than OpenCL on a CPU


def _automatic(problem: Problem, index: int | None, turn: int) -> Engine:
    reasons: dict[str, GpurdError] = {}
    for device in _by_preference(index, turn, reasons):
        try:
            verify(device)
            engine = device.engine(problem)
        except GpurdError as error:
            if isinstance(error, TooLarge) and not device.is_gpu:
                raise  # the rest share this memory, and need more of it
            reasons[device.backend] = error
            if device.is_gpu:
                log.warning("Passing over %s: %s", device, error)
            continue
        if device.backend == "numpy":
            log.warning("Using numpy, which is slow. %s", reasons["cpu"])
        return engine
    raise BackendUnavailable(" ".join(map(str, reasons.values())))


def open_engine(problem: Problem, backend: str = "auto", index: int | None = None, turn: int = 0) -> Engine:
    """With no `index`, ranks on one machine take the cards by `turn`."""
    backend = choice("backend", backend, ("auto", *BACKENDS))
    index = None if index is None else whole_number("device", index)
    if backend == "auto":
        return _automatic(problem, index, turn)
    found = devices(backend)
    cards = [device for device in found if device.is_gpu] or found
    device = cards[turn % len(cards)] if index is None else _numbered(found, index)
    verify(device)
    return device.engine(problem)
