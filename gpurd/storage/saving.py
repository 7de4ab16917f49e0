"""Writes stores, in an order that leaves each one readable whenever the process is killed.

A new store is built under a temporary name. A slot's label is cleared before its chunks are written, and set
once they are on disk. A history grows only after that, so it never shows a slot that is not whole.
"""

import json
import logging
import math
import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from gpurd import files
from gpurd.errors import DamagedStore, GpurdError
from gpurd.files import require_writable, sync, temporary_beside, writing
from gpurd.outputs.base import Plan
from gpurd.problem.description import Description
from gpurd.problem.fields import Array, bands_of
from gpurd.problem.grid import Moment
from gpurd.storage.chunks import ChunkedArray, put
from gpurd.storage.labels import Labels
from gpurd.storage.layout import EMPTY, METADATA, PRIVATE, Layout, record_of
from gpurd.storage.store import OpenStore, attributes_in, is_store, mentions, open_store, record_in
from gpurd.storage.versions import ADDED_ARRAYS

SYNC_SECONDS = 0.5
SHOW_SECONDS = 0.1
"""Replacing a history's labels and metadata costs more than a small state does, so states this close share it."""

log = logging.getLogger("gpurd")


def lock(path: Path) -> files.Lock:
    with writing(path):
        (path / PRIVATE).mkdir(exist_ok=True)
        return files.lock(path / PRIVATE / "lock", path)


def require_free(path: Path, overwrite: bool) -> None:
    require_writable(path, is_folder=True)
    if not path.exists() or (path.is_dir() and not any(path.iterdir())):
        return
    if not is_store(path):
        raise ValueError(f"{path} exists and is not a gpurd store, so it will not be replaced. Choose another path.")
    lock(path).release()
    if overwrite:
        return
    try:
        open_store(path, is_quiet=True)
    except DamagedStore as error:
        raise ValueError(f"{error} Or move {path} aside, or replace it with --overwrite.") from None
    raise ValueError(
        f"{path} exists. Carry on with `gpurd resume`, replace it with --overwrite, or choose another path."
    )


def belongs_to(path: Path, plan: Plan) -> bool:
    """Whether this store was begun by the run that is being resumed."""
    try:
        return bool(open_store(path, is_quiet=True).record["run"]["id"] == plan.id)
    except DamagedStore:
        return mentions(path, plan.id)
    except ValueError:
        return False


