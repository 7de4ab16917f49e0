"""A kernel for these very shapes, with f and k as one-dimensional arrays. A volume's blocks are searched for."""

from functools import partial

import numpy as np
import pystencils as ps

from bench.job import fastest, wrap_border

BLOCKS = [None, (128, 16, None), (128, 32, None), (64, 64, None), (16, 16, None)]
"""Layers, rows and columns."""
FLAGS = ["--param=vect-max-version-for-alias-checks=100"]
"""Or gcc leaves a volume's loop scalar, at a third of the speed."""


class Blocked:
    def __init__(self, job, on_gpu, block):
        self.xp = __import__("cupy") if on_gpu else np
        self.old, self.new = ([self.xp.asarray(np.pad(field, 1)) for field in job[:2]] for _ in range(2))
        self.rates = {"f": self.xp.asarray(np.pad(job.f, 1)), "k": self.xp.asarray(np.pad(job.k, 1))}
        u, v, next_u, next_v = (
            ps.Field.create_fixed_size(name, self.old[0].shape, dtype=np.float32)
            for name in ("u", "v", "next_u", "next_v")
        )
        feed, kill = (
            ps.Field.create_fixed_size(
                name, self.rates[name].shape, dtype=np.float32, field_type=ps.FieldType.CUSTOM
            ).absolute_access((counter,), ())
            for name, counter in zip(self.rates, ps.DEFAULTS.spatial_counters[job.u.ndim - 2 :], strict=False)
        )

        def laplacian(field):
            return sum(field[offset] for offset in job.neighbours) - len(job.neighbours) * field.center

        converted, (du, dv) = u.center * v.center * v.center, job.diffusion
        updates = [
            ps.Assignment(next_u.center, u.center + du * laplacian(u) - converted + feed * (1 - u.center)),
            ps.Assignment(next_v.center, v.center + dv * laplacian(v) + converted - (feed + kill) * v.center),
        ]
        config = ps.CreateKernelConfig(target=ps.Target.CUDA if on_gpu else ps.Target.CPU, default_dtype="float32")
        if not on_gpu:
            config.cpu.openmp.enable = True
            config.cpu.loop_blocking = block
            config.jit = ps.jit.CpuJit(ps.jit.cpu.CompilerInfo.get_default(extra_cxxflags=FLAGS))
        self.kernel = ps.create_kernel(updates, config).compile()

    def step(self, steps):
        for _ in range(steps):
            for field in self.old:
                wrap_border(field)
            self.kernel(u=self.old[0], v=self.old[1], next_u=self.new[0], next_v=self.new[1], **self.rates)
            self.old, self.new = self.new, self.old
        float(self.old[0].ravel()[0])  # waits for a GPU

    def v(self):
        return getattr(self.xp, "asnumpy", np.asarray)(self.old[1][(slice(1, -1),) * self.old[1].ndim])


def Peer(job, on_gpu):
    return fastest(partial(Blocked, job, on_gpu), BLOCKS if job.u.ndim == 3 and not on_gpu else [None], 8)
