"""Which step each slot holds. A slot is labelled twice, by step and by time, so that either can restore the other."""

import math
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gpurd.errors import DamagedStore
from gpurd.problem.fields import Array
from gpurd.storage.chunks import ChunkedArray
from gpurd.storage.layout import EMPTY, LOST, Layout


@dataclass
class Labels:
    layout: Layout
    steps: list[int] = field(default_factory=list)
    """By slot."""
    damage: dict[tuple[str, int], DamagedStore] = field(default_factory=dict)
    """What was wrong when they were read, by array and chunk."""
    _changed: set[int] = field(default_factory=set)

    @classmethod
    def read(cls, layout: Layout) -> "Labels":
        labels = cls(layout)
        for chunk in range(max([0, *_chunks_of(layout.step), *_chunks_of(layout.time)]) + 1):
            labels.steps += labels._read_chunk(chunk)
        if layout.kind == "checkpoint":
            # Its slots are written over, and only the step vouches for one. So a time is the last resort.
            doubtful = [slot for name, slot in labels.damage if name == "step"]
            if any(step >= 0 and slot not in doubtful for slot, step in enumerate(labels.steps)):
                labels.steps = [EMPTY if slot in doubtful else step for slot, step in enumerate(labels.steps)]
        while labels.steps and labels.steps[-1] == EMPTY:
            labels.steps.pop()
        return labels

    def _values(self, array: ChunkedArray, chunk: int) -> Array | None:
        try:
            return array.read(time=chunk)
        except DamagedStore as error:
            self.damage[array.name, chunk] = error
            return None

    def _read_chunk(self, chunk: int) -> list[int]:
        size = self.layout.steps_per_chunk
        if (steps := self._values(self.layout.step, chunk)) is not None:
            if steps.max() >= 0:  # or else its times may never have been written
                self._values(self.layout.time, chunk)
            # LOST is also what fills out a chunk past the last slot.
            slots = enumerate(steps.tolist(), chunk * size)
            return [EMPTY if step == LOST and not self._has_files(slot) else step for slot, step in slots]
        times = self._values(self.layout.time, chunk)
        found = [LOST] * size if times is None else map(self._step_at, times.tolist())
        return [step if self._has_files(slot) else EMPTY for slot, step in enumerate(found, chunk * size)]

    def _has_files(self, slot: int) -> bool:
        return any(array.file(time=slot).exists() for array in self.layout.chemicals.values())

    def _time_at(self, step: Any) -> Any:
        clock = self.layout.record["clock"]
        return clock["time"] + (step - clock["step"]) * self.layout.record["scheme"]["dt"]

    def _step_at(self, time: float) -> int:
        if math.isnan(time):
            return EMPTY
        step: int = round((time - self._time_at(0)) / self.layout.record["scheme"]["dt"])
        return step if self._time_at(step) == time else LOST

    def held(self) -> dict[int, int]:
        """The step in each slot that holds a state, earliest first."""
        return dict(
            sorted(((slot, step) for slot, step in enumerate(self.steps) if step >= 0), key=lambda each: each[1])
        )

    def change(self, slot: int, step: int) -> None:
        self.steps += [EMPTY] * (slot + 1 - len(self.steps))
        self.steps[slot] = step
        self._changed.add(slot // self.layout.steps_per_chunk)

    def write_changes(self, is_durable: bool = False) -> None:
        for chunk in sorted(self._changed):
            self.write_chunk(chunk, is_durable)
        self._changed.clear()

    def write_chunk(self, chunk: int, is_durable: bool) -> None:
        size = self.layout.steps_per_chunk
        known = self.steps[chunk * size : (chunk + 1) * size]
        steps = np.array(known + [EMPTY] * (size - len(known)))
        if not self.layout.step.file(time=chunk).exists() and ("step", chunk) not in self.damage:
            # Or a kill after the times would leave what looks like damage.
            self.layout.step.write(np.full(size, EMPTY), time=chunk)
        self.layout.time.write(np.where(steps >= 0, self._time_at(steps), np.nan), is_durable, time=chunk)
        self.layout.step.write(steps, is_durable, time=chunk)


def _chunks_of(array: ChunkedArray) -> list[int]:
    with suppress(OSError):
        return [int(file.name) for file in array.file().parent.iterdir() if file.name.isdecimal()]
    return []
