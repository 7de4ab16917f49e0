"""Each notice names a remedy, and the remedy works."""

import re

import numpy as np
import pytest
from PIL import Image, ImageDraw

import gpurd
from tests.support import needs


@pytest.fixture
def told(caplog):
    """Runs, and returns the notices."""

    def run(steps=1500, **options):
        caplog.clear()
        sim = gpurd.preset("bacteria", backend="cpu", **{"size": "140x100"} | options)
        sim.run(steps)
        return list(dict.fromkeys(caplog.messages))

    needs.require("cpu")
    return run


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"f": 0.082, "k": 0.06}, "died out.*try --init islands"),
        ({"f": 0.01, "k": 0.041}, "died out.*try --init fronts"),
        ({"f": 0.035, "k": 0.08}, "died out.*too high"),
        ({"f": 0.062, "k": 0.035}, "uniform, with v = 0.5.*too low"),
        ({"f": 0.35, "k": 0.65, "dv": 0.4, "du": 0.8, "dt": 0.25}, "died out.*for f from"),
        ({"du": 0.08, "dv": 0.16}, "twice dv"),
        ({"du": 2e-5, "dv": 1e-5}, "died out.*--dx 2.5/256"),
    ],
)
def test_a_blank_result_says_what_to_try(told, options, words):
    message = told(**options)[-1]
    assert re.search(words, message) and "\n" not in message
    advice = dict(re.findall(r"--(\w+) ([\w./]*\w)", message.partition(", and if")[0]))
    assert told(**options | advice) == []


def test_each_command_that_steps_tells_once(cli):
    for line in (
        "run --k 0.09 --size 60x40 --steps 300 --checkpoint a.zarr -o a.npz",
        "resume a.zarr --steps 310",
        "map --f 0.02:0.03 --k 0.09:0.1 --size 60x40 --steps 300 -o b.npz",
    ):
        assert cli(line).err.count("died out") == 1
    assert "died out" not in cli("render a.zarr -o a.png").err


def test_a_thin_drawing_is_not_told_to_give_way_to_another_start(cli):
    def said(stroke, advice=""):
        drawing = Image.new("L", (90, 60))
        ImageDraw.Draw(drawing).ellipse((10, 10, 80, 50), outline=255, width=stroke)
        drawing.save("a.png")
        return cli(f"run --init a.png {advice} --steps 1500 -o a.npz").err

    stroke, advice = re.search(r"(\d+) cells wide or more, and try (.*)\.", said(1)).groups()
    assert "The run" not in said(int(stroke), advice)
    assert "--init" not in cli("run --f 0.1 --k 0.0569 --init islands --init-size 1 --size 60 -o a.npz").err


@pytest.mark.parametrize(
    ("equations", "words"),
    [
        ("a' = laplace(a) - 4*a", r"died out.*--steps\.$"),
        ("a' = laplace(a) - a - 3", "uniform, with a = -3 everywhere"),
        ("a' = 2 - a; b' = 0*b", "uniform, with a = 2 .*--show b"),
        ("a' = -0.1*a", "^$"),  # faint, but with no range nobody can call it blank
    ],
)
def test_any_model_tells_of_a_blank_result(caplog, equations, words):
    model = gpurd.Model(equations)
    start = dict.fromkeys(model.chemicals, -np.random.default_rng(0).random((6, 9)))
    model.simulation(start, dt=0.1, backend="numpy").run(1000)
    assert re.search(words, "".join(caplog.messages))


def test_a_model_is_judged_by_the_range_of_its_colours(cli):
    line = "run --model brusselator --size 40x30 --steps 3000 -o a.npz"
    assert re.search("uniform, with u = 4.5 .*--set other values of a, b", cli(f"{line} --set b=4").err)
    assert "The run" not in cli(line).err


def test_notices_before_a_run(told):
    assert "units" in told(0, du=2e-5, dv=1e-5)[0] and "units" in told(0, dx=0.01, dt="auto")[0]
    foam = {"f": 0.098, "k": 0.057, "du": 2e-5, "dv": 1e-5}
    assert re.search("too coarse.* 0.51 cells.*--dx 0.0089", told(0, dx=0.015625, **foam)[0])
    assert told(0, dx=0.0089, dt="auto", **foam) == []


@pytest.mark.parametrize(
    ("equations", "dx", "is_told"),
    [
        ("u' = -laplace(u)", 1, True),
        ("u' = diffuse(0.5 - x, u)", 1, True),
        ("u' = laplace(u + 2*v); v' = laplace(v + 2*u)", 1, True),
        ("u' = -2*laplace(u) - laplace(laplace(u)) - 0.7*u", 3, True),  # its waves are finer than this grid
        ("u' = -2*laplace(u) - laplace(laplace(u)) - 0.7*u", 1, False),
        ("u' = -laplace(u) - 9*u", 1, False),
        ("u' = v; v' = laplace(u)", 1, False),
        ("u' = u - v; v' = laplace(v) + 2*u - 3*v", 1, False),
    ],
)
def test_a_checkerboard_that_outgrows_all_else_is_foretold(caplog, equations, dx, is_told):
    model = gpurd.Model(equations)
    model.simulation(dict.fromkeys(model.chemicals, np.zeros((6, 9))), dt=0.001, dx=dx, backend="numpy")
    assert ("checkerboard" in caplog.text) == is_told


def test_a_spectral_run_on_eulers_step_is_offered_its_own(cli):
    line = "run --model cahn-hilliard --method spectral --size 16x12"
    advice = re.search(r"try (--dt .* --steps \d+)\.", cli(f"{line} --steps 1000 -o a.npz").err)[1]
    assert "short" not in cli(f"{line} {advice} -o b.npz").err + cli(f"{line} --dt 0.005 --steps 1000 -o c.npz").err
    slow, quick = (np.load(f"{name}.npz")[gpurd.Model.named("cahn-hilliard").chemicals[0]] for name in "ab")
    assert int(advice.split()[-1]) < 50 and abs(slow - quick).max() < 0.05 * np.ptp(slow)


def test_a_line_is_offered_a_graph(cli):
    line = "run --size 40x1 --steps 0 --overwrite"
    assert "--style graph" in cli(f"{line} -o a.png").err
    assert "graph" not in cli(f"{line} --style graph -o a.png").err + cli(f"{line} -o a.npz -o a.tif").err


def test_one_seed_in_a_photograph(cli):
    Image.linear_gradient("L").save("a.png")
    assert "--init scatter" in cli("run --f a.png --steps 9 -o a.npz").err
    for sound in ("--steps 9 --init scatter", "--steps 0", "--size 30 --steps 4000"):
        assert "seed" not in cli(f"run --f a.png {sound} -o a.npz").err


def test_what_was_asked_for_is_no_surprise(told):
    assert told(0, init="0") == told(3000, reaction=False, size=12, du=2e-5) == []


def test_default_maps_are_quiet(caplog):
    for layout in ("gradient", "crescent", "tiles"):
        sim = gpurd.parameter_map(layout=layout, size=256, backend="numpy")
        sim.run(20)
    assert not caplog.messages and np.ptp(sim.v) > 0.1
