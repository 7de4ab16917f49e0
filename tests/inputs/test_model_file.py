"""Model files: their starts, their defaults and their mistakes."""

import io
import pickle
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import gpurd
from gpurd.inputs.layers import map_options

HEAD = 'equations = """\nu\' = d*laplace(u)\nv\' = 0\n"""\n[parameters]\nd = 1\n'
STILL = gpurd.Model("u' = 0; v' = 0")


def written(text, name="mine.toml"):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text(HEAD + text, encoding="utf-8")
    return name


def started(formula, shape, **keywords):
    return STILL.simulation({"u": formula, "v": np.zeros(shape)}, backend="numpy", dtype="float64", **keywords)["u"]


def test_clouds_are_smooth_standard_normal_and_wrap_around():
    u = started("clouds(4)", (300, 500), dx=0.5)
    assert abs(u.mean()) < 0.1 and u.std() == pytest.approx(1, abs=0.05)
    for axis in (0, 1):
        near, far = (np.mean(u * np.roll(u, cells, axis)) for cells in (1, 16))
        assert near > 0.9 and abs(far) < 0.1
        assert abs(np.take(u, 0, axis) - np.take(u, -1, axis)).max() <= abs(np.diff(u, axis=axis)).max()
    assert started("clouds(4) - clouds(4)", (30, 50)).std() > 1
    assert (started("clouds(4)", (30, 50), seed=1) != started("clouds(4)", (30, 50))).all()


@pytest.mark.parametrize("width", ["1e-300", "1e300"])
@pytest.mark.parametrize("shape", [(1, 1), (3, 5)])
def test_clouds_of_any_width_fit_any_grid(width, shape):
    assert 0 < abs(started(f"clouds({width})", shape)).max() < 6


def test_a_start_knows_the_size_of_its_tile():
    assert (started("100*width + height", (6, 10), dx=0.5) == 503).all()
    options = {"layout": "tiles", "tiles": "4x2", "size": "40x12", "backend": "numpy"}
    u = gpurd.parameter_map(model="brusselator", dx=0.5, dt=1e-9, u="100*width + height + clouds(1)/9", **options)["u"]
    assert (u.round() == 503).all() and (u == np.tile(u[:6, :10], (2, 4))).all()


def test_a_resting_value_may_use_those_before_it():
    model = gpurd.Model.read(written('[chemicals]\nu = { rest = "3*d" }\nv = { rest = "u^2" }'))
    assert model.simulation({"u": np.zeros((2, 3)), "v": 0}, d=2, dt=0.1, backend="numpy").outside == (6, 36)


def test_python_takes_the_whole_scheme_that_goes_with_the_files_dt():
    model = gpurd.Model.read(written('[run]\ndt = 0.3\nstencil = "9"\nboundary = "noflux, fixed"\noutside = "2:3"'))
    sim = model.simulation({"u": np.zeros((2, 3)), "v": 0}, backend="numpy")
    assert (sim.dt, sim.stencil, sim.boundary, sim.outside) == (0.3, 9, ("noflux", "fixed"), (2, 3))


def test_a_files_start_lies_beside_it(cli):
    name, u = written('[run]\ninit = "start.npz"\nsteps = 0', "folder/mine.toml"), np.arange(12.0).reshape(3, 4)
    np.savez("folder/start.npz", u=u, v=-u)
    cli(f"run {name} --backend numpy -o end.npz")
    assert (np.load("end.npz")["v"] == -u).all()


def test_noise_takes_below_zero_only_what_may_be_negative():
    lowest = [gpurd.preset(name, size=20, u=0, noise=0.1, backend="numpy")["u"].min() for name in ("fisher", "cgl")]
    assert lowest[0] == 0 and lowest[1] < -0.09


def test_a_maps_colour_range_goes_with_its_chemical():
    ranges = [map_options({"model": "brusselator", "show": show}).range for show in (None, "u", "v")]
    assert ranges == [(0, 10), (0, 10), None]


@pytest.mark.parametrize(
    ("flags", "axes"),
    [
        ({"model": "oregonator", "f": "1:2"}, "f=1:2 epsilon=0.04:0.14"),
        ({"model": "oregonator", "f": "1:2", "x": "q=0:1"}, "q=0:1 f=1:2"),
        ({"model": "aliev-panfilov", "k": "6:9"}, "k=6:9 mu1=0.05:0.4"),
    ],
)
def test_f_and_k_replace_a_models_own_axes(flags, axes):
    options = map_options(flags)
    assert f"{options.x} {options.y}" == axes
    with pytest.raises(ValueError, match="is a third"):
        map_options(flags | {"x": "a=0:1", "y": "b=0:1"})


