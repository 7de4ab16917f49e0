"""Every output, with models that have none of Gray-Scott's names."""

import io
from pathlib import Path

import numpy as np
import pytest
import tifffile

import gpurd
from tests.support.media import cells_of, coloured, decode, pixels, png_text

THREE = """run --model "prey' = laplace(prey) - prey*Fox; Fox' = prey - Fox; w' = 1" --size 23x14 --dt 0.1 \
--set prey=2+x --set Fox=y --set w=-x*y --steps 5"""
SEPARATING = """run --model "c' = laplace(c) + c - c^3" --set "c=0.01*noise()" --size 48x32 --dt 0.1"""


def stretched(values):
    return coloured(values, values.min(), values.max())


@pytest.mark.parametrize(
    ("flag", "names"),
    [("", "prey"), ("--show fox", "Fox"), ("--show 'w, prey'", "w prey"), ("--show all", "prey Fox w")],
)
def test_any_chemicals_are_drawn_side_by_side(cli, flag, names):
    cli(f"{THREE} {flag} -o a.png -o a.tif -o a.npz")
    panels = [np.load("a.npz")[name] for name in names.split()]
    np.testing.assert_allclose(pixels("a.png"), np.hstack(list(map(stretched, panels))), atol=4)
    np.testing.assert_array_equal(tifffile.imread("a.tif"), np.hstack(panels))


def test_a_model_gives_the_ends_of_its_colours():
    sim = gpurd.preset("brusselator", size="400x30", backend="numpy")
    ends = gpurd.Model.named("brusselator").file.definition.ranges["u"]
    np.testing.assert_allclose(pixels(io.BytesIO(sim._repr_png_())), coloured(sim["u"], *ends), atol=4)


@pytest.mark.parametrize("name", ["a.png", "a.mp4", "a%d.tif"])
def test_a_wrong_name_is_refused_before_any_work(refused, name):
    refused(f"{THREE} --steps 1000000000 --every 1000000 --show w,pray -o {name}", "'pray'", "Did you mean prey?")


def test_colours_from_the_data_follow_growth_and_do_not_hide_an_oscillation(cli):
    cli(f"{SEPARATING} --steps 150 --every 5 --cmap gray -o a.gif")
    frames = decode("a.gif")[0]
    assert np.ptp(frames[0]) == np.ptp(frames[-1]) == 255 and np.ptp(frames, axis=(1, 2, 3)).min() > 20
    cli("""run --model "p' = q; q' = -p" --set p=1 --set q=x/100 --size 8x6 --dt 0.01 --steps 1900 --every 20 \
        --cmap gray -o b.gif""")
    greys = decode("b.gif")[0][32:].mean(axis=(1, 2, 3))
    np.testing.assert_allclose(greys, 127.5 * (1 + np.cos(0.2 * np.arange(32, 96))), atol=12)


@pytest.mark.parametrize("stop", [20, 23])
def test_colours_from_the_data_resume_to_the_same_frames(cli, stop):
    cli(f"{SEPARATING} --steps 40 --every 4 -o whole.gif -o whole%02d.png")
    cli(f"{SEPARATING} --steps {stop} --every 4 -o a.gif -o a%02d.png --checkpoint c.zarr --checkpoint-every 5")
    cli("resume c.zarr --steps 40")
    np.testing.assert_array_equal(decode("a.gif")[0], decode("whole.gif")[0])
    for frame in range(11):
        np.testing.assert_array_equal(pixels(f"a{frame:02}.png"), pixels(f"whole{frame:02}.png"))
    assert len(list(Path("c.zarr").rglob("*ends*"))) == 6


@pytest.mark.parametrize("count", [1, 3, 16])
@pytest.mark.deep
def test_series_and_plots_have_every_chemical(cli, count):
    names = [f"é{n}" for n in range(count)]
    model = "; ".join(f"{name}' = laplace({name}) - {n + 1}" for n, name in enumerate(names))
    plots = "-o a.series.svg -o histogram.svg" * (count < 16)
    cli(f"""run --model "{model}" --size 9x7 --dt 0.1 --steps 6 --every 2 -o a.csv -o a.npz -o a.zarr {plots}""")
    cli("render a.zarr -o b.csv")
    header, *rows = (line.split(",") for line in Path("a.csv").read_text(encoding="utf-8").splitlines())
    last, saved = dict(zip(header, map(float, rows[-1]), strict=True)), np.load("a.npz")
    assert saved.files == [*names, "step", "time"] and len(rows) == 4
    for name in names:
        assert [last[f"{name}_{each}"] for each in ("min", "mean", "max")] == pytest.approx(
            [saved[name].min(), saved[name].mean(), saved[name].max()], rel=1e-6
        )
        assert all(name in path.read_text(encoding="utf-8") for path in Path().glob("*.svg"))
    assert Path("b.csv").read_bytes() == Path("a.csv").read_bytes()


