"""Numbers, words and times as people type them. A reader's `ValueError` reads on from the option's name."""

import math
import re
import unicodedata
from collections.abc import Callable, Collection
from decimal import Decimal
from difflib import get_close_matches
from typing import Any, NamedTuple

from gpurd.errors import shown

DECIMAL_COMMA = re.compile(r"[-+]?\d+,\d+([eE][-+]?\d+)?")
# A small m could mean minutes.
MULTIPLES = {"k": 10**3, "K": 10**3, "M": 10**6}
PER_INCH = {"mm": 25.4, "cm": 2.54, "in": 1, "inch": 1, "inches": 1, '"': 1, "pt": 72}
LONGEST_TITLE = 1000
SECONDS = {"s": 1, "sec": 1, "m": 60, "min": 60, "h": 3600}


class Interval(NamedTuple):
    """One of the two is zero."""

    steps: int
    seconds: float

    def __str__(self) -> str:
        return str(self.steps) if self.steps else f"{spell(self.seconds)}s"


def spell(value: Any) -> str:
    if isinstance(value, dict):
        return ",".join(f"{name}={spell(each)}" if name else str(each) for name, each in value.items())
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
    if any(DECIMAL_COMMA.fullmatch(part.strip()) for part in text.split("/")):
        raise ValueError(f"has a decimal comma in {text!r}; write {text.replace(',', '.')}.")


def quotient(text: str) -> float:
    """A number, or a fraction such as 2.5/256."""
    above, slash, below = tidy(text).partition("/")
    return float(above) / float(below) if slash else float(above)


def number(given: Any) -> float:
    if isinstance(given, str):
        refuse_decimal_comma(tidy(given))
    try:
        value = quotient(given) if isinstance(given, str) else float(given)
    except (TypeError, ValueError, ArithmeticError):
        value = math.nan
    if isinstance(given, bool) or not math.isfinite(value):
        raise ValueError(f"must be a finite number, not {shown(given)}.")
    return value


def count(least: int = 0, most: int = 10**15) -> Callable[[Any], int]:
    def read(given: Any) -> int:
        text = tidy(str(given))
        if re.fullmatch(r"[1-9]\d{0,2}([,. ]\d{3})+", text) and isinstance(given, str):
            raise ValueError(f"has a separator in {text!r}; write {re.sub('[,. ]', '', text)}.")
        try:
            value = Decimal(text[:-1]) * MULTIPLES[text[-1]] if text[-1:] in MULTIPLES else Decimal(text)
            if least <= value <= most and value == int(value):
                return int(value)
        except ArithmeticError:
            pass
        span = f"{least} or more" if most >= 10**15 else f"from {least} to {most:,}"
        raise ValueError(f"must be a whole number, {span}, not {shown(given)}.")

    return read


def interval(given: Any) -> Interval:
    if isinstance(given, Interval):
        return given
    timed = re.fullmatch(r"(.*?)\s*([a-z]+)", tidy(str(given)).lower())
    try:
        if not timed or timed[2] == "k":
            return Interval(count(1)(given), 0)
        if timed[2] in SECONDS and number(timed[1]) > 0:
            return Interval(0, number(timed[1]) * SECONDS[timed[2]])
    except ValueError:
        pass
    raise ValueError(f"must be a number of steps, or a time such as 30s, 5m or 1.5h, not {shown(given)}.")


def inches(given: Any) -> float:
    found = re.fullmatch(r"(.*?[\d.])\s*([a-z\"]+)", tidy(str(given)).lower().replace("”", '"').replace("′′", '"'))
    if not found or found[2] not in PER_INCH:
        raise ValueError(
            f"is the width in print, so it needs a unit, as in 85mm, 17cm, 3.5in or 240pt, not {shown(given)}. "
            "Pixels are set by size and scale."
        )
    if not 1 / PER_INCH["mm"] <= (value := number(found[1]) / PER_INCH[found[2]]) <= 200:
        raise ValueError(f"must be from 1mm to 200in, which is 508cm, not {shown(given)}.")
    return value


def printed_width(given: Any) -> str:
    inches(given)
    return str(given)


def heading(given: Any) -> str:
    if isinstance(given, bool) or not isinstance(given, str | int | float):
        raise ValueError(f"must be text, or '' for none, not {shown(given)}.")
    if len(str(given)) > LONGEST_TITLE:
        raise ValueError(f"has {len(str(given)):,} characters. Keep it to {LONGEST_TITLE:,}.")
    return str(given)


def printable(words: str) -> str:
    """On one line, and without the characters that an SVG can't hold."""
    return "".join(each if each.isprintable() else "\ufffd" for each in " ".join(words.split()))
