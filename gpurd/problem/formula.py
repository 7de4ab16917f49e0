"""Formulas in x, y and z, as fields."""

from functools import lru_cache, partial
from typing import Any

import numpy as np

from gpurd.equations.expression import PLACES, SIDES, Expr, X, Y, Z, evaluate, ordered
from gpurd.equations.parser import Mistake, Parser, tokens_of
from gpurd.problem.fields import Array, Lazy, Sides, stacked

MAX_LENGTH = 500


def coordinates(sides: Sides, rows: Array) -> dict[Expr, Array]:
    """x as a row, and y and z as columns, at those stacked rows. Each runs from −1 to 1: x from the left, y from the
    bottom, and z from the first layer."""
    height, width = sides[-2:]

    def line(count: int, first: int) -> Array:
        return np.linspace(first, -first, count) if count > 1 else np.zeros(1)

    found = {X: line(width, -1)[None, :], Y: line(height, 1)[rows % height, None]}
    return found | ({Z: line(sides[0], -1)[rows // height % sides[0], None]} if len(sides) == 3 else {})


def cell_counts(sides: Sides, rows: Array, columns: Array) -> dict[Expr, Any]:
    """The `PLACES` of those stacked rows and columns, and the `SIDES`. A plane is one layer."""
    places = *np.divmod(rows[:, None], sides[-2]), columns[None, :]
    return dict(zip((*PLACES, *SIDES), (*places, *map(float, (1, *sides)[-3:])), strict=True))


def middle_counts(sides: Sides) -> dict[str, float]:
    """`cell_counts` at the middle of the grid, by name."""
    whole = (1, *sides)[-3:]
    numbers = *((side - 1) / 2 for side in whole), *map(float, whole)
    return {word.value: number for word, number in zip((*PLACES, *SIDES), numbers, strict=True)}


def _refusal(name: str, text: str, why: str) -> ValueError:
    return ValueError(f"{name} = {text[:80]!r} can't be used: {why}")


@lru_cache(maxsize=32)
def _parsed(name: str, text: str) -> list[Expr]:
    if len(text) > MAX_LENGTH:
        why = f"it is longer than {MAX_LENGTH} characters. Compute it in Python, and give a .npy file."
        raise _refusal(name, text, why)
    try:
        return ordered([Parser(tokens_of(text.lower()), {"x": X, "y": Y, "z": Z}).whole()])
    except Mistake as mistake:
        why = f"at column {mistake.token.column}, {mistake}"
        raise _refusal(name, text, "a range is for `gpurd map`." if mistake.token.text == ":" else why) from None


def _rows(name: str, text: str, sides: Sides, top: int, bottom: int) -> Array:
    order, places = _parsed(name, text), coordinates(sides, np.arange(top, bottom))
    values = np.asarray(evaluate(order, lambda each, _: places[each])[order[-1]])
    if not np.isfinite(values).all():
        axes = "x and y" if len(sides) == 2 else "x, y and z"
        raise _refusal(name, text, f"it is infinite or undefined somewhere for {axes} from −1 to 1. Keep it finite.")
    return values


def formula_field(name: str, text: str, sides: Sides) -> Lazy:
    order, (height, width) = _parsed(name, text), stacked(sides)
    if Z in order and len(sides) == 2:
        raise _refusal(name, text, "z needs a volume. Give a size such as 64x64x64, or leave z out.")
    _rows(name, text, sides, 0, 1)
    return Lazy(
        (height if Y in order or Z in order else 1, width if X in order else 1), partial(_rows, name, text, sides)
    )
