"""The two models."""

import logging
import math
from abc import ABC, abstractmethod

import numpy as np

from gpurd import signals
from gpurd.dla.cluster import Cluster
from gpurd.dla.lattice import Nutrient, inner_loops, nutrient_around
from gpurd.dla.options import GrowthOptions
from gpurd.problem.fields import Array

CLEARANCE = 24
"""How far around the cluster its distance is known, in cells. It bounds a walker's jumps there."""
MOVES_PER_CALL = 1_000_000

log = logging.getLogger("gpurd")


class Growth(ABC):
    def __init__(self, options: GrowthOptions) -> None:
        self.options, self.is_radial = options, options.origin == "centre"
        self.shape = height, width = options.size.height, options.size.width
        self.origin = height // 2 if self.is_radial else height - 1, width // 2
        self.age = np.full(self.shape, -1, np.int32)
        self.cells, self.reach = 0, 0.0
        self._call = inner_loops(options.backend)

    @property
    def has_room(self) -> bool:
        """Growth ends just short of the source."""
        return self.reach < ((min(self.shape) - 1) // 2 if self.is_radial else self.shape[0] - 1) - 2

    def grow(self, total: int) -> None:
        """Until that many cells have joined the seed, or there is no room."""
        while self.cells <= total and self.has_room:
            self._join(*divmod(self._choose(), self.shape[1]))

    def _join(self, y: int, x: int) -> None:
        self.age[y, x], self.cells = self.cells, self.cells + 1
        self.reach = max(self.reach, math.hypot(y - self.origin[0], (x - self.origin[1]) * self.is_radial))

    @abstractmethod
    def _choose(self) -> int:
        """The flat index of the next cell."""

    @abstractmethod
    def nutrient(self) -> Array: ...

    def cluster(self) -> Cluster:
        return Cluster(self.age.copy(), self.nutrient())


class LaplacianGrowth(Growth):
    def __init__(self, options: GrowthOptions, eta: float) -> None:
        super().__init__(options)
        self._eta, self._random = eta, np.random.default_rng(options.seed)
        self._nutrient = Nutrient(self.shape, self.is_radial, self._call, options.omega)
        self._beside = np.zeros(self.shape, bool)
        self._has_warned = False
        self._join(*self.origin)

    def _join(self, y: int, x: int) -> None:
        super()._join(y, x)
        self._nutrient.absorb((y, x))
        height, width = self.shape
        for near in ((y - 1, x), (min(y + 1, height - 1), x), (y, x - 1), (y, (x + 1) % width), (y, x)):
            self._beside[near] = self._nutrient.turns[near]

    def nutrient(self) -> Array:
        if not self._nutrient.solve() and not self._has_warned:
            log.warning("The nutrient converges slowly with this omega, so growth follows a rough solution.")
            self._has_warned = True
        # Over-relaxation can undershoot, and a negative number has no fractional power.
        return np.asarray(np.maximum(self._nutrient.values, 0))

    def _choose(self) -> int:
        candidates = np.flatnonzero(self._beside)
        levels = self.nutrient().flat[candidates] if self._eta else np.ones(len(candidates))
        # Relative to the highest, so that a large η can't underflow them all.
        weights = (levels / levels.max()) ** self._eta if levels.max() > 0 else np.ones(len(candidates))
        totals = np.cumsum(weights)
        return int(candidates[np.searchsorted(totals, self._random.random() * totals[-1], side="right")])


class WalkerGrowth(Growth):
    def __init__(self, options: GrowthOptions, stick: float) -> None:
        super().__init__(options)
        self._stick, self._random = stick, np.random.SeedSequence(options.seed).generate_state(1, np.uint64)
        self._walker = np.zeros(3, np.int64)
        self._clearance = np.full(self.shape, CLEARANCE**2, np.uint16)
        offsets = np.arange(-CLEARANCE, CLEARANCE + 1)
        self._stamp = (offsets[:, None] ** 2 + offsets**2).astype(np.uint16)
        self._join(*self.origin)

    def _join(self, y: int, x: int) -> None:
        super()._join(y, x)
        height, width = self.shape
        top, bottom = max(0, y - CLEARANCE), min(height, y + CLEARANCE + 1)
        for image in (x,) if self.is_radial else (x - width, x, x + width):
            left, right = max(0, image - CLEARANCE), min(width, image + CLEARANCE + 1)
            if left < right:
                near = self._clearance[top:bottom, left:right]
                stamp = self._stamp[top - y + CLEARANCE :, left - image + CLEARANCE :]
                np.minimum(near, stamp[: bottom - top, : right - left], out=near)

    def _choose(self) -> int:
        rules = int(self.is_radial), self.reach, self._stick, float(self.options.bias)
        while True:
            cell = self._call("walk", self._clearance, *self.shape, *rules, self._random, self._walker, MOVES_PER_CALL)
            if cell >= 0:
                return cell
            signals.check()

    def nutrient(self) -> Array:
        return nutrient_around(self.age >= 0, self.is_radial, self._call)
