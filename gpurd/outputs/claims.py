"""Keeps outputs off the inputs, off each other, and off the paths of runs that are under way."""

import os
import re
import shutil
import time
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from itertools import permutations
from pathlib import Path

from gpurd.files import InUse, Lock, lock, temporary_beside

LOCK_SUFFIX = ".gpurd-lock"
TEMPORARY = re.compile(r"\.(.*)\.(\d+)\.tmp((?:\.\w+)?)(?:\.old)?", re.DOTALL)


def _real(path: Path) -> Path:
    return Path(os.path.realpath(path))


def _is_same(one: Path, other: Path) -> bool:
    """Hard links too, and other spellings where case does not count."""
    try:
        return one.samefile(other)
    except OSError:
        return _real(one) == _real(other)


@dataclass(frozen=True)
class Place:
    """A file or a folder that will be written, or with `names`, a numbered sequence of files."""

    path: Path
    names: re.Pattern[str] | None = None

    def covers(self, path: Path) -> bool:
        if self.names:
            return any(
                self.names.fullmatch(each.name) and _is_same(each.parent, self.path.parent)
                for each in (path, _real(path))
            )
        return _is_same(path, self.path) or _real(self.path) in _real(path).parents

    def files(self) -> list[Path]:
        """Those that exist."""
        if self.names and self.path.parent.is_dir():
            return [path for path in self.path.parent.iterdir() if self.names.fullmatch(path.name) and path.is_file()]
        return [self.path] if os.path.isfile(self.path) else []  # noqa: PTH113  (which raises for too long a name)


def require_apart(places: Sequence[Place], inputs: Iterable[Path] = ()) -> None:
    for one, other in permutations(places, 2):
        if _real(one.path) == _real(other.path):
            raise ValueError(f"{one.path} is named twice. Give each output, and the checkpoint, a path of its own.")
        if one.covers(other.path) and not _is_same(one.path, other.path):
            raise ValueError(f"{other.path} would be part of {one.path}. Give each a path of its own.")
    for source in filter(os.path.lexists, sorted(inputs)):
        for place in places:
            if place.covers(source) or any(_is_same(source, path) for path in place.files()):
                raise ValueError(f"Writing {place.path} would replace the input {source}. Choose another path.")


def _remove(path: Path) -> None:
    with suppress(OSError):
        shutil.rmtree(path) if path.is_dir() and not path.is_symlink() else path.unlink()


def sweep(folder: Path, claiming: Iterable[Path] | None = None) -> None:
    """Removes the claims of killed runs, with their temporaries and any of `claiming`; by default, of all names."""
    names = [name for name in os.listdir(folder) if name.startswith(".")]  # noqa: PTH208  (there may be very many)
    living, dead = set(), set()
    for path in (folder / name for name in names if name.endswith(LOCK_SUFFIX)):
        with suppress(OSError):
            holder = path.read_text(errors="replace").partition(" ")[0]
            try:
                lock(path).release()
                dead.add(holder)
            except InUse:
                living.add(holder)
    ours = {temporary_beside(path).name for path in claiming or ()}
    for found in filter(None, map(TEMPORARY.fullmatch, names)):
        stem, process, suffix = found.groups()
        is_ours = claiming is None or f".{stem}.{os.getpid()}.tmp{suffix}" in ours
        if process not in living and (is_ours or process in dead):
            _remove(folder / found[0])


def _claim(path: Path, shown: Path) -> Lock:
    mark = zlib.crc32(os.fsencode(path.name.casefold()))
    name = path.with_name(f".{path.name[:40]}.{mark:08x}{LOCK_SUFFIX}")
    for _ in range(5):  # another run's sweep holds a lock for an instant
        with suppress(InUse):
            return lock(name, shown)
        time.sleep(0.01)
    return lock(name, shown)


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()


@contextmanager
def claimed(places: Sequence[Place], inputs: Iterable[Path] = ()) -> Iterator[None]:
    """Raises `ValueError` if a place is not free. Whether it can be written is the caller's to check."""
    require_apart(places, inputs)
    paths = [_real(place.path) for place in places]
    with ExitStack() as held:
        for folder in {path.parent for path in paths}:
            with suppress(OSError):
                sweep(folder, [path for path in paths if path.parent == folder])
        for place, path in zip(places, paths, strict=True):
            with suppress(OSError):
                if place.names and not path.parent.exists():
                    path.parent.mkdir()
                    held.callback(_remove_if_empty, path.parent)
                if path.name:
                    held.callback(_claim(path, place.path).release)
        yield
