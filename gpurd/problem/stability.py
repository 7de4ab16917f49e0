"""How long a step may be."""

import math
from dataclasses import replace

from gpurd.problem.problem import Problem
from gpurd.problem.ramp import Ramp
from gpurd.problem.scheme import Scheme

# dx² times the largest eigenvalue of −∇², which belongs to the checkerboard.
SHARPEST_MODE = {5: 8.0, 9: 16 / 3}
# A bound on what v² and u·v add to the decay rates inside a pattern, which no formula gives in advance.
PATTERN_RATE = 0.5
ADI_GAIN = 30


def _diffusion_rates(scheme: Scheme) -> tuple[float, float]:
    scale = 0.0 if scheme.method == "adi" else SHARPEST_MODE[scheme.stencil] / scheme.dx**2
    return scale * scheme.du, scale * scheme.dv


def _limit(rate: float) -> float:
    return 2 / rate if rate > 0 else math.inf


def largest_stable_dt(problem: Problem) -> float:
    """Where the resting state (1, 0) turns unstable; for a method in two stages, where either stage does."""
    diffusion = _diffusion_rates(problem.scheme)
    decay = problem.decay_rates if problem.scheme.reaction else (0.0, 0.0)
    if problem.scheme.method in ("split", "adi"):
        return _limit(max(*diffusion, *decay))
    return _limit(max(diffusion[0] + decay[0], diffusion[1] + decay[1]))


def safe_dt(problem: Problem) -> float:
    """A step with room to spare, for `--dt auto`."""
    scheme = problem.scheme
    rate = max(_diffusion_rates(replace(scheme, method="euler")))
    reaction_rate = problem.decay_rates[1] + PATTERN_RATE if scheme.reaction else 0
    # ADI's diffusion takes any step, but past this its sharpest modes ring on, and the reaction feeds on them.
    rate = max(rate / ADI_GAIN, reaction_rate) if scheme.method == "adi" else rate + reaction_rate
    return round_down(0.9 * _limit(rate), 2) if rate > 0 else 1.0


def round_down(value: float, digits: int = 4) -> float:
    """So that a limit, once printed, is still within the limit."""
    unit = 10.0 ** (math.floor(math.log10(value)) - digits + 1)
    return float(f"{math.floor(value / unit * (1 + 1e-13)) * unit:.{digits}g}")


def require_stable(problem: Problem, ramp: Ramp | None = None) -> None:
    if ramp:
        require_stable(ramp.applied(problem, ramp.end))
    scheme = problem.scheme
    problem.decay_rates  # noqa: B018  (f and k must be valid even while the reaction is off)
    limit = largest_stable_dt(problem)
    if scheme.dt <= limit * (1 + 1e-12):
        return
    message = f"dt = {scheme.dt:g} is unstable: the largest stable dt is {round_down(limit):g}"
    diffusion_limit = _limit(max(_diffusion_rates(scheme)))
    if limit < diffusion_limit < math.inf:
        message += f" ({round_down(diffusion_limit):g} for diffusion alone)"
    message += f" with du = {scheme.du:g}, dv = {scheme.dv:g} and dx = {scheme.dx:g}. Lower dt"
    message += "." if scheme.dt <= diffusion_limit else ", or use the adi method."
    if (scheme.du, scheme.dv) == (1, 0.5):
        message += " Karl Sims' DA = 1 and DB = 0.5 are du = 0.3 and dv = 0.15 here, on the 9-point stencil."
    raise ValueError(message)
