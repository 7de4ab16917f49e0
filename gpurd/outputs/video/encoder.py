"""One ffmpeg process, fed by a thread behind a short queue."""

import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from queue import Empty, Full, Queue

import numpy as np

from gpurd import signals
from gpurd.outputs.video import ffmpeg
from gpurd.outputs.video.codecs import Format
from gpurd.problem.fields import Array, Shape

QUEUED_FRAMES = 3
PIPE_BYTES = 1 << 16
TAIL_BYTES = 1 << 26
FRAMES_IN_FFMPEG = 128
"""More than it holds in its queues and its look-ahead."""
IDLE_SECONDS = 0.7
"""After a signal, an ffmpeg that does nothing for this long is given up."""


class Encoder:
    """It keeps its file open and its latest frames, so that they outlive ffmpeg and the file's folder."""

    def __init__(self, path: Path, video: Format, shape: Shape) -> None:
        self.path, self._video, self._shape = path, video, shape
        self.frames, self.complaint, self.waited = 0, "", 0.0
        size = (1 if video.suffix == ".gif" else video.channels) * shape[0] * shape[1]
        most = min(TAIL_BYTES // size, round(video.fps) + FRAMES_IN_FFMPEG + PIPE_BYTES // size)
        self.tail: deque[bytes] = deque(maxlen=most)
        self._failure: Exception | None = None
        self._is_deaf = self._has_ended = False
        self._is_closing = False
        self._frames: Queue[Callable[[], Array] | None] = Queue(QUEUED_FRAMES)
        path.unlink(missing_ok=True)
        self.file = path.open("x+b")
        self._process = ffmpeg.Process(video.program, [*video.source(shape), *video.encoding()], self.file)
        self._feeder = threading.Thread(target=self._feed, name="gpurd-video", daemon=True)
        self._feeder.start()

    def _feed(self) -> None:
        pipe = self._process.child.stdin
        assert pipe
        raw: Callable[[Array], bytes] = np.ndarray.tobytes
        if self._video.suffix == ".gif":
            from gpurd.outputs.video.indexed import Indexer

            raw = Indexer()
        while make_frame := self._frames.get():
            if self._failure:
                continue
            try:
                frame = make_frame()
                if frame.shape[:2] != self._shape:
                    extra = [(0, want - have) for want, have in zip(self._shape, frame.shape, strict=False)]
                    frame = np.pad(frame, [*extra, (0, 0)], mode="edge")
                self.tail.append(content := raw(frame))
                self.frames += 1
            except Exception as error:
                self._failure = error
                continue
            try:
                pipe.write(content)
            except OSError:
                self._is_deaf = True
        with suppress(OSError):
            pipe.close()
        self._process.child.wait()

    def add(self, make_frame: Callable[[], Array]) -> bool:
        """False, with the frame not taken, if ffmpeg has gone."""
        if self._failure:
            raise self._failure
        if self._is_deaf or self._process.child.poll() is not None:
            self.end()
            self.complaint = self.complaint or "it ended early"
            return False
        began = time.perf_counter()
        while True:
            with suppress(Full):
                self._frames.put(make_frame, timeout=0.1)
                self.waited += time.perf_counter() - began
                return True
            signals.check()

    def end(self) -> None:
        """Waits for the last frame. A signal breaks in, so that the state is saved first; then call it again."""
        if self._has_ended:
            return
        began = worked_at = time.perf_counter()
        worked = None
        while self._feeder.is_alive():
            self._close_queue()
            self._feeder.join(0.05 if self._is_closing else 0.002)
            signals.check()
            if signals.caught():
                if worked != (worked := self._process.cpu_seconds() + self.frames):
                    worked_at = time.perf_counter()
                elif time.perf_counter() - worked_at > IDLE_SECONDS:
                    self._process.kill()
        self.complaint, self._has_ended = self._process.complaint(), True
        self.waited += time.perf_counter() - began

    def _close_queue(self) -> None:
        if not self._is_closing:
            with suppress(Full):
                self._frames.put_nowait(None)
                self._is_closing = True

    def close(self) -> None:
        """Does not wait."""
        self._process.kill()
        self._failure = self._failure or EOFError()
        with suppress(Empty):
            self._frames.get_nowait()
        self._is_closing = False
        self._close_queue()
        self.file.close()
