"""What is timed: a model with no-flux edges, from a start in which every cell moves."""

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
from gpurd.problem.fields import Array, Field, Shape
from gpurd.problem.problem import Part, Problem

CHECKED_STEPS, CHECKED_ROWS = 16, 128


@dataclass(frozen=True, eq=False)
class Job:
    options: RunOptions

    def at(self, shape: Shape) -> tuple[Problem, list[Field]]:
        """Gray-Scott is a map, and any other model has its own parameters and start."""
        description, state = experiment(
            RunOptions.read(self.options.given() | {"size": shape[::-1], "boundary": "noflux"})
        )
        problem = description.problem
        if self.options.model is None:
            return Case("bench", shape, problem.scheme).problem(), Start(shape, background=0.5).fields("random")
        return problem, state

    @property
    def title(self) -> str:
        options = self.options
        what = "map" if options.model is None else self.at((8, 8))[0].model.title
        return f"{options.stencil}-point {options.dtype} {options.method} {what}"

    @lru_cache(maxsize=8)  # noqa: B019  (a job lasts as long as its command)
    def expected(self, shape: Shape) -> Array:
        """The top rows by numpy. Those more than the steps' reach below them can't matter."""
        problem, state = self.at(shape)
        rows = min(shape[0], CHECKED_ROWS + CHECKED_STEPS * len(program_for(problem).stages))
        engine = NumpyDevice().engine(replace(problem, shape=(rows, shape[1]), part=Part(0, shape[0])))
        engine.load(*(np.asarray(field[:rows]) for field in state))
        engine.advance(CHECKED_STEPS, 0)
        return state_of(engine)[:, :CHECKED_ROWS]


def operations_per_cell(problem: Problem) -> int:
    return (
        OPERATIONS_PER_CELL[problem.scheme.stencil] if problem.model.is_gray_scott else program_for(problem).operations
    )
