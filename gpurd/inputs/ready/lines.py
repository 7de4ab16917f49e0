"""Lines of gpurd's language, as they are being written."""

import itertools
import math
import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from gpurd.equations.system import COUNTS, MAX_NAME, RESERVED

WORD = re.compile(r"(?<![\w.])[A-Za-z]\w*\b(?!\()")
"""A name that is no function's."""


def numeral(value: float) -> str:
    if not math.isfinite(value):
        raise ValueError("a number is too large. Use a smaller one.")
    return repr(float(value) + 0.0).removesuffix(".0")


def single(value: float, dtype: str = "float32") -> float:
    """Rounded to float32, in the fewest digits that a run of that precision reads back as the same."""
    with np.errstate(over="ignore"):
        return float(str(np.float32(value)) if dtype == "float32" else np.float32(value))


def is_simple(text: str) -> bool:
    """A name or a number."""
    return bool(re.fullmatch(r"-?[\w.]+", text))


def total(terms: Iterable[tuple[float, str]]) -> str:
    """Of each factor times its text, which is a product or simpler."""
    parts = [
        (" - " if factor < 0 else " + ")
        + "*".join(filter(None, [size * (size != "1" or text == "1"), text * (text != "1")]))
        for factor, text in terms
        if (size := numeral(abs(factor))) != "0" and text != "0"
    ]
    joined = "".join(parts) or " + 0"
    return "-" * (joined[1] == "-") + joined[3:]


class Grid(NamedTuple):
    """What the translation needs to know of the grid, which is not its size."""

    axes: tuple[int, ...]
    """Those that are longer than one cell. 0, 1 and 2 are x, y and z."""
    wraps: bool

    def cell(self, axis: int) -> str:
        """A cell's own, as Ready counts."""
        return ("column", "(rows - 1 - row)", "layer")[axis] if axis in self.axes else "0"

    def side(self, axis: int) -> str:
        return ("columns", "rows", "layers")[axis] if axis in self.axes else "1"

    def position(self, axis: int) -> str:
        return f"{self.cell(axis)}/{self.side(axis)}" if axis in self.axes else "0"


class Lines:
    """Each value has a name of its own, since gpurd's names never change their values."""

    def __init__(self, taken: Iterable[str]) -> None:
        self._taken = {*RESERVED, *COUNTS, "pi", *taken}
        self.values: dict[str, str] = {}
        self._shared: dict[str, str] = {}

    def fresh(self, wanted: str) -> str:
        """That name if it is free and allowed, or else one like it."""
        stem = re.sub(r"^(?![A-Za-z])", "v", re.sub(r"\W", "_", wanted, flags=re.ASCII))
        short = stem[: MAX_NAME - 6]
        names = itertools.chain([stem[:MAX_NAME]], (f"{short}_{count}" for count in itertools.count(2)))
        self._taken.add(name := next(each for each in names if each not in self._taken))
        return name

    def named(self, wanted: str, text: str) -> str:
        self.values[name := self.fresh(wanted)] = text
        return name

    def shared(self, wanted: str, text: str) -> str:
        """Written once, however often it is asked for."""
        if text not in self._shared:
            self._shared[text] = self.named(wanted, text)
        return self._shared[text]

    def needed_by(self, texts: Iterable[str]) -> dict[str, str]:
        """In order."""
        wanted = {word for text in texts for word in WORD.findall(text)}
        for name, text in reversed(self.values.items()):
            wanted.update(WORD.findall(text) if name in wanted else ())
        return {name: text for name, text in self.values.items() if name in wanted}
