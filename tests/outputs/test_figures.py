"""Figures for print: their formats, titles and widths, and what is drawn on them."""

import base64
import io
import itertools
import re
import shlex
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image

import gpurd
from gpurd import dla, text
from gpurd.outputs.pictures import page
from gpurd.outputs.pictures.axes import tile_texts
from gpurd.outputs.pictures.marks import Area, Marks
from gpurd.problem import fields
from tests.support import needs
from tests.support.media import cells_of, decode, pixels, png_text

MAP = "map --size 150x90 --steps 40"
TILES = "map --layout tiles --tiles 4x3 --size 240x150 --steps 20"
TITLE = r"$\x$ & <b>50%</b> $^$"
SVG = "{http://www.w3.org/2000/svg}"


def words_in(name):
    return ["".join(each.itertext()) for each in ElementTree.parse(name).iter(f"{SVG}text")]


def largest_image(name):
    links = (each.get("{http://www.w3.org/1999/xlink}href") for each in ElementTree.parse(name).iter(f"{SVG}image"))
    return max((pixels(io.BytesIO(base64.b64decode(link.partition(",")[2]))) for link in links), key=np.size)[..., :3]


def pdf_inches(name):
    return float(re.search(rb"MediaBox \[ 0 0 ([\d.]+)", Path(name).read_bytes())[1]) / 72


def place_of(name):
    width, height, left, top = map(int, re.split("[x+]", png_text(name)["Cells"]))
    return left, top, left + width, top + height


def test_vector_maps_have_real_text_and_every_cell(cli):
    cli(f"{MAP} --bare -o bare.png")
    cli(f"{MAP} --curves --classes --title {shlex.quote(TITLE + chr(7))} --width 85mm -o a.svg -o a.pdf -o a.png")
    np.testing.assert_array_equal(largest_image("a.svg"), pixels("bare.png"))
    assert {TITLE + "\ufffd", "kill rate k", "feed rate f", "Hopf", "κ", "0.04"} <= set(words_in("a.svg"))
    assert float(ElementTree.parse("a.svg").getroot().get("width")[:-2]) == pytest.approx(85 / 25.4 * 72)
    pdf = Path("a.pdf").read_bytes()
    assert b"/FontFile2" in pdf and b"/Type3" not in pdf and b"/Width 150" in pdf and b"/Height 90" in pdf
    with Image.open("a.png") as image:
        assert [pdf_inches("a.pdf"), image.width / image.info["dpi"][0]] == pytest.approx([85 / 25.4] * 2, 1e-3)
    cli(f"{MAP} --curves --classes --title {shlex.quote(TITLE + chr(7))} --width 85mm -o a.pdf")
    assert Path("a.pdf").read_bytes() == pdf


def test_an_svg_clips_its_curves_to_the_cells(cli):
    cli(f"{MAP} --curves -o a.svg -o a.png --width 6in")
    tree, (left, top, right, bottom) = ElementTree.parse("a.svg"), place_of("a.png")
    boxes = {f"url(#{each.get('id')})": each[0] for each in tree.iter(f"{SVG}clipPath")}
    curve = next(each for each in tree.iter(f"{SVG}g") if each.get("id") == "line2d_1")[0]
    box = [float(boxes[curve.get("clip-path")].get(name)) for name in ("x", "y", "width", "height")]
    points = 6 * 72 / pixels("a.png").shape[1]
    assert box == pytest.approx(points * np.array([left, top, right - left, bottom - top]), abs=1)


def test_every_pdf_is_170_mm_wide_unless_told(cli):
    names = ["a.pdf", "a.phases.pdf", "a.series.pdf", "a.histogram.pdf"]
    cli(f"{TILES} -o {' -o '.join(names)}")
    cli("dla --eta 1,2,3 --size 20 --steps 5 -o sheet.pdf")
    assert [25.4 * pdf_inches(name) for name in [*names, "sheet.pdf"]] == pytest.approx([170] * 5)


def test_a_printed_png_enlarges_its_cells_by_a_whole_number(cli):
    cli(f"{MAP} --width 7in -o a.png")
    cli(f"{MAP} --width 7in --bare -o bare.png")
    times = len(cells_of("a.png")) // 90
    np.testing.assert_array_equal(cells_of("a.png"), pixels("bare.png").repeat(times, 0).repeat(times, 1))
    assert times > 1 and pixels("bare.png").shape == (90, 150, 3)


