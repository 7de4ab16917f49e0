"""Reads a store. No damage passes for data, and none costs more than the file that it is in."""

import json
import logging
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from gpurd.errors import DamagedStore
from gpurd.files import user_path
from gpurd.problem.description import Description
from gpurd.problem.fields import Array, Field, Lazy
from gpurd.problem.grid import Grid, Moment
from gpurd.problem.problem import Problem
from gpurd.storage.chunks import ChunkedArray, content_of, damaged
from gpurd.storage.labels import Labels
from gpurd.storage.layout import LOST, METADATA, PRIVATE, Layout, checksum
from gpurd.storage.versions import FORMAT_VERSION, upgraded

log = logging.getLogger("gpurd")


def _parameter_rows(copies: list[ChunkedArray], top: int, bottom: int) -> Array:
    try:
        return copies[0].rows(0, top, bottom)
    except DamagedStore as error:
        for spare in copies[1:]:
            with suppress(DamagedStore):
                rows = spare.rows(0, top, bottom)
                log.warning("%s Using its spare copy.", error)
                return rows
        raise DamagedStore(f"{error} Restore it from a copy, or start from the store's state with --init.") from None


@dataclass
class StoredGrid(Grid):
    problem: Problem
    store: "OpenStore"
    slot: int

    def read(self, chemical: str, top: int, bottom: int) -> Array:
        return self.store.chemicals[chemical].rows(self.slot, top, min(bottom, self.problem.shape[0]))


class OpenStore(Layout):
    _description: Description | None = None

    def _parameter(self, name: str, is_needed: bool) -> Field:
        if (number := self.record["numbers"].get(name)) is not None:
            with np.errstate(over="ignore"):
                return np.full((1, 1), number, "float32" if float(np.float32(number)) == number else "float64")
        height, width = self.parameter_shape(name)
        field = Lazy((height, width), partial(_parameter_rows, self.parameters[name]))
        try:
            # In memory unless that would be large, so that a simulation outlives its store.
            return field if height * width > 1 << 26 else np.array(field[:])
        except DamagedStore as error:
            if is_needed:
                raise
            log.warning("%s", error)
            return field

    def description(self, needs_parameters: bool = True) -> Description:
        """If they are not needed, a damaged parameter fails only what goes on to read it."""
        if not self._description:
            parameters = {name: self._parameter(name, needs_parameters) for name in self.parameters}
            self._description = Description.from_json(self.record, self.sides, parameters)
        return self._description

    def steps(self) -> dict[int, int]:
        """The step in each slot that holds a state, earliest first."""
        labels = Labels.read(self)
        if not (held := labels.held()):
            causes = " ".join(map(str, labels.damage.values()))
            raise DamagedStore(f"{causes} {self.path} holds no sound state; restore it from a copy.".lstrip())
        for error in labels.damage.values():
            log.warning("%s", error)
        if lost := labels.steps.count(LOST):
            log.warning("Passing over %d states of %s, whose steps are not known.", lost, self.path)
        return held

    def check(self, slot: int) -> None:
        """Raises `DamagedStore` unless every file of a state is sound."""
        for array in self.chemicals.values():
            for band in range(len(array.bands)):
                array.packed(time=slot, band=band)

    def latest(self, use: Callable[[int], None] | None = None, steps: dict[int, int] | None = None) -> tuple[int, int]:
        """The slot and step of the latest sound state: the first, going back, in which `use` meets no damage."""
        steps = steps or self.steps()
        for slot in reversed(steps):
            try:
                (use or self.check)(slot)
            except DamagedStore as error:
                if slot == next(iter(steps)):
                    raise DamagedStore(f"{error} {self.path} has no earlier state; restore it from a copy.") from None
                pass_over(error, steps[slot])
            else:
                break
        return slot, steps[slot]

    def field(self, chemical: str, slot: int) -> Lazy:
        return Lazy(self.shape, partial(self.chemicals[chemical].rows, slot))

    def fields(self, slot: int) -> list[Lazy]:
        return [self.field(chemical, slot) for chemical in self.chemicals]

    def moment(self, description: Description, slot: int, step: int) -> Moment:
        return Moment(StoredGrid(description.problem, self, slot), step, description.time_at(step))


def pass_over(error: DamagedStore, step: int) -> None:
    log.warning("%s Passing over the state of step %d.", error, step)


def _record_files(path: Path) -> list[Path]:
    return [path / METADATA, path / PRIVATE / METADATA]


def mentions(path: Path, word: str) -> bool:
    """Whether a store's record has this word, however damaged it may be otherwise."""
    for file in _record_files(path):
        with suppress(OSError):
            if f'"{word}"'.encode() in file.read_bytes():
                return True
    return False


def is_store(path: Path) -> bool:
    """Judged by gpurd's own subgroup, so that a damaged store can still be replaced, and other folders can't."""
    root, private = (file.is_file() for file in _record_files(path))
    has_arrays = (path / "step" / METADATA).is_file() and (path / "time" / METADATA).is_file()
    return (private and (root or has_arrays)) or ((path / PRIVATE).is_dir() and mentions(path, "gpurd_checksum"))


def attributes_in(file: Path) -> dict[str, Any]:
    """They come first in the file, so damage further on does not reach them."""
    text = content_of(file).decode(errors="replace")
    with suppress(ValueError, KeyError, TypeError):
        return dict(json.loads(text)["attributes"])
    with suppress(ValueError, TypeError):
        return dict(json.JSONDecoder().raw_decode(text.partition('"attributes":')[2].lstrip())[0])
    raise damaged(file, "it is not whole JSON")


def record_in(file: Path) -> dict[str, Any]:
    attributes = attributes_in(file)
    version = attributes.get("gpurd_format")
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise ValueError(
            f"{file} has format version {version}, from a newer gpurd; this one reads up to {FORMAT_VERSION}. "
            "Upgrade gpurd."
        )
    record: dict[str, Any] = attributes.get("gpurd", {})
    if version not in range(1, FORMAT_VERSION + 1) or checksum(record) != attributes.get("gpurd_checksum"):
        raise damaged(file, "its description fails its checksum")
    return upgraded(record, attributes["gpurd_format"])


def open_store(path: Path, is_quiet: bool = False) -> OpenStore:
    path = user_path(path)
    if not path.exists():
        raise ValueError(f"There is no store at {path}. Check the path.")
    root, spare = _record_files(path)
    try:
        return OpenStore(path, record_in(root))
    except DamagedStore as error:
        with suppress(DamagedStore):
            store = OpenStore(path, record_in(spare))
            if not is_quiet:
                log.warning("%s Using its spare copy.", error)
            return store
        if is_store(path):
            raise DamagedStore(f"{error} Restore it from a copy.") from None
    raise ValueError(f"{path} is not a gpurd store. Give a folder made by -o NAME.zarr, --checkpoint or save().")
