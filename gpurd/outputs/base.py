"""What every output has: a path, a schedule, and a part in checkpoints."""

import shlex
import uuid
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from gpurd.checks import whole_number
from gpurd.files import require_writable, user_path
from gpurd.problem.description import Description
from gpurd.problem.grid import Moment

DEFAULT_FRAMES = 300
MAX_FRAMES = 10**9
"""Or rows, or states: more than a year of video."""


def default_every(steps: int) -> int:
    """A round interval that gives a few hundred frames."""
    rough = max(1, steps // DEFAULT_FRAMES)
    unit: int = 10 ** (len(str(rough)) - 1)
    return max(lead * unit for lead in (1, 2, 5) if lead * unit <= rough)


def require_few_frames(path: Path, steps: int, every: int) -> None:
    if steps // every > MAX_FRAMES:
        raise ValueError(
            f"{path} would be written to {steps // every + 1:,} times, and the limit is {MAX_FRAMES:,}. "
            f"Raise every from {every:,}, or take fewer steps."
        )


@dataclass(frozen=True)
class Plan:
    """A run, as its outputs need to know it."""

    description: Description
    first: int
    last: int
    every: int
    """For outputs that need a schedule and were given none."""
    command: str = ""
    """What makes this run again, less its outputs."""
    options: dict[str, Any] = field(default_factory=dict)
    """The command's options as text, for `gpurd resume`. Paths are absolute."""
    overwrite: bool = False
    is_checkpointed: bool = False
    is_sparse: bool = False
    """The states come from a store, so not every step on a schedule will be seen."""
    origin: dict[str, Any] = field(default_factory=dict)
    """Then, the options of the run that made the store."""
    id: str = field(default_factory=lambda: uuid.uuid4().hex)
    """Stays the same when the run is resumed, so that it knows its own stores."""
    inputs: tuple[Path, ...] = ()
    """The files that the run was made from. Its stores list them, so that later outputs spare them too."""

    @classmethod
    def starting(cls, description: Description, first: int, steps: int, **rest: Any) -> "Plan":
        return cls(description, first, first + steps, default_every(steps), **rest)


@dataclass(frozen=True)
class Shelf:
    """Where in a checkpoint one output keeps its progress."""

    folder: Path
    prefix: str

    def file(self, name: str) -> Path:
        return self.folder / f"{self.prefix}-{name}"

    def files(self) -> dict[str, Path]:
        return {path.name.removeprefix(f"{self.prefix}-"): path for path in self.folder.glob(f"{self.prefix}-*")}


class Version(NamedTuple):
    """How much a file holds."""

    step: int
    lacks: int = 0
    """Of the frames or rows up to that step."""


class Output:
    """With a schedule, it records the first step and every `every`-th after it. All may act on the last."""

    is_file = True
    needs_schedule = False
    entries = "frames"
    """What it records on schedule."""
    ends_run = False
    report = ""
    """A finding to show the user, once finished."""
    lacks = 0
    """Frames or rows that are lost, or that were due before it joined the run."""
    existing: Version | None = None
    """Of the file at its path, if this run wrote that before it was resumed."""

    def __init__(self, path: str | PathLike[str], every: int | None = None) -> None:
        self.path = self.written = user_path(path)
        self.asked_every = None if every is None else whole_number("every", every, 1)

    def require_suffix(self, *suffixes: str) -> None:
        if self.path.suffix.lower() not in suffixes:
            endings = " or ".join(suffixes)
            raise ValueError(f"The name of this output must end in {endings}, and {self.path.name} does not.")

    def prepare(self, plan: Plan) -> None:
        """Starts afresh. Raises `ValueError` for what is sure to fail, and changes nothing on disk."""
        self.plan = plan
        self.every = self.asked_every or (plan.every if self.needs_schedule else None)
        self.recorded, self.written = -1, self.path
        if self.every and self.is_file and not plan.is_sparse:
            require_few_frames(self.path, plan.last - plan.first, self.every)
        self.check_path()

    def check_path(self) -> None:
        require_writable(self.path)

    @property
    def command(self) -> str:
        return self.plan.command and f"{self.plan.command} -o {shlex.quote(self.path.name)}"

    def is_on_schedule(self, step: int) -> bool:
        return self.every is not None and (step - self.plan.first) % self.every == 0

    def is_due(self, step: int) -> bool:
        return step > self.recorded and self.is_on_schedule(step)

    def next_step(self, step: int) -> int | None:
        return self.every and step + self.every - (step - self.plan.first) % self.every

    def take(self, moment: Moment) -> None:
        self.record(moment)
        self.recorded = moment.step

    def record(self, moment: Moment) -> None:
        """Called on schedule."""

    def finish(self, moment: Moment) -> None:
        """Called with the last state, if the run succeeds."""

    def suspend(self) -> None:
        """Called when the run ends early, to leave something that opens."""

    def close(self) -> None:
        """Called last, whatever happened."""

    def keep(self, shelf: Shelf) -> None:
        """Makes all that was recorded so far safe from a kill."""

    def restore(self, shelf: Shelf | None, step: int) -> None:
        """Goes back to how it was at `step`. Without a shelf, the store resumed from is no checkpoint."""


class FinalOutput(Output):
    """One that looks only at the last state."""

    def __init__(self, path: str | PathLike[str]) -> None:
        super().__init__(path)
