"""Cuts a grid into the tiles of kernels/cpu_tiles.c, and builds the tables that join them up."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gpurd.problem.fields import Array, Shape, Sides, stacked

# Rows of about 4 KB: the five that two chained levels use then fit a 32 KB L1 cache.
ROW_BYTES = 4400
# With many fields a row outgrows L1 anyway, and a narrower one would be mostly halo. By dimensions.
LEAST_COLUMNS = {2: 288, 3: 192}
# Taller bands waste less on halos, but a grid needs several for calm ones to be skipped.
BAND_ROWS, TALL_BAND_ROWS, LEAST_TALL_BANDS = 512, 1024, 8
# In a volume: levels a pass, if that is two steps or more, and the most layers and lines of a tile.
VOLUME_DEPTH, VOLUME_PART = 4, 256
# Less work than this, in cells, does not repay waking a thread.
CELLS_PER_THREAD = 6000


class Edge(NamedTuple):
    wraps: bool
    is_held: bool


class Cell(NamedTuple):
    """What one cell of a tile holds, and how many stages make a step."""

    chemicals: int
    fields: int
    stages: int
    itemsize: int


class Axis:
    """One axis cut into parts, none of which crosses from one domain to the next."""

    def __init__(self, length: int, domains: int, parts_per_domain: int, edge: Edge, depth: int) -> None:
        self.depth, self.edge, self.domain = depth, edge, length // domains
        self.parts = domains * parts_per_domain
        self.starts = np.arange(self.parts + 1, dtype=np.int64) * self.domain // parts_per_domain
        self.lengths = np.diff(self.starts)
        self.extent = int(self.lengths.max()) + 2 * depth

        before, after = np.arange(depth), depth + self.lengths[:, None] + np.arange(depth)
        self.halo = np.hstack([np.broadcast_to(before, after.shape), after])
        """[part][2·depth]: the places in a part that are halo."""
        self.halo_sources = np.take_along_axis(self.sources(self.extent), self.halo, axis=1)
        self.published = np.unique(self.halo_sources[self.halo_sources >= 0])
        """The cells that some halo copies."""

    def sources(self, extent: int, has_walls: bool = True) -> Array:
        """[part][extent]: the cell that each place stands for, or −1 beyond a held edge."""
        first = self.starts[:-1, None] // self.domain * self.domain
        local = self.starts[:-1, None] - first - self.depth + np.arange(extent)
        if self.edge.is_held and has_walls:
            return np.where((local >= 0) & (local < self.domain), first + local, -1)
        phase = local % (self.domain if self.edge.wraps else 2 * self.domain)
        return np.asarray(first + np.minimum(phase, 2 * self.domain - 1 - phase))

    def owners(self, cells: Array) -> Array:
        return np.searchsorted(self.starts, cells, side="right") - 1

    def neighbours(self) -> Array:
        """[part][…][part, end]: itself, and the parts that it reads or that read it. `end` is 1 if it reads only the
        other's first `depth` cells, 2 if only its last, and else 0."""
        linked = [{(part, 0)} for part in range(self.parts)]
        for part, sources in enumerate(self.halo_sources):
            for side in np.split(sources, 2):
                cells = side[side >= 0]
                for other in set(self.owners(cells).tolist()):
                    places = cells[self.owners(cells) == other] - self.starts[other]
                    is_first, is_last = places.max() < self.depth, places.min() >= self.lengths[other] - self.depth
                    linked[part].add((other, 1 if is_first else 2 if is_last else 0))
        for part, others in enumerate(linked):
            for other, _ in list(others):
                if all(each != part for each, _ in linked[other]):
                    linked[other].add((part, 0))
        most = max(map(len, linked))
        return np.array([[*others, *[(part, 0)] * (most - len(others))] for part, others in enumerate(linked)])


@dataclass(frozen=True)
class Layout:
    """`sizes` and `tables` are named as in the C struct."""

    sizes: dict[str, int]
    tables: dict[str, Array]
    lanes: int
    threads: int
    source_columns: Array
    """[strip][vector][lane]: the grid column that each lane holds."""


