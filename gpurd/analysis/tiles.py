"""Measures each of a grid's independent simulations."""

from dataclasses import replace

import numpy as np

from gpurd import signals
from gpurd.analysis.patterns import Pattern, measure
from gpurd.backends.reference import NumpyDevice
from gpurd.problem.fields import Array, part_of, rows_of
from gpurd.problem.grid import Moment
from gpurd.problem.problem import Problem


def rate_of_change(problem: Problem, state: list[Array], step: int = 0) -> Array:
    """Of the chemical that is shown, from one more step. So a single state, even a stored one, tells if it moves."""
    method = "euler" if problem.scheme.method == "automaton" else problem.scheme.method
    engine, shown = NumpyDevice().engine(problem.with_scheme(dtype="float64", method=method)), problem.model.shown
    engine.load(*state)
    engine.advance(1, step)
    return np.asarray((engine.field(shown)[:] - state[problem.chemicals.index(shown)]) / problem.scheme.dt)


def measure_tiles(moment: Moment) -> list[list[Pattern]]:
    """By row from the top, and then by column."""
    problem = moment.grid.problem
    (height, width), (rows, columns), scheme = problem.shape, problem.domain_shape, problem.scheme
    wraps = scheme.boundary[0] == "periodic", scheme.boundary[1] == "periodic"
    measured = []
    for top in range(0, height, rows):
        signals.check()
        state = [moment.grid.read(chemical, top, top + rows) for chemical in problem.chemicals]
        parameters = {name: rows_of(field, top, top + rows) for name, field in problem.parameters.items()}
        band = replace(problem, shape=(rows, width), parameters=parameters, domains=(1, problem.domains[1]))
        fields = state[problem.chemicals.index(problem.model.shown)], rate_of_change(band, state, moment.step)
        tiles = ([part_of(field, 0, left, (rows, columns)) for field in fields] for left in range(0, width, columns))
        measured.append([measure(values, rates, wraps) for values, rates in tiles])
    return measured
