"""What each keyword of the medium may be given as."""

import re
from collections.abc import Callable, Mapping
from functools import partial
from os import PathLike, fspath
from pathlib import Path
from typing import Any

from gpurd.errors import shown
from gpurd.problem.fields import Lazy, Sides, stacked
from gpurd.problem.medium import FLOW, GRAIN
from gpurd.sources.contours import along_contours
from gpurd.sources.parameters import AS_IS, Framing, Source, after, looks_like_file, open_image, open_parameter
from gpurd.sources.readers.arrays import holds_arrays
from gpurd.sources.vectors import TURNS, components, named_angle, named_flow, vector_parts
from gpurd.text import number, suggestion

# What an image's black and white stand for.
IMAGE_RANGES = {
    "mask": (0.0, 1.0),
    "diffusivity": (0.4, 1.0),
    "direction": (0.0, 180.0),
    "anisotropy": (1.0, 4.0),
    **dict.fromkeys(GRAIN, (-1.0, 1.0)),
    **dict.fromkeys(FLOW, (-0.05, 0.05)),
}
SPEED = 0.02


def _named_direction(kind: str, part: str, sides: Sides) -> Lazy | None:
    """Only a volume's radial one leaves the plane of x and y, and so is a vector."""
    if (kind == "radial" and len(sides) == 3) != (part in GRAIN):
        return None
    rows = partial(named_flow, kind, 1, GRAIN.index(part)) if part in GRAIN else partial(named_angle, kind)
    return Lazy(stacked(sides), partial(rows, sides))


def _named_flow(kind: str, speed: float, axis: int, sides: Sides) -> Lazy | None:
    is_used = axis < (len(sides) if kind == "radial" else 2)
    return Lazy(stacked(sides), partial(named_flow, kind, speed, axis, sides)) if is_used else None


def _values(word: str, given: Any) -> dict[str, Any]:
    """By part."""
    parts = vector_parts(word, given) if word in ("flow", "direction") else []
    is_whole = all(each is not None for each in parts)
    if word != "flow":
        return dict(zip(GRAIN, parts, strict=True)) if len(parts) == 3 and is_whole else {word: given}
    if len(parts) not in (2, 3) or not is_whole:
        raise ValueError(
            f"flow must be a pair for x and y, as in 0.02,0, with a third for z in a volume, or one of "
            f"{', '.join(TURNS)} with a speed, as in swirl:0.05, not {shown(given)}."
            f"{suggestion(given, TURNS) if isinstance(given, str) else ''}"
        )
    return dict(zip(FLOW, parts, strict=False))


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
        return {part: Source(None, partial(_named_direction, named[1], part)) for part in (word, *GRAIN)}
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
            speed = SPEED if named[2] is None else number(named[2])
        except ValueError as error:
            raise ValueError(f"The speed in flow = {shown(given)} {error}") from None
        return {part: Source(None, partial(_named_flow, named[1], speed, axis)) for axis, part in enumerate(FLOW)}
    values = _values(word, given)
    return {  # one part of a flow may be an image, and the other a number
        part: open_parameter(part, value, IMAGE_RANGES[part], asked if _is_image(value) else None, framing)
        for part, value in values.items()
    }


def parts_on(shape: Sides, keywords: Mapping[str, Any], framing: Framing = AS_IS) -> dict[str, Any]:
    """For `Problem.with_medium`."""
    opened = (open_part(word, given, {}, framing) for word, given in keywords.items())
    return {part: source.on_grid(shape) for sources in opened for part, source in sources.items()}


def with_files(word: str, given: Any, changed: Callable[[str], str]) -> Any:
    """The same value of a keyword, with each file that it names changed."""
    if (inner := after("contours", given)) is not None:
        return f"contours:{with_files(word, inner.strip(), changed)}"
    parts = components(given) if isinstance(given, str) else given if isinstance(given, list) else []
    if len(parts) in {"flow": (2, 3), "direction": (3,)}.get(word, ()):
        parts = [with_files("", part, changed) for part in parts]
        return ",".join(parts) if isinstance(given, str) else parts
    return changed(given) if looks_like_file(given) else given
