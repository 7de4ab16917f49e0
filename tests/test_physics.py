"""Every backend against mathematics."""

import numpy as np
import pytest

import gpurd
from tests.support.cases import lopsided

PRECISE = {"dtype": "float64", "reaction": False}


@pytest.mark.parametrize("stencil", [5, 9])
def test_a_fourier_mode_decays_at_its_exact_rate(backend, stencil):
    a, b = 2 * np.pi * 3 / 20, 2 * np.pi * 2 / 34
    mode = np.cos(a * np.arange(20)[:, None] + b * np.arange(34) + 0.3)
    sim = gpurd.Simulation(mode, -mode, du=0.3, dv=0.1, dt=0.7, dx=1.1, stencil=stencil, backend=backend, **PRECISE)
    sim.step(40)
    ca, cb = np.cos(a), np.cos(b)
    eigenvalue = 2 * ca + 2 * cb - 4 if stencil == 5 else (8 * ca + 8 * cb + 4 * ca * cb - 20) / 6
    for field, d, sign in ((sim.u, 0.3, 1), (sim.v, 0.1, -1)):
        np.testing.assert_allclose(field, sign * mode * (1 + d * 0.7 / 1.1**2 * eigenvalue) ** 40, atol=1e-13)


@pytest.mark.parametrize("boundary", ["periodic", "noflux", ("noflux", "periodic")])
@pytest.mark.parametrize("stencil", [5, 9])
def test_diffusion_conserves_mass(backend, boundary, stencil):
    u, v = lopsided()
    sim = gpurd.Simulation(u, v, boundary=boundary, stencil=stencil, backend=backend, **PRECISE)
    sim.step(200)
    np.testing.assert_allclose([sim.u.sum(), sim.v.sum()], [u.sum(), v.sum()], rtol=1e-13)
    assert sim.u.std() < u.std() / 5


@pytest.mark.parametrize(
    "options", [{}, {"boundary": "fixed"}, {"stencil": 9, "method": "split", "dt": 0.7}, {"method": "adi"}]
)
def test_the_resting_state_stays_exact(backend, options):
    f, k = np.linspace(0, 0.08, 11)[:, None], np.linspace(0.03, 0.07, 19)
    sim = gpurd.Simulation(np.ones((11, 19)), np.zeros((11, 19)), f, k, backend=backend, **options)
    sim.step(64)
    assert (sim.u == 1).all() and (sim.v == 0).all()


def test_the_uniform_state_is_reached(backend):
    f, k = 0.06, 0.045
    sim = gpurd.Simulation(*lopsided((7, 12)), f, k, dtype="float64", backend=backend)
    sim.step(1000)
    a = np.sqrt(f) / (f + k)
    np.testing.assert_allclose(sim.u, (a - np.sqrt(a * a - 4)) / (2 * a), atol=1e-11)
    np.testing.assert_allclose(sim.v, np.sqrt(f) * (a + np.sqrt(a * a - 4)) / 2, atol=1e-11)


@pytest.mark.parametrize("stencil", [5, 9])
def test_convergence_is_second_order_in_dx(backend, stencil):
    def error(cells):
        dx = 1 / cells
        y, x = (np.arange(cells)[:, None] + 0.5) * dx, (np.arange(2 * cells) + 0.5) * dx
        start = np.cos(np.pi * y) * np.cos(1.5 * np.pi * x)
        sim = gpurd.Simulation(
            start, start, du=1, dx=dx, dt=dx**2 / 16, boundary="noflux", stencil=stencil, backend=backend, **PRECISE
        )
        sim.step(cells**2 // 4)
        return abs(sim.u - start * np.exp(-3.25 * np.pi**2 * sim.time)).max()

    assert np.log2(error(16) / error(32)) == pytest.approx(2, abs=0.05)


@pytest.mark.parametrize("method", ["euler", "split"])
def test_numpy_takes_the_step_that_the_equations_state(method):
    u, v = lopsided((4, 5))
    f, k, dt = np.linspace(0.01, 0.05, 4)[:, None], np.linspace(-0.01, 0.06, 5), 0.5
    options = {"boundary": ("fixed", "noflux"), "outside": (0.9, 0.2), "dtype": "float64", "backend": "numpy"}
    sim = gpurd.Simulation(u, v, f, k, dt=dt, dx=2, method=method, **options)
    sim.step()

    def laplacian(field, outside):
        p = np.pad(np.pad(field, ((0, 0), (1, 1)), "edge"), ((1, 1), (0, 0)), constant_values=outside)
        return (p[:-2, 1:-1] + p[2:, 1:-1] + p[1:-1, :-2] + p[1:-1, 2:] - 4 * field) / 4

    spread_u, spread_v = u + dt * 0.16 * laplacian(u, 0.9), v + dt * 0.08 * laplacian(v, 0.2)
    a, b = (u, v) if method == "euler" else (spread_u, spread_v)
    np.testing.assert_allclose(sim.u, spread_u + dt * (f * (1 - a) - a * b * b), atol=1e-15)
    np.testing.assert_allclose(sim.v, spread_v + dt * (a * b * b - (f + k) * b), atol=1e-15)
