"""u and v over time, as a Zarr store."""

import logging
from os import PathLike
from typing import TYPE_CHECKING

from gpurd.outputs.base import Output, Plan, Shelf
from gpurd.problem.grid import Moment

if TYPE_CHECKING:
    from gpurd.storage.saving import Writer

log = logging.getLogger("gpurd")


class Store(Output):
    """Keeps u and v as a Zarr store that `gpurd.load`, `gpurd render` and xarray open.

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
        self._count = 0

    def check_path(self) -> None:
        from gpurd.storage.saving import belongs_to, require_free

        require_free(self.path, self._overwrite or self.plan.overwrite or belongs_to(self.path, self.plan))

    def _planned_after(self, step: int) -> int:
        return (self.plan.last - step) // self.every + 1 if self.every and not self.plan.is_sparse else 0

    def record(self, moment: Moment) -> None:
        from gpurd.storage.saving import Writer

        if not self._writer:
            self._writer = Writer.create(self.path, "history", self.plan, moment, 1 + self._planned_after(moment.step))
        else:
            if self._count >= self._writer.slots:
                self._writer.resize(self._count + 1 + self._planned_after(moment.step))
            self._writer.write(self._count, moment)
        self._count += 1

    def finish(self, moment: Moment) -> None:
        if self.recorded != moment.step:
            self.take(moment)
        self.suspend()

    def suspend(self) -> None:
        if self._writer and self._writer.slots != self._count:
            self._writer.resize(self._count)

    def close(self) -> None:
        if self._writer:
            try:
                self.suspend()
            finally:
                self._writer.close()
                self._writer = None

    def keep(self, shelf: Shelf) -> None:
        if self._writer:
            self._writer.sync()

    def restore(self, shelf: Shelf | None, step: int) -> None:
        from gpurd.storage.saving import Writer, belongs_to

        if belongs_to(self.path, self.plan) and (self.every or not shelf):
            self._writer = Writer.reopen(self.path, self.plan)
            # A finished run's last state may be off the schedule. It goes, unless it is the only copy.
            steps = self._writer.store.steps()
            kept = [slot for slot, at in steps.items() if at <= step and (not shelf or self.is_on_schedule(at))]
            self._count = max(kept, default=-1) + 1
            self.recorded = steps[self._count - 1] if kept else -1
            self._writer.resize(self._count)
        lacking = len(range(self.plan.first, step, self.every)) - self._count if self.every else 0
        if lacking > 0:
            log.warning("%s will lack %d earlier states.", self.path, lacking)
