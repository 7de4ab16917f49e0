"""Every form of every image format gives the numbers that were put in."""

import itertools
import struct
import zlib
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image as Pillow

import gpurd
from gpurd.problem import fields
from gpurd.sources.images import Image
from tests.support import encoders

SHAPE = (19, 35)
LUMA = [0.299, 0.587, 0.114]


def drawn(white, count=1):
    """Random samples, with both ends of the range among them."""
    samples = np.random.default_rng(count).integers(0, white, (*SHAPE, count), np.uint64, endpoint=True)
    samples[0, 0], samples[0, 1] = 0, white
    return samples


def shade(values):
    """Of samples from 0 to 1, on black."""
    grey = values[..., :3] @ LUMA if values.shape[2] >= 3 else values[..., 0]
    return grey if values.shape[2] % 2 else grey * values[..., -1]


def check(content, expected, form="", within=3e-7):
    if content is not None:
        Path("a.img").write_bytes(content)
    image = Image(Path("a.img"))
    np.testing.assert_allclose(image.brightness(image.shape), expected, atol=within, rtol=0, err_msg=str(form))


@pytest.mark.parametrize("interlaced", [False, True])
def test_png(interlaced):
    for kind, count, depths in [(0, 1, (1, 2, 4, 8, 16)), (2, 3, (8, 16)), (4, 2, (8, 16)), (6, 4, (8, 16))]:
        for bits in depths:
            samples = drawn(white := 2**bits - 1, count)
            check(encoders.png(samples, bits, kind, interlaced), shade(samples / white), (kind, bits))
            if count % 2 and bits > 1:
                clear = samples[3, 4] | 1
                samples[3, 4], samples[3, 5] = clear, clear ^ 1  # a neighbour that differs in the last bit alone
                content = encoders.png(samples, bits, kind, interlaced, tRNS=clear.astype(">u2").tobytes())
                check(content, shade(samples / white) * (samples != clear).any(axis=2), (kind, bits, "tRNS"))
    for bits, alphas in itertools.product((1, 2, 4, 8), ([], [0], [90], [255, 0], [30, 200])):
        indices, palette = drawn(2**bits - 1), drawn(255, 3).reshape(-1, 3)[2 : 2 + 2**bits]
        chunks = {"PLTE": palette.astype("u1").tobytes()} | ({"tRNS": bytes(alphas)} if alphas else {})
        opacity = np.array(alphas + [255] * 256)[indices[..., 0]] / 255
        expected = shade(palette[indices[..., 0]] / 255) * opacity
        check(encoders.png(indices, bits, 3, interlaced, **chunks), expected, (bits, alphas))


@pytest.mark.parametrize("order", "<>")
def test_tiff_depths(order):
    for bits, count in itertools.product([*range(1, 17), 20, 32, 64], (1, 3)):
        samples = drawn(white := 2**bits - 1, count)
        check(encoders.tiff(samples, bits, 1 + (count == 3), order), shade(samples / white), (bits, count))
        if count == 1:
            check(encoders.tiff(samples, bits, 0, order), 1 - shade(samples / white), (bits, "white is zero"))
    for bits in (8, 16, 32, 64):
        signed = (drawn(2**bits - 1) - np.uint64(2 ** (bits - 1))).astype(np.int64)
        check(encoders.tiff(signed, bits, 1, order), drawn(2**bits - 1)[..., 0] / (2**bits - 1), (bits, "signed"))


@pytest.mark.parametrize("compression", encoders.TIFF_COMPRESSIONS)
def test_tiff_layouts(compression):
    kinds = [("u", 8), ("u", 16), ("u", 32), ("f", 16), ("f", 32), ("f", 64)]
    for (kind, bits), order, planar, tiled, predicted in itertools.product(kinds, "<>", *[(False, True)] * 3):
        if predicted and compression not in (5, 8):
            continue
        white = 2**bits - 1 if kind == "u" else 1
        samples = drawn(white, 3) if kind == "u" else drawn(256, 3) / 256
        form = order, compression, 1 + predicted * (1 + (kind == "f")), planar, tiled
        check(encoders.tiff(samples, bits, 2, *form), shade(samples / white), (kind, bits, *form))


@pytest.mark.parametrize("bits", [8, 16])
def test_tiff_colours(bits):
    white = 2**bits - 1
    for count, planar in itertools.product((2, 4), (False, True)):
        samples, photometric = drawn(white, count), count // 2
        straight = samples / white
        samples_over_black = np.rint(samples * np.dstack([straight[..., -1]] * (count - 1) + [np.ones(SHAPE)]))
        for extra, stored, expected in [
            (0, samples, shade(straight[..., :-1])),
            (1, samples_over_black.astype(np.uint64), shade(samples_over_black[..., :-1] / white)),
            (2, samples, shade(straight)),
        ]:
            check(
                encoders.tiff(stored, bits, photometric, planar=planar, tags={338: [extra]}), expected, (count, extra)
            )
    inks = drawn(white, 4)
    check(encoders.tiff(inks, bits, 5), shade((1 - inks[..., :3] / white) * (1 - inks[..., 3:] / white)), "CMYK")
    check(encoders.tiff(inks[..., :3], bits, 6, tags={530: [1, 1]}), inks[..., 0] / white, "YCbCr")
    check(encoders.tiff(inks[..., :3], bits, 1, tags={338: [0, 0]}), inks[..., 0] / white, "three bands")
    lab = np.zeros((*SHAPE, 3), np.uint64) + np.uint64([round(0.5359 * white), 0, 0])
    check(encoders.tiff(lab, bits, 8), np.full(SHAPE, 128 / 255), "Lab", within=2e-3)


