"""Plain .vti files, as VTK writes them, and damaged ones."""

import base64
import itertools
import struct
import tracemalloc
import zlib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpurd
from gpurd.sources.readers.arrays import find_arrays, read_arrays
from tests.support import needs

U, V = np.random.default_rng(4).random((2, 3, 5, 7))


def read(path, *names):
    return read_arrays(path, find_arrays(Path(path), names))


def write(arrays, *settings, is_cells=False):
    """The arrays have y upward, as VTK's do. Each setting is a method of its writer, with any arguments."""
    needs.require("vtk")
    from vtkmodules.util.numpy_support import numpy_to_vtk
    from vtkmodules.vtkCommonDataModel import vtkImageData
    from vtkmodules.vtkIOXML import vtkXMLImageDataWriter

    image, writer = vtkImageData(), vtkXMLImageDataWriter()
    for name, values in arrays.items():
        depth, height, width = np.add(values.shape[:3], is_cells)
        image.SetExtent(-2, width - 3, 4, height + 3, 0, depth - 1)
        array = numpy_to_vtk(values.reshape(-1, *values.shape[3:]), deep=True)
        array.SetName(name)
        (image.GetCellData() if is_cells else image.GetPointData()).AddArray(array)
    writer.SetFileName("a.vti")
    writer.SetInputData(image)
    for method, *arguments in map(str.split, settings):
        getattr(writer, f"Set{method}")(*map(int, arguments))
    assert writer.Write()
    return "a.vti"


@pytest.mark.parametrize(
    "form", ["DataModeToAscii", "DataModeToBinary", "EncodeAppendedData 1", "EncodeAppendedData 0"]
)
def test_every_form_that_vtk_writes(form):
    arrays = {"u": U, "v": np.int16(1000 * V - 500), "w": np.float32(np.stack([U, V], -1))}
    choices = ("None", "ZLib", "LZ4", "LZMA"), ("UInt32", "UInt64"), ("LittleEndian", "BigEndian")
    for packing, header, order in itertools.product(*choices):
        named = f"CompressorTypeTo{packing}", f"HeaderTypeTo{header}", f"ByteOrderTo{order}"
        found = read(write(arrays, form, "BlockSize 280", *named), *arrays)
        for name, values in arrays.items():
            np.testing.assert_array_equal(found[name], values[:, ::-1], strict=True)


def test_cells_and_planes_serve_as_starts_and_fields():
    np.testing.assert_array_equal(read(write({"u": U}, is_cells=True), "u")["u"], U[:, ::-1])
    path = write({"U": U[:1], "V": V[:1], "f": V[1:2] / 20})
    simulation = gpurd.preset("spots", init=path, f=path, dtype="float64", backend="numpy")
    np.testing.assert_array_equal([simulation.u, simulation.v], [U[0, ::-1], V[0, ::-1]])
    np.testing.assert_array_equal(simulation.f, V[1, ::-1] / 20)


@pytest.mark.parametrize("layers", [0, slice(None)])
def test_what_gpurd_writes_reads_back_the_same_way_up(layers):
    gpurd.Simulation(U[layers], V[layers], dt=0.1, backend="numpy").run(0, ["a.vti"])
    simulation = gpurd.preset("spots", init="a.vti", dt=0.1, backend="numpy")
    np.testing.assert_array_equal([simulation.u, simulation.v], np.float32([U[layers], V[layers]]))


def piece(extent, content, form="ascii"):
    array = f'<DataArray type="UInt8" Name="u" format="{form}">{content}</DataArray>'
    return f'<Piece Extent="{extent}"><PointData>{array}</PointData></Piece>'


def by_hand(extent, *pieces, before=""):
    head = f'{before}<VTKFile type="ImageData" compressor="vtkZLibDataCompressor">'
    Path("a.vti").write_text(f'{head}<ImageData WholeExtent="{extent}">{"".join(pieces)}</ImageData></VTKFile>')
    return "a.vti"


def test_pieces_are_put_together_and_must_fill_the_whole():
    low, high = piece("0 1 0 0 0 0", "&one; 2"), piece("0 1 1 2 0 0", "3 4 5 6")
    entity = '<!DOCTYPE x [<!ENTITY one "1">]>'
    assert read(by_hand("0 1 0 2 0 0", high, low, before=entity), "u")["u"].tolist() == [[5, 6], [3, 4], [1, 2]]
    with pytest.raises(ValueError, match="do not fill"):
        read(by_hand("0 1 0 2 0 0", high), "u")


SMALL, VAST = "0 1 0 1 0 0", "0 99999 0 99999 0 0"
PACKED = zlib.compress(bytes(20_000_000))


def packed(stated):
    return (base64.b64encode(struct.pack("<4I", 1, stated, 0, len(PACKED))) + base64.b64encode(PACKED)).decode()


@pytest.mark.parametrize(
    ("extent", "content", "entities", "words"),
    [
        (SMALL, packed(4), "", "expands past the limit of the 4 bytes"),
        (SMALL, packed(20_000_000), "", "expands past the limit of the 4 bytes"),
        (VAST, packed(4), "", "limit of 1,073,741,824 values"),
        (SMALL, "&b;", '<!ENTITY a "x"><!ENTITY b "&a;&a;">', "limit of 1,000,000 characters"),
        (SMALL, "&a;" * 5000, f'<!ENTITY a "{"x" * 5000}">', "limit of 1,000,000 characters"),
        (SMALL, "&a;", '<!ENTITY a SYSTEM "other.txt">', "external"),
    ],
    ids=range(6),
)
def test_what_would_expand_is_refused_before_it_does(extent, content, entities, words):
    path = by_hand(extent, piece(extent, content, "binary"), before=f"<!DOCTYPE x [{entities}]>")
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=words):
            read(path, "u")
        assert tracemalloc.get_traced_memory()[1] < 5_000_000
    finally:
        tracemalloc.stop()


@settings(max_examples=100)
@given(st.sampled_from([0, 1]), st.integers(0, 10**6), st.binary(max_size=2), st.booleans())
def test_a_damaged_file_gives_its_values_or_a_message(is_encoded, place, noise, is_cut):
    path = Path(write({"u": U[:1]}, f"EncodeAppendedData {is_encoded}"))
    whole = path.read_bytes().rstrip()
    place %= len(whole)
    path.write_bytes(whole[:place] + (b"" if is_cut else noise + whole[place + len(noise) :]))
    try:
        values = read(path, "u")["u"]
    except ValueError as error:
        assert "a.vti" in str(error)
    else:
        assert not is_cut
        np.testing.assert_array_equal(values, U[0, ::-1])


def test_components_are_parts_and_never_an_axis():
    def made(**given):
        return gpurd.preset("spots", dt=0.1, dtype="float64", backend="numpy", **given)

    path = write({"velocity": np.stack([U[:1], V[:1], 0 * U[:1]], -1)})
    np.testing.assert_array_equal(made(flow=path).flow, [U[0, ::-1], V[0, ::-1]])
    for word in ("f", "mask", "init"):
        with pytest.raises(ValueError, match="3 components"):
            made(**{word: path})
    parts = np.array([U, V, U - V])
    path = write({"velocity": np.stack(parts, -1)})
    for word in ("flow", "direction"):
        np.testing.assert_array_equal(getattr(made(**{word: path}), word), parts[:, :, ::-1])
    np.testing.assert_array_equal(made(init=write({"both": np.stack([U[:2], V[:2]], -1)})).v, V[:2, ::-1])
