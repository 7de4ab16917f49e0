"""The `numpy` backend."""

from itertools import product

import numpy as np

from gpurd.backends import host
from gpurd.backends.base import Device, Engine, bytes_of
from gpurd.methods import adi, automaton, explicit
from gpurd.problem.fields import CHEMICALS, Array, Chemical, part_of, rows_of
from gpurd.problem.problem import Problem

# Stepping a band at a time keeps numpy's temporaries in the cache.
BAND_BYTES = 120_000


class ArrayEngine(Engine):
    """An engine whose u and v are numpy arrays."""

    state: list[Array]

    def __init__(self, device: Device, problem: Problem) -> None:
        self.device = device
        self.state = [np.zeros(problem.shape, problem.scheme.dtype) for _ in CHEMICALS]
        self.configure(problem)

    def configure(self, problem: Problem) -> None:
        self.problem = problem
        self.feed, self.kill = problem.per_step(problem.f[:]), problem.per_step(problem.k[:])

    def read(self, chemical: Chemical, top: int, bottom: int) -> Array:
        return self.state[CHEMICALS.index(chemical)][top:bottom].copy()

    def write(self, top: int, u: Array, v: Array) -> None:
        for field, rows in zip(self.state, (u, v), strict=True):
            field[top : top + len(rows)] = rows

    def is_bounded(self) -> bool:
        bound = self.problem.scheme.bound
        return all(-bound <= field.min() and field.max() <= bound for field in self.state)


class ExplicitEngine(ArrayEngine):
    """Its state is the inside of arrays with a one-cell border."""

    def __init__(self, device: Device, problem: Problem) -> None:
        super().__init__(device, problem)
        shape = 2, problem.shape[0] + 2, problem.shape[1] + 2
        self._old, self._new = np.zeros(shape, problem.scheme.dtype), np.zeros(shape, problem.scheme.dtype)
        self.state = list(self._old[:, 1:-1, 1:-1])

    def configure(self, problem: Problem) -> None:
        super().configure(problem)
        self.feed, self.kill = explicit.with_border_columns(self.feed), explicit.with_border_columns(self.kill)

    def advance(self, steps: int, start: int) -> bool:
        scheme = self.problem.scheme
        with np.errstate(all="ignore"):
            for step in range(start, start + steps):
                self._step()
                if scheme.method == "automaton":
                    for which, field in enumerate(self.state):
                        field[:] = automaton.round_at_random(field, which, step, scheme)
                elif step % 16 == 15:
                    # Where v dies out it would turn subnormal, and slow. A NaN fails this comparison and stays.
                    v = self._old[1]
                    v[abs(v) < 1024 * np.finfo(v.dtype).tiny] = 0
        return self.is_bounded()

    def _step(self) -> None:
        scheme, height, (u, v), new = self.problem.scheme, self.problem.shape[0], self._old, self._new[:, 1:-1]
        explicit.fill_border(u, scheme.boundary, scheme.outside[0])
        explicit.fill_border(v, scheme.boundary, scheme.outside[1])
        rows = max(1, BAND_BYTES // u[0].nbytes)
        for top in range(0, height, rows):
            end = min(top + rows, height)
            rates = rows_of(self.feed, top, end), rows_of(self.kill, top, end)
            new[0, top:end], new[1, top:end] = explicit.step(u[top : end + 2], v[top : end + 2], *rates, scheme)
        self._old, self._new = self._new, self._old
        self.state = list(self._old[:, 1:-1, 1:-1])


class DomainsEngine(ArrayEngine):
    """Runs each of a grid's domains as a problem of its own."""

    def advance(self, steps: int, start: int) -> bool:
        problem, (rows, columns) = self.problem, self.problem.domain_shape
        for top, left in product(range(0, problem.shape[0], rows), range(0, problem.shape[1], columns)):
            u, v, f, k = (part_of(field, top, left, (rows, columns)) for field in (*self.state, problem.f, problem.k))
            alone = ExplicitEngine(self.device, Problem((rows, columns), problem.scheme, f, k))
            alone.write(0, u, v)
            alone.advance(steps, start)
            u[:], v[:] = alone.state
        return self.is_bounded()


class AdiEngine(ArrayEngine):
    def configure(self, problem: Problem) -> None:
        super().configure(problem)
        self.factors = adi.factors(problem)

    def advance(self, steps: int, start: int) -> bool:
        scheme = self.problem.scheme
        with np.errstate(all="ignore"):
            for _ in range(steps):
                u, v = (adi.diffuse(self.state[i], self.factors[i], scheme.boundary, scheme.outside[i]) for i in (0, 1))
                self.state = [*explicit.reacted(u, v, self.feed, self.kill, scheme.dt)] if scheme.reaction else [u, v]
        return self.is_bounded()


class NumpyDevice(Device):
    backend = "numpy"

    def __init__(self) -> None:
        self.name = host.processor()[0]

    def versions(self) -> str:
        return f"numpy {np.__version__}"

    def engine(self, problem: Problem) -> Engine:
        method = problem.scheme.method
        host.require_host_memory(problem, bytes_of(problem, 5.5 if method in ("euler", "split") else 12))
        if problem.domains != (1, 1):
            return DomainsEngine(self, problem)
        return (AdiEngine if method == "adi" else ExplicitEngine)(self, problem)


def devices() -> list[Device]:
    return [NumpyDevice()]
