"""Files of arrays. Names and shapes are listed first, so that only what is wanted, and fits, is unpacked."""

import io
import math
import zipfile
from collections.abc import Callable, Sequence
from functools import cache, partial
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.lib import format as npy

from gpurd.problem.fields import Array, Field, Lazy, real_array, stacked, state_field
from gpurd.sources.readers.limits import decoding, require_room
from gpurd.sources.readers.tables import read_table
from gpurd.sources.readers.vti import VtkImage, chemical_name

MAT_NUMBERS = (
    "double",
    "single",
    "logical",
    "sparse",
    *(f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64)),
)
SPREADSHEETS = (".xlsx", ".xlsm", ".xls", ".ods")
MAPPED_ABOVE = 1 << 26


class Entry(NamedTuple):
    """An array that is not yet read."""

    shape: tuple[int, ...]
    read: Callable[[], Field]
    """A volume has its layers stacked if it is a `Lazy`."""
    bytes_each: int = 0
    """The memory that reading takes, for each value."""
    components: int = 1
    """If more, the file says that its last axis is of a vector's or a colour's parts."""

    @classmethod
    def of(cls, array: Any) -> "Entry":
        return cls(tuple(array.shape), lambda: array)


Entries = dict[str, Entry | None]
"""By name, which is empty in a format that has none. None is for what is no array of numbers."""


def _map_npy(path: Path) -> Array:
    try:
        array = np.load(path, mmap_mode="r", allow_pickle=False)
    except (OSError, ValueError, EOFError):
        array = None
    if not isinstance(array, np.ndarray):
        raise ValueError(f"{path} is not a .npy file of numbers, or is cut short. Write it with numpy.save.")
    return array


def _npy_rows(path: Path, top: int, bottom: int) -> Array:
    return np.array(state_field(_map_npy(path))[top:bottom])


def _list_npy(path: Path) -> Entries:
    array = real_array(str(path), _map_npy(path))
    if array.ndim not in (2, 3) or array.size <= MAPPED_ABOVE:
        return {"": Entry.of(array)}
    return {"": Entry(array.shape, partial(Lazy, stacked(array.shape), partial(_npy_rows, path.absolute())))}


def _list_npz(path: Path) -> Entries:
    reading = partial(decoding, path, "an .npz file", "Write it with numpy.savez.")

    def read(member: zipfile.ZipInfo) -> Array:
        with reading(), zipfile.ZipFile(path) as archive, archive.open(member) as file:
            return npy.read_array(file, allow_pickle=False)

    entries: Entries = {}
    with reading(), zipfile.ZipFile(path) as archive:
        for member in archive.infolist():
            name = member.filename.removesuffix(".npy")
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise ValueError("it is not packed as numpy packs")  # and others can't be unpacked a little at a time
            with archive.open(member) as file:
                head = io.BytesIO(file.read(16384))
            entries[name] = None
            if head.getvalue().startswith(npy.MAGIC_PREFIX):
                is_first_version = npy.read_magic(head) == (1, 0)
                shape, _, dtype = (npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0)(head)
                if dtype.kind in "fiubc":
                    entries[name] = Entry(shape, partial(read, member), dtype.itemsize)
    return entries


def _list_hdf5_mat(path: Path, reading: Callable[[], Any]) -> Entries:
    try:
        h5py = import_module("h5py")
    except ImportError:
        raise ValueError("it is of version 7.3, which needs `pip install h5py`") from None

    def kind(item: Any) -> str:
        return bytes(np.bytes_(item.attrs.get("MATLAB_class", b""))).decode()

    def read(name: str) -> Array:
        with reading(), h5py.File(path) as file:
            values: Array = file[name][()].T  # MATLAB writes columns first
            return values.astype(bool) if kind(file[name]) == "logical" else values

    with h5py.File(path) as file:
        return {
            name: Entry(item.shape[::-1], partial(read, name), item.dtype.itemsize)
            if isinstance(item, h5py.Dataset) and kind(item) in MAT_NUMBERS and "MATLAB_empty" not in item.attrs
            else None
            for name, item in file.items()
            if not name.startswith("#")
        }


