import math
import re

import numpy as np
import pytest

from gpurd.analysis.refinement import refined, resampled
from gpurd.backends.agreement import Case
from gpurd.backends.reference import NumpyDevice
from gpurd.equations.definition import GRAY_SCOTT, Definition
from gpurd.problem.scheme import Scheme

WAVE = 2 * np.pi / 12
MODEL = """--model "u' = laplace(u) + 0.1*u" --set u=wave.npy --size 12x1"""
RUN = f"accuracy {MODEL} --dx 1 --dt 0.125 --steps 40 --backend numpy"


@pytest.fixture(autouse=True)
def wave():
    np.save("wave.npy", np.cos(WAVE * np.arange(12))[None])


def table(out):
    rows = re.findall(r"^ (dt|dx|float32|all)\b(?: = \S+)? +(\S+) +(\S*) *$", out, re.MULTILINE)
    return {source: (float(error), float(order or "nan")) for source, error, order in rows}


@pytest.mark.parametrize(("method", "order"), [("euler", 1), ("rk4", 4)])
def test_errors_and_orders_are_those_of_a_decaying_wave(cli, method, order):
    rate = 0.1 - 4 * math.sin(WAVE / 2) ** 2
    stepped = sum((rate / 8) ** power / math.factorial(power) for power in range(order + 1)) ** 40
    on_grid, exact = math.exp(5 * rate), math.exp(5 * (0.1 - WAVE**2))
    found = table(cli(f"{RUN} --method {method} --tolerance 0.1").out)
    assert found["dt"] == pytest.approx((abs(stepped - on_grid), order), rel=0.05)
    assert found["dx"] == pytest.approx((abs(on_grid - exact), 2), rel=0.05)
    assert found["all"][0] == pytest.approx(abs(stepped - exact), rel=0.05)
    assert 0 < found["float32"][0] < 1e-6


def test_the_settings_that_it_gives_meet_the_tolerance(cli):
    logistic = """--model "u' = u*(1 - u)" --set u=0.1 --size 1x1 --backend numpy"""
    flags = cli(f"accuracy {logistic} --dt 0.1 --steps 30 --tolerance 1e-8").out.splitlines()[-1]
    cli(f"run {logistic} {flags} -o end.npz")
    assert "float64" in flags and "euler" not in flags
    assert np.load("end.npz")["u"].item() == pytest.approx(1 / (1 + 9 * math.exp(-3)), abs=1e-8)


@pytest.mark.deep
def test_where_only_the_stencil_will_do_it_asks_for_a_finer_grid(cli):
    out = cli(f"{RUN} --direction 0 --tolerance 0.005 --init-size 3").out
    assert table(out)["dx"][1] == pytest.approx(2, abs=0.1) and "--size 24x1 --dx 0.5 --init-size 6" in out
    assert "No settings were found" in cli(f"{RUN} --direction 0 --tolerance 1e-5").out


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--tolerance 0", "--tolerance must be"),
        ("--tolerance nan", "--tolerance must be"),
        ("--steps 0", "no steps"),
        ("--dt 9", "unstable"),
        ("--method automaton", "no limit"),
        ("--model 'next u = 1 - u'", "no limit"),
        ("--method spectral --boundary fixed", "no fixed edges"),
    ],
)
def test_refusals(refused, flags, words):
    refused(f"accuracy --size 8 --backend numpy {flags}", words)


@pytest.mark.parametrize("factor", [0.5, 2, 4])
def test_resampling_keeps_waves_where_they_are(factor):
    def waves(rows, columns):
        y, x = (np.arange(rows)[:, None] + 0.5) / rows, (np.arange(columns) + 0.5) / columns
        return np.cos(3 * np.pi * y) * np.sin(4 * np.pi * x + 1)

    found = resampled(waves(8, 12), factor, ("noflux", "periodic"))
    np.testing.assert_allclose(found, waves(int(8 * factor), int(12 * factor)), atol=1e-14)


def test_a_finer_grid_keeps_x_and_y_in_their_places():
    model, results = Definition("u' = x + 3*y; v' = 0", GRAY_SCOTT.parameters), []
    problem = Case("", (4, 6), Scheme(dtype="float64"), model=model).problem()
    for each in (problem, refined(problem, 2)):
        engine = NumpyDevice().engine(each)
        engine.advance(1, 0)
        results.append(engine.field("u")[:])
    np.testing.assert_allclose(resampled(results[1], 0.5, ("fixed",) * 2, is_smooth=False), results[0], atol=1e-14)


@pytest.mark.parametrize(
    ("length", "exponent"), [("--steps 100 --ramp-steps 50", 1.5), ("--ramp-steps 1000", 0.1), ("", 0.01)]
)
def test_a_ramp_keeps_its_length_in_time_and_its_error_is_from_dt(cli, length, exponent):
    decay = """--model "u' = -a*u" --set a=0 --ramp a=0.1 --set u=1 --size 4x1 --backend numpy"""
    out = cli(f"accuracy {decay} {length} --dt 0.2 --tolerance 1e-2").out
    cli(f"run {decay} {out.splitlines()[-1]} -o end.npz")
    np.testing.assert_allclose(np.load("end.npz")["u"], math.exp(-exponent), atol=1e-2)
    cli(f"run {decay} --dt 0.2 --steps 100 {length or '--ramp-steps 10000'} -o own.npz")
    error = abs(np.load("own.npz")["u"] - math.exp(-exponent)).max()
    assert table(out)["dt"][0] == pytest.approx(error, rel=0.05) and table(out)["dx"][0] < error / 20


@pytest.mark.parametrize("count", ["column", "rows"])
def test_equations_that_count_cells_keep_their_grid(cli, count):
    out = cli(f"""accuracy --model "u' = laplace(u) + {count}/99" --set u=0 --size 6x4 --steps 9 --backend numpy""").out
    assert "dx" not in table(out) and "--size" not in out and "count in cells" in out
