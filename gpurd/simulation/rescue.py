"""Saves the state of a run that ends early, somewhere."""

import logging
import shlex
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from gpurd.files import InUse, numbered
from gpurd.outputs.base import Output, Plan
from gpurd.outputs.claims import Place, claimed
from gpurd.problem.grid import Moment
from gpurd.storage.checkpoint import Checkpoint
from gpurd.text import Interval

log = logging.getLogger("gpurd")


def resume_command(store: Path) -> str:
    return shlex.join(["gpurd", "resume", f"./{store}" if str(store).startswith("-") else str(store)])


def refuges(beside: Sequence[Path]) -> Iterator[Path]:
    """Folders to try. The likeliest to be looked in come first."""
    seen = set()
    further: list[Callable[[], str | Path]] = [Path, Path.home, tempfile.gettempdir]
    for find in [*(lambda path=path: path.parent for path in beside), *further]:
        with suppress(OSError, RuntimeError):
            folder = Path(find())
            if folder.is_dir() and folder.resolve() not in seen:
                seen.add(folder.resolve())
                yield folder


def _save_as(name: Path, plan: Plan, moment: Moment) -> Checkpoint:
    names = numbered(name)
    while True:
        path = next(names)
        with suppress(InUse), claimed([Place(path)]):
            if not path.exists():
                checkpoint = Checkpoint(path, Interval(0, 0))
                checkpoint.save(plan, moment, [])
                return checkpoint


def save_state(own: Checkpoint | None, plan: Plan, moment: Moment, outputs: Sequence[Output]) -> Checkpoint | None:
    """In the run's own checkpoint, or else in a new one, in the first folder that takes it."""
    if own:
        try:
            if own.saved is not None and not own.path.is_dir():
                raise FileNotFoundError(f"{own.path} is gone.")
            own.save(plan, moment, [])
            return own
        except Exception as error:
            log.warning("%s Saving the state elsewhere.", error)
    paths = [output.path for output in outputs if output.is_file] + ([own.path] if own else [])
    stem = paths[0].name.partition(".")[0].partition("%")[0][:50] if paths else ""
    for folder in refuges(paths):
        try:
            return _save_as(folder / f"{stem if stem.isprintable() and stem else 'run'}.resume.zarr", plan, moment)
        except Exception as error:
            log.warning("%s", error)
    return None
