"""A video file in the making. It is encoded in parts, one per checkpoint, which are joined at the end."""

import logging
import re
import shutil
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from gpurd.errors import GpurdError
from gpurd.files import replacing, sync, writing
from gpurd.outputs.base import Shelf
from gpurd.outputs.growing import partial_name
from gpurd.outputs.video import ffmpeg, parts
from gpurd.outputs.video.codecs import NVENC, Format
from gpurd.outputs.video.encoder import Encoder
from gpurd.outputs.video.parts import Part
from gpurd.problem.fields import Array, Shape

MAX_SIDE = 4096
"""What hardware decoders and NVENC can be relied on for."""
NOTABLE_SECONDS = 2

log = logging.getLogger("gpurd")


def shelved(shelf: Shelf | None) -> list[Part]:
    return list(filter(None, (Part.named(*each) for each in sorted(shelf.files().items() if shelf else []))))


class Film:
    def __init__(self, path: Path, video: Format, shape: Shape, in_parts: bool = False) -> None:
        self.path, self._asked, self._shape = path, video, video.padded(shape)
        self._video = video.chosen(self._shape)
        self.spare = partial_name(path)
        # An older video stays until this one is whole. With none, a killed run's file has the name asked for.
        self._is_aside = in_parts or path.exists()
        self.lost, self.has_failed, self._complaint = 0, False, ""
        self._parts: list[Part] = []
        self._encoder: Encoder | None = None
        self._loose: Path | None = None
        """The encoder's file, until it is shelved or joined."""
        self._added, self._last_step = 0, -1
        self._began, self._waited = 0.0, 0.0
        self._cleanup = ExitStack()

    @property
    def frames(self) -> int:
        return sum(part.frames for part in self._parts) + self._added

    def _failure(self, complaint: object) -> GpurdError:
        self.has_failed = True
        is_full = re.search(r"(?i)space|quota|too large|SIGXFSZ", str(complaint))
        remedy = "Check the free disk space." if is_full else "If it happens again, try another --codec."
        return GpurdError(f"ffmpeg failed while writing {self.path}: {complaint}. {remedy}")

    @contextmanager
    def _worded(self) -> Iterator[None]:
        try:
            with writing(self.path):
                yield
        except ffmpeg.Failed as complaint:
            raise self._failure(complaint) from None

    def add(self, make_frame: Callable[[], Array], step: int = 0) -> None:
        if not self._began:
            self._began = time.perf_counter()
            self._video.announce(self.path, self._asked)
        while not (encoder := self._encoder or self._open()).add(make_frame):
            if not self._has_fallback:
                raise self._failure(encoder.complaint)
            with self._worded():
                self._end_part()
            if self.lost:
                raise self._failure(self._complaint)
        self._added, self._last_step = self._added + 1, step

    def _open(self) -> Encoder:
        with self._worded():
            self._loose = (self.spare if self._is_aside else self.path).resolve()
            self._encoder = Encoder(self._loose, self._video, self._shape)
        return self._encoder

    @property
    def _has_fallback(self) -> bool:
        """NVENC may pass its trial and fail later, once the grid or other encoders have filled the card."""
        return self._video.codec == NVENC and not self._asked.codec

    def _end_part(self) -> None:
        """ffmpeg's word is not taken for it: the frames are counted, and made up if they can be."""
        if not (encoder := self._encoder):
            return
        encoder.end()
        if encoder.complaint and self._has_fallback:
            self._video = self._asked.plainest()
            log.warning("NVENC failed (%s), so %s goes on with %s.", encoder.complaint, self.path, self._video.codec)
        is_readable = not encoder.complaint and parts.is_in_place(encoder)
        if is_readable and (written := parts.content(encoder.path)).frames == encoder.frames:
            part = Part(encoder.path, self._last_step, *written)
        else:
            folder = Path(self._cleanup.enter_context(tempfile.TemporaryDirectory(prefix="gpurd-")))
            pieces = parts.salvage(encoder, folder, self._video, self._shape)
            part = Part(folder / f"part{self._video.suffix}", self._last_step, sum(each.frames for each in pieces))
            part.kind = parts.join(pieces, part.path, self._video) if pieces else ""
        encoder.close()
        lost, self._added, self._encoder = self._added - part.frames, 0, None
        self._parts += [part] * bool(part.frames)
        self._waited += encoder.waited
        if lost:
            self.lost += lost
            self._complaint = f"{encoder.complaint or 'its file is incomplete'}, and {lost} frames are lost"

    def _drop_damaged(self, checked: list[Part]) -> list[Part]:
        damaged = [part for part in checked if not part.is_intact]
        self._parts = [part for part in self._parts if part not in damaged]
        self.lost += sum(part.frames for part in damaged)
        return damaged

    def _drop_loose(self) -> None:
        loose, self._loose = self._loose, None
        if loose:
            with suppress(OSError):
                loose.unlink()

    def keep(self, shelf: Shelf) -> None:
        lost = self.lost
        with self._worded():
            self._end_part()
        is_short = self.lost > lost
        self._drop_damaged([part for part in self._parts if part.path.parent != shelf.folder])
        for place, part in enumerate(self._parts):
            if part.path.parent != shelf.folder:
                kept = replace(part, checksum=part.checksum or parts.checksum(part.path))
                kept.path = shelf.file(kept.stem + self._video.suffix)
                (shutil.move if part.path == self._loose else shutil.copyfile)(part.path, kept.path)
                self._parts[place] = kept
                sync(kept.path)
        self._drop_loose()
        if is_short:
            raise self._failure(self._complaint)

    def take_up(self, sound: list[Part]) -> None:
        """Goes on from these, with the same encoder if it can."""
        with self._worded():
            for part, found in zip(sound, ffmpeg.survey([part.path for part in sound]), strict=True):
                part.frames, part.kind = found
        self._parts = sound
        if sound:
            self._video = self._asked.chosen(self._shape, like=sound[-1].kind)

    def publish(self, target: Callable[[], Path]) -> None:
        """`target` is asked once it is known whether frames are lost. If so, the rest are written before it raises."""
        lost = self.lost
        with self._worded():
            self._end_part()
            failure = self._failure(self._complaint) if self.lost > lost else None
            if damaged := self._drop_damaged(self._parts):
                self.has_failed = True
                names, frames = ", ".join(str(part.path) for part in damaged), sum(part.frames for part in damaged)
                failure = GpurdError(f"{self.path} lacks {frames} frames, as this is damaged or gone: {names}.")
            if self._parts:
                path = target()
                with replacing(path) as temporary:
                    kind = parts.join(self._parts, temporary, self._video)
                if not all(part.checksum for part in self._parts):  # a rescue may yet want them
                    self._parts = [Part(path, max(part.last_step for part in self._parts), self.frames, kind)]
                if self._loose == path.resolve():
                    self._loose = None
            self._drop_loose()
        if failure:
            raise failure

    def advise(self) -> None:
        """Tells of a run that waited mostly for the encoder."""
        total = time.perf_counter() - self._began
        if self._waited > max(NOTABLE_SECONDS, total / 2):
            if self._video.codec.endswith("_nvenc"):
                other = ""
            elif self._video.codec == "libx264":
                other = " With an NVIDIA card, an ffmpeg on PATH that has NVENC would be used."
            else:
                other = " An .mp4 with no --codec is the quickest."
            log.warning(
                "The run waited %.0f of its %.0f s for %s to be encoded. Raise --every, or lower --scale.%s",
                *(self._waited, total, self.path, other),
            )

    def close(self) -> None:
        """What could not be finished stays, but not under the name of a success. It waits for nothing."""
        if self._encoder:
            self._encoder.close()
        with suppress(OSError):
            if self._loose and self._loose.stat().st_size:
                self._loose.replace(self.spare)
                log.warning("The frames so far are in %s.", self.spare)
            else:
                self._drop_loose()
        self._encoder = self._loose = None
        self._cleanup.close()
