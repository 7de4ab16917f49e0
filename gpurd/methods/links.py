"""What a medium makes of the links from each cell to its neighbours.

A link along an axis has the harmonic mean of its cells' diffusivities, as for materials in series. Diagonals belong to
a box of 2×2 or 2×2×2 cells, and carry nothing unless all of those are inside the mask. Each box's share of the weights
is positive semi-definite, and both ends of a link get the same number; so any medium is stable, and keeps the total.
"""

from collections.abc import Mapping
from functools import cache, reduce
from itertools import combinations, product
from typing import Any, TypeAlias

import numpy as np

from gpurd.problem.fields import Array
from gpurd.problem.medium import DEFAULTS, GRAIN, INSIDE_FROM
from gpurd.problem.problem import Problem

Link: TypeAlias = tuple[int, ...]
"""Cells down and right; or ahead, down and right."""
Tensor: TypeAlias = dict[tuple[int, int], Array]
"""By pairs of a link's axes, the earlier first."""

SIGNS = (1, -1, 1)
"""Whether x, y and z rise or fall with the index."""
ALL_AROUND: Link = (2,)
"""Open if every link is."""
BITS_PER_WORD = 20
WEIGHED_BY = ("mask", "diffusivity", "direction", "anisotropy", *GRAIN)


@cache
def _links(dimensions: int) -> tuple[Link, ...]:
    """The shortest first."""
    return tuple(sorted(product((-1, 0, 1), repeat=dimensions), key=np.count_nonzero))


def faces(dimensions: int) -> tuple[Link, ...]:
    return _links(dimensions)[1 : 1 + 2 * dimensions]


def diagonals(dimensions: int) -> tuple[Link, ...]:
    return _links(dimensions)[1 + 2 * dimensions :]


def bit_of(link: Link, dimensions: int) -> tuple[int, int]:
    """Its word of `openings`, and its place in that."""
    return divmod((ALL_AROUND, *_links(dimensions)).index(link), BITS_PER_WORD)


def moved(places: Array, by: int | Array, length: int, edge: str) -> Array:
    """Within each domain of that length. Beyond a wall, a coefficient is as at the edge."""
    within = places % length
    return np.asarray(
        places - within + ((within + by) % length if edge == "periodic" else (within + by).clip(0, length - 1))
    )