def test_equations_may_be_a_list_and_a_title_any_letters():
    Path("mine.toml").write_text('title = "a\\u00a0b \\u200d"\nEquations = ["u\' = v", "v\' = -u"]')
    model = gpurd.Model.read("mine.toml")
    assert model.chemicals == ("u", "v") and model.file.definition.title == "a b \u200d"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[parameters]\nd = 1", "has no equations"),
        ('[equations]\nu = "0"', "must be text, under no heading"),
        ("dt = 0.1\n" + HEAD, r"dt is under no heading. Put it under \[run\]"),
        ("a = 0.1\n" + HEAD, r"Put it under \[parameters\]"),
        ('title = "\\u001b[2J"\n' + HEAD, "one line of text"),
        (HEAD + "[run]\ndt = 1\nDT = 2", "sets dt twice"),
        (HEAD + "[run]\nstencil = 6", "stencil must be one of 5, 9"),
        (HEAD + '[chemicals]\nu = "logo.png"', "put init = 'logo.png' under"),
        (HEAD + "[chemicals]\nu = [1, 2]", "the start of u must be a number"),
        (HEAD + '[chemicals]\nu = "clouds(d)"', "clouds takes their width as a number"),
        (HEAD + '[chemicals]\nu = { seed = "2*dd" }', "the seed of u.*dd is not known"),
        (HEAD + '[chemicals]\nu = { rest = "x" }', "the rest of u.*x is not known"),
    ],
    ids=lambda given: given[-16:],
)
def test_mistakes(text, words):
    Path("mine.toml").write_text(text)
    with pytest.raises(ValueError, match=f"^mine.toml: .*{words}"):
        gpurd.Model.read("mine.toml")


def test_an_images_notice_names_a_flag_that_exists(cli):
    Image.fromarray(np.uint8([[0, 255]])).save("b.png")
    line = "run --model brusselator --set b=b.png --steps 0 --backend numpy -o a.npz"
    assert "--set-range b=BLACK:WHITE" in cli(line).err
    assert "b runs from 4 to 5" in cli(f"{line} --set-range b=4:5").err


LOOKED = """
equations = "a' = laplace(a) - a; b' = laplace(b) + a"
[chemicals]
a = { start = "x + y/2", range = [-1, 1] }
b = { start = "x*y", range = [-1, 1] }
[run]
dt = 0.1
show = "b"
cmap = "navy,white,gold"
"""


def test_python_draws_a_model_as_the_command_line_does(cli):
    Path("mine.toml").write_text(LOOKED + 'style = "crisp"\nthreshold = 0.3')
    cli("run --model mine.toml --size 400x30 --steps 2 -o cli.png -o cli.zarr")
    gpurd.load("cli.zarr").save("saved.zarr")
    sim = pickle.loads(pickle.dumps(gpurd.load("saved.zarr")))
    sim.run(0, ["loaded.png", "python.zarr"])
    cli("render python.zarr -o rendered.png")
    gpurd.Model.read("mine.toml").simulation({name: sim[name] for name in "ab"}).run(0, "model.png")
    Path("notebook.png").write_bytes(sim._repr_png_())
    expected = np.asarray(Image.open("cli.png").convert("RGB"))
    np.testing.assert_array_equal(expected[..., 0] == 255, sim["b"] >= 0.3)
    for name in ("loaded", "rendered", "model", "notebook"):
        np.testing.assert_array_equal(Image.open(f"{name}.png").convert("RGB"), expected)


def test_a_mix_sets_aside_a_models_own_chemical_and_colours(cli):
    Path("mine.toml").write_text(LOOKED)
    cli("run --model mine.toml --size 40x30 --steps 0 --style mix -o a.png")
    cli("run --model mine.toml --size 40x30 --steps 0 --style mix --show a,b --cmap magma -o b.png")
    np.testing.assert_array_equal(Image.open("a.png"), Image.open("b.png"))


def test_a_notebook_shows_a_line_as_a_graph():
    picture = gpurd.preset("fisher-kpp", size="64x1", backend="numpy")._repr_png_()
    assert Image.open(io.BytesIO(picture)).size == (1024, 320)


def test_a_default_start_and_curves_know_the_grids_size(cli):
    cli("""run --model "u' = columns + row - u" --size 6x5 --steps 0 -o a.npz""")
    np.testing.assert_allclose(np.load("a.npz")["u"], 8, rtol=0.1)
    told = cli("""map --model "u' = a*column - b*u" --x a=1:2 --y b=1:2 --size 40 --steps 0 --curves -o a.png""").err
    assert "depend on column" in told
