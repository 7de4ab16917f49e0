"""MP4, WebM, ProRes and GIF."""

import logging
import threading
from contextlib import suppress
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gpurd import signals
from gpurd.outputs.base import Plan, Shelf
from gpurd.outputs.growing import GrowingOutput
from gpurd.outputs.pictures.ends import Ends
from gpurd.outputs.pictures.look import Look
from gpurd.outputs.pictures.overlays import Overlays
from gpurd.outputs.pictures.page import Page
from gpurd.outputs.pictures.subject import FILM, Subject, Turntable, with_surfaces
from gpurd.outputs.video.codecs import Format
from gpurd.outputs.video.ffmpeg import frame_shape
from gpurd.outputs.video.film import MAX_SIDE, Film, shelved
from gpurd.outputs.video.parts import Part
from gpurd.problem.fields import Array
from gpurd.problem.grid import Moment, Pending

if TYPE_CHECKING:
    from gpurd.outputs.pictures.illustration import Illustration

TURN_SECONDS = 8
"""Of a turntable that no run sets the pace of."""

log = logging.getLogger("gpurd")


class _Once:
    """A frame that any thread may finish. It then lets go of all that it was made from."""

    def __init__(self, make: Pending) -> None:
        self._make, self._lock = make, threading.Lock()

    def __call__(self) -> Array:
        with self._lock:
            pixels = self._make()
            self._make = lambda: pixels
        return pixels


