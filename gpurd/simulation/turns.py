"""Lets several threads use one simulation, each in its turn."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass


@dataclass(eq=False)
class _Ticket:
    thread: int
    changes: bool


class Turns:
    """A lock that serves threads in order, since with a plain one a stepping loop would starve the rest."""

    def __init__(self) -> None:
        self._moved = threading.Condition()
        self._waiting: list[_Ticket] = []
        self._holder: _Ticket | None = None
        self._sole_changer: int | None = None

    def _is_next(self, ticket: _Ticket) -> bool:
        allowed = (each for each in self._waiting if not each.changes or self._sole_changer in (None, each.thread))
        return self._holder is None and next(allowed, None) is ticket

    def _take(self, ticket: _Ticket) -> None:
        with self._moved:
            self._waiting.append(ticket)
            try:
                self._moved.wait_for(lambda: self._is_next(ticket))
                self._holder = ticket
            finally:
                self._waiting.remove(ticket)
                self._moved.notify_all()

    def _leave(self, ticket: _Ticket) -> None:
        with self._moved:
            if self._holder is ticket:
                self._holder = None
                self._moved.notify_all()

    @contextmanager
    def taken(self, changes: bool = False, alone: bool = False) -> Iterator[None]:
        """With `alone`, other threads may only read until this ends, even while it gives way."""
        ticket, holder = _Ticket(threading.get_ident(), changes), self._holder
        if holder and holder.thread == ticket.thread:
            yield
            return
        self._take(ticket)
        self._sole_changer = ticket.thread if alone else self._sole_changer
        try:
            yield
        finally:
            self._sole_changer = None if alone else self._sole_changer
            self._leave(ticket)

    def give_way(self) -> None:
        """For the holder, at a moment when the state is whole."""
        if self._waiting and (ticket := self._holder):
            self._leave(ticket)
            self._take(ticket)
