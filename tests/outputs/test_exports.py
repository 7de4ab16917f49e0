"""Files for ParaView and ImageJ."""

from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import tifffile

import gpurd
from gpurd.problem import fields
from tests.support import needs

SIDES = 5, 7, 11
U, V, HOLES = np.random.default_rng(2).random((3, *SIDES)) / 2


def simulation(layers=slice(None), **more):
    return gpurd.Simulation(U[layers], V[layers], dx=2.5, dt=0.5, backend="numpy", **more)


def read_vti(path):
    """The image, and its arrays, with each value put where VTK says that it lies."""
    needs.require("vtk")
    from vtkmodules.util.numpy_support import vtk_to_numpy
    from vtkmodules.vtkIOXML import vtkXMLImageDataReader

    reader = vtkXMLImageDataReader()
    reader.SetFileName(str(path))
    reader.Update()
    image, arrays = reader.GetOutput(), {}
    x, y, z = np.rint(np.array([image.GetPoint(each) for each in range(image.GetNumberOfPoints())]).T / 2.5).astype(int)
    for array in map(image.GetPointData().GetArray, range(image.GetPointData().GetNumberOfArrays())):
        values = vtk_to_numpy(array)
        arrays[array.GetName()] = placed = np.empty(image.GetDimensions()[::-1], values.dtype)
        placed[z, y.max() - y, x] = values
    return image, arrays


def listed(path):
    sets = ElementTree.parse(path).findall("Collection/DataSet")
    return {float(each.get("timestep")): Path(path).parent / each.get("file") for each in sets}


@pytest.mark.parametrize(
    ("layers", "dtype", "band"), [(slice(None), "float32", 33), (slice(None), "float64", 200), (0, "float32", 33)]
)
def test_vtk_reads_every_chemical_and_the_mask(monkeypatch, layers, dtype, band):
    monkeypatch.setattr(fields, "BAND_CELLS", band)
    sim = simulation(layers, mask=HOLES[layers] > 0.1, dtype=dtype)
    sim.run(3, ["a.vti"])
    image, arrays = read_vti("a.vti")
    assert list(arrays) == ["u", "v", "mask"] and arrays["v"].dtype == dtype
    assert all(np.array_equal(arrays[name].squeeze(), getattr(sim, name)) for name in arrays)
    assert image.GetSpacing() == (2.5,) * 3 and image.GetPointData().GetScalars().GetName() == "v"
    assert image.GetFieldData().GetArray("TimeValue").GetValue(0) == 1.5


def test_a_series_has_its_times_and_its_last_state():
    sim = simulation()
    sim.step(1)
    sim.dt = 0.25
    sim.run(5, [gpurd.VtkSeries('<a> & "β".pvd', every=2), gpurd.VtkImage("frames/%02d.vti", every=2)])
    frames = listed('<a> & "β".pvd')
    assert list(frames) == [0.5, 1, 1.5, 1.75] and np.array_equal(read_vti(frames[1.75])[1]["v"], sim.v)
    assert [each.read_bytes() for each in sorted(Path("frames").iterdir())] == [
        each.read_bytes() for each in list(frames.values())[:3]
    ]


class Failing(gpurd.VtkImage):
    def record(self, moment):
        if moment.step == 5:
            raise KeyboardInterrupt


def test_a_series_survives_a_stop_and_a_resume(cli, caplog):
    simulation().run(12, [gpurd.VtkSeries("whole.pvd", every=2)])
    with pytest.raises(KeyboardInterrupt):
        simulation().run(7, [gpurd.VtkSeries("a.pvd", every=2), Failing("%d.vti", every=5)], checkpoint="c.zarr")
    assert list(listed("a.pvd")) == [0, 1, 2]
    cli("resume c.zarr --backend numpy")
    assert list(listed("a.pvd")) == [0, 1, 2, 3, 3.5]
    cli("resume c.zarr --backend numpy --steps 12")
    resumed, whole = (
        {time: path.read_bytes() for time, path in listed(each).items()} for each in ("a.pvd", "whole.pvd")
    )
    assert resumed == whole
    listed("a.pvd")[1].unlink()
    told = cli("resume c.zarr --backend numpy --steps 14").err + caplog.text
    assert list(listed("a.pvd")) == [0, 2, 3, 4, 5, 6, 7] and "lack 1 earlier" in told


def test_imagej_is_told_the_axes_and_the_spacing():
    sim = simulation(mask=HOLES > 0.1)
    sim.run(1, ["v.tif", gpurd.Picture("all.tif", show="all")])
    for name, axes, expected in ("v.tif", "ZYX", sim.v[:, None]), ("all.tif", "ZCYX", np.stack([sim.u, sim.v], 1)):
        with tifffile.TiffFile(name) as file:
            assert file.is_imagej and file.series[0].axes == axes and file.series[0].dataoffset
            assert file.imagej_metadata["spacing"] == 2.5 and file.pages[0].resolution == (0.4, 0.4)
            np.testing.assert_array_equal(file.asarray(), np.where(sim.mask[:, None], expected, np.nan).squeeze())


def test_a_wrong_name_is_refused():
    Path("a_files").touch()
    for make, words in (
        (lambda: gpurd.VtkImage("a.vtk"), "must end in .vti"),
        (lambda: gpurd.VtkImage("a.vti", every=2), "needs a number"),
        (lambda: "a.pvd", "a_files"),
        (lambda: "a\nb.pvd", "XML"),
        (lambda: "a.outline.svg", "planes only"),
    ):
        with pytest.raises(ValueError, match=words):
            simulation().run(1, [make()])


def test_a_volume_is_exported_alike_by_run_resume_and_render(cli):
    def flags(stem):
        return " ".join(f"-o {stem}.{each}" for each in ("vti", "tif", "obj")) + " --threshold 0.1 --width 2in"

    line = "run --size 14x12x10 --init random --backend numpy"
    cli(f"{line} --steps 4 {flags('whole')}")
    cli(f"{line} --steps 2 --every 2 -o a.zarr --checkpoint c.zarr {flags('resumed')}")
    cli("resume c.zarr --steps 4 --backend numpy")
    cli(f"render a.zarr -o a.pvd {flags('rendered')}")
    for stem in ("resumed", "rendered"):
        assert all(Path(f"{stem}.{each}").read_bytes() == Path(f"whole.{each}").read_bytes() for each in ("vti", "obj"))
        assert np.array_equal(tifffile.imread(f"{stem}.tif"), tifffile.imread("whole.tif"))
    _, _, last = listed("a.pvd").values()
    assert last.read_bytes() == Path("whole.vti").read_bytes() and "\nf " in Path("whole.obj").read_text()
