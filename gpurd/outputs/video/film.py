"""A video file in the making. It is encoded in parts, one per checkpoint, which are joined at the end."""

import logging
import re
import shutil
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from gpurd.checks import number, whole_number
from gpurd.errors import GpurdError
from gpurd.files import replacing, sync, writing
from gpurd.outputs.base import Shelf
from gpurd.outputs.video import encoder
from gpurd.problem.fields import Array, Shape

MAX_SIDE = 4096
"""What hardware decoders and NVENC can be relied on for."""
MAX_GIF_FPS = 50

log = logging.getLogger("gpurd")


def video_format(path: Path, fps: float, quality: int, codec: str | None) -> encoder.Format:
    suffix = path.suffix.lower()
    if suffix not in encoder.DEFAULT_CODECS:
        raise ValueError(f"A video is an .mp4, a .webm or a .gif, not {path.name}.")
    if not 0.1 <= number("fps", fps) <= 240:
        raise ValueError(f"fps must be from 0.1 to 240, not {fps:g}.")
    if suffix == ".gif" and fps > MAX_GIF_FPS:
        raise ValueError(f"Browsers slow down a GIF of more than {MAX_GIF_FPS} fps; lower fps, or use .mp4.")
    if codec is not None and not re.fullmatch(r"\w[\w-]*", codec):
        raise ValueError(f"{codec!r} is not the name of a codec. Try libx264, libx265 or h264_nvenc.")
    chosen = codec if codec and suffix != ".gif" else encoder.DEFAULT_CODECS[suffix]
    return encoder.Format(suffix, chosen, fps, whole_number("quality", quality, 0, 100))


def _checksum(path: Path) -> str:
    total = 0
    with path.open("rb") as file:
        while block := file.read(1 << 20):
            total = zlib.crc32(block, total)
    return f"{total:08x}"


class Film:
    def __init__(self, path: Path, video: encoder.Format, shape: Shape, in_parts: bool = False) -> None:
        self.path, self._video, self._shape = path, video, video.padded(shape)
        if video.codec != encoder.DEFAULT_CODECS[video.suffix]:
            encoder.require_working(video, self._shape)
        self._partial = path.with_name(f"{path.stem}.partial{path.suffix}")
        # An older video stays until this one is whole. With none, a killed run's file has the name asked for.
        self._unfinished = self._partial if path.exists() else path
        self._live = self._partial if in_parts else self._unfinished
        self._encoder: encoder.Encoder | None = None
        self._parts: list[tuple[Path, int]] = []
        self._live_frames = 0

    @property
    def frames(self) -> int:
        return sum(count for _, count in self._parts) + self._live_frames

    def add(self, make_frame: Callable[[], Array]) -> None:
        with writing(self.path):
            self._encoder = self._encoder or encoder.Encoder(self._live, self._video, self._shape)
        self._encoder.add(make_frame)
        self._live_frames += 1

    def _end_part(self) -> None:
        running, self._encoder = self._encoder, None
        if running:
            running.close()

    def keep(self, shelf: Shelf, last_step: int) -> None:
        self._end_part()
        if self._live_frames:
            part = shelf.file(f"{last_step:015}-{self._live_frames}-{_checksum(self._live)}{self._video.suffix}")
            shutil.move(self._live, part)
            sync(part)
            self._parts.append((part, self._live_frames))
            self._live_frames = 0

    def restore(self, shelf: Shelf, step: int) -> int:
        """Takes up the parts that end by `step`, and returns the last step in them."""
        recorded = -1
        for name, part in sorted(shelf.files().items()):
            last_step, frames, checksum = Path(name).stem.split("-")
            if int(last_step) > step:
                part.unlink()
            elif _checksum(part) == checksum:
                self._parts.append((part, int(frames)))
                recorded = int(last_step)
        with suppress(OSError):
            self._partial.unlink(missing_ok=True)
        return recorded

    def publish(self, is_whole: bool) -> None:
        self._end_part()
        target = self.path if is_whole else self._unfinished
        parts = self._parts + [(self._live, self._live_frames)] * bool(self._live_frames)
        if not parts:
            return
        with replacing(target) as temporary:
            if self._parts or self._video.suffix == ".mp4":  # editors prefer an MP4 without fragments
                encoder.join(parts, temporary, self._video)
            else:
                shutil.move(self._live, temporary)
        if self._live_frames and self._live != target:
            self._live.unlink(missing_ok=True)
        self._live_frames = 0

    def close(self) -> None:
        """What a failed run has recorded stays, but not under the name of a success."""
        with suppress(GpurdError):
            self._end_part()
        if self._live_frames and self._live.exists():
            with suppress(OSError):
                self._live.replace(self._partial)
                log.warning("The frames so far are in %s.", self._partial)
        self._live_frames = 0
