"""Formulas in x and y. They are parsed and walked here, and never given to `eval`."""

import ast
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from gpurd.problem.fields import Array, Lazy, Shape
from gpurd.text import suggestion, tidy

MAX_LENGTH = 500
CONSTANTS = {"pi": np.pi, "e": np.e}
FUNCTIONS: dict[str, tuple[Callable[..., Any], int]] = {
    **{name: (getattr(np, name), 1) for name in ("abs", "sqrt", "exp", "log", "sin", "cos", "tan", "tanh")},
    **{name: (getattr(np, name), 1) for name in ("floor", "ceil", "sign")},
    "min": (np.minimum, 2),
    "max": (np.maximum, 2),
    "hypot": (np.hypot, 2),
    "atan2": (np.arctan2, 2),
    "clip": (np.clip, 3),
    "where": (np.where, 3),
}
OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Mod: np.mod,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
}
NAMES = ("x", "y", *CONSTANTS, *FUNCTIONS)


def _evaluate(node: ast.expr, variables: dict[str, Any]) -> Array:
    """All in float64, where a huge power is infinite at once rather than an integer of a billion digits."""

    def apply(function: Callable[..., Any], *operands: ast.expr) -> Array:
        return np.asarray(function(*(_evaluate(operand, variables) for operand in operands)), np.float64)

    match node:
        case ast.Constant(int() | float() as value):
            return np.asarray(float(str(+value)))
        case ast.Name(name) if name in variables:
            return np.asarray(variables[name])
        case ast.UnaryOp(operator, operand) if type(operator) in OPERATORS:
            return apply(OPERATORS[type(operator)], operand)
        case ast.BinOp(left, operator, right) if type(operator) in OPERATORS:
            return apply(OPERATORS[type(operator)], left, right)
        case ast.Compare(left, [comparison], [right]) if type(comparison) in OPERATORS:
            return apply(OPERATORS[type(comparison)], left, right)
        case ast.Call(ast.Name(name), arguments, []) if name in FUNCTIONS:
            function, count = FUNCTIONS[name]
            if len(arguments) != count:
                raise ValueError(f"{name} takes {count} argument{'s' * (count > 1)}, and decimals take a point.")
            return apply(function, *arguments)
        case ast.Name(name) | ast.Call(ast.Name(name)) if name not in NAMES:
            raise ValueError(f"{name} is not known.{suggestion(name, NAMES)} The names are {', '.join(NAMES)}.")
        case ast.Tuple():
            raise ValueError("it has a stray comma. Write decimals with a point.")
    raise ValueError(f"{ast.unparse(node)!r} is not allowed. Use numbers, + - * / % ^ < >, and {', '.join(NAMES)}.")


def _parse(text: str) -> ast.expr:
    if len(text) > MAX_LENGTH:
        raise ValueError(f"it is longer than {MAX_LENGTH} characters. Compute it in Python, and give a .npy file.")
    plain = " ".join(tidy(text).lower().split()).replace("^", "**").translate(str.maketrans("×·÷", "**/"))
    try:
        return ast.parse(plain.replace("π", "pi"), mode="eval").body
    except (SyntaxError, ValueError, MemoryError):
        hint = "A range is for `gpurd map`." if ":" in text else "Write decimals with a point, and products with *."
        raise ValueError(f"it is not a number, a formula or a file that exists. {hint}") from None


def _rows(name: str, text: str, shape: Shape, top: int, bottom: int) -> Array:
    x = np.linspace(-1, 1, shape[1]) if shape[1] > 1 else np.zeros(1)
    y = np.linspace(1, -1, shape[0]) if shape[0] > 1 else np.zeros(1)
    try:
        with np.errstate(all="ignore"):
            values = _evaluate(_parse(text), {"x": x[None, :], "y": y[top:bottom, None], **CONSTANTS})
        if not np.isfinite(values).all():
            raise ValueError("it is infinite or undefined somewhere for x and y from −1 to 1. Keep it finite.")
    except (ValueError, RecursionError) as error:
        why = error if isinstance(error, ValueError) else "it is nested too deeply. Simplify it."
        raise ValueError(f"{name} = {text[:80]!r} can't be used: {why}") from None
    return values


def formula_field(name: str, text: str, grid: Shape) -> Lazy:
    """x runs from −1 at the left to 1 at the right, and y from −1 at the bottom to 1 at the top."""
    _rows(name, text, grid, 0, 1)
    used = {node.id for node in ast.walk(_parse(text)) if isinstance(node, ast.Name)}
    shape = grid[0] if "y" in used else 1, grid[1] if "x" in used else 1
    return Lazy(shape, partial(_rows, name, text, shape))
