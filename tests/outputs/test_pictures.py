import shlex
from pathlib import Path

import numpy as np
import pytest
import tifffile

import gpurd
from gpurd.outputs.pictures import figure
from gpurd.problem import fields
from gpurd.problem.chart import curves, hopf_f, saddle_node_k
from tests.support.media import cells_of, coloured, pixels, png_text

RUN = "run --size 45x31 --init random --steps 30"
MAP = "map --size 310x190 --steps 300"


def assert_colours(actual, expected):
    assert actual.shape == expected.shape and abs(actual - expected).max() <= 4


def test_the_map_has_one_pixel_per_cell_the_right_way_up(cli):
    cli(f"{MAP} --f 0.01:0.07 --k 0.04:0.06 -o a.png -o a.npz")
    cli(f"{MAP} --f 0.01:0.07 --k 0.04:0.06 --bare -o bare.png")
    saved = np.load("a.npz")
    np.testing.assert_allclose([*saved["f"][[-1, 0], 0], *saved["k"][0, [0, -1]]], [0.01, 0.07, 0.04, 0.06])
    assert_colours(pixels("bare.png"), coloured(saved["v"]))
    np.testing.assert_array_equal(cells_of("a.png"), pixels("bare.png"))
    assert (pixels("a.png")[[0, -1]] == 255).all() and (pixels("a.png")[:, [0, -1]] == 255).all()


@pytest.mark.parametrize(
    "line", [f"{MAP} --seed 4 --curves --layout crescent", f"{RUN} --f '0.03 + x/99' --no-reaction --cmap gray"]
)
def test_a_picture_records_the_command_that_makes_it_again(cli, line):
    name = "it's $(a) ünïcode 100%.png"
    cli(f"{line} -o {shlex.quote(name)}")
    first, command = Path(name).read_bytes(), png_text(name)["Command"]
    Path(name).unlink()
    cli(command.removeprefix("gpurd "))
    assert Path(name).read_bytes() == first


@pytest.mark.parametrize("layout", ["gradient", "crescent"])
def test_curves_lie_where_the_formulas_say(cli, layout):
    cli(f"{MAP} --steps 0 --range 1:2 --cmap gray --bare --curves --layout {layout} --f 0.02:0.06 -o a.png -o a.npz")
    saved, lit = np.load("a.npz"), pixels("a.png")[..., 0] > 128
    f, k = np.broadcast_arrays(saved["f"], saved["k"])
    for row in (20, 95, 170):
        column = np.argmin(abs(k[row] - (np.sqrt(f[row, 0]) / 2 - f[row, 0])))
        assert lit[row, column - 1 : column + 2].any()
    assert lit.mean() < 0.02


def test_the_curves_are_the_bifurcations():
    f, k = (values[100:-20] for values in curves()["Hopf"])
    a = np.sqrt(f) / (f + k)
    v = np.sqrt(f) * (a + np.sqrt(a * a - 4)) / 2
    np.testing.assert_allclose(k - v * v, 0, atol=1e-9)  # the Jacobian's trace
    assert hopf_f(np.array(1 / 16)) == saddle_node_k(np.array(1 / 16)) == 1 / 16


def test_bands_leave_no_seams(cli, monkeypatch):
    line = f"{MAP} --style relief --show both --range frame --classes -o"
    cli(f"{line} whole.png")
    monkeypatch.setattr(fields, "BAND_CELLS", 2000)
    monkeypatch.setattr(figure, "CANVAS_PIXELS", 80_000)
    cli(f"{line} banded.png")
    assert (abs(pixels("whole.png").astype(int) - pixels("banded.png")) > 40).mean() < 1e-3


def test_looks(cli):
    cli(f"{RUN} --show both --cmap Viridis --range frame --scale 3 -o a.png -o a.npz")
    u, v = (np.load("a.npz")[name] for name in "uv")
    expected = np.hstack([coloured(field, field.min(), field.max(), "viridis") for field in (u, v)])
    assert_colours(pixels("a.png"), expected.repeat(3, 0).repeat(3, 1))


def test_relief_is_lit_from_the_upper_left():
    y, x = np.ogrid[-10:11, -10:11]
    sim = gpurd.Simulation(np.ones((21, 21)), 0.4 * np.exp(-(x * x + y * y) / 20), backend="numpy")
    sim.run(0, [gpurd.Picture("a.png", style="relief", cmap="gray")])
    assert pixels("a.png")[8, 8, 0] > 1.3 * pixels("a.png")[12, 12, 0]


def test_height_maps_and_sequences(cli):
    cli(f"{RUN} --every 10 --range 0:1 -o a.height.png -o a.TIF -o a.npz -o frames/%03d.png")
    v = np.load("a.npz")["v"]
    np.testing.assert_array_equal(tifffile.imread("a.TIF"), v)
    np.testing.assert_allclose(pixels("a.height.png") / 65535, v, atol=1e-5)
    assert sorted(path.name for path in Path("frames").iterdir()) == ["000.png", "001.png", "002.png", "003.png"]
    assert_colours(pixels("frames/003.png"), coloured(v, 0, 1))


def test_a_failed_write_keeps_the_old_file_and_the_other_outputs(cli, monkeypatch):
    def fill_disk(file, *_, **__):
        file.write(b"half")
        raise OSError(28, "No space left on device")

    Path("a.png").write_text("old")
    monkeypatch.setattr("gpurd.outputs.pictures.picture.write_png", fill_disk)
    assert "a.png: No space left" in cli(f"{RUN} -o a.png -o a.npz", expect=1).err
    assert Path("a.png").read_text() == "old" and sorted(map(str, Path().iterdir())) == ["a.npz", "a.png"]
