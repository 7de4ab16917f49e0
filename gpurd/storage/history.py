"""The state over time, as a Zarr store."""

import json
import logging
from bisect import bisect_left
from contextlib import suppress
from os import PathLike
from pathlib import Path

from gpurd.errors import DamagedStore, GpurdError
from gpurd.outputs.base import Output, Plan, Shelf
from gpurd.problem.grid import Moment
from gpurd.storage.layout import EMPTY
from gpurd.storage.saving import Writer, belongs_to, require_free
from gpurd.storage.store import OpenStore

OWED = "steps.json"

log = logging.getLogger("gpurd")


class Store(Output):
    """Keeps states as a Zarr store that `gpurd.load`, `gpurd render` and xarray open.

    Args:
        path: A folder, by custom ending in `.zarr`.
        every: Steps between states. The last is always kept, and with no `every`, only that.
        overwrite: Whether a store that exists may be replaced.
    """

    def __init__(self, path: str | PathLike[str], every: int | None = None, *, overwrite: bool = False) -> None:
        super().__init__(path, every)
        self._overwrite = overwrite

    def prepare(self, plan: Plan) -> None:
        super().prepare(plan)
        self._writer: Writer | None = None
        self._found: list[tuple[int, int]] = []
        """The step and slot of each state that a resumed run found here, earliest first."""
        self._spare_slot: int | None = None

    def check_path(self) -> None:
        require_free(self.path, self._overwrite or self.plan.overwrite or belongs_to(self.path, self.plan))

    def record(self, moment: Moment) -> None:
        if not self._writer:
            self._writer = Writer.create(self.path, "history", self.plan, moment)
        elif (slot := self._slot_for(self._writer, moment)) is not None:
            self._writer.write(slot, moment)

    def _slot_for(self, writer: Writer, moment: Moment) -> int | None:
        """None if there is nothing to write. A resumed run may pass again over states that are here already."""
        steps, place = writer.labels.steps, bisect_left(self._found, (moment.step, 0))
        if place == len(self._found):
            slot, self._spare_slot = self._spare_slot, None
            return len(steps) if slot is None else slot
        later_step, slot = self._found[place]
        if later_step == moment.step:
            return None if writer.holds(slot, moment) else slot
        if not self.is_on_schedule(moment.step):
            return None
        after = self._found[place - 1][1] + 1 if place else 0
        return next((gap for gap in range(after, slot) if steps[gap] == EMPTY), len(steps))

    def finish(self, moment: Moment) -> None:
        if self.recorded != moment.step:
            self.take(moment)
        self.suspend()
        if self._found and self._found[-1][0] > moment.step:
            log.warning("%s already goes on to step %s, and keeps those states.", self.path, f"{self._found[-1][0]:,}")

    def suspend(self) -> None:
        if self._writer:
            self._writer.show()

    def close(self) -> None:
        if self._writer:
            with suppress(GpurdError):  # what ended the run has been raised already
                self.suspend()
            self._writer.close()
            self._writer = None

    def keep(self, shelf: Shelf) -> None:
        """On a full disk the latest states may be whole but unlabelled, so the checkpoint is told of them."""
        if not self._writer:
            return
        try:
            self._writer.sync()
        except GpurdError:
            shelf.file(OWED).write_text(json.dumps(self._writer.labels.steps))
            raise

    def _label_from(self, note: Path, writer: Writer) -> None:
        store, steps = OpenStore(self.path, writer.layout.record), writer.labels.steps
        with suppress(OSError, ValueError):
            for slot, step in list(enumerate(json.loads(note.read_text())))[len(steps) :]:
                with suppress(DamagedStore):
                    store.check(slot)
                    writer.labels.change(slot, int(step))
            writer.show()
            note.unlink()

    def restore(self, shelf: Shelf | None, step: int) -> None:
        """It erases nothing: states later than `step` are those that the run is about to reach again."""
        if belongs_to(self.path, self.plan):
            self._writer = Writer.reopen(self.path, "history", self.plan)
            if shelf and shelf.file(OWED).exists():
                self._label_from(shelf.file(OWED), self._writer)
            self._found = [(at, slot) for slot, at in self._writer.labels.held().items()]
            # A finished run's last state may be off the schedule. A checkpoint's next takes its place.
            if shelf and self._found and not self.is_on_schedule(self._found[-1][0]):
                self._spare_slot = self._found[-1][1]
        earlier = sum(at < step and self.is_on_schedule(at) for at, _ in self._found)
        if self.every and (lacking := len(range(self.plan.first, step, self.every)) - earlier) > 0:
            log.warning("%s will lack %d earlier states.", self.path, lacking)
