"""Helper threads that stay alive between calls. C kernels release the GIL, so they run side by side."""

import os
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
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


def share(work: Callable[[int, int, int], object], total: int, threads: int, multiple: int = 1) -> None:
    """Calls `work(thread, start, stop)` on even shares of a range, and waits for all."""
    size = -(-total // (threads * multiple)) * multiple
    futures: list[Future[object]] = [Future() for _ in range(size, total, size)]

    def task(thread: int) -> Callable[[], None]:
        def run() -> None:
            try:
                futures[thread - 1].set_result(work(thread, thread * size, min(total, (thread + 1) * size)))
            except Exception as error:
                futures[thread - 1].set_exception(error)

        return run

    offer([task(thread + 1) for thread in range(len(futures))])
    try:
        work(0, 0, min(size, total))
    finally:
        wait(futures)
    for future in futures:
        future.result()
