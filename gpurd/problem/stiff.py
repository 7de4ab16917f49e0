"""Takes rates apart for the spectral method, into sums of an operator on a chemical or on a pointwise expression.

The terms on chemicals are the stiff linear part, which that method solves exactly.
"""

from collections.abc import Collection, Mapping, Sequence
from functools import reduce
from operator import add, xor
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from gpurd.equations.expression import (
    ONE,
    PLACES,
    ZERO,
    Expr,
    T,
    X,
    Y,
    Z,
    evaluate,
    folded,
    name,
    node,
    ordered,
    rewritten,
)
from gpurd.equations.system import DERIVATIVES, SPATIAL
from gpurd.errors import Unsuited
from gpurd.problem.fields import Array
from gpurd.problem.formula import middle_counts
from gpurd.problem.medium import FLOW
from gpurd.problem.problem import Problem

Odd: TypeAlias = frozenset[int]
"""The no-flux axes about whose edges something is odd, so that it is a series of sines. 0, 1 and 2 are x, y and z."""
EVEN: Odd = frozenset()
EVEN_FUNCTIONS, ODD_FUNCTIONS = ("abs", "cos", "hypot"), ("negative", "sin", "tan", "tanh", "sign")


class Operator(NamedTuple):
    """A product of the language's operators, which commute. Each triple is for x, y and z."""

    laplacians: int = 0
    derivatives: tuple[int, ...] = (0, 0, 0)
    shifts: tuple[int, ...] = (0, 0, 0)

    def then(self, outer: Expr) -> "Operator":
        if outer.op in ("laplace", "diffuse"):
            return self._replace(laplacians=self.laplacians + 1)
        if outer.op == "shift":
            return self._replace(shifts=tuple(map(add, self.shifts, outer.value)))
        return self._replace(derivatives=tuple(map(add, self.derivatives, (op == outer.op for op in DERIVATIVES))))

    def symbol(self, waves: Sequence[Array] | Array, dx: float) -> Any:
        """What it multiplies waves by, given as radians per cell along x, y and z."""
        result: Any = (-sum(wave**2 for wave in waves) / dx**2) ** self.laplacians if self.laplacians else 1.0
        for wave, order, cells in zip(waves, self.derivatives, self.shifts, strict=False):
            if order:  # the sharpest wave has no slope at any cell
                result = result * (1j * np.where(order % 2 * abs(wave) < np.pi, wave, 0) / dx) ** order
            if cells:
                result = result * np.exp(1j * cells * wave)
        return result


IDENTITY, LAPLACIAN = Operator(), Operator(laplacians=1)
Terms: TypeAlias = Mapping[tuple[Operator, Expr], Expr]
"""The factor of each operator on a chemical, on `ONE`, or on any other expression. No factor varies."""


def require_suited(problem: Problem) -> None:
    system, scheme, medium = problem.model.system, problem.scheme, problem.medium
    faults = {
        "fixed edges": "fixed" in scheme.boundary or any(scheme.held),
        "mask": medium.mask is not None,
        "direction or anisotropy": medium.has_grain,
    }
    for what in filter(faults.get, faults):
        raise Unsuited(f"The spectral method's waves fill a plain box, so it takes no {what}. Use euler or rk4.")
    if system.jumps:
        raise Unsuited(f"The spectral method needs rates, but {min(system.jumps)} has a `next` rule. Use euler.")
    if any(each.op == "noise" for each in ordered(system.rules)):
        raise Unsuited("The spectral method needs rates that are smooth in time, so it takes no noise(). Use euler.")


def uniform_value(factor: Expr, problem: Problem) -> float:
    """Of an expression that is the same everywhere and always, as a factor in `Terms` is."""
    known = {"@dt": problem.scheme.dt, "@dx": problem.scheme.dx, **middle_counts(problem.whole_domain)}
    values = evaluate(ordered([factor]), lambda e, _: known[e.value] if e.value in known else problem.number(e.value))
    return float(values[factor])


