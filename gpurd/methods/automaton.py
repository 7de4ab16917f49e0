"""A discrete automaton: an Euler step, then rounding up or down at random, in proportion to the remainder."""

import numpy as np

from gpurd.problem.fields import Array
from gpurd.problem.noise import key_of, random_bits
from gpurd.problem.scheme import Scheme


def level_values(scheme: Scheme) -> Array:
    """The concentration that each level stands for."""
    return np.linspace(0, 1, scheme.levels).astype(scheme.dtype)


def step_key(scheme: Scheme, step: int) -> int:
    return key_of(scheme.seed, step)


def _round(field: Array, chance: Array | float, scheme: Scheme) -> Array:
    top = scheme.levels - 1
    return np.asarray(level_values(scheme)[np.clip(field * top + chance, 0, top).astype(np.intp)])


def nearest_levels(field: Array, scheme: Scheme) -> Array:
    return _round(field, 0.5, scheme)


def round_at_random(field: Array, which: int, step: int, scheme: Scheme) -> Array:
    """u (`which` = 0) and v (1) each take 16 of a cell's 32 random bits."""
    bits = random_bits(step_key(scheme, step), np.arange(field.shape[0]), np.arange(field.shape[1]))
    dice = (bits >> 16 * which) & 0xFFFF
    return _round(field, (dice.astype(scheme.dtype) + 0.5) / 65536, scheme)
