"""Cells outside a mask count for nothing, and advice allows for the medium."""

import csv
import shlex
from pathlib import Path

import numpy as np
import pytest
from matplotlib.axes import Axes

import gpurd
from gpurd.analysis.patterns import measure
from gpurd.outputs.pictures.point import command_parts
from gpurd.problem.curves import find_curves


def table(name):
    return list(csv.DictReader(Path(name).read_text().splitlines()))


def test_a_thin_channel_changes_as_fast_as_its_cells(tmp_path):
    mask = np.zeros((6, 1500), bool)
    mask[1] = True
    sim = gpurd.Model("u' = -0.1*u").simulation({"u": np.where(mask, 1.0, 5.0)}, mask=mask, backend="numpy")
    sim.run(1, gpurd.Series(tmp_path / "a.csv", 1))
    last = table(tmp_path / "a.csv")[-1]
    assert [float(last[name]) for name in ("u_min", "u_mean", "u_max", "change")] == pytest.approx(
        [0.9] * 3 + [0.1], 1e-4
    )


def test_histogram_and_arrays(cli, monkeypatch):
    counted = []
    monkeypatch.setattr(Axes, "stairs", lambda _, counts, *edges, **style: counted.append(counts.sum()))
    cli("run --size 40x30 --steps 2 --mask x<0 --diffusivity 0.9 --flow 0.01,0.02 -o a.npz -o histogram.svg")
    saved = np.load("a.npz")
    assert saved["mask"].dtype == bool
    assert (saved["mask"] == (np.arange(40) < 20)).all()
    assert [saved[name].item() for name in ("diffusivity", "flow_x", "flow_y")] == pytest.approx([0.9, 0.01, 0.02])
    assert counted == [600, 600]
    cli("run --steps 0 --mask a.npz -o b.npz")
    assert (np.load("b.npz")["mask"] == saved["mask"]).all()


@pytest.mark.parametrize("kind", ["spots", "holes", "stripes"])
def test_a_pattern_is_measured_inside_the_mask(kind):
    y, x = np.mgrid[:96, :128]
    discs, domain = np.hypot(x % 16 - 8, y % 16 - 8) < 4.5, np.hypot(x - 60, y - 48) < 40
    v = 0.3 * {"spots": discs, "holes": ~discs, "stripes": x % 16 < 8}[kind]
    found = measure(np.where(domain, v, 7), 1.0 * ~domain, domain=domain)
    assert (found.kind, found.motion) == (kind, 0)
    assert found.coverage == pytest.approx((v[domain] > 0).mean())
    assert found.wavelength == pytest.approx(16, rel=0.1)


@pytest.mark.deep
def test_tiles_and_their_second_trials_keep_their_medium(cli):
    line = "map --layout tiles --tiles 2x2 --size 96x80 --steps 1500 --f 0.035:0.036 --k 0.06:0.061 --init 0*x"
    cli(f"{line} --mask y<0 --diffusivity x<0 -o a.csv -o phases.svg")
    rows = table("a.csv")
    assert [row["class"] for row in rows[:2]] == ["outside"] * 2
    assert rows[2]["start"] == "islands"
    cli(f"{line} --mask y<0 -o b.csv")
    assert table("b.csv")[2]["coverage"] == rows[2]["coverage"]
    assert table("b.csv")[3]["coverage"] != rows[3]["coverage"]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"mask": "hypot(x, y) > 0.5", "init": "square"}, "fell outside the mask"),
        ({"mask": "hypot(x - 0.8, y) < 0.1", "init": "square"}, "mask has little room"),
        ({"diffusivity": 0.1}, "With this diffusivity, the grid is too coarse"),
        ({"anisotropy": 30}, "With this anisotropy, the grid is too coarse"),
        ({"mask": "x > -0.5", "diffusivity": "where(x > -0.5, 1, 0.01)", "direction": 30}, None),
    ],
)
def test_notices(caplog, options, words):
    gpurd.preset("bacteria", size=96, backend="numpy", **options).run(20)
    assert words in caplog.text if words else not caplog.text


def test_stability_heeds_only_the_inside(cli):
    line = ["stability", "--model", "u' = laplace(u) - u^3", "--size", "24x16", "--set", "u=9*(x>0)", "--mask", "x<0"]
    row = cli(shlex.join([*line, "--diffusivity", "2", "--backend", "numpy", "--steps", "200", "--method", "euler"]))
    analytic, measured = map(float, row.out.splitlines()[-1].split()[1:3])
    assert analytic == 0.125
    assert measured == pytest.approx(0.125, rel=0.04)


def test_curves_and_the_command_for_a_point():
    def described(**medium):
        sim = gpurd.parameter_map(model="brusselator", size=16, backend="numpy", **medium)
        return sim._stepper.description.problem, sim._stepper.description.chart

    assert "Turing" in find_curves(*described(mask="x<0", flow=(0.1, 0)))
    assert set(find_curves(*described(diffusivity=0))) == {"Hopf"}
    ending = command_parts(*described(diffusivity=0.5, flow=(0.1, 0), mask="x<0"), 10, {"mask": "x<0"})[-1]
    assert "--diffusivity 0.5 --flow 0.1,0 --mask 'x<0'" in ending
