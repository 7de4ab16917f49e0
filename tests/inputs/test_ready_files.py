"""Ready's starts and looks, and its files through each way in."""

import tomllib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

import gpurd
from tests.support.patterns import after, generator, overlay, pattern, points
from tests.viewer.support import advance, edit, fields, opened, press

STORED = np.random.default_rng(1).random((2, 10, 16), np.float32)
FORMULA = "delta_a = D*laplacian_a + rate*b; delta_b = -rate*a;"
VALUES = {"timestep": 0.5, "D": 0.2, "rate": 0.1}
NOISE = '<white_noise low="2" high="3"/>'
BOX = f"<rectangle>{points((0.25, 0.2, 0.5), (0.5, 0.4, 0.75))}</rectangle>"
SEEDED = generator(overlay("b", NOISE, BOX), overlay("a", '<other_chemical chemical="b"/>', operation="subtract"))


def written(more="", state=STORED, **others):
    return pattern(FORMULA, list(state), VALUES, more=more, **others)


def start(*overlays, sides=(10, 16), **options):
    return after(written(generator(*overlays), np.zeros((2, *sides))), 0, **options)


@pytest.mark.parametrize("sides", [(1, 16), (10, 16), (4, 10, 16)])
def test_shapes_ignore_unused_axes(sides):
    one, (depth, height, width) = '<constant value="1"/>', (1, *sides)[-3:]
    z, y, x = np.indices((depth, height, width))
    ball = f'<circle radius="0.2">{points((0.25, 0.5, 0.5))}</circle>'
    shapes = f'{ball}<pixel x="3" y="4" z="2"/><everywhere/>'
    a, b = start(overlay("a", one, BOX), overlay("b", one, shapes, "add"), overlay("c", one), sides=sides)
    is_flat, is_line = depth == 1, height == 1
    box = (x >= 4) & (x <= 8) & (is_line | (y >= 2) & (y <= 4)) & (is_flat | (z >= 2) & (z <= 3))
    distance = np.sqrt((x - 4) ** 2 + (y - 5) ** 2 * (not is_line) + (z - 2) ** 2 * (not is_flat))
    pixel = (x == 3) & (is_line | (y == 4)) & (is_flat | (z == 2))
    np.testing.assert_array_equal([a, b], np.reshape([box, 1 + (distance < 3.2) + pixel], (2, *sides)))


Y, X = np.indices((10, 16))
ENDS = points((0.25, 0.5, 0), (0.75, 0.25, 0))
ALONG = ((X / 16 - 0.25) * 0.5 - (Y / 10 - 0.5) * 0.25) / 0.3125
FILLS = {
    '<parameter name="D"/>': 0.2,
    f'<gaussian height="3" sigma="0.25">{points((0.25, 0.5, 0.5))}</gaussian>': 3
    * np.exp(-((X - 4) ** 2 + (Y - 5) ** 2 + 0.25) / 32),
    f'<linear_gradient val1="2" val2="-1">{ENDS}</linear_gradient>': 2 - 3 * ALONG,
    f'<sine amplitude="2" phase="1">{ENDS}</sine>': 2 * np.sin(2 * np.pi * ALONG - 1),
    f'<radial_gradient val1="1" val2="3">{ENDS}</radial_gradient>': 1 + 2 * np.hypot(X - 4, Y - 5) / np.hypot(8, 2.5),
}


@pytest.mark.parametrize("fill", FILLS, ids=lambda fill: fill[1:].split()[0])
def test_fills_and_operations(fill):
    five = '<constant value="5"/>'
    steps = [("a", five, "add"), ("a", fill, "multiply"), ("b", fill, "subtract"), ("b", five, "divide")]
    a, b = start(*(overlay(chemical, each, operation=operation) for chemical, each, operation in steps))
    np.testing.assert_allclose([a / 5, -5 * b], np.broadcast_to(FILLS[fill], (2, 10, 16)), atol=1e-7)


@pytest.mark.parametrize(("fill", "low", "spread"), [(NOISE, 2, 12**-0.5), ('<perlin_noise scale="8"/>', 0, 0.15)])
def test_noise_follows_the_seed_and_is_shared_only_by_copying(fill, low, spread):
    overlays = overlay("a", fill), overlay("b", '<other_chemical chemical="a"/>'), overlay("b", fill, BOX)
    (a, b), (again, _), (other, _) = (start(*overlays, size="128x100", seed=seed) for seed in (1, 1, 2))
    assert low <= a.min() and a.max() <= low + 1 and a.mean() == pytest.approx(low + 0.5, abs=0.04)
    assert a.std() == pytest.approx(spread, rel=0.15)
    assert (a == again).all() and (a != other).mean() > 0.99
    assert (a != b).sum() == (a != b)[20:41, 32:65].sum() == 21 * 33


