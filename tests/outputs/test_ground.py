import numpy as np
import pytest
import tifffile
from PIL import Image

import gpurd
from gpurd.outputs.pictures.look import Look
from gpurd.outputs.pictures.palettes import palette
from gpurd.problem import fields
from gpurd.problem.problem import Problem

ROWS, COLUMNS = np.mgrid[:26, :38]
INSIDE = np.hypot(ROWS - 12, COLUMNS - 17) < 11
WAVES = 0.25 + 0.2 * np.sin(COLUMNS / 3) * np.cos(ROWS / 4)


def moment(values=WAVES, frozen=0.5, backend="cpu"):
    sim = gpurd.preset("coral", size="38x26", mask=INSIDE, backend=backend)
    sim.v = np.where(INSIDE, values, frozen)
    return sim._stepper.moment


def test_what_is_frozen_outside_shows_nowhere(backend):
    one, other, plain = moment(frozen=0, backend=backend), moment(backend=backend), moment(backend="numpy")
    for look, block in ((Look(), 1), (Look(style="relief"), 1), (Look(style="relief", ground="clear"), 3)):
        pixels = look.capture(one, block)()
        assert np.array_equal(pixels, look.capture(other, block)())
        assert abs(pixels.astype(int) - look.capture(plain, block)()).max() <= 1
    assert (Look(style="relief", ground="teal").capture(one)()[~INSIDE] == (0, 128, 128)).all()


@pytest.mark.parametrize("cmap", ["magma", "gray", "Blues", "coolwarm", "twilight"])
def test_the_ground_is_not_a_colour_of_the_pattern(cmap):
    ground = Look(cmap=cmap).capture(moment())()[0, 0]
    assert np.linalg.norm(palette(cmap).astype(int) - ground, axis=1).min() >= 48


def test_a_wall_averaged_down_is_as_clear_as_it_is_outside():
    pixels = Look(cmap="black,gold", ground="clear").capture(moment(0.5, frozen=0), 2)()
    shares = INSIDE.reshape(13, 2, 19, 2).mean((1, 3))
    assert abs(pixels[..., 3] - 255 * shares).max() <= 0.5
    assert (pixels[shares > 0][:, :3] == (255, 215, 0)).all()


def test_a_film_reads_the_mask_once(monkeypatch):
    state, look = moment(), Look()
    first = look.capture(state, 2)()
    monkeypatch.delattr(Problem, "inside")
    assert np.array_equal(look.capture(state, 2)(), first)


def test_a_store_is_drawn_in_bands_as_the_run_was(cli, monkeypatch):
    look = "--style relief --ground clear"
    cli(f"run --size 38x26 --steps 20 --mask hypot(x,y)<0.8 {look} -o a.png -o a.zarr -o a.tif -o a.height.png")
    monkeypatch.setattr(fields, "BAND_CELLS", 100)
    cli(f"render a.zarr {look} -o b.png")
    pixels = np.asarray(Image.open("a.png"))
    assert np.array_equal(pixels, np.asarray(Image.open("b.png")))
    outside = pixels[..., 3] == 0
    assert outside[0, 0] and not outside[13, 19]
    assert np.array_equal(np.isnan(tifffile.imread("a.tif")), outside)
    assert not np.asarray(Image.open("a.height.png"))[outside].any()
