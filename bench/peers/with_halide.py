"""Several steps fused over sliding rows. The depth and the tile are searched for, at each size."""

import time

import halide as hl
import numpy as np

from bench.job import DU, DV, STEP_UNIT, wrap_border

# Steps per pass, and a tile's width and height.
CPU_SCHEDULES = [
    (16, 256, 256),
    (8, 256, 128),
    (12, 128, 512),
    (8, 512, 512),
    (16, 512, 512),
    (4, 256, 128),
    (24, 256, 512),
]
GPU_SCHEDULES = [(1, 64, 4), (2, 32, 16), (4, 32, 16)]
OVERHANG = 64
"""Columns that a stage may read past the halo, when it rounds up to whole vectors."""


class Pipeline:
    def __init__(self, job, gpu_target, depth, tile_width, tile_height):
        (height, width), self.depth, self.on_gpu = job.u.shape, depth, gpu_target is not None
        x, y, across, down, tile = map(hl.Var, ("x", "y", "across", "down", "tile"))
        self.inputs = [hl.ImageParam(hl.Float(32), 2) for _ in range(2)]
        self.rates = np.pad(job.f, depth, "wrap"), np.pad(job.k, (depth, depth + OVERHANG), "wrap")
        feed, kill = hl.Buffer(self.rates[0])[y + depth], hl.Buffer(self.rates[1])[x + depth]
        stages = [hl.Func()]
        if self.on_gpu:  # wrapping as it loads keeps the state on the card
            stages[0][x, y] = tuple(field[x % width, y % height] for field in self.inputs)
        else:
            stages[0][x, y] = tuple(field[x + depth, y + depth] for field in self.inputs)
        for _ in range(depth):
            old, new = stages[-1], hl.Func()
            u, v = old[x, y][0], old[x, y][1]
            around = [old[x, y - 1][i] + old[x, y + 1][i] + old[x - 1, y][i] + old[x + 1, y][i] for i in (0, 1)]
            new[x, y] = (
                u + hl.f32(DU) * (around[0] - 4 * u) - u * v * v + feed * (1 - u),
                v + hl.f32(DV) * (around[1] - 4 * v) + u * v * v - (feed + kill) * v,
            )
            stages.append(new)

        self.last, self.target = stages[-1], gpu_target or hl.get_host_target()
        shape = min(width, tile_width), min(height, tile_height)
        if self.on_gpu:
            self.last.gpu_tile(x, y, across, down, x, y, *shape)
            for stage in stages[1:-1]:
                stage.compute_at(self.last, across).gpu_threads(x, y)
            self.old, self.new = ([field.copy() for field in job[:2]] for _ in range(2))
            self.buffers = [[hl.Buffer(field) for field in state] for state in (self.old, self.new)]
            for buffer in self.buffers[0]:
                buffer.set_host_dirty()
        else:
            lanes = self.target.natural_vector_size(hl.Float(32))
            self.last.tile(x, y, across, down, x, y, *shape).fuse(across, down, tile).parallel(tile).vectorize(x, lanes)
            for stage in stages[1:-1]:
                stage.store_at(self.last, tile).compute_at(self.last, y).fold_storage(y, 4)
                stage.vectorize(x, lanes, hl.TailStrategy.RoundUp)
            border = (depth, depth), (depth, depth + OVERHANG)
            self.old, self.new = ([np.pad(field, border) for field in job[:2]] for _ in range(2))
            self.inside = np.s_[depth : depth + height, depth : depth + width]
        self.run = self.last.compile_to_callable(self.inputs, self.target)

    def step(self, steps):
        for _ in range(steps // self.depth):
            if self.on_gpu:
                self.run(*self.buffers[0], *self.buffers[1])
                self.buffers.reverse()
            else:
                for field in self.old:
                    wrap_border(field[:, :-OVERHANG], self.depth)
                self.run(*self.old, *(field[self.inside] for field in self.new))
            self.old, self.new = self.new, self.old
        if self.on_gpu:
            self.buffers[0][0].device_sync()

    def v(self):
        if self.on_gpu:
            self.buffers[0][1].copy_to_host()
        return self.old[1] if self.on_gpu else self.old[1][self.inside]


def Peer(job, on_gpu, gpu_feature=hl.TargetFeature.CUDA):
    target = hl.get_host_target().with_feature(gpu_feature) if on_gpu else None

    def seconds(schedule):
        pipeline, samples = Pipeline(job, target, *schedule), []
        for _ in range(3):
            began = time.perf_counter()
            pipeline.step(STEP_UNIT * max(1, 2**22 // job.u.size))
            samples.append(time.perf_counter() - began)
        return min(samples)

    return Pipeline(job, target, *min(GPU_SCHEDULES if on_gpu else CPU_SCHEDULES, key=seconds))