def test_the_stored_state_serves_unless_the_generator_applies_and_may_lie_under_it():
    np.testing.assert_array_equal(after(written(SEEDED.replace(' apply_when_loading="true"', "")), 0), STORED)
    adding = generator(overlay("b", '<other_chemical chemical="a"/>', operation="add"), more='zero_first="false"')
    np.testing.assert_array_equal(after(written(adding), 0), [STORED[0], STORED[0] + STORED[1]])


def test_an_old_file_has_its_chemicals_in_one_array():
    text = Path(pattern("", [np.moveaxis(STORED, 0, -1).reshape(10, 32)])).read_text()
    text = text.replace("0 31", "0 15").replace('Name="a"', 'Name="Scalars_" NumberOfComponents="2"')
    Path("p.vti").write_text(text.replace('chemicals="1"', 'chemicals="2"'))
    np.testing.assert_array_equal(after("p.vti", 0), STORED)


def test_a_picture_is_the_way_up_that_ready_shows_it_and_in_its_colours(cli):
    look = """<render_settings><active_chemical value="b"/><colormap value="HSV blend"/><low value="-2"/>
        <high value="2"/><color_low r="0" g="0" b="1"/><color_high r="1" g="0" b="0"/></render_settings>"""
    cli(f"run {written(SEEDED + look)} --steps 0 --bare --backend numpy")
    pixels = np.asarray(Image.open("p.png").convert("RGB"), int)
    np.testing.assert_allclose([pixels[6, 6], pixels[3, 6]], [(255, 0, 0), (0, 255, 0)], atol=6)


def test_flags_override_the_file(cli, refused):
    flags = "--size 12x8x4 --dt 0.25 --set D=0 --set rate=2 --set a=1 --steps 1 --backend numpy"
    cli(f"run {written(SEEDED)} {flags} -o a.npz")
    b = np.load("a.npz")["b"]
    assert b.shape == (4, 8, 12) and (b[:2] == -0.5).all() and (b[2:] > 1).any()
    refused(f"run {written()} --size 32", "16x10 state")
    refused(f"run {written(UNDER)} --size 32", "stored state", "Use 16x10")
    refused("run p.vti -o p.vti", "would replace the input")


def test_other_edges_than_the_files_give_wide_stencils_as_if_it_had_them():
    def run(wrap, **options):
        formula = "a = bilaplacian_a; b = x_deriv3_b + gaussian_b;"
        return after(pattern(formula, list(STORED), rule=f'type="formula" wrap="{wrap}"'), **options)

    np.testing.assert_allclose(run(1, boundary="noflux"), run(0), atol=1e-5)
    np.testing.assert_allclose(run(0, boundary="periodic"), run(1), atol=1e-5)


@pytest.mark.parametrize(("width", "first"), [(1024, 513), (1024, 514), (1024, 515), (10, 3)])
def test_a_rectangle_takes_in_the_cells_on_its_bounds(width, first):
    box = f"<rectangle>{points((first / width, 0, 0), ((first + 4) / width, 1, 1))}</rectangle>"
    a, _ = start(overlay("a", '<constant value="1"/>', box), sides=(1, width))
    assert list(np.flatnonzero(a)) == list(range(first, first + 5))


@pytest.mark.parametrize("sides", [(1, 4), (4, 1)])
def test_a_line_is_drawn_as_a_graph(sides, cli):
    state = np.float32([[0, 1, 0.25, 0.5], [1, 1, 1, 1]]).reshape(2, *sides)
    cli(f"run {written(state=state)} --steps 0 --cmap red,red --ground black --backend numpy")
    red = np.asarray(Image.open("p.png"))[..., 0] / 255
    assert red.shape == (320, 1024) and red[-1].all() and not red[0].any()
    heights = red.sum(0)[128::256]
    np.testing.assert_allclose((heights - heights[0]) / np.ptp(heights), state[0].ravel(), atol=0.01)


def test_the_timestep_can_be_a_maps_axis_but_not_dx(cli, refused):
    path = pattern("delta_a = rate + 1; b += timestep; delta_b = -rate;", list(0 * STORED), VALUES, more=generator())
    cli(f"map {path} --x timestep=0.1:0.4 --y rate=0:2 --size 16x10 --steps 2 --backend numpy -o m.npz")
    step, rate = np.linspace(0.1, 0.4, 16), np.linspace(2, 0, 10)[:, None]
    np.testing.assert_allclose(np.load("m.npz")["a"], 2 * step * (1 + rate), atol=1e-6)
    np.testing.assert_allclose(np.load("m.npz")["b"], 2 * step * (1 - rate), atol=1e-6)
    refused(f"map {path} --x dx=1:2 --y rate=0:2", "dx", "can't be an axis")