@pytest.mark.deep
def test_plots_take_the_title_and_width_and_so_do_resume_and_render(cli):
    names = ["a.phases.svg", "a.series.svg", "a.histogram.svg"]
    cli(f"{TILES} --title {shlex.quote(TITLE)} --width 12cm --checkpoint c.zarr -o {' -o '.join(names)}")
    cli("resume c.zarr -o resumed.svg")
    cli("render c.zarr -o rendered.svg -o a.phases.pdf")
    assert all(TITLE in words_in(name) for name in [*names, "resumed.svg", "rendered.svg"])
    assert pdf_inches("a.phases.pdf") == pytest.approx(12 / 2.54)
    cli("render c.zarr --title '' -o none.svg")
    assert set(words_in("rendered.svg")) - set(words_in("none.svg")) == {TITLE}


def test_recipes_and_keywords(cli):
    Path("a.toml").write_text('title = "Sea"\nwidth = "3in"\nsize = 20\nsteps = 1\noutput = ["a.svg", "a.png"]')
    cli("run a.toml")
    assert "Sea" in words_in("a.svg") and "Cells" in png_text("a.png")
    sim = gpurd.parameter_map(size=20, backend="numpy")
    outputs = ["histogram.svg", gpurd.Picture("b.svg", title="Own"), gpurd.Series("b.pdf", width="4in")]
    sim.run(2, outputs, title="Shared", checkpoint="c.zarr")
    for name in ("histogram.svg", "b.svg", "b.pdf"):
        Path(name).unlink()
    cli("resume c.zarr --steps 3")
    assert "Shared" in words_in("histogram.svg") and "Own" in words_in("b.svg") and pdf_inches("b.pdf") == 4


@pytest.mark.parametrize("typed", ["3.5in", "88.9 mm", "8.89CM", "252pt", '3.5"', "3.5″", "３.５\xa0in", "7/2 inches"])
def test_widths_as_people_type_them(typed):
    assert text.inches(typed) == pytest.approx(3.5)


def test_bad_pages_are_refused(refused, monkeypatch, caplog):
    refused(f"{MAP} --width 800", "--width", "unit", "85mm")
    refused(f"{MAP} --width 800px", "--width", "size")
    refused(f"{MAP} --width 8,5cm", "decimal comma")
    refused(f"{MAP} --width 85m", "unit")
    refused(f"{MAP} --width 1mm", "from 1in")
    with pytest.raises(ValueError, match="title must be text"):
        gpurd.Picture("a.png", title=["a"])
    gpurd.Picture("a.png", title="é 模")
    assert "lacks 模," in caplog.text
    monkeypatch.setattr(page, "free_memory", lambda: 1000)
    refused(f"{MAP} -o a.pdf", "150x90", "Write a .png")


@pytest.mark.parametrize(
    ("span", "marked"), [("0:1", [0, 0]), ("0:0.1", [0, 1]), ("0.1:1", [1, 0]), ("0.1:0", [1, 0]), ("0.1:0.2", [1, 1])]
)
def test_the_colour_bar_points_where_cells_are_clipped(cli, span, marked):
    cli(f"{MAP} --range {span} --title '' --cmap viridis -o a.png")
    (left, top, right, bottom), picture = place_of("a.png"), pixels("a.png")
    assert [(picture[row, right + 16 : right + 26] < 255).any() for row in (bottom + 5, top - 6)] == marked
    ring = picture[top - 1 : bottom + 1, left - 1 : right + 1]
    assert not ring[[0, -1]].any() and not ring[:, [0, -1]].any()


@pytest.mark.parametrize("show", ["v", "both"])
def test_tiles_have_gutters_and_ticks_at_their_values(cli, monkeypatch, show):
    monkeypatch.setattr(fields, "BAND_CELLS", 240 * 25)
    line = f"{TILES} --show {show} --f 0.021:0.043 --k 0.051:0.06"
    cli(f"{line} -o a.png -o a.svg")
    cli(f"{line} --bare -o bare.png")
    cells, gutter, (left, top, _, bottom) = cells_of("a.png"), int(png_text("a.png")["Gutter"]), place_of("a.png")
    if gap := png_text("a.png").get("Gap"):  # which is narrowed to a gutter, less the panels' frames
        cells = np.delete(cells, 240 + 3 * gutter + np.r_[0, 1 + gutter : int(gap)], 1)
    rows, columns = (
        np.arange(count) % (side + gutter) < side for count, side in zip(cells.shape, (50, 60), strict=False)
    )
    np.testing.assert_array_equal(cells[rows][:, columns], pixels("bare.png"))
    assert gutter and (cells[~rows] == 255).all() and (cells[:, ~columns] == 255).all()
    dark = pixels("a.png").max(2) < 30
    np.testing.assert_allclose(np.flatnonzero(dark[bottom + 3])[:4] - left, 30 + (60 + gutter) * np.arange(4), atol=1)
    np.testing.assert_allclose(np.flatnonzero(dark[:, left - 3]) - top, 25 + (50 + gutter) * np.arange(3), atol=1)
    assert {"0.021", "0.032", "0.043", "0.051", "0.054", "0.057", "0.060"} <= set(words_in("a.svg"))


