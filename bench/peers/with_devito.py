"""OpenMP on a CPU. On a GPU it is OpenACC, which needs NVIDIA's HPC compiler, nvc."""

import shutil

import devito
import numpy as np

from bench.job import DU, DV


class Peer:
    def __init__(self, job, on_gpu):
        devito.configuration["log-level"] = "ERROR"
        grid = devito.Grid(job.u.shape, dtype=np.float32)
        (y, x), t, (height, width) = grid.dimensions, grid.stepping_dim, grid.shape
        u, v = (devito.TimeFunction(name=name, grid=grid, space_order=1) for name in ("u", "v"))
        f = devito.Function(name="f", dimensions=(y,), shape=(height,), dtype=np.float32)
        k = devito.Function(name="k", dimensions=(x,), shape=(width,), dtype=np.float32)
        u.data[0], v.data[0], f.data[:], k.data[:] = job

        equations = []
        for field in (u, v):
            equations += [
                devito.Eq(field[t, to, x], field[t, source, x]) for to, source in ((-1, height - 1), (height, 0))
            ]
        for field in (u, v):
            equations += [
                devito.Eq(field[t, y, to], field[t, y, source]) for to, source in ((-1, width - 1), (width, 0))
            ]
        for field, rate, reaction in ((u, DU, f * (1 - u) - u * v * v), (v, DV, u * v * v - (f + k) * v)):
            around = field[t, y - 1, x] + field[t, y + 1, x] + field[t, y, x - 1] + field[t, y, x + 1]
            equations.append(devito.Eq(field.forward, field + rate * (around - 4 * field) + reaction))
        on_card = {"platform": "nvidiaX", "language": "openacc", "compiler": "nvc"}
        self.operator = devito.Operator(
            equations, **(on_card if on_gpu and shutil.which("nvc") else {"language": "openmp"})
        )
        self.field = v

    def step(self, steps):
        self.operator.apply(time_m=0, time_M=steps - 1)

    def v(self):
        return np.array(self.field.data[0])
