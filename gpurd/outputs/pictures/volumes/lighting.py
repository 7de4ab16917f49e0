"""What each ray sees of a solid in its box: the surface, or a flat cap where the box or a cut goes through it."""

from typing import NamedTuple

import numpy as np

from gpurd.outputs.pictures.volumes.camera import Camera
from gpurd.outputs.pictures.volumes.rays import Solid, pooled
from gpurd.outputs.pictures.volumes.voxels import LEVEL
from gpurd.problem.fields import Array

KEY_LIGHT = (-0.3, 0.66, 0.69)
"""A unit vector: to the right of the picture, up it, and towards the viewer."""
AMBIENT, HEADLIGHT, KEY, GLOSS, RIM, HAZE = 0.4, 0.42, 0.85, 0.35, 0.12, 0.4
DARKEST = 0.006
"""Even black gives back so much light, and shows its shape."""
OCCLUSION, SHADOW = 2.0, 1.7
BRICK = 4
"""Shade is cast by how full each cube of this many voxels a side is."""
SHADOW_REACHES = (1.2, 2.2, 3.8, 6.5)
"""In bricks towards the light."""
FAINT_SLOPE = 6
"""In bytes a voxel. Below it, rounding would show in the normals, so they are taken over a longer way."""


class Box(NamedTuple):
    """Two corners, in voxels."""

    low: Array
    high: Array

    def crossings(self, eye: Array, rays: Array) -> tuple[Array, Array]:
        """The distances at which rays come between each axis's two faces, and leave them."""
        inverse = 1 / np.where(rays == 0, np.float32(1e-20), rays)
        low, high = ((corner - eye).astype(np.float32)[:, None] * inverse for corner in self)
        return np.minimum(low, high), np.maximum(low, high)


def _dot(first: Array, second: Array) -> Array:
    return np.asarray(first[0] * second[0] + first[1] * second[1] + first[2] * second[2])


