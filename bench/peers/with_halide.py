"""Several steps fused over sliding rows, or layers. The depth and the tile are searched for, at each size."""

from functools import partial

import halide as hl
import numpy as np

from bench.job import STEP_UNIT, fastest, wrap_border

# By the number of axes: steps per pass, and a tile's width, height and layers.
CPU_SCHEDULES = {
    2: [(16, 256, 256), (8, 256, 128), (12, 128, 512), (8, 512, 512), (16, 512, 512), (4, 256, 128), (24, 256, 512)],
    3: [
        (1, 256, 32, 128),
        (2, 256, 32, 128),
        (3, 256, 32, 256),
        (4, 256, 32, 256),
        (4, 256, 64, 256),
        (6, 256, 64, 256),
        (8, 256, 64, 256),
    ],
}
GPU_SCHEDULES = {
    2: [(1, 64, 4), (2, 32, 16), (4, 32, 16)],
    3: [(1, 64, 4, 1), (1, 32, 4, 4), (2, 16, 6, 4)],
}
OVERHANG = 64
"""Columns that a stage may read past the halo, when it rounds up to whole vectors."""


class Pipeline:
    def __init__(self, job, gpu_target, schedule):
        (self.depth, *tile_sides), self.on_gpu = schedule, gpu_target is not None
        depth, sides = self.depth, job.u.shape[::-1]
        axes, tiles = ([hl.Var(f"{kind}_{name}") for name in "xyz"[: len(sides)]] for kind in ("cell", "tile"))
        (x, y), last_axis, here = axes[:2], axes[-1], tuple(axes)
        self.inputs = [hl.ImageParam(hl.Float(32), len(sides)) for _ in range(2)]
        self.rates = np.pad(job.f, depth, "wrap"), np.pad(job.k, (depth, depth + OVERHANG), "wrap")
        feed, kill = hl.Buffer(self.rates[0])[y + depth], hl.Buffer(self.rates[1])[x + depth]
        # Wrapping as it loads keeps the state on a card.
        source = [axis % side if self.on_gpu else axis + depth for axis, side in zip(axes, sides, strict=True)]
        stages, (du, dv) = [hl.Func()], map(hl.f32, job.diffusion)
        stages[0][here] = tuple(field[source] for field in self.inputs)
        beside = [[axis + by for axis, by in zip(axes, offset[::-1], strict=True)] for offset in job.neighbours]
        for _ in range(depth):
            old, new = stages[-1], hl.Func()
            u, v = old[here][0], old[here][1]
            around = [sum(old[place][i] for place in beside) for i in (0, 1)]
            new[here] = (
                u + du * (around[0] - len(beside) * u) - u * v * v + feed * (1 - u),
                v + dv * (around[1] - len(beside) * v) + u * v * v - (feed + kill) * v,
            )
            stages.append(new)

        self.last, self.target = stages[-1], gpu_target or hl.get_host_target()
        self.last.tile(axes, tiles, axes, list(map(min, sides, tile_sides)))
        if self.on_gpu:
            self.last.gpu_blocks(*tiles).gpu_threads(*axes)
            for stage in stages[1:-1]:
                stage.compute_at(self.last, tiles[0]).gpu_threads(*axes)
            self.old, self.new = ([field.copy() for field in job[:2]] for _ in range(2))
            self.buffers = [[hl.Buffer(field) for field in state] for state in (self.old, self.new)]
            for buffer in self.buffers[0]:
                buffer.set_host_dirty()
        else:
            lanes = self.target.natural_vector_size(hl.Float(32))
            tile = tiles[0]
            for outer in tiles[1:]:
                self.last.fuse(tile, outer, tile)
            self.last.parallel(tile).vectorize(x, lanes)
            for stage in stages[1:-1]:
                stage.store_at(self.last, tile).compute_at(self.last, last_axis).fold_storage(last_axis, 4)
                stage.vectorize(x, lanes, hl.TailStrategy.RoundUp)
            border = [(depth, depth)] * (len(sides) - 1) + [(depth, depth + OVERHANG)]
            self.old, self.new = ([np.pad(field, border) for field in job[:2]] for _ in range(2))
            self.inside = tuple(slice(depth, depth + side) for side in job.u.shape)
        self.run = self.last.compile_to_callable(self.inputs, self.target)

    def step(self, steps):
        for _ in range(steps // self.depth):
            if self.on_gpu:
                self.run(*self.buffers[0], *self.buffers[1])
                self.buffers.reverse()
            else:
                for field in self.old:
                    wrap_border(field[..., :-OVERHANG], self.depth)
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
    schedules = (GPU_SCHEDULES if on_gpu else CPU_SCHEDULES)[job.u.ndim]
    steps = STEP_UNIT * max(1, 2**22 // job.u.size) if job.u.ndim == 2 else STEP_UNIT // 2
    return fastest(partial(Pipeline, job, target), schedules, steps)
