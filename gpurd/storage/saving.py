"""Writes stores, in an order that leaves each one readable whenever the process is killed.

A new store is built under a temporary name. A slot's step is cleared before its chunks are written, and set
once they are on disk.
"""

import os
import shutil
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from gpurd import __version__
from gpurd.errors import DamagedStore
from gpurd.files import require_writable, sync, temporary_beside, writing
from gpurd.outputs.base import Plan
from gpurd.problem.description import Description
from gpurd.problem.fields import CHEMICALS, Array, Field, bands, bands_of
from gpurd.problem.grid import Moment
from gpurd.storage.store import (
    EMPTY,
    FORMAT_VERSION,
    LOST,
    PRIVATE,
    RUN_KEYS,
    checksum,
    is_store,
    open_array,
    open_store,
)

HISTORY_STEPS_PER_CHUNK = 256


def lock(path: Path) -> Any:
    """The system lets go of it when its holder dies."""
    from filelock import FileLock, Timeout

    try:
        held = FileLock(path / PRIVATE / "lock", thread_local=False)
        held.acquire(blocking=False)
    except Timeout:
        raise ValueError(f"Another process is using {path}. Wait for it to end, or choose another store.") from None
    return held


def require_free(path: Path, overwrite: bool) -> None:
    require_writable(path, is_folder=True)
    if not path.exists() or (path.is_dir() and not any(path.iterdir())):
        return
    if not is_store(path):
        raise ValueError(f"{path} exists and is not a gpurd store, so it will not be replaced. Choose another path.")
    lock(path).release()
    if not overwrite:
        raise ValueError(
            f"{path} exists. Carry on with `gpurd resume`, replace it with --overwrite, or choose another path."
        )


def _relative(path: str, store: Path) -> str:
    """So that a folder of results can move as a whole."""
    try:
        return Path(os.path.relpath(Path(path).parent.resolve() / Path(path).name, store.resolve().parent)).as_posix()
    except ValueError:  # on another drive
        return path


def _record(path: Path, kind: str, plan: Plan) -> dict[str, Any]:
    problem = plan.description.problem
    options = plan.options | {"output": [_relative(each, path) for each in plan.options.get("output", [])]}
    run = {name: getattr(plan, name) for name in RUN_KEYS} | {"options": options}
    shapes = {"shape": problem.shape, "f_shape": problem.f.shape, "k_shape": problem.k.shape}
    return {"kind": kind, "written_by": __version__, **shapes, **plan.description.to_json(), "run": run}


def _attributes(record: dict[str, Any]) -> dict[str, Any]:
    return {"gpurd_format": FORMAT_VERSION, "gpurd": record, "gpurd_checksum": checksum(record)}


def belongs_to(path: Path, plan: Plan) -> bool:
    """Whether this store was begun by the run that is being resumed."""
    try:
        return bool(open_store(path).record["run"]["id"] == plan.id)
    except (ValueError, DamagedStore):
        return False


def _band_rows(height: int, width: int) -> int:
    return next(bands(height, width))[1]


def _add_array(group: Any, name: str, sizes: dict[str, int], chunks: tuple[int, ...], dtype: str, fill: float) -> Any:
    from zarr.codecs import BloscCodec, Crc32cCodec

    return group.create_array(
        name,
        shape=tuple(sizes.values()),
        dimension_names=tuple(sizes),
        chunks=chunks,
        dtype=dtype,
        fill_value=fill,
        compressors=[BloscCodec(cname="lz4", clevel=3, shuffle="shuffle"), Crc32cCodec()],
        config={"write_empty_chunks": True},
    )


def _add_parameter(group: Any, name: str, field: Field, dtype: str) -> None:
    height, width = field.shape
    sizes = {axis: size for axis, size in {"y": height, "x": width}.items() if size > 1}
    chunks = tuple({"y": _band_rows(height, width), "x": width}[axis] for axis in sizes)
    array = _add_array(group, name, sizes, chunks, dtype, np.nan)
    for top, band in bands_of(field):
        array[slice(top, top + len(band)) if height > 1 else ...] = band.squeeze(
            tuple(axis for axis in (0, 1) if field.shape[axis] == 1)
        ).astype(dtype)


