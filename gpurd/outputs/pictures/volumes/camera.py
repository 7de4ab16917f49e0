"""Where a volume is seen from. Points are arrays `[axis, point]`, in cells along layers, rows and columns."""

from typing import NamedTuple

import numpy as np

from gpurd.outputs.pictures.volumes.words import View
from gpurd.problem.fields import Array, Shape, Sides

DISTANCE = 2.4
"""From the middle of the box, in its diagonals."""
CORNERS = np.indices((2, 2, 2)).reshape(3, 8)
EDGES = [(first, first + bit) for first in range(8) for bit in (4, 2, 1) if not first & bit]
"""Pairs of corners."""


def _axes(view: View) -> Array:
    """Rows of unit vectors: to the right of the picture, up it, and towards the viewer."""
    round_, up = np.radians([view.azimuth % 360, view.elevation])
    right = np.array([-np.sin(round_), 0, np.cos(round_)])
    level = np.array([np.cos(round_), 0, np.sin(round_)])
    sky = np.array([0, -1, 0])
    return np.array([right, sky * np.cos(up) - level * np.sin(up), level * np.cos(up) + sky * np.sin(up)])


class Camera(NamedTuple):
    eye: Array
    axes: Array
    focal: float
    """In pixels."""
    centre: tuple[float, float]
    """The x and y of the box's middle in the picture."""

    @classmethod
    def at(cls, sides: Sides, view: View, focal: float = 1, centre: tuple[float, float] = (0, 0)) -> "Camera":
        axes = _axes(view)
        return cls(np.divide(sides, 2) + DISTANCE * np.linalg.norm(sides) * axes[2], axes, focal, centre)

    @classmethod
    def fitted(cls, sides: Sides, view: View, picture: Shape, margin: float, may_turn: bool) -> "Camera":
        """The box fills the picture, but for that share of its shorter side all round."""
        azimuths = range(0, 360, 5) if may_turn else [view.azimuth]
        corners = CORNERS * np.array(sides)[:, None]
        seen = np.hstack([cls.at(sides, View(each, view.elevation)).project(corners)[:2] for each in azimuths])
        size, low, high = np.array(picture[::-1]), seen.min(1), seen.max(1)
        focal = float(((size - 2 * margin * size.min()) / (high - low)).min())
        return cls.at(sides, view, focal, tuple((size - focal * (low + high)) / 2))

    def project(self, points: Array) -> Array:
        """Rows of x and y in the picture, and the distance from the eye."""
        right, up, near = offsets = self.axes @ (points - self.eye[:, None])
        x, y = self.centre[0] - self.focal * right / near, self.centre[1] + self.focal * up / near
        return np.array([x, y, np.linalg.norm(offsets, axis=0)])

    def rays(self, x: Array, y: Array) -> Array:
        """Unit vectors from the eye through those places in the picture."""
        right, up = ((each / self.focal).astype(np.float32) for each in (x - self.centre[0], self.centre[1] - y))
        length = np.sqrt(right * right + up * up + 1)
        return np.array([(right * a + up * b - c) / length for a, b, c in self.axes.T.astype(np.float32)])
