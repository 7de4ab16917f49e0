"""OpenEXR, as Blender and Houdini write it."""

import io
import os
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path

import numpy as np
import OpenEXR

from gpurd.sources.readers.limits import require_image_room
from gpurd.sources.readers.raster import Raster


def _shown(names: list[str]) -> list[str]:
    """The channels that make the picture: of the plain layer, or else Blender's Combined, or else the only one."""
    layers = {name[: name.rfind(".") + 1] for name in names}
    likely = layers & {""} or {each for each in layers if each.endswith("Combined.")} or layers
    if len(likely) == 1:
        (layer,) = likely
        own = [name for name in names if name[: name.rfind(".") + 1] == layer]
        alpha = [name for name in own if name == f"{layer}A" and len(own) > 1]
        rest = [name for name in own if name not in alpha]
        for colours in ([layer + each for each in "RGB"], [f"{layer}Y"], rest * (len(rest) == 1)):
            if colours and set(colours) <= set(own):
                return colours + alpha
    raise ValueError(f"it has no one picture in its channels {', '.join(names)}")


@contextmanager
def _quietly() -> Iterator[None]:
    """The library prints its complaints, from C too."""
    kept = os.dup(2)
    try:
        with Path(os.devnull).open("wb") as nowhere, redirect_stdout(io.StringIO()):
            os.dup2(nowhere.fileno(), 2)
            yield
    finally:
        os.dup2(kept, 2)
        os.close(kept)


@_quietly()
def read_exr(path: Path) -> Raster:
    with OpenEXR.File(str(path), header_only=True) as file:
        for part in file.parts:
            width, height = (int(last) - int(first) + 1 for first, last in zip(*part.header["dataWindow"], strict=True))
            require_image_room(path, height, width, len(file.parts) * (4 * len(part.header["channels"]) + 16))
    with OpenEXR.File(str(path), separate_channels=True) as file:
        if not file.parts:
            raise ValueError("it is damaged or cut short")
        channels = file.channels()
        samples = np.stack([channels[name].pixels for name in _shown(list(channels))], axis=-1)
        has_more = len(file.parts) > 1
    return Raster.of(samples, None)._replace(is_premultiplied=True, has_more_frames=has_more)
