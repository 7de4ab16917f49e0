"""Finds where rays meet a solid: in kernels/cpu_rays.c if there is a compiler, and else likewise in numpy.

Points and directions are float32 `[axis, ray]`, in voxels from the outer corner of the first.
"""

from contextlib import suppress

import numpy as np

from gpurd.backends.cpu.compiler import Library
from gpurd.errors import BackendUnavailable
from gpurd.outputs.pictures.volumes.voxels import LEVEL
from gpurd.problem.fields import Array

BRICK, MOST_CLEARANCE = 4, 12
"""Empty space is skipped by bricks of this many voxels a side, and up to that many at once."""
NEAR, REFINEMENTS = 64, 3
"""A ray takes half steps where the voxels are above this, and whole ones elsewhere."""


def _library() -> Library | None:
    with suppress(BackendUnavailable):
        return Library("cpu_rays.c", {"BRICK": BRICK, "NEAR": NEAR, "REFINEMENTS": REFINEMENTS})
    return None


def _counts(voxels: Array) -> Array:
    """Of those above the level in each brick."""
    counts = np.zeros((-(-len(voxels) // BRICK), *voxels.shape[1:]), np.uint8)
    for place, layer in enumerate(voxels):
        counts[place // BRICK] += (layer > int(LEVEL)).view(np.uint8)
    for axis in (1, 2):
        fine = np.moveaxis(counts, axis, 0)
        total = fine[::BRICK].copy("K")
        for more in (fine[offset::BRICK] for offset in range(1, BRICK)):
            total[: len(more)] += more
        counts = np.moveaxis(total, 0, axis)
    return np.ascontiguousarray(counts)


def _clearances(is_filled: Array) -> Array:
    """How many bricks away the nearest filled one is, along its furthest axis."""
    near, clearances = is_filled.copy(), np.zeros(is_filled.shape, np.uint8)
    for _ in range(MOST_CLEARANCE):
        clearances += ~near
        for axis in range(3):
            along = np.moveaxis(near, axis, 0)
            along[1:] |= along[:-1].copy("K")
            along[:-1] |= along[1:].copy("K")
    return clearances


def _interpolated(voxels: Array, points: Array) -> Array:
    last = np.array(voxels.shape, np.int32)[:, None] - 1
    places = np.clip(points - np.float32(0.5), 0, last.astype(np.float32))
    lows = places.astype(np.int32)
    strides, flat = np.array(voxels.strides, np.int32)[:, None], voxels.ravel()
    shares, steps = places - lows.astype(np.float32), (lows < last) * strides

    def along(axis: int, first: Array) -> Array:
        if axis == 3:
            return flat.take(first).astype(np.float32)
        low = along(axis + 1, first)
        return np.asarray(low + shares[axis] * (along(axis + 1, first + steps[axis]) - low))

    return along(0, (lows * strides).sum(0))


class Solid:
    """All that is above `LEVEL` in the voxels, and in the wall if there is one."""

    def __init__(self, voxels: Array, wall: Array | None = None) -> None:
        self.voxels, self.wall, self._library = voxels, wall, _library()
        self.counts = _counts(voxels) if wall is None else np.minimum(_counts(voxels), _counts(wall))
        self.clearances = _clearances(self.counts > 0)

    def sample(self, voxels: Array, points: Array) -> Array:
        """Any bytes, between their centres."""
        if not self._library:
            return _interpolated(voxels, points)
        values = np.empty(points.shape[1], np.float32)
        self._library.call("sample", voxels, *voxels.shape, np.ascontiguousarray(points, "f4"), len(values), values)
        return values

    def hits(self, eye: Array, rays: Array, starts: Array, ends: Array) -> Array:
        """The first distance along each ray, from its start to its end, that is in the solid; or else infinity."""
        eye, rays, starts, ends = (np.ascontiguousarray(each, np.float32) for each in (eye, rays, starts, ends))
        if not self._library:
            return self._marched(eye[:, None], rays, starts, ends)
        found, wall = np.empty_like(starts), self.voxels if self.wall is None else self.wall
        solid = self.voxels, wall, self.clearances, *self.voxels.shape
        self._library.call("march", *solid, eye, rays, starts, ends, len(found), found)
        return found

    def _excess(self, points: Array) -> Array:
        values = _interpolated(self.voxels, points)
        return (values if self.wall is None else np.minimum(values, _interpolated(self.wall, points))) - LEVEL

    def _marched(self, eye: Array, rays: Array, starts: Array, ends: Array) -> Array:
        last = np.array(self.clearances.shape)[:, None] - 1
        before, now, is_hit = starts.copy(), starts.copy(), np.zeros(len(starts), bool)
        going = np.flatnonzero(starts < ends)
        while len(going):
            points = eye + rays[:, going] * now[going]
            clearances = self.clearances[tuple(np.clip((points / BRICK).astype(int), 0, last))]
            excess, is_near = np.full(len(going), -LEVEL, np.float32), clearances < 2
            excess[is_near] = self._excess(points[:, is_near])
            steps = np.where(is_near, np.where(excess > NEAR - LEVEL, 0.5, 1), (clearances - 1.0) * BRICK - 0.5)
            is_hit[going] = excess > 0
            goes_on = (excess <= 0) & (now[going] < ends[going])
            going = going[goes_on]
            before[going], now[going] = now[going], np.minimum(now[going] + steps[goes_on], ends[going])
        crossing = np.flatnonzero(is_hit & (now > starts))
        rays, out, in_ = rays[:, crossing], before[crossing], now[crossing]
        below, above = self._excess(eye + rays * out), self._excess(eye + rays * in_)
        for _ in range(REFINEMENTS):
            now[crossing] = middle = out + (in_ - out) * below / (below - above)
            is_in = (excess := self._excess(eye + rays * middle)) > 0
            out, below = np.where(is_in, out, middle), np.where(is_in, below, excess)
            in_, above = np.where(is_in, middle, in_), np.where(is_in, excess, above)
        return np.where(is_hit, now, np.float32("inf"))
