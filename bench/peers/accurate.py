"""Two problems, and the peers that solve them to many digits. Each `with_` function prepares a run, and returns it."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy.integrate import solve_ivp

F, K, DU, DV = 0.04, 0.06, 0.16, 0.08


def squared_wavenumbers(side, dx, is_real=True):
    across = (np.fft.rfftfreq if is_real else np.fft.fftfreq)(side, dx)
    return (2 * np.pi) ** 2 * (np.fft.fftfreq(side, dx)[:, None] ** 2 + across**2)


@dataclass
class Problem:
    start: np.ndarray
    """By chemical, on a periodic square. Its dtype is the precision to work in."""
    dx: float
    duration: float

    def laplace(self, u):
        around = np.pad(u, 1, mode="wrap")
        return (around[:-2, 1:-1] + around[2:, 1:-1] + around[1:-1, :-2] + around[1:-1, 2:] - 4 * u) / self.dx**2

    @cached_property
    def by_pypde(self):
        """py-pde's RK4, but with dt as an argument, since its own compiles afresh for each."""
        import numba
        import pde

        pde.config["backend.numba.multithreading"] = "never"  # which would take longer still to compile
        side = self.start.shape[-1]
        grid = pde.CartesianGrid([(0, side * self.dx)] * 2, side, periodic=True)
        fields = [pde.ScalarField(grid, values, dtype=values.dtype) for values in self.start]
        state = pde.FieldCollection(fields, dtype=self.start.dtype) if len(fields) > 1 else fields[0]
        rates = pde.PDE(self.typed).make_pde_rhs(state, backend="numba")

        real = self.start.dtype.type
        half, two, six = map(real, (0.5, 2, 6))

        @numba.njit(fastmath=True)
        def advance(values, dt, steps):
            for _ in range(steps):
                k1 = dt * rates(values, 0.0)
                k2 = dt * rates(values + half * k1, 0.0)
                k3 = dt * rates(values + half * k2, 0.0)
                k4 = dt * rates(values + k3, 0.0)
                values += (k1 + two * k2 + two * k3 + k4) / six
            return values

        advance(state.data.copy(), real(0), 1)  # some of it compiles only as it runs
        return lambda steps: advance(state.data.copy(), real(self.duration / steps), steps).reshape(self.start.shape)


class GrayScott(Problem):
    title, model, parameters = "Gray-Scott, 256²", "gray-scott", {"f": F, "k": K, "du": DU, "dv": DV}
    fewest_steps = 160, 96, 25
    """That are stable: Euler's, rk4's and ETDRK4's."""
    truths = ("rk4", 2000), ("spectral", 600)
    tolerances = 1e-5, 1e-7, 1e-8, 1e-9
    typed = {  # noqa: RUF012
        "u": f"{DU} * laplace(u) - u * v * v + {F} * (1 - u)",
        "v": f"{DV} * laplace(v) + u * v * v - {F + K} * v",
    }

    def rates(self, u, v):
        converted = u * v * v
        return np.stack(
            [DU * self.laplace(u) - converted + F * (1 - u), DV * self.laplace(v) + converted - (F + K) * v]
        )

    def linear(self, squares):
        return np.stack([-DU * squares - F, -DV * squares - F - K])

    def nonlinear(self, squares, forward, u, v):
        converted = forward(u * v * v)
        spectra = np.stack([-converted, converted])
        spectra[0, 0, 0] += F * u.size
        return spectra


class CahnHilliard(Problem):
    title, model, parameters = "Cahn–Hilliard, 128²", "cahn-hilliard", {"r": 1, "gamma": 1, "du": 1}
    fewest_steps = 5600, 3700, 20
    truths = ("rk4", 10000), ("spectral", 1500)
    tolerances = 1e-8, 1e-10
    """Stability sets the steps, so a looser one is no quicker."""
    typed = {"u": "laplace(u * u * u - u - laplace(u))"}  # noqa: RUF012

    def rates(self, u):
        return self.laplace(u * u * u - u - self.laplace(u))

    def linear(self, squares):
        return squares - squares**2

    def nonlinear(self, squares, forward, u):
        return -squares * forward(u * u * u)


def with_numpy(is_real, problem, steps):
    """ETDRK4 as Kassam and Trefethen give it, with complex transforms; or with real ones, which halve the work."""
    squares = squared_wavenumbers(problem.start.shape[-1], problem.dx, is_real)
    forward, inverse = (np.fft.rfft2, np.fft.irfft2) if is_real else (np.fft.fft2, np.fft.ifft2)
    h, linear = problem.duration / steps, problem.linear(squares)
    z = h * linear[..., None] + np.exp(1j * np.pi * (np.arange(16) + 0.5) / 16)
    whole, half, grown = np.exp(h * linear), np.exp(h * linear / 2), np.exp(z)
    q = h * ((np.exp(z / 2) - 1) / z).mean(-1).real
    tops = -4 - z + grown * (4 - 3 * z + z**2), 2 * (2 + z + grown * (z - 2)), -4 - 3 * z - z**2 + grown * (4 - z)
    f1, f2, f3 = (h * (top / z**3).mean(-1).real for top in tops)
    tables = squares, whole, half, q, f1, f2, f3
    squares, whole, half, q, f1, f2, f3 = (table.astype(problem.start.dtype) for table in tables)

    def rest(v):
        return problem.nonlinear(squares, forward, *inverse(v).real)

    def solve():
        v = forward(problem.start)
        for _ in range(steps):
            at_v, decayed = rest(v), half * v
            at_a = rest(a := decayed + q * at_v)
            at_b = rest(decayed + q * at_a)
            at_c = rest(half * a + q * (2 * at_b - at_v))
            v = whole * v + f1 * at_v + f2 * (at_a + at_b) + f3 * at_c
        return inverse(v).real

    return solve


def with_scipy(method, problem, tolerance):
    shape, end = problem.start.shape, problem.duration

    def rates(_, state):
        return problem.rates(*state.reshape(shape)).ravel()

    def solve():
        found = solve_ivp(rates, (0, end), problem.start.ravel(), method, [end], rtol=tolerance, atol=tolerance)
        return found.y.reshape(shape)

    return solve


def with_pypde(problem, steps):
    """RK4 reaches the target sooner than its adaptive stepper does."""
    return partial(problem.by_pypde, steps)
