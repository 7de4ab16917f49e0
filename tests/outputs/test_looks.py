import subprocess

import imageio_ffmpeg
import matplotlib
import numpy as np
import OpenEXR
import pytest
import tifffile
from matplotlib.colors import LinearSegmentedColormap
from PIL import Image

import gpurd
from gpurd.outputs.pictures.look import STYLES, Look
from gpurd.outputs.pictures.palettes import clear_palette, palette
from gpurd.problem import fields

SHAPE = ROWS, COLUMNS = 22, 30
RUN = "run --size 30x22 --steps 40 --init scatter"


def waves(scale=1):
    y, x = (np.mgrid[: ROWS * scale, : COLUMNS * scale] + 0.5) / scale
    return 0.25 + 0.2 * np.sin(2 * np.pi * 3 * x / COLUMNS + 1) * np.cos(2 * np.pi * 2 * y / ROWS + 1)


def simulation(v=None, backend="numpy", **more):
    sim = gpurd.preset("coral", size="30x22", backend=backend, **more)
    sim.v = waves() if v is None else v
    sim.u = 1 - 2 * sim.v
    return sim


def drawn(sim, name="a.png", **look):
    sim.run(0, [gpurd.Picture(name, **look)])
    return tifffile.imread(name) if name.endswith(".tif") else np.asarray(Image.open(name))


def decoded(path, pixels, *before):
    line = [imageio_ffmpeg.get_ffmpeg_exe(), *before, "-i", path, "-f", "rawvideo", "-pix_fmt", pixels, "-"]
    return subprocess.run(line, capture_output=True, check=True).stdout


@pytest.mark.parametrize("scale", [1, 2, 5])
def test_smoothing_finds_the_field_between_the_cells(scale):
    assert abs(drawn(simulation(), "a.tif", scale=scale, smooth=True) - waves(scale)).max() < 3e-4


def test_a_smooth_relief_is_as_steep_at_any_scale():
    coarse, fine = (drawn(simulation(), style="relief", cmap="gray", smooth=True, scale=n) for n in (3, 9))
    assert abs(fine[1::3, 1::3].astype(int) - coarse).max() <= 3


@pytest.mark.parametrize("smooth", [False, True])
@pytest.mark.parametrize("is_masked", [False, True])
def test_every_style_tiles_whatever_the_bands(smooth, is_masked, monkeypatch):
    """A grid that is rolled round gives the same picture, rolled round."""
    v = waves() + np.random.default_rng(1).normal(0, 0.02, SHAPE)
    inside = np.hypot(*np.ogrid[-9:13, -14:16]) < 10
    one, other = (
        simulation(np.roll(v, by, (0, 1)), mask=np.roll(inside, by, (0, 1)) if is_masked else None)
        for by in ((0, 0), (9, 13))
    )
    wholes = {style: drawn(one, style=style, smooth=smooth, scale=3) for style in STYLES}
    monkeypatch.setattr(fields, "BAND_CELLS", 1400)
    for style, whole in wholes.items():
        assert np.array_equal(drawn(other, style=style, smooth=smooth, scale=3), np.roll(whole, (27, 39), (0, 1)))


def test_a_relief_averaged_down_tiles_too(compiled):
    one, other = (simulation(np.roll(waves(), by, (0, 1)), compiled.backend) for by in (0, 6))
    whole, rolled = (Look(style="relief").capture(each._stepper.moment, 2)() for each in (one, other))
    assert abs(rolled.astype(int) - np.roll(whole, 3, (0, 1))).max() <= (compiled.backend == "opencl")


def test_a_closed_edge_does_not_see_the_other():
    step = np.where(np.arange(COLUMNS) < 15, 0.1, 0.4) * np.ones(SHAPE)
    for smooth in (False, True):
        pixels = drawn(simulation(step, boundary="noflux"), style="relief", scale=2, smooth=smooth)
        assert (pixels[:, :8] == pixels[0, 0]).all()


def test_a_smooth_wall_is_round_and_nothing_frozen_shows():
    y, x = np.mgrid[:ROWS, :COLUMNS] + 0.5
    inside = np.hypot(y - 11, x - 15) < 9
    pixels = drawn(
        simulation(np.where(inside, 0.3, 0), mask=inside), style="relief", scale=8, smooth=True, ground="clear"
    )
    assert len(np.unique(pixels[pixels[..., 3] > 0][:, :3], axis=0)) == 1
    rim = np.argwhere((pixels[..., 3] > 0) & (pixels[..., 3] < 255))
    assert abs(np.hypot(*((rim + 0.5) / 8 - (11, 15)).T) - 9).max() < 0.35


