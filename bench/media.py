"""Gray-Scott with a varying diffusivity at 2048², beside pigreads and py-pde, in one run: python -m bench.media.

It needs those two, as `make peers` installs them, and for pigreads an OpenCL driver. Every answer is checked.
"""

import statistics

import numpy as np
import pde
import pigreads
from pigreads.schema.model import ModelDefinition

import gpurd
from bench.job import DU, DV, make_job
from bench.models import SIDE, checked, rates, stepping

F, K = 0.06, 0.04
JOB = make_job(SIDE, SIDE)
# Smooth, so that it does not matter how a tool averages it onto the faces.
WAVE = np.sin(2 * np.pi * np.arange(SIDE) / SIDE)
DIFFUSIVITY = 0.7 + 0.3 * WAVE[:, None] * WAVE


def with_pigreads():
    pigreads.Models.available["grayscott"] = ModelDefinition(
        name="Gray-Scott",
        description="",
        variables={"u": 1, "v": 0},
        diffusivity={"u": DU, "v": DV},
        parameters={"f": F, "k": K},
        code="*_new_u = u + dt*(_diffuse_u - u*v*v + f*(1 - u)); *_new_v = v + dt*(_diffuse_v + u*v*v - (f + k)*v);",
    )
    models, inside = pigreads.Models("grayscott"), np.ones((1, SIDE, SIDE), int)
    weights = models.weights(inhom=inside, diffusivity=pigreads.diffusivity_matrix(Df=DIFFUSIVITY[None]))
    state = np.stack([JOB.u, JOB.v], axis=-1)[None]

    def step(steps):
        state[:] = models.run(inside, weights, state, Nt=steps, dt=1)

    return step, lambda: state[0, :, :, 0]


def with_pypde():
    grid = pde.UnitGrid(JOB.u.shape, periodic=True)
    fields = pde.FieldCollection([pde.ScalarField(grid, each.astype(float)) for each in (JOB.u, JOB.v)])
    scale, spread = pde.ScalarField(grid, DIFFUSIVITY), "(D*laplace({0}) + dot(slope, gradient({0})))".format
    equations = {"u": f"{DU}*{spread('u')} - u*v*v + {F}*(1 - u)", "v": f"{DV}*{spread('v')} + u*v*v - {F + K}*v"}
    equation = pde.PDE(equations, consts={"D": scale, "slope": scale.gradient("periodic")})
    advance = pde.EulerSolver(equation, backend="numba").make_stepper(fields, dt=1.0)
    return lambda steps: advance(fields, 0.0, float(steps)), lambda: fields[0].data


if __name__ == "__main__":
    ours = gpurd.Simulation(JOB.u, JOB.v, F, K, diffusivity=DIFFUSIVITY, backend="cpu")
    steppers = checked([stepping(ours), with_pigreads(), with_pypde()])
    ours.step(1000)  # it tunes itself meanwhile
    samples = rates(steppers, (128, 4, 2), rounds=3)
    for place, name in enumerate(("gpurd", "pigreads", "py-pde")):
        rate, ratio = (
            statistics.median(each)
            for each in zip(*((row[place], row[0] / row[place]) for row in samples), strict=True)
        )
        print(f"{name}: {rate:.3g} Gcell/s; gpurd is {ratio:.0f}× as fast")
