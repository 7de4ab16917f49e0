"""VTK's image data, written a band at a time, and ParaView's index of a series of them."""

import logging
import re
import struct
from html import escape
from os import PathLike
from pathlib import Path
from typing import BinaryIO

import numpy as np

from gpurd import signals
from gpurd.files import replacing, require_writable, writing
from gpurd.outputs.base import Output, Plan, Shelf
from gpurd.outputs.stills import Still
from gpurd.problem.fields import Field, Lazy, bands_of
from gpurd.problem.grid import Moment

TYPES = {"float32": "Float32", "float64": "Float64", "uint8": "UInt8"}
LENGTH = struct.Struct("<Q")
TIME = re.compile(rb'Name="TimeValue"[^>]*>([-+.e0-9]+)<')
HEAD_BYTES = 1024
"""Of a file, within which its time is given."""
INDEX_GROWTH = 1.01
"""The index is rewritten once it has grown by this much, so that a long series does not take quadratic time."""

log = logging.getLogger("gpurd")


def _head(moment: Moment, arrays: dict[str, tuple[Field, str]]) -> bytes:
    """The values are at points, which ParaView can contour as they are."""
    problem, offset, listed = moment.grid.problem, 0, ""
    extent = " ".join(f"0 {side - 1}" for side in (*problem.sides[::-1], 1)[:3])
    spacing = " ".join([repr(float(problem.scheme.dx))] * 3)
    for name, (_, dtype) in arrays.items():
        listed += f'<DataArray type="{TYPES[dtype]}" Name="{escape(name)}" format="appended" offset="{offset}"/>\n'
        offset += LENGTH.size + problem.cells * np.dtype(dtype).itemsize
    shown = next((each for each in problem.chemicals if each == problem.model.shown), problem.chemicals[0])
    return f"""<?xml version="1.0"?>
<VTKFile type="ImageData" version="1.0" byte_order="LittleEndian" header_type="UInt64">
<ImageData WholeExtent="{extent}" Origin="0 0 0" Spacing="{spacing}">
<FieldData>
<DataArray type="Float64" Name="TimeValue" NumberOfTuples="1" format="ascii">{float(moment.time)!r}</DataArray>
<DataArray type="Int64" Name="step" NumberOfTuples="1" format="ascii">{moment.step}</DataArray>
</FieldData>
<Piece Extent="{extent}">
<PointData Scalars="{escape(shown)}">
{listed}</PointData>
</Piece>
</ImageData>
<AppendedData encoding="raw">
_""".encode()


def _append(file: BinaryIO, field: Field, dtype: str, height: int) -> None:
    """Each layer of that height goes in upside down, as y is upward."""
    stored = np.dtype(dtype).newbyteorder("<")
    row_bytes = field.shape[1] * stored.itemsize
    file.write(LENGTH.pack(field.shape[0] * row_bytes))
    start = file.tell()
    for top, band in bands_of(field):
        signals.check()
        for rows in np.split(band, range(height - top % height, len(band), height)):
            layer, row = divmod(top, height)
            file.seek(start + ((layer + 1) * height - row - len(rows)) * row_bytes)
            file.write(rows[::-1].astype(stored, copy=False).tobytes())
            top += len(rows)
    file.seek(start + field.shape[0] * row_bytes)


def write_vti(path: Path, moment: Moment) -> None:
    problem = moment.grid.problem
    arrays: dict[str, tuple[Field, str]] = {
        name: (moment.field(name), problem.scheme.dtype) for name in problem.chemicals
    }
    if problem.medium.mask is not None:
        arrays["@mask" if "mask" in arrays else "mask"] = Lazy(problem.shape, problem.inside), "uint8"
    with replacing(path) as temporary, temporary.open("wb") as file:
        file.write(_head(moment, arrays))
        for field, dtype in arrays.values():
            _append(file, field, dtype, problem.sides[-2])
        file.write(b"\n</AppendedData>\n</VTKFile>\n")


def _time_of(path: Path) -> float | None:
    try:
        with path.open("rb") as file:
            found = TIME.search(file.read(HEAD_BYTES))
        return float(found[1]) if found else None
    except (OSError, ValueError):
        return None


class VtkImage(Still):
    """Every chemical of the last state, and any mask, for ParaView.

    Args:
        path: `.vti`. With a number such as `%04d` in the name, a sequence.
        every: Steps between the files of a sequence.
    """

    def __init__(self, path: str | PathLike[str], every: int | None = None) -> None:
        super().__init__(path, every)
        self.require_suffix(".vti")

    def _write(self, path: Path, moment: Moment) -> None:
        write_vti(path, moment)


class VtkSeries(Output):
    """States with their times, for ParaView.

    Args:
        path: `NAME.pvd`. It lists a `.vti` for each state, in the folder `NAME_files`.
        every: Steps between the states. The last is always among them.
    """

    needs_schedule = True
    entries = "states"

    def __init__(self, path: str | PathLike[str], every: int | None = None) -> None:
        super().__init__(path, every)
        self.require_suffix(".pvd")
        self.folder = self.path.with_name(f"{self.path.stem}_files")

    def prepare(self, plan: Plan) -> None:
        super().prepare(plan)
        self._times: dict[int, float] = {}
        self._listed = 0

    def check_path(self) -> None:
        super().check_path()
        if re.search("[\0-\x1f\ud800-\udfff\ufffe\uffff]", self.folder.name):
            raise ValueError(f"The name {self.path.name!r} has a character that XML can't hold. Choose another.")
        if self.folder.exists():
            require_writable(self._frame(self.plan.first))

    def _frame(self, step: int) -> Path:
        return self.folder / f"{step:09}.vti"

    def record(self, moment: Moment) -> None:
        with writing(self.folder):
            self.folder.mkdir(exist_ok=True)
        write_vti(self._frame(moment.step), moment)
        self._times[moment.step] = float(moment.time)
        if len(self._times) > self._listed * INDEX_GROWTH:
            self._write_index()

    def restore(self, shelf: Shelf | None, step: int) -> None:
        """The frames know their times, so nothing need be kept. Those of an index that another run made are left."""
        earlier = range(self.plan.first, step, self.every or 1)
        if self.existing or not self.path.exists():
            self._times = {each: time for each in earlier if (time := _time_of(self._frame(each))) is not None}
        if lacks := len(earlier) - len(self._times):
            log.warning("%s will lack %d earlier states, which %s does not hold.", self.path, lacks, self.folder)

    def _write_index(self) -> None:
        with replacing(self.path) as temporary, temporary.open("w", encoding="utf-8") as file:
            file.write('<?xml version="1.0"?>\n<VTKFile type="Collection" version="1.0">\n<Collection>\n')
            for step, time in self._times.items():
                name = escape(f"{self.folder.name}/{self._frame(step).name}")
                file.write(f'<DataSet timestep="{time!r}" file="{name}"/>\n')
            file.write("</Collection>\n</VTKFile>\n")
        self._listed = len(self._times)

    def suspend(self) -> None:
        if self._times:
            self._write_index()

    def finish(self, moment: Moment) -> None:
        if moment.step not in self._times:
            self.record(moment)
        self._write_index()