@pytest.mark.parametrize("ends", [(0, 1), (-3e-9, 4e-9), (0.03, 0.0300001), (5e7, -1e8), (2, 2)])
def test_tiles_numbers_say_their_values(ends):
    values = np.linspace(*ends, 12)
    said = [float(each.replace("−", "-")) for each in tile_texts(values)]
    np.testing.assert_allclose(said, values, rtol=0, atol=abs(values[1] - values[0]) / 20)


@pytest.mark.parametrize("flags", ["--layout crescent --size 640x480", "--f 0.01:0.062 --k 0.039:0.067 --size 300x260"])
def test_lettering_is_whole_and_meets_nothing(cli, monkeypatch, flags):
    inked, draw = {"label": [], "line": []}, {name: getattr(Marks, name) for name in ("label", "line")}

    def spy(name):
        def method(marks, *given, **style):
            alone, band = marks.layer(), np.full((marks.area.bottom, marks.area.right, 3), 128, np.uint8)
            draw[name](alone, *given, **style)
            alone.lay(band, 0)
            inked[name].append((given[0], set(np.flatnonzero(band[..., 0] != 128).tolist())))

        return method

    for name in draw:
        monkeypatch.setattr(Marks, name, spy(name))
    cli(f"map {flags} --steps 0 --curves --classes -o a.png")
    (left, top, right, bottom), lines = place_of("a.png"), set().union(*(ink for _, ink in inked["line"]))
    assert set("αξπνκ") <= {words for words, _ in inked["label"]} and lines
    for _, ink in inked["label"]:
        y, x = np.divmod(list(ink), pixels("a.png").shape[1])
        assert not ink & lines and left <= x.min() and x.max() < right and top <= y.min() and y.max() < bottom
    assert not any(one & other for (_, one), (_, other) in itertools.combinations(inked["label"], 2))


def test_a_maps_video_has_its_axes_and_curves(cli, monkeypatch):
    drawn, line = [], Marks.line
    monkeypatch.setattr(Marks, "line", lambda *given, **style: drawn.append(line(*given, **style)))
    cli(f"{TILES} --curves --every 5 --quality 100 -o a.mp4")
    once = len(drawn)
    cli(f"{TILES} --curves -o a.png")
    assert len(drawn) == 2 * once > 0
    frames, still, top = decode("a.mp4")[0].astype(int), pixels("a.png"), place_of("a.png")[1]
    assert len(frames) == 5 and abs(frames[-1, top : len(still)] - still[top:]).mean() < 3
    cli(f"{TILES} --bare --every 10 -o bare.gif")
    assert decode("bare.gif")[0].shape == (3, 150, 240, 3)


def test_a_video_that_began_without_axes_goes_on_without(cli, monkeypatch):
    with monkeypatch.context() as older:
        lay_out = gpurd.Video._lay_out
        older.setattr(gpurd.Video, "_lay_out", lambda video, bare: lay_out(video, True))
        cli(f"{MAP} --every 20 -o a.mp4 --checkpoint c.zarr")
    cli("resume c.zarr --steps 80")
    frames = decode("a.mp4")[0]
    assert frames.shape == (5, 90, 150, 3) and (frames[-1].min(axis=2) > 240).mean() < 0.01


def test_notebooks():
    sim, video = gpurd.parameter_map(size="200x100", backend="numpy"), gpurd.Video("a&b.mp4", 1)
    assert video._repr_html_() is None
    sim.run(1, [video, gpurd.Picture("a.png", scale=2)])
    np.testing.assert_array_equal(pixels(io.BytesIO(sim._repr_png_())), pixels("a.png"))
    source = re.fullmatch(r'<video src="data:video/mp4;base64,(.*?)" title="a&amp;b.mp4".*', video._repr_html_())
    assert base64.b64decode(source[1]) == Path("a&b.mp4").read_bytes()
    cluster = dla.grow_walkers(40, size=(30, 20), backend="numpy")
    Path("b.png").write_bytes(cluster._repr_png_())
    np.testing.assert_array_equal(cells_of("b.png"), cluster.picture(20))


def test_a_clusters_key_has_its_colours(cli):
    line = "dla --size 30x40 --steps 60 --scale 8"
    cli(f"{line} -o a.png -o a.svg -o a.npz")
    cli(f"{line} --bare -o bare.png")
    np.testing.assert_array_equal(cells_of("a.png"), pixels("bare.png"))
    assert {"order of joining", "nutrient", "60"} <= set(words_in("a.svg"))
    (_, top, right, _), cells = place_of("a.png"), pixels("bare.png")[::8, ::8].astype(int)
    bar = pixels("a.png")[top:, right + 20]
    assert abs(bar[0] - cells[np.load("a.npz")["age"] == 60]).max() < 8 and abs(bar[319] - cells[-1, 0]).max() < 2


