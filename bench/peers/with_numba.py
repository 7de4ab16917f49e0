"""Parallel rows over padded arrays, with fast-math and the time loop compiled too."""

import numba
import numpy as np

from bench.job import DU, DV

RATE_U, RATE_V, ONE, FOUR = np.float32([DU, DV, 1, 4])


def updated(u, v, around_u, around_v, f, k):
    converted = u * v * v
    return u + RATE_U * (around_u - FOUR * u) - converted + f * (ONE - u), v + RATE_V * (
        around_v - FOUR * v
    ) + converted - (f + k) * v


update_cell = numba.njit(inline="always")(updated)


@numba.njit(parallel=True, fastmath=True)
def step_on_cpu(old, new, f, k):
    height, width = len(f), len(k)
    for row in numba.prange(height):
        y = np.int64(row)
        above, below = (y + height - 1) % height, (y + 1) % height
        feed = f[y]
        for x in range(width):
            around_u = old[0, above, x + 1] + old[0, below, x + 1] + old[0, y, x] + old[0, y, x + 2]
            around_v = old[1, above, x + 1] + old[1, below, x + 1] + old[1, y, x] + old[1, y, x + 2]
            new[0, y, x + 1], new[1, y, x + 1] = update_cell(
                old[0, y, x + 1], old[1, y, x + 1], around_u, around_v, feed, k[x]
            )
        for which in range(2):
            new[which, y, 0], new[which, y, width + 1] = new[which, y, width], new[which, y, 1]


@numba.njit
def advance_on_cpu(old, new, f, k, steps):
    for _ in range(steps // 2):
        step_on_cpu(old, new, f, k)
        step_on_cpu(new, old, f, k)


def gpu_advancer():
    from numba import cuda

    update = cuda.jit(device=True)(updated)

    @cuda.jit(fastmath=True)
    def kernel(old, new, f, k):
        x, y = cuda.grid(2)
        height, width = len(f), len(k)
        if x < width and y < height:
            above, below = y - 1 if y else height - 1, y + 1 if y < height - 1 else 0
            west, here, east = x if x else width, x + 1, x + 2 if x < width - 1 else 1
            around_u = old[0, above, here] + old[0, below, here] + old[0, y, west] + old[0, y, east]
            around_v = old[1, above, here] + old[1, below, here] + old[1, y, west] + old[1, y, east]
            new[0, y, here], new[1, y, here] = update(old[0, y, here], old[1, y, here], around_u, around_v, f[y], k[x])

    def advance(old, new, f, k, steps):
        launch = kernel[(-(-len(k) // 64), -(-len(f) // 4)), (64, 4)]
        for _ in range(steps):
            launch(old, new, f, k)
            old, new = new, old
        cuda.synchronize()

    return advance, cuda.to_device


class Peer:
    def __init__(self, job, on_gpu):
        self.advance, place = gpu_advancer() if on_gpu else (advance_on_cpu, np.array)
        padded = np.pad([job.u, job.v], ((0, 0), (0, 0), (1, 1)), "wrap")
        self.arrays, self.on_gpu = [place(array) for array in (padded, padded, job.f, job.k)], on_gpu

    def step(self, steps):
        self.advance(*self.arrays, steps)

    def v(self):
        return (self.arrays[0].copy_to_host() if self.on_gpu else self.arrays[0])[1, :, 1:-1]
