"""A grown cluster, its dimension and its picture."""

import io
from dataclasses import dataclass

import numpy as np

from gpurd.dla import drawing
from gpurd.outputs.pictures.figure import Layout
from gpurd.outputs.pictures.look import MAX_SCALE, enlarged
from gpurd.problem.fields import Array

LEAST_CELLS = 30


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
        pixels = drawing.nutrient_colours(self.nutrient)
        inside = self.age >= 0
        pixels[inside] = drawing.age_colours(cmap, self.age[inside] / (oldest or self.cells))
        return enlarged(pixels, scale)

    def __str__(self) -> str:
        dimension = self.dimension
        return f"{self.cells:,} cells, " + (
            "too few for a dimension" if np.isnan(dimension) else f"dimension {dimension:.2f}"
        )

    def _repr_png_(self) -> bytes:
        """How a notebook shows it."""
        (rows, columns), file = self.age.shape, io.BytesIO()
        scale = min(MAX_SCALE, max(1, drawing.PICTURE_SIDE // max(rows, columns)))
        figure = drawing.keyed(Layout((rows * scale, columns * scale), title=str(self)), "plasma", self.cells)
        drawing.write(file, figure, self.picture())
        return file.getvalue()
