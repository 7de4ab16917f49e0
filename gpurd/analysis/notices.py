"""One line for a run that will disappoint, or has, with what to try. Sound runs get none."""

import logging
import math
from collections.abc import Sequence
from typing import Literal

import numpy as np

from gpurd.equations.definition import Definition
from gpurd.problem.description import Description
from gpurd.problem.fields import Field, bands, rows_of
from gpurd.problem.grid import Moment, Summary
from gpurd.problem.medium import DEFAULTS
from gpurd.problem.problem import Problem
from gpurd.problem.stability import is_ill_posed, safe_dt

# A wall's width, √(dv/(f + k)), in cells.
WRONG_UNITS_BELOW = 0.15
COARSE_BELOW, SPECTRAL_COARSE_BELOW = 0.6, 0.45
SOUND_WIDTH = 0.9
WIDTHS_PER_WAVE = 12
FRONT_SPEED = 0.02
"""How fast a colony spreads, roughly, over √dv."""
# Where a picture shows nothing: a chemical's spread and its size, as shares of the range of its colours.
FLAT_BELOW, DEAD_BELOW = 0.01, 0.02
# For a chemical with no range: its spread as a share of its size, and its size.
ROUNDING, TRACE = 1e-4, 1e-20
DRAWINGS = (".png", ".jpg", ".jpeg", ".gif", ".bmp", ".webp", ".tif", ".tiff", ".pbm", ".pgm", ".ppm")
# From maps of tiles: f, a k at which patterns thrive, and the highest at which any lasts.
HABITAT = np.array(
    [
        (0.005, 0.035, 0.043),
        (0.010, 0.044, 0.052),
        (0.015, 0.050, 0.057),
        (0.020, 0.055, 0.060),
        (0.025, 0.058, 0.064),
        (0.030, 0.060, 0.066),
        (0.040, 0.062, 0.068),
        (0.050, 0.063, 0.071),
        (0.060, 0.063, 0.071),
        (0.070, 0.0625, 0.068),
        (0.080, 0.061, 0.066),
        (0.090, 0.0585, 0.061),
        (0.100, 0.0558, 0.057),
        (0.110, 0.0523, 0.055),
    ]
).T
SPREAD_STARTS = ("scatter", "islands", "fronts", "random", "holes")
ISLANDS_FROM = 0.024
"""At a lower f, many seeds starve together."""
WAVES_BELOW = 0.016
"""At such an f there are only waves, and in a small volume they all meet and die."""

log = logging.getLogger("gpurd")


