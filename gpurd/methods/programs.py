"""The stages for a problem. They depend on how its parameters vary, but not on their values."""

from collections.abc import Iterable
from functools import lru_cache
from operator import eq
from typing import NamedTuple

from gpurd.equations.expression import DT, ZERO
from gpurd.equations.system import System
from gpurd.errors import Unsuited
from gpurd.methods import algebra, automaton, euler, gray_scott, rk4, spectral
from gpurd.methods.links import WEIGHED_BY, diagonals, faces
from gpurd.methods.operators import OPENINGS, Space, weight
from gpurd.methods.stages import BY_COLUMN, BY_ROW, BY_STATE, Program, Variation, staged
from gpurd.methods.terms import read_by_nonlinear_reactions, taken_apart
from gpurd.problem.fields import Field
from gpurd.problem.problem import Problem
from gpurd.problem.stiff import LAPLACIAN, uniform_value


class _Form(NamedTuple):
    """All that the stages depend on."""

    system: System
    is_gray_scott: bool
    variations: tuple[tuple[str, int], ...]
    method: str
    space: Space
    reaction: bool
    has_walls: bool
    is_unit_dt: bool
    levels: tuple[int, str] | None
    is_fused: bool


@lru_cache(maxsize=64)
def _program(form: _Form) -> Program:
    system, space = form.system, form.space
    variation = Variation(dict(form.variations) | dict.fromkeys(system.chemicals, BY_STATE))
    if form.is_gray_scott and form.method != "rk4":
        roots = gray_scott.step(form.method, space, form.reaction, form.is_unit_dt, form.is_fused)
        roots = automaton.rounded_at_random(roots, *form.levels) if form.levels else roots
        return staged(
            space.confined(system.state, roots), system.state, variation, form.has_walls, False, space.dimensions
        )
    if form.method == "automaton":
        raise Unsuited("The automaton's levels run from 0 to 1, so it takes only Gray-Scott. Use the euler method.")
    if space.flows and system.jumps:
        raise Unsuited(f"A flow adds to rates, but {min(system.jumps)} has a `next` rule. Move it with shift instead.")
    if form.method == "rk4":
        roots = rk4.step(system, space, form.reaction)
    elif form.method == "adi":
        roots = euler.reacted(system, "The adi method") if form.reaction else system.state
    elif not form.reaction:
        roots = euler.diffused(system)
    else:
        roots = euler.split(system) if form.method == "split" else euler.whole(system)
    roots = algebra.simplified(space.discretised(roots), variation.is_fixed)
    roots = algebra.without_factor(roots, DT) if form.is_unit_dt else roots
    return staged(
        space.confined(system.state, roots), system.state, variation, form.has_walls, form.is_fused, space.dimensions
    )


def _varying(fields: Iterable[Field]) -> int:
    shapes = [field.shape for field in fields]
    return BY_ROW * any(shape[0] > 1 for shape in shapes) | BY_COLUMN * any(shape[1] > 1 for shape in shapes)


def weights_variation(problem: Problem) -> int:
    """A grain changes at a no-flux edge."""
    medium, (*others, x) = problem.medium, (edge == "noflux" for edge in problem.scheme.boundary)
    by_edges = (BY_ROW * any(others) | BY_COLUMN * x) * medium.has_grain
    return _varying(medium.parts[name] for name in WEIGHED_BY if name in medium.parts) | by_edges


def _limited(problem: Problem, is_flow_even: bool) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Those whose cell Péclet number may pass 2, and those of them that need a bound only beside walls.

    In the open a uniform flow is stable, and exact in speed and spread, which a bound would spoil. So there it is
    bounded only for a nonlinear reaction, which may run away from an overshoot.
    """
    medium, system = problem.medium, problem.model.system
    if not medium.has_flow:
        return (), ()
    # Gray-Scott's reaction draws a negative value back.
    is_harmless = problem.model.is_gray_scott or not problem.scheme.reaction
    touchy = () if is_harmless else read_by_nonlinear_reactions(system)
    needed, everywhere, at_walls = medium.extremes.peclet * problem.scheme.dx / 2, [], []
    for chemical, terms in zip(system.state, taken_apart(system.rules, problem), strict=True):
        if uniform_value(terms.get((LAPLACIAN, chemical), ZERO), problem) >= needed:
            continue
        is_smoothed = any(operator.laplacians > 1 and on is chemical for operator, on in terms)
        if not is_flow_even or (chemical.value in touchy and not is_smoothed):
            everywhere.append(chemical.value)
        elif medium.mask is not None or "noflux" in problem.scheme.boundary:
            at_walls.append(chemical.value)
    return (*everywhere, *at_walls), tuple(at_walls)


def _space(problem: Problem) -> Space:
    scheme, medium, axes = problem.scheme, problem.medium, len(problem.sides)
    mirrored = tuple(axis for axis, edge in enumerate(reversed(scheme.boundary)) if edge == "noflux")
    if not medium and not any(scheme.held):
        return Space(axes, scheme.stencil, mirrored=mirrored)
    if scheme.method == "adi":
        what = medium.keywords[0] if medium else "boundary for each chemical"
        raise Unsuited(f"The adi method solves along plain lines, so it takes no {what}. Use euler or split.")
    has_mask, diffusivity = medium.mask is not None, medium.parts.get("diffusivity")
    is_uneven = diffusivity is not None and diffusivity.shape != (1, 1)
    is_weighed = is_uneven or medium.has_grain or (has_mask and scheme.stencil == 9)
    links = faces(axes) + diagonals(axes) * (medium.has_grain or scheme.stencil == 9)
    held = tuple(tuple((place, problem.chemicals[place]) for place in places) for places in scheme.held)
    is_scaled = diffusivity is not None and not is_weighed
    weighed = links if is_weighed else ()
    flows = tuple(medium.parts_of("flow"))
    is_flow_even = medium.has_flow and not _varying(medium.parts[name] for name in flows)
    flow = flows, is_flow_even, *_limited(problem, is_flow_even)
    return Space(axes, scheme.stencil, has_mask, is_scaled, weighed, *flow, held, mirrored)


def has_same_form(problem: Problem, other: Problem) -> bool:
    """A quick test that is enough to show that two share a program, as the stages of a ramp do."""
    is_alike = problem.scheme is other.scheme and problem.model is other.model and problem.medium is other.medium
    shapes = ([field.shape for field in each.parameters.values()] for each in (problem, other))
    return is_alike and not problem.medium.has_flow and eq(*shapes)


def program_for(problem: Problem, is_fused: bool = True) -> Program:
    """One step; for `adi`, the reaction that follows its sweeps. Raises `ValueError` if the method does not suit.

    numpy has no FMA, so it asks for a form that is not fused.
    """
    variations = {
        name: BY_ROW * (field.shape[0] > 1) | BY_COLUMN * (field.shape[1] > 1) for name, field in problem.inputs.items()
    }
    if problem.scheme.method == "spectral":
        return spectral.program(problem, variations, is_fused)
    scheme, model, space = problem.scheme, problem.model, _space(problem)
    if problem.medium:
        variations |= {word.value: variations.get("@mask", 0) for word in OPENINGS}
        variations |= dict.fromkeys((weight(link).value for link in space.weighed), weights_variation(problem))
    has_walls = "fixed" in scheme.boundary and scheme.method != "adi"
    is_unit_dt = scheme.dt == 1
    levels = (scheme.levels, scheme.dtype) if scheme.method == "automaton" else None
    structure = scheme.method, space, scheme.reaction, has_walls, is_unit_dt, levels
    return _program(_Form(model.system, model.is_gray_scott, tuple(variations.items()), *structure, is_fused))
