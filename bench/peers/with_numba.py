"""Parallel bands of padded rows, with fast-math and the time loop compiled too. A plane is one layer."""

from functools import cache, partial

import numba
import numpy as np

from bench.job import fastest

ONE = np.float32(1)
BANDS = (8, 16, 32, 64, 128)
"""Rows that a thread follows through all of a volume's layers, so that they stay in its cache."""


def updater(diffusion, dimensions):
    rate_u, rate_v, centre = np.float32([*diffusion, 2 * dimensions])

    def updated(u, v, around_u, around_v, f, k):
        converted = u * v * v
        next_u = u + rate_u * (around_u - centre * u) - converted + f * (ONE - u)
        return next_u, v + rate_v * (around_v - centre * v) + converted - (f + k) * v

    return updated


@cache
def cpu_advancer(diffusion, dimensions):
    update = numba.njit(inline="always")(updater(diffusion, dimensions))

    @numba.njit(fastmath=True)
    def step_row(old, new, feed, k, z, y):
        _, depth, height, _ = old.shape
        above, below, width = (y + height - 1) % height, (y + 1) % height, len(k)
        behind, ahead = (z + depth - 1) % depth, (z + 1) % depth
        u, v, next_u, next_v = old[0], old[1], new[0, z, y], new[1, z, y]
        for x in range(width):
            around_u = u[z, above, x + 1] + u[z, below, x + 1] + u[z, y, x] + u[z, y, x + 2]
            around_v = v[z, above, x + 1] + v[z, below, x + 1] + v[z, y, x] + v[z, y, x + 2]
            if dimensions == 3:
                around_u += u[behind, y, x + 1] + u[ahead, y, x + 1]
                around_v += v[behind, y, x + 1] + v[ahead, y, x + 1]
            next_u[x + 1], next_v[x + 1] = update(u[z, y, x + 1], v[z, y, x + 1], around_u, around_v, feed, k[x])
        next_u[0], next_u[width + 1], next_v[0], next_v[width + 1] = next_u[width], next_u[1], next_v[width], next_v[1]

    @numba.njit(parallel=True)
    def step(old, new, f, k, rows):
        for band in numba.prange(-(-len(f) // rows)):
            top = np.int64(band) * rows
            for z in range(old.shape[1]):
                for y in range(top, min(top + rows, len(f))):
                    step_row(old, new, f[y], k, z, y)

    @numba.njit
    def advance(old, new, f, k, rows, steps):
        for _ in range(steps // 2):
            step(old, new, f, k, rows)
            step(new, old, f, k, rows)

    return advance, np.array


def gpu_advancer(diffusion, dimensions):
    from numba import cuda

    update = cuda.jit(device=True)(updater(diffusion, dimensions))

    @cuda.jit(fastmath=True)
    def kernel(old, new, f, k):
        x, y, z = cuda.grid(3)
        depth, height, width = old.shape[1], len(f), len(k)
        if x < width and y < height:
            above, below = y - 1 if y else height - 1, y + 1 if y < height - 1 else 0
            west, here, east = x if x else width, x + 1, x + 2 if x < width - 1 else 1
            u, v = old[0], old[1]
            around_u = u[z, above, here] + u[z, below, here] + u[z, y, west] + u[z, y, east]
            around_v = v[z, above, here] + v[z, below, here] + v[z, y, west] + v[z, y, east]
            if dimensions == 3:
                behind, ahead = z - 1 if z else depth - 1, z + 1 if z < depth - 1 else 0
                around_u += u[behind, y, here] + u[ahead, y, here]
                around_v += v[behind, y, here] + v[ahead, y, here]
            cell = update(u[z, y, here], v[z, y, here], around_u, around_v, f[y], k[x])
            new[0, z, y, here], new[1, z, y, here] = cell

    def advance(old, new, f, k, rows, steps):
        launch = kernel[(-(-len(k) // 64), -(-len(f) // rows), old.shape[1]), (64, rows, 1)]
        for _ in range(steps):
            launch(old, new, f, k)
            old, new = new, old
        cuda.synchronize()

    return advance, cuda.to_device


class Banded:
    def __init__(self, job, on_gpu, rows):
        self.advance, place = (gpu_advancer if on_gpu else cpu_advancer)(job.diffusion, job.u.ndim)
        padded = np.pad(np.reshape(job[:2], (2, -1, *job.u.shape[-2:])), [(0, 0)] * 3 + [(1, 1)], "wrap")
        self.arrays = [place(array) for array in (padded, padded, job.f, job.k)]
        self.on_gpu, self.rows, self.sides = on_gpu, rows, job.u.shape

    def step(self, steps):
        self.advance(*self.arrays, self.rows, steps)

    def v(self):
        return (self.arrays[0].copy_to_host() if self.on_gpu else self.arrays[0])[1, ..., 1:-1].reshape(self.sides)


def Peer(job, on_gpu):
    return fastest(partial(Banded, job, on_gpu), [4] if on_gpu else BANDS if job.u.ndim == 3 else [1], 8)
