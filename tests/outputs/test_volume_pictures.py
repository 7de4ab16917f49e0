from pathlib import Path

import numpy as np
import pytest

import gpurd
from gpurd.outputs.pictures.volumes import rays, voxels
from gpurd.outputs.pictures.volumes.camera import DISTANCE
from tests.support import needs
from tests.support.media import cells_of, coloured, decode, pixels

SIDES = 22, 30, 37
# From the middle of the box, in cells: x to the right, y upward and z to the front.
Z, Y, X = np.meshgrid(*(np.arange(side) - (side - 1) / 2 for side in SIDES), indexing="ij")
Y = -Y
CENTRE, RADIUS = np.array([7.2, 4.1, -2.3]), 7
BALL = 0.25 + 0.04 * (RADIUS - np.sqrt((X - CENTRE[0]) ** 2 + (Y - CENTRE[1]) ** 2 + (Z - CENTRE[2]) ** 2))
LUMPS = 0.24 + 0.08 * (np.sin(0.6 * X + 1) + np.cos(0.5 * Y + 0.2 * Z) * np.sin(0.7 * Z - 0.1 * X))
SMALL = "--size 14x12x10 --backend numpy --init '0.3*(x > 0.2*z)*(y > -0.3)'"


def volume(v, backend="numpy", **settings):
    return gpurd.Simulation(np.full(v.shape, 0.5), np.clip(v, 0, 1), dt=0.5, backend=backend, **settings)


def drawn(sim, **look):
    sim.run(0, [gpurd.Picture("a.png", **{"resolution": (160, 120), "ground": "clear"} | look)])
    return pixels("a.png").astype(int)


def covered(picture):
    """The lines of the box are fainter than this."""
    return picture[..., 3] > 200


def misses(right, up):
    """How far from the ball's centre each pixel's ray passes, when a face of the box fills the picture."""
    axes = np.array([right, up, np.cross(right, up)])
    width, height, depth = abs(axes) @ SIDES[::-1]
    away = DISTANCE * np.linalg.norm(SIDES)
    focal = min(150.4 / width, 110.4 / height) * (away - depth / 2)
    x, y = np.meshgrid(np.arange(160) - 79.5, 59.5 - np.arange(120))
    ray = np.stack([x, y, np.full(x.shape, -focal)], axis=-1)
    return np.linalg.norm(np.cross(ray, axes @ CENTRE - (0, 0, away)), axis=-1) / np.linalg.norm(ray, axis=-1)


@pytest.mark.parametrize(
    ("view", "right", "up"),
    [
        ("front", (1, 0, 0), (0, 1, 0)),
        ("right", (0, 0, -1), (0, 1, 0)),
        ((180, 0), (-1, 0, 0), (0, 1, 0)),
        ("top", (1, 0, 0), (0, 0, -1)),
        ("-90,-90", (0, 0, 1), (-1, 0, 0)),
    ],
)
def test_a_ball_is_where_a_pinhole_camera_would_see_it(view, right, up):
    seen, miss = covered(drawn(volume(BALL), view=view)), misses(right, up)
    assert seen[miss < RADIUS - 0.25].all() and not seen[miss > RADIUS + 0.1].any()


def test_the_level_sets_the_surface_and_a_reversed_range_turns_it_inside_out():
    miss = misses((1, 0, 0), (0, 1, 0))
    seen = covered(drawn(volume(BALL), view="front", level=0.37))
    assert seen[miss < RADIUS - 3.3].all() and not seen[miss > RADIUS - 2.9].any()
    hollow = covered(drawn(volume(0.5 - BALL), view="front", range=(0.5, 0)))
    assert hollow[miss < RADIUS - 0.25].all() and not hollow[miss > RADIUS + 0.1].any()


def test_a_mask_ends_the_solid_at_a_smooth_wall_in_the_colour_of_the_inside():
    def ball(frozen):
        return drawn(volume(np.where(BALL > 0.25, 0.4, frozen), mask=BALL > 0.25), view="front", cmap="viridis")

    picture, miss = ball(0), misses((1, 0, 0), (0, 1, 0))
    assert covered(picture)[miss < RADIUS - 0.6].all() and not covered(picture)[miss > RADIUS + 0.3].any()
    assert np.array_equal(picture, ball(0.9))


