"""Finds devices, and picks one for a problem."""

import logging
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path

from gpurd import __version__
from gpurd.backends import agreement, cache, host, kernels
from gpurd.backends.base import Device, Engine
from gpurd.checks import choice, whole_number
from gpurd.errors import BackendUnavailable, GpurdError, TooLarge
from gpurd.problem.problem import Problem

MODULES = {"cuda": "gpu.cuda", "opencl": "gpu.opencl", "cpu": "cpu", "numpy": "reference"}
BACKENDS = tuple(MODULES)

log = logging.getLogger("gpurd")
_verified: set[str] = set()


def devices(backend: str) -> list[Device]:
    """At least one, or `BackendUnavailable`."""
    found: list[Device] = import_module(f"gpurd.backends.{MODULES[backend]}").devices()
    return found


def identity(device: Device) -> str:
    return cache.digest(str(device), device.versions(), host.processor(), __version__, kernels.fingerprint())


def verify(device: Device) -> None:
    """Raises `GpurdError` unless the device has built a kernel and matched numpy. Only a pass is remembered."""
    key = identity(device)
    if device.backend != "numpy" and key not in _verified and cache.recall("verdict", key) is not True:
        outcome = agreement.compare(agreement.PROBE, device)
        if not outcome.agrees:
            raise BackendUnavailable(
                f"{device} gives wrong results (off by {outcome.error:.1e}). Use another backend, and report "
                "the output of `gpurd devices --check`."
            )
        cache.remember("verdict", key, True)
    _verified.add(key)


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


def _has_nvidia_driver() -> bool:
    return any(
        Path(path).exists() for path in ("/proc/driver/nvidia", "/dev/nvidiactl", "C:/Windows/System32/nvcuda.dll")
    )


def _by_preference(index: int | None, turn: int, reasons: dict[str, str]) -> Iterator[Device]:
    def usable(backend: str) -> list[Device]:
        try:
            return devices(backend)
        except BackendUnavailable as error:
            reasons[backend] = str(error)
            return []

    def pick(cards: list[Device]) -> list[Device]:
        if index is not None and cards:
            return [_numbered(cards, index)]
        return cards[turn % len(cards) :] + cards[: turn % len(cards)] if cards else []

    yield from pick(usable("cuda"))
    if "cuda" in reasons and _has_nvidia_driver():
        log.warning("Passing over cuda: %s", reasons["cuda"])
    opencl = usable("opencl")
    yield from pick([device for device in opencl if device.is_gpu])
    if index:
        raise ValueError(f"There is no usable GPU numbered {index}. `gpurd devices` lists them.")
    yield from usable("cpu")
    yield from (device for device in opencl if not device.is_gpu)
    yield from devices("numpy")


def _automatic(problem: Problem, index: int | None, turn: int) -> Engine:
    reasons: dict[str, str] = {}
    for device in _by_preference(index, turn, reasons):
        try:
            verify(device)
            engine = device.engine(problem)
        except GpurdError as error:
            if isinstance(error, TooLarge) and not device.is_gpu:
                raise  # the rest share this memory, and need more of it
            reasons[device.backend] = str(error)
            if device.is_gpu:
                log.warning("Passing over %s: %s", device, error)
            continue
        if device.backend == "numpy":
            log.warning("Using numpy, which is slow. %s", " ".join(f"{name}: {why}" for name, why in reasons.items()))
        elif "cpu" in reasons:
            log.warning("Passing over cpu: %s", reasons["cpu"])
        return engine
    raise BackendUnavailable(" ".join(reasons.values()))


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
