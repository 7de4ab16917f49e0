"""Holds Ctrl-C back until the state is whole."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from gpurd.errors import Interrupted


@dataclass
class Latch:
    caught: int = 0
    """The signal's number."""

    def check(self) -> None:
        if self.caught:
            number, self.caught = self.caught, 0
            raise Interrupted(number)


_held: list[Latch] = []


def check() -> None:
    """For long work that may safely stop here."""
    if _held and threading.current_thread() is threading.main_thread():
        _held[0].check()


@contextmanager
def held(*others: int) -> Iterator[Latch]:
    """Within this, SIGINT and `others` only set a latch, which is checked at the end if not before.

    A second Ctrl-C before then is not held back. A handler that the program has set is left alone.
    """
    if threading.current_thread() is not threading.main_thread():
        yield Latch()
        return
    if _held:
        yield _held[0]
        return
    latch = Latch()

    def catch(number: int, _: Any) -> None:
        if latch.caught == number == signal.SIGINT:
            raise KeyboardInterrupt
        latch.caught = number

    defaults = signal.default_int_handler, signal.SIG_DFL
    before = {n: signal.signal(n, catch) for n in (signal.SIGINT, *others) if signal.getsignal(n) in defaults}
    _held.append(latch)
    try:
        yield latch
    finally:
        _held.clear()
        for number, handler in before.items():
            signal.signal(number, handler)
    latch.check()
