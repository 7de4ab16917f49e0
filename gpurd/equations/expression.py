"""Expressions as graphs of operations. Equal ones are one object, so a value used twice is computed once."""

import operator
import threading
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeAlias, TypeVar
from weakref import WeakValueDictionary

import numpy as np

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
"""Those that users may call, with their numbers of arguments. kernels/functions.h has each in C."""

COMPARISONS = ("less", "less_equal", "greater", "greater_equal", "equal", "not_equal")
ARITHMETIC = ("add", "subtract", "multiply", "divide", "mod", "power", "negative")
POINTWISE: dict[str, Callable[..., Any]] = {
    **{name: function for name, (function, _) in FUNCTIONS.items()},
    **{name: getattr(np, name) for name in (*ARITHMETIC, *COMPARISONS)},
    "if_bit": lambda bits, place, a, b: np.where(np.asarray(bits, np.int64) & 1 << int(place), a, b),
}

ON_FLOATS = dict(zip(ARITHMETIC, (operator.add, operator.sub, operator.mul, operator.truediv), strict=False))
"""These give numpy's bits in a tenth of its time, and a ramp needs them at every stage."""

Operand: TypeAlias = "Expr | float"
Result = TypeVar("Result")


def _binary(op: str, is_reflected: bool = False) -> Callable[["Expr", Operand], "Expr"]:
    return lambda self, other: node(op, other, self) if is_reflected else node(op, self, other)


class Expr:
    """Made by `node`, and never changed. `value` is a number's value, a name, or an operation's fixed setting."""

    __slots__ = ("__weakref__", "args", "op", "value")
    op: str
    args: tuple["Expr", ...]
    value: Any

    __add__, __radd__ = _binary("add"), _binary("add", True)
    __sub__, __rsub__ = _binary("subtract"), _binary("subtract", True)
    __mul__, __rmul__ = _binary("multiply"), _binary("multiply", True)
    __truediv__, __rtruediv__ = _binary("divide"), _binary("divide", True)

    def __neg__(self) -> "Expr":
        return node("negative", self)

    def with_args(self, args: Iterable["Expr"]) -> "Expr":
        return node(self.op, *args, value=self.value)


_made: WeakValueDictionary[object, Expr] = WeakValueDictionary()
_making = threading.Lock()


def node(op: str, *operands: Operand, value: Any = None) -> Expr:
    args = tuple(each if isinstance(each, Expr) else number(each) for each in operands)
    key = op, tuple(map(id, args)), repr(value)  # repr tells 0.0 from −0.0
    with _making:
        if (made := _made.get(key)) is None:
            made = _made[key] = Expr()
            made.op, made.args, made.value = op, args, value
    return made


def number(value: float) -> Expr:
    return node("number", value=float(value))


def name(text: str) -> Expr:
    return node("name", value=text)


ZERO, ONE = number(0), number(1)
# No user's name can start with @.
X, Y, Z, T, DT, DX = (name(f"@{each}") for each in ("x", "y", "z", "t", "dt", "dx"))
PLACES = name("@layer"), name("@line"), name("@column")
SIDES = name("@depth"), name("@height"), name("@width")
"""A cell's place along z, y and x, and its domain's length, in cells."""


def ordered(roots: Iterable[Expr], is_leaf: Callable[[Expr], bool] = lambda _: False) -> list[Expr]:
    """Every node once, after its arguments. A long sum is too deep for recursion."""
    done: dict[Expr, None] = {}
    stack = [(root, False) for root in reversed(list(roots))]
    while stack:
        each, is_ready = stack.pop()
        if is_ready or is_leaf(each):
            done.setdefault(each)
        elif each not in done:
            stack += [(each, True), *((arg, False) for arg in reversed(each.args))]
    return list(done)


def folded(roots: Iterable[Expr], combine: Callable[[Expr, list[Result]], Result]) -> dict[Expr, Result]:
    """What `combine` makes of each node, given what it made of the arguments."""
    results: dict[Expr, Result] = {}
    for each in ordered(roots):
        results[each] = combine(each, [results[arg] for arg in each.args])
    return results


def rewritten(roots: Sequence[Expr], rule: Callable[[Expr], Expr]) -> list[Expr]:
    """From the leaves up: `rule` sees each node with its arguments already rewritten."""
    results: dict[Expr, Expr] = folded(roots, lambda each, args: rule(each.with_args(args)))
    return [results[root] for root in roots]


def substituted(roots: Sequence[Expr], replacements: Mapping[Expr, Expr]) -> list[Expr]:
    """All at once, and the outermost match wins."""
    results = dict(replacements)
    for each in ordered(roots, replacements.__contains__):
        if each not in results:
            results[each] = each.with_args(results[arg] for arg in each.args)
    return [results[root] for root in roots]


def names_in(roots: Iterable[Expr]) -> set[str]:
    return {each.value for each in ordered(roots) if each.op == "name"}


def evaluate(order: Sequence[Expr], other: Callable[[Expr, dict[Expr, Any]], Any]) -> dict[Expr, Any]:
    """In float64, where a huge power is infinite at once. `other` gives all but numbers and pointwise operations."""
    values: dict[Expr, Any] = {}
    with np.errstate(all="ignore"):
        for each in order:
            if function := POINTWISE.get(each.op):
                given = [values[arg] for arg in each.args]
                if each.op in ON_FLOATS and type(given[0]) is type(given[1]) is float and given[1]:
                    values[each] = ON_FLOATS[each.op](*given)
                else:
                    result = np.asarray(function(*given), np.float64)
                    values[each] = result if result.shape else float(result)
            else:
                values[each] = each.value if each.op == "number" else other(each, values)
    return values
