"""How long a step may be. Gray-Scott's limit is known in closed form; any other model's follows from its state."""

import math
from collections.abc import Sequence
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from gpurd.equations.expression import X, names_in
from gpurd.problem.fields import Array, Field, rows_at
from gpurd.problem.formula import cell_counts, coordinates
from gpurd.problem.gray_scott import Extremes
from gpurd.problem.linear import Linearised, growth_rates
from gpurd.problem.problem import Problem
from gpurd.problem.ramp import Ramp
from gpurd.problem.remainder import Remainder

ADI_GAIN = 30
FASTEST = 1e30
SAMPLED_ROWS, SAMPLED_COLUMNS = 5, 13
SEARCHED_ROWS = 65
"""For `--dt auto`, which must not miss a small seed, and is not asked at every change of a parameter."""
# Level, then stripes along each axis, half as sharp a checkerboard, and the sharpest.
WAVES = {axes: np.pi * np.vstack([np.zeros(axes), np.eye(axes), np.full(axes, 0.5), np.ones(axes)]) for axes in (2, 3)}
# A pattern is stiffer than its start, and growth and oscillation need short steps to be followed at all.
REACTION_MARGIN, DIFFUSION_MARGIN = 20, 1.1
# A cell that decays far faster than the mean state does is a pattern's stiffest already.
DECAY_MARGIN = 3
# The most that dt times a rate may be under rk4: for pure decay, for pure turning, and for any mixture. Euler's is 2.
RK4_DECAYING, RK4_TURNING, RK4_AT_MOST = 2.785293563405282, 8**0.5, 2.961


class Rates(NamedTuple):
    """Each allows a dt of 2 over it."""

    limit: float
    """Past which the run is sure to be unstable."""
    diffusion: float
    """Of explicit diffusion alone."""
    reaction: float
    """With room for what a pattern may add."""


def _spread_over(allowed: Array, count: int) -> Array:
    places = np.flatnonzero(allowed)
    return np.unique(places[np.linspace(0, len(places) - 1, count).astype(int)])


def _samples(problem: Problem, state: Sequence[Field], row_count: int) -> tuple[dict[str, Array], dict[str, float]]:
    """Everything at a lattice of cells inside the mask, and at the extremes of that many rows. Then the mean state."""
    height = problem.shape[0]
    rows = _spread_over(problem.occupied(np.arange(height), np.zeros(1, int))[:, 0], row_count)
    inside = np.concatenate([problem.inside(row, row + 1) for row in rows.tolist()])
    lattice = np.zeros(inside.shape, bool)
    for place in _spread_over(np.ones(len(rows)), SAMPLED_ROWS):
        lattice[place, _spread_over(inside[place], SAMPLED_COLUMNS)] = True
    sides = problem.domain_sides
    places = coordinates(sides, rows)
    lines = {name: problem.values(name, rows) for name in problem.parameters}
    lines |= {name: rows_at(field, rows) for name, field in zip(problem.chemicals, state, strict=True)}
    lines |= {axis.value: each for axis, each in (places | {X: np.tile(places[X], problem.domains[1])}).items()}
    counts = cell_counts(sides, rows % problem.domain_shape[0], np.arange(problem.shape[1]) % sides[-1])
    lines |= {word.value: each for word, each in counts.items() if word.value in problem.model.system.used}
    lines = {name: np.broadcast_to(each, inside.shape)[inside] for name, each in lines.items()}
    regular = np.flatnonzero(lattice[inside])
    cells = np.union1d(regular, [place for each in lines.values() for place in (each.argmin(), each.argmax())])
    means = {name: float(lines[name][regular].mean(dtype=float)) for name in problem.chemicals}
    return {name: each[cells].astype(float) for name, each in lines.items()}, means


def _overshoot(matrices: Array, method: str) -> Array:
    """For each state. A mode that mostly turns, and hardly decays, grows too slowly to count."""
    rates = growth_rates(matrices)
    decay = -rates.real
    if method == "rk4":
        reach = np.where(abs(rates.imag) > 1e-9 * decay, RK4_AT_MOST, RK4_DECAYING)
        return np.asarray(np.where(decay > -1e-9 * abs(rates), 2 * abs(rates) / reach, 0).max(axis=(0, 2)))
    with np.errstate(all="ignore"):
        return np.asarray(np.where(3 * decay > abs(rates), abs(rates) ** 2 / decay, 0).max(axis=(0, 2)))


def _ease(problem: Problem) -> float:
    """What a rate of decay counts for, against Euler's steps."""
    return 2 / RK4_DECAYING if problem.scheme.method == "rk4" else 1


def _to_follow(matrices: Array, least_margin: float) -> float:
    """The fastest rate, times a margin that rises to `REACTION_MARGIN` as its mode decays less and turns more."""
    rates = np.nan_to_num(growth_rates(matrices))
    with np.errstate(all="ignore"):
        margins = np.where(rates.real < 0, least_margin * abs(rates) / -rates.real, np.inf)
        return float((abs(rates) * np.minimum(margins, REACTION_MARGIN)).max())


