import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import trimesh

import gpurd
from gpurd.problem import fields

Y, X = np.mgrid[:26, :40] + 0.5
RADII = np.hypot(X - 15, Y - 12)
NOISE = np.random.default_rng(3).random(X.shape)


def simulation(v, **more):
    sim = gpurd.preset("coral", size="40x26", backend="numpy", **{"boundary": "noflux", **more})
    sim.v = v
    return sim


def rings(path):
    """Points along each closed curve."""
    t, found = np.linspace(0, 1, 8, endpoint=False)[:, None, None], []
    for element in ElementTree.parse(path).findall(".//{*}path"):
        assert re.fullmatch(r"(M[\d. ]+C[\d. ]+Z)+", element.get("d"))
        for ring in element.get("d").split("Z")[:-1]:
            points = np.array(re.findall(r"[\d.]+", ring), float).reshape(-1, 2)
            assert np.array_equal(points[0], points[-1])
            a, b, c, d = points[:-1:3], points[1::3], points[2::3], points[3::3]
            curve = (1 - t) ** 3 * a + 3 * t * (1 - t) ** 2 * b + 3 * t**2 * (1 - t) * c + t**3 * d
            found.append(curve.swapaxes(0, 1).reshape(-1, 2))
    return found


def area(ring):
    (x, y), (next_x, next_y) = ring.T, np.roll(ring, -1, axis=0).T
    return abs((x * next_y - y * next_x).sum()) / 2


def test_a_rings_outline_is_two_circles():
    simulation(0.4 * np.exp(-(((RADII - 7) / 3) ** 2))).run(
        0, [gpurd.Outline("a.svg", threshold=0.4 / np.e, width="8cm")]
    )
    for ring, radius in zip(rings("a.svg"), (10, 4), strict=True):
        assert abs(np.hypot(*(ring - (15, 12)).T) - radius).max() < 0.03
    root = ElementTree.parse("a.svg").getroot()
    assert [float(root.get(side).removesuffix("mm")) for side in ("width", "height")] == [80, 52]


def test_an_outline_closes_along_the_edge_and_the_wall():
    simulation(X / 80).run(0, ["a.outline.svg"])
    simulation(X / 60, mask=RADII < 10).run(0, ["b.outline.svg"])
    assert list(map(area, rings("a.outline.svg"))) == [pytest.approx(20 * 26, rel=1e-3)]
    assert list(map(area, rings("b.outline.svg"))) == [pytest.approx(np.pi * 50, rel=0.03)]


def test_noise_has_a_sound_outline_and_no_pattern_is_told_of(caplog):
    simulation(NOISE / 2).run(0, ["a.outline.svg"])
    assert sum(map(len, rings("a.outline.svg"))) > 1000 and not caplog.text
    simulation(0 * X).run(0, ["a.outline.svg"])
    assert not rings("a.outline.svg") and "--threshold" in caplog.text


def solid(path):
    mesh = trimesh.load_mesh(path)
    assert mesh.is_watertight and mesh.is_winding_consistent and mesh.volume > 0
    written = np.frombuffer(Path(path).read_bytes(), "(3,)<f4,(9,)<f4,<u2", offset=84)
    assert ((written["f0"] * trimesh.triangles.normals(mesh.triangles)[0]).sum(axis=1) > 0.99).all()
    return mesh


def test_a_relief_is_a_solid_of_the_right_size_and_way_round(monkeypatch):
    monkeypatch.setattr(fields, "BAND_CELLS", 8000)
    v = 0.4 * np.exp(-((np.hypot(X - 10, Y - 8) / 3) ** 2))
    simulation(v).run(0, [gpurd.Mesh("a.stl", width="80mm", thickness=(1, 6), scale=2)])
    mesh = solid("a.stl")
    assert mesh.euler_number == 2 and np.allclose(mesh.bounds, [(0, 0, 0), (80, 52, 5)], atol=0.01)
    assert mesh.volume == pytest.approx(4 * (1 + 10 * v).sum(), rel=1e-4)
    assert mesh.vertices[mesh.vertices[:, 2].argmax(), :2].tolist() == [20, 36]


@pytest.mark.parametrize("scale", [1, 3])
def test_any_mask_gives_a_watertight_solid(monkeypatch, scale):
    monkeypatch.setattr(fields, "BAND_CELLS", 4000 * scale**2)
    for mask in (NOISE > 0.5, (X + Y) % 2 == 0, RADII < 10):
        simulation(NOISE * 0 + 0.25, mask=mask).run(0, [gpurd.Mesh("a.stl", width="40mm", scale=scale)])
        mesh = solid("a.stl")
    assert mesh.volume == pytest.approx(3 * np.pi * 100, rel=0.02)


def test_a_shape_may_be_as_small_as_an_earring(cli):
    simulation(X / 80).run(0, ["a.stl", "a.zarr"], width="10mm")
    cli("render a.zarr --width 15mm --thickness 1mm:1mm -o b.stl")
    assert solid("a.stl").extents[0] == pytest.approx(10)
    assert solid("b.stl").extents == pytest.approx([15, 9.75, 1])


def test_shapes_are_resumed_and_rendered(cli):
    sim = simulation(NOISE / 2)
    sim.run(5, [gpurd.Mesh("a.stl", thickness=(3, 1)), gpurd.Outline("a.svg", threshold=0.1)], checkpoint="c.zarr")
    cli("resume c.zarr --steps 10 --backend numpy")
    cli("render c.zarr --thickness 3:1 --threshold 0.1 -o b.stl -o b.outline.svg")
    assert Path("a.stl").read_bytes() == Path("b.stl").read_bytes()
    assert np.array_equal(np.concatenate(rings("a.svg")), np.concatenate(rings("b.outline.svg")))


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--show all -o a.outline.svg", "one chemical"),
        ("--thickness 0:3 -o a.stl", "as in 2:4, not 0.0:3.0"),
        ("--thickness 3 -o a.stl", "as in 2:4"),
        ("--thickness 1in:2in -o a.stl", "millimetres"),
        ("--width 0.5mm -o a.stl", "from 1mm"),
        ("--scale 64 -o a.stl", "Lower the scale to 28"),
    ],
)
def test_a_bad_shape_is_refused(refused, flags, words):
    refused(f"run {flags}", words)
