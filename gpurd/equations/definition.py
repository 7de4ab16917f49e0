"""What a model is, apart from its parameters' values. A store keeps all of it."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from gpurd.equations.system import System, read_system

Range = tuple[float, float]


@dataclass(frozen=True)
class Definition:
    equations: str
    parameters: tuple[str, ...] = ()
    title: str = "The model"
    show: str = ""
    """The chemical that pictures show, if not the first."""
    ranges: Mapping[str, Range] = field(default_factory=dict)
    """Where known: the ends of a chemical's colours, or of a parameter's slider."""
    labels: Mapping[str, str] = field(default_factory=dict)
    """What an axis calls a parameter, if more than its name."""

    def __post_init__(self) -> None:
        self.system  # noqa: B018  (so that a mistake shows at once)

    @property
    def system(self) -> System:
        """Looked up and not kept, so that a definition pickles as its text."""
        return read_system(self.equations, self.parameters)

    @cached_property
    def chemicals(self) -> tuple[str, ...]:
        return self.system.chemicals

    @property
    def shown(self) -> str:
        return self.show or self.chemicals[0]

    @cached_property
    def is_gray_scott(self) -> bool:
        """The built-in one, which keeps its own order of operations."""
        return (self.equations, self.parameters) == (GRAY_SCOTT.equations, GRAY_SCOTT.parameters)

    def label(self, parameter: str) -> str:
        return self.labels.get(parameter, parameter)

    def without_noise(self) -> "Definition":
        return replace(self, equations=re.sub(r"(?i)\bnoise\s*\(\s*\)", "0", self.equations))

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Definition":
        ranges = {name: (float(low), float(high)) for name, (low, high) in stored["ranges"].items()}
        return cls(**{**stored, "parameters": tuple(stored["parameters"]), "ranges": ranges})


GRAY_SCOTT = Definition(
    "# Gray-Scott\nu' = du*laplace(u) - u*v^2 + f*(1 - u)\nv' = dv*laplace(v) + u*v^2 - (f + k)*v\n",
    ("f", "k", "du", "dv"),
    "Gray-Scott",
    "v",
    {"u": (0.0, 1.0), "v": (0.0, 0.5), "f": (0.0, 0.12), "k": (0.03, 0.075), "du": (0.0, 0.24), "dv": (0.0, 0.24)},
    {"f": "feed rate f", "k": "kill rate k"},
)
GRAY_SCOTT_VALUES = {"f": 0.035, "k": 0.065, "du": 0.16, "dv": 0.08}
