"""Walls, scale, direction and flow in the viewer."""

import numpy as np
import pytest
from PIL import Image

import gpurd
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

DIVIDE = {"x0": 20.0, "y0": -5.0, "x1": 20.0, "y1": 40.0, "radius": 1.0, "walls": True}


def medium_of(session):
    problem = session.stepper.problem
    return {name: np.broadcast_to(part[:], problem.shape) for name, part in problem.medium.parts.items()}


@pytest.mark.parametrize("backend", ["numpy", "cpu"], indirect=True)
def test_a_wall_holds_until_it_is_erased(backend):
    session = opened(model="n' = laplace(n)", set="n=x<0.2", rest="n=0", boundary="noflux", backend=backend)
    order(session, "brush", **DIVIDE | {"x0": 28.0, "x1": 28.0}, erase=False)
    order(session, "brush", **STROKE | {"x0": 25.0, "x1": 27.0}, erase=False, value="1/2")
    assert fields(session)["n"][4, 25:30].tolist() == [0.5, 0.5, 0, 0, 0]
    advance(session, 200)
    assert fields(session)["n"][:, 26].all() and not fields(session)["n"][:, 29:].any()
    assert session.probe(3, 28)["text"] == "row 3, column 28: a wall"
    order(session, "brush", **STROKE | {"x0": 28.0, "x1": 28.0}, erase=True, walls=True)
    advance(session, 50)
    assert fields(session)["n"][4, 30] > 0.01 and session.state()["has_walls"]
    assert not order(session, "clear_walls")["has_walls"] and not session.stepper.problem.medium


def test_a_stroke_follows_its_points_and_what_a_wall_buried_stays_gone():
    session = opened(init="v = 0.3")
    order(session, "brush", **STROKE, via=[[3.0, 20.0], [9.0, 20.0]], erase=False, walls=True)
    inside = medium_of(session)["mask"]
    assert not inside[12, 3] and not inside[20, 6] and inside[12, 6] and inside[4, 6]
    order(session, "clear_walls")
    np.testing.assert_array_equal(fields(session)["v"] > 0, inside)


def test_the_last_cells_can_not_be_walled_in():
    session = opened()
    state = order(session, "brush", **DIVIDE | {"radius": 64.0}, erase=False)
    assert "every cell" in state["message"] and not state["has_walls"]
    advance(session, 3)
    assert session.stepper.steps == 3


def test_the_controls_are_the_keywords_of_a_simulation(cli):
    session = opened()
    start = fields(session)
    assert "dt is lowered" in order(session, "medium", scale=2.0)["message"]
    order(session, "medium", direction="straight", angle=30.0, anisotropy="3")
    state = order(session, "medium", flow="straight", speed=0.04, heading=90.0)
    advance(session, 8)
    medium = {"diffusivity": 4, "direction": 30, "anisotropy": 3, "flow": (0, 0.04)}
    plain = gpurd.Simulation(**start, dt=state["dt"], backend="numpy", **medium)
    plain.step(8)
    assert_same(fields(session), {"u": plain.u, "v": plain.v})
    order(session, "medium", flow="straight", heading=180.0, direction="radial")
    assert_command_repeats(session, cli)
    state = order(session, "medium", scale=1.0, direction="none", flow="none")
    assert state["dt"] == 1 and not session.stepper.problem.medium


@pytest.mark.parametrize(
    "change", [{"scale": 0.0}, {"scale": "a.png"}, {"flow": "given"}, {"direction": "swirl", "anisotropy": -1.0}]
)
def test_a_bad_control_changes_nothing(change):
    session = opened()
    before, state = session.state(), order(session, "medium", **change)
    assert state["is_fault"] and state | {"message": "", "is_fault": False} == before


def test_flags_and_walls_outlast_edits_resets_and_changes_of_model():
    Image.fromarray(np.arange(60, dtype=np.uint8).reshape(6, 10) * 4).save("d.png")
    flags = {"mask": "x<0.8", "diffusivity": "d.png", "set_range": "diffusivity=1:3", "invert": True, "dt": 0.3}
    session = opened(**flags, direction="90*x", anisotropy=1.5, flow="swirl:0.03", boundary="u=noflux,v=fixed")
    assert session.state()["medium"].items() >= {"scale": None, "direction": "given", "speed": 0.03}.items()
    order(session, "brush", **DIVIDE, erase=False)
    first, scheme = medium_of(session), session.stepper.problem.scheme
    for change in [
        lambda: edit(session, "v", "w"),
        lambda: session.edit(session.panel["opened"]),
        lambda: press(session, "i"),
        lambda: order(session, "model", model="brusselator"),
        lambda: order(session, "preset", preset="coral"),
        lambda: [order(session, "medium", direction=kind) for kind in ("none", "given")],
    ]:
        stepper = session.stepper, session.stepper.description
        change()
        assert stepper[0] is not session.stepper or stepper[1] is not session.stepper.description, session.message
        assert_same(medium_of(session), first)
        advance(session, 2)
    assert session.stepper.problem.scheme.held == scheme.held
    order(session, "size", size="64x64")
    assert np.flatnonzero(medium_of(session)["mask"][0, :50] == 0).tolist() == [30, 31, 32, 33]


@pytest.mark.parametrize("flags", [{}, {"mask": "text:O"}, {"mask": "x>0", "init": "square"}])
def test_the_command_has_the_same_start_with_walls_and_without(cli, flags):
    session = opened(preset="spots", **flags)
    order(session, "brush", **DIVIDE, erase=False)
    np.save("walls.npy", medium_of(session)["mask"])
    assert_command_repeats(session, cli)
    order(session, "clear_walls")
    assert_command_repeats(session, cli)
