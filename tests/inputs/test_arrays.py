"""Arrays from files and from xarray, as parameters and as starts."""

import io
import struct
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse
import xarray

import gpurd
from gpurd.inputs.states import open_start
from gpurd.sources.parameters import open_parameter
from gpurd.sources.readers import tables

GRID = np.random.default_rng(0).integers(20, 60, (4, 6)) / 1000
FRAME = xarray.DataArray(GRID, dims=("y", "x")).to_pandas().rename_axis(index=None, columns=None)


def started(**options):
    return gpurd.preset("coral", dtype="float64", backend="numpy", **options)


def text(delimiter=",", decimal=".", cell="{}", line="{}", newline="\n"):
    rows = (delimiter.join(cell.format(value).replace(".", decimal) for value in row) for row in GRID)
    return "".join(line.format(row) + newline for row in rows)


def save_hdf5_mat(path, **arrays):
    """As MATLAB's -v7.3 does: HDF5 behind a header, with columns first."""
    with pytest.importorskip("h5py").File(path, "w", userblock_size=512) as file:
        for name, array in arrays.items():
            file.create_dataset(name, data=array.T, compression="gzip").attrs["MATLAB_class"] = np.bytes_("double")
    with Path(path).open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


WRITERS = {
    "columns first.npy": lambda path: np.save(path, np.asfortranarray(GRID, ">f8")),
    "unnamed.npz": lambda path: np.savez_compressed(path, GRID),
    "beside scalars.npz": lambda path: np.savez(path, field=GRID, step=3, note="a"),
    "five.mat": lambda path: scipy.io.savemat(path, {"field": GRID, "note": "a", "more": {"a": 1}}),
    "seven.MAT": lambda path: scipy.io.savemat(path, {"field": GRID}, appendmat=False, do_compression=True),
    "four.mat": lambda path: scipy.io.savemat(path, {"field": GRID}, format="4"),
    "sparse.mat": lambda path: scipy.io.savemat(path, {"field": scipy.sparse.csc_array(GRID)}),
    "hdf5.mat": lambda path: save_hdf5_mat(path, field=GRID),
    "numpy.txt": lambda path: np.savetxt(path, GRID, header="feed 1, by row"),
    "pandas.csv": FRAME.to_csv,
    "no index.csv": lambda path: FRAME.to_csv(path, index=False),
    "no header.csv": lambda path: FRAME.to_csv(path, header=False),
}
TABLES = {
    "excel": text(newline="\r\n").encode("utf-8-sig"),
    "old mac": text(newline="\r").encode(),
    "german": text(";", ",").encode("cp1252"),
    "unicode text": text("\t", ",").encode("utf-16"),
    "quoted": text(",", ",", '"{}"').encode(),
    "percent": text(";", ",", "{:.1%}").encode(),
    "announced": f"sep=|\n{text('|')}".encode(),
    "aligned": text("   ", cell="{:.7e}", line="   {}").encode(),
    "titled": f"Größe of 2024,,\n,,\n{text(line=',{},,')},,,\n".encode("cp1252"),
    "headed": f"a,b,c,d,e,f\n{text()}".encode(),
    "row names": text(line="row,{}").encode(),
    "from R": ('"","V1","V2","V3","V4","V5","V6"\n' + FRAME.set_axis(list("1234")).to_csv(header=False)).encode(),
    "axes": FRAME.set_axis([0.9, 0.5, 0.2, 0]).set_axis(np.arange(6) / 4, axis=1).to_csv(index_label="y\\x").encode(),
}
WRITERS |= {f"{name}.csv": lambda path, data=data: Path(path).write_bytes(data) for name, data in TABLES.items()}


@pytest.mark.parametrize("name", WRITERS)
def test_one_array_serves_as_a_parameter_or_as_v(name):
    WRITERS[name](name)
    sim = started(f=name, init=name)
    np.testing.assert_array_equal([sim.f, sim.v], [GRID, GRID])
    np.testing.assert_allclose(sim.u, 1 - 2 * GRID)


@pytest.mark.parametrize(
    ("content", "values"),
    [
        ("0,03\n0,04\n", [[0.03], [0.04]]),
        ("f\n0.03\n0.04\n", [[0.03], [0.04]]),
        ("0.03,0.04,−0.05", [[0.03, 0.04, -0.05]]),
        ("0,1,2\n1,1,2\n2,1,0\n", [[0, 1, 2], [1, 1, 2], [2, 1, 0]]),
        ("0,0,0\n0,0.25,0\n", [[0, 0, 0], [0, 0.25, 0]]),
    ],
)
def test_small_tables(content, values):
    Path("a.csv").write_text(content)
    assert tables.read_table(Path("a.csv")).tolist() == values


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "no numbers"),
        ("0.1,0.2,0.3\n0.1,,0.3", "line 2, column 2 is empty"),
        (",0.2,0.3\n0.1,0.2,0.3\n0.1,0.2,0.3", "line 1, column 1 is empty"),
        ("0.1,0.2,0.3\n\n0.1,0.2", "line 3 has 2 values"),
        ("#DIV/0!,0.2\n0.1,0.2", "line 1, column 1 holds '#DIV/0!'"),
        ("0.1,nan\n0.1,0.2", "holds 'nan'"),
        ("1,5\n2,5", "one number or two"),
        ("0.5;1\n1,234;1", "thousands"),
        ("x,y,f\n0,0,0.1\n0,1,0.2", "lists points"),
    ],
)
def test_a_bad_table_is_named_by_its_cell(refused, content, words):
    Path("a.csv").write_text(content)
    refused("run --f a.csv", "a.csv", words)


