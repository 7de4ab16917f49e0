"""Measures each of a grid's independent simulations."""

import numpy as np

from gpurd import signals
from gpurd.analysis.patterns import Pattern, measure
from gpurd.methods import explicit
from gpurd.problem.fields import Array, part_of, rows_of
from gpurd.problem.grid import Moment
from gpurd.problem.scheme import Scheme


def rate_of_change(u: Array, v: Array, f: Array, k: Array, scheme: Scheme) -> Array:
    """dv/dt, from one more step. So a single state, even a stored one, tells whether it is moving."""
    padded_u, padded_v = (
        explicit.with_border(field.astype(np.float64), scheme.boundary, outside)
        for field, outside in zip((u, v), scheme.outside, strict=True)
    )
    feed, kill = (explicit.with_border_columns(rate * scheme.dt) for rate in (f, k))
    return np.asarray((explicit.step(padded_u, padded_v, feed, kill, scheme)[1][:, 1:-1] - v) / scheme.dt)


def measure_tiles(moment: Moment) -> list[list[Pattern]]:
    """By row from the top, and then by column."""
    problem = moment.grid.problem
    (height, width), (rows, columns), scheme = problem.shape, problem.domain_shape, problem.scheme
    wraps = scheme.boundary[0] == "periodic", scheme.boundary[1] == "periodic"
    measured = []
    for top in range(0, height, rows):
        signals.check()
        band = [moment.grid.read(chemical, top, top + rows) for chemical in ("u", "v")]
        band += [rows_of(field, top, top + rows) for field in (problem.f, problem.k)]
        patterns = []
        for left in range(0, width, columns):
            u, v, f, k = (part_of(field, 0, left, (rows, columns)) for field in band)
            patterns.append(measure(v, rate_of_change(u, v, f, k, scheme), wraps))
        measured.append(patterns)
    return measured
