"""Tells what a value of `--f`, `--k` or `--init` names, and opens it."""

import re
import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gpurd.inputs import images
from gpurd.inputs.formula import formula_field
from gpurd.inputs.starts import STARTS
from gpurd.problem.fields import Array, Field, Lazy, Shape, real_array
from gpurd.text import suggestion

IMAGE_RANGES = {"f": (0.02, 0.06), "k": (0.055, 0.065)}


class Source(NamedTuple):
    """An opened input, waiting to learn the grid's shape. It may propose its own."""

    shape: Shape | None
    on_grid: Callable[[Shape], Any]
    stretches: bool = False


def looks_like_file(text: str) -> bool:
    return bool(re.search(r"\.[A-Za-z][A-Za-z0-9]{1,3}[/\\]?$", text))


def _existing(name: str, text: str) -> Path:
    path = Path(text).expanduser()
    try:
        path.stat()
    except OSError as error:
        raise ValueError(f"Can't read {path}, given for {name}: {error.strerror}. Check the path.") from None
    return path


def _open_npy(path: Path) -> Array:
    try:
        array = np.load(path, mmap_mode="r", allow_pickle=False)
    except (OSError, ValueError, EOFError):
        array = None
    if not isinstance(array, np.ndarray):
        raise ValueError(f"{path} is not a .npy file of numbers. Write it with numpy.save.")
    return array


def _npy_rows(path: Path, top: int, bottom: int) -> Array:
    return np.array(_open_npy(path)[top:bottom])


def open_rate(name: str, given: Any, span: tuple[float, float] | None) -> Source:
    """f or k. The result of `on_grid` is still to be checked against the grid."""
    if isinstance(given, str) and looks_like_file(given):
        path = _existing(name, given)
        if path.suffix.lower() != ".npy":
            brightness = images.read_brightness(path)
            black, white = span or IMAGE_RANGES[name]
            return Source(brightness.shape, lambda shape: images.image_field(brightness, shape, black, white), True)
        given = real_array(name, _open_npy(path))
        if given.ndim == 2 and given.size > 1 << 26:
            given = Lazy(given.shape, partial(_npy_rows, path.absolute()))
    if span:
        raise ValueError(f"{name}-range maps an image's black and white, but {name} is not an image. Leave it out.")
    if isinstance(given, str):
        return Source(None, partial(formula_field, name, given))
    shape: Any = getattr(given, "shape", ())
    return Source(shape if len(shape) == 2 and min(shape) > 1 else None, lambda _: given)


def _npz_state(path: Path) -> tuple[Field, Field]:
    try:
        with np.load(path, allow_pickle=False) as archive:
            u, v = real_array("u", archive["u"]), real_array("v", archive["v"])
        if u.ndim == 2 and u.shape == v.shape:
            return u, v
    except (OSError, ValueError, KeyError, EOFError, TypeError, zipfile.BadZipFile):
        pass
    raise ValueError(f"{path} does not hold arrays u and v of one two-dimensional shape. `-o NAME.npz` writes one.")


def open_start(text: str) -> Source:
    """An image, where white is seeded, or a stored state. `on_grid` gives u and v."""
    if not looks_like_file(text) and not Path(text).is_dir():
        known = ", ".join(STARTS)
        raise ValueError(f"init must be {known}, an image or a stored state, not {text!r}.{suggestion(text, STARTS)}")
    path = _existing("init", text)
    if path.is_dir():
        from gpurd.storage.store import open_store

        store = open_store(path)
        slot = list(store.steps())[-1]
        state: tuple[Field, Field] = store.field("u", slot), store.field("v", slot)
    elif path.suffix.lower() == ".npz":
        state = _npz_state(path)
    else:
        brightness = images.read_brightness(path)
        ends = (1.0, 0.5), (0.0, 0.25)
        return Source(
            brightness.shape, lambda shape: [images.image_field(brightness, shape, *each) for each in ends], True
        )
    height, width = state[0].shape

    def on_grid(shape: Shape) -> tuple[Field, Field]:
        if shape != (height, width):
            raise ValueError(f"{path} holds a {width}x{height} state, not {shape[1]}x{shape[0]}. Leave the size out.")
        return state

    return Source((height, width), on_grid)
