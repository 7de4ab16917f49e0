"""Measures each of a grid's independent simulations."""

from dataclasses import replace

import numpy as np

from gpurd import signals
from gpurd.analysis.patterns import GRAY_SCOTT_UNITS, Pattern, Units, measure
from gpurd.backends.reference import NumpyDevice
from gpurd.problem.fields import Array, rows_of
from gpurd.problem.grid import Moment
from gpurd.problem.medium import Medium
from gpurd.problem.problem import Problem

GRAY_SCOTT_SPAN, GRAY_SCOTT_DURATION = 0.5, 10_000
# Past these, what is left of a decay would pass for a pattern, and rounding for motion.
LEAST_SPAN, MOST_STEPS = 1e-6, 100_000


def rate_of_change(problem: Problem, state: list[Array], step: int = 0) -> Array:
    """Of the chemical that is shown, from one more step. So a single state, even a stored one, tells if it moves."""
    method = "euler" if problem.scheme.method == "automaton" else problem.scheme.method
    engine, shown = NumpyDevice().engine(problem.with_scheme(dtype="float64", method=method)), problem.model.shown
    engine.load(*state)
    engine.advance(1, step)
    return np.asarray((engine.field(shown)[:] - state[problem.chemicals.index(shown)]) / problem.scheme.dt)


def _units(moment: Moment) -> Units:
    """Sizes go by the range of the colours, and rates by the length of the run."""
    problem = moment.grid.problem
    if problem.model.is_gray_scott:
        return GRAY_SCOTT_UNITS
    if known := problem.model.ranges.get(problem.model.shown):
        span = abs(known[1] - known[0])
    else:
        low, _, high = moment.grid.summary(problem.model.shown)
        span = max(high - low, 0.1 * max(high, -low), LEAST_SPAN)
    duration = min(max(moment.step, 1), MOST_STEPS) * problem.scheme.dt
    return Units(span / GRAY_SCOTT_SPAN, GRAY_SCOTT_DURATION / duration)


def measure_tiles(moment: Moment) -> list[list[Pattern]]:
    """By row from the top, and then by column."""
    problem = moment.grid.problem
    (height, width), (rows, columns), scheme = problem.shape, problem.domain_shape, problem.scheme
    wraps = scheme.boundary[0] == "periodic", scheme.boundary[1] == "periodic"
    measured, units = [], _units(moment)
    for top in range(0, height, rows):
        signals.check()
        state = [moment.grid.read(chemical, top, top + rows) for chemical in problem.chemicals]
        parameters = {name: rows_of(field, top, top + rows) for name, field in problem.parameters.items()}
        medium = Medium({name: rows_of(field, top, top + rows) for name, field in problem.medium.parts.items()})
        band = replace(problem, shape=(rows, width), parameters=parameters, medium=medium)
        band = replace(band, domains=(1, problem.domains[1]))
        inside, shown = problem.inside(top, top + rows), state[problem.chemicals.index(problem.model.shown)]
        fields = shown, rate_of_change(band, state, moment.step) if inside.any() else np.zeros_like(shown), inside
        tiles = ([field[:, left : left + columns] for field in fields] for left in range(0, width, columns))
        measured.append([measure(values, rates, wraps, units, domain) for values, rates, domain in tiles])
    return measured
