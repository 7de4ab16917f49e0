"""What videos and series share: they can be cut short or have gaps, and must then spare a fuller file."""

import logging
from pathlib import Path

from gpurd.files import numbered
from gpurd.outputs.base import Output, Plan, Shelf

log = logging.getLogger("gpurd")


def partial_name(path: Path) -> Path:
    """For what is less than the whole."""
    return path.with_stem(f"{path.stem}.partial")


class GrowingOutput(Output):
    """One file that gains a frame or a row at a time, so that it may be written while it holds less than the whole."""

    needs_schedule = True
    can_take_up_file = True

    def prepare(self, plan: Plan) -> None:
        super().prepare(plan)
        self.lacks, self.existing, self.has_failed = 0, None, False
        self.spare, self._is_taken = partial_name(self.path), self.path.exists()

    def kept(self, shelf: Shelf | None, step: int) -> tuple[int, int]:
        """How many entries up to `step` the shelf holds intact, and the step of the last. It changes nothing."""
        raise NotImplementedError

    def take_up(self, shelf: Shelf | None, step: int) -> tuple[int, int]:
        """Goes on from those entries, and drops any later ones. Returns the same as `kept`."""
        raise NotImplementedError

    def take_up_file(self, shelf: Shelf | None, step: int) -> int:
        """Goes on from the file at its path instead. Returns how many entries it holds."""
        raise NotImplementedError

    def _due_by(self, step: int) -> int:
        return len(range(self.plan.first, step + 1, self.every or 1))

    def _lack(self, step: int, count: int, recorded: int) -> int:
        return max(0, self._due_by(max(step - 1, recorded)) - count)

    def would_lack(self, shelf: Shelf | None, step: int) -> int:
        return self._lack(step, *self.kept(shelf, step))

    def restore(self, shelf: Shelf | None, step: int) -> None:
        count, self.recorded = self.take_up(shelf, step)
        self.lacks = self._lack(step, count, self.recorded) if self.is_file else 0
        held = self.existing
        if held and held.step == step and held.lacks < self.lacks and self.can_take_up_file:
            # A signal may have come between reaching that step and recording it.
            has_last = self.take_up_file(shelf, step) + held.lacks >= self._due_by(step)
            self.recorded, self.lacks = step if has_last else step - 1, held.lacks
        if self.lacks:  # so a spare that is there may hold what it lacks
            self.spare = next(name for name in numbered(self.spare) if not name.exists())
            text = "%s will lack %d earlier %s, which the store does not hold intact."
            log.warning(text, self.destination(is_over=True), self.lacks, self.entries)

    def destination(self, is_over: bool) -> Path:
        """Its own path, unless the file there may hold more, or the name would pass a failure off as a success."""
        held = self.existing
        if held and self._is_taken:
            ahead = not is_over and self._due_by(held.step) > self._due_by(self.recorded)
            is_enough = self.lacks <= held.lacks and not ahead
        else:
            is_enough = not self._is_taken or (is_over and not self.lacks)
        return self.path if is_enough and not self.has_failed else self.spare
