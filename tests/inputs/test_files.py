"""Images, arrays and states as inputs."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image

import gpurd
from gpurd.inputs.starts import STARTS, Start

GREY = np.kron([[0, 51, 102], [255, 204, 153]], np.ones((16, 16))).astype(np.uint8)
IMAGE = Image.fromarray(GREY)


def rotated(path):
    exif = Image.Exif()
    exif[0x0112] = 6
    IMAGE.transpose(Image.Transpose.ROTATE_90).save(path, exif=exif, quality=100)


WRITERS = {
    "grey.png": IMAGE.save,
    "Größe 写真.PNG": IMAGE.convert("RGB").save,
    "deep.png": Image.fromarray(GREY.astype(np.uint16) * 257).save,
    "deep.tif": Image.fromarray(GREY.astype(np.uint16) * 257).save,
    "palette.gif": IMAGE.convert("RGB").quantize(8).save,
    "alpha.png": Image.merge("RGBA", [IMAGE.point(lambda _: 255)] * 3 + [IMAGE]).save,
    "black logo.png": Image.merge("LA", [IMAGE.point(lambda _: 0), IMAGE.point(lambda x: 255 - x)]).save,
    "cmyk.JPG": lambda path: IMAGE.convert("CMYK").save(path, quality=100),
    "rotated.jpeg": rotated,
    "float.tiff": lambda path: tifffile.imwrite(path, np.float32(GREY / 255)),
    "metres.tif": lambda path: tifffile.imwrite(path, GREY * 10.0 - 300),
    "colour.tif": lambda path: tifffile.imwrite(path, np.float32(np.dstack([GREY / 255] * 3)), photometric="rgb"),
}


@pytest.mark.parametrize("name", WRITERS)
def test_images_as_people_have_them(name):
    WRITERS[name](name)
    sim = gpurd.preset("spots", f=name, f_range="0.06:0.02", backend="numpy")
    np.testing.assert_allclose(sim.f, 0.06 - 0.04 * GREY / 255, atol=2e-4)


@pytest.mark.parametrize("size", [(6, 4), (150, 70)])
def test_an_image_is_stretched_to_the_size_given(size):
    IMAGE.save("a.png")
    sim = gpurd.preset("spots", k="a.png", k_range=(0, 0.1), init="a.png", size=size, backend="numpy")
    corners = np.ix_([0, -1], [0, -1])
    np.testing.assert_allclose(sim.k[corners], 0.1 * GREY[corners] / 255, atol=0.015)
    np.testing.assert_allclose(sim.v, 2.5 * sim.k, atol=1e-6)


def test_arrays_and_states(cli):
    np.save("f.npy", GREY / 5000)
    cli("run --f f.npy --steps 20 -o a.npz -o a.zarr")
    np.testing.assert_array_equal(np.load("a.npz")["f"], np.float32(GREY / 5000))
    for state in ("a.npz", "a.zarr"):
        np.testing.assert_array_equal(gpurd.preset("coral", init=state, backend="numpy").v, np.load("a.npz")["v"])
    noisy = gpurd.preset("coral", init="a.npz", noise=0.1, backend="numpy").v
    assert 0.09 < abs(noisy - np.load("a.npz")["v"]).max() <= 0.1


def test_bad_files(refused):
    IMAGE.save("good.png")
    Path("cut.png").write_bytes(Path("good.png").read_bytes()[:60])
    np.save("pickled.npy", np.array([{}]), allow_pickle=True)
    np.save("small.npy", np.zeros((3, 4)))
    np.savez("state.npz", u=np.ones((3, 4)), v=np.zeros((3, 4)))
    np.savez("other.npz", a=np.ones((3, 4)), b=np.ones((3, 4)), step=1)
    tifffile.imwrite("holes.tif", np.float32([[np.nan, 1]]))
    refused("run --f missing.jpg", "missing.jpg", "No such file")
    refused("run --f cut.png", "cut.png", "can't be read as an image")
    refused("run --k holes.tif", "NaN")
    refused("run --f pickled.npy", "not a .npy file of numbers")
    refused("run --f small.npy --size 9", "(3, 4)", "(9, 9)")
    refused("run --init state.npz --size 9", "4x3", "9x9")
    refused("run --init other.npz", "arrays u and v", "a (3, 4), b (3, 4), step ()")
    refused("run --init sqare", "Did you mean square")
    refused("run --f 0.03 --f-range 0:1", "not an image")


@pytest.mark.parametrize("kind", STARTS)
def test_starts_do_not_depend_on_bands(kind):
    start = Start((75, 131), seed=3, noise=0.02, background=0.1)
    for field in start.fields(kind):
        np.testing.assert_array_equal(np.vstack([field[:1], field[1:40], field[40:]]), field[:])
    assert (start.fields(kind)[1][:] != Start((75, 131), seed=4, noise=0.02, background=0.1).fields(kind)[1][:]).any()
    assert all(np.isfinite(field[:]).all() for field in Start((1, 1)).fields(kind))
