"""Readers for the values of options. Each takes text, or a value from TOML or Python, and raises a
`ValueError` that reads on from the option's name. `spell` is their inverse."""

import numbers
import os
import re
from collections.abc import Callable
from typing import Any, NamedTuple

from gpurd.checks import advice_on, meant
from gpurd.errors import shown
from gpurd.problem.scheme import BOUNDARIES, IN_VOLUME
from gpurd.problem.sizes import Size, parts_of, size
from gpurd.sources.parameters import after
from gpurd.sources.vectors import components
from gpurd.text import count, interval, number, quotient, refuse_decimal_comma, spell, suggestion, tidy

__all__ = ["Size", "count", "interval", "number", "size", "spell", "suggestion"]  # the shared readers, beside the rest


class Axis(NamedTuple):
    parameter: str
    span: "Span"

    def __str__(self) -> str:
        return f"{self.parameter}={self.span}"


class Levels(tuple[float, ...]):
    def __str__(self) -> str:
        return ":".join(map(spell, self))


class Span(NamedTuple):
    first: float
    last: float

    def __str__(self) -> str:
        return f"{spell(self.first)}:{spell(self.last)}"


def switch(given: Any) -> bool:
    words = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
    if str(given).lower() not in words:
        raise ValueError(f"must be true or false, not {shown(given)}.")
    return words[str(given).lower()]


def one_of(*choices: Any) -> Callable[[Any], Any]:
    def read(given: Any) -> Any:
        word = tidy(given.__name__ if isinstance(given, type) else str(given))  # np.float64 is a type
        if (known := meant(word, choices)) is None:
            names = list(map(str, choices))
            hint = advice_on(word, choices) or suggestion(word, names)
            raise ValueError(f"must be one of {', '.join(names)}, not {shown(given)}.{hint}")
        return known

    return read


POINTS = (*IN_VOLUME, *IN_VOLUME.values())
stencil = one_of(*POINTS)


def word_or(word: str, read: Callable[[Any], Any]) -> Callable[[Any], Any]:
    return lambda given: word if isinstance(given, str) and given.strip().lower() == word else read(given)


def plane_size(given: Any) -> Size:
    if (sides := size(given)).is_volume:
        raise ValueError(f"is for planes only, so it has two sides, as in {Size(*sides[:2])}, not {shown(given)}.")
    return sides


def pair(given: Any) -> Span:
    parts = parts_of(given, ":")
    if len(parts) != 2:
        raise ValueError(f"must be two numbers with a colon between, as in 0.02:0.06, not {shown(given)}.")
    return Span(number(parts[0]), number(parts[1]))


def span(given: Any) -> Span:
    ends = pair(given)
    if ends.first == ends.last:
        raise ValueError(f"must have two different ends, not {ends}.")
    return ends


def thickness(given: Any) -> Span:
    """In millimetres, which may be written out."""
    try:
        return pair([re.sub(r"(?i)(?<=[\d.])\s*mm\s*$", "", str(part)) for part in parts_of(given, ":")])
    except ValueError:
        raise ValueError(f"must be two numbers of millimetres, as in 2:4 or 1.5:3, not {shown(given)}.") from None


def levels(given: Any) -> Levels:
    return Levels(map(number, parts_of(given, ":")))


def axis(given: Any) -> Axis:
    parts = parts_of(given, "=")
    if len(parts) != 2 or not isinstance(parts[0], str):
        raise ValueError(f"must be a parameter and its range, as in a=2:6, not {shown(given)}.")
    return Axis(parts[0].strip(), span(parts[1]))


def by_name(read: Callable[[Any], Any], example: str) -> Callable[[Any], dict[str, Any]]:
    """For a dict, or for one or more texts such as `a=1,b=2`."""

    def read_all(given: Any) -> dict[str, Any]:
        items = list(given.items()) if isinstance(given, dict) else []
        for each in [] if isinstance(given, dict) else names(given):
            parts = [re.fullmatch(r"(?s)\s*(\w+)\s*=(.*)", part) for part in re.split(r"[,;](?=\s*\w+\s*=(?!=))", each)]
            if not all(parts):
                raise ValueError(f"must be a name and a value, as in {example}, not {shown(each)}.")
            items += [(part[1], part[2].strip()) for part in parts if part]
        values = {}
        for key, value in items:
            try:
                values[str(key)] = read(value)
            except ValueError as error:
                raise ValueError(f"{key} {error}") from None
        return values

    return read_all