def test_crisp_has_two_colours_but_for_its_smooth_edges():
    look = {"style": "crisp", "cmap": "white,red,black", "threshold": 0.3}
    assert np.array_equal(drawn(simulation(), **look), np.where(waves() > 0.3, 0, 255)[..., None].repeat(3, 2))
    ink = 1 - drawn(simulation(), scale=6, smooth=True, **look)[..., 0] / 255
    assert abs(ink - (waves(48) > 0.3).reshape(6 * ROWS, 8, -1, 8).mean((1, 3))).max() < 0.15


def test_a_mix_adds_a_light_for_each_chemical():
    pixels = drawn(simulation(), style="mix", cmap="red,blue", range=(0, 1))
    expected = np.stack([1 - 2 * waves(), 0 * waves(), waves()], axis=2)
    assert abs(pixels - 255 * expected).max() < 0.51


def test_palettes_from_lists_and_from_matplotlib():
    expected = LinearSegmentedColormap.from_list("own", [(0, "black"), (0.2, "red"), (0.6, "teal"), (1, "gold")])
    for given in (
        "black,red@0.2,teal,gold",
        " Black , #F00@20% ,008080, gold",
        ["k", (0.2, (1, 0, 0)), "teal", "gold"],
    ):
        assert abs(palette(Look(cmap=given).cmap) - 255 * expected(np.arange(256))[:, :3]).max() < 0.51
    assert np.array_equal(palette(Look(cmap=matplotlib.colormaps["turbo"]).cmap), palette("turbo"))
    fade = clear_palette("#00000000,#ffd700")
    assert (fade[1:, :3] == (255, 215, 0)).all() and np.array_equal(fade[:, 3], np.arange(256))


def test_light_leaves_opacity_alone():
    pixels = drawn(simulation(), cmap="clear,gold", style="relief")
    assert abs(pixels[..., 3] - 510 * waves()).max() < 0.51


@pytest.mark.parametrize(("name", "decoder"), [("a.webm", ["-c:v", "libvpx-vp9"]), ("a.mov", [])])
def test_clear_colours_outlast_a_checkpoint(cli, name, decoder):
    cli(f"{RUN} --every 20 --cmap clear,gold --quality 100 --checkpoint c.zarr -o {name} -o a.png")
    cli("resume c.zarr --steps 60")
    frames = np.frombuffer(decoded(name, "rgba", *decoder), np.uint8).reshape(4, *SHAPE, 4)
    expected = np.asarray(Image.open("a.png")).astype(int)
    assert np.ptp(expected[..., 3]) > 100 and abs(frames[-1] - expected)[..., 3].max() <= 8
    assert abs(frames[-1] - expected)[expected[..., 3] > 50].mean() < 3


def test_what_cannot_be_clear_is_laid_on_a_backdrop(cli):
    result = cli(f"{RUN} --steps 0 --init square --cmap clear,gold -o a.gif -o a.jpg")
    assert "laid on black" in result.err
    assert Image.open("a.gif").convert("RGB").getpixel((0, 0)) == (0, 0, 0)
    assert min(Image.open("a.jpg").getpixel((0, 0))) > 245


def test_a_jpeg_is_the_png_as_nearly_as_asked():
    sim = simulation()
    exact = drawn(sim, scale=4, smooth=True).astype(int)
    fine, rough = (abs(drawn(sim, "a.jpg", scale=4, smooth=True, quality=each) - exact).mean() for each in (98, 20))
    assert fine < 1.5 < rough


def test_an_exr_holds_the_values_for_other_readers(monkeypatch):
    monkeypatch.setattr(fields, "BAND_CELLS", 100)
    inside = np.hypot(*np.ogrid[-9:13, -14:16]) < 10
    sim, masked = simulation(), simulation(mask=inside)
    sim.run(0, ["a.exr"])
    masked.run(0, [gpurd.Picture("b.exr", style="mix")])
    assert decoded("a.exr", "grayf32le") == sim.v.tobytes()
    channels = OpenEXR.File("b.exr", separate_channels=True).channels()
    for name, values in {"R": masked.u, "G": masked.v, "B": 0, "A": 1}.items():
        assert np.array_equal(channels[name].pixels, values * inside)


@pytest.mark.parametrize("names", ["Y", "Z", "R G B A", "View.Combined.R View.Combined.G View.Combined.B View.Depth.Z"])
def test_an_exr_is_read_as_an_image(names):
    values = (2 * waves()).astype(np.float16)
    channels = {name: np.ones_like(values) if name in ("A", "View.Depth.Z") else values for name in names.split()}
    OpenEXR.File({"compression": OpenEXR.PIZ_COMPRESSION}, channels).write("a.exr")
    sim = gpurd.preset("coral", size="30x22", f="a.exr", f_range=(0, 0.1), backend="numpy")
    assert abs(sim.f - values.astype(float) / 10).max() < 1e-7