def _linear_rates(problem: Problem, state: Sequence[Field], step: int, rows: int) -> Rates:
    scheme, system = problem.scheme, problem.model.system
    spread = problem.medium.spread(scheme.points)  # first, as it refuses an empty mask
    cells, means = _samples(problem, state, rows)
    given: dict[str, Any] = cells | {"@t": problem.time_at(step)}
    # Only rates limit the step, so the chemicals with a `next` rule are held still.
    has_rate = np.array([name not in system.jumps for name in problem.chemicals])
    limits, diffusion, reaction, turning = [], 0.0, 0.0, 0.0
    for values, margin in ((given, DECAY_MARGIN), (given | means, REACTION_MARGIN)):
        linear = Linearised(system, scheme, values, spread)
        matrices = np.where(
            np.outer(has_rate, has_rate), linear.matrices(WAVES[len(problem.sides)], skips_cusps=True), 0
        )
        local = matrices[:1] * scheme.reaction
        with np.errstate(invalid="ignore"):
            spatial = matrices - matrices[:1]
        parts = {"split": [spatial, local], "adi": [local]}.get(scheme.method, [spatial + local])
        limits.append(np.max([_overshoot(part, scheme.method) for part in parts], axis=0))
        fastest = np.nan_to_num(abs(growth_rates(spatial))).max() * _ease(problem)
        diffusion = max(diffusion, fastest, _overshoot(spatial, scheme.method).max())
        reaction = max(reaction, _to_follow(local, margin))
        turning = max(turning, _to_follow(spatial + local, 1) * (scheme.method not in ("adi", "rk4")))
    # A rate that reads such a chemical may be part of a scheme of the user's own, with a limit of its own.
    is_known = not system.jumps & names_in(compress(system.rules, has_rate))
    # A cell's own state may be stiff only for a moment, so the mean state must agree.
    limit = float(np.minimum(*limits).max()) if is_known else 0.0
    return Rates(limit, float(diffusion), max(reaction, turning - float(diffusion)))


def is_ill_posed(problem: Problem, state: Sequence[Field]) -> bool:
    """Whether the operators make a checkerboard grow about the mean state, and faster than any smoother wave."""
    system, scheme = problem.model.system, problem.scheme
    if system.jumps:
        return False
    cells, means = _samples(problem, state, SAMPLED_ROWS)
    linear = Linearised(system, scheme, cells | means, problem.medium.spread(scheme.points))
    matrices = linear.matrices(WAVES[len(problem.sides)] * (np.array(problem.domain_sides) > 1), skips_cusps=True)
    growth = np.nan_to_num(growth_rates(matrices).real).max(axis=-1)
    own = growth_rates(matrices[-1] - matrices[0])
    is_fed = own.real.max(axis=-1) > 1e-6 * abs(own).max(axis=-1)
    return bool((is_fed & (growth[-1] > 0) & (growth[-1] >= growth.max(axis=0))).any())


def _spectral_rates(problem: Problem, state: Sequence[Field], step: int, rows: int) -> Rates:
    """Only what lies outside the linear part counts, and only as far as it outruns that part's damping."""
    remainder, reaction = Remainder(problem), 0.0
    if problem.model.is_gray_scott:
        state, reaction = [np.ones((1, 1)), np.zeros((1, 1))], Extremes(problem).pattern_rate()
    cells, means = _samples(problem, state, rows)
    given: dict[str, Any] = cells | {"@t": problem.time_at(step)}
    limits, explicit = [], 0.0
    for values, margin in ((given, DECAY_MARGIN), (given | means, REACTION_MARGIN)):
        whole, rest, damping = remainder.matrices(values)
        remainder.require_resolved(whole, damping)
        net = np.nan_to_num(growth_rates(rest + damping))
        limits.append(np.maximum(-net.real, 0).max(axis=(0, 2)))
        if rows < SEARCHED_ROWS:
            continue
        # A decay b against a damping a is unstable past 2.785/(b − a), and stable up to 2.785/√(b² − a²).
        gross = np.nan_to_num(abs(growth_rates(rest - damping))).max(axis=-1, keepdims=True)
        explicit = max(explicit, math.sqrt(max(0, ((abs(net.imag) - net.real) * gross).max())))
        if not problem.model.is_gray_scott:
            rates = np.nan_to_num(growth_rates(whole))
            pace = max(rates.real.max(), abs(rates[0].imag).max())
            reaction = max(reaction, _to_follow(rest[:1], margin), REACTION_MARGIN * pace)
    return Rates(2 * float(np.minimum(*limits).max()) / RK4_AT_MOST, 2 * explicit / RK4_DECAYING, reaction)


