"""Carries rank 0's orders to every rank's band, and their answers back."""

import logging
import os
import signal
import time
import traceback
from typing import Any

from mpi4py import MPI

from gpurd import signals
from gpurd.backends import host
from gpurd.errors import GpurdError
from gpurd.parallel.band import Band

EAGER_SECONDS = 0.002


def _await_message(world: Any, source: int) -> Any:
    """MPI's own wait spins, and would take a core from rank 0's video encoder."""
    began = time.perf_counter()
    while not world.Iprobe(source=source):
        if time.perf_counter() - began > EAGER_SECONDS:
            time.sleep(0.0002)
    return world.recv(source=source)


class Team:
    def __init__(self) -> None:
        self._world = MPI.COMM_WORLD
        self.size: int = self._world.size
        machine = self._world.Split_type(MPI.COMM_TYPE_SHARED)
        cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else None
        sharing = machine.allgather(cores).count(cores)
        os.environ.setdefault("GPURD_THREADS", str(max(1, host.usable_cores() // sharing)))
        host.sharers = machine.size
        self._band = Band(self._world.Dup(), machine.rank)

    def _carry_out(self, order: str, arguments: tuple[Any, ...]) -> Any:
        try:
            return getattr(self._band, order)(*arguments)
        except Exception as error:
            if order == "advance":  # neighbours may be waiting for this rank's rows, so no answer would be heard
                message = str(error) if isinstance(error, GpurdError) else traceback.format_exc()
                os.write(2, f"gpurd: rank {self._world.rank}: {message}\n".encode())
                time.sleep(0.2)  # the launcher drops what it has not yet passed on
                self._world.Abort(1)
            return error

    def order(self, order: str, *arguments: Any) -> list[Any]:
        """Calls a method of every rank's `Band`. If any raises, so does this."""
        try:
            for rank in range(1, self.size):
                self._world.send((order, arguments), dest=rank)
            answers = [self._carry_out(order, arguments)]
            for rank in range(1, self.size):
                answer, caught = _await_message(self._world, rank)
                answers.append(answer)
                signals.relay(caught)
        except KeyboardInterrupt:  # ranks are out of step, and can't be dismissed
            self._world.Abort(130)
        for rank, answer in enumerate(answers):
            if isinstance(answer, Exception):
                if rank and isinstance(answer, GpurdError | ValueError):
                    answer.args = (f"On rank {rank}: {answer}",)
                raise answer
        return answers

    def serve(self) -> None:
        """A signal may reach every rank, or one alone. It is passed on, for rank 0 to decide when to stop."""
        caught = [0]
        for number in signals.ENDINGS:
            if signal.getsignal(number) != signal.SIG_IGN:
                signal.signal(number, lambda number, _: caught.append(number))
        logging.getLogger("gpurd").setLevel(logging.ERROR)
        while message := _await_message(self._world, 0):
            self._world.send((self._carry_out(*message), caught[-1]), dest=0)

    def dismiss(self) -> None:
        for rank in range(1, self.size):
            self._world.send(None, dest=rank)