def _list_mat(path: Path) -> Entries:
    from scipy.io import matlab

    reading = partial(decoding, path, "a MATLAB file", "Write it with save('NAME.mat', '-v7').")

    def read(name: str, kind: str) -> Array:
        with reading():
            found = matlab.loadmat(path, appendmat=False, variable_names=[name])[name]
            values: Array = found.toarray() if hasattr(found, "toarray") else found
            return values.astype(bool) if kind == "logical" else values

    with reading():
        with path.open("rb") as file:
            if file.read(1) == b"#":
                raise ValueError("it is in Octave's text format")
        if matlab.matfile_version(path, appendmat=False)[0] == 2:
            return _list_hdf5_mat(path, reading)
        return {
            name: Entry(shape, partial(read, name, kind), 16) if kind in MAT_NUMBERS else None
            for name, shape, kind in matlab.whosmat(path, appendmat=False)
        }


def _list_table(path: Path) -> Entries:
    return {"": Entry.of(read_table(path))}


def vti_entries(image: VtkImage) -> Entries:
    """Ready's older files keep their chemicals as the components of one array."""
    arrays = [each for each in image.arrays.values() if each]
    if image.root.find("RD") is None or len(arrays) != 1:
        return {
            name: Entry(each.shape, each.read, each.dtype.itemsize, each.components) if each else None
            for name, each in image.arrays.items()
        }
    whole, count = cache(arrays[0].read), arrays[0].components
    sides = arrays[0].shape[: -1 if count > 1 else None]

    def component(place: int) -> Array:
        return whole().reshape(*sides, count)[..., place]

    return {chemical_name(place): Entry(sides, partial(component, place)) for place in range(min(count, 26 * 27))}


def _list_vti(path: Path) -> Entries:
    return vti_entries(VtkImage(path))


LISTERS = {".npy": _list_npy, ".npz": _list_npz, ".mat": _list_mat, ".vti": _list_vti} | dict.fromkeys(
    (".csv", ".tsv", ".txt", ".dat"), _list_table
)


def holds_arrays(path: Path) -> bool:
    if path.suffix.lower() in SPREADSHEETS:
        raise ValueError(f"{path} is a workbook. Save the sheet as CSV.")
    return path.suffix.lower() in LISTERS


def find_arrays(path: Path, names: Sequence[str]) -> dict[str, Entry]:
    """An array for each name, in either case. A file with only one gives that: by its name, or else as the last."""
    entries = LISTERS[path.suffix.lower()](path)
    arrays = {key: entry for key, entry in entries.items() if entry and math.prod(entry.shape)}
    found = {}
    for name in names:
        keys = [name] if name in arrays else [key for key in arrays if key.lower() == name.lower() and key not in names]
        if len(keys) == 1:
            found[name] = arrays[keys[0]]
    fields = [entry for entry in arrays.values() if math.prod(entry.shape) > 1] or list(arrays.values())
    if len(found) == len(names) or (len(fields) == 1 and list(found.values()) in ([], fields)):
        return found or {names[-1]: fields[0]}
    listed = [f"{key[:30]} {entry.shape if entry else '(not numbers)'}".strip() for key, entry in entries.items()]
    wanted = f"arrays {', '.join(names[:-1])} and {names[-1]}" if names[1:] else f"an array {names[0]}"
    held = ", ".join(listed[:12]) + ", …" * (len(listed) > 12) or "nothing"
    raise ValueError(f"{path} should hold {wanted}, or just one array, but it holds {held}. Save it with such names.")


def read_arrays(path: Path | str, entries: dict[str, Entry]) -> dict[str, Field]:
    shapes = " and ".join("x".join(map(str, each.shape[::-1])) for each in entries.values())
    require_room(path, f"{shapes} values", sum(math.prod(each.shape) * each.bytes_each for each in entries.values()))
    return {name: real_array(f"{name} in {path}", each.read()) for name, each in entries.items()}
