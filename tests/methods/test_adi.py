import numpy as np
import pytest
from scipy.linalg import expm

import gpurd
from gpurd.analysis.patterns import label_regions, wavelength
from gpurd.problem.scheme import BOUNDARIES
from tests.support.cases import lopsided

ALONE = {"method": "adi", "reaction": False, "dtype": "float64"}


def second_difference(length, edge):
    matrix = -2 * np.eye(length)
    for i in range(length):
        for j in (i - 1, i + 1):
            if 0 <= j < length or edge == "periodic":
                matrix[i, j % length] += 1
            elif edge == "noflux":
                matrix[i, i] += 1
    return matrix


def operators(shape, boundary):
    return np.kron(second_difference(shape[0], boundary[0]), np.eye(shape[1])), np.kron(
        np.eye(shape[0]), second_difference(shape[1], boundary[1])
    )


@pytest.mark.parametrize("boundary", [(y, x) for y in BOUNDARIES for x in BOUNDARIES])
def test_agrees_with_a_dense_solve(backend, boundary):
    for shape in [(6, 9), (1, 2), (2, 1)]:
        u, v = lopsided(shape)
        sim = gpurd.Simulation(u, v, dt=30, boundary=boundary, outside=(0.7, 0.2), backend=backend, **ALONE)
        sim.step()
        (along_y, along_x), identity = operators(shape, boundary), np.eye(u.size)
        for result, field, a, outside in ((sim.u, u, 0.16 * 15, 0.7), (sim.v, v, 0.08 * 15, 0.2)):
            half = np.linalg.solve(identity - a * along_x, (identity + a * along_y) @ (field.ravel() - outside))
            whole = np.linalg.solve(identity - a * along_y, (identity + a * along_x) @ half)
            np.testing.assert_allclose(result.ravel(), whole + outside, atol=1e-13)


def test_the_reaction_follows_on_the_diffused_values():
    u, v = lopsided()
    f, k = np.linspace(0.01, 0.05, 23)[:, None], np.linspace(0.04, 0.06, 37)
    alone, both = (
        gpurd.Simulation(u, v, f, k, dt=2, backend="numpy", **ALONE | {"reaction": on}) for on in (False, True)
    )
    alone.step()
    both.step()
    np.testing.assert_allclose(both.v, alone.v + 2 * (alone.u * alone.v**2 - (f + k) * alone.v), atol=1e-15)


def test_second_order_in_dt(backend):
    u, v = lopsided((6, 9))
    exact = expm(0.16 * 8 * sum(operators((6, 9), ("noflux", "periodic")))) @ u.ravel()

    def error(steps):
        sim = gpurd.Simulation(u, v, dt=8 / steps, boundary=("noflux", "periodic"), backend=backend, **ALONE)
        sim.step(steps)
        return abs(sim.u.ravel() - exact).max()

    assert np.log2(error(16) / error(32)) == pytest.approx(2, abs=0.02)


@pytest.mark.parametrize("boundary", ["periodic", "noflux"])
def test_stable_and_conserving_at_100_times_the_explicit_limit(backend, boundary):
    u, v = lopsided()
    sim = gpurd.Simulation(u, v, dt=100 / (4 * 0.16), boundary=boundary, backend=backend, **ALONE)
    sim.step(200)
    assert sim.u.sum() == pytest.approx(u.sum(), rel=1e-12)
    assert sim.u.std() < u.std() / 100


@pytest.mark.parametrize("name", ["bacteria", "brain"])
@pytest.mark.deep
def test_patterns_match_eulers(name):
    euler, adi = (gpurd.preset(name, size="100x84", method=method) for method in ("euler", "adi"))
    for sim in (euler, adi):
        sim.step(20_000)
    assert wavelength(adi.v) == pytest.approx(wavelength(euler.v), rel=0.05)
    assert adi.v.mean() == pytest.approx(euler.v.mean(), rel=0.08)
    assert label_regions(adi.v > 0.2)[1] == pytest.approx(label_regions(euler.v > 0.2)[1], rel=0.1)


@pytest.mark.parametrize("term", ["laplace(0.2*u)", "diffuse(0.2, u)", "laplace(u + 1)/10 + laplace(u/10)"])
def test_the_rate_may_stand_inside_the_operator(term):
    models = [gpurd.Model(f"u' = {each} - u^2; v' = u") for each in (term, "0.2*laplace(u)")]
    sims = [model.simulation({"u": lopsided()[0], "v": 0}, dt=0.5, method="adi", backend="numpy") for model in models]
    for sim in sims:
        sim.step(3)
    np.testing.assert_array_equal(sims[0]["u"], sims[1]["u"])
