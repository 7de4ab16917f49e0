"""ETDRK4, the exponential Runge–Kutta method of Cox and Matthews, on Fourier and cosine modes.

A rate is L·u + N(u, t), where L is linear and the same everywhere. With Q = h/2·φ₁(hL/2), and each φ at hL, the
changes from u to the three stages, and over the step, are

    a = Q·(L·u + N(u))      b = Q·(L·u + N(u + a))      c = a + Q·(L·(u + a) + 2·N(u + b) − N(u))
    h·φ₁·(L·u + N(u)) + h·(2φ₂ − 4φ₃)·(N(u + a) + N(u + b) − 2·N(u)) + h·(4φ₃ − φ₂)·(N(u + c) − N(u))

Only changes are transformed back, so the transforms' rounding does not wear the state down. Nothing but the state
passes from step to step, so a run resumes to the bit.
"""

from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache, reduce
from operator import add
from typing import Any, NamedTuple, TypeAlias

from gpurd.equations.expression import DT, ONE, ZERO, Expr, T, node, ordered, substituted
from gpurd.equations.system import SPATIAL, System
from gpurd.methods.modes import Exponential, Level, Symbol, reached
from gpurd.methods.passes import Passes, scheduled
from gpurd.methods.stages import Variation
from gpurd.methods.terms import separated
from gpurd.problem.problem import Problem
from gpurd.problem.stiff import EVEN, IDENTITY, Odd, Operator, Setting, Terms, require_suited

# What dies out would turn subnormal, and slow.
NEGLIGIBLE = {"float32": 1e-28, "float64": 1e-280}

Spectrum: TypeAlias = tuple[Expr, ...]
"""Its real part and, unless every axis has cosines, its imaginary part. Empty for zero."""
Spectra: TypeAlias = Sequence[Spectrum]
"""By chemical."""


def _sum(spectra: Iterable[Spectrum]) -> Spectrum:
    return tuple(reduce(add, parts) for parts in zip(*filter(None, spectra), strict=True))


def _scaled(factor: Expr | float, spectrum: Spectrum) -> Spectrum:
    return spectrum if factor is ONE else tuple(factor * part for part in spectrum)


def _plus(*terms: Spectra) -> Spectra:
    return [*map(_sum, zip(*terms, strict=True))]


def _times(factor: float, spectra: Spectra) -> Spectra:
    return [tuple(-part for part in each) if factor == -1 else _scaled(factor, each) for each in spectra]


def _weighed(table: Symbol | Exponential, spectrum: Spectrum) -> Spectrum:
    real, imaginary = (node("weight", value=(table, part)) for part in range(2))
    if len(spectrum) < 2 or not table.is_complex:
        return _scaled(real, spectrum)
    return real * spectrum[0] - imaginary * spectrum[1], real * spectrum[1] + imaginary * spectrum[0]


class _Point(NamedTuple):
    """Where a stage takes the rates."""

    spectra: Spectra
    known: dict[Expr, Expr]
    """The chemicals on the cells, the time, and the operators that have been needed there."""


