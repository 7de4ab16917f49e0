"""Drives the viewer's session as a page would."""

import json
import re
import struct

import numpy as np

import gpurd
from gpurd.inputs.layers import run_options
from gpurd.inputs.options import RunOptions
from gpurd.viewer import messages
from gpurd.viewer.session import Session

BACKGROUND = re.compile("/(patterns|curves)")
"""What a page asks to have worked out beside the run. It is costly, so a test gets it only by asking."""
STROKE = {"x0": 3.0, "y0": 4.0, "x1": 9.0, "y1": 4.0, "radius": 2.0}
FISHER = "n' = d*laplace(n) + r*n*(1 - n)"


def opened(**flags):
    return Session(run_options(RunOptions, {"size": "40x28", "backend": "numpy"} | flags))


def order(session, kind, **fields):
    session.obey(messages.READER.validate_json(json.dumps({"kind": kind, **fields})))
    return session.state()


def press(session, key):
    return order(session, "key", key=key)


def advance(session, steps):
    while steps and (taken := session.advance(steps)):
        steps -= taken


def fields(session):
    engine = session.stepper.engine
    return {name: engine.field(name)[:] for name in engine.problem.chemicals}


def edit(session, old, new):
    assert old in session.panel["equations"]
    return session.edit(session.panel["equations"].replace(old, new))


def assert_same(first, second):
    assert first.keys() == second.keys()
    for name in first:
        np.testing.assert_array_equal(first[name], second[name])


def assert_command_repeats(session, cli):
    assert press(session, "i")["step"] == 0
    advance(session, 6)
    cli(session.state()["command"].removeprefix("gpurd ") + " --backend numpy --overwrite -o again.zarr")
    again = gpurd.load("again.zarr", backend="numpy")
    assert (again.steps, again.equations.strip()) == (6, session.panel["equations"].strip())
    assert_same({name: again[name] for name in again.chemicals}, fields(session))


def drawn(session, view=None, **more):
    """A frame's header, and its pixels in colour."""
    frame = session.frame(view, 0, **more)[0]
    length = struct.unpack_from("<I", frame)[0]
    header, data = json.loads(frame[4 : 4 + length]), np.frombuffer(frame[4 + length :], np.uint8)
    shape = header["rows"], header["columns"], header["channels"]
    pixels, rest = np.split(data[1024:], [np.prod(shape)])
    pixels = pixels.reshape(shape)
    if solid := header.get("solid"):
        solid["pixels"] = rest.reshape(solid["rows"], solid["columns"], 3)
    return header, data[:1024].reshape(256, 4)[pixels[..., 0], :3] if header["channels"] == 1 else pixels
