"""What the viewer draws: the run, its measures, and the small map behind the plane."""

import json
import struct
import zipfile
from pathlib import Path

import numpy as np
import pytest

import gpurd
from gpurd.inputs.text import Size
from gpurd.viewer import messages, patterns
from tests.support.media import pixels
from tests.support.patterns import generator, overlay, pattern, points
from tests.viewer.support import FISHER, advance, drawn, edit, fields, opened, order, press


@pytest.mark.parametrize(
    "look",
    [
        {"style": "relief", "show": "both", "scale": 2},
        {"mask": "x<y", "ground": "clear", "cmap": "black,gold"},
        {"smooth": True, "scale": 3, "range": "0.2:1"},
        {"style": "crisp", "threshold": 0.8},
        {"style": "mix"},
    ],
    ids=range(5),
)
def test_a_frame_and_a_snapshot_are_the_picture_that_the_command_draws(cli, tmp_path, look):
    session = opened(**look)
    advance(session, 9)
    cli(session.state()["command"].removeprefix("gpurd ") + " --backend numpy -o run.png")
    session.snapshot(tmp_path / "snapshot.png")
    picture, scale = pixels("run.png"), look.get("scale", 1)
    np.testing.assert_array_equal(pixels("snapshot.png"), picture)
    view = messages.View(kind="view", top=0, bottom=28, left=0, right=40, block=1, zoom=scale)
    header, frame = drawn(session, view)
    np.testing.assert_array_equal(frame, picture if "smooth" in look else picture[::scale, ::scale])
    assert (header["scale"], header["panels"]) == (scale, 2 if "show" in look else 1)
    assert len(header["drawn"]) == len(header["keys"]) == (2 if look.get("style") in ("mix", "relief") else 1)


def test_a_look_gives_way_where_it_does_not_suit_the_next_model():
    session = opened(style="mix", cmap="red,blue")
    assert order(session, "cmap", cmap="red,green,blue")["is_fault"] and order(session, "style", style="x")["is_fault"]
    assert edit(session, "# Gray-Scott", "w' = v - w")["is_taken"]
    assert drawn(session)[0]["style"] == "flat"
    order(session, "show", show="all")
    assert order(session, "model", model="barkley")["drawn"] == ("u", "v")


def test_the_colour_bar_the_series_and_the_probe_follow_the_run():
    session, probe = opened(mask="x<0.5"), messages.Probe(kind="probe", row=3, column=7)
    for _ in range(2):
        advance(session, 4)
        header, u = drawn(session, probed=probe)[0], fields(session)["u"]
        assert header["reading"]["values"]["u"] == u[3, 7]
        assert header["summaries"]["u"] == pytest.approx([u[:, :30].min(), u[:, :30].mean(), u[:, :30].max()])
        key = header["keys"][0]
        assert key["ends"] == header["summaries"]["u"][::2] and key["colours"][::127] == ["000000", "ffffff"]


def ends(session):
    return drawn(session)[0]["keys"][0]["ends"]


def test_a_files_range_holds_until_auto_range_and_goes_with_the_command_and_save(cli, tmp_path):
    limits = '<render_settings><low value="0"/><high value="0.5"/></render_settings>'
    path = pattern("delta_a = 0;", [np.linspace(0, 4, 48).reshape(6, 8)], more=limits)
    session = opened(model=path, size=None)
    for is_edited in (False, True):
        assert ends(session) == [0, 0.5]
        for is_auto, expected in ((True, [0, 4]), (False, [0, 0.5])):
            state = order(session, "range", is_auto=is_auto)
            assert (state["is_auto_range"], ends(session)) == (is_auto, expected)
            session.save(tmp_path / "a.zip")
            zipfile.ZipFile("a.zip").extractall()
            for line in (state["command"].removeprefix("gpurd "), "run recipe.toml"):
                cli(f"{line} --steps 0 --backend numpy -o a.png")
                np.testing.assert_array_equal(pixels("a.png"), drawn(session)[1], f"{is_edited=}: {line}")
        assert session.edit(session.panel["equations"] + "*2")["is_taken"]