def test_a_damaged_exr_is_refused(cli, refused, tmp_path):
    cli(f"{RUN} -o a.exr")
    whole = (tmp_path / "a.exr").read_bytes()
    for length in (40, len(whole) - 200):
        (tmp_path / "a.exr").write_bytes(whole[:length])
        refused(f"{RUN} --f a.exr -o b.png", "a.exr can't be read")


def test_a_look_made_in_python_is_resumed(cli):
    cmap = LinearSegmentedColormap.from_list("own", ["#00000000", "teal", "white"])
    look = {"cmap": cmap, "smooth": True, "scale": 2, "style": "crisp", "threshold": np.float32(0.2)}
    sim = simulation()
    outputs = [gpurd.Picture("a.png", **look), gpurd.Picture("a.jpg", quality=30), gpurd.Video("a.gif", 5, cmap=cmap)]
    sim.run(5, outputs, checkpoint="c.zarr")
    cli("resume c.zarr --steps 10 --backend numpy")
    sim.run(5)
    assert np.array_equal(drawn(sim, "b.png", **look), Image.open("a.png"))
    assert np.array_equal(drawn(sim, "b.jpg", quality=30), Image.open("a.jpg"))


@pytest.mark.parametrize(
    ("idle", "remedy"),
    [("--smooth", "--scale 4"), ("--threshold 0.1", "--style crisp")],
)
def test_an_option_that_would_not_show_is_told_of(cli, idle, remedy):
    assert remedy in cli(f"{RUN} {idle} --every 20 -o a.gif").err
    assert "shows only" not in cli(f"{RUN} {idle} {remedy} -o a.png").err


def test_a_recipe_lists_colours(cli, tmp_path):
    (tmp_path / "a.toml").write_text('cmap = ["black", "gold@0.5"]\nsmooth = true\nscale = 2\nground = "clear"')
    cli(f"{RUN} a.toml -o a.png")
    cli(f"{RUN} --cmap black,gold@0.5 --smooth --scale 2 --ground clear -o b.png")
    assert np.array_equal(Image.open("a.png"), Image.open("b.png"))


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--cmap black,glod", "gold"),
        ("--cmap 'rgb(0,0,0),gold'", "hexadecimal"),
        ("--cmap gold", "two or more"),
        ("--cmap black@0.7,gold@0.2", "backwards"),
        ("--cmap black,gold@nan", "from 0 to 1"),
        ("--ground '#12'", "no colour"),
        ("--style mix --cmap red,green,blue", "each of the 2"),
        ("--size 2000x4 --scale 40 -o b.jpg", "65,500"),
    ],
)
def test_a_bad_look_is_refused(refused, flags, words):
    refused(f"{RUN} {flags} -o a.png", words)


def test_a_threshold_that_misses_the_state_moves_unless_it_was_given(caplog):
    faint = simulation(waves() / 10)
    assert np.array_equal(drawn(faint, style="crisp", cmap="gray")[..., 0] > 0, waves() > 0.25)
    assert "made with --threshold 0.025" in caplog.text
    for output in (gpurd.Picture("a.png", style="crisp", threshold=0.9), gpurd.Video("a.gif", 1, style="crisp")):
        caplog.clear()
        faint.run(0, [output])
        assert "Give a --threshold between, such as 0.025" in caplog.text


@pytest.mark.parametrize("boundary", ["periodic", "noflux"])
@pytest.mark.parametrize("is_masked", [False, True])
def test_each_tile_is_drawn_as_it_would_be_alone(boundary, is_masked, monkeypatch):
    monkeypatch.setattr(fields, "BAND_CELLS", 90 * 4 * 7)
    v, chance = np.random.default_rng(2).uniform(0, 0.5, (2, 2 * ROWS, 3 * COLUMNS))
    inside, places = chance > 0.05, [np.s_[:ROWS, :COLUMNS], np.s_[ROWS:, COLUMNS : 2 * COLUMNS]]
    more = {"mask": inside} if is_masked else {}
    whole = gpurd.parameter_map(layout="tiles", tiles="3x2", size="90x44", boundary=boundary, backend="numpy", **more)
    whole.v = v
    for name, style, smooth in [("a.png", "relief", False), ("a.png", "relief", True), ("a.tif", "flat", True)]:
        look = {"style": style, "smooth": smooth, "scale": 2, "bare": True}
        picture = drawn(whole, name, **look)
        for place, pixels in zip(places, (picture[:44, :60], picture[44:, 60:120]), strict=True):
            alone = simulation(v[place], boundary=boundary, mask=inside[place] if is_masked else None)
            np.testing.assert_array_equal(pixels, drawn(alone, name, **look))
