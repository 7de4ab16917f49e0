"""A grown cluster, its dimension and its picture."""

from dataclasses import dataclass

import numpy as np

from gpurd.outputs.pictures.look import enlarged, palette
from gpurd.problem.fields import Array
from gpurd.problem.paint import indices

LEAST_CELLS = 30
DEEP, RICH = np.array([8, 10, 20]), np.array([52, 74, 110])


@dataclass(frozen=True)
class Cluster:
    age: Array
    """By `[row, column]`: the order in which each cell joined, from 0 for the seed, and −1 where empty."""
    nutrient: Array

    @property
    def cells(self) -> int:
        return int(self.age.max()) + 1

    @property
    def dimension(self) -> float:
        """D in cells ∝ (radius of gyration)^D, fitted over the growth. NaN for a cluster too small to tell."""
        if self.cells < LEAST_CELLS:
            return float("nan")
        places = np.argwhere(self.age >= 0)[np.argsort(self.age[self.age >= 0])].astype(np.float64)
        counts = np.geomspace(max(10, self.cells / 50), self.cells, 40).astype(int)
        means, squares = (np.cumsum(places**power, axis=0)[counts - 1] / counts[:, None] for power in (1, 2))
        radii = np.sqrt((squares - means**2).sum(axis=1))
        return float(1 / np.polyfit(np.log(counts), np.log(radii), 1)[0])

    def picture(self, scale: int = 1, cmap: str = "plasma", oldest: int | None = None) -> Array:
        """RGB: the cluster by age, over the nutrient. `oldest` is the age at the colour map's end."""
        pixels = (DEEP + np.clip(self.nutrient, 0, 1)[..., None] * (RICH - DEEP)).astype(np.uint8)
        inside = self.age >= 0
        # The darkest quarter of a colour map would be lost against the nutrient.
        pixels[inside] = palette(cmap)[indices(0.25 + 0.75 * np.minimum(self.age[inside] / (oldest or self.cells), 1))]
        return enlarged(pixels, scale)
