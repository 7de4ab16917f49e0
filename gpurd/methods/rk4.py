"""Classical Runge–Kutta, arranged so that only one of its four stages hands on three fields for each chemical."""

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

    def trial(share: float, slopes: list[Expr]) -> tuple[list[Expr], list[Expr]]:
        """A state that far into the step, and its rates."""
        moved = space.confined(state, [old + share * DT * slope for old, slope in zip(state, slopes, strict=True)])
        kept = [node("kept", new, value=place) for place, new in enumerate(moved)]
        return kept, substituted(rates, dict(zip(state, kept, strict=True)) | {T: T + share * DT})

    def combined(start: Expr, middle: Expr, end: Expr, second: Expr, third: Expr, fourth: Expr) -> Expr:
        """The first slope is read back from `middle`. Sums are of changes, as whole states would round more."""
        so_far = node("kept", 1 / 3 * (middle - start) + DT / 3 * second)
        beyond_end = node("kept", so_far + DT / 3 * third - (end - start))
        return end + (beyond_end + DT / 6 * fourth)

    middle, second = trial(0.5, rates)
    _, third = trial(0.5, second)
    end, fourth = trial(1, third)
    return [*map(combined, state, middle, end, second, third, fourth)]
