"""A discrete automaton: an Euler step, then rounding up or down at random, in proportion to the remainder."""

import numpy as np

from gpurd.equations.expression import Expr, node
from gpurd.methods.chance import COLUMN, ROW, key
from gpurd.problem.fields import Array
from gpurd.problem.scheme import Scheme


def nearest_levels(field: Array, scheme: Scheme) -> Array:
    top = scheme.levels - 1
    values = np.linspace(0, 1, scheme.levels).astype(scheme.dtype)
    return np.asarray(values[np.clip(field * top + 0.5, 0, top).astype(np.intp)])


def rounded_at_random(stepped: list[Expr], levels: int, dtype: str) -> list[Expr]:
    """u and v each take 16 of a cell's 32 random bits. The values are exactly those of `nearest_levels`."""
    top, result = levels - 1, []
    for which, value in enumerate(stepped):
        chance = (node("dice", ROW, COLUMN, *key(), 16 * which) + 0.5) * (1 / 65536)
        level = node("clip", node("floor", value * top + chance), 0, top)
        is_top = node("equal", level, top)
        result.append(level / top if dtype == "float32" else node("where", is_top, 1, level * (1 / top)))
    return result
