"""Holds signals back until the state is whole."""

import _signal  # type: ignore[import-not-found]  # signal's wrappers would double what a short step() costs
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from gpurd.errors import Interrupted

_NAMES = ("INT", "TERM", "HUP", "QUIT", "USR1", "USR2", "XCPU", "ALRM", "VTALRM", "PROF", "POLL", "PWR", "BREAK")
_REAL_TIME = range(getattr(signal, "SIGRTMIN", 1), getattr(signal, "SIGRTMAX", 0) + 1)
ENDINGS: tuple[int, ...] = (
    *(getattr(signal, f"SIG{name}") for name in _NAMES if hasattr(signal, f"SIG{name}")),
    *_REAL_TIME,
)
"""Those that come from outside, would end the process, and can be caught."""
ECHO_SECONDS = 0.05
"""`timeout` and other wrappers pass on a Ctrl-C that has already reached the whole process group."""


def name_of(number: int) -> str:
    return f"SIGRTMIN+{number - _REAL_TIME.start}" if number in _REAL_TIME[1:] else signal.Signals(number).name


@dataclass
class Latch:
    caught: int = 0
    """The first signal's number."""
    is_raised: bool = False

    def check(self) -> None:
        """Raises only once, so that nothing gets in the way of the rescue."""
        if self.caught and not self.is_raised:
            self.is_raised = True
            raise Interrupted(self.caught)


_held: list[Latch] = []


def _latch() -> Latch:
    return _held[0] if _held and threading.current_thread() is threading.main_thread() else Latch()


def check() -> None:
    """For long work that may safely stop here."""
    _latch().check()


def caught() -> int:
    return _latch().caught


def is_insistent(cause: BaseException) -> bool:
    """Whether this is a second Ctrl-C, which is to end the program at once."""
    return isinstance(cause, KeyboardInterrupt) and not isinstance(cause, Interrupted) and bool(caught())


def relay(number: int) -> None:
    """As if the signal had come here."""
    latch = _latch()
    latch.caught = latch.caught or number


@contextmanager
def deferred() -> Iterator[None]:
    """Within this, `check` does not raise."""
    latch = _latch()
    was_raised, latch.is_raised = latch.is_raised, True
    try:
        yield
    finally:
        latch.is_raised = was_raised


@contextmanager
def held(*others: int) -> Iterator[Latch]:
    """Within this, SIGINT and `others` only set a latch, which is checked at the end if not before.

    A second Ctrl-C is not held back. A handler that the program has set is left alone.
    """
    if _held or threading.current_thread() is not threading.main_thread():
        yield _latch()
        return
    latch = Latch()
    presses: list[float] = []

    def catch(number: int, _: Any) -> None:
        latch.caught = latch.caught or number
        if number == signal.SIGINT:
            presses.append(time.monotonic())
            if presses[-1] - presses[0] > ECHO_SECONDS:
                raise KeyboardInterrupt

    defaults = signal.default_int_handler, signal.SIG_DFL
    before = {n: _signal.signal(n, catch) for n in {signal.SIGINT, *others} if _signal.getsignal(n) in defaults}
    _held.append(latch)
    try:
        yield latch
    finally:
        _held.clear()
        for number, handler in before.items():
            _signal.signal(number, handler)
    latch.check()


@contextmanager
def kept_from_children() -> Iterator[None]:
    """A program started within this is deaf to `ENDINGS`, which schedulers send to every process of a job."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, ENDINGS)
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