def _lay_out(path: Path, record: dict[str, Any], description: Description, slots: int) -> None:
    import zarr
    from zarr.storage import LocalStore

    problem, scheme = description.problem, description.problem.scheme
    height, width = problem.shape
    root = zarr.create_group(LocalStore(path), attributes=_attributes(record))
    private = root.create_group(PRIVATE)
    for name in CHEMICALS:
        sizes = {"time": slots, "y": height, "x": width}
        array = _add_array(root, name, sizes, (1, _band_rows(height, width), width), scheme.dtype, np.nan)
        array.attrs["coordinates"] = "step"
    per_chunk = (HISTORY_STEPS_PER_CHUNK if record["kind"] == "history" else 1,)
    _add_array(root, "step", {"time": slots}, per_chunk, "int64", LOST)[:] = EMPTY
    _add_array(root, "time", {"time": slots}, per_chunk, "float64", np.nan)
    for axis, size in (("y", height), ("x", width)):
        _add_array(root, axis, {axis: size}, (size,), "float64", np.nan)[:] = scheme.dx * np.arange(size)
    for group in (root, private) if record["kind"] == "checkpoint" else (root,):
        _add_parameter(group, "f", problem.f, scheme.dtype)
        _add_parameter(group, "k", problem.k, scheme.dtype)


def _write_band(path: Path, slot: int, is_durable: bool, top: int, u: Array, v: Array) -> None:
    for name, rows in zip(CHEMICALS, (u, v), strict=True):
        array = open_array(path, name, "r+")
        array[slot, top : top + len(rows)] = rows
        if is_durable:
            sync(path / name / "c" / str(slot) / str(top // array.chunks[1]))


@contextmanager
def _quiet() -> Iterator[None]:
    """zarr warns of files that are not its own, and of consolidated metadata, which xarray warns without."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        yield


class Writer:
    """Holds a store's lock until closed."""

    def __init__(self, path: Path) -> None:
        self.path, self.store = path, open_store(path)
        self._lock = lock(path)
        self.slots: int = open_array(path, "step").shape[0]
        self._unsynced: list[int] = []

    @classmethod
    def create(cls, path: Path, kind: str, plan: Plan, moment: Moment, slots: int) -> "Writer":
        """With `moment` in its first slot. Whether a store at `path` may be replaced is the caller's to check."""
        target = path.resolve()
        temporary = temporary_beside(target)
        replaced = temporary.with_name(f"{temporary.name}.old")
        try:
            with writing(path):
                shutil.rmtree(temporary, ignore_errors=True)
                _lay_out(temporary, _record(path, kind, plan), plan.description, slots)
                draft = cls(temporary)
                try:
                    draft.write(0, moment)
                    draft._consolidate()
                    sync(temporary)
                finally:
                    draft.close()
                if target.exists():
                    require_free(path, overwrite=True)
                    target.rename(replaced)
                temporary.rename(target)
        finally:
            shutil.rmtree(temporary, ignore_errors=True)
        shutil.rmtree(replaced, ignore_errors=True)
        return cls(path)

    @classmethod
    def reopen(cls, path: Path, plan: Plan) -> "Writer":
        writer = cls(path)
        writer.describe(plan)
        return writer

    def describe(self, plan: Plan) -> None:
        import zarr
        from zarr.storage import LocalStore

        attributes = _attributes(_record(self.path, self.store.kind, plan))
        if attributes["gpurd_checksum"] != checksum(self.store.record):
            with writing(self.path):
                zarr.open_group(LocalStore(self.path), mode="r+").update_attributes(attributes)
                sync(self.path / "zarr.json")

    def _consolidate(self) -> None:
        import zarr
        from zarr.storage import LocalStore

        with _quiet():
            zarr.consolidate_metadata(LocalStore(self.path))

    def resize(self, slots: int) -> None:
        with writing(self.path):
            for name in ("step", "time", *CHEMICALS):
                array = open_array(self.path, name, "r+")
                if name == "step" and slots < self.slots:
                    array[slots:] = EMPTY
                array.resize((slots, *array.shape[1:]))
                if name == "step" and slots > self.slots:
                    array[self.slots :] = EMPTY
            self.slots = slots
            self._consolidate()

    def write(self, slot: int, moment: Moment) -> None:
        is_durable = self.store.kind != "history"
        with writing(self.path):
            steps = open_array(self.path, "step", "r+")
            if is_durable:  # a history's slots are used only once
                steps[slot] = EMPTY
                sync(self.path / "step")
            moment.grid.write_bands(
                partial(_write_band, self.path.absolute(), slot, is_durable), _band_rows(*moment.shape)
            )
            open_array(self.path, "time", "r+")[slot] = moment.time
            steps[slot] = moment.step
            if is_durable:
                sync(self.path / "step")
            else:
                self._unsynced.append(slot)

    def sync(self) -> None:
        for slot in self._unsynced:
            for name in CHEMICALS:
                with suppress(FileNotFoundError):
                    sync(self.path / name / "c" / str(slot))
        sync(self.path / "step")
        self._unsynced.clear()

    def close(self) -> None:
        self._lock.release()


def save_state(path: Path, description: Description, moment: Moment, overwrite: bool) -> None:
    with suppress(ValueError, DamagedStore):
        overwrite = overwrite or open_store(path).kind == "state"
    require_free(path, overwrite)
    Writer.create(path, "state", Plan.starting(description, moment.step, 0), moment, 1).close()
