"""Tells what the value of a parameter names, and opens it."""

import logging
import re
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gpurd.equations.definition import Definition
from gpurd.files import note_input, user_path
from gpurd.problem.fields import Field, Sides, real_array
from gpurd.problem.formula import formula_field
from gpurd.problem.medium import FLOW, GRAIN
from gpurd.sources.images import Image, image_field
from gpurd.sources.lettering import Lettering
from gpurd.sources.readers.arrays import Entry, find_arrays, holds_arrays, read_arrays

# What black and white stand for, in an image of one of Gray-Scott's rates.
IMAGE_RANGES = {"f": (0.02, 0.06), "k": (0.055, 0.065)}

log = logging.getLogger("gpurd")


class Source(NamedTuple):
    """An opened input, waiting to learn the grid's shape. It may propose its own."""

    shape: Sides | None
    on_grid: Callable[..., Any]
    is_image: bool = False
    """Only an image is stretched to the grid."""


class Framing(NamedTuple):
    """How images are laid on the grid."""

    invert: bool = False
    fit: bool = False


AS_IS = Framing()


def after(prefix: str, given: Any) -> str | None:
    """What follows `prefix:`, if that is how it begins."""
    return (
        given.partition(":")[2] if isinstance(given, str) and given.lstrip().lower().startswith(f"{prefix}:") else None
    )


def looks_like_file(given: Any) -> bool:
    is_plain = isinstance(given, str) and after("text", given) is None and after("contours", given) is None
    return is_plain and bool(re.search(r"\.[A-Za-z][A-Za-z0-9]{1,3}[/\\]?$", given))


def existing(name: str, text: str) -> Path:
    path = user_path(text)
    try:
        path.stat()
    except OSError as error:
        raise ValueError(f"Can't read {path}, given for {name}: {error.strerror}. Check the path.") from None
    note_input(path)
    return path


def open_image(name: str, given: Any, framing: Framing, is_shape: bool = False) -> Image | Lettering | None:
    """If it is one, or text."""
    if (text := after("text", given)) is not None:
        return Lettering(text, framing.invert)
    if looks_like_file(given) and not holds_arrays(path := existing(name, given)):
        return Image(path, framing.invert, is_shape, framing.fit)
    return None


def _from_image(name: str, image: Image | Lettering, span: tuple[float, float], is_asked: bool, grid: Sides) -> Field:
    brightness = image.brightness(grid)
    black, white = span
    low, high = sorted(black + (white - black) * float(end) for end in (brightness.min(), brightness.max()))
    told = f"{name} runs from {low:.4g} to {high:.4g} in {image.path}, where black is {black:g} and white is {white:g}."
    largest = abs(np.interp([brightness.min(), brightness.max()], (0, 1), image.ends)).max()
    word = name.partition("_")[0] if name in FLOW + GRAIN else name
    flag = f"--{name}-range " if name in IMAGE_RANGES else f"--set-range {word}="
    if image.holds_values and not is_asked and largest < 4 * max(map(abs, span)):
        own = ":".join(f"{end:.9g}" for end in image.ends)
        log.warning("%s If it holds the values of %s itself, add %s%s.", told, name, flag, own)
    elif name != "mask":
        log.info("%s", told if is_asked else f"{told} {flag}BLACK:WHITE sets those.")
    return image_field(brightness, grid, black, white)


def _from_file(name: str, path: Path, entry: Entry, grid: Sides) -> Field:
    fits = len(entry.shape) <= len(grid) and all(
        have in (1, want) for have, want in zip(entry.shape[::-1], grid[::-1], strict=False)
    )
    if not fits:
        raise ValueError(
            f"{name} in {path} has shape {entry.shape}, which does not broadcast to the grid's {grid}. Give a row, a "
            "column or a full array, and a size to match."
        )
    return read_arrays(path, {name: entry})[name]


def _proposed(shape: tuple[int, ...]) -> Sides | None:
    return tuple(shape) if len(shape) in (2, 3) and min(shape) > 1 else None


def open_parameter(
    name: str, given: Any, span: tuple[float, float], asked: tuple[float, float] | None = None, framing: Framing = AS_IS
) -> Source:
    """A number, formula, array or image. An image's black and white stand for the range `asked`, or else `span`.

    The result of `on_grid` is still to be checked against the grid.
    """
    given = str(given) if isinstance(given, Path) else given
    if image := open_image(name, given, framing, is_shape=name == "mask"):
        return Source(image.shape, partial(_from_image, name, image, asked or span, bool(asked)), True)
    if asked:
        raise ValueError(
            f"The range of {name} maps an image's black and white, but {name} is not an image. Leave it out."
        )
    if looks_like_file(given):
        path = existing(name, given)
        entry = find_arrays(path, [name])[name]
        if entry.components > 1:
            raise ValueError(
                f"{path} has {entry.components} components at each point, and {name} takes one. Save that one."
            )
        return Source(_proposed(entry.shape), partial(_from_file, name, path, entry))
    if isinstance(given, str):
        return Source(None, partial(formula_field, name, given))
    array = real_array(name, given)
    return Source(_proposed(array.shape), lambda _: array)


def image_range(model: Definition, name: str) -> tuple[float, float]:
    """What an image's black and white stand for, unless told."""
    return (IMAGE_RANGES if model.is_gray_scott else {}).get(name) or model.ranges.get(name, (0, 1))


def parameters_on(
    shape: Sides, model: Definition, values: Mapping[str, Any], framing: Framing = AS_IS
) -> dict[str, Any]:
    sources = {
        name: open_parameter(name, each, image_range(model, name), None, framing) for name, each in values.items()
    }
    return {name: source.on_grid(shape) for name, source in sources.items()}