def _fullness(solid: Solid) -> Array:
    """Of each brick, as a byte."""
    counts = np.zeros((-(-len(solid.voxels) // BRICK), *solid.voxels.shape[1:]), np.uint8)
    for place, layers in enumerate(zip(*solid.parts, strict=True)):
        counts[place // BRICK] += (np.minimum(layers[0], layers[-1]) > int(LEVEL)).view(np.uint8)
    return (pooled(counts, np.add, BRICK, BRICK, (1, 2)).astype(np.uint16) * 255 // BRICK**3).astype(np.uint8)


def _blurred(bricks: Array) -> Array:
    total = bricks.astype(np.uint16)
    for axis in range(3):
        along = np.moveaxis(total, axis, 0)
        before = along.copy("K")
        along[1:] += before[:-1]
        along[:-1] += before[1:]
    return (total // 27).astype(np.uint8)


class Scene:
    def __init__(self, solid: Solid, box: Box, cut: Box | None, camera: Camera, colours: Array) -> None:
        """`colours` has red, green and blue for each byte."""
        self._solid, self._box, self._cut, self.camera = solid, box, cut, camera
        self._albedos = np.ascontiguousarray(DARKEST + (colours.T / np.float32(255)) ** 2, np.float32)
        self._light = (np.array(KEY_LIGHT) @ camera.axes).astype(np.float32)[:, None]
        filled = _fullness(solid)
        if cut:
            filled[tuple(slice(max(0, round(low / BRICK)), round(high / BRICK)) for low, high in np.transpose(cut))] = 0
        self._filled = np.pad(filled, 2)
        self._crowded = _blurred(self._filled)

    def _first(self, rays: Array, clear: Array | float) -> tuple[Array, Array]:
        """How far each ray goes, and the axis that its cap lies across, or else -1."""
        eye = self.camera.eye
        entries, exits = self._box.crossings(eye, rays)
        starts, ends = entries.max(0), exits.min(0)
        cut_in, cut_outs = ends, exits
        if self._cut:
            cut_ins, cut_outs = self._cut.crossings(eye, rays)
            cut_in, cut_out = cut_ins.max(0), cut_outs.min(0)
            cut_in = np.where((cut_in < cut_out) & (cut_out > starts), np.minimum(cut_in, ends), ends)
        found, faces = self._solid.hits(eye, rays, np.maximum(starts, clear), cut_in), np.full(len(starts), -1, np.int8)
        for axis in range(3):
            faces[found == entries[axis]] = axis
        if self._cut:
            goes_on = np.isinf(found) & (cut_in < ends)
            beyond = self._solid.hits(eye, rays, np.maximum(cut_out, clear), np.where(goes_on, ends, 0))
            for axis in range(3):
                faces[beyond == cut_outs[axis]] = axis
            found = np.minimum(found, beyond)
        return found, faces

    def _slopes(self, voxels: Array, points: Array, reach: float) -> Array:
        """Downhill, in bytes a voxel."""
        slopes, moved = np.empty_like(points), points.copy()
        for axis in range(3):
            moved[axis] -= reach
            slopes[axis] = self._solid.sample(voxels, moved)
            moved[axis] += 2 * reach
            slopes[axis] -= self._solid.sample(voxels, moved)
            moved[axis] = points[axis]
        return slopes / (2 * reach)

    def _normals(self, points: Array, values: Array, rays: Array, faces: Array) -> Array:
        solid, normals = self._solid, self._slopes(self._solid.voxels, points, 0.8)
        faint = np.flatnonzero((_dot(normals, normals) < FAINT_SLOPE**2) & (faces < 0))
        normals[:, faint] += 4 * self._slopes(solid.voxels, points[:, faint], 3)
        if solid.wall is not None:
            walled = np.flatnonzero(solid.sample(solid.wall, points) < values)
            normals[:, walled] = self._slopes(solid.wall, points[:, walled], 2)
        for axis in range(3):
            normals[axis] = np.where(faces < 0, normals[axis], (faces == axis) * -rays[axis])
        return np.asarray(normals / (np.sqrt(_dot(normals, normals)) + np.float32(1e-20)))

    def _openness(self, points: Array, normals: Array) -> tuple[Array, Array]:
        """How much of the sky, and of the key light, gets past the rest of the solid."""
        sample, bricks = self._solid.sample, points / BRICK + 2
        around = sample(self._filled, bricks + normals) + 2 * sample(self._crowded, bricks + 2 * normals)
        bricks += 0.7 * normals
        in_way = sum(sample(self._filled, bricks + reach * self._light) for reach in SHADOW_REACHES)
        return np.exp(around * np.float32(-OCCLUSION / 255)), np.exp(in_way * np.float32(-SHADOW / 255))

    def _lit(self, rays: Array, distances: Array, faces: Array) -> Array:
        """Rows of red, green and blue, from 0 to 255."""
        points = self.camera.eye.astype(np.float32)[:, None] + rays * distances
        values = self._solid.sample(self._solid.voxels, points)
        normals = self._normals(points, values, rays, faces)
        sky, sun = self._openness(points, normals)
        facing, sunward = np.clip(-_dot(normals, rays), 0, 1), np.maximum(_dot(normals, self._light), 0)
        halfway = self._light - rays
        glint = np.maximum(_dot(normals, halfway), 0.3) / np.sqrt(_dot(halfway, halfway))
        for _ in range(5):
            glint *= glint
        diagonal = float(np.linalg.norm(self._box.high))
        nearest = float(np.linalg.norm(self.camera.eye - self._box.high / 2)) - diagonal / 2
        haze = 1 - HAZE * ((distances - nearest) / diagonal)
        diffuse = ((AMBIENT + HEADLIGHT * facing) * sky + KEY * sunward * sun) * haze
        shine = (GLOSS * glint * sun + RIM * (1 - facing) ** 2 * sky) * haze * (faces < 0)
        colours = self._albedos.take((values + 0.5).astype(np.uint8), axis=1) * diffuse + shine
        return np.asarray(255 * np.sqrt(colours / colours.max(0, initial=1)))  # too bright a colour keeps its hue

    def seen(self, x: Array, y: Array, clear: Array | float = 0) -> tuple[Array, Array]:
        """At those places in the picture: rows of red, green, blue and opacity, 0 where nothing is; and distances.

        The way is known to be `clear` that far from the eye.
        """
        rays = self.camera.rays(x, y)
        distances, faces = self._first(rays, clear)
        hit, colours = np.flatnonzero(np.isfinite(distances)), np.zeros((4, len(distances)), np.uint8)
        lit = self._lit(rays.take(hit, axis=1), distances[hit], faces[hit])
        for channel, levels in zip(colours, [*lit.astype(np.uint8), 255], strict=True):
            channel[hit] = levels
        return colours, distances
