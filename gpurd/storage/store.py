"""Reads a store, and lets no damage pass for data."""

import json
import logging
import zlib
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from gpurd.errors import DamagedStore
from gpurd.problem.description import Description
from gpurd.problem.fields import Array, Chemical, Field, Lazy, Shape
from gpurd.problem.grid import Grid, Moment
from gpurd.problem.problem import Problem

FORMAT_VERSION = 1
PRIVATE = "progress"
"""The subgroup for the lock, the spare f and k, and what outputs keep."""
RUN_KEYS = ("id", "first", "last", "every", "command")
EMPTY, LOST = -1, -2
"""The step of a slot that holds no state, and the fill value that stands in for a missing chunk."""

log = logging.getLogger("gpurd")


def checksum(record: dict[str, Any]) -> int:
    return zlib.crc32(json.dumps(record, sort_keys=True).encode())


def open_array(path: Path, name: str, mode: str = "r") -> Any:
    import zarr
    from zarr.storage import LocalStore

    # A LocalStore, so that a path is never taken for a URL.
    array = zarr.open_array(LocalStore(path, read_only=mode == "r"), path=name, mode=mode, zarr_format=3)
    return array.with_config({"write_empty_chunks": True})


def _read(path: Path, name: str, where: Any) -> Array:
    """Chunks have checksums, and a missing one reads as NaN, which no stored state holds."""
    try:
        values = np.asarray(open_array(path, name)[where])
    except MemoryError:
        raise
    except Exception as error:  # each codec has its own kinds
        raise DamagedStore(f"{path} is damaged: {name} can't be read ({str(error).partition('.')[0]}).") from None
    if values.dtype.kind == "f" and np.isnan(values).any():
        raise DamagedStore(f"{path} is damaged: a chunk of {name} is missing.")
    return values


def _state_rows(path: Path, chemical: Chemical, slot: int, top: int, bottom: int) -> Array:
    return _read(path, chemical, (slot, slice(top, bottom)))


def _parameter_rows(path: Path, name: str, shape: Shape, top: int, bottom: int) -> Array:
    where = slice(top, bottom) if shape[0] > 1 else ...
    try:
        return _read(path, name, where).reshape(-1, shape[1])
    except DamagedStore as error:
        if not (path / PRIVATE / name).exists():
            raise
        spare = _read(path, f"{PRIVATE}/{name}", where).reshape(-1, shape[1])
        log.warning("%s Using its spare copy.", error)
        return spare


@dataclass
class StoredGrid(Grid):
    problem: Problem
    path: Path
    slot: int

    def read(self, chemical: Chemical, top: int, bottom: int) -> Array:
        return _state_rows(self.path, chemical, self.slot, top, bottom)


@dataclass(frozen=True)
class OpenStore:
    path: Path
    record: dict[str, Any]

    @property
    def kind(self) -> str:
        """`state`, `history` or `checkpoint`."""
        return str(self.record["kind"])

    @property
    def shape(self) -> Shape:
        return self.record["shape"][0], self.record["shape"][1]

    def _parameter(self, name: str) -> Field:
        height, width = self.record[f"{name}_shape"]
        field = Lazy((height, width), partial(_parameter_rows, self.path, name, (height, width)))
        # In memory unless that would be large, so that a simulation outlives its store.
        return field if height * width > 1 << 26 else np.array(field[:])

    def description(self) -> Description:
        return Description.from_json(self.record, self.shape, self._parameter("f"), self._parameter("k"))

    def steps(self) -> dict[int, int]:
        """The step in each slot that holds a state, earliest first."""
        try:
            array = open_array(self.path, "step")
        except (OSError, ValueError):
            raise DamagedStore(f"{self.path} is damaged: its list of steps can't be read.") from None
        found: dict[int, int] = {}
        for first in range(0, array.shape[0], array.chunks[0]):
            try:
                steps = _read(self.path, "step", slice(first, first + array.chunks[0]))
                if (steps == LOST).all():
                    raise DamagedStore(f"{self.path} is damaged: a chunk of step is missing.")
                found |= {first + place: int(step) for place, step in enumerate(steps) if step >= 0}
            except DamagedStore as error:
                log.warning("%s Passing over its states.", error)
        if not found:
            raise DamagedStore(f"{self.path} holds no sound state.")
        return dict(sorted(found.items(), key=lambda item: item[1]))

    def field(self, chemical: Chemical, slot: int) -> Lazy:
        return Lazy(self.shape, partial(_state_rows, self.path, chemical, slot))

    def moment(self, description: Description, slot: int, step: int) -> Moment:
        return Moment(StoredGrid(description.problem, self.path, slot), step, description.time_at(step))


def is_store(path: Path) -> bool:
    """Judged by gpurd's own subgroup, so that a damaged store can still be replaced, and other folders can't."""
    return (path / "zarr.json").is_file() and (path / PRIVATE / "zarr.json").is_file()


def open_store(path: Path) -> OpenStore:
    if not path.exists():
        raise ValueError(f"There is no store at {path}. Check the path.")
    foreign = ValueError(f"{path} is not a gpurd store. Give a folder made by -o NAME.zarr, --checkpoint or save().")
    try:
        attributes = json.loads((path / "zarr.json").read_bytes())["attributes"]
        version = attributes["gpurd_format"]
    except (OSError, ValueError, KeyError, TypeError):
        raise (DamagedStore(f"{path} is damaged: zarr.json can't be read.") if is_store(path) else foreign) from None
    if not isinstance(version, int) or version > FORMAT_VERSION:
        raise ValueError(
            f"{path} has format version {version}, from a newer gpurd; this one reads up to {FORMAT_VERSION}. "
            "Upgrade gpurd."
        )
    if checksum(attributes.get("gpurd")) != attributes.get("gpurd_checksum"):
        raise DamagedStore(f"{path} is damaged: its description fails its checksum.")
    return OpenStore(path, attributes["gpurd"])
