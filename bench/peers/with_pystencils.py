"""A kernel for these very shapes, with f and k as one-dimensional arrays."""

import numpy as np
import pystencils as ps

from bench.job import DU, DV, wrap_border


class Peer:
    def __init__(self, job, on_gpu):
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
            for name, counter in zip(self.rates, ps.DEFAULTS.spatial_counters, strict=False)
        )

        def laplacian(field):
            return field[-1, 0] + field[1, 0] + field[0, -1] + field[0, 1] - 4 * field[0, 0]

        converted = u[0, 0] * v[0, 0] * v[0, 0]
        updates = [
            ps.Assignment(next_u[0, 0], u[0, 0] + DU * laplacian(u) - converted + feed * (1 - u[0, 0])),
            ps.Assignment(next_v[0, 0], v[0, 0] + DV * laplacian(v) + converted - (feed + kill) * v[0, 0]),
        ]
        config = ps.CreateKernelConfig(target=ps.Target.CUDA if on_gpu else ps.Target.CPU, default_dtype="float32")
        if not on_gpu:
            config.cpu.openmp.enable = True
        self.kernel = ps.create_kernel(updates, config).compile()

    def step(self, steps):
        for _ in range(steps):
            for field in self.old:
                wrap_border(field)
            self.kernel(u=self.old[0], v=self.old[1], next_u=self.new[0], next_v=self.new[1], **self.rates)
            self.old, self.new = self.new, self.old
        float(self.old[0][1, 1])  # waits for a GPU

    def v(self):
        return getattr(self.xp, "asnumpy", np.asarray)(self.old[1][1:-1, 1:-1])
