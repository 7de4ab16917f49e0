"""Padded fields, so that the inner loop has no remainders."""

import numpy as np
import taichi as ti

from bench.job import DU, DV


@ti.kernel
def advance(old: ti.template(), new: ti.template(), f: ti.template(), k: ti.template()):
    height, width = ti.static(f.shape[0], k.shape[0])
    for x in range(1, width + 1):
        old[0, x], old[height + 1, x] = old[height, x], old[1, x]
    for y in range(1, height + 1):
        old[y, 0], old[y, width + 1] = old[y, width], old[y, 1]
    for y, x in ti.ndrange((1, height + 1), (1, width + 1)):
        u, v = old[y, x]
        laplacian = old[y - 1, x] + old[y + 1, x] + old[y, x - 1] + old[y, x + 1] - 4 * old[y, x]
        converted, feed = u * v * v, f[y - 1]
        new[y, x] = (
            u + DU * laplacian[0] - converted + feed * (1 - u),
            v + DV * laplacian[1] + converted - (feed + k[x - 1]) * v,
        )


class Peer:
    def __init__(self, job, on_gpu):
        ti.init(arch=ti.gpu if on_gpu else ti.cpu, fast_math=True)
        padded = np.stack([np.pad(job.u, 1), np.pad(job.v, 1)], axis=-1)
        self.old, self.new = (ti.Vector.field(2, ti.f32, padded.shape[:2]) for _ in range(2))
        self.rates = ti.field(ti.f32, len(job.f)), ti.field(ti.f32, len(job.k))
        for field, values in zip((self.old, *self.rates), (padded, job.f, job.k), strict=True):
            field.from_numpy(values)

    def step(self, steps):
        for _ in range(steps):
            advance(self.old, self.new, *self.rates)
            self.old, self.new = self.new, self.old
        ti.sync()

    def v(self):
        return self.old.to_numpy()[1:-1, 1:-1, 1]