def test_a_cut_shows_the_field_on_its_face_and_takes_only_the_near_side():
    sim, miss = volume(BALL), misses((1, 0, 0), (0, 1, 0))
    core = drawn(sim, view="front", cut="layer=8", cmap="viridis")[..., :3][miss < 0.4].mean(0)
    wanted = coloured(np.array([0.5]), cmap="viridis")[0]
    assert np.allclose(core / core.max(), wanted / wanted.max(), atol=0.03)
    assert not covered(drawn(sim, view="front", cut="layer=0")).any()
    assert np.array_equal(covered(drawn(sim, view="back", cut="layer=0")), covered(drawn(sim, view="back")))
    whole, cut = (covered(drawn(sim, view="front", cut=each)) for each in (None, "x=0.4,y=0"))
    assert (whole > cut)[:60, 100:].any() and np.array_equal(whole[62:], cut[62:])
    assert np.array_equal(whole[:, :100], cut[:, :100])


@pytest.mark.parametrize("mask", [None, X + Y < 9])
def test_c_and_numpy_draw_the_same(monkeypatch, mask):
    needs.require("cpu")
    sim = volume(LUMPS, mask=mask)
    assert rays._library()
    compiled = drawn(sim, cut="corner")
    monkeypatch.setattr(rays, "_library", lambda: None)
    assert covered(compiled).mean() > 0.2 and (abs(compiled - drawn(sim, cut="corner")).max(-1) > 2).mean() < 0.001


def test_skipping_empty_space_passes_no_speck():
    rng = np.random.default_rng(3)
    cells = np.where(rng.random((41, 35, 50)) < 0.0005, 255, 0).astype(np.uint8)
    eye, specks = np.array([70.0, -31, -20]), np.argwhere(cells) + 0.5
    ways = np.linalg.norm(specks - eye, axis=1)
    found = rays.Solid(cells).hits(eye, (specks - eye).T / ways, ways - 25, ways + 25)
    assert len(specks) > 20 and (found < ways).all() and np.median(ways - found) < 0.5


def test_each_backend_rounds_its_state_alike(backend):
    assert abs(drawn(volume(LUMPS, backend)) - drawn(volume(LUMPS))).mean() < 0.01


def test_a_volume_too_large_is_averaged_down_in_its_place(monkeypatch):
    monkeypatch.setattr(voxels, "MOST_VOXELS", 5000)
    assert voxels.block_for(SIDES, 3) == 2 and voxels.block_for((9, 9, 9), 0.3) == 3
    seen, miss = covered(drawn(volume(BALL, mask=X > -9), view="front")), misses((1, 0, 0), (0, 1, 0))
    assert seen[miss < RADIUS - 0.5].all() and not seen[miss > RADIUS + 0.1].any()


@pytest.mark.parametrize(
    ("where", "cells"),
    [("z", LUMPS[11]), (3, LUMPS[3]), ("y=1", LUMPS[:, 0]), ("row = 7", LUMPS[:, 7]), ("X=-0.5", LUMPS[..., 9].T)],
)
def test_a_slice_is_drawn_as_that_plane_would_be(where, cells):
    look = {"style": "relief", "smooth": True, "scale": 2}
    volume(LUMPS, mask=LUMPS > 0.15).run(0, [gpurd.Picture("a.png", slice=where, **look)])
    volume(cells, mask=cells > 0.15).run(0, [gpurd.Picture("b.png", **look)])
    assert np.array_equal(pixels("a.png"), pixels("b.png"))


def test_a_turntable_goes_round_once_and_finishes_its_turn_on_a_still_state(cli):
    sim, look = volume(BALL, du=0, dv=0, reaction=False), {"resolution": 64, "turntable": True}
    sim.run(3, [gpurd.Picture("a%d.png", 1, view="front", **look)])
    sim.run(0, [gpurd.Picture("left.png", view="left", **look)])
    assert np.array_equal(pixels("a1.png"), pixels("left.png")) and (pixels("a1.png") != pixels("a3.png")).any()
    sim.save("a.zarr")
    cli("render a.zarr --turntable --view front --resolution 64 --fps 1 -o a.gif")
    frames = decode("a.gif")[0].astype(int)
    assert len(frames) == 8 and abs(frames[2] - pixels("left.png")).mean() < 1


def test_a_resumed_run_keeps_its_view_and_its_pace(cli):
    look = "--turntable --view 10,40 --cut y --level 0.1 --resolution 48x32 --every 1"
    cli(f"run {SMALL} --steps 2 {look} --checkpoint a.zarr -o a%d.png")
    cli("resume a.zarr --steps 4 --backend numpy")
    look = {"turntable": True, "view": (10 - 120, 40), "cut": "y", "threshold": 0.1, "resolution": "48x32"}
    gpurd.load("a.zarr", backend="numpy").run(0, [gpurd.Picture("b.png", **look)])
    assert abs(pixels("a4.png").astype(int) - pixels("b.png")).mean() < 0.1


