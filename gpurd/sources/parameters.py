"""Tells what the value of a parameter names, and opens it."""

import logging
import re
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gpurd.equations.definition import Definition
from gpurd.files import user_path
from gpurd.problem.fields import Field, Shape, real_array
from gpurd.problem.formula import formula_field
from gpurd.sources.images import Image, image_field
from gpurd.sources.readers.arrays import Entry, find_arrays, holds_arrays, read_arrays

# What black and white stand for, in an image of one of Gray-Scott's rates.
IMAGE_RANGES = {"f": (0.02, 0.06), "k": (0.055, 0.065)}

log = logging.getLogger("gpurd")


class Source(NamedTuple):
    """An opened input, waiting to learn the grid's shape. It may propose its own."""

    shape: Shape | None
    on_grid: Callable[..., Any]
    is_image: bool = False
    """Only an image is stretched to the grid."""


def looks_like_file(given: Any) -> bool:
    return isinstance(given, str) and bool(re.search(r"\.[A-Za-z][A-Za-z0-9]{1,3}[/\\]?$", given))


def existing(name: str, text: str) -> Path:
    path = user_path(text)
    try:
        path.stat()
    except OSError as error:
        raise ValueError(f"Can't read {path}, given for {name}: {error.strerror}. Check the path.") from None
    return path


def _from_image(name: str, image: Image, span: tuple[float, float], is_asked: bool, grid: Shape) -> Field:
    brightness = image.brightness(grid)
    black, white = span
    low, high = sorted(black + (white - black) * float(end) for end in (brightness.min(), brightness.max()))
    told = f"{name} runs from {low:.4g} to {high:.4g} in {image.path}, where black is {black:g} and white is {white:g}."
    flag = f"--{name}-range " if name in IMAGE_RANGES else f"--set-range {name}="
    largest = abs(np.interp([brightness.min(), brightness.max()], (0, 1), image.ends)).max()
    flag = f"--{name}-range " if name in IMAGE_RANGES else f"--set-range {name}="
    if image.holds_values and not is_asked and largest < 4 * max(map(abs, span)):
        own = ":".join(f"{end:.9g}" for end in image.ends)
        log.warning("%s If it holds the values of %s itself, add %s%s.", told, name, flag, own)
    else:
        log.info("%s", told if is_asked else f"{told} {flag}BLACK:WHITE sets those.")
    return image_field(brightness, grid, black, white)


def _from_file(name: str, path: Path, entry: Entry, grid: Shape) -> Field:
    fits = len(entry.shape) <= 2 and all(
        have in (1, want) for have, want in zip(entry.shape[::-1], grid[::-1], strict=False)
    )
    if not fits:
        raise ValueError(
            f"{name} in {path} has shape {entry.shape}, which does not broadcast to the grid's {grid}. Give a row, a "
            "column or a full array, and a size to match."
        )
    return read_arrays(path, {name: entry})[name]


def _proposed(shape: tuple[int, ...]) -> Shape | None:
    return (shape[0], shape[1]) if len(shape) == 2 and min(shape) > 1 else None


def open_parameter(
    name: str, given: Any, span: tuple[float, float], asked: tuple[float, float] | None = None, *, invert: bool = False
) -> Source:
    """A number, formula, array or image. An image's black and white stand for the range `asked`, or else `span`.

    The result of `on_grid` is still to be checked against the grid.
    """
    given = str(given) if isinstance(given, Path) else given
    path = existing(name, given) if looks_like_file(given) else None
    if path and not holds_arrays(path):
        image = Image(path, invert)
        return Source(image.shape, partial(_from_image, name, image, asked or span, bool(asked)), True)
    if asked:
        raise ValueError(
            f"The range of {name} maps an image's black and white, but {name} is not an image. Leave it out."
        )
    if path:
        entry = find_arrays(path, [name])[name]
        return Source(_proposed(entry.shape), partial(_from_file, name, path, entry))
    if isinstance(given, str):
        return Source(None, partial(formula_field, name, given))
    array = real_array(name, given)
    return Source(_proposed(array.shape), lambda _: array)


def image_range(model: Definition, name: str) -> tuple[float, float]:
    """What an image's black and white stand for, unless told."""
    return (IMAGE_RANGES if model.is_gray_scott else {}).get(name) or model.ranges.get(name, (0, 1))


def parameters_on(shape: Shape, model: Definition, values: Mapping[str, Any]) -> dict[str, Any]:
    return {name: open_parameter(name, each, image_range(model, name)).on_grid(shape) for name, each in values.items()}
