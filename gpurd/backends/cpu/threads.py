"""Helper threads that stay alive between calls. C kernels release the GIL, so they run side by side."""

import os
import threading
from collections.abc import Callable, Sequence
from functools import partial
from queue import SimpleQueue


class _Helpers:
    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self.count = 0
        self.tasks: SimpleQueue[Callable[[], object]] = SimpleQueue()

    def serve(self) -> None:
        while True:
            self.tasks.get()()


_helpers = _Helpers()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_helpers.reset)


def offer(tasks: list[Callable[[], object]]) -> None:
    """Starts tasks without waiting for them. Unlike an executor, this adds only microseconds."""
    while _helpers.count < len(tasks):
        _helpers.count += 1
        threading.Thread(target=_helpers.serve, name="gpurd-cpu", daemon=True).start()
    for task in tasks:
        _helpers.tasks.put(task)


def together(tasks: Sequence[Callable[[], object]]) -> None:
    """Runs the first task here and the others on helpers, and waits for all."""
    outcomes: SimpleQueue[Exception | None] = SimpleQueue()

    def report(task: Callable[[], object]) -> None:
        try:
            task()
            outcomes.put(None)
        except Exception as error:
            outcomes.put(error)

    offer([partial(report, task) for task in tasks[1:]])
    try:
        tasks[0]()
    finally:
        failures = [outcomes.get() for _ in tasks[1:]]
    for failure in filter(None, failures):
        raise failure


def shares(total: int, threads: int, multiple: int = 1) -> list[tuple[int, int]]:
    """The start and end of each thread's part of a range."""
    size = -(-total // (threads * multiple)) * multiple
    return [(start, min(start + size, total)) for start in range(0, total, size)]