def _cut_plane(
    shape: Sides, domains: Shape, edges: tuple[Edge, ...], stages: int, columns: int, threads: int
) -> list[Axis]:
    height, width = shape[0] // domains[0], shape[1] // domains[1]
    # A deeper pass saves trips to memory and wastes more on halos, so it pays only beyond the caches.
    depth = 16 if shape[0] * shape[1] > 600_000 * threads and min(height, width, columns) >= 256 else 8
    depth = max(1, depth // stages) * stages
    strips = -(-width // (columns - 2 * depth))
    bands = -(-height // (TALL_BAND_ROWS if height >= LEAST_TALL_BANDS * TALL_BAND_ROWS else BAND_ROWS))
    across = strips * domains[0] * domains[1]
    while across * bands % threads and across * bands < 8 * threads and height // (bands + 1) >= 2 * depth:
        bands += 1
    y, x = Axis(shape[0], domains[0], bands, edges[0], depth), Axis(shape[1], domains[1], strips, edges[1], depth)
    return [y, Axis(1, 1, 1, edges[0], 0), x]


def _cut_volume(sides: Sides, edges: tuple[Edge, ...], stages: int, columns: int, threads: int) -> list[Axis]:
    depth = max(2 if stages <= VOLUME_DEPTH else 1, VOLUME_DEPTH // stages) * stages
    parts = [
        -(-side // most) for side, most in zip(sides, (VOLUME_PART, VOLUME_PART, columns - 2 * depth), strict=True)
    ]
    while math.prod(parts) % threads and math.prod(parts) < 4 * threads:
        longer = int(sides[1] / parts[1] > sides[0] / parts[0])
        if sides[longer] // (parts[longer] + 1) < 2 * depth:
            break
        parts[longer] += 1
    return [Axis(side, 1, count, edge, depth) for side, count, edge in zip(sides, parts, edges, strict=True)]


@lru_cache(maxsize=8)
def plan(sides: Sides, domains: Shape, edges: tuple[Edge, ...], cell: Cell, lanes: int, threads: int) -> Layout:
    shape, threads = stacked(sides), max(1, min(threads, math.prod(sides) // CELLS_PER_THREAD))
    vector_bytes = cell.fields * cell.itemsize * lanes
    sizing = cell.stages, max(ROW_BYTES // vector_bytes * lanes, LEAST_COLUMNS[len(sides)]), threads
    y, lines, x = _cut_plane(sides, domains, edges, *sizing) if len(sides) == 2 else _cut_volume(sides, edges, *sizing)
    vectors = max(2, -(-x.extent // lanes))
    # A pitch just short of 4 KB would make each load seem to depend on the store before it.
    cells_per_page = 4096 // vector_bytes
    pitch = cells_per_page + 1 if 4096 - 512 <= vectors * vector_bytes <= 4096 else vectors

    def offset(place: Array) -> Array:
        return np.asarray(place % vectors * cell.fields * lanes + place // vectors)

    def interleave(by_place: Array) -> Array:
        return by_place.reshape(x.parts, lanes, vectors).transpose(0, 2, 1)

    owners = x.owners(x.published)
    edge_slots = np.arange(len(owners)) - np.searchsorted(owners, owners)
    edge_columns = int(edge_slots.max(initial=0)) + 1
    exports = np.zeros((x.parts, edge_columns), np.int32)
    exports[owners, edge_slots] = offset(x.published - x.starts[owners] + x.depth)
    edge_offsets = np.zeros(shape[1], np.int64)
    edge_offsets[x.published] = cell.chemicals * (owners * shape[0] * edge_columns + edge_slots)
    # Beyond a wall any value will do, so those columns copy their own strip's edge.
    own_edges = cell.chemicals * np.arange(x.parts)[:, None] * shape[0] * edge_columns
    imports = np.stack([offset(x.halo), np.where(x.halo_sources < 0, own_edges, edge_offsets[x.halo_sources])], -1)

    west_walls = (x.halo_sources[:, : x.depth] < 0).sum(1)
    east_walls = (x.halo_sources[:, x.depth :] < 0).sum(1)
    nearest_walls = np.stack([west_walls - 1, x.lengths + 2 * x.depth - east_walls], 1)
    beyond_and_within = np.stack([nearest_walls, nearest_walls + np.array([1, -1])], -1)
    walls = np.where(np.stack([west_walls, east_walls], 1)[..., None] > 0, offset(beyond_and_within), -1)

    is_published = np.zeros((sides[0], lines.domain), bool)
    is_published[y.published] = is_published[:, lines.published] = True
    row_edge_slots = np.where(is_published.ravel(), np.cumsum(is_published, dtype=np.int64) - 1, -1)
    places = np.arange(vectors * lanes) - x.depth
    is_own = (places >= 0) & (places < x.lengths[:, None])
    parts = is_own, is_own & (places < x.depth), is_own & (places >= x.lengths[:, None] - x.depth)
    interiors = np.stack(list(map(interleave, parts)), axis=2)
    neighbours = np.array([[[0, 1]]])  # each a tile, and its parts as the bits of cpu_tile.h
    for axis, bit in ((y, 2), (lines, 8), (x, 32)):
        paired = neighbours[:, None, :, None] * [axis.parts, 1] + axis.neighbours()[None, :, None, :] * [1, bit]
        neighbours = paired.reshape(len(neighbours) * axis.parts, -1, 2)

    sizes = {
        "height": shape[0],
        "width": shape[1],
        "layer_rows": lines.domain,
        "strips": x.parts,
        "slices": lines.parts,
        "bands": y.parts,
        "depth": x.depth,
        "vectors": vectors,
        "pitch": pitch,
        "lines": lines.extent,
        "slots": y.extent,
        "edge_columns": edge_columns,
        "edge_rows": int(is_published.sum()),
        "most_neighbours": neighbours.shape[1],
    }
    tables = {
        "strip_starts": x.starts,
        "slice_starts": lines.starts,
        "band_starts": y.starts,
        "source_rows": y.sources(y.extent),
        "source_lines": lines.sources(lines.extent),
        "row_edge_slots": row_edge_slots,
        "exports": exports,
        "imports": imports,
        "walls": walls,
        "interiors": -interiors.astype(f"i{cell.itemsize}"),
        "neighbours": neighbours,
    }
    source_columns = interleave(x.sources(vectors * lanes, has_walls=False))
    return Layout(sizes, tables, lanes, min(threads, len(neighbours)), source_columns)