@pytest.mark.parametrize(
    ("equations", "start", "dt", "verdict", "end"),
    [
        ("c' = c - c^3", -1e-9, 0.05, "steady", -1),  # neither faint nor negative is dead
        ("c' = 1e-8*(5e-7 - c)", 1e-7, 5e6, "steady", 5e-7),  # whatever the units
        ("c' = -c", 1e4, 0.05, "died out", 0),
        ("next c = 3 - c", 1, 1, "still changing", 1),
        ("c' = (t > 90)*(2 - c)", 1, 0.1, "steady", 2),
    ],
)
def test_verdicts(equations, start, dt, verdict, end):
    sim = gpurd.Model(equations).simulation({"c": np.full((3, 4), start)}, dt=dt, backend="numpy")
    sim.run(1500, [series := gpurd.Series("a.csv", every=51)], until_steady=True)
    assert series.verdict == verdict and sim["c"][0, 0] == pytest.approx(end, rel=1e-4, abs=1e-3 * (not end))
    assert (sim.steps == 1500) == ("next" in equations or "t >" in equations)


@pytest.mark.parametrize(("size", "time"), [(1, 1), (1e-4, 1e3), (1e3, 1e-3)])
def test_tiles_are_judged_alike_in_any_units(cli, size, time):
    model = f"c' = (a + b*cos(8*3.14159265*x) - c/{size})*{size / time}"
    tiles = "--layout tiles --tiles 2x2 --size 64x40 --x a=0:1 --y b=0:0.5"
    cli(f"""map --model "{model}" {tiles} --set c=0 --dt {0.1 * time} --steps 300 -o a.csv""")
    table = np.genfromtxt("a.csv", delimiter=",", names=True, dtype=None)
    assert table[["b", "a", "class"]].tolist() == [
        (0.5, 0, "stripes"),
        (0.5, 1, "stripes"),
        (0, 0, "dead"),
        (0, 1, "uniform"),
    ]


@pytest.mark.parametrize(
    "line", [f"{THREE} --show w,Fox", "map --model swift-hohenberg --size 50x40 --steps 3 --curves --x g=-1:0"]
)
def test_a_picture_records_the_command_that_makes_it_again(cli, line):
    cli(f"{line} -o a.png")
    first = Path("a.png").read_bytes()
    cli(png_text("a.png")["Command"].removeprefix("gpurd "))
    assert Path("a.png").read_bytes() == first


@pytest.mark.parametrize("flags", ["--model brusselator", "--x dv=0.05:0.1"])
@pytest.mark.parametrize("extra", ["--classes -o a.png", "--classes -o a.html", "--layout crescent"])
def test_gray_scotts_landmarks_are_refused_elsewhere(refused, flags, extra):
    refused(f"map --size 20 {flags} {extra}", "Gray-Scott's", "f and k")


def test_users_words_stay_words_and_inside_the_figure(cli):
    Path("m.toml").write_text(
        f"""title = '$\\nonsense$ {"long " * 30}'\nequations = "c' = a - b*c"\n"""
        f"""[parameters]\na = {{ value = 1, label = '$\\x$ {"wide " * 30}' }}\nb = {{ value = 1, label = '$^$' }}"""
    )
    cli("map --model m.toml --x a=1:2 --y b=1:2 --layout tiles --tiles 2x2 --size 60x40 --steps 1")
    assert (pixels("map.png")[:, [0, -1]] == 255).all() and pixels("map.phases.png").std() > 10


@pytest.mark.parametrize("height", [40, 400])
def test_a_map_of_several_chemicals_keeps_their_cells(cli, height):
    line = f"map --model cyclic-competition --size 90x{height} --steps 2 --show all"
    cli(f"{line} -o a.png")
    cli(f"{line} --bare -o bare.png")
    gap, top = int(png_text("a.png")["Gap"]), int(png_text("a.png")["Cells"].split("+")[2])
    cells, left = cells_of("a.png"), int(png_text("a.png")["Cells"].split("+")[1])
    is_cell = np.arange(cells.shape[1]) % (90 + gap) < 90
    np.testing.assert_array_equal(cells[:, is_cell], pixels("bare.png"))
    assert (cells[:, 90 + gap // 2] == 255).all()
    names = pixels("a.png")[top - 16 : top - 3, left : left + cells.shape[1]][:, is_cell] < 128
    assert all(panel[:, 35:55].any() and not panel[:, :10].any() for panel in np.hsplit(names, 3))
