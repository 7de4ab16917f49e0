"""trimesh writes the meshes, so VTK reads them."""

from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

import gpurd
from gpurd.backends import host
from gpurd.outputs.shapes import writers
from gpurd.outputs.shapes.base import LEAST_CUT
from gpurd.problem import fields
from tests.support import needs

SUFFIXES = (".stl", ".obj", ".ply", ".glb")
READERS = {".stl": "Geometry.STL", ".obj": "Geometry.OBJ", ".ply": "PLY.PLY", ".glb": "Geometry.GLTF"}
SIDES = 14, 19, 26
Z, ROW, X = np.indices(SIDES) + 0.5
Y = SIDES[1] - ROW
NOISE = np.random.default_rng(5).random(SIDES)


@pytest.fixture(autouse=True)
def in_thin_slabs(monkeypatch):
    monkeypatch.setattr(fields, "BAND_CELLS", 6000)


def read(path):
    """Vertices in millimetres, and faces. Only an STL's vertices are merged."""
    needs.require("vtk")
    from vtkmodules.util.numpy_support import vtk_to_numpy

    module, kind = READERS[Path(path).suffix].split(".")
    reader = getattr(import_module(f"vtkmodules.vtkIO{module}"), f"vtk{kind}Reader")()
    reader.SetFileName(path)
    reader.Update()
    data = reader.GetOutput()
    while data.IsA("vtkMultiBlockDataSet"):
        data = (
            data.GetBlock(0)
            if data.GetNumberOfBlocks()
            else import_module("vtkmodules.vtkCommonDataModel").vtkPolyData()
        )
    if not data.GetNumberOfPolys():
        return np.empty((0, 3)), np.empty((0, 3), int)
    vertices = vtk_to_numpy(data.GetPoints().GetData()).astype(float) * (1000 if kind == "GLTF" else 1)
    return vertices, vtk_to_numpy(data.GetPolys().GetConnectivityArray()).reshape(-1, 3).astype(int)


def solid(path):
    """Its volume, its centre of mass and its bounds, once it has proved closed."""
    vertices, faces = read(path)
    starts, ends = faces.ravel(), np.roll(faces, -1, axis=1).ravel()
    edges, reverses = np.sort(starts * len(vertices) + ends), np.sort(ends * len(vertices) + starts)
    assert np.array_equal(edges, reverses) and np.diff(edges).all()  # each is walked once each way
    assert len(np.unique(vertices, axis=0)) == len(vertices) == len(np.unique(faces))
    a, b, c = vertices[faces].swapaxes(0, 1)
    assert np.linalg.norm(np.cross(b - a, c - a), axis=1).min() > 0
    cones = (a * np.cross(b, c)).sum(axis=1) / 6
    return cones.sum(), cones @ (a + b + c) / 4 / cones.sum(), np.array([vertices.min(0), vertices.max(0)])


def write(v, path, mask=None, **settings):
    sim = gpurd.Simulation(np.ones_like(v), v, mask=mask, backend="numpy", dt=0.5, dtype="float64")
    sim.run(0, [gpurd.Mesh(path, **{"width": f"{v.shape[-1]}mm", "threshold": 0.25} | settings)])
    return path


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_an_ellipsoid_keeps_its_volume_and_its_place(suffix):
    centre, radii = np.array([11.2, 7.6, 7.9]), np.array([9, 6.5, 5])
    reach = np.linalg.norm((np.stack([X, Y, Z], axis=-1) - centre) / radii, axis=-1)
    volume, middle, bounds = solid(write(0.25 + 0.1 * (1 - reach), f"a{suffix}", width="52mm"))
    assert volume == pytest.approx(8 * 4 / 3 * np.pi * radii.prod(), rel=0.02)
    assert middle == pytest.approx(2 * centre, abs=0.02)
    assert bounds == pytest.approx(2 * np.array([centre - radii, centre + radii]), abs=0.1)


def test_a_solid_is_capped_at_the_box_and_at_the_wall():
    volume, _, bounds = solid(write(0.25 + (X - 10.2) / 100, "a.ply"))
    assert volume == pytest.approx(15.8 * 19 * 14, rel=1e-4)
    assert bounds == pytest.approx(np.array([(10.2, 0, 0), (26, 19, 14)]), abs=1e-5)
    volume, _, bounds = solid(write(0.25 + (X - 10.2) / 100, "a.ply", mask=Y < 7, range=(1, 0)))
    assert volume == pytest.approx(10.2 * 7 * 14, rel=5e-3)
    assert bounds == pytest.approx(np.array([(0, 0, 0), (10.2, 7, 14)]), abs=1e-5)


