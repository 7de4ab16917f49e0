"""Writing files so that a failure never leaves half of one under its name, and locking them."""

import errno
import itertools
import os
import platform
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from gpurd.errors import GpurdError

UNSUPPORTED = (errno.EINVAL, errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP, errno.ENOLCK)
"""How network file systems say that they have no flock, or no fsync."""

witnesses: list[Callable[[Path, Path], None]] = []
"""Each is shown a finished temporary, and the path that it is about to replace."""
_read: ContextVar[set[Path] | None] = ContextVar("read", default=None)


@contextmanager
def noting_inputs(noted: set[Path] | None = None) -> Iterator[set[Path]]:
    """Gathers the files that are opened as inputs within this, however they were named."""
    token = _read.set(noted := set() if noted is None else noted)
    try:
        yield noted
    finally:
        _read.reset(token)


def note_input(path: Path) -> None:
    if (noted := _read.get()) is not None:
        noted.add(path.absolute())


def user_path(path: str | os.PathLike[str]) -> Path:
    """With `~` for the home folder."""
    return Path(os.path.expanduser(path))  # noqa: PTH111  (pathlib's raises for a name such as ~draft.png)


def numbered(path: Path) -> Iterator[Path]:
    """a.png, a-2.png, a-3.png and so on."""
    yield path
    yield from (path.with_stem(f"{path.stem}-{number}") for number in itertools.count(2))


def reason(error: OSError) -> str:
    return error.strerror or str(error)


def require_writable(path: Path, is_folder: bool = False) -> None:
    """Raises `ValueError` now for what would fail after the run."""
    try:
        if not path.parent.is_dir():
            raise ValueError(
                f"Can't write {path}: there is no folder {path.parent}. Create it, or choose another path."
            )
        if path.is_dir() and not is_folder:
            raise ValueError(f"Can't write {path}: it is a folder. Give a file's name.")
        if path.exists() and not (path.is_file() or path.is_dir()):
            raise ValueError(f"Can't write {path}: it is a device or a pipe. Give a file's name.")
        if path.exists() and not os.access(path, os.W_OK):
            raise ValueError(f"Can't write {path}: it is read-only. Choose another path.")
        tempfile.TemporaryFile(dir=path.resolve().parent).close()
    except OSError as error:
        raise ValueError(f"Can't write {path}: {reason(error)}. Choose another path.") from None


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Words a failure of the system for the user."""
    try:
        yield
    except OSError as error:
        is_full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        remedy = "Free some space" if is_full else "Check its folder"
        raise GpurdError(f"Can't write {path}: {reason(error)}. {remedy}, or choose another path.") from None


def temporary_beside(path: Path) -> Path:
    return path.with_name(f".{path.stem[:50]}.{os.getpid()}.tmp{path.suffix}")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields a temporary name, which takes the place of `path` if all goes well."""
    with writing(path):
        target = path.resolve()  # a link goes on pointing at the result
        temporary = temporary_beside(target)
        try:
            yield temporary
            for witness in tuple(witnesses):
                witness(temporary, path)
            temporary.replace(target)
        finally:
            with suppress(OSError):
                temporary.unlink()


def sync(path: Path) -> None:
    """Waits until a file, or all in a folder, would survive a power cut."""
    if os.name == "nt":
        return
    for each in [*path.rglob("*"), path] if path.is_dir() else [path]:
        handle = os.open(each, os.O_RDONLY)
        try:
            os.fsync(handle)
        except OSError as error:
            if error.errno not in UNSUPPORTED:
                raise
        finally:
            os.close(handle)


class InUse(ValueError):
    """Another run holds a lock."""


class Lock:
    """A file that exists while it is held, and names its holder."""

    def __init__(self, path: Path, guarded: Path) -> None:
        self.path, self._guarded = path.absolute(), guarded
        self._handle: int | None = None
        while self._handle is None:
            self._try()
        with suppress(OSError):  # on a full disk, the lock holds all the same
            os.ftruncate(self._handle, 0)
            os.write(self._handle, f"{os.getpid()} {platform.node()}".encode())

    def _try(self) -> None:
        flags = os.O_RDWR | getattr(os, "O_NOFOLLOW", 0)
        try:
            handle, is_new = os.open(self.path, flags | os.O_CREAT | os.O_EXCL, 0o666), True
        except FileExistsError:
            try:
                handle, is_new = os.open(self.path, flags), False
            except FileNotFoundError:
                return
        try:
            if not self._flock(handle) and not is_new:
                self._require_holder_dead(os.read(handle, 300).decode(errors="replace"))
            if self._is_in_place(handle):  # or else its last holder has just removed it
                self._handle = handle
        finally:
            if self._handle is None:
                os.close(handle)

    def _flock(self, handle: int) -> bool:
        """False where there is no such thing."""
        if sys.platform == "win32":
            return False
        import fcntl

        try:
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            if error.errno in UNSUPPORTED:
                return False
            raise InUse(
                f"Another process is using {self._guarded}. Wait for it to end, or choose another path."
            ) from None
        return True

    def _require_holder_dead(self, holder: str) -> None:
        import psutil

        process, _, host = holder.partition(" ")
        if holder and (host != platform.node() or not process.isdecimal() or psutil.pid_exists(int(process))):
            raise InUse(
                f"Another process, {process} on {host}, is using {self._guarded}, or was when it was killed; this "
                f"file system can't tell. If it has ended, delete {self.path}."
            )

    def _is_in_place(self, handle: int) -> bool:
        try:
            return os.path.samestat(os.fstat(handle), self.path.stat())
        except OSError:
            return False

    def release(self) -> None:
        handle, self._handle = self._handle, None
        if handle is None:
            return
        is_ours = self._is_in_place(handle)
        if sys.platform == "win32":  # which removes no open file
            os.close(handle)
        with suppress(OSError):
            if is_ours:
                self.path.unlink()
        if sys.platform != "win32":
            os.close(handle)


def lock(path: Path, guarded: Path | None = None) -> Lock:
    """Takes the lock file `path`, or raises `InUse`, which speaks of `guarded`. A holder that dies lets go of it."""
    return Lock(path, guarded or path)
