"""A model's uniform states over the plane of two parameters, and how stable each is."""

from collections.abc import Callable, Mapping
from typing import TypeAlias

import numpy as np

from gpurd.equations.definition import Definition, Range
from gpurd.equations.expression import ordered
from gpurd.equations.system import DERIVATIVES
from gpurd.problem.fields import Array
from gpurd.problem.linear import Linearised, growth_rates
from gpurd.problem.scheme import Scheme
from gpurd.problem.steady import first_guesses

Levels: TypeAlias = Callable[[Array], Array]
"""From places to each chemical's mean there, which settles any total that the model conserves."""

STEEPEST = 1e9
NUMBERS_AT_ONCE = 1 << 18


def distance(states: Array, others: Array) -> Array:
    return np.asarray((abs(states - others) / (1e-3 + abs(states) + abs(others))).max(axis=-1))


def _least(x: Array, y: Array) -> Array:
    """Of each column of y, between its samples too. Exact for a parabola, which two chemicals give."""
    dips, columns = np.nonzero((y[1:-1] < y[:-2]) & (y[1:-1] <= y[2:]))
    (x0, x1, x2), (y0, y1, y2) = [x[dips + n] for n in range(3)], [y[dips + n, columns] for n in range(3)]
    slope = (y1 - y0) / (x1 - x0)
    bend = ((y2 - y1) / (x2 - x1) - slope) / (x2 - x0)
    lowest, least = (x0 + x1) / 2 - slope / (2 * bend), y.min(axis=0)
    np.minimum.at(least, columns, y0 + (lowest - x0) * (slope + bend * (lowest - x1)))
    return np.asarray(least)


