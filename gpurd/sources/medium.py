"""What each keyword of the medium may be given as."""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from os import PathLike, fspath
from pathlib import Path
from typing import Any

import numpy as np

from gpurd.errors import shown
from gpurd.problem.fields import Array, Lazy, Shape
from gpurd.problem.medium import FLOW
from gpurd.sources.contours import along_contours
from gpurd.sources.parameters import AS_IS, Framing, Source, after, looks_like_file, open_image, open_parameter
from gpurd.sources.readers.arrays import holds_arrays
from gpurd.text import number, suggestion

# What an image's black and white stand for.
IMAGE_RANGES = {
    "mask": (0.0, 1.0),
    "diffusivity": (0.4, 1.0),
    "direction": (0.0, 180.0),
    "anisotropy": (1.0, 4.0),
    **dict.fromkeys(FLOW, (-0.05, 0.05)),
}
TURNS = {"radial": 0.0, "circular": 90.0, "swirl": 45.0}
"""Each named direction, in degrees from straight out of the centre."""
SPEED = 0.02


def _from_centre(shape: Shape, top: int, bottom: int) -> Array:
    """x + iy, which is 1 at the nearest edge. Circles are round on any grid."""
    y, x = (shape[0] - 1) / 2 - np.arange(top, bottom)[:, None], np.arange(shape[1]) - (shape[1] - 1) / 2
    return np.asarray((x + 1j * y) / (min(shape) / 2))


def _named_direction(kind: str, shape: Shape, top: int, bottom: int) -> Array:
    return np.asarray(np.angle(_from_centre(shape, top, bottom), deg=True) + TURNS[kind])


def _named_flow(kind: str, speed: float, part: str, shape: Shape, top: int, bottom: int) -> Array:
    """`speed` is reached at the nearest edge, or in a swirl a third of the way there."""
    place = _from_centre(shape, top, bottom)
    vortex = 3 * np.exp((1 - abs(3 * place) ** 2) / 2) if kind == "swirl" else 1
    flow = speed * place * (1 if kind == "radial" else 1j * vortex)
    return np.asarray(flow.real if part == FLOW[0] else flow.imag)


def _flow_pair(given: Any) -> list[Any]:
    shape = list(getattr(given, "shape", ()))
    if isinstance(given, str):
        depths = np.cumsum([(sign == "(") - (sign == ")") for sign in given])
        cuts = [place for place, sign in enumerate(given) if sign in ",;" and not depths[place]]
        pair = [given[: cuts[0]].strip(), given[cuts[0] + 1 :].strip()] if len(cuts) == 1 else []
    elif len(shape) == 3 and shape[0] != 2 == shape[2]:
        pair = [given[:, :, 0], given[:, :, 1]]
    else:
        pair = list(given) if isinstance(given, list | tuple) or (shape[:1] == [2] and len(shape) != 2) else []
    if len(pair) != 2 or any(each is None for each in pair):
        raise ValueError(
            f"flow must be a pair for x and y, as in 0.02,0, or one of {', '.join(TURNS)} with a speed, as in "
            f"swirl:0.05, not {shown(given)}.{suggestion(given, TURNS) if isinstance(given, str) else ''}"
        )
    return pair


def _is_image(given: Any) -> bool:
    given = fspath(given) if isinstance(given, PathLike) else given
    return after("text", given) is not None or (looks_like_file(given) and not holds_arrays(Path(given)))


def open_part(word: str, given: Any, ranges: Mapping[str, Any] = {}, framing: Framing = AS_IS) -> dict[str, Source]:
    """The parts that a keyword sets. `ranges` has any that were asked for an image."""
    sources = _open_part(word, given, ranges.get(word), framing)
    if word in ranges and (after("contours", given) is not None or not any(each.is_image for each in sources.values())):
        raise ValueError(
            f"The range of {word} maps an image's black and white, but {word} is not an image's shades. Leave it out."
        )
    return sources


def _open_part(word: str, given: Any, asked: tuple[float, float] | None, framing: Framing) -> dict[str, Source]:
    given = fspath(given) if isinstance(given, PathLike) else given
    if given is None:
        return dict.fromkeys(FLOW if word == "flow" else [word], Source(None, lambda _: None))
    named = re.fullmatch(rf"\s*({'|'.join(TURNS)})\s*(?::(.*))?", given.lower()) if isinstance(given, str) else None
    if named and word == "direction" and not named[2]:
        return {word: Source(None, lambda shape: Lazy(shape, partial(_named_direction, named[1], shape)))}
    if word == "direction" and isinstance(given, str) and re.fullmatch(r"\s*[a-zA-Z]{3,}\s*(:.*)?", given, re.DOTALL):
        if image := open_image(word, (after("contours", given) or "").strip(), framing):
            return {word: Source(image.shape, partial(along_contours, image), True)}
        if after("text", given) is None:
            hint = suggestion(given.partition(":")[0], [*TURNS, "contours"]) * (after("contours", given) is None)
            raise ValueError(
                f"direction must be a field, {', '.join(TURNS)} or contours:IMAGE, not {shown(given)}.{hint}"
            )
    if named and word == "flow":
        try:
            rows = partial(_named_flow, named[1], SPEED if named[2] is None else number(named[2]))
        except ValueError as error:
            raise ValueError(f"The speed in flow = {shown(given)} {error}") from None
        return {
            part: Source(None, lambda shape, part=part: Lazy(shape, partial(rows, part, shape))) for part in FLOW[:2]
        }
    if word in ("flow", "direction") and isinstance(given, list | tuple) and len(given) == 3:
        return {f"{word}_{axis}": open_parameter(word, part, (-1, 1)) for axis, part in zip("xyz", given, strict=True)}
    values = dict(zip(FLOW[:2], _flow_pair(given), strict=True)) if word == "flow" else {word: given}
    return {  # one part of a flow may be an image, and the other a number
        part: open_parameter(part, value, IMAGE_RANGES[part], asked if _is_image(value) else None, framing)
        for part, value in values.items()
    }


def parts_on(shape: Shape, keywords: Mapping[str, Any], framing: Framing = AS_IS) -> dict[str, Any]:
    """For `Problem.with_medium`."""
    opened = (open_part(word, given, {}, framing) for word, given in keywords.items())
    return {part: source.on_grid(shape) for sources in opened for part, source in sources.items()}


def with_files(word: str, given: Any, changed: Callable[[str], str]) -> Any:
    """The same value of a keyword, with each file that it names changed."""
    if (inner := after("contours", given)) is not None:
        return f"contours:{with_files(word, inner.strip(), changed)}"
    if word == "flow" and isinstance(given, str | list):
        with suppress(ValueError):
            pair = [with_files("", part, changed) for part in _flow_pair(given)]
            return ",".join(pair) if isinstance(given, str) else pair
    return changed(given) if looks_like_file(given) else given
