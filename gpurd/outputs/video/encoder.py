"""Runs ffmpeg. imageio finds the program, but its writer resizes frames and never looks at the exit code."""

import subprocess
import tempfile
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from queue import Queue

import numpy as np

from gpurd.errors import GpurdError
from gpurd.problem.fields import Array, Shape

DEFAULT_CODECS = {".mp4": "libx264", ".webm": "libvpx-vp9", ".gif": "gif"}
QUEUED_FRAMES = 3
BT709 = (
    "scale=out_color_matrix=bt709:out_range=tv,format=yuv420p,"
    "setparams=colorspace=bt709:color_primaries=bt709:color_trc=bt709:range=tv"
)
# A palette for each frame, as one for all would have to hold every frame back.
GIF_PALETTE = "split[a][b];[a]palettegen=stats_mode=single:reserve_transparent=0[p];[b][p]paletteuse=new=1:dither=none"


def ffmpeg() -> list[str]:
    import imageio_ffmpeg

    try:
        return [imageio_ffmpeg.get_ffmpeg_exe(), "-hide_banner", "-nostdin", "-loglevel", "error"]
    except RuntimeError:
        raise ValueError("ffmpeg was not found. Install it, or name it in IMAGEIO_FFMPEG_EXE.") from None


def _complaint(errors: bytes, code: int | None) -> str:
    lines = [line.split("] ")[-1].strip(" .") for line in errors.decode(errors="replace").splitlines()]
    return next(iter(filter(None, lines)), f"it ended with code {code}")


def _run(arguments: Sequence[str], feed: bytes = b"") -> str:
    """Returns the complaint, if there is one."""
    try:
        result = subprocess.run([*ffmpeg(), *arguments], input=feed, capture_output=True, start_new_session=True)
    except OSError as error:
        return str(error)
    return _complaint(result.stderr, result.returncode) if result.returncode else ""


@dataclass(frozen=True)
class Format:
    suffix: str
    codec: str
    fps: float
    quality: int
    """From 0 to 100."""

    def _codec_options(self) -> list[str]:
        loss = round(51 - 0.41 * self.quality)
        if self.codec.endswith("_nvenc"):
            return ["-rc", "vbr", "-cq", str(loss), "-b:v", "0"]
        if self.codec in ("libx264", "libx265"):
            return ["-crf", str(loss), "-preset", "veryfast", *["-tag:v", "hvc1"] * (self.codec == "libx265")]
        if self.codec.startswith(("libvpx", "libaom", "libsvt")):
            return ["-crf", str(round(loss * 63 / 51)), "-b:v", "0", "-cpu-used", "5", "-row-mt", "1"]
        return ["-q:v", str(round(31 - 0.29 * self.quality))]

    def arguments(self, shape: Shape) -> list[str]:
        source = ["-f", "rawvideo", "-pix_fmt", "rgb24", "-s", f"{shape[1]}x{shape[0]}", "-r", str(self.fps), "-i", "-"]
        if self.suffix == ".gif":
            return [*source, "-vf", GIF_PALETTE, "-global_palette", "0", "-f", "gif"]
        # Without B-frames, parts join end to end. Fragments let a file play even if it was cut short.
        video = [
            "-vf",
            BT709,
            "-c:v",
            self.codec,
            *self._codec_options(),
            "-bf",
            "0",
            "-g",
            str(round(2 * self.fps) + 1),
        ]
        fragments = ["-movflags", "+frag_keyframe+empty_moov+default_base_moof", "-frag_duration", "1000000"]
        return [*source, *video, *fragments * (self.suffix == ".mp4"), "-flush_packets", "1", "-f", self.suffix[1:]]

    def padded(self, shape: Shape) -> Shape:
        """Subsampled colour needs even sides."""
        return shape if self.suffix == ".gif" else (shape[0] + shape[0] % 2, shape[1] + shape[1] % 2)


@cache
def require_working(video: Format, shape: Shape) -> None:
    """ffmpeg may list a codec, NVENC above all, that this machine or this container can't use."""
    if complaint := _run([*video.arguments(shape), "-"], bytes(3 * shape[0] * shape[1])):
        raise ValueError(
            f"ffmpeg can't write {video.codec} to {video.suffix} ({complaint}). Choose another codec, or name "
            "another ffmpeg in IMAGEIO_FFMPEG_EXE."
        )


class Encoder:
    """One ffmpeg process, fed by a thread behind a short queue."""

    def __init__(self, path: Path, video: Format, shape: Shape) -> None:
        self.path, self._shape = path, shape
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115  (a pipe that nobody reads would hang ffmpeg)
        self._failure: Exception | None = None
        self._frames: Queue[Callable[[], Array] | None] = Queue(QUEUED_FRAMES)
        path.unlink(missing_ok=True)
        # In a session of its own, so that Ctrl-C does not reach it before its last frames do.
        self._process = subprocess.Popen(
            [*ffmpeg(), "-n", *video.arguments(shape), f"file:{path}"],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=self._errors,
            start_new_session=True,
        )
        self._feeder = threading.Thread(target=self._feed, name="gpurd-video", daemon=True)
        self._feeder.start()

    def _feed(self) -> None:
        pipe = self._process.stdin
        assert pipe
        while make_frame := self._frames.get():
            try:
                if not self._failure:
                    frame = make_frame()
                    if frame.shape[:2] != self._shape:
                        extra = [(0, want - have) for want, have in zip(self._shape, frame.shape, strict=False)]
                        frame = np.pad(frame, [*extra, (0, 0)], mode="edge")
                    pipe.write(np.ascontiguousarray(frame).data)
            except Exception as error:
                self._failure = error
        with suppress(OSError):
            pipe.close()

    def add(self, make_frame: Callable[[], Array]) -> None:
        if self._failure or self._process.poll() is not None:
            self._failure = self._failure or BrokenPipeError()
            self.close()
        self._frames.put(make_frame)

    def close(self) -> None:
        """Waits for the last frame, and raises if any was lost."""
        if self._errors.closed:
            return
        self._frames.put(None)
        self._feeder.join()
        code = self._process.wait()
        with self._errors as errors:
            errors.seek(0)
            complaint = _complaint(errors.read(), code)
        if code or isinstance(self._failure, OSError):
            raise GpurdError(f"ffmpeg failed while writing {self.path}: {complaint}. Check the free disk space.")
        if self._failure:
            raise self._failure


def join(parts: Sequence[tuple[Path, int]], target: Path, video: Format) -> None:
    """Copies parts, each with its number of frames, into one ordinary file."""
    with tempfile.TemporaryDirectory(prefix="gpurd-") as folder:
        lines = []
        for place, (part, frames) in enumerate(parts):
            # Links with plain names, as the list's syntax can't quote every path.
            link = Path(folder, f"{place}{video.suffix}")
            try:
                link.symlink_to(part.absolute())
            except OSError:
                link.write_bytes(part.read_bytes())
            lines.append(f"file {link.name}\nduration {frames / video.fps:.6f}\n")
        Path(folder, "parts").write_text("".join(lines))
        options = ["-movflags", "+faststart"] * (video.suffix == ".mp4")
        source = ["-f", "concat", "-i", f"file:{Path(folder, 'parts')}"]
        if complaint := _run(["-y", *source, "-c", "copy", *options, "-f", video.suffix[1:], f"file:{target}"]):
            raise OSError(f"ffmpeg failed ({complaint})")
