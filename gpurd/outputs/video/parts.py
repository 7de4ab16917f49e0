"""Stretches of video, each in a file: checking them, mending them and joining them."""

import os
import re
import shutil
import tempfile
import zlib
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from gpurd.outputs.video import ffmpeg, gif
from gpurd.outputs.video.codecs import Format
from gpurd.outputs.video.encoder import Encoder
from gpurd.problem.fields import Shape


def checksum(path: Path) -> str:
    total = 0
    with path.open("rb") as file:
        while block := file.read(1 << 20):
            total = zlib.crc32(block, total)
    return f"{total:08x}"


@dataclass
class Part:
    path: Path
    last_step: int
    frames: int
    kind: str = ""
    checksum: str = ""
    """Once it is in a checkpoint."""

    @classmethod
    def named(cls, name: str, path: Path) -> "Part | None":
        found = re.fullmatch(r"(\d+)-(\d+)-(\w+)\.\w+", name)
        return cls(path, int(found[1]), int(found[2]), checksum=found[3]) if found else None

    @property
    def stem(self) -> str:
        return f"{self.last_step:015}-{self.frames}-{self.checksum}"

    @property
    def is_intact(self) -> bool:
        try:
            return checksum(self.path) == self.checksum if self.checksum else self.path.exists()
        except OSError:
            return False


def content(path: Path) -> ffmpeg.Content:
    try:
        return ffmpeg.survey([path])[0]
    except ffmpeg.Failed:
        return ffmpeg.Content(0, "")


def _concatenate(parts: Sequence[Part], target: Path, video: Format) -> None:
    is_mixed = len({part.kind for part in parts}) > 1
    with tempfile.TemporaryDirectory(prefix="gpurd-") as folder:
        lines = []
        for place, part in enumerate(parts):
            # Links with plain names, as the list's syntax can't quote every path.
            link = Path(folder, f"{place}{video.suffix}")
            if is_mixed and part.kind != parts[-1].kind:
                with link.open("wb") as file:
                    source = ["-r", str(video.fps), "-i", f"file:{part.path}"]
                    ffmpeg.run([*source, *video.encoding()], video.program, output=file)
            else:
                try:
                    link.symlink_to(part.path.absolute())
                except OSError:
                    shutil.copyfile(part.path, link)
            lines.append(f"file {link.name}\nduration {part.frames / video.fps:.6f}\n")
        Path(folder, "parts").write_text("".join(lines))
        # Editors prefer an MP4 without fragments.
        options = ["-movflags", "+faststart"] * (video.suffix in (".mp4", ".mov"))
        source = ["-f", "concat", "-auto_convert", "0", "-i", f"file:{Path(folder, 'parts')}"]
        ffmpeg.run(["-y", *source, "-c", "copy", *options, "-f", video.suffix[1:], f"file:{target}"])


def join(parts: Sequence[Part], target: Path, video: Format) -> str:
    """Into one ordinary file, which is then read back. Returns its kind."""
    if video.suffix == ".gif":
        gif.join([part.path for part in parts], target, video.fps)
    else:
        _concatenate(parts, target, video)
    written, frames = content(target), sum(part.frames for part in parts)
    if written.frames != frames:
        raise ffmpeg.Failed(f"it wrote {written.frames} of {frames} frames")
    return written.kind


def is_in_place(encoder: Encoder) -> bool:
    try:
        return os.path.samestat(os.fstat(encoder.file.fileno()), encoder.path.stat())
    except OSError:
        return False


def salvage(encoder: Encoder, folder: Path, video: Format, shape: Shape) -> list[Part]:
    """What an encoder that went wrong did write, and then its latest frames, encoded again."""
    whole, head, tail = (folder / f"{name}{video.suffix}" for name in ("whole", "head", "tail"))
    with whole.open("wb") as copy:
        encoder.file.seek(0)
        shutil.copyfileobj(encoder.file, copy)
    written = content(whole)
    if written.frames == encoder.frames and not encoder.complaint:
        return [Part(whole, 0, *written)]
    parts = []
    with suppress(ffmpeg.Failed), tail.open("wb") as file:
        ffmpeg.run([*video.source(shape), *video.encoding()], video.program, b"".join(encoder.tail), file)
        if encoder.tail and (again := content(tail)).frames == len(encoder.tail):
            parts.append(Part(tail, 0, *again))
    # The last that it wrote may be cut short.
    frames = min(written.frames - 1, encoder.frames - sum(part.frames for part in parts))
    if frames > 0:
        ffmpeg.run(["-i", f"file:{whole}", "-c", "copy", "-frames:v", str(frames), f"file:{head}"])
        parts.insert(0, Part(head, 0, frames, written.kind))
    return parts