def model(given: Any) -> Any:
    """A name, a path or equations, or from Python a `Model`."""
    return given if hasattr(given, "equations") else name(given)


def boundary(given: Any) -> tuple[str, ...]:
    edges = tuple(map(one_of(*BOUNDARIES), parts_of(given, "[,:]")))
    if len(edges) not in (1, 2, 3):
        raise ValueError(
            f"must be one boundary, or two for y and x, as in noflux,periodic, or three for z,y,x, not {shown(given)}."
        )
    return edges


def edge_names(edges: Any) -> Any:
    """What `boundary` read, for all chemicals or for each, as `Simulation` takes it."""
    if isinstance(edges, dict):
        return {name: edge_names(each) for name, each in edges.items()}
    return edges if edges[1:] else edges[0]


def or_by_name(read: Callable[[Any], Any], read_each: Callable[[Any], Any], example: str) -> Callable[[Any], Any]:
    """For all chemicals at once, or for each by name."""
    return lambda given: (by_name(read_each, example) if isinstance(given, dict) or "=" in str(given) else read)(given)


def flow(given: Any) -> Any:
    """A list from TOML becomes text, so that a command or a store can hold it."""
    if not isinstance(given, list | tuple):
        return given if hasattr(given, "shape") else spell(rate(given)) if not isinstance(given, str) else name(given)
    parts = list(map(rate, given))
    return parts if any(hasattr(part, "shape") for part in parts) else ",".join(map(spell, parts))


def direction(given: Any) -> Any:
    """An angle, which is a field, or a vector of three."""
    is_vector = isinstance(given, list | tuple) or (isinstance(given, str) and len(components(given)) == 3)
    if isinstance(given, list | tuple) and len(given) != 3:
        raise ValueError(f"must be an angle, or in a volume three parts for x, y and z, not {shown(given)}.")
    return flow(given) if is_vector else rate(given)


def schedule(given: Any) -> dict[str, int]:
    """Steps by file extension. The empty one stands for all others."""
    if not isinstance(given, dict):
        items = parts_of(given, ",") if "=" in str(given) else [given]
        given = {str(item).rpartition("=")[0]: str(item).rpartition("=")[2] for item in items}
    return {str(kind).strip(" .").lower(): count(1)(steps) for kind, steps in given.items()}


def name(given: Any) -> str:
    """A word or a path, exactly as given."""
    text = os.fspath(given) if isinstance(given, os.PathLike) else given
    if not isinstance(text, str) or not text.strip() or "\0" in text:
        raise ValueError(f"must be a name or a path, not {shown(given)}.")
    return text


def names(given: Any) -> list[str]:
    return [name(each) for each in (given if isinstance(given, list | tuple) else [given])]


def number_list(given: Any) -> tuple[float, ...]:
    values = tuple(map(number, parts_of(given, r"\s*,\s*|\s+")))
    if not values:
        raise ValueError("must have at least one number.")
    return values


def rate(given: Any) -> Any:
    """A parameter: a number, the text of a formula or a path, or from Python an array."""
    if isinstance(given, numbers.Real):
        return number(given)
    if hasattr(given, "shape"):
        return given
    if not isinstance(given, str | os.PathLike):
        raise ValueError(f"must be a number, a formula or a file, not {shown(given)}.")
    text = name(given)
    if after("text", text) is not None:
        return text
    refuse_decimal_comma(tidy(text))
    try:
        quotient(text)
    except (ValueError, ZeroDivisionError):
        return text
    return number(text)


def start(given: Any) -> Any:
    """The name of a start, the text of a formula or a path, or from Python an array."""
    return given if getattr(given, "shape", None) else name(given)