class Plane:
    """Places are rows of two shares, from 0 to 1, of the ranges of the two parameters. States are rows too."""

    def __init__(
        self,
        model: Definition,
        scheme: Scheme,
        numbers: Mapping[str, float],
        axes: Mapping[str, Range],
        diffusivity: float = 1,
    ) -> None:
        self._model, self._scheme, self._numbers, self._axes = model, scheme, numbers, axes
        self._diffusivity = diffusivity
        self.size = len(model.chemicals)
        self.levels: Levels = lambda places: np.zeros((len(places), self.size))
        self._probes = first_guesses(self.size, 4 * self.size + 12)[1 : 3 * self.size + 9]
        self.conserved = round(np.trace(self._conserving(np.array([[0.43, 0.59]]))[0]))
        """How many totals the reaction leaves alone."""
        self._concentrations = self._find_concentrations()
        self._wavenumbers = np.pi * np.geomspace(0.002, 1, 48 if self.size <= 2 else 96)
        """In radians per cell."""
        has_direction = any(each.op in (*DERIVATIVES, "shift") for each in ordered(model.system.rules))
        self._directions = np.array([(1, 1), (0, 1), (1, 0), (1, -1)] if has_direction else [(1, 1)])

    def values(self, places: Array) -> Array:
        lows, highs = np.array(list(self._axes.values())).T
        return np.asarray(lows + places * (highs - lows))

    def _linear(self, places: Array, states: Array) -> Linearised:
        given = zip((*self._axes, *self._model.chemicals), (*self.values(places).T, *states.T), strict=True)
        return Linearised(self._model.system, self._scheme, {**self._numbers, **dict(given)}, self._diffusivity)

    def _probed(self, places: Array, probes: Array) -> Array:
        """The rates, as [place][probe][chemical]."""
        rates = self._linear(places.repeat(len(probes), axis=0), np.tile(probes, (len(places), 1))).rates
        return np.nan_to_num(rates, posinf=0, neginf=0).reshape(len(places), len(probes), self.size)

    def _conserving(self, places: Array) -> Array:
        """Matrices that project onto the directions in which no state ever moves."""
        rates = self._probed(places, self._probes)
        rates /= abs(rates).max(axis=2, keepdims=True) + 1e-300
        _, sizes, directions = np.linalg.svd(rates, full_matrices=False)
        return np.asarray(directions.swapaxes(1, 2) @ (directions * (sizes < 1e-11)[..., None]))

    def _find_concentrations(self) -> Array:
        """Which chemicals can't be negative: by their ranges, or else as the reaction never takes them below 0."""
        corners, ranges = np.array([(0.01, 0.01), (0.01, 0.99), (0.99, 0.01), (0.99, 0.99)]), self._model.ranges
        reacts = abs(self._probed(corners, self._probes)).max(axis=(0, 1)) > 0
        chemicals = list(enumerate(self._model.chemicals))
        found = np.array([min(ranges[name]) >= 0 if name in ranges else reacts[place] for place, name in chemicals])
        for _ in chemicals:  # one that goes negative may take others with it
            probes, before = np.vstack([self._probes, np.where(found, self._probes, -self._probes)]), found.sum()
            for place in (place for place, name in chemicals if name not in ranges):
                found[place] &= (self._probed(corners, probes * (np.arange(self.size) != place))[..., place] >= 0).all()
            if found.sum() == before:
                break
        return found

    def is_possible(self, states: Array) -> Array:
        least = -1e-4 * abs(states).max(axis=1, keepdims=True) - 1e-9
        return np.asarray((states >= least)[:, self._concentrations].all(axis=1))

    def settled(self, places: Array, guesses: Array, is_near: bool = True) -> Array:
        """By Newton's method, or NaN. If the guess `is_near`, it gives up rather than wander to another state."""
        found, left = np.full(guesses.shape, np.nan), np.flatnonzero(np.isfinite(guesses).all(axis=1))
        states, last = guesses[left], np.full(len(left), np.inf)
        pull, levels = (self._conserving(places), self.levels(places)) if self.conserved else (None, guesses)
        for _ in range(12 if is_near else 40):
            if not len(left):
                break
            linear = self._linear(places[left], states)
            rates, slopes = linear.rates[..., None], linear.matrices()[0].real
            if pull is not None:  # any total will do for the reaction, so each is drawn to the run's own
                rates, slopes = rates - pull[left] @ (states - levels[left])[..., None], slopes - pull[left]
            # Next to a 0/0, the slopes are so steep that any state would seem to be settled.
            is_sound = (abs(np.linalg.det(slopes)) > 0) & (abs(slopes) < STEEPEST).all(axis=(1, 2))
            moves = np.linalg.solve(np.where(is_sound[:, None, None], slopes, np.eye(self.size)), rates)[..., 0]
            states, moved = states - moves, abs(moves).max(axis=1)
            is_sound &= (abs(states) < 1e9).all(axis=1)
            is_done = is_sound & (abs(moves) <= 1e-7 * abs(states) + 1e-11).all(axis=1)
            found[left[is_done]] = states[is_done]
            goes_on = is_sound & ~is_done & ((moved < 0.7 * last) | (not is_near))
            left, states, last = left[goes_on], states[goes_on], moved[goes_on]
        return found

    def slopes(self, places: Array, states: Array) -> Array:
        """The reaction's Jacobians. A conserved total counts as stable."""
        slopes = self._linear(places, states).matrices()[0].real
        return np.asarray(slopes - self._conserving(places) if self.conserved else slopes)

    def _in_order(self, matrices: Array) -> Array:
        rates = growth_rates(matrices).astype(complex)
        if self._model.system.jumps:
            rates = np.log(1 + self._scheme.dt * rates + 1e-300) / self._scheme.dt
        return np.asarray(np.sort(rates, axis=-1)[..., ::-1])

    def uniform_rates(self, places: Array, states: Array) -> Array:
        """Those at which uniform disturbances grow, from the fastest."""
        return self._in_order(self.slopes(places, states))

    def uniform_margin(self, places: Array, states: Array) -> Array:
        """Negative where one of them grows by more than rounding."""
        rates = self.uniform_rates(places, states)
        return np.asarray(1e-10 * abs(rates).max(axis=1) - rates[:, 0].real)

    def _waves(self, places: Array, states: Array) -> tuple[Array, Array]:
        """Each wave's matrix, and a margin that changes sign when one of its rates does."""
        waves = (self._directions[:, None] * self._wavenumbers[:, None]).reshape(-1, 2)
        matrices = self._linear(places, states).matrices(waves)
        # Determinants are far quicker than eigenvalues, but say nothing of waves that drift.
        margins = (-growth_rates(matrices).real).prod(-1) if np.iscomplexobj(matrices) else np.linalg.det(-matrices)
        if self.size > 2:  # or the many rates that only decay would make it too steep to interpolate
            margins /= np.maximum(abs(matrices).sum(-1), abs(self.slopes(places, states)).sum(-1)).prod(-1)
        sharpness = np.tile(np.sin(self._wavenumbers / 2) ** 2, len(self._directions))
        return matrices, margins / sharpness[:, None] ** self.conserved

    def wave_margin(self, places: Array, states: Array) -> Array:
        """Negative where a wave grows. NaN at a saddle, from which long waves grow whatever diffusion does."""
        margins, sharpness = np.full(len(states), np.nan), np.sin(self._wavenumbers / 2) ** 2
        slopes = self.slopes(places, states)
        wanted = np.flatnonzero(np.linalg.det(-slopes) > 0)
        if self.size > 2:  # where the determinant misses a saddle with two ways down
            rates = self._in_order(slopes[wanted])
            wanted = wanted[(rates[:, 0].real <= abs(rates[:, 0].imag)) | (rates[:, -1].real > 0)]
        count = max(1, NUMBERS_AT_ONCE // (len(self._wavenumbers) * self.size**2))
        for part in (wanted[first : first + count] for first in range(0, len(wanted), count)):
            by_direction = np.split(self._waves(places[part], states[part])[1], len(self._directions))
            margins[part] = np.min([_least(sharpness, each) for each in by_direction], axis=0)
        return margins

    def wave_rates(self, places: Array, states: Array) -> Array:
        """Those of the wave with the least margin, from the fastest."""
        matrices, margins = self._waves(places, states)
        return self._in_order(matrices[margins.argmin(axis=0), np.arange(len(states))])