class Setting(NamedTuple):
    """All of a problem, but for its rates, that decides how they come apart."""

    state: tuple[Expr, ...]
    inputs: tuple[str, ...]
    """Without a part of the flow that would cross a no-flux edge, but is zero."""
    varying: frozenset[str]
    """Of the inputs."""
    axes: tuple[int, ...]
    """Those that are more than a cell long."""
    mirrored: Odd
    """Those of them that have no-flux edges."""

    @classmethod
    def of(cls, problem: Problem) -> "Setting":
        axes = tuple(axis for axis, side in enumerate(problem.domain_sides[::-1]) if side > 1)
        mirrored = frozenset(axis for axis in axes if problem.scheme.boundary[-1 - axis] == "noflux")
        varying = frozenset(word for word, field in problem.inputs.items() if field.shape != (1, 1))
        across = {f"@{FLOW[axis]}" for axis in mirrored}
        inputs = tuple(word for word, field in problem.inputs.items() if word not in across or np.any(field[:]))
        return cls(tuple(problem.model.system.state), inputs, varying, axes, mirrored)

    def _changes(self, roots: Sequence[Expr]) -> dict[Expr, bool]:
        changing = {*self.state, *map(name, self.varying), X, Y, Z, T, *PLACES}
        return folded(roots, lambda each, inner: each in changing or each.op in (*SPATIAL, "noise") or any(inner))

    def in_medium(self, rates: Sequence[Expr]) -> list[Expr]:
        """With the diffusivity and the flow written in, and `diffuse` written out."""

        def rule(each: Expr) -> Expr:
            if each.op not in ("laplace", "diffuse"):
                return each
            factors = [*each.args[:-1], *[name("@diffusivity")] * ("@diffusivity" in self.inputs)]
            if not factors:
                return each
            rate, inner = reduce(Expr.__mul__, factors), each.args[-1]
            if not self.axes or not self._changes([rate])[rate]:
                return rate * node("laplace", inner)
            return reduce(add, (node(DERIVATIVES[axis], rate * node(DERIVATIVES[axis], inner)) for axis in self.axes))

        flows = [(name(f"@{FLOW[axis]}"), DERIVATIVES[axis]) for axis in self.axes if f"@{FLOW[axis]}" in self.inputs]
        return [
            reduce(Expr.__sub__, (speed * node(slope, chemical) for speed, slope in flows), rate)
            for chemical, rate in zip(self.state, rewritten(rates, rule), strict=True)
        ]

    def terms(self, rates: Sequence[Expr]) -> dict[Expr, Terms]:
        """Of every expression in rates that are `in_medium`. Products are not multiplied out."""
        changes = self._changes(rates)

        def combine(each: Expr, inner: list[Terms]) -> Terms:
            if not changes[each]:
                return {(IDENTITY, ONE): each}
            if each.op in SPATIAL:
                kept = {key: factor for key, factor in inner[0].items() if key[1] is ONE and each.op == "shift"}
                return kept | {(op.then(each), on): factor for (op, on), factor in inner[0].items() if on is not ONE}
            if each.op == "negative":
                return _scaled(inner[0], -ONE)
            if each.op in ("add", "subtract"):
                a, b = inner[0], inner[1] if each.op == "add" else _scaled(inner[1], -ONE)
                return {**a, **b, **{key: a[key] + b[key] for key in a.keys() & b.keys()}}
            if each.op in ("multiply", "divide") and not changes[each.args[1]]:
                return _scaled(inner[0], each.args[1] if each.op == "multiply" else 1 / each.args[1])
            if each.op == "multiply" and not changes[each.args[0]]:
                return _scaled(inner[1], each.args[0])
            return {(IDENTITY, each): ONE}

        return folded(rates, combine)

    def parities(self, rates: Sequence[Expr]) -> dict[Expr, Odd]:
        """Raises `ValueError` unless each rate is even, as the chemicals are."""
        found: dict[Expr, Any] = folded(rates, lambda each, inner: parity(each, inner, self.mirrored))
        for chemical, rate in zip(self.state, rates, strict=True):
            if found[rate] != EVEN:
                raise Unsuited(
                    f"The spectral method mirrors the grid at a no-flux edge, but {chemical.value}' differs in a "
                    "mirror: it has a first derivative, a shift or a flow across that edge. Make the edge periodic, or "
                    "use rk4."
                )
        return found


def _scaled(terms: Terms, factor: Expr) -> Terms:
    return {key: factor if own is ONE else factor * own for key, own in terms.items()}


def parity(each: Expr, inner: list[Any], mirrored: Collection[int]) -> Odd | None:
    """None for what is neither odd nor even."""
    if None in inner or (each.op == "shift" and any(each.value[axis] for axis in mirrored)):
        return None
    if each.op in DERIVATIVES:
        return frozenset(inner[0] ^ {DERIVATIVES.index(each.op)}.intersection(mirrored))
    if not any(inner) or each.op in EVEN_FUNCTIONS:
        return EVEN
    if each.op in ("multiply", "divide", "diffuse"):
        return frozenset(xor(*inner))
    if each.op == "power" and each.args[1].op == "number" and each.args[1].value.is_integer():
        return inner[0] if each.args[1].value % 2 else EVEN
    if each.op == "where" and not inner[0]:
        branches = {odd for arg, odd in zip(each.args[1:], inner[1:], strict=True) if arg is not ZERO}
        return branches.pop() if len(branches) == 1 else None
    if each.op == "clip" and not inner[2] and each.args[1] is -each.args[2]:
        return frozenset(inner[0])
    is_kept = each.op in ("add", "subtract", "laplace", "shift", *ODD_FUNCTIONS) and len(set(inner)) == 1
    return inner[0] if is_kept else None
