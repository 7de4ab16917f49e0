import io
import os
import shlex
import signal
import subprocess
import sys
import zlib
from pathlib import Path

import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from matplotlib import colormaps

import gpurd
from gpurd import signals
from gpurd.errors import Interrupted
from gpurd.outputs.base import Plan
from gpurd.outputs.pictures import png
from gpurd.outputs.pictures.axes import round_values
from gpurd.outputs.pictures.palettes import palette
from gpurd.problem import fields
from gpurd.simulation.formats import output_for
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


def test_bands_leave_no_seams(cli, monkeypatch):
    line = f"{MAP} --style relief --show both --range frame --classes --curves --scale 2 -o"
    cli(f"{line} whole.png")
    monkeypatch.setattr(fields, "BAND_CELLS", 2000)
    monkeypatch.setenv("GPURD_THREADS", "3")
    cli(f"{line} banded.png")
    np.testing.assert_array_equal(pixels("whole.png"), pixels("banded.png"))


def runs_of(marked):
    """The middle of each run of True."""
    edges = np.flatnonzero(np.diff(marked, prepend=False, append=False))
    return edges.reshape(-1, 2).mean(1)


def test_ticks_and_the_colour_bar_lie_where_their_values_do(cli):
    cli("map --size 401x301 --steps 0 --f 0.065:0.005 --k 0.035:0.075 --range 0:1 --cmap viridis -o a.png")
    left, top = map(int, png_text("a.png")["Cells"].split("+")[1:])
    picture = pixels("a.png")
    dark = picture.max(2) < 30
    np.testing.assert_allclose(runs_of(dark[top + 301 + 4]) - left, [50.5, 150.5, 250.5, 350.5], atol=0.6)
    np.testing.assert_allclose(runs_of(dark[:, left - 4]) - top, [75.5, 175.5, 275.5], atol=0.6)
    assert_colours(picture[top : top + 301, left + 401 + 24], coloured(np.linspace(1, 0, 301), 0, 1, "viridis"))


@given(st.floats(-1, 1), st.floats(1e-6, 1), st.integers(-12, 12), st.integers(1, 12))
def test_numbers_on_an_axis_say_their_values(low, width, power, intervals):
    low, width = low * 10.0**power, width * 10.0**power
    values = round_values(low + width, low, intervals)
    assert 2 <= len(values) <= max(intervals + 1, 5)
    for value, text in values.items():
        assert abs(float(text.replace("−", "-")) - value) < width / 1e6 and abs(value - low - width / 2) < width * 0.501


@pytest.mark.parametrize(
    "flags",
    ["--size 1x1", "--size 900x2 --range frame --show both", "--size 3x700 --f 0.03:0.0300001 --range 1e-30:2e-30"],
)
def test_odd_maps_keep_their_cells_clear(cli, flags):
    for extra in ("-o a.png", "--bare -o bare.png", "--curves --classes --layout crescent -o all.png"):
        cli(f"map --steps 0 {flags} {extra}")
    cells, gap = cells_of("a.png"), int(png_text("a.png").get("Gap", 0))
    np.testing.assert_array_equal(np.delete(cells, np.s_[900 : 900 + gap], 1), pixels("bare.png"))
    assert pixels("all.png").shape == pixels("a.png").shape


def test_the_default_map_does_without_matplotlib():
    code = "import sys, gpurd; gpurd.parameter_map(size=9, backend='numpy').run(0, 'a.png'); print(*sys.modules)"
    environment = os.environ | {"PYTHONPATH": str(Path(gpurd.__file__).parents[1])}
    assert "matplotlib" not in subprocess.check_output([sys.executable, "-c", code], text=True, env=environment).split()
    np.testing.assert_array_equal(palette("magma"), np.rint(255 * colormaps["magma"](np.arange(256))[:, :3]))


