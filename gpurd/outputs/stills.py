"""Outputs with one state to a file."""

import re
from os import PathLike
from pathlib import Path

from gpurd.files import require_writable, writing
from gpurd.outputs.base import Output, Plan
from gpurd.problem.grid import Moment

NUMBER = re.compile(r"%0\dd|%d(?![^\W\d_]{2})")
"""Where a sequence is numbered. A %d that starts a word, as in 50%done.png, is only text."""


class Still(Output):
    """The last state; or with a number in its name, a sequence."""

    def __init__(self, path: str | PathLike[str], every: int | None = None) -> None:
        self.needs_schedule = bool(NUMBER.search(Path(path).name))
        super().__init__(path, every)
        if every and not self.needs_schedule:
            raise ValueError(f"A sequence needs a number in its name, as in {self.path.stem}%04d{self.path.suffix}.")

    def prepare(self, plan: Plan) -> None:
        super().prepare(plan)
        self._written = 0

    def check_path(self) -> None:
        makes_folder = self.needs_schedule and not self.path.parent.exists()
        require_writable(self.path.parent if makes_folder else self.path)

    def record(self, moment: Moment) -> None:
        frame = self._written if self.plan.is_sparse else (moment.step - self.plan.first) // (self.every or 1)
        self._written += 1
        with writing(self.path):
            self.path.parent.mkdir(exist_ok=True)
        self._write(self.path.with_name(NUMBER.sub(lambda match: match[0] % frame, self.path.name, 1)), moment)

    def finish(self, moment: Moment) -> None:
        if not self.needs_schedule:
            self._write(self.path, moment)

    def _write(self, path: Path, moment: Moment) -> None:
        raise NotImplementedError