class _Step:
    def __init__(self, rates: Sequence[Expr], setting: Setting) -> None:
        rates = setting.in_medium(rates)
        self._state, self._mirrored = setting.state, setting.mirrored
        self._parts = 1 + (len(setting.mirrored) < len(setting.axes))
        self._terms, self._odd = setting.terms(rates), setting.parities(rates)
        self._linear, self._rest = zip(*(self._parted(self._terms[rate]) for rate in rates), strict=True)
        self._matrix = tuple(tuple(self._symbol(terms, chemical) for chemical in self._state) for terms in self._linear)

    def _parted(self, terms: Terms) -> tuple[Terms, Terms]:
        """Those on chemicals or constant, and the rest."""
        linear = {key: factor for key, factor in terms.items() if key[1] in (*self._state, ONE)}
        return linear, {key: factor for key, factor in terms.items() if key not in linear}

    def _symbol(self, terms: Terms, operand: Expr) -> Symbol:
        factors = tuple((operator, factor) for (operator, on), factor in terms.items() if on is operand)
        return Symbol(factors, self._odd.get(operand, EVEN), self._mirrored)

    def _forward(self, values: Expr, odd: Odd = EVEN) -> Spectrum:
        return tuple(node("part", node("forward", values, value=odd), value=part) for part in range(self._parts))

    def _on_cells(self, pointwise: Expr, point: _Point) -> Expr:
        for each in ordered([pointwise], lambda each: each.op in SPATIAL):
            if each.op in SPATIAL and each not in point.known:
                spectrum = self._spectra([self._terms[each]], point)[0]
                point.known[each] = node("inverse", *spectrum, value=self._odd[each]) if spectrum else ZERO
        return substituted([pointwise], point.known)[0]

    def _spectrum_of(self, operand: Expr, point: _Point) -> Spectrum:
        if operand is ONE:
            return (node("weight", value=(Level(), 0)), ZERO)[: self._parts]
        if operand in self._state:
            return point.spectra[self._state.index(operand)]
        return self._forward(self._on_cells(operand, point), self._odd[operand])

    def _applied(self, symbol: Symbol, spectrum: Spectrum) -> Spectrum:
        is_number = len(symbol.factors) == 1 and symbol.factors[0][0] == IDENTITY
        return _scaled(symbol.factors[0][1], spectrum) if is_number else _weighed(symbol, spectrum)

    def _gathered(self, terms: Terms) -> Terms:
        """With the pointwise operands of each operator added up on the cells."""
        gathered, rest = map(dict, self._parted(terms))
        by_operator: dict[Operator, list[tuple[Expr, Expr]]] = {}
        for (operator, operand), factor in rest.items():
            by_operator.setdefault(operator, []).append((factor, operand))
        for operator, products in by_operator.items():
            total = reduce(add, (operand if factor is ONE else factor * operand for factor, operand in products))
            self._odd[total], gathered[operator, total] = self._odd[products[0][1]], ONE
        return gathered

    def _spectra(self, sums: Sequence[Terms], point: _Point) -> Spectra:
        """In the fewer transforms: one for each operand, as Gray-Scott's u·v² serves twice, or for each operator."""

        def operands(choice: Sequence[Terms]) -> dict[Expr, None]:
            return {operand: None for terms in choice for _, operand in terms}

        sums = min(sums, [*map(self._gathered, sums)], key=lambda choice: len(operands(choice)))
        return [
            _sum(self._applied(self._symbol(terms, each), self._spectrum_of(each, point)) for each in operands([terms]))
            for terms in sums
        ]

    def _exponential(self, function: str, spectra: Spectra) -> Spectra:
        return [
            _sum(_weighed(Exponential(function, self._matrix, row, column), spectra[column]) for column in columns)
            for row, columns in enumerate(reached(self._matrix))
        ]

    def _moved(self, changes: Spectra) -> list[Expr]:
        pairs = zip(self._state, changes, strict=True)
        return [old + node("inverse", *change, value=EVEN) if change else old for old, change in pairs]

    def results(self) -> list[Expr]:
        start = _Point([*map(self._forward, self._state)], {})

        def at(share: float, changes: Spectra) -> _Point:
            known = dict(zip(self._state, self._moved(changes), strict=True))
            return _Point(_plus(start.spectra, changes), known | {T: T + share * DT})

        linear, first = self._spectra(self._linear, start), self._spectra(self._rest, start)
        less_first, rate = _times(-1, first), _plus(linear, first)
        at_a = at(0.5, a := self._exponential("half", rate))
        second = self._spectra(self._rest, at_a)
        third = self._spectra(self._rest, at(0.5, self._exponential("half", _plus(linear, second))))
        onward = _plus(self._spectra(self._linear, at_a), _times(2, third), less_first)
        fourth = self._spectra(self._rest, at(1, _plus(a, self._exponential("half", onward))))
        whole = self._exponential("whole", rate)
        middle = self._exponential("middle", _plus(second, third, _times(-2, first)))
        return self._moved(_plus(whole, middle, self._exponential("last", _plus(fourth, less_first))))


@lru_cache(maxsize=64)
def _program(
    system: System, setting: Setting, variations: tuple[Any, ...], reaction: bool, dtype: str, fuse: bool, axes: int
) -> Passes:
    rates = system.rules if reaction else [terms.diffusion for terms in separated(system, "Leaving the reaction out")]
    results = _Step(rates, setting).results()
    kept = [node("where", node("less", node("abs", each), NEGLIGIBLE[dtype]), 0, each) for each in results]
    return scheduled(kept, system.state, Variation(dict(variations)), fuse, axes)


def program(problem: Problem, variations: Mapping[str, int], is_fused: bool) -> Passes:
    require_suited(problem)
    structure = tuple(variations.items()), problem.scheme.reaction, problem.scheme.dtype, is_fused, len(problem.sides)
    return _program(problem.model.system, Setting.of(problem), *structure)
