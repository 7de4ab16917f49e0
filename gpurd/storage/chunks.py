"""One array of a Zarr v3 group, a chunk at a time.

The zarr library trusts metadata that has no checksum, can't say which file is damaged, and takes milliseconds a call.
Stores use so little of the format that its codecs are all they need.
"""

import math
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from gpurd.errors import DamagedStore
from gpurd.files import reason, sync
from gpurd.problem.fields import Array

BLOSC = {"cname": "lz4", "clevel": 3, "blocksize": 0}
CHECKSUM_BYTES = 4


@cache
def _blosc() -> Any:
    from numcodecs import blosc

    blosc.use_threads = False  # its pool of threads is shared, and does not survive a fork
    return blosc.Blosc(shuffle=blosc.SHUFFLE, **BLOSC)


def _checksum(content: bytes) -> bytes:
    import google_crc32c

    return int(google_crc32c.value(content)).to_bytes(CHECKSUM_BYTES, "little")


def damaged(file: Path, how: str) -> DamagedStore:
    return DamagedStore(f"{file} is damaged: {how}.")


def content_of(file: Path) -> bytes:
    try:
        return file.read_bytes()
    except FileNotFoundError:
        raise damaged(file, "it is missing") from None
    except OSError as error:
        raise damaged(file, f"it can't be read ({reason(error)})") from None


def put(file: Path, content: bytes, is_durable: bool = False) -> None:
    """A reader sees the old file or the new one. What a kill leaves of a draft, the next write takes away."""
    draft = file.with_name(f"{file.name}.partial")
    if not file.parent.is_dir():
        file.parent.mkdir(parents=True, exist_ok=True)
    draft.write_bytes(content)
    if is_durable:
        sync(draft)
    draft.replace(file)


@dataclass(frozen=True)
class ChunkedArray:
    store: Path
    name: str
    sizes: dict[str, int]
    """By dimension. That of time is not known here, since it grows."""
    chunk_sizes: dict[str, int]
    """For the dimensions that are split."""
    dtype: str
    fill: float = math.nan
    attributes: dict[str, str] = field(default_factory=dict)

    @property
    def chunk_shape(self) -> tuple[int, ...]:
        return tuple((self.sizes | self.chunk_sizes).values())

    def metadata(self, slots: int) -> dict[str, Any]:
        blosc = {"typesize": np.dtype(self.dtype).itemsize, "shuffle": "shuffle", **BLOSC}
        return {
            "shape": [slots if dimension == "time" else size for dimension, size in self.sizes.items()],
            "data_type": self.dtype,
            "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": list(self.chunk_shape)}},
            "chunk_key_encoding": {"name": "default", "configuration": {"separator": "/"}},
            "fill_value": "NaN" if math.isnan(self.fill) else self.fill,
            "codecs": [
                {"name": "bytes", "configuration": {"endian": "little"}},
                {"name": "blosc", "configuration": blosc},
                {"name": "crc32c"},
            ],
            "attributes": self.attributes,
            **({"dimension_names": list(self.sizes)} if self.sizes else {}),
            "zarr_format": 3,
            "node_type": "array",
            "storage_transformers": [],
        }

    def file(self, time: int = 0, band: int = 0) -> Path:
        """Both count chunks."""
        z, y = divmod(band, -(-self.sizes.get("y", 1) // self._chunk("y")))
        place = {"time": time, "z": z, "y": y}
        return self.store / "/".join([self.name, "c", *(str(place.get(dimension, 0)) for dimension in self.sizes)])

    def _chunk(self, dimension: str) -> int:
        return self.chunk_sizes.get(dimension, self.sizes.get(dimension, 1))

    @property
    def bands(self) -> range:
        """The top row of each chunk, with a volume's layers stacked."""
        return range(0, self.sizes.get("z", 1) * self.sizes.get("y", 1), self._chunk("z") * self._chunk("y"))

    def packed(self, **place: int) -> bytes:
        """A chunk as Blosc left it. Raises `DamagedStore` unless it is sound."""
        file = self.file(**place)
        content = content_of(file)
        packed = content[:-CHECKSUM_BYTES]
        if not packed or _checksum(packed) != content[-CHECKSUM_BYTES:]:
            raise damaged(file, "it fails its checksum")
        size_in_header = int.from_bytes(packed[4:8], "little")
        if size_in_header != math.prod(self.chunk_shape) * np.dtype(self.dtype).itemsize:
            raise damaged(file, "it is a chunk of some other array")
        return packed

    def read(self, **place: int) -> Array:
        """Flat, and filled out past the array's edge."""
        return np.frombuffer(_blosc().decode(self.packed(**place)), np.dtype(self.dtype).newbyteorder("<"))

    def write(self, values: Any, is_durable: bool = False, **place: int) -> None:
        flat = np.ascontiguousarray(values, np.dtype(self.dtype).newbyteorder("<")).reshape(-1)
        if lacking := math.prod(self.chunk_shape) - flat.size:
            flat = np.concatenate([flat, np.full(lacking, self.fill, flat.dtype)])
        packed = _blosc().encode(flat)
        put(self.file(**place), packed + _checksum(packed), is_durable)

    def rows(self, slot: int, top: int, bottom: int) -> Array:
        """A copy of some rows, of an array that is no more than one slot deep in each chunk."""
        height, width = self.bands.step, self.sizes.get("x", 1)
        rows = np.empty((bottom - top, width), self.dtype)
        for first in range(top - top % height, bottom, height):
            start, stop = max(top, first), min(bottom, first + height)
            part = self.read(time=slot, band=first // height).reshape(-1, width)[start - first : stop - first]
            if np.isnan(part).any():
                raise damaged(self.file(time=slot, band=first // height), "it holds NaN")
            rows[start - top : stop - top] = part
        return rows
