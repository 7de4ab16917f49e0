"""Keeps a run's last two states, and its outputs' progress, on a schedule."""

import time
from collections.abc import Sequence
from pathlib import Path

from gpurd.files import Lock, user_path, writing
from gpurd.outputs.base import Output, Plan, Shelf
from gpurd.problem.grid import Moment
from gpurd.storage.layout import PRIVATE
from gpurd.storage.saving import Writer, lock, require_free
from gpurd.text import Interval


class Checkpoint:
    def __init__(self, path: Path, interval: Interval) -> None:
        self.path, self._interval = user_path(path), interval
        self.saved: int | None = None
        """The step of the latest state."""
        self._writer: Writer | None = None
        self._claim: Lock | None = None
        self._slot = 0
        self._saved_at = time.monotonic()

    def prepare(self, plan: Plan) -> None:
        if not (self._writer or self._claim):
            require_free(self.path, plan.overwrite)

    def claim(self) -> None:
        """Locks a store that exists, to go on with it."""
        self._claim = lock(self.path)

    def resume(self, plan: Plan, step: int) -> None:
        """The state of `step` has loaded, so the other slot is the one to write next, even if it is later."""
        self._writer = Writer.reopen(self.path, "checkpoint", plan, self._claim)
        self.saved, self._saved_at = step, time.monotonic()
        self._slot = next(slot for slot, at in reversed(self._writer.labels.held().items()) if at == step)

    def shelf(self, place: int, output: Output) -> Shelf:
        return Shelf(self.path / PRIVATE, str(place) if output.is_file else output.path.name)

    def is_due(self, step: int) -> bool:
        if self.saved is None:
            return True
        if self._interval.steps:
            return step % self._interval.steps == 0
        return time.monotonic() - self._saved_at >= self._interval.seconds

    def next_step(self, step: int) -> int | None:
        every = self._interval.steps
        return step + every - step % every if every else None

    def save(self, plan: Plan, moment: Moment, outputs: Sequence[Output]) -> None:
        """Outputs go first: a resumed run drops what they kept beyond its state, but could not make up a lack."""
        if not self._writer:
            self._writer, self.saved = Writer.create(self.path, "checkpoint", plan, moment), moment.step
        with writing(self.path):
            for place, output in enumerate(outputs):
                output.keep(self.shelf(place, output))
        if moment.step != self.saved:
            self._writer.write(1 - self._slot, moment)
            self._slot, self.saved = 1 - self._slot, moment.step
        self._saved_at = time.monotonic()

    def close(self) -> None:
        if self._writer:
            self._writer.close()
        if self._claim:
            self._claim.release()
