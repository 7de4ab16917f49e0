"""Picks the engine that runs a problem on a card."""

from gpurd.backends.base import Engine
from gpurd.backends.gpu.driver import Card
from gpurd.backends.gpu.methods import AdiEngine
from gpurd.backends.gpu.spectral import SpectralEngine
from gpurd.backends.gpu.streaming import StreamingEngine
from gpurd.errors import BackendUnavailable
from gpurd.problem.problem import Problem


class GpuDevice(Card):
    def engine(self, problem: Problem) -> Engine:
        if problem.scheme.dtype == "float64" and not self.has_float64:
            raise BackendUnavailable(f"{self.name} has no float64. Use float32, or the cpu backend.")
        if problem.scheme.method == "spectral":
            return SpectralEngine(self, problem)
        return (AdiEngine if problem.scheme.method == "adi" else StreamingEngine)(self, problem)
