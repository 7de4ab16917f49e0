"""Trouble with the terminal never costs work: a pipe may close, a login may end, and a log's disk may fill."""

import io
import os
import select
from contextlib import suppress
from typing import Any, TextIO

from gpurd import signals

PATIENCE_SECONDS = 0.2


class Unfailing(io.TextIOBase):
    """Drops what a stream will not take."""

    def __init__(self, stream: TextIO | Any) -> None:
        self._stream, self._is_stuck = stream, False

    @property
    def encoding(self) -> str:  # type: ignore[override]
        return getattr(self._stream, "encoding", None) or "utf-8"

    def isatty(self) -> bool:
        return bool(self._stream and self._stream.isatty())

    def fileno(self) -> int:
        return int(self._stream.fileno()) if self._stream else super().fileno()

    def _is_ready(self) -> bool:
        """A reader that has stalled is waited for, but not once a signal has come."""
        with suppress(OSError, ValueError):
            while not select.select([], [self.fileno()], [], 0 if self._is_stuck else PATIENCE_SECONDS)[1]:
                if self._is_stuck or signals.caught():
                    self._is_stuck = True
                    return False
        return True

    def _passed_on(self, text: str) -> bool:
        if not self._stream or not self._is_ready():
            return False
        try:
            try:
                self._stream.write(text)
            except UnicodeEncodeError:
                self._stream.write(text.encode("ascii", "backslashreplace").decode())
            self._stream.flush()
        except (OSError, ValueError):
            # Python would flush it again on the way out, and then exit with 120.
            with suppress(OSError, ValueError), open(os.devnull, "wb") as nowhere:  # noqa: PTH123
                os.dup2(nowhere.fileno(), self.fileno())
            self._stream = None
        return bool(self._stream)

    def write(self, text: str) -> int:
        if not isinstance(text, str):  # which is how click tells a text stream
            raise TypeError("write() takes text")
        self._passed_on(text)
        return len(text)

    def insist(self, text: str) -> None:
        """The Ctrl-C that stops `gpurd | tee log` has also stopped tee, but the terminal is still there."""
        if not self._passed_on(text):
            with suppress(OSError):
                terminal = os.open("/dev/tty", os.O_WRONLY | getattr(os, "O_NONBLOCK", 0))
                try:
                    os.write(terminal, os.fsencode(text))
                finally:
                    os.close(terminal)
