"""The attributes of a Simulation that stand for parts of its problem."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from gpurd.files import noting_inputs
from gpurd.problem.fields import unstacked
from gpurd.problem.medium import INSIDE_FROM
from gpurd.problem.problem import Problem
from gpurd.problem.stability import safe_dt
from gpurd.sources.medium import parts_on

if TYPE_CHECKING:
    from gpurd.simulation.simulation import Simulation


def value_of(problem: Problem, name: str) -> Any:
    """One of its inputs: a number, or a copy that broadcasts to the grid."""
    value = problem.number(name)
    return unstacked(np.array(problem.inputs[name][:], problem.scheme.dtype), problem.sides) if value is None else value


class _Attribute:
    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, sim: "Simulation | None", owner: type) -> Any:
        return self if sim is None else self._read(sim._stepper.description.problem)

    def __set__(self, sim: "Simulation", value: Any) -> None:
        with sim._stepper.turns.taken(changes=True), noting_inputs(sim._inputs):
            description = sim._stepper.description
            sim._stepper.change(replace(description, problem=self._changed(sim, description.problem, value)))

    def _read(self, problem: Problem) -> Any:
        return getattr(problem.scheme, self.name)

    def _changed(self, sim: "Simulation", problem: Problem, value: Any) -> Problem:
        raise AttributeError(f"{self.name} can't change. Make a new Simulation from this one's state.")


class Fixed(_Attribute):
    """A part of the scheme that can only be read."""


class Setting(_Attribute):
    """A part of the scheme that may change between steps."""

    def _changed(self, sim: "Simulation", problem: Problem, value: Any) -> Problem:
        return problem.with_scheme(**{self.name: value})


class Step(Setting):
    def _changed(self, sim: "Simulation", problem: Problem, value: Any) -> Problem:
        if isinstance(value, str) and value == "auto":
            value = safe_dt(problem, sim._stepper.engine.fields, sim._stepper.description.ramp)
        return problem.with_scheme(dt=value)


class Stencil(Fixed):
    def _read(self, problem: Problem) -> Any:
        return problem.points


class Boundary(_Attribute):
    def _read(self, problem: Problem) -> Any:
        own = {chemical: problem.scheme.edges_of(place) for place, chemical in enumerate(problem.chemicals)}
        return own if any(problem.scheme.held) else problem.scheme.boundary


class OfMedium(_Attribute):
    """None where it is not in use."""

    def _read(self, problem: Problem) -> Any:
        if self.name not in problem.medium.keywords:
            return None
        if self.name not in problem.medium.parts:
            return tuple(value_of(problem, f"@{part}") for part in problem.medium.parts_of(self.name))
        value = value_of(problem, f"@{self.name}")
        return np.broadcast_to(value, problem.sides) >= INSIDE_FROM if self.name == "mask" else value

    def _changed(self, sim: "Simulation", problem: Problem, value: Any) -> Problem:
        return problem.with_medium(parts_on(problem.sides, {self.name: value}, sim._framing))


class Named:
    """`sim.u` for `sim["u"]`, and so on for each of Gray-Scott's names."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def _checked(self, sim: "Simulation") -> str:
        if self.name not in sim:
            raise AttributeError(sim._unknown(self.name))
        return self.name

    def __get__(self, sim: "Simulation | None", owner: type) -> Any:
        return self if sim is None else sim[self._checked(sim)]

    def __set__(self, sim: "Simulation", value: Any) -> None:
        sim[self._checked(sim)] = value
