"""The uniform states that a model's reaction leaves alone."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gpurd.equations.system import System
from gpurd.problem.fields import Array
from gpurd.problem.linear import Linearised
from gpurd.problem.noise import uniform
from gpurd.problem.scheme import Scheme

ROUNDS = 60
GUESSES = 96


def settled(system: System, scheme: Scheme, parameters: Mapping[str, Any], guesses: Array) -> Array:
    """Newton's method from each guess, as [guess][chemical]. NaN where it finds nothing."""
    states, is_found = guesses.astype(float), np.zeros(len(guesses), bool)
    for _ in range(ROUNDS):
        linear = Linearised(system, scheme, {**parameters, **dict(zip(system.chemicals, states.T, strict=True))})
        rates, slopes = linear.rates, linear.matrices()[0].real
        is_sound = (
            np.isfinite(rates).all(axis=1) & np.isfinite(slopes).all(axis=(1, 2)) & (abs(states) < 1e9).all(axis=1)
        )
        rates, slopes = np.where(is_sound[:, None], rates, 0), np.where(is_sound[:, None, None], slopes, 0)
        # Where a total is conserved the slopes are singular, and any nearest steady state will do.
        moves = (np.linalg.pinv(slopes, 1e-12) @ rates[..., None])[..., 0]
        sizes = 1 + abs(states).max(axis=1)
        is_still = abs(moves).max(axis=1) <= 1e-10 * sizes
        is_found = is_sound & is_still & (abs(rates).max(axis=1) <= 1e-8 * sizes * abs(slopes).max(axis=(1, 2)))
        if (is_still | ~is_sound).all():
            break
        states = np.where(is_sound[:, None], states - moves, np.nan)
    return np.where(is_found[:, None], states, np.nan)


def first_guesses(chemicals: int, count: int = GUESSES) -> Array:
    """Zero, and then sizes from 0.01 to 30. The last quarter may be negative."""
    dice = [uniform(key, np.arange(count), np.arange(chemicals)).astype(float) for key in (1 << 20, 2 << 20)]
    guesses = 0.01 * 3000 ** dice[0]
    guesses[3 * count // 4 :] *= np.sign(dice[1][3 * count // 4 :] - 0.6)
    guesses[0] = 0
    return np.asarray(guesses)


def steady_states(system: System, scheme: Scheme, parameters: Mapping[str, float]) -> Array:
    """All that were found, each once, as [state][chemical]."""
    states = settled(system, scheme, parameters, first_guesses(len(system.chemicals)))
    states = states[np.isfinite(states).all(axis=1)]
    states[abs(states) < 1e-9] = 0
    return np.asarray(states[np.sort(np.unique(states.round(6), axis=0, return_index=True)[1])])