def test_auto_range_gives_back_the_range_that_was_fixed():
    for flags, fixed in (({"range": "0.2:3"}, [0.2, 3]), ({"preset": "xi", "size": "20x16x12"}, [0, 0.25])):
        session = opened(**flags)
        assert order(session, "range", is_auto=True)["is_auto_range"] and ends(session) != fixed
        assert not order(session, "range", is_auto=False)["is_auto_range"] and ends(session) == fixed
    classic = opened()
    assert classic.state()["is_auto_range"]
    order(classic, "range", is_auto=False)
    order(classic, "preset", preset="coral")
    assert edit(classic, "du*", "0.9*du*")["is_taken"] and ends(classic) == [0, 1]
    assert not opened(model=FISHER, set="d=1,r=1").state()["can_fix_range"]


def test_a_preset_keeps_the_size_of_the_grid():
    assert order(opened(), "preset", preset="u-skate")["size"] == "40x28"


@pytest.mark.parametrize("backend", ["cpu"], indirect=True)
def test_the_small_map_is_the_models_map(monkeypatch, backend):
    monkeypatch.setattr(patterns, "SIZE", Size(24, 16))
    session = opened(model="barkley", mask="x>0", flow="swirl", backend=backend)
    order(session, "values", values={"du": 0.8})
    session.patterns().thread.join()
    plain = gpurd.parameter_map(model="barkley", du=0.8, size="24x16", backend=backend)
    plain.step(session.patterns().latest.step)
    assert plain.steps == 6000 and np.ptp(plain["v"]) > 0
    np.testing.assert_allclose(session.patterns().latest.field("v")[:], plain["v"], atol=1e-4)
    frame = session.patterns_frame()
    header = json.loads(frame[4 : 4 + struct.unpack_from("<I", frame)[0]])
    assert (header["is_growing"], header["rows"], header["columns"]) == (False, 16, 24)


@pytest.mark.parametrize(("sides", "seeds"), [((19, 38), 96), ((8, 19, 38), 96), ((200, 256), 12)])
def test_the_small_map_repeats_a_pattern_files_one_seed(sides, seeds):
    seed = overlay("a", '<constant value="1"/>', f"<rectangle>{points((0.4, 0.4, 0), (0.6, 0.6, 1))}</rectangle>")
    path = pattern("delta_a = p*q*0;", [np.zeros(sides)], {"p": 1, "q": 1}, more=generator(seed))
    session = opened(model=path, size=None, steps=1)
    for _ in ("as opened", "edited"):
        session.patterns().thread.join()
        a = session.patterns().latest.field("a")[:]
        assert (np.diff(np.diff(a, axis=0), axis=1) == 1).sum() == 2 * seeds  # two such corners each
        assert session.edit(session.panel["equations"] + "*2")["is_taken"]


def test_the_small_map_is_cancelled_by_all_that_outdates_it(monkeypatch):
    monkeypatch.setattr(patterns, "GRAY_SCOTT_STEPS", 10**9)
    monkeypatch.setattr(patterns, "MOST_SECONDS", 10**9)
    session = opened()
    first = session.patterns()
    press(session, "2")
    assert session.patterns() is first
    for change in (
        lambda: order(session, "values", values={"du": 0.15}),
        lambda: edit(session, "du*", "0.9*du*"),
        lambda: order(session, "model", model="allen-cahn"),
    ):
        growing = session.patterns()
        assert growing.thread.is_alive()
        change()
        growing.thread.join(60)
        assert not growing.thread.is_alive()


def test_a_mix_sets_a_models_own_palette_aside_for_as_long_as_it_lasts():
    Path("a.toml").write_text("""equations = "a' = -a; b' = a"\n[run]\ncmap = "navy,white,gold"\n""")
    assert opened(model="a.toml", style="mix").state()["drawn"] == ("a", "b")
    session = opened(model="a.toml")
    assert order(session, "style", style="mix")["drawn"] == ("a", "b")
    assert order(session, "style", style="flat")["cmap"] == "navy,white,gold"
