"""A volume as a TIFF that ImageJ opens as a stack, written a layer at a time."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from gpurd import signals
from gpurd.problem.fields import Array, Chemical
from gpurd.problem.grid import Grid

CLASSIC_BYTES = 2**32 - 2**25
"""ImageJ reads no BigTIFF. Beyond this it does as we do: only the first layer has a directory."""
DIRECTORY_BYTES = 256


def _layers(grid: Grid, chemicals: Sequence[Chemical]) -> Iterator[Array]:
    depth, height, _ = grid.problem.sides
    for layer in range(depth):
        signals.check()
        rows = layer * height, (layer + 1) * height
        for chemical in chemicals:
            yield np.where(grid.problem.inside(*rows), grid.read(chemical, *rows), np.nan).astype("<f4")


def write_stack(file: Any, grid: Grid, spans: Mapping[Chemical, tuple[float, float]], text: Mapping[str, str]) -> None:
    """Each chemical is a channel, which opens with that span as its contrast."""
    import tifffile

    (depth, height, width), dx = grid.problem.sides, grid.problem.scheme.dx
    ends = tuple(float(end) for span in spans.values() for end in sorted(span))
    tifffile.imwrite(
        file,
        _layers(grid, list(spans)),
        shape=(depth, len(spans), height, width),
        dtype="<f4",
        byteorder="<",
        imagej=True,
        truncate=depth * len(spans) * (4 * height * width + DIRECTORY_BYTES) > CLASSIC_BYTES,
        resolution=(1 / dx, 1 / dx),
        software=text["Software"],
        metadata={
            "axes": "ZCYX",
            "spacing": dx,
            "unit": "unit",  # without one, ImageJ ignores the scale
            "mode": "grayscale",  # without one, it ignores the channels' contrast
            "min": ends[0],
            "max": ends[1],
            "Ranges": ends,
            "Labels": list(spans) * depth,
            "Info": "\n".join(f"{name}: {each}" for name, each in text.items()).encode(errors="replace").decode(),
        },
    )
