"""Volumes in stores."""

from pathlib import Path

import numpy as np
import pytest
import xarray

import gpurd
from gpurd.storage import layout

RUN = (
    "run --size 7x6x5 --init scatter --f '0.04 + z/100' --k '0.06 + x/200' --mask 'x + y/2 < z + 1' "
    "--flow 0.01,0,0.02 --backend numpy"
)


@pytest.mark.parametrize(("most", "chunk"), [((100, 100), (2, 6, 7)), ((10, 30), (1, 3, 7))], ids=["layers", "parts"])
def test_xarray_and_a_resumed_run(cli, monkeypatch, most, chunk):
    monkeypatch.setattr(layout, "LAYERS_CELLS", most[0])
    monkeypatch.setattr(layout, "LARGEST_LAYER", most[1])
    cli(f"{RUN} --steps 12 --every 4 -o whole.npz -o whole.csv")
    cli(f"{RUN} --steps 8 --every 4 --checkpoint kept.zarr -o a.zarr -o a.csv")
    cli("resume kept.zarr --steps 12 --backend numpy")
    cli("render a.zarr -o drawn.npz")
    whole, drawn, history = np.load("whole.npz"), np.load("drawn.npz"), xarray.open_zarr("a.zarr")
    assert history.v.dims == ("time", "z", "y", "x") and history.v.encoding["chunks"] == (1, *chunk)
    assert history.z.values.tolist() == [0, 1, 2, 3, 4] and history.step.values.tolist() == [0, 4, 8, 12]
    assert (history.f.dims, history.k.dims, whole["f"].shape) == (("z", "y"), ("x",), (5, 6, 1))
    np.testing.assert_array_equal(history.v[-1], whole["v"])
    np.testing.assert_array_equal(history["mask"], whole["mask"])
    np.testing.assert_allclose(history.f[:, 0], np.linspace(0.03, 0.05, 5), 1e-6)
    for name in whole:
        np.testing.assert_array_equal(drawn[name], whole[name])
    assert Path("a.csv").read_text() == Path("whole.csv").read_text()
    mean = np.loadtxt("a.csv", delimiter=",", skiprows=1)[-1, 6]
    assert mean == pytest.approx(whole["v"][whole["mask"]].mean(), 1e-5)


def test_a_damaged_layer_costs_only_its_state(cli, monkeypatch, caplog):
    monkeypatch.setattr(layout, "LAYERS_CELLS", 1)
    cli(f"{RUN} --steps 8 --every 4 -o a.zarr")
    Path("a.zarr/v/c/2/4/0/0").write_bytes(b"")
    Path("a.zarr/mask/c/3/0/0").unlink()
    assert gpurd.load("a.zarr", backend="numpy").steps == 4
    assert "v/c/2/4/0/0" in caplog.text.replace("\\", "/") and "spare copy" in caplog.text


@pytest.mark.parametrize("sides", [(1, 4, 3), (4, 1, 3), (4, 3, 1), (1, 1, 1)])
def test_thin_volumes_keep_their_axes(cli, sides):
    values = np.random.default_rng(0).random(sides, np.float32)
    model = gpurd.Model("c' = laplace(c) - a*c", {"a": values})
    model.simulation({"c": values}, dt=0.1, backend="numpy").save("a.zarr")
    sim = gpurd.load("a.zarr", backend="numpy")
    np.testing.assert_array_equal(np.float32([sim["c"], np.broadcast_to(sim["a"], sides)]), [values, values])
    cli("""run --model "c' = -c" --init a.zarr --steps 0 --backend numpy -o a.npz""")
    np.testing.assert_array_equal(np.load("a.npz")["c"], values, strict=True)
