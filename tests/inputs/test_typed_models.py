"""Equations typed with no file, whose start and step gpurd must find."""

import numpy as np
import pytest

import gpurd
from gpurd.inputs.experiments import experiment
from gpurd.inputs.layers import run_options
from gpurd.inputs.options import RunOptions

SMALL = "--size 24x16 --backend numpy"
COMPETITION = "; ".join(
    f"c{n}' = laplace(c{n}) + c{n}*(1 - c{n} - 0.8*c{(n + 1) % 16} - 1.9*c{(n - 1) % 16})" for n in range(16)
)


def planned(equations, **flags):
    description, state = experiment(run_options(RunOptions, {"model": equations, "size": "24x16", **flags}))
    return description.problem.scheme.dt, np.array([field[:] for field in state])


@pytest.mark.parametrize(
    ("equations", "is_signed"),
    [
        (COMPETITION, False),
        ("u' = laplace(u) + u*(1 - u)*(2 + u)^2", False),
        ("u' = 20*(u - u^2 - 1.4*v*(u - 0.002)/(u + 0.002)); v' = laplace(v) + u - v", False),
        ("u' = laplace(u) + u - u^3", True),
        ("r = u^2 + v^2; u' = laplace(u) + u - r*(u - v); v' = laplace(v) + v - r*(u + v)", True),
    ],
    ids=["competition", "an abyss", "a pole", "two phases", "an oscillator"],
)
def test_a_start_is_negative_only_where_that_is_safe(equations, is_signed):
    state = planned(equations)[1]
    assert (state.min(axis=(1, 2)) < 0).tolist() == [is_signed] * len(state) and np.ptp(state[0]) > 0.01


def test_a_start_stays_under_a_level_past_which_it_would_run_away(cli):
    barkley = "u' = laplace(u) + 50*u*(1 - u)*(u - (v + 0.05)/0.8); v' = u - v"
    cli(f'run --model "{barkley}" {SMALL} --steps 300 -o a.npz')
    assert abs(np.load("a.npz")["u"]).max() <= 1


def test_dt_auto_is_near_what_a_stiff_model_needs():
    sim = gpurd.preset("oregonator", size=(48, 40), dt="auto", backend="numpy")
    sim.step(1500)
    assert 2.5e-4 < sim.dt < 6e-4 and sim["u"].min() > 0


@pytest.mark.parametrize(("equations", "frequency"), [("u' = -d_dx(u)", 1), ("u' = v; v' = laplace(u)", 8**0.5)])
def test_dt_auto_follows_undamped_waves(equations, frequency):
    assert 0.05 < planned(equations)[0] * frequency < 0.1


def test_rates_limit_the_step_beside_a_next_rule(refused):
    equations = "u' = laplace(u); next peak = max(peak, u)"
    assert planned(equations)[0] == planned("u' = laplace(u)")[0]
    refused(f'run --model "{equations}" --dt 0.3 {SMALL}', "largest stable dt is 0.25")


def test_a_scheme_of_ones_own_may_pass_eulers_limit():
    model = gpurd.Model("u' = laplace(u) + 0.5*(u - before)/dt; next before = u")
    u = np.random.default_rng(0).random((6, 8))
    sim = model.simulation({"u": u, "before": u}, dt=0.36, backend="numpy")
    sim.step(300)
    assert np.ptp(sim["u"]) < 1e-3


def test_stability_sees_through_noise(cli):
    table = cli(f"""stability --model "u' = laplace(u) - 2*u + noise()" --method euler --steps 200 {SMALL}""").out
    assert [float(each) for each in table.split()[-3:-1]] == pytest.approx([0.2, 0.2], rel=0.01)


def test_a_name_that_nothing_uses_is_told_of(cli):
    line = f"""run --model "u' = laplace(u)" {SMALL} --steps 0 -o a.npz"""
    assert "U changes nothing, since the model does not use it. Did you mean u?" in cli(f"{line} --set U=1").err
    assert "changes nothing" not in cli(f"{line} --set mean=1 --set u=mean+x").err


def test_refusals(refused):
    refused("run --model barkley --dv 1", "no parameter dv. It has a, b, epsilon, du, and its chemicals are u, v.")
    refused("run --model barkley --set dt=1", "--dt")
    refused("run --preset barkley --model brusselator", "Leave one out")
    refused(f"stability --model 'next u = 1 - u' {SMALL}", "`next` rule may flip")
    refused("""run --model "u'' = laplace(u)" """, "column 3", "w' = ")
    for operator in ("∇²u", "Δu", "∂u"):
        refused(f"""run --model "u' = {operator}" """, "column 6", "write laplace(u)")


def auto_dt(equations, u):
    return gpurd.Model(equations).simulation({"u": u}, dt="auto", backend="numpy").dt


@pytest.mark.parametrize("term", ["sqrt(u)", "hypot(d_dx(u), d_dy(u))", "sqrt(d_dx(u)^2)", "u^u", "1e-320*u"])
def test_a_term_with_no_slope_does_not_hide_the_diffusion(term):
    assert auto_dt(f"u' = laplace(u) + {term}", np.zeros((6, 8))) == 0.2


def test_dt_auto_finds_a_small_seed():
    assert auto_dt("u' = diffuse(u^2, u)", np.pad(np.ones((2, 2)), ((3, 30), (1, 40)))) == 0.2


def test_rates_past_all_measure():
    assert auto_dt("u' = -1e-320*u", np.ones((2, 3))) == 1
    with pytest.raises(ValueError, match="too fast for any dt"):
        auto_dt("u' = -1e307*u", np.ones((2, 3)))


def test_a_typed_map_takes_its_other_parameters_as_keywords():
    sim = gpurd.parameter_map(model="u' = a*b*c*u", x="a=0:1", y="b=0:1", c=2, size=(6, 4), backend="numpy")
    assert sim["c"] == 2


def test_a_chemical_is_known_for_one_however_its_line_is_typed():
    assert planned("r = 1;; u´ = r\rv ’ = u", set={"u": 2, "v": 3})[1].mean(axis=(1, 2)).tolist() == [2, 3]