def _write_band(arrays: list[ChunkedArray], slot: int, is_durable: bool, top: int, *fields: Array) -> None:
    for array, rows in zip(arrays, fields, strict=True):
        array.write(rows, is_durable, time=slot, band=top // array.bands.step)


def _constants(layout: Layout, description: Description) -> Iterator[tuple[ChunkedArray, int, Callable[[], Array]]]:
    """Each chunk that no step changes: its array, its band, and what gives its values."""
    for axis in layout.axes:
        yield axis, 0, partial(np.multiply, description.problem.scheme.dx, np.arange(axis.chunk_shape[0]))
    for name, field in description.problem.inputs.items():
        for array in layout.parameters[name]:
            for band, top in enumerate(array.bands):
                yield array, band, partial(field.__getitem__, slice(top, top + array.bands.step))


def _is_sound(file: Path, expected: dict[str, Any]) -> bool:
    """Whether a zarr.json is as expected, apart from what changes as a store grows or its run is described anew."""
    with suppress(OSError, ValueError, KeyError, TypeError, DamagedStore):
        found = json.loads(file.read_bytes())
        if expected["node_type"] == "array":
            return all(found[key] == value for key, value in expected.items() if key not in ("shape", "attributes"))
        if found["attributes"]:
            record_in(file)
        return bool(found["node_type"] == "group")
    return False


class Writer:
    """Writes states into a folder. One from `create` or `reopen` holds the store's lock until closed."""

    def __init__(self, path: Path, layout: Layout, labels: Labels, held: files.Lock | None = None) -> None:
        self.path, self.layout, self.labels, self._lock = path, layout, labels, held
        self._is_durable = layout.kind != "history"
        self._unsynced: list[int] = []
        self._shown_slots, self._shown_at = self._slots, -math.inf
        self._others_attributes: dict[str, Any] = {}

    @classmethod
    def create(cls, path: Path, kind: str, plan: Plan, moment: Moment) -> "Writer":
        """With `moment` in its first slot. Whether a store at `path` may be replaced is the caller's to check."""
        target, record = path.resolve(), record_of(path, kind, plan)
        temporary = temporary_beside(target)
        replaced = temporary.with_name(f"{temporary.name}.old")
        try:
            with writing(path):
                shutil.rmtree(temporary, ignore_errors=True)
                temporary.mkdir()
                layout = Layout(temporary, record)
                draft = cls(path, layout, Labels(layout))
                draft._lay_out(plan.description, moment)
                sync(temporary)
                if target.exists():
                    require_free(path, overwrite=True)
                    target.rename(replaced)
                temporary.rename(target)
        finally:
            shutil.rmtree(temporary, ignore_errors=True)
            if replaced.exists() and not target.exists():
                replaced.rename(target)
        shutil.rmtree(replaced, ignore_errors=True)
        layout = Layout(target, record)
        return cls(path, layout, Labels(layout, draft.labels.steps), lock(path))

    def _lay_out(self, description: Description, moment: Moment) -> None:
        for array, band, values in _constants(self.layout, description):
            array.write(values(), band=band)
        self._write_state(0, moment, is_durable=False)
        for slot, step in enumerate([moment.step, EMPTY][: self._slots]):
            self.labels.change(slot, step)
        self.labels.write_changes()
        self._write_metadata()

    @classmethod
    def reopen(cls, path: Path, kind: str, plan: Plan, held: files.Lock | None = None) -> "Writer":
        """Goes on with a store of this run, and mends all of it that is not a state."""
        held = held or lock(path)
        try:
            layout = Layout(path.resolve(), record_of(path, kind, plan))
            labels = Labels.read(layout)
            if kind == "history" and max(labels.steps, default=0) > plan.last:
                with suppress(DamagedStore):  # it stays the record of the longer run
                    labels.layout = layout = Layout(layout.path, open_store(path, is_quiet=True).record)
            writer = cls(path, layout, labels, held)
            with writing(path):
                mended = [path / file.relative_to(layout.path) for file in writer._mend(plan.description)]
        except BaseException:
            held.release()
            raise
        if mended:
            log.warning("Mended what was damaged: %s.", ", ".join(map(str, mended)))
        return writer

    def _mend(self, description: Description) -> list[Path]:
        """Returns the files that were damaged."""
        layout, mended = self.layout, []
        # What version 1 did not have is added here, and its absence is no damage.
        added = [*ADDED_ARRAYS, *(f"{PRIVATE}/{name}" for name in ADDED_ARRAYS)]
        added = [] if mentions(layout.path, "equations") else added + [PRIVATE] * (layout.kind != "checkpoint")
        for array, band, values in _constants(layout, description):
            try:
                array.packed(band=band)
            except DamagedStore:
                array.write(values(), is_durable=True, band=band)
                mended.append(array.file(band=band))
        for name, chunk in self.labels.damage:
            self.labels.write_chunk(chunk, is_durable=True)
            mended.append(getattr(layout, name).file(time=chunk))
        with suppress(DamagedStore):
            self._others_attributes = attributes_in(layout.path / METADATA)
        for folder, expected in layout.metadata(self._slots).items():
            file = layout.path / folder / METADATA
            if not _is_sound(file, expected):
                mended.append(file)
        self._write_metadata(is_durable=True)
        return [file for file in mended if not any(file.is_relative_to(layout.path / each) for each in added)]

    @property
    def _slots(self) -> int:
        return 2 if self.layout.kind == "checkpoint" else max(1, len(self.labels.steps))

    def _write_metadata(self, only: list[str] | None = None, is_durable: bool = False) -> None:
        documents = self.layout.metadata(self._slots)
        documents[""]["attributes"] = self._others_attributes | documents[""]["attributes"]
        for folder in only or documents:
            put(self.layout.path / folder / METADATA, json.dumps(documents[folder]).encode(), is_durable)

    def _write_state(self, slot: int, moment: Moment, is_durable: bool) -> None:
        arrays = list(self.layout.chemicals.values())
        moment.grid.write_bands(partial(_write_band, arrays, slot, is_durable), self.layout.band_rows)

    def write(self, slot: int, moment: Moment) -> None:
        if self.labels.steps[slot : slot + 1] not in ([], [EMPTY]):
            self.labels.change(slot, EMPTY)
            self.show()
        with self._writing():
            self._write_state(slot, moment, self._is_durable)
            self._sync_state(slot) if self._is_durable else self._unsynced.append(slot)
        self.labels.change(slot, moment.step)
        if self._is_durable or time.monotonic() - self._shown_at > SHOW_SECONDS:
            self.show()

    def show(self) -> None:
        """Lets readers see all that has been written."""
        with self._writing():
            self.labels.write_changes(self._is_durable)
            if self._is_durable:
                sync(self.layout.step.file().parent)
            if self._slots != self._shown_slots:
                self._write_metadata([*(array.name for array in self.layout.growing), ""])
        self._shown_slots, self._shown_at = self._slots, time.monotonic()

    @contextmanager
    def _writing(self) -> Iterator[None]:
        if not self.layout.path.is_dir():  # or it would come back, and lack all that it held
            raise GpurdError(f"{self.path} was removed while it was being written.")
        with writing(self.path):
            yield

    def holds(self, slot: int, moment: Moment) -> bool:
        """Whether a slot is sound, and has the very bits of this state."""
        stored = OpenStore(self.path, self.layout.record)
        try:
            return all(
                np.array_equal(rows, moment.field(name)[top : top + len(rows)])
                for name in self.layout.chemicals
                for top, rows in bands_of(stored.field(name, slot))
            )
        except DamagedStore as error:
            log.warning("%s Writing the state of step %d again.", error, moment.step)
            return False

    def _sync_state(self, slot: int) -> None:
        for array in self.layout.chemicals.values():
            with suppress(FileNotFoundError):
                sync(array.file(time=slot).parents[1])

    def sync(self) -> None:
        """The newest states first, and not for long: the system is writing out the older ones already."""
        self.show()
        deadline, chunks = time.monotonic() + SYNC_SECONDS, set()
        while self._unsynced and time.monotonic() < deadline:
            chunks.add(self._unsynced[-1] // self.layout.steps_per_chunk)
            self._sync_state(self._unsynced.pop())
        for file in (array.file(time=chunk) for chunk in chunks for array in (self.layout.time, self.layout.step)):
            with suppress(FileNotFoundError):
                sync(file)
        self._unsynced.clear()

    def close(self) -> None:
        if self._lock:
            self._lock.release()


def save_state(path: Path, description: Description, moment: Moment, overwrite: bool, options: dict[str, Any]) -> None:
    with suppress(ValueError, DamagedStore):
        overwrite = overwrite or open_store(path, is_quiet=True).kind == "state"
    require_free(path, overwrite)
    Writer.create(path, "state", Plan.starting(description, moment.step, 0, options=options), moment).close()
