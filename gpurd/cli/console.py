"""What commands show: notices and progress on stderr, tables on stdout."""

import logging
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import timedelta

from gpurd.cli.terminal import Unfailing

LOG_SECONDS = 10
"""Between lines of progress, when stderr is a file."""


def say(message: object) -> None:
    print(message, file=sys.stderr, flush=True)


def show(result: object) -> None:
    """For a line about work that is safe on disk, whether or not anybody reads it."""
    print(result, file=Unfailing(sys.stdout), flush=True)


class _Notices(logging.Handler):
    """Says each once, however many simulations a command makes."""

    def __init__(self) -> None:
        super().__init__()
        self._said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if (message := record.getMessage()) not in self._said:
            self._said.add(message)
            say(message)


@contextmanager
def notices() -> Iterator[None]:
    log, handler = logging.getLogger("gpurd"), _Notices()
    level = log.level
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)


@contextmanager
def progress(first: int, last: int, unit: str = "steps", cells: int = 0) -> Iterator[Callable[[int], None]]:
    """Yields a function to tell how far the work is. With `cells`, the rate is in cell updates."""
    began = shown = time.perf_counter()
    reached, reached_at = first, began

    def status(is_over: bool = False) -> str:
        rate = (reached - first) / max(reached_at - began, 1e-9)
        speed = f"{rate * cells / 1e9:.3g} Gcell/s" if cells else f"{rate:,.{0 if rate >= 10 else 2}f} {unit}/s"
        left = timedelta(seconds=round(min((last - reached) / rate, 1e12))) if rate else "…"
        return f"{reached:,}/{last:,} {unit}, {speed}, " + (
            f"in {reached_at - began:.1f} s" if is_over else f"{left} left"
        )

    with _bar(last) as draw:

        def update(done: int) -> None:
            nonlocal reached, reached_at, shown
            reached, reached_at = done, time.perf_counter()
            if reached_at - shown > (0.1 if draw else LOG_SECONDS):
                shown = reached_at
                draw(done, status()) if draw else say(status())

        yield update
    say(status(is_over=True))


@contextmanager
def _bar(total: int) -> Iterator[Callable[[int, str], None] | None]:
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn

    columns = BarColumn(), TextColumn("{task.description}")
    with Progress(
        *columns, console=Console(stderr=True), transient=True, auto_refresh=False, redirect_stdout=False
    ) as bar:
        task = bar.add_task("", total=total)
        yield lambda done, status: bar.update(task, completed=done, description=status, refresh=True)


def table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Column, Table

    built = Table(*(Column(heading, overflow="fold") for heading in headings), box=box.SIMPLE_HEAD, show_edge=False)
    for row in rows:
        built.add_row(*map(str, row))
    Console(markup=False, highlight=False, emoji=False, width=None if sys.stdout.isatty() else 140).print(built)
