"""The `cpu` backend: vectorised, threaded C, built for this processor at first use."""

from gpurd.backends import host
from gpurd.backends.base import Device, Engine
from gpurd.backends.cpu import compiler
from gpurd.problem.problem import Problem


class CpuDevice(Device):
    backend = "cpu"

    def __init__(self) -> None:
        self.compiler = compiler.find()
        self.threads = host.usable_cores()
        self.name = f"{host.processor()[0]}, {self.threads} thread{'s' * (self.threads > 1)}"

    def versions(self) -> str:
        return self.compiler.version

    def engine(self, problem: Problem) -> Engine:
        from gpurd.backends.cpu.adi import AdiEngine
        from gpurd.backends.cpu.engine import TiledEngine
        from gpurd.backends.cpu.spectral import SpectralEngine

        if problem.scheme.method == "spectral":
            return SpectralEngine(self, problem, self.threads)
        return (AdiEngine if problem.scheme.method == "adi" else TiledEngine)(self, problem, self.threads)


def devices() -> list[Device]:
    return [CpuDevice()]