def _typical(problem: Problem, name: str) -> float:
    """One of its `inputs`: the median of a few rows, inside the mask."""
    field, is_masked = problem.inputs[name], problem.medium.mask is not None
    rows = np.arange(problem.shape[0] if is_masked else field.shape[0])
    if is_masked and field.shape != (1, 1):
        rows = np.flatnonzero(problem.occupied(rows, np.zeros(1, int)))
    picked = {int(rows[len(rows) * eighth // 8]) for eighth in (1, 3, 4, 5, 7)}
    lines = [rows_of(field, row, row + 1) for row in picked]
    if is_masked and field.shape != (1, 1):
        insides = [problem.inside(row, row + 1) for row in picked]
        lines = [np.broadcast_to(line, inside.shape)[inside] for line, inside in zip(lines, insides, strict=True)]
    return float(np.median(np.concatenate(lines)))


def _slowing(problem: Problem) -> dict[str, float]:
    """What each keyword of the medium multiplies the slowest diffusion by."""
    parts = problem.medium.parts
    factors = {"diffusivity": _typical(problem, "@diffusivity")} if "diffusivity" in parts else {}
    if problem.medium.has_grain:
        anisotropy = _typical(problem, "@anisotropy") if "anisotropy" in parts else DEFAULTS["anisotropy"]
        # Along the grain a pattern is as wide as ever, so it suffers less than from a like diffusivity.
        factors["anisotropy"] = 1 / math.sqrt(anisotropy)
    return {word: factor for word, factor in factors.items() if factor != 1}


def _dv(problem: Problem) -> float:
    """As the medium leaves it."""
    return _typical(problem, "dv") * math.prod(_slowing(problem).values())


def _bad_scale(problem: Problem) -> str:
    scheme, decay, dv = problem.scheme, _typical(problem, "f") + _typical(problem, "k"), _dv(problem)
    if not scheme.reaction or not dv or decay <= 0.01:
        return ""
    length = math.sqrt(dv / decay)
    width, sound_dx = length / scheme.dx, f"--dx {length / SOUND_WIDTH:.2g}"
    if causes := " and ".join(_slowing(problem)):
        plain, is_wide = width * math.sqrt(_typical(problem, "dv") / dv), width > 3
        is_bad = WIDTHS_PER_WAVE * width > max(problem.domain_sides) if is_wide else width < COARSE_BELOW
        if is_bad and COARSE_BELOW <= plain <= 3:
            fault = "one spot would be wider than the grid" if is_wide else "the grid is too coarse for the pattern"
            return f"With this {causes}, {fault}. Bring the {causes} nearer 1, or try {sound_dx} --dt auto."
    if width < WRONG_UNITS_BELOW:
        paper = " Pearson's 2e-5 and 1e-5 go with --dx 2.5/256." if dv < 1e-4 else ""
        return (
            f"With dv = {dv:g} and dx = {scheme.dx:g}, a pattern would be finer than a cell, so the units may "
            f"be mixed up. Give the dx that goes with du and dv, or try {sound_dx}.{paper}"
        )
    if width < (SPECTRAL_COARSE_BELOW if scheme.method == "spectral" else COARSE_BELOW):
        is_remedy = width >= SPECTRAL_COARSE_BELOW and not problem.medium and "fixed" not in scheme.boundary
        return (
            f"The grid is too coarse for this pattern, which will cling to the axes: √(dv/(f + k)) is {width:.2f} "
            f"cells, and should be 0.8 or more. Try {sound_dx}, with a larger size and --dt auto"
            + (", or --method spectral." if is_remedy else ".")
        )
    if width > 3 and WIDTHS_PER_WAVE * width > max(problem.domain_sides):
        return (
            f"With dv = {dv:g} and dx = {scheme.dx:g}, one spot would be wider than the grid, so the units may "
            f"be mixed up. Try {sound_dx}, or a larger size."
        )
    return ""


def before_run(description: Description) -> None:
    if description.problem.model.is_gray_scott and (trouble := _bad_scale(description.problem)):
        log.warning("%s", trouble)


def ill_posed(problem: Problem, state: Sequence[Field]) -> None:
    if is_ill_posed(problem, state):
        log.warning(
            "The finest waves on the grid grow fastest, so at any dt the run will become a checkerboard or blow up. "
            "Check the signs of its diffusion terms, or if they are meant, try a smaller --dx."
        )


def short_spectral_steps(description: Description, state: Sequence[Field], steps: int) -> None:
    """For a run whose dt is a default, which was chosen for Euler's steps."""
    problem = description.problem
    if problem.scheme.method != "spectral" or description.ramp or steps < 1000:
        return
    if (dt := safe_dt(problem, state)) >= 3 * problem.scheme.dt:
        text = "dt = %g is short for the spectral method. To cover this time sooner, try --dt %g --steps %d."
        log.warning(text, problem.scheme.dt, dt, math.ceil(steps * problem.scheme.dt / dt))


def one_seed_in_picture(description: Description, steps: int) -> None:
    """For a run that takes a parameter from an image, and starts from one central seed."""
    if not description.problem.model.is_gray_scott:
        return
    scheme = description.problem.scheme
    reach = FRONT_SPEED * math.sqrt(_dv(description.problem)) * steps * scheme.dt / scheme.dx
    if scheme.reaction and steps and reach < max(description.problem.sides) / 2:
        log.warning("One seed may not spread over the whole picture in %s steps. Try --init scatter.", f"{steps:,}")


def _mask_remedy(moment: Moment, start: str) -> str:
    problem = moment.grid.problem
    if problem.medium.mask is not None and start.lower() not in SPREAD_STARTS:
        # The cells outside still hold the start.
        shown = problem.model.shown
        parts = (moment.grid.read(shown, *band)[~problem.inside(*band)] for band in bands(*problem.shape))
        ends = np.array([(part.min(), part.max()) for part in parts if part.size] or [(0, 0)])
        if not _blankness(problem.model, shown, Summary(ends.min(), ends.mean(), ends.max())):
            return "Some or all of the start fell outside the mask, where nothing happens. Try --init scatter."
    return ""


def _medium_remedy(moment: Moment, start: str) -> str:
    medium = moment.grid.problem.medium
    swept = "The flow may sweep seeds away, or tear them, faster than they grow. Try a slower --flow."
    return _mask_remedy(moment, start) or (swept if medium.has_flow and medium.extremes.speed else "")


def _gray_scott_remedy(description: Description, moment: Moment, is_dead: bool, start: str) -> str:
    problem = description.problem_at(moment.step)
    scheme, (f, k, du, dv) = problem.scheme, (_typical(problem, name) for name in ("f", "k", "du", "dv"))
    if trouble := _bad_scale(problem):
        return trouble
    if not 0 < 1.5 * dv < du:
        most = max(du, dv)
        return f"Patterns need du to be about twice dv. Try --du {most:g} --dv {most / 2:g}."
    length, share = math.sqrt(_dv(problem)) / scheme.dx, problem.medium.extremes.share_inside
    room = 350 if problem.is_volume and f < WAVES_BELOW else 100
    if max(problem.domain_sides) * share ** (1 / len(problem.sides)) < room * length:
        cramped = f"The {'mask' if share < 1 else 'grid'} has little room for a pattern. Try a larger --size."
        return f"{cramped} {_mask_remedy(moment, start)}".strip()
    if description.chart:
        return "Try --init islands, or ranges that take in f = 0.035 and k = 0.06."
    if is_dead and start.lower().endswith(DRAWINGS):
        stroke = math.ceil(10 * length)
        return (
            f"Thin or faint strokes die: make them white and {stroke} cells wide or more, and try --f 0.035 --k 0.06."
        )
    if not HABITAT[0, 0] <= round(f, 6) <= HABITAT[0, -1]:
        return (
            f"Patterns live for f from {HABITAT[0, 0]:g} to {HABITAT[0, -1]:g}. Try --f 0.035 --k 0.06 --init scatter."
        )
    best, highest = (float(np.interp(f, HABITAT[0], ks)) for ks in HABITAT[1:])
    kind, better = "islands" if f >= ISLANDS_FROM else "fronts", f"--k {best:.3g}"
    if k > highest or (not is_dead and k < best - 5e-4):
        fault = "high" if k > highest else "low"
        return f"k = {k:.3g} is too {fault} for patterns at f = {f:.3g}. Try {better} --init {kind}."
    if remedy := _medium_remedy(moment, start):
        return remedy
    if start.lower() == kind:
        return f"Try {better}, or another --seed." if abs(k - best) > 5e-4 else "Try another --seed or --init-size."
    return f"Another start may live: try --init {kind}" + (
        f", and if that fails, add {better}." if abs(k - best) > 5e-4 else "."
    )


def _general_remedy(description: Description, moment: Moment, start: str) -> str:
    model = description.problem.model
    for name in model.chemicals:
        if name != model.shown and not _blankness(model, name, moment.grid.summary(name)):
            return f"But {name} has a pattern: try --show {name}."
    # A model's own start is mostly noise everywhere, of which some must fall outside.
    if start and (remedy := _medium_remedy(moment, start)):
        return remedy
    rougher = "A uniform start stays uniform, and a faint one takes time: try more --noise or more --steps"
    if not model.parameters:
        return f"{rougher}."
    if description.chart:
        return f"{rougher}, or other ranges for the map."
    return f"{rougher}, or --set other values of {', '.join(model.parameters)}."


def _blankness(model: Definition, name: str, summary: Summary) -> Literal["dead", "uniform"] | None:
    """By the range of its colours, or with none, to within rounding."""
    size, spread = max(abs(summary.low), abs(summary.high)), summary.high - summary.low
    if name not in model.ranges:
        return "dead" if size < TRACE else "uniform" if spread < ROUNDING * size else None
    span = abs(model.ranges[name][1] - model.ranges[name][0])
    if size < DEAD_BELOW * span and (min(model.ranges[name]) == 0 or spread < FLAT_BELOW * span):
        return "dead"
    return "uniform" if spread < FLAT_BELOW * span else None


def after_run(description: Description, moment: Moment, start: str = "") -> None:
    """`start` is --init, where known. Of a run that is not blank, only summaries leave the device."""
    problem = description.problem_at(moment.step)
    model = problem.model
    if not (problem.scheme.reaction and moment.step) or problem.cells == 1:
        return
    summary = moment.grid.summary(model.shown)
    if not (fate := _blankness(model, model.shown, summary)):
        return
    if model.is_gray_scott:
        remedy = _gray_scott_remedy(description, moment, fate == "dead", start)
    else:
        remedy = _general_remedy(description, moment, start)
    if fate == "dead":
        log.warning("The run died out, so its picture is blank. %s", remedy)
    else:
        log.warning("The run ended uniform, with %s = %.2g everywhere. %s", model.shown, summary.mean, remedy)
