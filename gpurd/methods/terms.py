"""Takes a rate apart, into what spreads and what reacts."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

from gpurd.equations.expression import ONE, ZERO, Expr, T, folded, names_in
from gpurd.equations.system import SPATIAL, System
from gpurd.errors import Unsuited
from gpurd.problem import stiff
from gpurd.problem.medium import Medium
from gpurd.problem.problem import Problem


class Terms(NamedTuple):
    """A rate as the sum of each operator times its factor, and of the reaction."""

    factors: dict[Expr, Expr]
    reaction: Expr

    @property
    def diffusion(self) -> Expr:
        products = [factor * operator for operator, factor in self.factors.items()]
        return sum(products[1:], products[0]) if products else ZERO


def _sum(a: Expr, b: Expr) -> Expr:
    return b if a is ZERO else a if b is ZERO else a + b


def _scaled(terms: Terms, factor: Expr) -> Terms:
    reaction = ZERO if terms.reaction is ZERO else factor * terms.reaction
    return Terms({operator: factor * own for operator, own in terms.factors.items()}, reaction)


@lru_cache(maxsize=64)
def separated(system: System, purpose: str) -> list[Terms]:
    """Raises `ValueError`, which starts with `purpose`, if an operator is tangled up with the state."""
    if system.jumps:
        raise Unsuited(f"{purpose} needs rates, but {min(system.jumps)} has a `next` rule. Use plain euler.")
    changing = {*system.state, T}
    changes: dict[Expr, bool] = folded(system.rules, lambda e, inner: e in changing or e.op == "noise" or any(inner))

    def combine(each: Expr, inner: list[Terms | None]) -> Terms | None:
        parts = [part for part in inner if part]
        if each.op in SPATIAL:
            return Terms({each: ONE}, ZERO)
        if len(parts) < len(inner):
            return None
        if not any(part.factors for part in parts):
            return Terms({}, each)
        if each.op == "negative":
            return _scaled(parts[0], -ONE)
        if each.op in ("add", "subtract"):
            a, b = parts[0], parts[1] if each.op == "add" else _scaled(parts[1], -ONE)
            factors = {key: _sum(a.factors.get(key, ZERO), b.factors.get(key, ZERO)) for key in a.factors | b.factors}
            return Terms(factors, _sum(a.reaction, b.reaction))
        if each.op in ("multiply", "divide") and not changes[each.args[1]] and not parts[1].factors:
            return _scaled(parts[0], each.args[1] if each.op == "multiply" else 1 / each.args[1])
        if each.op == "multiply" and not changes[each.args[0]] and not parts[0].factors:
            return _scaled(parts[1], each.args[0])
        return None

    found, result = folded(system.rules, combine), []
    for chemical, rule in zip(system.chemicals, system.rules, strict=True):
        if (terms := found[rule]) is None:
            raise Unsuited(
                f"{purpose} needs each rate to be diffusion plus a reaction, but in {chemical}' an operator is inside "
                "a function, or multiplied by something that changes. Use plain euler."
            )
        result.append(terms)
    return result


def taken_apart(rates: Sequence[Expr], problem: Problem) -> list[stiff.Terms]:
    """By chemical, as the spectral method sees them, but with no medium."""
    return _taken_apart(tuple(rates), stiff.Setting.of(replace(problem, medium=Medium())))


@lru_cache(maxsize=64)
def _taken_apart(rates: tuple[Expr, ...], setting: stiff.Setting) -> list[stiff.Terms]:
    written_out = setting.in_medium(rates)
    return [*map(setting.terms(written_out).__getitem__, written_out)]


def _degree(each: Expr, inner: list[int]) -> int:
    """Leaving operators out. 2 stands for all that is not linear."""
    if each.op in SPATIAL or not any(inner):
        return 0
    if each.op in ("add", "subtract", "negative") or (each.op == "divide" and not inner[1]):
        return max(inner)
    return min(2, sum(inner)) if each.op == "multiply" else 2


@lru_cache(maxsize=64)
def read_by_nonlinear_reactions(system: System) -> set[str]:
    state = set(system.state)
    degrees: dict[Expr, int] = folded(system.rules, lambda each, inner: 1 if each in state else _degree(each, inner))
    return names_in(rule for rule in system.rules if degrees[rule] > 1)
