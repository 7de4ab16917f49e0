from dataclasses import replace

import numpy as np
import pytest

import gpurd
from gpurd.backends import registry
from gpurd.backends.agreement import CASES, TOLERANCE, VOLUMES
from gpurd.backends.reference import NumpyDevice
from tests.support import needs
from tests.support.cases import MEDIA, lopsided, name_of

EXACT = {"dtype": "float64", "backend": "numpy"}
TANGLED = gpurd.Model("""
    u' = diffuse(0.2 + v^2, u) - 0.05*laplace(laplace(u) - u*v) + 0.3*d_dx(v) + x*sin(3*t)
    v' = 0.3*laplace(v) + u*w - v
    w' = u - w^2
""")


def media(sides):
    noise = np.random.default_rng(1).random((4, *sides))
    walls = {"mask": noise[0] > 0.2, "diffusivity": 0.5 + noise[1], "direction": 180 * noise[2]}
    edges = ("fixed", "noflux", "periodic")[: len(sides)]
    return {
        "plain": {},
        "walls": walls | {"boundary": edges, "outside": (0.3, 0.2, 0.1)},
        "own edges": {"boundary": {"u": "fixed"}, "stencil": 9},
    }


@pytest.mark.parametrize("sides", [(7, 9), (3, 4, 5)])
@pytest.mark.parametrize("medium", ["plain", "walls", "own edges"])
def test_it_is_the_textbook_step_on_eulers_rates(sides, medium):
    start, dt = np.random.default_rng(0).uniform(0.1, 0.6, (3, *sides)), 0.02
    settings = {"dt": dt, **media(sides)[medium], **EXACT}
    delayed = gpurd.Model(TANGLED.equations.replace("*t)", "*(t + delay))"), {"delay": 0})

    def rates(state, delay):
        sim = delayed.simulation(dict(zip("uvw", state, strict=True)), delay=delay, **settings)
        sim.step()
        return (np.array([sim[each] for each in "uvw"]) - state) / dt

    first = rates(start, 0)
    second = rates(start + dt / 2 * first, dt / 2)
    third = rates(start + dt / 2 * second, dt / 2)
    expected = start + dt / 6 * (first + 2 * second + 2 * third + rates(start + dt * third, dt))
    sim = TANGLED.simulation(dict(zip("uvw", start, strict=True)), method="rk4", **settings)
    sim.step()
    np.testing.assert_allclose([sim[each] for each in "uvw"], expected, rtol=0, atol=1e-14)


def order(error):
    return np.log2(error(1) / error(2))


def test_fourth_order_against_an_exact_wave_in_a_flow():
    down, right = np.indices((6, 10)) * 2 * np.pi / np.array([6, 10])[:, None, None]
    decay = 0.5 * (2 * np.cos(np.pi / 3) + 2 * np.cos(np.pi / 5) - 4)
    turn = 0.4 * np.sin(np.pi / 5) + 0.3 * np.sin(np.pi / 3)

    def error(finer):
        sim = gpurd.Model("u' = 0.5*laplace(u) + cos(t)*u").simulation(
            {"u": np.sin(down + right)}, method="rk4", dt=0.1 / finer, flow=(0.4, -0.3), **EXACT
        )
        sim.step(20 * finer)
        return abs(sim["u"] - np.exp(2 * decay + np.sin(2)) * np.sin(down + right - 2 * turn)).max()

    assert 3.9 < order(error) < 4.1


def test_fourth_order_for_gray_scott_with_fixed_edges():
    def result(finer):
        sim = gpurd.Simulation(*lopsided(), "0.04 + x*y/50", method="rk4", dt=0.25 / finer, boundary="fixed", **EXACT)
        sim.step(40 * finer)
        return sim.v

    assert 3.9 < order(lambda finer: abs(result(finer) - result(2 * finer)).max()) < 4.2


@pytest.mark.parametrize("model", [gpurd.Model("u' = laplace(u)"), gpurd.Model.named("gray-scott")])
def test_its_longest_step(model):
    settings = {"method": "rk4", "reaction": False, **dict.fromkeys({"du"} & model.parameters.keys(), 1), **EXACT}
    state = dict(zip(model.chemicals, lopsided((6, 8)), strict=False))
    sim = model.simulation(state, dt=2.785 / 8, **settings)
    sim.step(300)
    assert np.ptp(sim["u"]) < np.ptp(state["u"])
    with pytest.raises(ValueError, match=r"largest stable dt is 0\.3481"):
        sim.dt = 2.786 / 8


@pytest.mark.parametrize("diffusion", [0, 0.1, 1])
def test_a_fast_flow_among_walls_stays_bounded_at_the_automatic_step(diffusion):
    start, mask = lopsided()[0], lopsided(seed=1)[0] > 0.45
    sim = gpurd.Model(f"u' = {diffusion}*laplace(u)").simulation(
        {"u": start}, method="rk4", dt="auto", mask=mask, flow=("sin(5*y) + x", "cos(3*x)"), **EXACT
    )
    sim.step(500)
    assert sim["u"].min() > 0.3 and sim["u"].max() < 1


def test_noise_adds_its_variance():
    sim = gpurd.Model("u' = noise()").simulation({"u": np.zeros((90, 110))}, method="rk4", dt=0.25, **EXACT)
    sim.step(8)
    assert sim["u"].var() == pytest.approx(2, rel=0.05)


def test_rules_that_are_not_rates_are_refused():
    with pytest.raises(ValueError, match="needs rates"):
        gpurd.Model("next u = u/2").simulation({"u": np.ones((2, 3))}, method="rk4", **EXACT)


@pytest.mark.parametrize(
    "case",
    [
        next(case for case in CASES if case.name == "rk4"),
        VOLUMES[0],
        *(pytest.param(case, marks=pytest.mark.deep) for case in (MEDIA[0], VOLUMES[1])),
    ],
    ids=name_of,
)
def test_kernels_agree_with_numpy_and_each_other(compiled, case):
    needs.require("cpu")
    case = replace(case, steps=7, scheme=replace(case.scheme, method="rk4"))
    result = case.result(compiled)
    np.testing.assert_allclose(result, case.result(NumpyDevice()), rtol=0, atol=TOLERANCE["float32"])
    assert result.tobytes() == case.result(registry.devices("cpu")[0]).tobytes()