@pytest.mark.parametrize("library", [png.zlib, zlib], ids=["default", "zlib"])
def test_bands_join_into_one_sound_stream(monkeypatch, library):
    monkeypatch.setattr(png, "zlib", library)
    monkeypatch.setattr(png, "PIECE_BYTES", 5000)
    picture, file = np.random.default_rng(1).integers(0, 256, (150, 401, 3), np.uint8), io.BytesIO()
    png.write_png(file, [picture[:1], lambda: picture[1:90], picture[90:]], (150, 401), {})
    np.testing.assert_array_equal(pixels(file), picture)
    content, at, stream = file.getvalue(), 8, b""
    while at < len(content):  # Pillow checks neither kind of checksum
        end = at + 8 + int.from_bytes(content[at : at + 4])
        assert zlib.crc32(content[at + 4 : end]) == int.from_bytes(content[end : end + 4])
        stream, at = stream + content[at + 8 : end] * (content[at + 4 : at + 8] == b"IDAT"), end + 4
    assert len(zlib.decompress(stream)) == 150 * (1 + 401 * 3)


def test_a_percent_sign_in_a_word_is_text(cli):
    assert cli(f"{RUN} --every 30 -o 50%done.png -o my%data.tif -o %dv.png").out.split()[0] == "50%done.png"
    assert sorted(map(str, Path().iterdir())) == ["0v.png", "1v.png", "50%done.png", "my%data.tif"]


def test_a_picture_too_large_is_refused(refused):
    refused("map --size 2048 --scale 64", "131072x131072", "4,294,967,296", "scale to 32")
    refused("run --size 20000x2 --scale 30 --show both -o a.tif", "1,000,000 a side", "scale to 25")


def test_a_wrong_keyword_is_named():
    with pytest.raises(ValueError, match=r"evry is not an option.*mean every"):
        gpurd.Video("a.mp4", evry=3)
    with pytest.raises(ValueError, match=r"cmpa is not an option.*mean cmap"):
        gpurd.Picture("a.png", cmpa="gray")
    with pytest.raises(ValueError, match=r"fps is not an option.*Leave it out"):
        gpurd.Picture("a.png", fps=3)


@pytest.mark.parametrize("name", ["a.png", "a.height.png", "a.tif", "a.html"])
def test_a_signal_stops_a_picture_at_the_next_band(monkeypatch, name):
    sim, reads = gpurd.parameter_map(size="40x90", backend="numpy"), []
    read = sim._stepper.engine.read

    def read_and_signal(*given):
        reads.append(signal.raise_signal(signal.SIGINT))
        return read(*given)

    monkeypatch.setattr(fields, "BAND_CELLS", 400)
    monkeypatch.setattr(sim._stepper.engine, "read", read_and_signal)
    monkeypatch.setattr(sim._stepper.engine, "summary", lambda _: (0, 0, 0))  # one reduction, which is not banded
    output = output_for(Path(name), None)
    output.prepare(Plan.starting(sim._stepper.description, 0, 0))
    with pytest.raises(Interrupted), signals.held():
        output.finish(sim._stepper.moment)
    assert len(reads) == 1 and not list(Path().iterdir())


def test_each_level_of_an_atlas_halves_the_one_before(cli):
    cli("map --size 1031x515 --steps 0 --init random --bare -o a.html -o a.png")
    expected = pixels("a.png").astype(int)
    for level, (down, across) in enumerate([(2, 3), (1, 2), (1, 1)]):
        tiles = [np.hstack([pixels(f"a_files/{level}/{y}_{x}.png") for x in range(across)]) for y in range(down)]
        np.testing.assert_array_equal(np.vstack(tiles), expected)
        even = np.pad(expected, [(0, len(expected) % 2), (0, expected.shape[1] % 2), (0, 0)], "edge")
        expected = (even[::2, ::2] + even[1::2, ::2] + even[::2, 1::2] + even[1::2, 1::2] + 2) // 4


@pytest.mark.parametrize("compiler", ["", "no-such-compiler"])
def test_a_store_is_drawn_as_its_run_was(cli, monkeypatch, compiler):
    cli(f"{RUN} --style relief -o a.png -o a.zarr")
    monkeypatch.setenv("CC", compiler)
    cli("render a.zarr --style relief -o b.png")
    np.testing.assert_array_equal(pixels("a.png"), pixels("b.png"))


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
    assert Path("a.png").read_text() == "old"
    assert sorted(map(str, Path().iterdir())) == ["a.npz", "a.png", "a.resume.zarr"]