@pytest.mark.parametrize("bits", [1, 2, 4, 8])
def test_tiff_palettes(bits):
    indices, palette = drawn(2**bits - 1), drawn(65535, 3).reshape(-1, 3)[2 : 2 + 2**bits]
    check(encoders.tiff(indices, bits, 3, tags={320: palette.T.ravel()}), shade(palette[indices[..., 0]] / 65535))


def test_tiffs_that_libtiff_compresses():
    smooth = np.add.outer(np.arange(SHAPE[0]) * 5, np.arange(SHAPE[1]) * 4).astype(np.uint8)
    for compression in ("group3", "group4", "tiff_ccitt"):
        Pillow.fromarray(smooth % 3 > 0).save("a.img", "TIFF", compression=compression)
        check(None, smooth % 3 > 0, compression)
    colour = np.dstack([smooth, 255 - smooth, smooth // 2])
    for mode in ("L", "RGB", "YCbCr", "CMYK"):
        Pillow.fromarray(colour).convert(mode).save("a.img", "TIFF", compression="jpeg", quality=100)
        check(None, shade(colour / 255), mode, within=0.02)


def test_a_tiff_s_preview_is_passed_over_and_a_stack_is_noticed(caplog):
    samples = drawn(255)[..., 0].astype(np.uint8)
    with tifffile.TiffWriter("a.img", bigtiff=True) as file:
        file.write(samples[::2, ::2], subfiletype=1)
        file.write(samples)
    check(None, samples / 255)
    assert not caplog.text
    tifffile.imwrite("a.img", np.stack([samples, 0 * samples]))
    check(None, samples / 255)
    assert "only the first" in caplog.text


@pytest.mark.parametrize("orientation", range(1, 9))
def test_orientation(orientation, monkeypatch):
    monkeypatch.setattr(fields, "BAND_CELLS", 100)
    upright = drawn(255)
    turned = [upright, upright[:, ::-1], upright[::-1, ::-1], upright[::-1], upright.swapaxes(0, 1)]
    turned += [np.rot90(upright), upright[::-1, ::-1].swapaxes(0, 1), np.rot90(upright, -1)]
    stored = turned[orientation - 1]
    exif = b"MM\0*" + struct.pack(">IHHHIHHI", 8, 1, 274, 3, 1, orientation, 0, 0)
    check(encoders.tiff(stored, 8, 1, tags={274: [orientation]}), upright[..., 0] / 255)
    check(encoders.png(stored * 257, 16, 0, eXIf=exif), upright[..., 0] / 255)
    for kind in ("PNG", "WEBP", "JPEG"):
        options = {"exif": b"Exif\0\0" + exif, "quality": 100, "lossless": True}
        Pillow.fromarray(stored[..., 0].astype(np.uint8)).save("a.img", kind, **options)
        check(None, upright[..., 0] / 255, kind, within=0.01)
    whole = Pillow.fromarray(np.float32(upright[..., 0] / 255)).resize((12, 7), Pillow.Resampling.BILINEAR)
    np.testing.assert_allclose(Image(Path("a.img")).brightness((7, 12)), whole, atol=0.01)


def test_pnm():
    for white, count, is_text in itertools.product((1, 15, 100, 255, 256, 1023, 65535), (1, 3), (False, True)):
        samples = drawn(white, count)
        check(encoders.pnm(samples, white, is_text), shade(samples / white), (white, count, is_text))
    ink = drawn(1)[..., 0]
    check(b"P4 35 19\n" + b"".join(encoders.packed(row, 1) for row in ink), 1 - ink)
    check(b"P1 35 19\n" + "".join(map(str, ink.ravel())).encode(), 1 - ink)
    values = drawn(256)[..., 0] / 256
    check(b"Pf\n35 19\n1.0\n" + values[::-1].astype(">f4").tobytes(), values)


@pytest.mark.parametrize("is_top_down", [False, True])
def test_bmp(is_top_down):
    colours, greys = drawn(255, 3).reshape(-1, 3)[2:], np.arange(256).repeat(3).reshape(-1, 3)
    for bits in (1, 4, 8):
        for palette in (colours[: 2**bits], greys[: 2**bits], greys[[0, 255]], greys[[255, 0]]):
            indices = drawn(len(palette) - 1)[..., 0]
            content = encoders.bmp(indices, bits, palette.tolist(), is_top_down=is_top_down)
            check(content, shade(palette[indices] / 255), (bits, palette[:2]))
    check(encoders.bmp(drawn(255, 3)[..., ::-1], 24, is_top_down=is_top_down), shade(drawn(255, 3) / 255))
    for bits, masks in [
        (16, (0xF800, 0x7E0, 0x1F, 0)),
        (16, (0x7C00, 0x3E0, 0x1F, 0)),
        (32, (255 << 16, 255 << 8, 255, 255 << 24)),
    ]:
        words = drawn(2**bits - 1)[..., 0]
        expected = shade(np.dstack([(words & np.uint64(mask)) / mask for mask in masks if mask]))
        check(encoders.bmp(words, bits, masks=masks, is_top_down=is_top_down), expected, masks, within=1 / 255)


def test_gif_webp_and_jpeg_from_other_encoders():
    colour = drawn(255, 4).astype(np.uint8)
    check(imagecodecs.gif_encode(colour[..., 0].copy()), colour[..., 0] / 255)
    for samples in (colour, colour[..., :3].copy()):
        check(imagecodecs.webp_encode(samples, lossless=True), shade(samples / 255))
        lossy = imagecodecs.webp_encode(samples, 70, lossless=False)
        check(lossy, shade(imagecodecs.webp_decode(lossy) / 255))
    for samples, sampling in [(colour[..., 0], None), (colour[..., :3], "444"), (colour[..., :3], "420")]:
        content = imagecodecs.jpeg8_encode(samples.copy(), 90, subsampling=sampling)
        check(content, shade(np.atleast_3d(imagecodecs.jpeg8_decode(content)) / 255), sampling, within=0.01)
    Pillow.fromarray(colour[..., 0]).save("a.img", "GIF", transparency=255, optimize=False)
    check(None, colour[..., 0] % 255 / 255)


@pytest.mark.parametrize("ink", [(0, 0, 0), (35, 31, 32), (200, 0, 0), (255, 255, 255)])
def test_ink_on_a_clear_ground_is_the_shape(ink):
    alpha = drawn(255)[..., 0].astype(np.uint8)
    Pillow.fromarray(np.dstack([np.where(alpha[..., None], np.uint8(ink), np.uint8(77)), alpha])).save("logo.png")
    for invert, share in ((False, alpha / 255), (True, 1 - alpha / 255)):
        sim = gpurd.preset("coral", init="logo.png", invert=invert, backend="numpy")
        np.testing.assert_allclose([sim.u, sim.v], [1 - share / 2, share / 4], atol=1e-6)


def test_a_dark_drawing_on_white(cli):
    paper = np.full(SHAPE, 255, np.uint8)
    paper[5:9, 3:20] = 0
    Pillow.fromarray(paper).save("a.png")
    assert "--invert" in cli("run --init a.png --steps 0 -o a.npz").err
    assert "--invert" not in cli("run --init a.png --f a.png --invert --steps 0 -o a.npz").err
    np.testing.assert_allclose(np.load("a.npz")["v"], 0.25 * (paper == 0))
    np.testing.assert_allclose(np.load("a.npz")["f"], np.where(paper, 0.02, 0.06))
    assert "no input is an image" in cli("run --invert --size 9 --steps 0 -o a.npz").err


@pytest.mark.parametrize(("low", "high", "advice"), [(0.03, 0.05, "0:1"), (-0.0078125, 0.0625, "-0.0078125:0.0625")])
def test_the_range_that_a_parameter_got_is_told(cli, low, high, advice):
    values = np.linspace(low, high, 35, dtype=np.float32) + np.zeros((19, 1), np.float32)
    tifffile.imwrite("a.tif", values)
    assert f"add --k-range {advice}." in cli("run --k a.tif --steps 0 -o a.npz").err
    assert f"k runs from {low:.4g} to {high:g}" in cli(f"run --k a.tif --k-range {advice} --steps 0 -o a.npz").err
    np.testing.assert_allclose(np.load("a.npz")["k"], values, atol=1e-8)


def test_a_cut_image_is_never_filled_in(refused):
    samples = drawn(255, 3)
    tifffile.imwrite("a.tif", samples.astype(np.uint8), rowsperstrip=4)
    forms = [encoders.png(samples, 16, 2), encoders.pnm(samples, 255, False), encoders.pnm(samples, 255, True)]
    forms += [Path("a.tif").read_bytes(), encoders.bmp(samples, 24), imagecodecs.jpeg8_encode(samples.astype("u1"))]
    for content, share in itertools.product(forms, (0, 0.01, 0.9)):
        Path("a.img").write_bytes(content[: int(share * len(content))])
        refused("run --f a.img", "a.img can't be read as an image")


def test_a_vast_image_is_refused_by_its_header(refused, monkeypatch):
    monkeypatch.setattr("gpurd.backends.host.free_memory", lambda: 5e8)
    for side, words in ((40_000, "past the limit"), (30_000, "GB of memory")):
        for content in (
            encoders.png_of(side, side - 1, 8, 0, zlib.compress(b"")),
            encoders.tiff(drawn(255), 8, 1, tags={256: [side], 257: [side - 1]}),
            f"P5 {side} {side - 1} 255\n".encode(),
        ):
            Path("a.img").write_bytes(content)
            refused("run --init a.img --size 64", f"{side}x{side - 1}", words)
