"""Rewrites that make a step cheaper. They change its rounding, in the same way on every compiled backend."""

from collections import Counter
from collections.abc import Callable, Sequence

from gpurd.equations.expression import COMPARISONS, Expr, folded, node, ordered, rewritten
from gpurd.methods.operators import fma

LARGEST_WHOLE_POWER = 32
STEPPED = (*COMPARISONS, "floor", "ceil", "mod", "sign")


def _whole_power(base: Expr, exponent: int) -> Expr:
    if exponent == 1:
        return base
    half = _whole_power(base, exponent // 2)
    return half * half * base if exponent % 2 else half * half


def _power(each: Expr) -> Expr:
    base, exponent = each.args
    size = exponent.args[0] if exponent.op == "negative" else exponent
    if size.op != "number" or not (2 * size.value).is_integer() or not 0 < size.value <= LARGEST_WHOLE_POWER:
        return each
    whole, root = int(size.value), node("sqrt", base)
    result = _whole_power(base, whole) if whole == size.value else _whole_power(base, whole) * root if whole else root
    return result if size is exponent else 1 / result


def simplified(roots: Sequence[Expr], is_fixed: Callable[[Expr], bool]) -> list[Expr]:
    """Turns small powers into products, and gathers the factors that the host can multiply out."""
    # One rounding can move a step function by a whole step: 41·(1/41) is just under 1.
    keeps_quotients = any(each.op in STEPPED and not is_fixed(each) for each in ordered(roots))

    def product(a: Expr, b: Expr) -> Expr:
        factor, rest = (b, a) if is_fixed(b) else (a, b)
        if is_fixed(factor) and rest.op == "multiply" and is_fixed(rest.args[0]):
            return factor * rest.args[0] * rest.args[1]
        return factor * rest

    def rule(each: Expr) -> Expr:
        if each.op == "power":
            return _power(each)
        if is_fixed(each):
            return each
        if each.op == "divide" and is_fixed(each.args[1]) and not keeps_quotients:
            return product(1 / each.args[1], each.args[0])
        return product(*each.args) if each.op == "multiply" else each

    return rewritten(roots, rule)


def without_factor(roots: Sequence[Expr], one: Expr) -> list[Expr]:
    """For a name that is known to be 1, which would otherwise take up a register."""
    return rewritten(roots, lambda each: each.args[1] if each.op == "multiply" and each.args[0] is one else each)


def fused(roots: Sequence[Expr]) -> list[Expr]:
    """Each sum takes in a product as an FMA; for choice, one that nothing else needs."""
    uses = Counter([*roots, *(arg for each in ordered(roots) for arg in each.args)])

    def combine(each: Expr, args: list[Expr]) -> Expr:
        for place in sorted((1, 0), key=lambda at: uses[each.args[at]]) if each.op in ("add", "subtract") else ():
            if each.args[place].op == "multiply":
                (a, b), other = args[place].args, args[1 - place]
                return fma(a, b, other) if each.op == "add" else fma(-a, b, other) if place else fma(a, b, -other)
        return each.with_args(args)

    results = folded(roots, combine)
    return [results[root] for root in roots]
