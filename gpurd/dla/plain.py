"""The loops of kernels/dla.c for a machine with no compiler, with the same arguments and results."""

import math
from collections.abc import Iterator

import numpy as np

from gpurd.problem.fields import Array

MASK = 2**64 - 1
RED, BLACK, SEAM = 1, 2, 2


def relax(
    nutrient: Array,
    spare: Array,
    turns: Array,
    height: int,
    width: int,
    omega: float,
    tolerance: float,
    most_sweeps: int,
) -> int:
    # On an odd width, the first and last columns are neighbours of one colour, so the last goes after.
    is_late = np.arange(width) == width - 1
    is_colour = [(turns == colour) | (turns == colour + SEAM) for colour in (RED, BLACK)]
    groups = [np.nonzero(cells & (is_late == late)) for cells in is_colour for late in (False, True)]
    for _ in range(most_sweeps):
        worst = 0.0
        for y, x in groups:
            around = (nutrient[y - 1, x] + nutrient[y + 1, x]) + (nutrient[y, (x + 1) % width] + nutrient[y, x - 1])
            residual = 0.25 * around - nutrient[y, x]
            nutrient[y, x] += omega * residual
            worst = max(worst, abs(residual).max(initial=0))
        if worst < tolerance:
            return True
    return False


def _draws(random: Array) -> Iterator[float]:
    while True:
        random[0] = z = (int(random[0]) + 0x9E3779B97F4A7C15) & MASK
        z = ((z ^ (z >> 30)) * 0xBF58476D1CE4E5B9) & MASK
        z = ((z ^ (z >> 27)) * 0x94D049BB133111EB) & MASK
        yield ((z ^ (z >> 31)) >> 11) * 2.0**-53


def _on_circle(radius: float, turn: float) -> tuple[int, int]:
    return math.floor(radius * math.sin(2 * math.pi * turn) + 0.5), math.floor(
        radius * math.cos(2 * math.pi * turn) + 0.5
    )


def walk(
    clearance: Array,
    height: int,
    width: int,
    is_radial: int,
    reach: float,
    stick: float,
    bias: float,
    random: Array,
    place: Array,
    most_moves: int,
) -> int:
    def from_centre(y: int, x: int) -> float:
        return math.hypot(y - height // 2, x - width // 2)

    def clearance_at(y: int, x: int) -> float:
        beyond = max(0.0, (from_centre(y, x) if is_radial else height - 1 - y) - reach)
        return max(beyond * beyond, int(clearance[y, x]) if 0 <= y < height and 0 <= x < width else 2)

    draws, escape = _draws(random), 2 * reach + 20 if bias else 50 * reach + 100
    y, x, is_released = map(int, place)
    for _ in range(most_moves):
        if not is_released or (is_radial and from_centre(y, x) > escape):
            where, is_released = next(draws), True
            down, right = _on_circle(reach + 4, where)
            y, x = (height // 2 + down, width // 2 + right) if is_radial else (0, int(where * width))
        room = clearance_at(y, x)
        if room == 1 and next(draws) < stick:
            place[2] = False
            return y * width + x
        where = next(draws)
        if room >= 25 and not bias:
            down, right = _on_circle(math.sqrt(room) - 2, where)
        elif where < 0.5:
            down, right = 0, -1 if where < 0.25 else 1
        else:
            down, right = 1 if where < 0.75 + bias / 4 else -1, 0
        to_y, to_x = y + down, x + right
        if not is_radial:
            to_y, to_x = min(to_y % (2 * height), (-1 - to_y) % (2 * height)), to_x % width
        if clearance_at(to_y, to_x) > 0:
            y, x = to_y, to_x
    place[:] = y, x, True
    return -1
