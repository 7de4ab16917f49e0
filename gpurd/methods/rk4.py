"""Classical Runge–Kutta. Its four stages hand on the first state, the latest trial state and the running sum."""

from gpurd.equations.expression import DT, Expr, T, node, substituted
from gpurd.equations.system import System
from gpurd.errors import Unsuited
from gpurd.methods.operators import Space
from gpurd.methods.terms import separated


def _rates(system: System, space: Space, reaction: bool) -> list[Expr]:
    if system.jumps:
        raise Unsuited(f"The rk4 method needs rates, but {min(system.jumps)} has a `next` rule. Use plain euler.")
    rules = system.rules if reaction else [each.diffusion for each in separated(system, "Leaving the reaction out")]
    return [*map(space.with_flow, system.state, space.discretised(rules))]


def step(system: System, space: Space, reaction: bool) -> list[Expr]:
    """Each chemical's value after one step. Any noise is the same in all four stages."""
    state, rates = system.state, _rates(system, space, reaction)
    slopes = totals = rates
    for share, weight in ((0.5, 2), (0.5, 2), (1, 1)):
        moved = space.confined(state, [old + share * DT * slope for old, slope in zip(state, slopes, strict=True)])
        trial = {old: node("kept", new, value=place) for place, (old, new) in enumerate(zip(state, moved, strict=True))}
        slopes = substituted(rates, trial | {T: T + share * DT})
        added = (weight * slope if weight > 1 else slope for slope in slopes)
        totals = [node("kept", total) + more for total, more in zip(totals, added, strict=True)]
    return [old + DT / 6 * total for old, total in zip(state, totals, strict=True)]
