"""Formulas in x and y, as fields."""

from functools import lru_cache, partial

import numpy as np

from gpurd.equations.expression import Expr, X, Y, evaluate, ordered
from gpurd.equations.parser import Mistake, Parser, tokens_of
from gpurd.problem.fields import Array, Lazy, Shape

MAX_LENGTH = 500


def coordinates(shape: Shape) -> tuple[Array, Array]:
    """x as a row, from −1 at the left to 1 at the right, and y as a column, from 1 at the top to −1 at the bottom."""
    x = np.linspace(-1, 1, shape[1]) if shape[1] > 1 else np.zeros(1)
    y = np.linspace(1, -1, shape[0]) if shape[0] > 1 else np.zeros(1)
    return x[None, :], y[:, None]


def _refusal(name: str, text: str, why: str) -> ValueError:
    return ValueError(f"{name} = {text[:80]!r} can't be used: {why}")


@lru_cache(maxsize=32)
def _parsed(name: str, text: str) -> list[Expr]:
    if len(text) > MAX_LENGTH:
        why = f"it is longer than {MAX_LENGTH} characters. Compute it in Python, and give a .npy file."
        raise _refusal(name, text, why)
    try:
        return ordered([Parser(tokens_of(text.lower()), {"x": X, "y": Y}).whole()])
    except Mistake as mistake:
        why = f"at column {mistake.token.column}, {mistake}"
        raise _refusal(name, text, "a range is for `gpurd map`." if mistake.token.text == ":" else why) from None


def _rows(name: str, text: str, shape: Shape, top: int, bottom: int) -> Array:
    order, (x, y) = _parsed(name, text), coordinates(shape)
    values = np.asarray(evaluate(order, lambda each, _: x if each is X else y[top:bottom])[order[-1]])
    if not np.isfinite(values).all():
        raise _refusal(name, text, "it is infinite or undefined somewhere for x and y from −1 to 1. Keep it finite.")
    return values


def formula_field(name: str, text: str, grid: Shape) -> Lazy:
    _rows(name, text, grid, 0, 1)
    order = _parsed(name, text)
    shape = grid[0] if Y in order else 1, grid[1] if X in order else 1
    return Lazy(shape, partial(_rows, name, text, shape))
