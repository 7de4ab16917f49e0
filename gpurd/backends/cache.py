"""The cache of built kernels, verdicts and tunings. Losing it, or any entry, costs only time."""

import atexit
import hashlib
import json
import os
import shutil
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:24]


@cache
def private_directory() -> Path:
    """A cache for this process alone."""
    folder, owner = Path(tempfile.mkdtemp(prefix="gpurd-")), os.getpid()

    @atexit.register
    def remove() -> None:
        if os.getpid() == owner:  # and not a forked child
            shutil.rmtree(folder, ignore_errors=True)

    return folder


def can_write(folder: Path) -> bool:
    """Makes it if need be."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return False
    return os.access(folder, os.W_OK)


def directory() -> Path:
    from platformdirs import user_cache_path

    folder = Path(os.environ.get("GPURD_CACHE") or user_cache_path("gpurd")).absolute()
    return folder if can_write(folder) else private_directory()


def put(path: Path, content: bytes) -> None:
    """Another process sees the old entry or the new one, never a part."""
    handle, temporary = tempfile.mkstemp(dir=path.parent)
    try:
        with os.fdopen(handle, "wb") as file:
            file.write(content)
        Path(temporary).replace(path)
    finally:
        Path(temporary).unlink(missing_ok=True)


def recall(kind: str, key: str) -> Any:
    try:
        return json.loads((directory() / f"{kind}-{key}.json").read_bytes())
    except (OSError, ValueError):
        return None


def remember(kind: str, key: str, value: Any) -> None:
    with suppress(OSError):
        put(directory() / f"{kind}-{key}.json", json.dumps(value).encode())
