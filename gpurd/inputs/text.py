"""Readers for the values of options. Each takes text, or a value from TOML or Python, and raises a
`ValueError` that reads on from the option's name. `spell` is their inverse."""

import math
import numbers
import os
import re
import unicodedata
from collections.abc import Callable, Collection
from decimal import Decimal, InvalidOperation
from difflib import get_close_matches
from typing import Any, NamedTuple

from gpurd.model import BOUNDARIES, MAX_SIDE

DECIMAL_COMMA = re.compile(r"[-+]?\d+,\d+([eE][-+]?\d+)?")
SECONDS = {"s": 1, "sec": 1, "m": 60, "min": 60, "h": 3600}


class Size(NamedTuple):
    width: int
    height: int

    def __str__(self) -> str:
        return f"{self.width}x{self.height}"


class Span(NamedTuple):
    first: float
    last: float

    def __str__(self) -> str:
        return f"{spell(self.first)}:{spell(self.last)}"


class Interval(NamedTuple):
    """One of the two is zero."""

    steps: int
    seconds: float

    def __str__(self) -> str:
        return str(self.steps) if self.steps else f"{spell(self.seconds)}s"


def spell(value: Any) -> str:
    if isinstance(value, dict):
        return ",".join(f"{kind}={steps}" if kind else str(steps) for kind, steps in value.items())
    if type(value) is tuple:
        return ",".join(map(spell, value))
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)


def tidy(text: str) -> str:
    """Undoes what word processors and other keyboards do to signs, digits and spaces."""
    text = re.sub("[⁰¹²³⁴-⁹]+", r"^\g<0>", text)
    return unicodedata.normalize("NFKC", text).translate(str.maketrans("−–", "--", "\u200b\ufeff")).strip()


def suggestion(given: str, known: Collection[str]) -> str:
    close = get_close_matches(given.lower(), list(known), 1)
    return f" Did you mean {close[0]}?" if close else ""


def refuse_decimal_comma(text: str) -> None:
    if DECIMAL_COMMA.fullmatch(text):
        raise ValueError(f"has a decimal comma in {text!r}; write {text.replace(',', '.')}.")


def number(given: Any) -> float:
    if isinstance(given, str):
        refuse_decimal_comma(tidy(given))
    try:
        value = float(tidy(given) if isinstance(given, str) else given)
    except (TypeError, ValueError, OverflowError):
        value = math.nan
    if isinstance(given, bool) or not math.isfinite(value):
        raise ValueError(f"must be a finite number, not {given!r}.")
    return value


def count(least: int = 0, most: int = 10**15) -> Callable[[Any], int]:
    def read(given: Any) -> int:
        text = tidy(str(given))
        if re.fullmatch(r"[1-9]\d{0,2}([,. ]\d{3})+", text) and isinstance(given, str):
            raise ValueError(f"has a separator in {text!r}; write {re.sub('[,. ]', '', text)}.")
        try:
            value = Decimal(text)
            if least <= value <= most and value == int(value):
                return int(value)
        except InvalidOperation:
            pass
        span = f"{least} or more" if most >= 10**15 else f"from {least} to {most:,}"
        raise ValueError(f"must be a whole number, {span}, not {given!r}.")

    return read


def switch(given: Any) -> bool:
    words = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
    if str(given).lower() not in words:
        raise ValueError(f"must be true or false, not {given!r}.")
    return words[str(given).lower()]


def one_of(*choices: Any) -> Callable[[Any], Any]:
    by_word = {str(each).replace("-", ""): each for each in choices}

    def read(given: Any) -> Any:
        word = re.sub("[-_ ]", "", tidy(str(given)).lower())
        if word not in by_word:
            names = list(map(str, choices))
            raise ValueError(f"must be one of {', '.join(names)}, not {given!r}.{suggestion(str(given), names)}")
        return by_word[word]

    return read


def word_or(word: str, read: Callable[[Any], Any]) -> Callable[[Any], Any]:
    return lambda given: word if isinstance(given, str) and given.strip().lower() == word else read(given)


def _parts(given: Any, separator: str) -> list[Any]:
    if isinstance(given, list | tuple):
        return list(given)
    return re.split(separator, tidy(given)) if isinstance(given, str) else [given]


def size(given: Any) -> Size:
    try:
        sides = [count(1, MAX_SIDE)(side) for side in _parts(given, "[xX×*]")]
    except ValueError:
        sides = []
    if len(sides) not in (1, 2):
        raise ValueError(f"must be like 512 or 1920x1080, with sides from 1 to {MAX_SIDE:,}, not {given!r}.")
    return Size(sides[0], sides[-1])


def pair(given: Any) -> Span:
    parts = _parts(given, ":")
    if len(parts) != 2:
        raise ValueError(f"must be two numbers with a colon between, as in 0.02:0.06, not {given!r}.")
    return Span(number(parts[0]), number(parts[1]))


def span(given: Any) -> Span:
    ends = pair(given)
    if ends.first == ends.last:
        raise ValueError(f"must have two different ends, not {ends}.")
    return ends


def boundary(given: Any) -> tuple[str, ...]:
    edges = tuple(map(one_of(*BOUNDARIES), _parts(given, "[,:]")))
    if len(edges) not in (1, 2):
        raise ValueError(f"must be one boundary, or two for y and x, as in noflux,periodic, not {given!r}.")
    return edges


def interval(given: Any) -> Interval:
    if isinstance(given, Interval):
        return given
    timed = re.fullmatch(r"(.*?)\s*([a-z]+)", tidy(str(given)).lower())
    try:
        if not timed:
            return Interval(count(1)(given), 0)
        if timed[2] in SECONDS and number(timed[1]) > 0:
            return Interval(0, number(timed[1]) * SECONDS[timed[2]])
    except ValueError:
        pass
    raise ValueError(f"must be a number of steps, or a time such as 30s, 5m or 1.5h, not {given!r}.")


def schedule(given: Any) -> dict[str, int]:
    """Steps by file extension. The empty one stands for all others."""
    if not isinstance(given, dict):
        items = _parts(given, ",") if "=" in str(given) else [given]
        given = {str(item).rpartition("=")[0]: str(item).rpartition("=")[2] for item in items}
    return {str(kind).strip(" .").lower(): count(1)(steps) for kind, steps in given.items()}


def name(given: Any) -> str:
    """A word or a path, exactly as given."""
    text = os.fspath(given) if isinstance(given, os.PathLike) else given
    if not isinstance(text, str) or not text.strip() or "\0" in text:
        raise ValueError(f"must be a name or a path, not {given!r}.")
    return text


def names(given: Any) -> list[str]:
    return [name(each) for each in (given if isinstance(given, list | tuple) else [given])]


def number_list(given: Any) -> tuple[float, ...]:
    values = tuple(map(number, _parts(given, r"\s*,\s*|\s+")))
    if not values:
        raise ValueError("must have at least one number.")
    return values


def rate(given: Any) -> Any:
    """f or k: a number, the text of a formula or a path, or from Python an array."""
    if isinstance(given, numbers.Real):
        return number(given)
    if hasattr(given, "shape"):
        return given
    if not isinstance(given, str | os.PathLike):
        raise ValueError(f"must be a number, a formula or a file, not {given!r}.")
    text = name(given)
    refuse_decimal_comma(tidy(text))
    try:
        float(tidy(text))
    except ValueError:
        return text
    return number(text)