def test_a_map_has_three_axes_and_its_slice_has_two(cli):
    cli("map --z dv=0.05:0.1 --size 12x10x6 --steps 1 --backend numpy --resolution 600 -o a.svg -o a.zarr")
    assert all(f">{text}<" in Path("a.svg").read_text() for text in ("feed rate f", "kill rate k", "dv", "0.10"))
    cli("render a.zarr --slice x=1 --scale 30 -o b.svg -o b.png")
    assert "k = 0.07" in Path("b.svg").read_text() and "kill rate" not in Path("b.svg").read_text()
    assert cells_of("b.png").shape == (300, 180, 3)


def test_a_notebook_shows_the_surface():
    Path("a.png").write_bytes(volume(BALL)._repr_png_())
    assert pixels("a.png").shape == (640, 640, 3) and 0.02 < (pixels("a.png")[..., 0] > 100).mean() < 0.2


def test_a_level_that_misses_the_state_moves_in_a_still_and_is_told_in_a_sequence(caplog):
    faint = volume(LUMPS / 10)
    assert np.array_equal(drawn(faint), drawn(faint, range="frame")) and "made with --level" in caplog.text
    faint.run(0, [gpurd.Picture("a%d.png", 1, resolution=32)])
    assert "Give a --level between" in caplog.text


def test_render_starts_from_the_look_that_a_preset_suggests(cli):
    cli(f"run {SMALL} --preset beta --steps 1 --resolution 48 --checkpoint a.zarr -o a.png")
    cli("resume a.zarr --steps 2 --backend numpy")
    cli("render a.zarr --resolution 48 -o b.png")
    assert np.array_equal(pixels("a.png"), pixels("b.png"))
    cli("render a.zarr --slice z --show u -o a.png")
    gpurd.load("a.zarr", backend="numpy").run(0, [gpurd.Picture("b.png", slice="z", show="u")])
    assert np.array_equal(pixels("a.png"), pixels("b.png"))


def test_what_would_not_show_is_told(cli):
    said = cli(f"run {SMALL} --steps 0 --resolution 32 --level 0.9 --scale 2 --turntable -o a.png").err
    assert all(words in said for words in ("--level between", "--resolution", "--turntable shows only"))
    assert "--view shows only" in cli(f"run {SMALL} --steps 0 --view top -o a.npz").err


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--size 16 --view top", "is for volumes"),
        ("--size 16 --slice z", "is for volumes"),
        ("--size 8^3 --slice z --cut corner", "no cut"),
        ("--size 8^3 --slice layer=8", "from 0 to 7"),
        ("--size 8^3 --slice z=4", "layer=4"),
        ("--size 8^3 --cut x=0,5", "x=0.2"),
        ("--size 8^3 --cut x,x", "twice"),
        ("--size 8^3 --view 10,100", "-90 to 90"),
        ("--size 8^3 --view frnt", "front?"),
        ("--size 8^3 --resolution 9", "pixels a side"),
        ("--size 8^3 -o a.exr", "--slice z"),
        ("--size 8^3 --dt 2", "--dt auto"),
    ],
)
def test_refusals(refused, flags, words):
    refused(f"run {flags} --backend numpy -o a.png", words)


@pytest.mark.parametrize(
    ("view", "cut", "planes"),
    [
        (None, "half", "z"),
        ("right", "half", "x"),
        ("top", "half", "y"),
        (None, "quarter", "x,z"),
        ("top", "quarter", "y,z"),
    ],
)
def test_a_named_cut_faces_the_viewer(view, cut, planes):
    assert np.array_equal(*(drawn(volume(LUMPS), view=view, cut=each) for each in (cut, planes)))


def test_a_half_is_kept_by_name_and_stays_put_on_a_turntable(cli):
    look = "--turntable --view right --resolution 48 --every 1 --steps 3"
    cli(f"run {SMALL} {look} --cut x -o x%d.png")
    cli(f"run {SMALL} {look} --cut half --steps 3 --checkpoint c.zarr -o half%d.png")
    assert all(np.array_equal(pixels(f"x{n}.png"), pixels(f"half{n}.png")) for n in range(4))
    assert gpurd.Picture("a.png", cut="half").look.settings["cut"] == "half"
