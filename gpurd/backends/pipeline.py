"""Spreads work on a grid's bands over the cores."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import chain, islice
from typing import TypeVar

from gpurd.backends import host

# Each holds a band, and more would mostly wait for the thread that feeds them.
MOST_WORKERS = 8

Result = TypeVar("Result")


def in_order(tasks: Iterable[Callable[[], Result]]) -> Iterator[Result]:
    """Each task's result. Tasks are drawn on this thread, only a few ahead, and run on others."""
    workers, rest = min(host.usable_cores(), MOST_WORKERS), iter(tasks)
    first = deque(islice(rest, 2))
    ahead = len(first)
    queue = chain((first.popleft() for _ in range(ahead)), rest)
    if workers == 1 or ahead < 2:
        yield from (task() for task in queue)
        return
    running: deque[Future[Result]] = deque()
    with ThreadPoolExecutor(workers, "gpurd-bands") as pool:
        for task in queue:
            running.append(pool.submit(task))
            if len(running) > workers + 1:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()


def run_all(tasks: Iterable[Callable[[], object]]) -> None:
    deque(in_order(tasks), maxlen=0)
