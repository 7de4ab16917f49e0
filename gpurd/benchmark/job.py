"""What is timed: a model with no-flux edges, from a start in which every cell moves."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from gpurd.backends.agreement import Case, state_of
from gpurd.backends.reference import NumpyDevice
from gpurd.benchmark.limits import OPERATIONS_PER_CELL
from gpurd.inputs.experiments import experiment
from gpurd.inputs.options import RunOptions
from gpurd.inputs.starts import Start
from gpurd.methods.programs import program_for
from gpurd.problem.fields import Array, Field, Sides, stacked
from gpurd.problem.problem import Part, Problem

CHECKED_STEPS, CHECKED_ROWS, CHECKED_LAYERS = 16, 128, 8


@dataclass(frozen=True, eq=False)
class Job:
    options: RunOptions

    def at(self, sides: Sides) -> tuple[Problem, list[Field]]:
        """Gray-Scott is a map, and any other model has its own parameters and start."""
        given = self.options.given() | {"size": sides[::-1], "boundary": "noflux"}
        description, state = experiment(RunOptions.layered(given, self.options.own()))
        problem = description.problem
        if self.options.model is None:
            return Case("bench", sides, problem.scheme).problem(), Start(sides, background=0.5).fields("random")
        return problem, state

    def title(self, dimensions: Iterable[int]) -> str:
        """For grids with those numbers of axes. Raises `ValueError` if it can't be run on one."""
        options, samples = self.options, [self.at((8,) * each)[0] for each in sorted(set(dimensions))]
        what = "map" if options.model is None else samples[0].model.title
        return f"{'- and '.join(str(each.points) for each in samples)}-point {options.dtype} {options.method} {what}"

    @lru_cache(maxsize=8)  # noqa: B019  (a job lasts as long as its command)
    def expected(self, sides: Sides) -> Array:
        """The top rows, or the first layers, by numpy. Those more than the steps' reach beyond them can't matter."""
        problem, state = self.at(sides)
        checked = CHECKED_LAYERS if problem.is_volume else CHECKED_ROWS
        near = min(sides[0], checked + CHECKED_STEPS * len(program_for(problem).stages))
        shape, part = stacked((near, *sides[1:])), Part(0, problem.shape[0])
        engine = NumpyDevice().engine(replace(problem, shape=shape, layers=near * problem.is_volume, part=part))
        engine.load(*(np.asarray(field[: shape[0]]) for field in state))
        engine.advance(CHECKED_STEPS, 0)
        return state_of(engine)[:, : shape[0] // near * checked]


def operations_per_cell(problem: Problem) -> int:
    is_counted = problem.model.is_gray_scott and not problem.is_volume
    return OPERATIONS_PER_CELL[problem.points] if is_counted else program_for(problem).operations
