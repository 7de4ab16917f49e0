"""MP4, WebM and GIF."""

import logging
from dataclasses import replace
from os import PathLike
from typing import Any

from gpurd.outputs.base import Output, Plan, Shelf
from gpurd.outputs.pictures.look import Look
from gpurd.outputs.video.film import MAX_SIDE, Film, video_format
from gpurd.problem.grid import Moment

log = logging.getLogger("gpurd")


class Video(Output):
    """Streams frames to a file, in constant memory, while the stepping goes on.

    Args:
        path: `.mp4`, `.webm` or `.gif`.
        every: Steps between frames. The run's first state is the first frame.
        quality: From 0 to 100.
        codec: One of ffmpeg's encoders, such as `libx265` or `h264_nvenc`.
        look: `show`, `cmap`, `range`, `scale` and `style`.
    """

    needs_schedule = True

    def __init__(
        self,
        path: str | PathLike[str],
        every: int | None = None,
        *,
        fps: float = 30,
        quality: int = 80,
        codec: str | None = None,
        **look: Any,
    ) -> None:
        super().__init__(path, every)
        self._format, self._asked_look = video_format(self.path, fps, quality, codec), Look(**look)

    def prepare(self, plan: Plan) -> None:
        super().prepare(plan)
        grid, self._look, self._block = plan.description.problem.shape, self._asked_look, 1
        while max(self._look.shape(grid, self._block)) > MAX_SIDE:
            if self._look.scale > 1:
                self._look = replace(self._look, scale=self._look.scale - 1)
            else:
                self._block += 1
        height, width = self._look.shape(grid, self._block)
        if (height, width) != self._asked_look.shape(grid):
            how = f"averaged down by {self._block}" if self._block > 1 else f"at scale {self._look.scale}"
            log.warning(
                "A video holds %d pixels a side, so %s is %s, to %dx%d.", MAX_SIDE, self.path, how, width, height
            )
        self._film = Film(self.path, self._format, (height, width), plan.is_checkpointed)

    def record(self, moment: Moment) -> None:
        self._film.add(self._look.capture(moment, self._block))

    def finish(self, moment: Moment) -> None:
        if not self._film.frames:
            self.record(moment)
        self._film.publish(is_whole=True)

    def suspend(self) -> None:
        self._film.publish(is_whole=False)

    def close(self) -> None:
        self._film.close()

    def keep(self, shelf: Shelf) -> None:
        self._film.keep(shelf, self.recorded)

    def restore(self, shelf: Shelf | None, step: int) -> None:
        if shelf:
            self.recorded = self._film.restore(shelf, step)
        lacking = len(range(self.plan.first, step, self.every or 1)) - self._film.frames
        if lacking > 0:
            log.warning("%s will lack %d earlier frames, which the store does not hold intact.", self.path, lacking)
