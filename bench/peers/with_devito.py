"""OpenMP on a CPU, with a volume's cache blocks searched for. On a GPU it is OpenACC, which needs NVIDIA's nvc."""

import shutil
from functools import partial

import devito
import numpy as np

from bench.job import fastest

BLOCKS = [(8, 8), (16, 16), (32, 8), (128, 16), (128, 32), (64, 64), (8, 256)]
"""Layers and rows."""


class Blocked:
    def __init__(self, job, on_gpu, block):
        devito.configuration["log-level"] = "ERROR"
        grid = devito.Grid(job.u.shape, dtype=np.float32)
        axes, t = grid.dimensions, grid.stepping_dim
        u, v = (devito.TimeFunction(name=name, grid=grid, space_order=1) for name in ("u", "v"))
        f = devito.Function(name="f", dimensions=(axes[-2],), shape=job.f.shape, dtype=np.float32)
        k = devito.Function(name="k", dimensions=(axes[-1],), shape=job.k.shape, dtype=np.float32)
        u.data[0], v.data[0], f.data[:], k.data[:] = job

        def face(field, axis, place):
            return field[t, *(place if each is axis else each for each in axes)]

        equations = [
            devito.Eq(face(field, axis, to), face(field, axis, source))
            for axis, side in zip(axes, grid.shape, strict=True)
            for field in (u, v)
            for to, source in ((-1, side - 1), (side, 0))
        ]
        reactions = f * (1 - u) - u * v * v, u * v * v - (f + k) * v
        for field, rate, reaction in zip((u, v), job.diffusion, reactions, strict=True):
            around = sum(field[t, *np.add(axes, offset)] for offset in job.neighbours)
            equations.append(devito.Eq(field.forward, field + rate * (around - len(job.neighbours) * field) + reaction))
        on_card = {"platform": "nvidiaX", "language": "openacc", "compiler": "nvc"}
        self.operator = devito.Operator(equations, **(on_card if on_gpu else {"language": "openmp"}))
        self.field = v
        sizes = zip(axes, grid.shape, block, strict=False)
        self.block = {f"{axis}0_blk0_size": min(side, size) for axis, side, size in sizes}

    def step(self, steps):
        self.operator.apply(time_m=0, time_M=steps - 1, **self.block)

    def v(self):
        return np.array(self.field.data[0])


def Peer(job, on_gpu):
    on_gpu = on_gpu and shutil.which("nvc")
    return fastest(partial(Blocked, job, on_gpu), BLOCKS if job.u.ndim == 3 and not on_gpu else [()], 8)
