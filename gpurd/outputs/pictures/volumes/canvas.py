"""A scene as pixels: a ray through each, more along edges, the lines of the box, and the ground behind."""

from collections.abc import Iterable
from functools import partial

import numpy as np

from gpurd.backends import pipeline
from gpurd.outputs.pictures.palettes import Colour
from gpurd.outputs.pictures.volumes.camera import CORNERS, EDGES
from gpurd.outputs.pictures.volumes.lighting import Box, Scene
from gpurd.problem.fields import Array, Shape

RAYS_AT_ONCE = 1 << 15
EDGE_CONTRAST = 40
MIDDLE = np.array([(0.5, 0.5)], np.float32)
MORE_RAYS = np.array([(0.17, 0.8), (0.83, 0.2)], np.float32)
"""Places in a pixel, besides its middle."""
LINE_PIXELS = 700
"""Lines are a pixel wider for each so many along the picture's shorter side."""


def _chunks(count: int) -> Iterable[slice]:
    return (slice(first, first + RAYS_AT_ONCE) for first in range(0, count, RAYS_AT_ONCE))


class Canvas:
    """Only the rectangle that the box covers is kept, as planes of colour weighted by opacity."""

    def __init__(self, scene: Scene, box: Box, shape: Shape) -> None:
        self._scene, self._shape, self._line = scene, shape, max(1.0, min(shape) / LINE_PIXELS)
        corners, room = scene.camera.project(CORNERS * box.high[:, None])[:2], self._line + 2
        self._left, self._top = np.maximum(corners.min(1) - room, 0).astype(int).tolist()
        right, bottom = np.minimum(corners.max(1) + room, shape[::-1]).astype(int).tolist()
        self._rows, self._columns = bottom - self._top, right - self._left
        self._colours = np.empty((4, self._rows * self._columns), np.uint8)
        self._distances = np.empty(self._rows * self._columns, np.float32)
        pipeline.run_all(partial(self._cast, chunk) for chunk in _chunks(len(self._distances)))

    def _seen(self, places: Array, within: Array, clear: Array | float = 0) -> tuple[Array, Array]:
        """A pixel's rays go together, as they meet the same voxels."""
        rows = places // self._columns
        x, y = (each.astype(np.float32) for each in (places - rows * self._columns, rows))
        x, y = (
            np.stack([each + at for at in offsets], axis=1).ravel()
            for each, offsets in zip((x, y), within.T, strict=True)
        )
        return self._scene.seen(x + self._left, y + self._top, clear)

    def _cast(self, chunk: slice) -> None:
        places = np.arange(*chunk.indices(len(self._distances)), dtype=np.int32)
        self._colours[:, chunk], self._distances[chunk] = self._seen(places, MIDDLE)

    def _recast(self, places: Array) -> None:
        """These rays set out from a voxel before the nearest that any neighbour met."""
        around = np.add.outer(self._columns * np.arange(-1, 2), np.arange(-1, 2)).reshape(-1, 1)
        clear = self._distances.take(places + around, mode="clip").min(0) - 1
        more = self._seen(places, MORE_RAYS, clear.repeat(len(MORE_RAYS)))[0].astype(np.uint16)
        self._colours[:, places] = (self._colours[:, places] + more[:, ::2] + more[:, 1::2] + 1) // 3

    def soften_edges(self) -> None:
        is_edge = np.zeros(len(self._distances), bool)
        for step in (1, self._columns):
            before, after = self._colours[:, :-step], self._colours[:, step:]
            is_sharp = (np.maximum(before, after) - np.minimum(before, after)).max(0) > EDGE_CONTRAST
            is_edge[step:] |= is_sharp
            is_edge[:-step] |= is_sharp
        places = np.flatnonzero(is_edge)
        pipeline.run_all(partial(self._recast, places[chunk]) for chunk in _chunks(len(places)))

    def outline(self, box: Box, colour: Colour) -> None:
        """Its edges, where the solid does not hide them."""
        corners, camera = np.where(CORNERS, box.high[:, None], box.low[:, None]), self._scene.camera
        reach, cover = int(self._line / 2 + 1), np.zeros(len(self._distances), np.float32)
        for ends in (corners[:, list(edge)] for edge in EDGES):
            count = 2 + int(3 * np.hypot(*np.diff(camera.project(ends)[:2])[:, 0]))
            x, y, distances = camera.project(np.linspace(ends[:, 0], ends[:, 1], count).T)
            x, y = x - self._left, y - self._top
            across, down = np.mgrid[-reach : reach + 1, -reach : reach + 1].reshape(2, -1, 1)
            columns = np.clip(x.astype(int) + across, 0, self._columns - 1)
            rows = np.clip(y.astype(int) + down, 0, self._rows - 1)
            shares = np.clip((self._line + 1) / 2 - np.hypot(columns + 0.5 - x, rows + 0.5 - y), 0, 1)
            places = rows * self._columns + columns
            shares *= distances * (1 - 4 * self._line / camera.focal) < self._distances[places]
            np.maximum.at(cover, places.ravel(), shares.astype(np.float32).ravel())
        places = np.flatnonzero(cover > 0)
        shares, ink = cover[places] * colour[3] / 255, np.array([*colour[:3], 255])[:, None]
        self._colours[:, places] = self._colours[:, places] * (1 - shares) + ink * shares + 0.5

    def on(self, ground: Colour, channels: int) -> Array:
        """The whole picture, as bytes `[row, column, channel]`."""
        pixels = np.empty((*self._shape, channels), np.uint8)
        pixels[...] = np.tile(np.array(ground[:channels], np.uint8), (self._shape[1], 1))
        planes = self._colours.reshape(4, self._rows, self._columns)
        behind = (255 - planes[3]).astype(np.uint16) * ground[3] // 255
        opacity = planes[3] + behind
        inside = pixels[self._top :, self._left :][: self._rows, : self._columns]
        for channel in range(3):
            weighted = planes[channel] + (behind * ground[channel] + 127) // 255
            inside[..., channel] = weighted if channels == 3 else np.minimum(weighted * 255.0 / opacity.clip(1), 255)
        inside[..., 3:] = opacity[..., None]
        return pixels
