"""The format: which arrays a store has, and its metadata. All of it follows from the store's checksummed record."""

import json
import os
import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from gpurd import __version__
from gpurd.equations.definition import Definition
from gpurd.outputs.base import Plan
from gpurd.problem.fields import Shape, Sides, stacked
from gpurd.storage.chunks import ChunkedArray
from gpurd.storage.versions import FORMAT_VERSION

PRIVATE = "progress"
"""The subgroup for the lock, the spare copies, and what outputs keep."""
METADATA = "zarr.json"
RUN_KEYS = ("id", "first", "last", "every", "command")
EMPTY, LOST = -1, -2
"""The step of a slot that holds no state, and of one whose step is no longer known."""
# Readers count on these, so they are part of the format.
CHUNK_CELLS = 1 << 20
LAYERS_CELLS, LARGEST_LAYER = 1 << 18, 1 << 24
HISTORY_STEPS_PER_CHUNK = 256


def checksum(record: dict[str, Any]) -> int:
    return zlib.crc32(json.dumps(record, sort_keys=True).encode())


def _array_names(names: list[str], axes: Iterable[str]) -> dict[str, str]:
    """Each is a folder, and many file systems take `D` and `d` for one. So a later one gains underscores."""
    taken, arrays = {*axes, "step", "time", PRIVATE}, {}
    for name in names:
        array = name.lstrip("@")
        while array.casefold() in taken or (array != name and array in names):
            array += "_"
        taken.add(array.casefold())
        arrays[name] = array
    return arrays


def _relative(path: str, store: Path) -> str:
    """So that a folder of results can move as a whole."""
    try:
        return Path(os.path.relpath(Path(path).parent.resolve() / Path(path).name, store.resolve().parent)).as_posix()
    except ValueError:  # on another drive
        return path


def record_of(path: Path, kind: str, plan: Plan) -> dict[str, Any]:
    options = plan.options | {"output": [_relative(each, path) for each in plan.options.get("output", [])]}
    inputs = sorted(_relative(str(each), path) for each in plan.inputs)
    run = {name: getattr(plan, name) for name in RUN_KEYS} | {"options": options, "inputs": inputs}
    fields = plan.description.problem.inputs
    shapes = {"shape": plan.description.problem.sides} | {f"{name}_shape": each.shape for name, each in fields.items()}
    # In full, as their arrays have only the run's precision.
    numbers = {name: float(each[0:1].item()) for name, each in fields.items() if each.shape == (1, 1)}
    described = plan.description.to_json() | {"numbers": numbers}
    return {"kind": kind, "written_by": __version__, **shapes, **described, "run": run}


def _chunk_sizes(sides: Sides) -> dict[str, int]:
    """A chunk is a band of stacked rows. In a volume it is a few layers, so that nearly all lie within one MPI rank's
    share; or else an even part of a vast one."""
    height, width = sides[-2:]
    if len(sides) == 2:
        return {"y": min(height, max(1, CHUNK_CELLS // width))}
    rows = next(rows for rows in range(min(height, LARGEST_LAYER // width), 0, -1) if height % rows == 0)
    return {"z": min(sides[0], max(1, LAYERS_CELLS // (height * width))), "y": rows}


def _group(attributes: dict[str, Any], members: dict[str, Any] | None = None) -> dict[str, Any]:
    consolidated = {"consolidated_metadata": {"kind": "inline", "must_understand": False, "metadata": members}}
    return {"attributes": attributes, "zarr_format": 3, "node_type": "group"} | (
        {} if members is None else consolidated
    )


class Layout:
    def __init__(self, path: Path, record: dict[str, Any]) -> None:
        self.path, self.record = path, record
        self.kind: str = record["kind"]
        """`state`, `history` or `checkpoint`."""
        self.sides: Sides = tuple(record["shape"])
        self.shape = stacked(self.sides)
        self._attributes = {"gpurd_format": FORMAT_VERSION, "gpurd": record, "gpurd_checksum": checksum(record)}
        sides, dtype = dict(zip("zyx"[-len(self.sides) :], self.sides, strict=True)), record["scheme"]["dtype"]
        model = Definition.from_json(record["model"])
        inputs = [*model.parameters, *(f"@{name}" for name in record["medium"])]
        self._names = _array_names([*model.chemicals, *inputs], sides)

        sizes, chunks = {"time": 0, **sides}, {"time": 1, **_chunk_sizes(self.sides)}
        self.chemicals: dict[str, ChunkedArray] = {
            name: ChunkedArray(path, self._names[name], sizes, chunks, dtype, attributes={"coordinates": "step"})
            for name in model.chemicals
        }
        self.band_rows = self.chemicals[model.chemicals[0]].bands.step
        self.steps_per_chunk = HISTORY_STEPS_PER_CHUNK if self.kind == "history" else 1
        self.step = ChunkedArray(path, "step", {"time": 0}, {"time": self.steps_per_chunk}, "int64", LOST)
        self.time = ChunkedArray(path, "time", {"time": 0}, {"time": self.steps_per_chunk}, "float64")
        self.axes = [ChunkedArray(path, axis, {axis: size}, {}, "float64") for axis, size in sides.items()]
        self.parameters = {name: self._copies(name, dtype) for name in inputs}
        """Those of `Problem.inputs`, each as the array itself, and then any spare."""

    def parameter_shape(self, name: str) -> Shape:
        height, width = self.record[f"{name}_shape"]
        return height, width

    def _copies(self, name: str, dtype: str) -> list[ChunkedArray]:
        height, width = self.parameter_shape(name)
        chunks = _chunk_sizes((*self.sides[:-1], width)) if height > 1 else {}
        sizes = dict(zip(chunks, self.sides, strict=False)) | ({"x": width} if width > 1 else {})
        # A lone state has no spare itself, so one as large as it would buy little.
        name = self._names[name]
        names = [name] if self.kind == "state" and min(height, width) > 1 else [name, f"{PRIVATE}/{name}"]
        return [ChunkedArray(self.path, each, sizes, chunks, dtype) for each in names]

    @property
    def growing(self) -> list[ChunkedArray]:
        return [*self.chemicals.values(), self.time, self.step]

    def metadata(self, slots: int) -> dict[str, dict[str, Any]]:
        """The content of each zarr.json, by its folder. The root's comes last, and repeats the arrays'."""
        arrays = [*self.growing, *self.axes, *(each for copies in self.parameters.values() for each in copies)]
        members = {array.name: array.metadata(slots) for array in arrays}
        root = _group(self._attributes, members | {PRIVATE: _group({}, {})})
        return members | {PRIVATE: _group(self._attributes), "": root}
