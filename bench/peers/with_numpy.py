import numpy as np

from bench.job import rolled_step


class Peer:
    def __init__(self, job, on_gpu):
        self.state, self.rates = (job.u, job.v), (job.f[:, None], job.k, *job.diffusion)

    def step(self, steps):
        for _ in range(steps):
            self.state = rolled_step(np, *self.state, *self.rates)

    def v(self):
        return self.state[1]