def test_the_key_follows_the_style(cli):
    def bar(flags):
        cli(f"{MAP} --size 150x240 {flags} -o a.png")
        _, top, right, bottom = place_of("a.png")
        return pixels("a.png")[top:bottom, right + 20].tolist()

    assert bar("--style crisp --cmap red,blue --threshold 0.1") == [[0, 0, 255]] * 120 + [[255, 0, 0]] * 120
    mixed = bar("--style mix --cmap red,blue")
    assert mixed[0][0] > 250 and mixed[-1] < [1, 1, 5] and mixed[-60][2] > 100 and cells_of("a.png").shape[1] == 150
    cli(f"{MAP} --cmap clear,red --every 40 --width 4in -o a.jpg -o a.webm")
    assert decode("a.webm")[0].min(axis=(0, 1, 2))[0] < 60 and pixels("a.jpg").shape[1] > 1000


@pytest.mark.parametrize(("shape", "dtype"), [((1, 1), "float32"), ((7, 45), "float64"), ((70, 1301), "float32")])
def test_the_cpu_finds_ends_among_the_cells_alone(shape, dtype):
    needs.require("cpu")
    u, v = np.random.default_rng(0).uniform(0.2, 0.3, (2, *shape))
    sim = gpurd.Simulation(u, v, boundary="fixed", dtype=dtype, backend="cpu")
    for steps in (0, 3):
        sim.step(steps)
        for name in "uv":
            assert sim._stepper.engine.ends(name) == (sim[name].min(), sim[name].max())


@pytest.fixture
def lettering(monkeypatch):
    """Each level text that is written, with its anchor and the bounds of its ink."""
    written, write = [], Marks.text

    def spy(marks, words, x, y, size, anchor, *shade):
        written.append((words, x, y, Area(*np.add(marks.bounds(words, size, anchor), (x, y, x, y)))))
        write(marks, words, x, y, size, anchor, *shade)

    monkeypatch.setattr(Marks, "text", spy)
    return written


@pytest.mark.parametrize(
    ("line", "least"),
    [
        ("map --z dv=0.04:0.09 --size 48x32x24 --view 210,22 --resolution 500", 21),
        ("run --model cyclic-competition --size 100 --style mix --title mix", 10),
        ("run --model cyclic-competition --size 20 --style mix --title mix", 10),
    ],
)
def test_numbers_keep_apart(cli, lettering, line, least):
    cli(f"{line} --steps 0 --backend numpy -o a.png")
    boxes = [Area(*np.add(box, (-3, -1, 3, 1))) for *_, box in lettering]
    assert len(boxes) >= least and not any(one.meets(other) for one, other in itertools.combinations(boxes, 2))


@pytest.mark.parametrize("size", ["101x1", "1x101"])
def test_a_graph_has_its_values_and_places_on_its_axes(cli, lettering, size):
    ramp = f"0.2 + 0.2*{'x' if size == '101x1' else 'y'}"
    look = "--style graph --cmap red,red --ground black --show both --title T"
    cli(f"run --size {size} --steps 0 --backend numpy --init '{ramp}' {look} -o a.png")
    left, top, right, bottom = place_of("a.png")
    of_v = {words: (x, y) for words, x, y, _ in lettering if x > left + 520}
    column = round(next(x for words, x, y, _ in lettering if words == "0.5" and x > left + 520 and y > bottom))
    curve = bottom - pixels("a.png")[top:bottom, column, 0].sum() / 255
    assert curve == pytest.approx(of_v["0.3"][1], abs=1) and of_v["v"][1] < top
    assert (pixels("a.png")[top:bottom, right + 2 :] == 255).all()


def test_lettering_stands_out_from_a_volumes_ground(cli):
    line = "map --z dv=0.04:0.09 --size 8^3 --steps 0 --backend numpy --resolution 200 --level 9"
    cli(f"{line} --ground white -o white.png")
    cli(f"{line} --ground black -o black.png -o black.svg")
    right = place_of("white.png")[2]
    white, black = (pixels(f"{name}.png")[:, :right].max(2) for name in ("white", "black"))
    assert (white < 60).sum() > 500 and (black[white < 60] > 190).all() and not black[white == 255].max() > 3
    texts = ElementTree.parse("black.svg").iter(f"{SVG}text")
    assert all("#ffffff" in each.get("style") for each in texts)


def test_lines_of_k_show_on_pale_colours(cli):
    cli("map --layout crescent --size 150x90 --steps 0 --range 1:2 --cmap white,red -o a.png")
    assert (cells_of("a.png")[:, :40] < 230).any(axis=(1, 2)).mean() > 0.5
