"""Methods and stability limits on typed models, against exact results."""

import numpy as np
import pytest

import gpurd
from gpurd.equations.definition import GRAY_SCOTT, GRAY_SCOTT_VALUES
from tests.support.cases import lopsided

U, V = lopsided()
TYPED = gpurd.Model(GRAY_SCOTT.equations.partition("\n")[2], GRAY_SCOTT_VALUES)


@pytest.mark.parametrize(
    "keywords",
    [{}, {"method": "split", "stencil": 9}, {"method": "adi", "boundary": "fixed"}, {"reaction": False}],
    ids=str,
)
def test_typed_gray_scott_follows_the_built_in_one(keywords):
    keywords = keywords | {"dt": 0.7, "dx": 1.1, "outside": (0.9, 0.1), "dtype": "float64", "backend": "numpy"}
    typed, built_in = TYPED.simulation({"u": U, "v": V}, **keywords), gpurd.Simulation(U, V, **keywords)
    typed.step(50), built_in.step(50)
    np.testing.assert_allclose([typed.u, typed.v], [built_in.u, built_in.v], atol=1e-12)


def test_adi_with_one_chemical_and_time(backend):
    """A mode decays by Peaceman and Rachford's own factor, under a source that is uniform."""
    mode = np.cos(2 * np.pi * np.arange(20) / 20) * np.ones((7, 1))
    sim = gpurd.Model("u' = 3*(laplace(u)/2 + t)").simulation({"u": mode}, method="adi", dt=2, backend=backend)
    sim.step(3)
    half = 1.5 * 4 * np.sin(np.pi / 20) ** 2
    np.testing.assert_allclose(sim["u"], mode * ((1 - half) / (1 + half)) ** 3 + 6 * (0 + 2 + 4), atol=2e-5)


@pytest.mark.parametrize(
    ("equations", "method", "words"),
    [
        ("u' = u*laplace(u)", "split", "in u' an operator is inside"),
        ("next u = u", "split", "`next` rule"),
        ("u' = laplace(laplace(u))", "adi", "own Laplacian"),
        ("u' = (1 + x^2)*laplace(u)", "adi", "one rate everywhere"),
        ("u' = -u", "automaton", "only Gray-Scott"),
    ],
)
def test_a_method_says_why_it_does_not_suit(equations, method, words):
    with pytest.raises(ValueError, match=words):
        gpurd.Model(equations).simulation({"u": U}, method=method, dt=0.01, backend="numpy")


@pytest.mark.parametrize("stencil", [5, 9])
@pytest.mark.parametrize(
    "rate", ["diffuse(1 + u^2 + x, u)", "laplace(u^3 - u - laplace(u))", "-diffuse(u, laplace(u))"]
)
def test_conserving_forms_keep_their_total(rate, stencil):
    keywords = {"boundary": ("noflux", "periodic"), "stencil": stencil, "dtype": "float64", "backend": "numpy"}
    sim = gpurd.Model(f"u' = {rate}").simulation({"u": U}, dt=0.01, **keywords)
    sim.step(100)
    assert abs(sim["u"].mean() - U.mean()) < 1e-14 and abs(sim["u"] - U).max() > 0.1


@pytest.mark.parametrize(
    ("equations", "limit"),
    [
        ("u' = 2*laplace(u) - 4*u; v' = 0", 2 / 20),
        ("u' = -laplace(laplace(u)); v' = 0", 2 / 64),
        ("u' = laplace(u) - laplace(v)/2; v' = laplace(v) + laplace(u)/2", 2 / 10),
        ("u' = (2 + x)*laplace(u); v' = -50*v", 2 / 50),
        ("u' = (2 + x)*laplace(u); v' = 0", 2 / 24),
    ],
)
def test_dt_is_refused_just_past_the_exact_limit(equations, limit):
    def start(dt):
        return gpurd.Model(equations).simulation({"u": U, "v": V}, dt=dt, backend="numpy")

    sim = start(0.999 * limit)
    sim.step(300)
    assert abs(sim["u"]).max() < 2 and start("auto").dt < limit
    for refused in (lambda: start(1.001 * limit), lambda: setattr(sim, "dt", 1.001 * limit)):
        with pytest.raises(ValueError, match="is unstable: the largest stable dt"):
            refused()


def test_a_divergence_names_the_chemical(backend):
    sim = gpurd.Model("calm' = -calm; wild' = wild^2").simulation({"calm": U, "wild": V}, dt=0.5, backend=backend)
    with pytest.raises(gpurd.GpurdError, match=": wild blew up"):
        sim.step(64)
