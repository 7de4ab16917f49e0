"""More trials for tiles that died, as no one start suits every f and k."""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gpurd import signals
from gpurd.analysis.patterns import DEAD_BELOW, Pattern
from gpurd.analysis.tiles import measure_tiles
from gpurd.backends.base import Device, Engine
from gpurd.backends.registry import open_engine
from gpurd.equations.definition import GRAY_SCOTT_VALUES
from gpurd.problem.fields import Array, Shape, part_of
from gpurd.problem.grid import Moment
from gpurd.problem.medium import Medium
from gpurd.problem.noise import key_of, random_bits, uniform
from gpurd.problem.problem import Problem
from gpurd.problem.scheme import Scheme

BATCH_CELLS = 1 << 22
"""Trials run beside the map, so they take little memory at a time."""
EARLY_TIME = 500
"""Most that die have died by then, and are dropped."""
UPDATES_BETWEEN_CHECKS = {"numpy": 1e7, "cpu": 2e8, "opencl": 2e8, "cuda": 1e9}


class Tile(NamedTuple):
    pattern: Pattern
    start: str
    """`map`, or the trial in which it lived."""


def _islands(shape: Shape, seed: int, scale: float) -> tuple[Array, Array]:
    """Rich seeds, for high feed rates. As `--init islands`, they lie at random in blocks half as wide again."""
    side = round(10 * scale) or 1
    (down, across), rows, columns = (min(3 * side // 2, length) for length in shape), *map(np.arange, shape)
    side = max(1, min(side, down // 2, across // 2))
    bits = random_bits(key_of(seed, 3), rows // down, columns // across).astype(np.int64)
    y, x = (
        rows[:, None] % down - (bits & 0xFFFF) % (down - side + 1),
        columns % across - (bits >> 16) % (across - side + 1),
    )
    inside = (y >= 0) & (y < side) & (x >= 0) & (x < side)
    return np.where(inside, 0.3, 1), np.where(inside, 0.4, 0)


def _front(shape: Shape, seed: int, scale: float) -> tuple[Array, Array]:
    """For low feed rates, where many seeds starve together. A lone bar with spent u behind it travels, and curls."""
    y, x = (np.arange(shape[0])[:, None] - shape[0] // 2) / scale, np.arange(shape[1]) - shape[1] // 2
    along = abs(x) < shape[1] / 4
    bar, wake = along & (y >= -4) & (y < 0), along & (y >= 0) & (y < min(24, shape[0] / scale / 4))
    return np.select([bar, wake], [0.5, 0.1], 1), np.where(bar, 0.3, 0)


STARTS: dict[str, Callable[[Shape, int, float], tuple[Array, Array]]] = {"islands": _islands, "front": _front}


class Site(NamedTuple):
    row: int
    column: int
    f: float
    k: float


class Trial(NamedTuple):
    shape: Shape
    scheme: Scheme
    du: float
    dv: float
    steps: int
    start: str
    device: Device | None
    medium: Medium
    """The whole map's."""

    def _medium_at(self, sites: Sequence[Site]) -> dict[str, Array]:
        corners = [(site.row * self.shape[0], site.column * self.shape[1]) for site in sites]
        return {
            name: part[0:1]
            if part.shape == (1, 1)
            else np.vstack([np.broadcast_to(part_of(part, *corner, self.shape), self.shape) for corner in corners])
            for name, part in self.medium.parts.items()
        }

    def engine(self, sites: Sequence[Site], state: Sequence[Array]) -> Engine:
        """A column of tiles, one for each site."""
        rates = [(site.f, site.k) for site in sites]
        f, k = np.array(rates, self.scheme.dtype).repeat(self.shape[0], axis=0).T[..., None]
        problem = Problem((len(f), self.shape[1]), self.scheme, {}, (len(rates), 1))
        problem = problem.with_parameters({"f": f, "k": k, "du": self.du, "dv": self.dv}).with_medium(
            self._medium_at(sites)
        )
        engine = self.device.engine(problem) if self.device else open_engine(problem)
        engine.load(*state)
        return engine

    def first_state(self, count: int) -> list[Array]:
        scale = math.sqrt(self.dv * (self.medium.spread(5) or 1) / GRAY_SCOTT_VALUES["dv"]) / self.scheme.dx
        u, v = STARTS[self.start](self.shape, self.scheme.seed, scale)
        jitter = 0.01 * (2 * uniform(key_of(self.scheme.seed, 1, 1), *map(np.arange, self.shape)) - 1)
        return [np.tile(field, (count, 1)) for field in (u, v + jitter * (v > 0))]


def _advance(engine: Engine, first: int, last: int) -> bool:
    stride = engine.depth * max(
        1, int(UPDATES_BETWEEN_CHECKS[engine.device.backend] / engine.problem.cells / engine.depth)
    )
    for step in range(first, last, stride):
        signals.check()
        if not engine.advance(min(stride, last - step), step):
            return False
    return True


def _survivors(trial: Trial, sites: list[Site]) -> dict[Site, Tile]:
    early, rows = min(trial.steps, math.ceil(EARLY_TIME / trial.scheme.dt)), trial.shape[0]
    engine = trial.engine(sites, trial.first_state(len(sites)))
    if not _advance(engine, 0, early):
        return {}  # dt suits the map's own start, but not so rich a one
    alive = np.flatnonzero(engine.row_summaries("v")[:, 1].reshape(len(sites), rows).max(axis=1) >= DEAD_BELOW)
    if not alive.size:
        return {}
    chemicals, sites = engine.problem.chemicals, [sites[place] for place in alive]
    state = [np.vstack([engine.read(name, top, top + rows) for top in (alive * rows).tolist()]) for name in chemicals]
    engine = trial.engine(sites, state)
    if not _advance(engine, early, trial.steps):
        return {}
    patterns = (row[0] for row in measure_tiles(Moment(engine, trial.steps, trial.steps * trial.scheme.dt)))
    return {site: Tile(each, trial.start) for site, each in zip(sites, patterns, strict=True) if each.kind != "dead"}


@lru_cache(maxsize=len(STARTS))  # the table and the diagram ask in turn
def _revived(trial: Trial, sites: tuple[Site, ...]) -> dict[Site, Tile]:
    count = max(1, BATCH_CELLS // math.prod(trial.shape))
    batches = (_survivors(trial, list(sites[first : first + count])) for first in range(0, len(sites), count))
    return {site: tile for batch in batches for site, tile in batch.items()}


def what_can_live(moment: Moment) -> list[list[Tile]]:
    """What each tile is, or if it died, what it becomes in as many steps from another start."""
    problem = moment.grid.problem
    scheme, (rows, columns) = problem.scheme, problem.domain_shape
    tiles = [[Tile(pattern, "map") for pattern in row] for row in measure_tiles(moment)]
    du, dv = (problem.numbers.get(name) for name in ("du", "dv"))
    is_plain = problem.model.is_gray_scott and scheme.reaction and scheme.method != "automaton"
    if not (is_plain and du and dv and moment.step):
        return tiles

    def site(row: int, column: int) -> Site:
        f, k = (part_of(problem.parameters[name], row * rows, column * columns, (1, 1)).item() for name in "fk")
        return Site(row, column, f, k)

    device = moment.grid.device if isinstance(moment.grid, Engine) else None
    for start in STARTS:
        places = np.argwhere([[tile.pattern.kind == "dead" for tile in row] for row in tiles]).tolist()
        trial = Trial((rows, columns), scheme, du, dv, moment.step, start, device, problem.medium)
        for each, tile in _revived(trial, tuple(site(*place) for place in places)).items():
            tiles[each.row][each.column] = tile
    return tiles
