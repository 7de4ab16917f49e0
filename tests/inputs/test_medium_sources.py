"""The names, text and images that a medium may be given as."""

from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scipy.ndimage import label

import gpurd

ROWS, COLUMNS = np.indices((60, 90))
PLACE = (COLUMNS - 44.5) - 1j * (ROWS - 29.5)


def made(**keywords):
    return gpurd.Simulation(*np.zeros((2, 60, 90)), dt=0.5, backend="numpy", **keywords)


def save(name, shades):
    Image.fromarray(np.uint8(255 * shades)).save(name)
    return name


def turn(degrees, from_places):
    """The angle between two directions, which have no sense."""
    return np.degrees(abs(np.angle(np.exp(2j * np.radians(degrees)) / from_places**2))) / 2


@pytest.mark.parametrize(("name", "by"), [("radial", 1), ("Circular", 1j), ("swirl", 1 + 1j)])
def test_named_directions_are_round_on_any_grid(name, by):
    assert turn(made(direction=name).direction, by * PLACE).max() < 1e-4


def test_named_flows():
    for name, expected in (("radial:-0.06", -0.002 * PLACE), ("circular:0.06", 0.002j * PLACE)):
        x, y = made(flow=name).flow
        np.testing.assert_allclose(x + 1j * y, expected, atol=1e-7)
    x, y = made(flow="swirl:0.06").flow
    assert np.hypot(x, y).max() == pytest.approx(0.06, rel=1e-3) and np.hypot(x, y)[0].max() < 0.004
    assert abs(np.gradient(x, axis=1) - np.gradient(y, axis=0)).max() < 1e-4


def test_a_flow_as_a_pair_of_anything():
    pair = np.stack([ROWS, COLUMNS]) / 1000
    np.save("x.npy", pair[0])
    for given in (pair, np.moveaxis(pair, 0, 2), tuple(pair), "x.npy, min(x + 1, 9)*0.0445"):
        np.testing.assert_allclose(np.broadcast_arrays(*made(flow=given).flow), pair, atol=1e-7)


@pytest.mark.parametrize(("shape", "fit"), [((240, 360), False), ((50, 50), False), ((400, 400), True)])
def test_a_direction_follows_contours(shape, fit):
    """Rings that are round on the grid, once the image has been laid on it."""
    y, x = (np.linspace(-side / 2, side / 2, count) for side, count in zip((60, 60 if fit else 90), shape, strict=True))
    save("rings.png", 0.5 + 0.5 * np.cos(np.hypot(x, y[:, None]) / 3))
    errors = turn(made(direction="contours:rings.png", fit=fit).direction, 1j * PLACE)
    assert np.quantile(errors[(abs(PLACE) > 6) & (abs(PLACE) < 25)], 0.9) < 3


@pytest.mark.parametrize("side", [24, 300])
def test_a_fitted_image_keeps_its_proportions(side):
    y, x = np.indices((side, side)) - (side - 1) / 2
    fitted, stretched = (made(mask=save("a.png", np.hypot(x, y) < side / 2), fit=fit).mask for fit in (True, False))
    assert np.mean(fitted != (abs(PLACE) < 30)) < 0.02 and stretched.any(axis=0).all()


def test_a_range_is_for_the_part_of_a_flow_that_is_an_image(cli):
    save("x.png", COLUMNS > 40)
    cli("run --flow x.png,0.01 --set-range flow=-0.1:0.2 --steps 1 --backend numpy -o a.zarr")
    x, y = gpurd.load("a.zarr", backend="numpy").flow
    assert (x[0, 0], x[0, -1], y) == pytest.approx((-0.1, 0.2, 0.01))


def test_text_is_a_mask_or_a_start():
    mask = made(mask="text:Li").mask
    pieces, count = label(mask)
    stem, dot = (np.argwhere(pieces == pieces[:, 70][mask[:, 70]][end]).mean(axis=0) for end in (-1, 0))
    assert count == 3 and dot[0] < stem[0] and mask.any(axis=1).mean() + 0.1 > 0.85
    seeded = gpurd.preset("coral", size=(90, 60), init="text:Li", backend="numpy").v > 0.125
    np.testing.assert_array_equal(seeded, mask)
    assert label(made(mask="text:1,5\\no.io").mask.any(axis=1))[1] >= 2


def test_an_accent_may_be_a_character_of_its_own():
    np.testing.assert_array_equal(made(mask="text:E\u0301t").mask, made(mask="text:\u00c9t").mask)


def test_a_mask_is_seeded_all_over_unless_a_start_is_given():
    for start, count in (({}, 3), ({"init": "square"}, 1)):
        sim = gpurd.preset("coral", size=(400, 150), mask="text:HHH", backend="numpy", **start)
        assert len(np.unique(label(sim.mask)[0][sim.mask & (sim.v > 0.2)])) == count


def test_a_recipes_files_lie_beside_it_and_no_output_lands_on_them(cli, refused):
    Path("far").mkdir()
    save("far/a.png", abs(PLACE) < 25), save("far/b.png", ROWS / 60), save("far/c.png", COLUMNS / 90)
    lines = 'mask = "a.png"', 'direction = "contours:b.png"', 'flow = ["c.png", 0]', 'boundary = { v = "fixed" }'
    Path("far/r.toml").write_text("\n".join([*lines, "steps = 8"]))
    cli("run far/r.toml --backend numpy -o a.zarr")
    sim = gpurd.load("a.zarr", backend="numpy")
    assert sim.flow[0][0, 0] < 0 < sim.flow[0][0, -1] and np.median(turn(sim.direction, 1)) < 3
    np.testing.assert_array_equal(sim.mask, abs(PLACE) < 25)
    for name in "abc":
        refused(f"run far/r.toml --backend numpy -o far/{name}.png", f"{name}.png")


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--mask text:", ("1 to 200 characters",)),
        ("--mask text:漢", ("font has no", "image")),
        ("--direction contours", ("contours:IMAGE",)),
        ("--direction radail", ("Did you mean radial",)),
        ("--direction contours:none.png", ("Can't read none.png",)),
        ("--flow swirl --set-range flow=0:1", ("range of flow", "Leave it out")),
        ("--direction contours:text:O --set-range direction=0:90", ("range of direction", "Leave it out")),
        ("--flow swirl:fast", ("The speed in flow",)),
    ],
)
def test_refusals(refused, flags, words):
    refused(f"run --size 20x9 {flags}", *words)
