"""The `numpy` backend."""

import numpy as np

from gpurd.backends import host
from gpurd.backends.base import Device, Engine, bytes_of
from gpurd.fields import CHEMICALS, Array, Chemical, rows_of
from gpurd.methods import adi, automaton, explicit
from gpurd.model import Problem

# Stepping a band at a time keeps numpy's temporaries in the cache.
BAND_BYTES = 96_000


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


class ExplicitEngine(ArrayEngine):
    def advance(self, steps: int, start: int) -> bool:
        with np.errstate(all="ignore"):
            padded = [np.empty((self.problem.domain_shape[0] + 2, self.problem.domain_shape[1] + 2), field.dtype)
                      for field in self.state]  # fmt: skip
            for step in range(start, start + steps):
                self._step_domains(*padded)
                self._finish_step(step)
        return self.is_bounded()

    def _step_domains(self, padded_u: Array, padded_v: Array) -> None:
        (height, width), (rows, columns) = self.problem.shape, self.problem.domain_shape
        for top in range(0, height, rows):
            for left in range(0, width, columns):
                across = slice(left, left + columns)
                u, v, feed, kill = (
                    rows_of(field if field.shape[1] == 1 else field[:, across], top, top + rows)
                    for field in (*self.state, self.feed, self.kill)
                )
                self._step(u, v, feed, kill, padded_u, padded_v)

    def _step(self, u: Array, v: Array, feed: Array, kill: Array, padded_u: Array, padded_v: Array) -> None:
        scheme = self.problem.scheme
        for padded, field, outside in zip((padded_u, padded_v), (u, v), scheme.outside, strict=True):
            padded[1:-1, 1:-1] = field
            explicit.fill_border(padded, scheme.boundary, outside)
        rows = max(1, BAND_BYTES // padded_u[0].nbytes)
        for top in range(0, len(u), rows):
            end = top + rows
            u[top:end], v[top:end] = explicit.step(
                padded_u[top : end + 2], padded_v[top : end + 2], rows_of(feed, top, end), rows_of(kill, top, end), scheme
            )

    def _finish_step(self, step: int) -> None:
        scheme = self.problem.scheme
        if scheme.method == "automaton":
            self.state = [automaton.round_at_random(field, i, step, scheme) for i, field in enumerate(self.state)]
        elif step % 16 == 15:
            # Where v dies out it would turn subnormal, and slow. A NaN fails this comparison and stays.
            v = self.state[1]
            v[abs(v) < 1024 * np.finfo(v.dtype).tiny] = 0


class AdiEngine(ArrayEngine):
    def configure(self, problem: Problem) -> None:
        super().configure(problem)
        self.factors = adi.factors(problem)

    def advance(self, steps: int, start: int) -> bool:
        scheme = self.problem.scheme
        with np.errstate(all="ignore"):
            for _ in range(steps):
                u, v = (adi.diffuse(self.state[i], self.factors[i], scheme.boundary, scheme.outside[i]) for i in (0, 1))
                if scheme.reaction:
                    change_u, change_v = explicit.reaction(u, v, self.feed, self.kill, scheme.dt)
                    u, v = u + change_u, v + change_v
                self.state = [u, v]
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
        return (AdiEngine if method == "adi" else ExplicitEngine)(self, problem)


def devices() -> list[Device]:
    return [NumpyDevice()]
