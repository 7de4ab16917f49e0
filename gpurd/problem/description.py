"""All that defines a simulation, apart from u, v and the step. Stores keep it as JSON, beside f and k."""

from dataclasses import asdict, dataclass
from typing import Any

from gpurd.problem.chart import Chart
from gpurd.problem.fields import Field, Shape
from gpurd.problem.problem import Problem
from gpurd.problem.ramp import Ramp
from gpurd.problem.scheme import Scheme


@dataclass(frozen=True)
class Clock:
    """The time at some step. Later times are counted from it, so batching can't round them differently."""

    step: int = 0
    time: float = 0.0


def _with_tuples(values: dict[str, Any]) -> dict[str, Any]:
    return {name: tuple(value) if isinstance(value, list) else value for name, value in values.items()}


@dataclass(frozen=True)
class Description:
    problem: Problem
    """As it is before any ramp."""
    ramp: Ramp | None = None
    chart: Chart | None = None
    clock: Clock = Clock()

    def time_at(self, step: int) -> float:
        return self.clock.time + (step - self.clock.step) * self.problem.scheme.dt

    def problem_at(self, step: int) -> Problem:
        """With f and k as the ramp has them then."""
        return self.ramp.applied(self.problem, step) if self.ramp else self.problem

    def to_json(self) -> dict[str, Any]:
        parts = {"scheme": self.problem.scheme, "ramp": self.ramp, "chart": self.chart, "clock": self.clock}
        return {"domains": self.problem.domains} | {name: part and asdict(part) for name, part in parts.items()}

    @classmethod
    def from_json(cls, stored: dict[str, Any], shape: Shape, f: Field, k: Field) -> "Description":
        stored = _with_tuples(stored)
        return cls(
            Problem(shape, Scheme(**stored["scheme"]), f, k, stored["domains"]),
            stored["ramp"] and Ramp(**stored["ramp"]),
            stored["chart"] and Chart(**_with_tuples(stored["chart"])),
            Clock(**stored["clock"]),
        )
