"""Puts a problem and its first state on a device."""

import logging
from functools import partial

from gpurd import parallel
from gpurd.backends.base import Engine
from gpurd.backends.registry import open_engine
from gpurd.methods.automaton import nearest_levels
from gpurd.problem.description import Description
from gpurd.problem.fields import Array, Field, Lazy, finite_copy
from gpurd.problem.scheme import Scheme
from gpurd.problem.stability import require_stable
from gpurd.simulation.stepper import Stepper


def _on_levels(name: str, field: Field, scheme: Scheme, top: int, bottom: int) -> Array:
    return nearest_levels(finite_copy(name, field[top:bottom], scheme.dtype), scheme)


def load_state(engine: Engine, u: Field, v: Field) -> None:
    problem = engine.problem
    if problem.scheme.method == "automaton":
        u, v = (Lazy(problem.shape, partial(_on_levels, *each, problem.scheme)) for each in (("u", u), ("v", v)))
    engine.load(u, v)


def open_stepper(description: Description, backend: str, device: int | None) -> Stepper:
    """With no state yet. The engine comes first, so that a grid too large is refused before f and k are read."""
    engine = (parallel.open_engine if parallel.is_leading() else open_engine)(description.problem, backend, device)
    require_stable(description.problem, description.ramp)
    logging.getLogger("gpurd").info("Backend: %s", engine.device)
    return Stepper(engine, description)
