"""The atlas of any model, in Chromium."""

from pathlib import Path

import numpy as np
import pytest

import gpurd

pytestmark = pytest.mark.deep
TYPED = """--model "# </script><b>
c' = laplace(c) + r*c - c^3 + h + w" --set w=0.1 --set c=noise() --x h=-1:1 --y r=0:2"""


def command_at(page, name, row, column):
    page.goto(Path(name).absolute().as_uri())
    x, y, scale = page.evaluate("[camera.x, camera.y + camera.canvas.getBoundingClientRect().top, camera.scale]")
    page.mouse.click(x + (column + 0.5) * scale, y + (row + 0.5) * scale)
    return page.inner_text("#command").removeprefix("gpurd ")


@pytest.mark.parametrize(
    "flags", [TYPED, "--model brusselator --set du=3 --x dv=8:12 --stencil 9", "--x du=0.1:0.2 --init random"]
)
def test_a_tiles_command_makes_that_tile(page, cli, flags):
    cli(f"map {flags} --layout tiles --tiles 3x2 --size 90x40 --seed 5 --steps 30 -o a.html -o a.npz -o a.zarr")
    cli("render a.zarr -o b.html")
    command = command_at(page, "a.html", 25, 70)
    assert command_at(page, "b.html", 25, 70) == command and not page.is_visible("#classes")
    cli(f"{command} -o point.npz")
    name = np.load("a.npz").files[0]
    np.testing.assert_allclose(np.load("point.npz")[name], np.load("a.npz")[name][20:, 60:], atol=1e-4)


@pytest.mark.parametrize("model", ["brusselator", gpurd.Model("u' = a - b*u + du", {"a": 1, "b": 1, "du": 1})])
def test_a_map_made_in_python(page, cli, model):
    sim = gpurd.parameter_map(model=model, x="a=2:6", y="b=3:12", du=1.5, size="41x19", backend="numpy")
    sim.run(2, "a.html")
    cli(command_at(page, "a.html", 4, 30) + " -o point.zarr")
    point = gpurd.load("point.zarr")
    assert (point.equations, point["a"], point["b"], point["du"], point.dt) == (sim.equations, 5, 10, 1.5, sim.dt)
    assert page.text_content("#picked") == "b = 10, a = 5"
    assert (
        page.is_visible("#curves")
        == ("Turing" in page.text_content("#key").split("no curves")[0])
        == (model == "brusselator")
    )
