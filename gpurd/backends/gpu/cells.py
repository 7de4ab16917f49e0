"""Builds starts and colours pixels on the card, so that no grid crosses the bus."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from gpurd.backends import kernels
from gpurd.backends.gpu.driver import Launch
from gpurd.backends.words import paint_switches, paint_words, seeding_words
from gpurd.problem.fields import Array, Field, Shape
from gpurd.problem.grid import Pending
from gpurd.problem.paint import Paint
from gpurd.problem.seeding import seeding_of

if TYPE_CHECKING:
    from gpurd.backends.gpu.engine import GpuEngine

KEPT_PAINTS = 32


def seed(engine: "GpuEngine", fields: Sequence[Field]) -> bool:
    """Loads the state if each chemical's field is a seeding, and returns whether it did."""
    seedings = list(filter(None, map(seeding_of, fields)))
    if len(seedings) < len(fields):
        return False
    kernel = engine.kernel("gpu_seed.cu", "seed_cells", {})
    for buffer, seeding in zip(engine.state, seedings, strict=True):
        arguments = buffer, engine.constant(seeding_words(seeding)), *kernels.integers(engine.problem.shape[1])
        for launch in engine.launches(kernel, engine.groups_by_cell, engine.threads, arguments):
            engine.queue.run(launch)
        engine.queue.finish()
    return True


class Painter:
    """It keeps recent paints on the card, since an upload waits for all the steps before it."""

    def __init__(self) -> None:
        self._uploaded: dict[bytes, Any] = {}

    def _on_card(self, engine: "GpuEngine", paint: Paint) -> Any:
        words = paint_words(paint)
        if (key := words.tobytes()) not in self._uploaded:
            if len(self._uploaded) >= KEPT_PAINTS:
                self._uploaded.clear()
            self._uploaded[key] = engine.constant(words)
        return self._uploaded[key]

    def colours(self, engine: "GpuEngine", values: Any, shape: Shape, paint: Paint) -> Pending:
        """`values` is a float32 buffer of that shape."""
        rows, columns = shape
        kernel = engine.kernel("gpu_paint.cu", "paint_pixels", paint_switches(paint))
        out = engine.queue.allocate(rows * columns * paint.channels, "uint8")
        arguments = self._on_card(engine, paint), values, out, *kernels.integers(rows, columns)
        engine.queue.run(Launch(kernel, rows * -(-columns // engine.threads), arguments))
        pending = engine.queue.download_later(out)

        def wait(in_use: Any = arguments) -> Array:
            return pending().reshape(rows, columns, paint.channels)

        return wait
