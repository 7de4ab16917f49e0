"""The whole loop is one compiled program. JAX takes a GPU by itself, if its CUDA extra is installed."""

import jax
import jax.numpy as jnp
import numpy as np

from bench.job import rolled_step


@jax.jit
def advance(state, f, k, steps):
    return jax.lax.fori_loop(0, steps, lambda _, state: rolled_step(jnp, *state, f, k), state)


class Peer:
    def __init__(self, job, on_gpu):
        u, v, *self.rates = jax.device_put(
            (job.u, job.v, job.f[:, None], job.k), None if on_gpu else jax.devices("cpu")[0]
        )
        self.state = u, v

    def step(self, steps):
        self.state = jax.block_until_ready(advance(self.state, *self.rates, steps))

    def v(self):
        return np.asarray(self.state[1])
