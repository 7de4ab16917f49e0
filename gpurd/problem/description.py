"""All that defines a simulation, apart from its state and its step. Stores keep it as JSON, beside the parameters."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

from gpurd.equations.definition import Definition
from gpurd.problem.chart import Chart
from gpurd.problem.fields import Field, Sides
from gpurd.problem.medium import Medium
from gpurd.problem.problem import Clock, Problem
from gpurd.problem.ramp import Ramp
from gpurd.problem.scheme import Scheme


def _with_tuples(values: dict[str, Any]) -> dict[str, Any]:
    return {name: tuple(value) if isinstance(value, list) else value for name, value in values.items()}


@dataclass(frozen=True)
class Description:
    problem: Problem
    """As it is before any ramp."""
    ramp: Ramp | None = None
    chart: Chart | None = None

    def time_at(self, step: int) -> float:
        return float(self.problem.time_at(step))

    def problem_at(self, step: int) -> Problem:
        """With its parameters as the ramp has them then."""
        return self.ramp.applied(self.problem, step) if self.ramp else self.problem

    def with_parameter(self, name: str, values: Field, step: int) -> "Description":
        """Set at that step. It stops ramping, and a map of it is a map no more."""
        problem, ramp = self.problem, self.ramp
        if ramp:
            # Gray-Scott's f and k go together.
            ended = {"f", "k"} if problem.model.is_gray_scott and name in ("f", "k") else {name}
            now = self.problem_at(step).parameters
            problem = replace(problem, parameters={**problem.parameters, **{each: now[each] for each in ended}})
            left = {each: target for each, target in ramp.targets.items() if each not in ended}
            ramp = replace(ramp, targets=left) if left else None
        chart = None if self.chart and name in self.chart.names else self.chart
        return Description(problem.with_parameters({name: values}), ramp, chart)

    def to_json(self) -> dict[str, Any]:
        problem = self.problem
        parts = {"model": problem.model, "scheme": problem.scheme, "clock": problem.clock}
        parts |= {"ramp": self.ramp, "chart": self.chart}
        plain = {"domains": problem.domains, "medium": list(problem.medium.parts)}
        return plain | {name: part and asdict(part) for name, part in parts.items()}  # type: ignore[call-overload]

    @classmethod
    def from_json(cls, stored: dict[str, Any], sides: Sides, inputs: Mapping[str, Field]) -> "Description":
        stored = _with_tuples(stored)
        model, clock = Definition.from_json(stored["model"]), Clock(**stored["clock"])
        parameters = {name: inputs[name] for name in model.parameters}
        medium = Medium({name: inputs[f"@{name}"] for name in stored["medium"]})
        return cls(
            Problem.on(
                sides, Scheme(**stored["scheme"]), parameters, stored["domains"], model, clock=clock, medium=medium
            ),
            stored["ramp"] and Ramp(**stored["ramp"]),
            stored["chart"] and Chart(**_with_tuples(stored["chart"])),
        )
