"""Images that are dropped on the viewer, and the state that it saves."""

import io
import zipfile
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import gpurd
from gpurd.inputs.layers import run_options
from gpurd.inputs.options import RunOptions
from gpurd.viewer import messages
from gpurd.viewer.session import Session
from tests.viewer.support import (
    STROKE,
    advance,
    assert_command_repeats,
    assert_same,
    edit,
    fields,
    opened,
    order,
    press,
)

LEFT_HALF = np.tile(np.arange(40) < 20, (28, 1))


def encoded(pixels, kind="png"):
    file = io.BytesIO()
    Image.fromarray(pixels).save(file, kind)
    return file.getvalue()


def drop(session, use, content=None, **more):
    return session.drop(content or encoded(LEFT_HALF), messages.Drop(use=use, **more))


def unpack(session):
    session.save(Path("saved.zip"))
    with zipfile.ZipFile("saved.zip") as archive:
        archive.extractall("saved")
    return Path("saved/recipe.toml")


def assert_carries_on(session, cli):
    recipe = unpack(session)
    session.close()  # so that the recipe can't lean on its folder
    cli(f"run {recipe} --steps 7 --backend numpy -o on.zarr")
    reopened = Session(run_options(RunOptions, {"backend": "numpy"}, recipe))
    for each in (session, reopened):
        advance(each, 7)
    again = gpurd.load("on.zarr", backend="numpy")
    assert_same({name: again[name] for name in again.chemicals}, fields(session))
    assert_same(fields(reopened), fields(session))


@pytest.mark.parametrize("flags", [{}, {"invert": True}])
def test_an_image_is_a_start_a_parameter_and_a_mask_through_edits_and_resets(flags):
    session = opened(preset="coral", **flags)
    assert drop(session, "start")["is_taken"] and drop(session, "parameter", parameter="f", invert=True)["is_taken"]
    assert drop(session, "mask", encoded(LEFT_HALF.T[:, :20].repeat(3, axis=1)))["is_taken"]
    assert edit(session, "du*", "0.9*du*")["is_taken"] and not press(session, "i")["message"]
    np.testing.assert_allclose(fields(session)["v"], 0.25 * LEFT_HALF)
    np.testing.assert_allclose(session.stepper.problem.parameters["f"][:], np.where(LEFT_HALF, 0.02, 0.06))
    inside = session.stepper.problem.inside(0, 28)
    assert inside[2:13].all() and not inside[15:].any()


def test_a_mask_keeps_its_proportions_and_gets_seeds_if_it_has_none():
    session = opened(size="120x60")
    ring = np.hypot(*np.ogrid[-50:51, -50:51])
    assert drop(session, "mask", encoded((ring > 36) & (ring < 50)))["is_taken"]
    rows, columns = np.nonzero(inside := session.stepper.problem.inside(0, 60))
    assert np.ptp(rows) == pytest.approx(np.ptp(columns), abs=1) and fields(session)["v"][inside].any()


@pytest.mark.parametrize(
    ("content", "more", "words"),
    [
        (b"/etc/hosts", {}, "not an image"),
        (encoded(LEFT_HALF.astype("u1"), "eps"), {}, "not an image"),
        (encoded(LEFT_HALF)[:50], {}, "can't be read"),
        (encoded(LEFT_HALF & False), {}, "mask is empty"),
        (encoded(np.ones((60, 50), bool)), {}, "limit of 2,000 pixels"),
        (encoded(LEFT_HALF), {"use": "parameter", "parameter": "../f"}, "no parameter"),
    ],
    ids=range(6),
)
def test_an_image_that_is_refused_changes_nothing(content, more, words, monkeypatch):
    monkeypatch.setattr("gpurd.viewer.drops.MAX_PIXELS", 2000)
    session = opened()
    drop(session, "mask")
    before, reply = session.state(), drop(session, content=content, **{"use": "mask"} | more)
    assert not reply["is_taken"] and words in reply["text"] and "gpurd-" not in reply["text"]
    assert press(session, "i") == before
    np.testing.assert_array_equal(session.stepper.problem.inside(0, 28), LEFT_HALF)


def test_the_recipe_and_the_command_have_all_that_was_painted_and_dropped(cli, monkeypatch):
    session = opened(preset="coral", boundary="u=noflux,v=fixed", style="relief", cmap="black,gold")
    shades = encoded(np.add.outer(np.arange(28) * 3, np.arange(40) * 4).astype("u1"))
    for use, more in [("start", {}), ("scale", {}), ("grain", {}), ("parameter", {"parameter": "k"})]:
        assert drop(session, use, shades, **more)["is_taken"]
    order(session, "brush", **STROKE, erase=False, walls=True)
    assert order(session, "medium", flow="swirl")["needs_saved"]
    unpack(session)
    with monkeypatch.context() as inside:
        inside.chdir("saved")
        assert_command_repeats(session, cli)
    order(session, "brush", **STROKE | {"y1": 20.0}, erase=False, value=0.4, chemical="v")
    assert_carries_on(session, cli)


@pytest.mark.parametrize(
    "flags",
    [
        {"preset": "spots", "f": "0.03+0.01*x", "k_end": 0.07, "steps": 4, "mask": "text:I", "dtype": "float64"},
        {"model": "brusselator", "boundary": "fixed", "flow": "x,0"},
        {"model": "mine.toml"},
    ],
    ids=range(3),
)
def test_a_recipe_carries_on(cli, flags):
    Path("mine.toml").write_text(
        """equations = "file' = laplace(file) + a*(t > 0.7) # \\"🙂\\" at t, as in a.png"\n[parameters]\na = 1\n"""
        """[chemicals]\nfile = { start = "x", rest = 0, seed = 2 }\n[run]\ndt = 0.125\nbackground = 0.3"""
    )
    session = opened(**flags)
    order(session, "values", values={"a": 3.0} if "model" in flags else {"dv": 0.05})
    advance(session, 5)
    order(session, "brush", **STROKE, erase=False)
    assert_carries_on(session, cli)


def test_a_recipe_takes_a_ramp_to_its_end(cli):
    session = opened(f_end=0.055, steps=10)
    advance(session, 5)
    cli(f"run {unpack(session)} --steps 3 --backend numpy -o on.zarr")
    assert gpurd.load("on.zarr", backend="numpy").f == pytest.approx(0.035 + 0.8 * 0.02)
