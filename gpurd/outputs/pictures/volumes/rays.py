"""Finds where rays meet a solid: in kernels/cpu_rays.c if there is a compiler, and else likewise in numpy.

Points and directions are float32 `[axis, ray]`, in voxels from the outer corner of the first.
"""

from contextlib import suppress

import numpy as np

from gpurd.backends.cpu.compiler import Library
from gpurd.errors import BackendUnavailable
from gpurd.outputs.pictures.volumes.voxels import LEVEL
from gpurd.problem.fields import Array

BRICK, MOST_CLEARANCE = 2, 8
"""Empty space is skipped by bricks of this many voxels a side, and up to that many at once."""
STEP, REFINEMENTS = 0.6, 2
"""In voxels: short enough to meet a single one."""


def _library() -> Library | None:
    with suppress(BackendUnavailable):
        return Library("cpu_rays.c", {"BRICK": BRICK, "REFINEMENTS": REFINEMENTS})
    return None


def pooled(values: Array, combine: np.ufunc, size: int, reach: int, axes: tuple[int, ...] = (0, 1, 2)) -> Array:
    """From every `size`-th place along each axis, `reach` values combined."""
    for axis in axes:
        fine = np.moveaxis(values, axis, 0)
        total = fine[::size].copy("K")
        for more in (fine[offset::size] for offset in range(1, reach)):
            combine(total[: len(more)], more, out=total[: len(more)])
        values = np.moveaxis(total, 0, axis)
    return np.ascontiguousarray(values)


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
        self.parts = [voxels] if wall is None else [voxels, wall]
        # A brick runs from one voxel's centre to another's, so it shares its faces with its neighbours.
        filled = [pooled(each, np.maximum, BRICK, BRICK + 1) > int(LEVEL) for each in self.parts]
        self.clearances = _clearances(filled[0] & filled[-1])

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

    def _free_ways(self, points: Array, rays: Array) -> Array:
        """To the wall of the empty bricks around each point; or 0 in a filled one."""
        places, last = (points - 0.5) / BRICK, np.array(self.clearances.shape)[:, None] - 1
        bricks = np.clip(places.astype(int), 0, last)
        clearances, rays = self.clearances[tuple(bricks)].astype(int), rays + np.float32(1e-20)
        ways = (bricks + np.where(rays > 0, clearances, 1 - clearances) - places) * BRICK / rays
        return np.asarray(np.maximum(ways.min(0) + 0.01, STEP) * (clearances > 0), np.float32)

    def _marched(self, eye: Array, rays: Array, starts: Array, ends: Array) -> Array:
        before, now, is_hit = starts.copy(), starts.copy(), np.zeros(len(starts), bool)
        going = np.flatnonzero(starts < ends)
        while len(going):
            these = rays.take(going, axis=1)
            points = eye + these * now[going]
            ways = self._free_ways(points, these)
            now[going] += ways
            near, excess = going[ways == 0], self._excess(points[:, ways == 0])
            is_hit[near] = excess > 0
            going = going[~is_hit[going] & (now[going] < ends[going])]
            near = near[excess <= 0]
            before[near], now[near] = now[near], np.minimum(now[near] + STEP, ends[near])
        crossing = np.flatnonzero(is_hit & (now > starts))
        rays, out, in_ = rays[:, crossing], np.maximum(before, now - 1)[crossing], now[crossing]
        below, above = self._excess(eye + rays * out), self._excess(eye + rays * in_)
        for _ in range(REFINEMENTS):
            now[crossing] = middle = out + (in_ - out) * below / (below - above)
            is_in = (excess := self._excess(eye + rays * middle)) > 0
            out, below = np.where(is_in, out, middle), np.where(is_in, below, excess)
            in_, above = np.where(is_in, middle, in_), np.where(is_in, excess, above)
        return np.where(is_hit, now, np.float32("inf"))
