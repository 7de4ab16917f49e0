"""Every output, with models that have none of Gray-Scott's names."""

import io
from pathlib import Path

import numpy as np
import pytest
import tifffile

import gpurd
from tests.support.media import coloured, decode, pixels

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
