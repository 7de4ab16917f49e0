"""Makes things happen in the middle of a run."""

import shlex
import signal
from contextlib import suppress
from pathlib import Path

import psutil

from gpurd.simulation.stepper import Stepper

RUN = "run --preset chaos --size 30x20 --init random --every 10"


def at_step(monkeypatch, step, act=lambda: signal.raise_signal(signal.SIGINT)):
    """Once, in the stretch that reaches that step."""
    stretch, waiting = Stepper.stretch, [act]

    def watched(self, most):
        stretch(self, most)
        if self.steps >= step and waiting:
            waiting.pop()()

    monkeypatch.setattr(Stepper, "stretch", watched)


def printed(told):
    """The command that a message ends with, as the `cli` fixture takes it."""
    program, *words = shlex.split(told.strip().splitlines()[-1])
    assert program == "gpurd", told
    return shlex.join(words)


def signal_encoders(number):
    for child in psutil.Process().children():
        with suppress(psutil.NoSuchProcess):
            if "ffmpeg" in child.name():
                child.send_signal(number)


def contents(*paths):
    return [Path(path).read_bytes() for path in paths]