def _still_rates(problem: Problem, state: Sequence[Field], step: int, rows: int = SAMPLED_ROWS) -> Rates:
    if problem.scheme.method == "spectral":
        return _spectral_rates(problem, state, step, rows)
    if not problem.model.is_gray_scott:
        return _linear_rates(problem, state, step, rows)
    extremes, ease = Extremes(problem), _ease(problem)
    return Rates(ease * extremes.stiffness(), ease * max(extremes.diffusion()), extremes.pattern_rate())


def _with_flow(problem: Problem, rate: float) -> float:
    """A flow takes twice its Courant number squared from the checkerboard, and can't outrun the stencil."""
    extremes, dx = problem.medium.extremes, problem.scheme.dx
    if problem.scheme.method == "rk4":  # the waves that turn fastest decay half as fast as the checkerboard
        turning = 2 * math.sqrt(len(problem.sides)) * extremes.speed / dx / RK4_TURNING
        return max(rate, 1.1 * math.hypot(0.7 * rate, turning)) if turning else rate
    return max((rate + math.hypot(rate, 4 * extremes.speed / dx)) / 2, 2 * extremes.diagonal_speed / dx)


def _rates(problem: Problem, state: Sequence[Field], step: int = 0, rows: int = SAMPLED_ROWS) -> Rates:
    rates = _still_rates(problem, state, step, rows)
    if not problem.medium.has_flow or problem.scheme.method == "spectral":
        return rates
    return Rates(_with_flow(problem, rates.limit), _with_flow(problem, rates.diffusion), rates.reaction)


def _limit(rate: float) -> float:
    return 2 / min(rate, 1e300) if rate > 0 else math.inf


def largest_stable_dt(problem: Problem, state: Sequence[Field]) -> float:
    return _limit(_rates(problem, state).limit)


def safe_dt(problem: Problem, state: Sequence[Field], ramp: Ramp | None = None) -> float:
    """A step with room to spare at both ends of any ramp, for `--dt auto`."""
    if ramp:
        return min(safe_dt(problem, state), safe_dt(ramp.applied(problem, ramp.end), state))
    if not problem.model.system.has_rates:
        raise ValueError("A model with only `next` rules has no step that could be found for it. Give dt a number.")
    _, diffusion, reaction = _rates(problem, state, rows=SEARCHED_ROWS)
    diffusion *= 1 if problem.model.is_gray_scott else DIFFUSION_MARGIN
    # ADI's diffusion takes any step, but past this its sharpest modes ring on, and the reaction feeds on them.
    rate = max(diffusion / ADI_GAIN, reaction) if problem.scheme.method == "adi" else diffusion + reaction
    if not rate < FASTEST:
        raise ValueError("The model changes too fast for any dt. Check its start and its parameters.")
    return round_down(0.9 * _limit(rate), 2) if rate > 1 / FASTEST else 1.0


def round_down(value: float, digits: int = 4) -> float:
    """So that a limit, once printed, is still within the limit."""
    unit = 10.0 ** (math.floor(math.log10(value)) - digits + 1)
    return float(f"{math.floor(value / unit * (1 + 1e-13)) * unit:.{digits}g}")


def require_stable(problem: Problem, ramp: Ramp | None, state: Sequence[Field], step: int = 0) -> None:
    if ramp:
        require_stable(ramp.applied(problem, ramp.end), None, state, step)
    scheme, rates = problem.scheme, _rates(problem, state, step)
    limit = _limit(rates.limit)
    if scheme.dt <= limit * (1 + 1e-12):
        return
    message = f"dt = {scheme.dt:g} is unstable: the largest stable dt is {round_down(limit):g}"
    if scheme.method == "spectral":
        raise ValueError(
            f"{message}, since the spectral method is exact only for linear terms that are the same everywhere. "
            "Lower dt, or give `--dt auto`."
        )
    if problem.medium.has_flow and scheme.dt <= _limit(_still_rates(problem, state, step).limit):
        speed = problem.medium.extremes.speed
        raise ValueError(
            f"The flow is too fast for dt = {scheme.dt:g}: at its top speed of {speed:.3g} it covers "
            f"{speed * scheme.dt / scheme.dx:.2g} cells a step. Slow it, lower dt to {round_down(limit):g}, or give "
            "`--dt auto`."
        )
    diffusion_limit = math.inf if scheme.method == "adi" else _limit(rates.diffusion)
    if limit < diffusion_limit < math.inf:
        message += f" ({round_down(diffusion_limit):g} for diffusion alone)"
    if problem.medium:
        raise ValueError(f"{message} with this {' and '.join(problem.medium.keywords)}. Lower dt, or give `--dt auto`.")
    if not problem.model.is_gray_scott:
        raise ValueError(f"{message} for this state, with dx = {scheme.dx:g}. Lower dt, or give `--dt auto`.")
    extremes = Extremes(problem)
    message += f" with du = {extremes.du:g}, dv = {extremes.dv:g} and dx = {scheme.dx:g}. Lower dt"
    other = ", or give `--dt auto`." if problem.is_volume else ", or use the adi method."
    raise ValueError(message + ("." if scheme.dt <= diffusion_limit else other) + extremes.hint())
