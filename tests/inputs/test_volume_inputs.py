"""Sizes, fields, starts and maps in three dimensions."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image
from scipy import ndimage

import gpurd
from gpurd.equations import library
from gpurd.errors import TooLarge
from gpurd.inputs import text
from gpurd.inputs.experiments import settled
from gpurd.inputs.layers import run_options
from gpurd.inputs.options import RunOptions
from gpurd.inputs.starts import STARTS, Start
from gpurd.problem import formula
from gpurd.sources.readers import arrays
from tests.support import needs

SIDES, SIZE = (5, 6, 7), "7x6x5"
Z, Y, X = np.meshgrid(np.linspace(-1, 1, 5), np.linspace(1, -1, 6), np.linspace(-1, 1, 7), indexing="ij")
VALUES = np.random.default_rng(0).uniform(0.02, 0.05, (3, *SIDES)).astype(np.float32)


def coral(**options):
    return gpurd.preset("coral", backend="numpy", **options)


def whole(values, sides=SIDES):
    return np.broadcast_to(values, sides)


@pytest.mark.parametrize(
    ("given", "size"),
    [("7x6x5", SIZE), ("7 × 6 × 5", SIZE), ((7, 6, 5), SIZE), ("9^3", "9x9x9"), ("9³", "9x9x9"), ("9", "9x9")],
)
def test_sizes(given, size):
    assert str(text.size(given)) == size


def test_a_recipe_and_the_command_that_makes_it_again(cli):
    Path("a.toml").write_text(
        'preset = "coral"\nsize = 7x6x5\nsteps = 4\nstencil = 27\nboundary = ["fixed", "noflux", "periodic"]\n'
        'f = "0.04 + 0.01*z + 0.002*y"\nflow = [0.01, 0, "0.02*x"]\ndirection = [1, 0, 2]'
    )
    cli("run a.toml --backend numpy -o a.zarr")
    sim = gpurd.load("a.zarr", backend="numpy")
    assert (sim.shape, sim.stencil, sim.boundary) == (SIDES, 27, ("fixed", "noflux", "periodic"))
    np.testing.assert_allclose(whole(sim.f), 0.04 + 0.01 * Z + 0.002 * Y, 1e-6)
    np.testing.assert_allclose(whole(sim.flow[2]), 0.02 * X, 1e-6)
    assert sim.direction == (1, 0, 2)
    command = settled(run_options(RunOptions, {}, Path("a.toml")))[0].command("run")
    cli(f"{command.removeprefix('gpurd ')} --backend numpy -o b.npz")
    np.testing.assert_array_equal(np.load("b.npz")["v"], sim.v)


def test_dt_is_shortened_and_the_steps_cover_the_same_time():
    def timing(**flags):
        options, planned = settled(run_options(RunOptions, {"size": SIZE} | flags))
        return planned.description.problem.scheme.dt, options.steps

    dt, steps = timing(preset="bacteria")
    assert 0.5 < dt < 1 and 10_000 <= dt * steps < 10_100
    assert timing(preset="bacteria", steps=7) == (dt, 7)
    assert timing(preset="bacteria", dt=0.25) == (0.25, 10_000)
    assert timing(preset="bacteria", size="7x6") == timing(preset="bacteria", du=0.02, dv=0.01) == (1, 10_000)
    dt, steps = timing(preset="brusselator")
    assert dt < 0.5**2 / (6 * 16) and 60 <= dt * steps < 61
    sim = gpurd.Model.named("brusselator").simulation({"u": 4.5 + VALUES[0], "v": "5/3 + z/9"}, backend="numpy")
    assert sim.dt < 0.5**2 / (6 * 16)
    np.testing.assert_allclose(sim["v"], 5 / 3 + Z / 9, 1e-6)


@pytest.mark.parametrize("is_large", [False, True])
def test_an_array_decides_the_size(monkeypatch, is_large):
    monkeypatch.setattr(arrays, "MAPPED_ABOVE", 10 if is_large else 1000)
    np.save("f.npy", np.asfortranarray(VALUES[0]))
    np.save("k.npy", VALUES[1, 0])
    sim = coral(f="f.npy", k="k.npy", init="f.npy")
    assert sim.shape == SIDES and sim.dt < 1
    np.testing.assert_array_equal([sim.f, whole(sim.k), sim.v], [VALUES[0], whole(VALUES[1, 0]), VALUES[0]])


def test_starts_from_arrays_stores_and_formulas():
    np.savez("named.npz", u=VALUES[0], v=VALUES[1])
    coral(init="named.npz").save("a.zarr")
    for init in ("named.npz", "a.zarr", VALUES[:2], np.moveaxis(VALUES[:2], 0, -1)):
        sim = coral(init=init)
        np.testing.assert_array_equal([sim.u, sim.v], VALUES[:2])
    np.testing.assert_array_equal(coral(init=VALUES[:2, 0], size=SIZE).v, whole(VALUES[1, 0]))
    assert coral(init=VALUES[0, :2]).shape == (6, 7)  # u and v of a plane, unless the size says otherwise
    np.testing.assert_array_equal(coral(init=VALUES[0, :2], size="7x6x2").v, VALUES[0, :2])
    np.testing.assert_array_equal(coral(init="z > x + y/3 + 0.01", size=SIZE).v, 0.25 * (Z - X - Y / 3 > 0.01))


def test_an_image_is_repeated_through_the_layers():
    Image.fromarray((5000 * VALUES[0, 0]).astype(np.uint8)).save("a.png")
    given = {"f": "a.png", "init": "a.png", "mask": "text:H", "direction": "contours:a.png"}
    flat, deep = coral(size="21x18", **given), coral(size="21x18x4", **given)
    for name in ("f", "v", "mask", "direction"):
        np.testing.assert_array_equal(getattr(deep, name), whole(getattr(flat, name), deep.shape))


def test_tiff_stacks(caplog):
    shades = (5000 * VALUES).astype(np.uint8)
    tifffile.imwrite("channels.tif", np.moveaxis(shades, 0, 1), imagej=True, metadata={"axes": "ZCYX"})
    tifffile.imwrite("pages.tif", shades[0])
    tifffile.imwrite("deep.tif", shades[0], volumetric=True, tile=(16, 16))
    for name, size in (("channels", None), ("pages", SIZE), ("deep", None)):
        np.testing.assert_allclose(coral(f=f"{name}.tif", f_range=(0, 0.051), size=size).f, shades[0] / 5000, 1e-6)
    assert "only the first" not in caplog.text
    assert coral(f="pages.tif").shape == (6, 7) and f"a size such as {SIZE}" in caplog.text
    stretched = ndimage.zoom(shades[0] / 5000, (2, 3, 2), order=1, mode="nearest", grid_mode=True)
    np.testing.assert_allclose(coral(f="pages.tif", f_range=(0, 0.051), size="14x18x10").f, stretched, 1e-5)
    tifffile.imwrite("floats.tif", (10 * Z + X).astype(np.float32))  # each page has ends of its own
    np.testing.assert_allclose(coral(init="floats.tif", size=SIZE).v, (10 * Z + X + 11) / 88, atol=1e-7)


@pytest.mark.parametrize(
    "form", [{}, {"imagej": True}, {"imagej": True, "truncate": True}, {"truncate": True}, {"compression": "zlib"}]
)
def test_a_tiff_stack_gives_all_its_layers_or_is_refused(form):
    shades = (5000 * VALUES[0]).astype(np.uint8).repeat(8, axis=1).repeat(8, axis=2)
    tifffile.imwrite("a.tif", shades, metadata={"axes": "ZYX"}, **form)
    np.testing.assert_allclose(coral(f="a.tif", f_range=(0, 0.051)).f, shades / 5000, 1e-6)
    content = Path("a.tif").read_bytes()
    Path("cut.tif").write_bytes(content[: len(content) // 2])
    with pytest.raises(ValueError, match=r"cut\.tif"):
        coral(f="cut.tif", size=SIZE)


@pytest.mark.parametrize("description", ["ImageJ=1.54\nimages=5\nslices=5", "shape=round", '{"shape": [3'])
@pytest.mark.parametrize("compression", [None, "tiff_lzw"])
def test_one_page_with_a_stale_description_is_a_plane(caplog, description, compression):
    shades = np.random.default_rng(0).integers(0, 256, (30, 40), np.uint8)
    Image.fromarray(shades).save("a.tif", description=description, compression=compression)
    np.testing.assert_allclose(coral(f="a.tif", f_range=(0, 0.051)).f, shades / 5000, 1e-6)
    assert "only the first" not in caplog.text


@pytest.mark.parametrize("word", ["flow", "direction"])
def test_a_vector_in_each_form(cli, word):
    np.save("last.npy", np.moveaxis(VALUES, 0, -1))
    for axis, part in zip("xyz", VALUES, strict=True):
        np.save(f"{axis}.npy", part)
    cli(f"run --{word} x.npy,y.npy,z.npy --steps 0 --backend numpy -o own.npz")
    for given in (VALUES, tuple(VALUES), "last.npy", "own.npz"):
        np.testing.assert_array_equal(getattr(coral(**{word: given}), word), VALUES)
    for typed in ("0.1,0,min(0.2, 1)", "(0.1, 0, 0.2)", "[0.1; 0; 0.2]"):
        assert getattr(coral(size=SIZE, **{word: typed}), word) == (0.1, 0, 0.2)


def test_named_flows_and_directions():
    outward = np.array([3 * X, 2.5 * Y, 2 * Z])  # in cells
    sim = coral(size=SIZE, flow="radial:0.03", direction="radial")
    np.testing.assert_allclose(sim.flow, outward / 100, atol=1e-8)
    np.testing.assert_allclose(np.cross(sim.direction, outward, axis=0), 0, atol=1e-6)
    assert (np.multiply(sim.direction, outward).sum(axis=0) > 0).all()
    flat, deep = (coral(size=size, flow="swirl", direction="circular") for size in ("7x6", SIZE))
    for before, after in zip((*flat.flow, flat.direction), (*deep.flow, deep.direction), strict=True):
        np.testing.assert_array_equal(after, whole(before))


def seeded(kind, sides, size):
    return Start(sides, size=size).fields(kind)[1][:].reshape(sides) > 0


def test_a_cube_a_ball_and_scattered_cubes():
    sides = 18, 27, 36
    assert ndimage.find_objects(seeded("square", sides, 6).astype(int)) == [np.s_[6:12, 10:16, 15:21]]
    assert seeded("square", sides, 6).sum() == 6**3
    ball = seeded("disc", sides, 16)
    assert ball.sum() == pytest.approx(np.pi * 16**3 / 6, 0.03) and ndimage.center_of_mass(ball) == (9, 13, 18)
    blocks = seeded("scatter", sides, 3).reshape(2, 9, 3, 9, 4, 9).transpose(0, 2, 4, 1, 3, 5).reshape(24, 9, 9, 9)
    assert (blocks.sum(axis=(1, 2, 3)) == 27).all()
    corners = np.array([np.argwhere(block)[0] for block in blocks])
    assert all(len(set(along)) > 4 for along in corners.T) and len(np.unique(corners, axis=0)) > 20
    assert seeded("scatter", (2, 27, 36), 3).sum() == 2 * 12 * 9  # a thin slab keeps its seeds' width


@pytest.mark.parametrize("kind", STARTS)
def test_a_start_is_the_same_in_any_bands(kind):
    for field in Start((30, 33, 70), size=9, noise=0.02).fields(kind):
        np.testing.assert_array_equal(np.vstack([field[top : top + 47] for top in range(0, 990, 47)]), field[:])


def test_clouds_are_as_smooth_along_z():
    start = gpurd.preset("gray-scott", size="60x50x40", backend="numpy", set={"v": "clouds(8)"}).v
    slopes = [np.diff(start, axis=axis).std() for axis in range(3)]
    assert start.std() == pytest.approx(1, 0.2) and max(slopes) < 1.3 * min(slopes) < 0.5


@pytest.mark.deep
@pytest.mark.parametrize("name", library.files())
def test_a_library_model_starts_unevenly_along_z_and_is_stable(name):
    gpurd.preset(name, size="14x12x10", backend="numpy").step(60)
    sim = gpurd.preset(name, size="70x60x20", backend="numpy")
    assert any(np.ptp(sim[chemical], axis=0).any() for chemical in sim.chemicals)


def test_a_map_with_a_third_parameter(cli, caplog):
    cli(f"map --f 0.02:0.04 --k 0.05:0.07 --z dv=0.05:0.09 --size {SIZE} --steps 3 --backend numpy -o a.zarr")
    sim = gpurd.load("a.zarr", backend="numpy")
    expected = 0.03 + Y / 100, 0.06 + X / 100, 0.07 + Z / 50
    np.testing.assert_allclose([whole(sim[name]) for name in ("f", "k", "dv")], expected, 1e-6)
    chart = sim._stepper.description.chart
    assert (chart.names, chart.ahead) == (("f", "k", "dv"), (0.05, 0.09))
    sim = gpurd.parameter_map(model="u' = a + b*c", x="a=0:1", y="b=0:1", z="c=-1:1", size=SIZE, backend="numpy")
    np.testing.assert_array_equal(whole(sim["c"]), Z)
    gpurd.parameter_map(size=SIZE, backend="numpy")
    assert "--z NAME=A:B" in caplog.text


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("run --size 4x4x4x4", "128x128x64"),
        ("run --size 9 --f z", "needs a volume"),
        ("run --size 9 --set v=z", "needs a volume"),
        ("run --size 9 --flow 0,0,0.1", "needs a volume"),
        ("run --size 9 --direction 0,0,1", "needs a volume"),
        ("run --size 9 --boundary fixed,fixed,noflux", "(y, x) pair"),
        ("run --size 9^3 --boundary fixed,noflux", "(z, y, x) triple"),
        ("run --size 9^3 --method adi", "planes only"),
        ("run --size 9^3 --preset coral --dt 1", "largest stable dt"),
        ("run --size 9^3 --direction 22,5", "decimal comma"),
        ("run --size 9 --direction x,y", "one angle in degrees"),
        ("run --size 9^3 --flow 0,01,0", "decimal comma"),
        ("run --size 9^3 --flow '0,5;0'", "with a point"),
        ("map --size 9 --z du=0.1:0.2", "--z needs a volume"),
        ("map --z f=0.1:0.2", "third parameter"),
        ("map --z du=0.1:0.2 --du 0.1", "can't be set too"),
        ("map --z du=0.1:0.2 --layout tiles", "planes only"),
        ("dla --size 9^3", "planes only"),
    ],
)
def test_refusals(refused, line, words):
    refused(f"{line} -o a.npz", words)


def test_a_vast_volume_is_refused_before_any_field_is_worked_out(monkeypatch):
    monkeypatch.delattr(formula, "_rows")
    with pytest.raises(TooLarge, match="40000x4000x4000"):
        coral(size="40000x4000x4000", f="0.04 + z*x/100", mask="x < y")


def test_stability_leaves_out_adi(cli):
    result = cli(f"stability --size {SIZE} --no-reaction --du 0.25 --steps 80 --backend numpy")
    assert "adi" not in result.out + result.err and "0.6666" in result.out


def test_a_volume_that_dies_stops_early_and_is_told_of(cli):
    result = cli("run --size 9x8x7 --k 0.1 --until-steady --backend numpy -o a.csv")
    assert "Stopped at step 256: died out" in result.out and "died out" in result.err


def test_a_preset_that_differs_in_a_volume_still_gives_way_to_flags():
    def sigma(**options):
        return gpurd.preset("sigma", backend="numpy", **options).k

    assert (sigma(size="7x6"), sigma(size=SIZE), sigma(init=VALUES[0]), sigma(size=SIZE, k=0.05)) == (
        0.057,
        0.058,
        0.058,
        0.05,
    )
    starts = [run_options(RunOptions, {"preset": "bubbles", "size": SIZE, "init": init}) for init in (None, "disc")]
    assert [(each.init, each.init_size) for each in starts] == [("scatter", 12), ("disc", None)]


@pytest.mark.deep
def test_coral_grows_from_its_ball():
    needs.require("cpu")
    sim = gpurd.preset("coral", size="48x44x40", backend="cpu")
    before = (sim.v > 0.2).sum()
    sim.step(1500)
    assert 10 * before < (sim.v > 0.2).sum() < sim.v.size / 2
