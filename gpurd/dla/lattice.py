"""The lattice that a cluster grows on, and the nutrient around it."""

import logging
from collections.abc import Callable
from typing import Any

import numpy as np

from gpurd import signals
from gpurd.backends.cpu.compiler import Library
from gpurd.dla import plain
from gpurd.errors import BackendUnavailable
from gpurd.problem.fields import Array, Shape

TOLERANCE = 1e-5
"""On how far any free cell is from the mean of its neighbours."""
MOST_SWEEPS = 3000
UPDATES_PER_CALL = 10**8

log = logging.getLogger("gpurd")


def inner_loops(backend: str) -> Callable[..., int]:
    """Returns `call(name, *arguments)`."""
    if backend != "numpy":
        try:
            library = Library("dla.c", {"FLOAT64": True})
        except BackendUnavailable as error:
            if backend == "cpu":
                raise
            log.warning("Using plain Python, which is slow. %s", error)
        else:
            return lambda name, *given: library.call(name, *(np.float64(x) if type(x) is float else x for x in given))

    def call(name: str, *given: Any) -> int:
        return int(getattr(plain, name)(*given))

    return call


class Nutrient:
    """1 on the source and 0 on the sinks. Each solution starts from the last."""

    def __init__(self, shape: Shape, is_radial: bool, call: Callable[..., int], omega: float | None = None) -> None:
        rows, columns = np.ogrid[: shape[0], : shape[1]]
        if is_radial:
            self.source = np.hypot(rows - shape[0] // 2, columns - shape[1] // 2) >= (min(shape) - 1) // 2
        else:
            self.source = np.broadcast_to(rows == 0, shape)
        self.values = self.source.astype(np.float64)
        self._spare = np.empty(shape)
        colours = plain.RED + (rows + columns) % 2 + plain.SEAM * ((columns == 0) | (columns == shape[1] - 1))
        self.turns = np.where(self.source | (rows == shape[0] - 1), 0, colours).astype(np.uint8)
        """Nonzero where a cell is free."""
        # Below the optimum for a cold start, 2 / (1 + π / side), as each new cell disturbs only its surroundings.
        self._omega = omega or max(1.0, 2 / (1 + 10 / (min(shape) if is_radial else shape[0])))
        self._call = call

    def absorb(self, cells: Any) -> None:
        self.values[cells] = self.turns[cells] = 0

    def solve(self) -> bool:
        """Returns whether it converged."""
        sweeps = max(1, min(MOST_SWEEPS, UPDATES_PER_CALL // self.values.size))  # Ctrl-C waits for each call
        most = max(MOST_SWEEPS, 5 * max(self.values.shape))
        arguments = self.values, self._spare, self.turns, *self.values.shape, self._omega, TOLERANCE, sweeps
        for _ in range(0, most, sweeps):
            is_solved = self._call("relax", *arguments)
            is_stopping = signals.caught()
            signals.check()
            if is_solved or is_stopping:  # a rough solution will do for the last picture
                return True
        return False


def nutrient_around(cluster: Array, is_radial: bool, call: Callable[..., int], side: int = 200) -> Array:
    """For a model that has none of its own. A large lattice is solved coarsely, and stretched."""
    from gpurd.problem.grid import block_means
    from gpurd.sources.images import image_field

    coarse = block_means(cluster, max(1, min(-(-max(cluster.shape) // side), min(cluster.shape) // 5))) > 0
    nutrient = Nutrient(coarse.shape, is_radial, call)
    nutrient.absorb(coarse)
    nutrient.solve()
    return np.where(cluster, 0, image_field(nutrient.values.astype(np.float32), cluster.shape, 0, 1)[:])
