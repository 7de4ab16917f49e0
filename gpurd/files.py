"""Writing files so that a failure never leaves half of one under its name."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from gpurd.errors import GpurdError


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
        raise GpurdError(f"Can't write {path}: {reason(error)}. Free some space, or choose another path.") from None


def temporary_beside(path: Path) -> Path:
    return path.with_name(f".{path.stem[:50]}.{os.getpid()}.tmp{path.suffix}")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields a temporary name, which takes the place of `path` if all goes well."""
    target = path.resolve()  # a link goes on pointing at the result
    temporary = temporary_beside(target)
    try:
        with writing(path):
            yield temporary
            temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)


def sync(path: Path) -> None:
    """Waits until a file, or all in a folder, would survive a power cut."""
    if os.name == "nt":
        return
    for each in [*path.rglob("*"), path] if path.is_dir() else [path]:
        handle = os.open(each, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)
