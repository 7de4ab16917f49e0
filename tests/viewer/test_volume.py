import io
import zipfile

import numpy as np
import pytest
from PIL import Image

import gpurd
from gpurd.viewer.messages import Drop
from tests.support.media import coloured, pixels
from tests.viewer.support import STROKE, advance, assert_same, drawn, edit, fields, opened, order

SIDES = 12, 16, 20


def volume(**flags):
    return opened(**{"size": "20x16x12"} | flags)


@pytest.mark.parametrize(
    ("axis", "at", "cell"), [("layer", 9, (9, 3, 7)), ("row", 2, (3, 2, 7)), ("column", 18, (7, 3, 18))]
)
def test_the_brush_is_a_ball_on_the_slice_and_the_probe_reads_there(axis, at, cell):
    session = volume(init="0")
    order(session, "slice", axis=axis, at=at)
    order(session, "brush", x0=7.5, y0=3.5, x1=7.5, y1=3.5, radius=2.5, erase=False, value=0.4)
    v = fields(session)["v"].reshape(SIDES)
    assert np.array_equal(v > 0, np.linalg.norm(np.moveaxis(np.indices(SIDES), 0, -1) - cell, axis=-1) <= 2.5)
    assert session.probe(3, 7)["text"] == "layer {}, row {}, column {}: u = 1, v = 0.4".format(*cell)
    plane = {"layer": v[9], "row": v[:, 2], "column": v[..., 18].T}[axis]
    assert abs(drawn(session)[1] - coloured(plane)).max() < 3


def test_the_command_draws_what_the_snapshot_does(cli, tmp_path):
    session = volume(preset="coral", resolution=64, slice="y=0.5")
    before = drawn(session)[0]["solid"]
    order(session, "solid", view=[-50, 10], level="0.1")
    order(session, "slice", is_cut=True)
    order(session, "slice", at=7)
    assert (before["axis"], before["at"]) == ("row", 4)
    assert (before["pixels"] != drawn(session)[0]["solid"]["pixels"]).mean() > 0.05
    advance(session, 3)
    session.snapshot(tmp_path / "a.png")
    command = session.state()["command"]
    assert "--view -50,10 --cut row=7" in command
    cli(command.removeprefix("gpurd ") + " --backend numpy -o b.png")
    assert np.array_equal(pixels("a.png"), pixels("b.png"))


def test_a_saved_volume_carries_on_with_its_walls_and_its_dropped_image(cli, tmp_path):
    session, image = volume(f="0.03+0.01*z"), io.BytesIO()
    Image.linear_gradient("L").save(image, "png")
    assert session.drop(image.getvalue(), Drop(use="scale"))["is_taken"]
    order(session, "medium", flow="radial")
    assert order(session, "brush", **STROKE, erase=False, walls=True)["has_walls"]
    session.save(tmp_path / "a.zip")
    zipfile.ZipFile("a.zip").extractall()
    cli("run recipe.toml --steps 3 --backend numpy -o a.npz")
    advance(session, 3)
    assert_same(
        {name: each.reshape(SIDES) for name, each in fields(session).items()},
        {name: np.load("a.npz")[name] for name in "uv"},
    )


@pytest.mark.deep
def test_it_stays_a_volume_through_the_menus_and_the_editor():
    session = volume()
    order(session, "slice", at=11, is_cut=True)
    assert edit(session, "u*v^2 + f", "u*v^2 + 0.001*d_dz(v) + f")["is_taken"]
    assert session.curve_search()() is not None
    for kind, choice in (("model", "brusselator"), ("size", "32x32x32"), ("preset", "coral"), ("style", "mix")):
        assert not order(session, kind, **{kind: choice})["is_fault"], session.message
        assert session.stepper.problem.is_volume and drawn(session)[0]["solid"]["is_cut"]
    assert drawn(session)[0]["solid"]["at"] == 30
    assert "for volumes" in order(opened(), "slice", at=1)["message"]


def test_an_array_can_make_it_a_volume():
    gpurd.preset("coral", size="10x9x8", backend="numpy").run(0, ["a.npz"])
    assert drawn(opened(size=None, init="a.npz"))[0]["solid"]["count"] == 8


def test_a_named_cut_keeps_its_name_on_another_grid():
    session = opened(size="20x18x16", cut="half")
    assert "--cut half" in order(session, "size", size="32x32x32")["command"]
