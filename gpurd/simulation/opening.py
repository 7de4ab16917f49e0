"""Puts a problem and its first state on a device."""

import logging
from collections.abc import Sequence
from contextlib import suppress
from functools import partial

from gpurd import parallel
from gpurd.analysis import notices
from gpurd.backends import host
from gpurd.backends.base import Engine, bytes_of
from gpurd.backends.registry import open_engine, survey
from gpurd.equations.definition import Definition
from gpurd.errors import GpurdError, TooLarge
from gpurd.methods.automaton import nearest_levels
from gpurd.methods.programs import program_for
from gpurd.problem.description import Description
from gpurd.problem.fields import Array, Field, Lazy, Sides, finite_copy
from gpurd.problem.problem import Problem
from gpurd.problem.scheme import Scheme
from gpurd.problem.stability import require_stable
from gpurd.simulation.stepper import Stepper

LEAST_COPIES = 1.4
"""Of the state. No backend asks for room for fewer."""

log = logging.getLogger("gpurd")


def _on_levels(name: str, field: Field, scheme: Scheme, top: int, bottom: int) -> Array:
    return nearest_levels(finite_copy(name, field[top:bottom], scheme.dtype), scheme)


def as_stepped(engine: Engine, chemical: str, field: Field) -> Field:
    """The automaton holds only its levels."""
    scheme = engine.problem.scheme
    is_automaton = scheme.method == "automaton"
    return Lazy(engine.problem.shape, partial(_on_levels, chemical, field, scheme)) if is_automaton else field


def load_state(engine: Engine, *state: Field) -> None:
    engine.load(*(as_stepped(engine, *named) for named in zip(engine.problem.chemicals, state, strict=True)))


def require_room_for_state(sides: Sides, model: Definition, dtype: str, backend: str) -> None:
    """Before any input is read."""
    scheme = Scheme(dtype=dtype, boundary=("periodic",) * len(sides), outside=(0.0,) * len(model.chemicals))
    bare = Problem.on(sides, scheme, {}, model=model)
    _require_somewhere(bare, LEAST_COPIES * len(model.chemicals) * bare.cells * scheme.itemsize, backend)


def require_room(problem: Problem, backend: str) -> None:
    """Before a volume's fields are searched for their extremes, which would take long."""
    program = program_for(problem)
    _require_somewhere(problem, bytes_of(problem, program, LEAST_COPIES * program.chemicals), backend)


def _require_somewhere(problem: Problem, need: float, backend: str) -> None:
    """On the host or any card. An engine checks again, knowing all that it needs."""
    need /= parallel.launched()[0] if parallel.is_leading() else 1
    try:
        host.require_host_memory(problem, need)
    except TooLarge:
        from gpurd.backends.gpu.device import GpuDevice

        for _, device in survey(backend):
            if isinstance(device, GpuDevice) and device.is_gpu:
                with suppress(GpurdError):
                    return device.require_memory(problem, need)
        raise


def open_stepper(description: Description, backend: str, device: int | None) -> Stepper:
    """With no state yet. The engine comes first, so that a grid too large is refused before a parameter is read."""
    problem = description.problem
    problem.medium.extremes  # noqa: B018  (so that a fault shows before any build)
    engine = (parallel.open_engine if parallel.is_leading() else open_engine)(problem, backend, device)
    if problem.model.is_gray_scott:  # whose limit needs no state
        require_stable(problem, description.ramp, ())
    log.info("Backend: %s", engine.device)
    if problem.scheme.method == "adi" and engine.device.is_gpu:
        log.warning("An adi step has too few lines to fill a GPU. The euler method is likely to finish sooner there.")
    return Stepper(engine, description)


def start_stepper(description: Description, state: Sequence[Field], backend: str, device: int | None) -> Stepper:
    """For a run that is new, and so may have too long a step."""
    stepper = open_stepper(description, backend, device)
    load_state(stepper.engine, *state)
    if not description.problem.model.is_gray_scott:
        require_stable(description.problem, description.ramp, stepper.engine.fields)
        notices.ill_posed(description.problem, stepper.engine.fields)
    return stepper