class Video(GrowingOutput):
    """Streams frames to a file, in constant memory, while the stepping goes on.

    Args:
        path: `.mp4`, `.webm`, `.mov` or `.gif`.
        every: Steps between frames. The run's first state is the first frame.
        quality: From 0 to 100.
        codec: One of ffmpeg's encoders, such as `libx265`. By default an MP4 takes NVENC if that works.
        bare, curves, classes, title: As for a `Picture`.
        look: `show`, `cmap`, `range`, `scale`, `smooth`, `style`, `threshold` and `ground`; for a volume, `level`,
            `view`, `cut`, `turntable` and `resolution`, or else `slice`.
    """

    def __init__(
        self,
        path: str | PathLike[str],
        every: int | None = None,
        *,
        fps: float = 30,
        quality: int = 80,
        codec: str | None = None,
        bare: bool = False,
        curves: bool = False,
        classes: bool = False,
        title: str | None = None,
        **look: Any,
    ) -> None:
        super().__init__(path, every)
        asked = Look(**look)
        self._format = Format.of(self.path, fps, quality, codec, asked.channels)
        self._asked_look = asked if self._format.channels == asked.channels else asked.opaque(0)
        self.settings = {"fps": fps, "quality": quality, "codec": codec, **asked.settings}
        self.settings |= {"bare": bare, "curves": curves, "classes": classes, "title": title}
        self._bare, self._curves, self._classes, self._page = bare, curves, classes, Page.of(title)
        if self._format.channels < asked.channels:
            remedy = "A .webm or a .mov with no --codec can."
            log.warning("%s can't keep clear colours, so they are laid on black. %s", self.path, remedy)

    def prepare(self, plan: Plan) -> None:
        super().prepare(plan)
        is_figure = not self._bare and bool(plan.description.chart or self._page.title)
        self._subject = Subject(self._asked_look, plan.description, FILM, is_figure)
        self._turntable = Turntable(self._asked_look, plan.first, plan.last, self.every)
        # Stored states may be few, so there the frames set the pace, and the last state finishes the turn.
        is_paced = self._asked_look.turntable and (plan.is_sparse or plan.last - plan.first < (self.every or 1))
        self._turn_frames = max(1, round(TURN_SECONDS * self._format.fps)) * is_paced
        self._last_frame: Pending | None = None
        self._overlays = Overlays(self._subject.description, self._curves, self._classes)
        self._lay_out(self._bare)
        self._ends = Ends(self._look)
        if self._block > 1 or self._look.scale < self._subject.look.scale:
            how = f"averaged down by {self._block}" if self._block > 1 else f"at scale {self._look.scale}"
            log.warning(
                "A video holds %d pixels a side, so %s is %s, to %dx%d.", MAX_SIDE, self.path, how, *self._shape[::-1]
            )

    def _lay_out(self, bare: bool) -> None:
        self._look, self._block, self._is_overlaid = self._subject.look, 1, False
        while not self._fits(bare):
            if self._look.scale > 1:
                self._look = replace(self._look, scale=self._look.scale - 1)
            elif self._block > max(self._subject.description.problem.shape):  # the margins alone are too large
                self._look, self._block, bare = self._subject.look, 1, True
            else:
                self._block += 1
        video = replace(self._format, channels=self._look.channels)
        self._film = Film(self.path, video, self._shape, self.plan.is_checkpointed)

    def _fits(self, bare: bool) -> bool:
        problem, chart = self._subject.description.problem, self._subject.description.chart
        self._shape = self._look.shape(problem, self._block)
        self._figure: Illustration | None = None
        has_furniture = self._curves or self._classes or (not bare and (chart or self._page.title))
        if has_furniture and max(self._shape) <= MAX_SIDE:
            from gpurd.outputs.pictures import illustration

            self._look = self._look.opaque()
            settings: dict[str, Any] = {"page": self._page, "bare": bare, "block": self._block}
            self._figure = illustration.Illustration(problem, chart, self._look, None, **settings)
            self._shape = self._figure.shape
        return max(self._shape) <= MAX_SIDE

    def _match(self, earlier: Path) -> None:
        """A map's video that an older gpurd began has no axes, and must go on without."""
        if self._figure and not self._bare and frame_shape(earlier) not in (None, self._format.padded(self._shape)):
            self._lay_out(bare=True)

    def record(self, moment: Moment) -> None:
        moment = self._subject.seen(moment)
        spans = self._ends.spans(moment)
        turn = self._film.frames / self._turn_frames if self._turn_frames else self._turntable.turn(moment.step)
        if self._last_frame:  # each holds a copy of the volume, so they do not queue
            self._last_frame()
        frame = self._look.turned(turn).capture(moment, self._block, spans)
        if self._subject.is_surface:
            frame = self._last_frame = _Once(frame)
        if self._figure:
            if not self._is_overlaid:
                self._figure.draw_overlays(self._overlays.curves(moment), self._classes)
                self._is_overlaid = True
            self._figure.show(moment, spans, turn)
            frame = self._figure.whole(frame, f"step {moment.step:,}")
        self._film.add(frame, moment.step)

    def _repr_html_(self) -> str | None:
        """Once it is written, a notebook plays it."""
        from gpurd.outputs.video.notebook import player

        return player(self.written)

    def _publish(self, is_over: bool) -> None:
        def target() -> Path:
            self.lacks, self._film.lost = self.lacks + self._film.lost, 0
            self.has_failed |= self._film.has_failed
            self.written = self.destination(is_over)
            return self.written

        self._film.publish(target)

    def finish(self, moment: Moment) -> None:
        while self._film.frames < max(1, self._turn_frames):
            signals.check()
            self.record(moment)
        if self._look.has_level:
            with_surfaces(self._look, self.path, moment, self._look.spans(moment), may_move=False)
        self._publish(is_over=True)
        self._film.advise()

    def suspend(self) -> None:
        self._publish(is_over=False)

    def close(self) -> None:
        self._film.close()

    def keep(self, shelf: Shelf) -> None:
        self._ends.keep(shelf)
        self._turntable.keep(shelf)
        self._film.keep(shelf)

    def kept(self, shelf: Shelf | None, step: int) -> tuple[int, int]:
        return _extent([part for part in shelved(shelf) if part.last_step <= step and part.is_intact])

    def take_up(self, shelf: Shelf | None, step: int) -> tuple[int, int]:
        sound = []
        for part in shelved(shelf):
            if part.last_step > step:
                part.path.unlink()
            elif part.is_intact:
                sound.append(part)
            else:
                log.warning("%s is damaged.", part.path)
        if sound:
            self._match(sound[0].path)
        self._film.take_up(sound)
        return _extent(sound)

    def take_up_file(self, shelf: Shelf | None, step: int) -> int:
        self._match(self.path)
        self._film.take_up([whole := Part(self.path, step, 0)])
        whole.last_step -= bool(self.existing and whole.frames + self.existing.lacks < self._due_by(step))
        for part in shelved(shelf):
            part.path.unlink()
        return whole.frames

    def restore(self, shelf: Shelf | None, step: int) -> None:
        super().restore(shelf, step)
        self._ends.restore(shelf, step)
        self._turntable.restore(shelf)
        self._film.spare = self.spare
        with suppress(OSError):  # a killed run's last part, all of which will be made again
            self.spare.unlink()


def _extent(parts: list[Part]) -> tuple[int, int]:
    return sum(part.frames for part in parts), parts[-1].last_step if parts else -1
