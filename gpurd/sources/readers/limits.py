"""What a file says of its size is checked before it is unpacked, since a small file can hold a vast field."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from gpurd.backends import host
from gpurd.backends.base import gigabytes
from gpurd.errors import TooLarge

MAX_PIXELS = 1 << 30
_most_pixels: ContextVar[int | None] = ContextVar("most_pixels", default=None)


@contextmanager
def at_most_pixels(count: int) -> Iterator[None]:
    """A lower limit, for this thread."""
    token = _most_pixels.set(count)
    try:
        yield
    finally:
        _most_pixels.reset(token)


def require_room(path: Path | str, what: str, need: float) -> None:
    if need > 1e7 and need > (free := host.free_memory()):
        raise TooLarge(
            f"{path} holds {what}, and reading that needs {gigabytes(need)} of memory, but this machine has "
            f"{gigabytes(free)} free. Save a smaller copy."
        )


def require_image_room(path: Path, height: int, width: int, bytes_each: float) -> None:
    if height * width > (most := _most_pixels.get() or MAX_PIXELS):
        raise TooLarge(f"{path} is {width}x{height}, past the limit of {most:,} pixels. Save a smaller copy.")
    require_room(path, f"{width}x{height} pixels", height * width * bytes_each)


@contextmanager
def decoding(path: Path, kind: str, remedy: str) -> Iterator[None]:
    """Libraries raise, warn and log in all kinds of ways. This leaves one message."""
    logs = [logging.getLogger(name) for name in ("tifffile", "imagecodecs", "PIL")]
    silencer = logging.NullHandler()
    for log in logs:
        log.addHandler(silencer)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except TooLarge:
        raise
    except MemoryError:
        raise TooLarge(f"{path} unpacks to more than this machine's free memory. Save a smaller copy.") from None
    except Exception as error:
        cause = getattr(error, "strerror", None) or str(error).partition("\n")[0][:160] or "it is damaged"
        raise ValueError(f"{path} can't be read as {kind} ({cause.rstrip('.')}). {remedy}") from None
    finally:
        for log in logs:
            log.removeHandler(silencer)
