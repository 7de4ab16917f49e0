"""Forward Euler, whole or split. Each function gives every chemical's value after one step."""

from gpurd.equations.expression import DT, ZERO, Expr, node, substituted
from gpurd.equations.system import System
from gpurd.methods.terms import separated


def stepped(system: System, rates: list[Expr]) -> list[Expr]:
    return [old if rate is ZERO else old + DT * rate for old, rate in zip(system.state, rates, strict=True)]


def drifted(system: System, results: list[Expr]) -> list[Expr]:
    """With any flow."""
    return [node("drifted", old, result) for old, result in zip(system.state, results, strict=True)]


def whole(system: System) -> list[Expr]:
    rules = zip(system.chemicals, system.rules, stepped(system, list(system.rules)), strict=True)
    return drifted(system, [rule if chemical in system.jumps else step for chemical, rule, step in rules])


def diffused(system: System, purpose: str = "Leaving the reaction out") -> list[Expr]:
    return drifted(system, stepped(system, [terms.diffusion for terms in separated(system, purpose)]))


def reacted(system: System, purpose: str) -> list[Expr]:
    return stepped(system, [terms.reaction for terms in separated(system, purpose)])


def split(system: System) -> list[Expr]:
    """Diffusion, and then the reaction on its result."""
    halfway = diffused(system, "The split method")
    return substituted(reacted(system, "The split method"), dict(zip(system.state, halfway, strict=True)))