def test_a_volume_keeps_its_own_step():
    path = pattern("delta_a = 0.31f*laplacian_a;", [np.zeros((3, 4, 5))])
    assert gpurd.load(path, backend="numpy").dt == 1


def test_a_map_varies_two_parameters_and_repeats_the_start(cli):
    path = written(generator(overlay("a", '<constant value="1"/>', BOX)))
    cli(f"map {path} --x rate=0:0.1 --y D=0:0.2 --size 48x20 --steps 1 --backend numpy -o m.npz")
    first = np.tile(after(path, 0)[0][::-1], (2, 3))
    np.testing.assert_allclose(np.load("m.npz")["b"], -0.5 * np.linspace(0, 0.1, 48) * first, atol=1e-3)


WORDY = "<description>One &lt;b&gt;\"two\"&lt;/b&gt; \\ &amp;lt;script&amp;gt;\n\n'''\nx = 1</description>"
UNDER = generator(overlay("a", NOISE, BOX), more='zero_first="false"')


@pytest.mark.parametrize("more", ["", SEEDED, UNDER], ids=["stored", "generated", "both"])
def test_a_converted_file_gives_the_same_run(more, cli):
    Path("out").mkdir()
    formula = FORMULA + "delta_a -= 0.01f*bilaplacian_a + gaussian_b*y_pos;"
    path = pattern(formula, list(STORED), VALUES, 'type="formula" wrap="0" name="A &quot;b&quot;"', more=WORDY + more)
    cli(f"convert {path} -o out/m.toml")
    cli(f"run {path} --steps 3 --seed 4 --backend numpy -o a.npz")
    Path(path).unlink()
    cli("run out/m.toml --steps 3 --seed 4 --backend numpy -o b.npz")
    for name in "ab":
        np.testing.assert_array_equal(np.load("a.npz")[name], np.load("b.npz")[name])
    tables = tomllib.loads(Path("out/m.toml").read_text(encoding="utf-8"))
    assert (tables["title"], tables["about"]) == ('A "b"', 'One "two" \\ <script>')
    assert Path("out/m.start.npz").exists() == (more != SEEDED)


def test_convert_replaces_only_what_it_is_told_to(cli, refused):
    cli(f"convert {written()}")
    refused("convert p.vti", "p.toml exists")
    refused("convert p.vti -o p.npz", "end in .toml")
    refused("convert p.toml", "no pattern file")


def test_the_viewer_tells_of_a_pattern_and_keeps_its_start_through_an_edit():
    session = opened(model=written(WORDY + SEEDED))
    assert session.panel["about"] == 'One "two" \\ <script>'
    before = fields(session)
    advance(session, 2)
    edit(session, "rate*b", "rate*b*column/columns")
    press(session, "i")
    assert "columns" not in session.state()["values"]
    np.testing.assert_array_equal(fields(session)["a"], before["a"])


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('rule type="formula"', 'rule type="kernel"', "raw OpenCL kernel"),
        ('rule type="formula"', 'rule type="inbuilt" name="Other"', "Gray-Scott"),
        ('type="ImageData"', 'type="UnstructuredGrid"', "mesh"),
        ("</ImageData></VTKFile>", "", "cut short"),
        ("RD", "Other", "--init"),
        ('format_version="6"', 'format_version="7"', "format_version"),
        ('"timestep"', '"step"', "no timestep"),
        ("> 0.2 <", ">0,2<", "'D' must be a finite number"),
        ('name="rate"', 'name="a"', "name of a chemical"),
        ('chemicals="2"', 'chemicals="17"', "17 chemicals"),
        ("<subtract/>", "", "no operation"),
        ("<everywhere/>", "<triangle/>", "<triangle>"),
        (' low="2"', "", "<white_noise> has no low"),
    ],
)
def test_refusals_name_the_cause(old, new, words, refused):
    path = Path(written(SEEDED))
    path.write_text(path.read_text().replace(old, new))
    refused("run p.vti", "p.vti", words)


@settings(max_examples=150)
@given(st.integers(0, 10**6), st.sampled_from(["", "-1", "0", "nan", "1e30", "99999999999", "b", "0 1", "é"]))
def test_any_attribute_gives_a_model_or_a_message(place, value):
    everything = generator(*(overlay("a", each, BOX) for each in [*FILLS, NOISE, '<perlin_noise scale="4"/>']))
    look = '<render_settings><low value="0"/><timesteps_per_render value="5"/></render_settings>'
    parts = Path(written(everything + look, STORED[:, :2, :3])).read_text().split('"')
    parts[place % (len(parts) // 2) * 2 + 1] = value
    Path("p.vti").write_text('"'.join(parts), encoding="utf-8")
    try:
        assert gpurd.Model.read("p.vti").chemicals == ("a", "b")
    except ValueError as error:
        assert str(error).startswith("p.vti") and "\n" not in str(error)
