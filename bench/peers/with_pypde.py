"""py-pde's compiled Euler stepper. It works in float64, and on the CPU."""

import numpy as np
import pde

from bench.job import DU, DV


class Peer:
    def __init__(self, job, on_gpu):
        grid = pde.UnitGrid(job.u.shape, periodic=True)

        def field(values):
            return pde.ScalarField(grid, np.broadcast_to(values, grid.shape).astype(float))

        rates = {
            "u": f"{DU} * laplace(u) - u * v * v + f * (1 - u)",
            "v": f"{DV} * laplace(v) + u * v * v - (f + k) * v",
        }
        equation = pde.PDE(rates, consts={"f": field(job.f[:, None]), "k": field(job.k)})
        self.state = pde.FieldCollection([field(job.u), field(job.v)])
        self.advance = pde.EulerSolver(equation, backend="numba").make_stepper(self.state, dt=1.0)

    def step(self, steps):
        self.advance(self.state, 0.0, float(steps))

    def v(self):
        return self.state[1].data
