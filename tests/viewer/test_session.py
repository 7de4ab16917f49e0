"""The viewer's simulation, with no server and no page."""

import shlex
import struct
import subprocess

import numpy as np
import pytest
from PIL import Image

import gpurd
from gpurd.equations import library
from gpurd.viewer.controls import range_around
from tests.viewer.support import (
    FISHER,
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


@pytest.mark.parametrize("name", library.files())
@pytest.mark.deep
def test_each_model_of_the_library_can_be_steered_painted_and_edited(name, cli):
    session, model = opened(model=name), gpurd.Model.named(name)
    panel, ranges = session.panel, model.file.definition.ranges
    assert {each["name"]: each["range"] for each in panel["sliders"]} == {
        each: ranges[each] for each in model.parameters
    }
    assert [each["name"] for each in panel["plane"]] == [model.file.map[side].partition("=")[0] for side in "xy"]
    first = panel["sliders"][0]
    assert not order(session, "values", values={first["name"]: sum(first["range"]) / 2})["message"]
    assert_command_repeats(session, cli)

    order(session, "brush", **STROKE | {"radius": 64.0}, erase=True)
    erased = fields(session)
    advance(session, 5)
    for chemical, values in fields(session).items():  # a state of rest is one that stays
        np.testing.assert_allclose(values, erased[chemical], atol=1e-5)
    order(session, "brush", **STROKE, erase=False)
    assert any(abs(values[4, 5] - values[20, 30]) > 0.1 for values in fields(session).values())

    reply = session.edit(f"{model.equations}trace' = {model.chemicals[0]} - fade*trace")
    assert reply["is_taken"] and list(session.state()["values"]) == [*model.parameters, "fade"]
    assert_command_repeats(session, cli)


@pytest.mark.parametrize("backend", ["cpu", "cuda"], indirect=True)
def test_sliders_rebuild_nothing(backend):
    session = opened(model="brusselator", backend=backend)
    engine, program, start = session.stepper.engine, session.stepper.engine.program, fields(session)
    order(session, "values", values={"a": 4.0, "b": "17/2"})
    assert "lowered" in order(session, "values", values={"dv": 40.0})["message"]
    assert "lowered" in order(session, "values", values={"dv": 40.0})["message"]
    assert session.stepper.engine is engine and engine.program is program
    advance(session, 9)
    plain = gpurd.Model.named("brusselator").simulation(
        start, a=4, b=8.5, dv=40, dt=session.state()["dt"], backend="numpy"
    )
    plain.step(9)
    np.testing.assert_allclose(fields(session)["u"], plain["u"], rtol=1e-5)
    assert order(session, "values", values={"dv": 16.0})["dt"] == 0.003


@pytest.mark.parametrize("typed", ["a.png", "/etc/hosts", "x*y", "1,5", "inf", "1e300", ""])
def test_a_box_takes_only_a_number(typed):
    session = opened(model="brusselator")
    for kind, sent in (("values", {"a": typed}), ("dt", typed)):
        state = order(session, kind, **{kind: sent})
        assert state["is_fault"] and state["message"] and (state["values"]["a"], state["dt"]) == (4.5, 0.003)


def test_sliders_with_no_range_of_their_own():
    assert [range_around(each) for each in (0, 0.035, 1, -3)] == [(0, 1), (0, 0.1), (0, 2), (-10, 0)]
    session = opened(model=FISHER, set="d=1,r=0.3")
    order(session, "values", values={"d": "0.002", "r": 0.9})
    assert [each["range"] for each in session.panel["plane"]] == [(0, 0.005), (0, 1)]
    assert opened(model="n' = laplace(n)").panel["plane"] is None


def test_the_map_lays_the_plane_over_the_grid():
    session = opened(model="brusselator", set="b=8")
    assert press(session, "p")["is_map"]
    assert session.probe(0, 0)["text"].endswith("a = 2, b = 12") and session.probe(27, 39)["text"].endswith(
        "a = 6, b = 3"
    )
    assert order(session, "values", values={"du": 1.5})["is_map"]
    assert order(session, "values", values={"a": 3.0})["values"] == {"a": 3, "b": 8, "du": 1.5, "dv": 16}


def test_the_curves_follow_the_sliders():
    session = opened(model="brusselator")
    order(session, "values", values={"dv": 12.0})
    b, a = np.concatenate(session.curve_search()()["Turing"]).T
    np.testing.assert_allclose(b, (1 + a * (2 / 12) ** 0.5) ** 2, rtol=0.01)


def test_an_edit_keeps_the_chemicals_that_keep_their_names():
    session = opened(model="brusselator", set="b=8")
    advance(session, 7)
    before, time = fields(session), session.stepper.moment.time
    order(session, "show", show="v")
    reply = session.edit("w' = laplace(w) + c*(u - w)\nu' = 50*laplace(u) + a - u*w")
    assert "c is a new parameter, at 1." in reply["text"] and "dt is lowered" in reply["text"]
    state = session.state()
    assert (state["values"], state["show"], state["step"]) == ({"a": 4.5, "c": 1}, "w", 7)
    assert state["dt"] < 0.5**2 / (4 * 50) and session.stepper.moment.time == time
    np.testing.assert_array_equal(fields(session)["u"], before["u"])

    assert session.edit(session.panel["opened"])["is_taken"]
    state = session.state()
    assert (state["values"]["b"], state["dt"], state["is_edited"]) == (8, 0.003, False)
    assert state["command"].startswith("gpurd run --model brusselator --set b=8 --size")


def test_a_new_name_starts_where_it_changes_nothing():
    session = opened(preset="spots")
    assert edit(session, "dv*laplace(v)", "gain*dv*laplace(v) + drift*d_dx(v) - loss*v/(half + v)")["is_taken"]
    assert session.state()["values"].items() >= {"gain": 1, "drift": 0, "loss": 0, "half": 1}.items()
    assert edit(session, "u*v^2", "uv*v")["text"] == "uv is a new parameter, at 1. Did you mean u*v?"


@pytest.mark.parametrize(
    ("text", "place"),
    [
        ("u' = laplace(u)\r\nv' = u + * v", (2, 10)),
        ("# 🙂\nu' = laplase(u)", (2, 6)),
        ("u' = __import__('os')", (1, 6)),
        ("u' = a u", (1, 8)),
        ("mine.toml", (1, 1)),
        ("brusselator", (1, 1)),
        ("", None),
        ("u' = " + "u+" * 10_000 + "u", None),
    ],
    ids=range(8),
)
def test_a_mistake_has_a_place_and_changes_nothing(text, place):
    session = opened(model="brusselator")
    press(session, " ")
    state, stepper, reply = session.state(), session.stepper, session.edit(text)
    assert not reply["is_taken"] and reply["text"] and place == (place and (reply["line"], reply["column"]))
    assert session.state() == state and session.stepper is stepper and session.is_running


@pytest.mark.parametrize(
    ("flags", "old", "new"),
    [
        ({"preset": "spots"}, "(f + k)*v", "0.1*v + diffuse(u, v)/100 # as in a.toml"),
        ({"preset": "emblem", "boundary": "fixed", "f_end": 0.05, "steps": 9}, "v^2 + f", "v^2 + 1.01*f"),
        ({"preset": "emblem"}, "# Gray-Scott", "w' = v - w \0"),
        ({"preset": "coral", "f": "f.png"}, "du*", "0.2*"),
        ({"model": "schnakenberg", "init": "square", "boundary": "fixed"}, "u", "n"),
        ({"model": "brusselator"}, "r  =", "a = 4; r ="),
        ({"model": FISHER, "set": "d=1,r=0.3,n=x>0"}, "(1 - n)", "(1 - n^2) + noise()/100"),
    ],
    ids=range(7),
)
def test_commands_and_snapshots_repeat_an_edited_model(cli, tmp_path, flags, old, new):
    Image.fromarray(np.arange(60, dtype=np.uint8).reshape(6, 10) * 4).save("f.png")
    session = opened(**flags)
    first = fields(session)
    assert edit(session, old, new)["is_taken"]
    assert_command_repeats(session, cli)
    session.snapshot(tmp_path / "gpurd.png")
    with Image.open(tmp_path / "gpurd.png") as picture:
        cli(shlex.join([*shlex.split(picture.info["Command"])[1:-1], "again.png", "--backend", "numpy"]))
        with Image.open("again.png") as again:
            np.testing.assert_array_equal(np.array(picture), np.array(again))
    assert session.edit(session.panel["opened"])["is_taken"]
    assert_command_repeats(session, cli)
    press(session, "i")
    assert_same(fields(session), first)


def test_a_shell_hands_on_the_equations_as_they_were_typed():
    session = opened(model="brusselator")
    for remark in ("plain", '$(echo a) `echo b` \\ " !!'):
        assert session.edit(f"u' = uu - u # {remark}")["is_taken"]
        words = session.state()["command"].removeprefix("gpurd run --model ")
        printed = subprocess.run(["sh", "-c", f"printf '%s|' {words}"], capture_output=True, text=True, check=True)
        assert printed.stdout.startswith(f"u' = uu - u # {remark}|--set|")


def test_the_eraser_follows_an_edit_to_the_new_state_of_rest():
    session = opened(model="brusselator")
    edit(session, "+ a -", "+ 2*a -")
    order(session, "brush", **STROKE, erase=True)
    assert [each[4, 5] for each in fields(session).values()] == pytest.approx([9, 7.5 / 9])


def test_a_divergence_names_the_chemical_and_goes_back_to_the_last_change():
    session = opened(model="brusselator")
    advance(session, 5)
    session.edit(session.panel["equations"] + "\nheat' = 100 + heat^2")
    before = fields(session)
    press(session, " ")
    advance(session, 5000)
    state = session.state()
    assert "heat blew up" in state["message"] and (state["running"], state["step"]) == (False, 5)
    assert_same(fields(session), before)
    edit(session, "100 + heat^2", "-heat")
    advance(session, 20)
    assert press(session, " ")["running"] and (session.state()["step"], session.message) == (25, "")


def test_the_menu_has_the_library_and_the_first_model_but_no_files(cli, tmp_path):
    (tmp_path / "mine.toml").write_text(f'title = "Mine"\nequations = "{FISHER}"\n[parameters]\nd = 1\nr = 2')
    session = opened(model=str(tmp_path / "mine.toml"), cmap="bone")
    assert session.models == {"own": "Mine"}
    for kind in ("model", "preset"):
        for name in ("mine.toml", FISHER):
            assert order(session, kind, **{kind: name})["message"] and session.state()["model"] == "own"
    state = order(session, "model", model="barkley")
    assert (state["model"], state["show"], state["cmap"], state["size"]) == ("barkley", "v", "bone", "384x384")
    state = order(session, "model", model="gray-scott")
    assert (state["preset"], state["show"], state["speed"], state["f"]) == ("spots", "u", 20, 0.035)
    (tmp_path / "mine.toml").unlink()
    assert order(session, "model", model="own")["values"] == {"d": 1, "r": 2}


def test_sixteen_chemicals_can_each_be_drawn():
    lines = [f"c{place}' = laplace(c{place})" for place in range(16)]
    session = opened(model=";".join(lines), set=",".join(f"c{place}=x>{place / 10 - 0.8}" for place in range(16)))
    for name in ("c3", "c15"):
        order(session, "show", show=name)
        frame, panel = session.frame(None, 0)
        drawn = np.frombuffer(frame[4 + struct.unpack_from("<I", frame)[0] + 1024 :], np.uint8).reshape(28, 40)
        np.testing.assert_array_equal(drawn, 255 * fields(session)[name])
    assert b'"panel"' in frame and b'"panel"' not in session.frame(None, 0, panel)[0]
    assert order(session, "show", show="u")["message"] and press(session, "v")["show"] == "c1"
