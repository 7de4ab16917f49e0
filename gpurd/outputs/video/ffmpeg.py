"""Runs ffmpeg. imageio finds the program, but its writer resizes frames and never looks at the exit code."""

import os
import re
import shutil
import signal
import subprocess
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO, NamedTuple

from gpurd import signals

FILES_AT_ONCE = 50


class Failed(Exception):
    """With ffmpeg's complaint."""


def programs() -> list[str]:
    """The bundled one, or that in IMAGEIO_FFMPEG_EXE; and then the one on PATH, which may have other codecs."""
    import imageio_ffmpeg

    first = None
    with suppress(RuntimeError):
        first = shutil.which(imageio_ffmpeg.get_ffmpeg_exe())
    if not first:
        raise ValueError("ffmpeg was not found. Install it, or name it in IMAGEIO_FFMPEG_EXE.")
    other = shutil.which("ffmpeg")
    return [first, other] if other and not Path(other).samefile(first) else [first]


class Process:
    """It is deaf to all signals but SIGKILL, so that its last frames reach it. It ends when its input does."""

    def __init__(self, program: str, arguments: Sequence[str], output: IO[bytes] | None = None) -> None:
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115  (a pipe that nobody reads would hang ffmpeg)
        with signals.kept_from_children():
            self.child = subprocess.Popen(
                [program, "-hide_banner", "-nostdin", "-loglevel", "error", *arguments],
                stdin=subprocess.PIPE,
                stdout=output or subprocess.DEVNULL,
                stderr=self._errors,
                start_new_session=True,
            )

    def kill(self) -> None:
        with suppress(OSError):  # with all that a wrapper script has started
            if self.child.poll() is None:
                os.killpg(self.child.pid, 9) if hasattr(os, "killpg") else self.child.kill()

    def cpu_seconds(self) -> float:
        import psutil

        try:
            process = psutil.Process(self.child.pid)
            return float(sum(sum(each.cpu_times()[:2]) for each in (process, *process.children(recursive=True))))
        except psutil.Error:
            return 0.0

    def complaint(self) -> str:
        """Waits for its end. Empty if it claims success."""
        code = self.child.wait()
        with self._errors as errors:
            errors.seek(0)
            lines = [line.split("] ")[-1].strip(" .") for line in errors.read().decode(errors="replace").splitlines()]
        names = {-number: number.name for number in signal.Signals}
        ending = f"it was killed by {names[code]}" if code in names else f"it ended with code {code}"
        return next(filter(None, lines), ending) if code else ""


def run(
    arguments: Sequence[str],
    program: str = "",
    feed: bytes = b"",
    output: IO[bytes] | None = None,
    seconds: float | None = None,
) -> None:
    try:
        process = Process(program or programs()[0], arguments, output)
    except OSError as error:
        raise Failed(error) from None
    try:
        with suppress(subprocess.TimeoutExpired):
            process.child.communicate(feed, seconds)
    finally:
        process.kill()
    if complaint := process.complaint():
        raise Failed(complaint)


class Content(NamedTuple):
    frames: int
    kind: str
    """The codec and its header. Only streams of one kind can be joined by copying."""


def frame_shape(path: Path) -> tuple[int, int] | None:
    with tempfile.TemporaryFile() as listing, suppress(Failed):
        run(["-i", f"file:{path}", "-frames:v", "1", "-c", "copy", "-f", "framecrc", "-"], output=listing)
        listing.seek(0)
        if found := re.search(rb"#dimensions 0: (\d+)x(\d+)", listing.read()):
            return int(found[2]), int(found[1])
    return None


def survey(paths: Sequence[Path]) -> list[Content]:
    """What ffmpeg can read of each file. Nothing is decoded."""
    if len(paths) > FILES_AT_ONCE:
        return survey(paths[:FILES_AT_ONCE]) + survey(paths[FILES_AT_ONCE:])
    frames, kinds = [0] * len(paths), [""] * len(paths)
    sources = [word for path in paths for word in ("-i", f"file:{path}")]
    streams = [word for place in range(len(paths)) for word in ("-map", f"{place}:v:0")]
    with tempfile.TemporaryFile() as listing:
        if paths:
            run([*sources, *streams, "-c", "copy", "-f", "framecrc", "-"], output=listing)
        listing.seek(0)
        for line in listing:
            if line.startswith((b"#codec_id", b"#extradata")):
                name, _, value = line.decode().partition(":")
                kinds[int(name.split()[1])] += value
            elif line[:1].isdigit():
                frames[int(line.partition(b",")[0])] += 1
    return list(map(Content, frames, kinds))
