"""One line for a run that will disappoint, or has, with what to try. Sound runs get none."""

import logging
import math

import numpy as np

from gpurd.problem.description import Description
from gpurd.problem.fields import Field, rows_of
from gpurd.problem.problem import Problem

# A wall's width, √(dv/(f + k)), in cells.
WRONG_UNITS_BELOW = 0.15
COARSE_BELOW = 0.6
SOUND_WIDTH = 0.9
WIDTHS_PER_WAVE = 12
FRONT_SPEED = 0.02
"""How fast a colony spreads, roughly, over √dv."""

log = logging.getLogger("gpurd")


def _typical(field: Field) -> float:
    """The median of a few rows."""
    rows = {field.shape[0] * eighth // 8 for eighth in (1, 3, 4, 5, 7)}
    return float(np.median([rows_of(field, row, row + 1) for row in rows]))


def _bad_scale(problem: Problem) -> str:
    scheme, decay = problem.scheme, _typical(problem.f) + _typical(problem.k)
    if not scheme.reaction or not scheme.dv or decay <= 0.01:
        return ""
    length = math.sqrt(scheme.dv / decay)
    width, sound_dx = length / scheme.dx, f"--dx {length / SOUND_WIDTH:.2g}"
    if width < WRONG_UNITS_BELOW:
        paper = " Pearson's 2e-5 and 1e-5 go with --dx 2.5/256." if scheme.dv < 1e-4 else ""
        return (
            f"With dv = {scheme.dv:g} and dx = {scheme.dx:g}, a pattern would be finer than a cell, so the units may "
            f"be mixed up. Give the dx that goes with du and dv, or try {sound_dx}.{paper}"
        )
    if width < COARSE_BELOW:
        return (
            f"The grid is too coarse for this pattern, which will cling to the axes: √(dv/(f + k)) is {width:.2f} "
            f"cells, and should be 0.8 or more. Try {sound_dx}, with a larger size and --dt auto."
        )
    if width > 3 and WIDTHS_PER_WAVE * width > max(problem.domain_shape):
        return (
            f"With dv = {scheme.dv:g} and dx = {scheme.dx:g}, one spot would be wider than the grid, so the units may "
            f"be mixed up. Try {sound_dx}, or a larger size."
        )
    return ""


def before_run(description: Description) -> None:
    if trouble := _bad_scale(description.problem):
        log.warning("%s", trouble)


def one_seed_in_picture(description: Description, steps: int) -> None:
    """For a run that takes a parameter from an image, and starts from one central seed."""
    scheme = description.problem.scheme
    reach = FRONT_SPEED * math.sqrt(scheme.dv) * steps * scheme.dt / scheme.dx
    if scheme.reaction and steps and reach < max(description.problem.shape) / 2:
        log.warning("One seed may not spread over the whole picture in %s steps. Try --init scatter.", f"{steps:,}")