def moved_rows(problem: Problem, rows: Array, *by: int | Array) -> Array:
    """By cells down, or ahead and down."""
    sides, edges = problem.whole_domain, problem.scheme.boundary
    rows = moved(rows, by[-1], sides[-2], edges[-2])
    if not problem.is_volume:
        return rows
    return np.asarray(moved(rows // sides[1], by[0], sides[0], edges[0]) * sides[1] + rows % sides[1])


def _cut(values: Array, sides: Mapping[int, int | None]) -> Array:
    """Along those axes, counted from the last: all but the last (−1), the first (1) or both (None)."""
    index = [slice(None)] * values.ndim
    for axis, side in sides.items():
        index[axis] = slice(1, -1) if side is None else slice(1, None) if side > 0 else slice(-1)
    return values[tuple(index)]


def _ends(values: Array, axis: int) -> tuple[Array, Array]:
    """Of each link along that axis."""
    return _cut(values, {axis: -1}), _cut(values, {axis: 1})


class Patch:
    """Neighbouring rows of one domain, and a border. Its arrays are [domain across], and then the grid's axes."""

    def __init__(self, problem: Problem, rows: Array, is_wide: bool) -> None:
        width, self._axes = problem.whole_domain[-1], list(range(-len(problem.sides), 0))
        self._problem, self._count = problem, len(rows)
        firsts = np.arange(0, problem.shape[1], width)[:, None] if is_wide else np.zeros((1, 1), int)
        self._rows = moved_rows(problem, rows[:1], np.arange(-1, 2)[:, None], np.arange(-1, len(rows) + 1))
        self._columns = moved(firsts, np.arange(-1, (width if is_wide else 1) + 1), width, problem.scheme.boundary[-1])

    def _part(self, name: str) -> Array:
        if name not in self._problem.medium.parts:
            return np.array(DEFAULTS[name])
        values = self._problem.values(f"@{name}", self._rows.ravel()).astype(np.float64)
        values = values.reshape(*(self._rows.shape if len(values) > 1 else [1] * self._rows.ndim), -1)
        return np.moveaxis(values[..., self._columns], -2, 0) if values.shape[-1] > 1 else values

    def _whole(self, values: Array) -> Array:
        return np.broadcast_to(values, (len(self._columns), *self._rows.shape, self._columns.shape[1]))

    def _flat(self, values: Array) -> Array:
        return np.moveaxis(values, 0, -2).reshape(self._count, -1)

    def _by_box(self, operation: np.ufunc, values: Array, axes: list[int] | None = None) -> Array:
        """Over each box's corners, or only along some axes."""
        for axis in self._axes if axes is None else axes:
            values = operation(*_ends(values, axis))
        return values

    def _at(self, values: Array, link: Link) -> Array:
        """For each cell, from what lies between cells along the axes that the link moves on."""
        return _cut(values, {axis: side or None for axis, side in zip(self._axes, link, strict=True)})

    def openings(self, word: int) -> Array:
        """Which links are open, as the low bits of a float of the run's precision."""
        inside, dimensions = self._whole(self._part("mask") >= INSIDE_FROM), len(self._axes)
        bits: Array = np.zeros((), np.int32)
        for link in (ALL_AROUND, *_links(dimensions)):
            if (place := bit_of(link, dimensions))[0] != word:
                continue
            if link == ALL_AROUND:
                is_open = self._by_box(np.logical_and, inside, self._axes * 2)
            else:
                spanned = [axis for axis in self._axes if link[axis]]
                is_open = self._at(self._by_box(np.logical_and, inside, spanned), link)
            bits = bits + np.int32(1 << place[1]) * is_open
        return self._flat(np.asarray(bits) + 2.0 ** np.finfo(self._problem.scheme.dtype).nmant)

    def _grain(self) -> list[Array]:
        """A unit vector along a link's axes, or none where there is no direction."""
        if GRAIN[0] in self._problem.medium.parts:
            vector = [self._part(name) for name in GRAIN]
            length = reduce(np.hypot, vector)
            vector = [each / np.where(length > 0, length, 1) for each in vector]
        else:
            angle = np.radians(self._part("direction"))
            vector = [np.cos(angle), np.sin(angle), np.array(0.0)]
        return [SIGNS[~axis] * vector[~axis] for axis in self._axes]

    def _tensor(self) -> Tensor:
        """Of each box. A mirror would undo the shear, so a box across a no-flux edge has none along that axis."""
        pairs = [(first, second) for first in self._axes for second in self._axes if first <= second]
        if not self._problem.medium.has_grain:
            return {(first, second): np.array(float(first == second)) for first, second in pairs}
        across, grain = 1 / self._part("anisotropy"), self._grain()
        inside = self._part("mask") >= INSIDE_FROM  # the grain behind a wall must not count
        count = np.maximum(1, self._by_box(np.add, self._whole(inside.astype(np.uint8))))
        places = [*(np.divmod(self._rows, self._problem.whole_domain[1]) if self._rows.ndim > 1 else [self._rows])]
        places = [*(each[..., None] for each in places), np.expand_dims(self._columns, tuple(self._axes[:-1]))]
        tensor = {}
        for pair in pairs:
            cells = across * (pair[0] == pair[1]) + (1 - across) * grain[pair[0]] * grain[pair[1]]
            tensor[pair] = self._by_box(np.add, self._whole(cells * inside)) / count
            for axis in pair if pair[0] != pair[1] else ():
                if self._problem.scheme.boundary[axis] == "noflux":
                    tensor[pair] *= np.not_equal(*_ends(places[axis], axis))[self._first_across(axis)]
        return tensor

    def _first_across(self, axis: int) -> tuple[Any, ...]:
        return ..., *(slice(None if each == axis else 1) for each in self._axes)

    def _corrections(self, tensor: Tensor) -> tuple[dict[tuple[int, ...], Array], Array]:
        """What the diagonals take from a box's energy, by the axes along which a mode alternates; and their strength,
        over that of the box's weakest edge, at which some mode would have none left."""
        is_round, pairs = self._problem.scheme.stencil == 9, list(combinations(self._axes, 2))
        own = {axis: np.maximum(tensor[axis, axis], 1e-100) for axis in self._axes}
        # Enough to leave no link of a plane negative.
        taken: dict[tuple[int, ...], Array] = {
            (a, b): np.maximum(2 * abs(tensor[a, b]), np.minimum(own[a], own[b]) * (2 / 3 * is_round)) for a, b in pairs
        }
        shear = np.sqrt(sum(tensor[a, b] ** 2 / own[a] / own[b] for a, b in pairs) * (2 - 2 / len(self._axes)))
        if len(self._axes) == 3:
            least = reduce(np.minimum, own.values())
            left = sum(own.values()) - sum(taken.values()) + least * (8 / 15 * is_round)
            taken[tuple(self._axes)] = sum(own.values()) - np.maximum(left, least)  # the checkerboard must decay
        shares = [each / sum(own[axis] for axis in axes) for axes, each in taken.items()]
        return taken, 1 / reduce(np.maximum, shares, np.clip(shear, 1e-100, 1))

    def weights(self) -> dict[Link, Array]:
        """The Laplacian is the sum of each times the difference along its link, over dx²."""
        axes, dimensions = self._axes, len(self._axes)
        others = {axis: [each for each in axes if each != axis] for axis in axes}
        with np.errstate(divide="ignore", over="ignore"):
            resistance = self._whole(1 / abs(self._part("diffusivity") * (self._part("mask") >= INSIDE_FROM)))
        along = {axis: 2 / self._by_box(np.add, resistance, [axis]) for axis in axes}
        axis_of = {link: axes[int(np.flatnonzero(link)[0])] for link in faces(dimensions)}
        if not self._problem.medium.has_grain and self._problem.scheme.stencil == 5:
            return {link: self._flat(self._at(along[axis], link)) for link, axis in axis_of.items()}

        tensor, boxes = self._tensor(), 2 ** (dimensions - 1)
        taken, cap = self._corrections(tensor)
        weakest = reduce(np.minimum, (self._by_box(np.minimum, along[axis], others[axis]) for axis in axes))
        # The harmonic mean of all the corners is second order. At a sharp contrast it is capped, to stay stable.
        strength = np.minimum(2 * boxes / self._by_box(np.add, resistance), cap * weakest)

        @cache
        def within_boxes(link: Link) -> Array:
            """Summed over the boxes that hold the link."""
            modes = sum((-1) ** sum(bool(link[axis]) for axis in mode) * each for mode, each in taken.items())
            still, total = [axis for axis in axes if not link[axis]], np.array(0.0)
            shears = sum(2 * link[a] * link[b] * tensor[a, b] for a, b in combinations(axes, 2) if link[a] * link[b])
            for sides in product((-1, 1), repeat=len(still)):
                corner = dict(zip(still, sides, strict=True))
                held = sum(2 * corner[a] * corner[b] * tensor[a, b] for a, b in combinations(still, 2))
                total = total + _cut(strength * (modes + shears - held), corner)
            return np.asarray(total / boxes**2)

        weights = {}
        for link in _links(dimensions)[1:]:
            between = within_boxes(max(link, tuple(-side for side in link)))
            weights[link] = _cut(between, {axis: link[axis] for axis in axes if link[axis]})
        for link, axis in axis_of.items():
            own = self._by_box(np.add, np.broadcast_to(tensor[axis, axis], strength.shape), others[axis]) / boxes
            weights[link] = weights[link] + self._at(along[axis], link) * _cut(own, {axis: link[axis]})
        return {link: self._flat(values) for link, values in weights.items()}


def patches(problem: Problem, rows: Array, is_wide: bool) -> list[Patch]:
    """For any rows of the whole grid. Unless `is_wide`, the first column stands for all."""
    breaks = np.flatnonzero((np.diff(rows) != 1) | (rows[1:] % problem.whole_domain[-2] == 0)) + 1
    return [Patch(problem, run, is_wide) for run in np.split(rows, breaks)]