def test_a_wall_has_no_stairs_and_a_thin_one_keeps_its_thickness():
    centre = np.array([11.2, 9.3, 7.1])
    vertices, _ = read(write(0 * X + 1, "a.ply", np.linalg.norm(np.stack([X, Y, Z], -1) - centre, axis=-1) < 6))
    assert np.linalg.norm(vertices - centre, axis=1).std() < 0.1  # with stairs, 0.2
    bevel = 2 * (19 + 26) * LEAST_CUT / 2  # along the box
    assert solid(write(0 * X + 1, "a.ply", Z == 5.5))[0] == pytest.approx(19 * 26 - bevel, rel=1e-4)


AWKWARD = {
    "noise": (NOISE / 2, None),
    "at the level": (np.floor(NOISE * 3) / 4, None),
    "barely beyond": (0.25 + np.where(NOISE > 0.5, 1e-15, -NOISE), None),
    "checkers": ((X + Y + Z - 0.5) % 2 / 2, None),
    "thin walls": ((Z % 3 < 1) * 0.26, None),
    "riddled mask": (NOISE / 2, NOISE[::-1] > 0.3),
    "one layer": (NOISE[:1] / 2, None),
    "one cell": (np.full((1, 1, 1), 0.5), None),
}


@pytest.mark.parametrize("name", AWKWARD)
def test_an_awkward_field_gives_a_closed_solid(name):
    v, mask = AWKWARD[name]
    volumes = [solid(write(v, f"a{suffix}", mask))[0] for suffix in (".stl", ".ply")]
    assert 0 < volumes[0] <= v.size and volumes[0] == pytest.approx(volumes[1])


@pytest.mark.parametrize("axis", range(3))
@pytest.mark.deep
def test_any_two_neighbouring_cubes_fit_together(axis):
    """Only the signs shape the surface, so these are all the cases that there are."""
    signs = (np.arange(4096)[:, None] >> np.arange(12) & 1).reshape(16, 16, 16, 3, 2, 2)
    apart = np.pad(signs, [(0, 0)] * 3 + [(0, 1)] * 3).transpose(0, 3, 1, 4, 2, 5).reshape(64, 48, 48)
    assert solid(write(np.moveaxis(apart, 0, axis) / 2, "a.ply"))[0] > 0


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_no_surface_is_an_empty_file_and_a_warning(suffix, caplog):
    assert not len(read(write(0 * X, f"a{suffix}"))[1]) and "no surface at 0.25" in caplog.text


@pytest.mark.parametrize("least", [0.01, 0.3])
def test_a_level_that_misses_the_state_moves_unless_it_was_asked_for(caplog, least):
    v = least + (X - 0.5) / 250
    assert solid(write(v, "a.ply", threshold=None))[2][:, 0] == pytest.approx([13, 26])
    assert f"made with --level {least + 0.05:g}." in caplog.text
    assert len(read(write(v, "a.ply", threshold=None, range=(0.1, 0.4)))[1]) == len(read(write(v, "b.ply"))[1])
    assert caplog.text.count("Give a --level between") == 2


def test_a_volume_tells_of_what_only_a_relief_has(caplog):
    write(NOISE, "a.stl")
    assert not caplog.text
    write(NOISE, "a.stl", scale=2, thickness=(1, 5))
    assert "no scale or thickness" in caplog.text


@pytest.mark.parametrize("suffix", SUFFIXES[1:])
@pytest.mark.parametrize("mask", [None, (NOISE[0] > 0.4) & (Y[0] < 8)])
def test_a_plane_is_the_same_relief_in_every_format(monkeypatch, suffix, mask):
    monkeypatch.setattr(fields, "BAND_CELLS", 1000)
    ours, stl = (solid(write(NOISE[1] / 2, f"a{each}", mask)) for each in (suffix, ".stl"))
    assert ours[0] == pytest.approx(stl[0]) and ours[1] == pytest.approx(stl[1])


def test_a_mesh_too_large_for_memory_is_foretold_and_its_state_is_kept(monkeypatch, caplog):
    monkeypatch.setattr(host, "free_memory", lambda: 1e8)
    monkeypatch.setattr(writers, "BYTES_A_TRIANGLE", 10**6)
    with pytest.raises(ValueError, match=r"room for 100 triangles.*\.stl"):
        write(NOISE, "a.glb")
    assert not Path("a.glb").exists() and "a.glb has room for 100 triangles" in caplog.text
    (saved,) = Path().glob("*.zarr")
    assert np.array_equal(gpurd.load(saved, backend="numpy").v, NOISE)