@pytest.mark.parametrize(
    "content", ["TRUE;FALSE\nFALSE;FALSE", ",0,1\n0,True,False\n1,False,False", "1.0D+00 0\n0 0.D-01"]
)
def test_a_mask_as_spreadsheets_pandas_and_fortran_write_it(content):
    Path("a.csv").write_text(content)
    assert tables.read_table(Path("a.csv")).tolist() == [[1, 0], [0, 0]]


def test_arrays_are_matched_by_name_in_either_case(refused, monkeypatch):
    arrays = {"V": GRID, "U": 1 - GRID, "F": GRID / 2, "k": GRID[:1]}
    np.savez("a.npz", **arrays), scipy.io.savemat("a.mat", arrays), save_hdf5_mat("b.mat", **arrays)
    for name in ("a.npz", "a.mat", "b.mat"):
        sim = started(f=name, k=name, init=name)
        for key, array in arrays.items():
            np.testing.assert_array_equal(getattr(sim, key.lower()), array)
    scipy.io.savemat("c.mat", {"A": GRID, "B": GRID, "note": "a"})
    refused("run --k c.mat", "an array k", "A (4, 6), B (4, 6), note (not numbers)")
    monkeypatch.setitem(sys.modules, "h5py", None)
    refused("run --k b.mat", "7.3", "pip install h5py", "-v7")
    for name, words in {"d.mat": "Octave", "d.npz": "numpy.savez", "d.xlsx": "as CSV"}.items():
        Path(name).write_text("# Created by Octave")
        refused(f"run --init {name}", name, words)


def test_stacks_and_masks_as_starts():
    for stack in (np.stack([1 - GRID, GRID]), np.dstack([1 - GRID, GRID])):
        sim = started(init=stack)
        np.testing.assert_array_equal([sim.u, sim.v], [1 - GRID, GRID])
    scipy.io.savemat("a.mat", {"mask": GRID > 0.04})
    np.testing.assert_array_equal(started(init="a.mat").v, 0.25 * (GRID > 0.04))


def test_starts_from_formulas(refused):
    x, y = np.meshgrid(np.linspace(-1, 1, 6), np.linspace(1, -1, 4))
    for formula, u, v in [
        ("y > 0", 1 - 0.5 * (y > 0), 0.25 * (y > 0)),
        ("(x + 1)/4", np.maximum(1 - (x + 1) / 2, 0.5), (x + 1) / 4),
        ("v = x >= y; u = 0.9", 0.9 + 0 * x, x >= y),
    ]:
        sim = started(init=formula, size="6x4")
        np.testing.assert_allclose([sim.u, sim.v], [u, v])
    refused("run --init 'w = x'", "u = …; v = …")
    refused("run --init 'sine(x)'", "Did you mean sin")


def test_any_chemicals_and_parameters():
    ranges = {"a": (0, 1), "b": (2, 4), "B": (1, 0)}
    np.savez("a.npz", A=GRID, B=2 * GRID, b=3 * GRID, rho=4 * GRID)
    fields = open_start("a.npz", list(ranges)).on_grid(GRID.shape, ranges)
    np.testing.assert_array_equal(fields, [GRID, 3 * GRID, 2 * GRID])
    del ranges["B"]
    assert [field[:].tolist() for field in open_start("x > 0", ["a", "b"]).on_grid((1, 2), ranges)] == [
        [[0, 1]],
        [[2, 4]],
    ]
    np.testing.assert_array_equal(open_parameter("rho", "a.npz", (0, 1)).on_grid(GRID.shape), 4 * GRID)


def test_a_masked_array_is_not_read_through_its_gaps():
    with pytest.raises(ValueError, match=r"v is a masked array"):
        gpurd.Simulation(GRID, np.ma.masked_greater(GRID, 0.04), backend="numpy")


def test_xarray_goes_by_the_names_of_its_dimensions():
    turned, column = xarray.DataArray(GRID.T, dims=("x", "y")), xarray.DataArray(GRID[:, 0], dims="y")
    sim = gpurd.Simulation(turned, turned.expand_dims("time"), turned, column, dtype="float64", backend="numpy")
    np.testing.assert_array_equal([sim.u, sim.v, sim.f, started(f=turned).f], [GRID] * 4)
    np.testing.assert_array_equal(sim.k, GRID[:, :1])
    sim.k = xarray.DataArray(GRID[0], dims="x")
    np.testing.assert_array_equal(sim.k, GRID[:1])
    with pytest.raises(ValueError, match=r"f has the dimensions \('time', 'x', 'y'\)"):
        sim.f = turned.expand_dims(time=2)


def test_vast_arrays_are_refused_by_their_headers(refused, monkeypatch):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": "<f8", "fortran_order": False, "shape": (10**6, 2 * 10**6)})
    with zipfile.ZipFile("a.npz", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("v.npy", header.getvalue())
    scipy.io.savemat("a.mat", {"v": GRID})
    Path("a.mat").write_bytes(
        Path("a.mat").read_bytes().replace(struct.pack("<2i", 4, 6), struct.pack("<2i", 10**6, 2 * 10**6))
    )
    for name in ("a.npz", "a.mat"):
        refused(f"run --init {name}", name, "2000000x1000000", "GB of memory")
        refused(f"run --f {name}", name, "2000000x1000000", "GB of memory")
        refused(f"run --f {name} --size 64", name, "does not broadcast")
    with Path("a.csv").open("wb") as file:
        file.truncate(200 << 20)
    refused("run --f a.csv", "200 MB", "limit of 128")
