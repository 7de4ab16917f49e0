"""The stages for a problem. They depend on how its parameters vary, but not on their values."""

from functools import lru_cache
from typing import NamedTuple

from gpurd.equations.system import System
from gpurd.errors import Unsuited
from gpurd.methods import algebra, automaton, euler, gray_scott
from gpurd.methods.operators import discretised
from gpurd.methods.stages import BY_COLUMN, BY_ROW, BY_STATE, Program, Variation, staged
from gpurd.problem.problem import Problem


class _Form(NamedTuple):
    """All that the stages depend on."""

    system: System
    is_gray_scott: bool
    variations: tuple[tuple[str, int], ...]
    method: str
    stencil: int
    reaction: bool
    has_walls: bool
    is_unit_dt: bool
    levels: tuple[int, str] | None
    is_fused: bool


@lru_cache(maxsize=64)
def _program(form: _Form) -> Program:
    system = form.system
    variation = Variation(dict(form.variations) | dict.fromkeys(system.chemicals, BY_STATE))
    if form.is_gray_scott:
        roots = gray_scott.step(form.method, form.stencil, form.reaction, form.is_unit_dt, form.is_fused)
        roots = automaton.rounded_at_random(roots, *form.levels) if form.levels else roots
        return staged(roots, system.state, variation, form.has_walls, fuse=False)
    if form.method == "automaton":
        raise Unsuited("The automaton's levels run from 0 to 1, so it takes only Gray-Scott. Use the euler method.")
    if form.method == "adi":
        roots = euler.reacted(system, "The adi method") if form.reaction else system.state
    elif not form.reaction:
        roots = euler.diffused(system)
    else:
        roots = euler.split(system) if form.method == "split" else euler.whole(system)
    roots = algebra.simplified(discretised(roots, form.stencil), variation.is_fixed)
    return staged(roots, system.state, variation, form.has_walls, form.is_fused)


def program_for(problem: Problem, is_fused: bool = True) -> Program:
    """One step; for `adi`, the reaction that follows its sweeps. Raises `ValueError` if the method does not suit.

    numpy has no FMA, so it asks for a form that is not fused.
    """
    scheme, model = problem.scheme, problem.model
    variations = tuple(
        (name, BY_ROW * (field.shape[0] > 1) | BY_COLUMN * (field.shape[1] > 1))
        for name, field in problem.parameters.items()
    )
    has_walls = "fixed" in scheme.boundary and scheme.method != "adi"
    is_unit_dt = model.is_gray_scott and scheme.dt == 1
    levels = (scheme.levels, scheme.dtype) if scheme.method == "automaton" else None
    structure = scheme.method, scheme.stencil, scheme.reaction, has_walls, is_unit_dt, levels
    return _program(_Form(model.system, model.is_gray_scott, variations, *structure, is_fused))
