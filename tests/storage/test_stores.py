import json
import shutil
import warnings
from pathlib import Path

import numpy as np
import pytest
import xarray

import gpurd
from gpurd.storage import layout, saving
from tests.support.cases import lopsided
from tests.support.media import decode, pixels, png_text

RUN = "run --size 26x18 --init random --f '0.04+0.01*x*y' --k '0.06+0.002*x'"
VERSION_1 = Path(__file__).with_name("version-1.zarr")


def state(path):
    saved = np.load(path)
    return saved["u"].tobytes(), saved["v"].tobytes(), float(saved["time"])


def test_xarray_opens_a_history(cli, monkeypatch):
    monkeypatch.setattr(layout, "CHUNK_CELLS", 130)
    cli(f"{RUN} --steps 25 --dt 0.5 --dx 2 --every 10 -o a.zarr -o a.npz")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        data = xarray.open_zarr(str(Path("a.zarr").absolute())).load()
    assert (data.v.dims, data.f.dims, data.k.dims) == (("time", "y", "x"), ("y", "x"), ("x",))
    assert list(data.step) == [0, 10, 20, 25] and list(data.time) == [0, 5, 10, 12.5] and data.x[3] == 6
    np.testing.assert_array_equal(data.v[-1], np.load("a.npz")["v"])
    assert data.attrs["gpurd_format"] == 2 and data.attrs["gpurd"]["scheme"]["dx"] == 2


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "adi", "dt": 2.1, "boundary": ("fixed", "noflux"), "outside": (0.9, 0.1)},
        {"method": "automaton", "levels": 40, "seed": 9},
    ],
)
def test_save_and_load_carry_on_to_the_bit(backend, options):
    sim = gpurd.Simulation(*lopsided(), np.linspace(0.03, 0.05, 23)[:, None], backend=backend, **options)
    sim.ramp(24, k=0.05)
    sim.save("a.zarr")
    sim.step(13)
    sim.save("a.zarr")
    loaded = gpurd.load("a.zarr", backend=backend)
    shutil.rmtree("a.zarr")
    for each in (sim, loaded):
        each.step(20)
    assert (loaded.steps, loaded.time, loaded.v.tobytes()) == (33, sim.time, sim.v.tobytes())


def test_a_version_1_store_still_opens_and_resumes(cli):
    """It was written by the first release, and is never regenerated."""
    shutil.copytree(VERSION_1, "old.zarr")
    old = gpurd.load("old.zarr", backend="numpy")
    assert (old.steps, old.time, old.shape, old.du) == (8, 4.0, (4, 6), 0.1)
    assert float(old.v.sum(dtype=float)) == pytest.approx(9.1233940721, abs=1e-9)
    np.testing.assert_allclose(old.f[:, 0], [0.05, 0.04, 0.03, 0.02])
    cli("resume old.zarr --steps 12 -o new.npz")
    old.step(4)
    np.testing.assert_allclose(np.load("new.npz")["v"], old.v, atol=1e-6)
    assert list(np.loadtxt("series.csv", delimiter=",", skiprows=1)[:, 0]) == [0, 4, 8, 12]
    assert len(decode("film.gif")[0]) == 4


def test_a_version_2_store_still_opens_and_resumes(cli):
    """Never regenerated either. Its chemical A decays at the ramped rate a, whatever else it has."""
    shutil.copytree(VERSION_1.with_name("version-2.zarr"), "old.zarr")
    old = gpurd.load("old.zarr", backend="numpy")
    assert (old.steps, old.shape, old.chemicals, old["D"], old["b"].shape) == (8, (4, 6), ("A", "w"), 0.1, (1, 6))
    cli("resume old.zarr --steps 12 -o new.npz")
    rates = np.minimum(0.2 + 0.05 * np.arange(12), 0.6)
    np.testing.assert_allclose(np.load("new.npz")["A"], np.prod(1 - 0.5 * rates), rtol=1e-6)
    assert sorted(xarray.open_zarr(str(Path("old.zarr").absolute()))) == ["A", "D", "a_", "b", "diffusivity", "w"]


def test_an_old_store_is_only_read_until_it_is_resumed(cli):
    shutil.copytree(VERSION_1, "old.zarr")
    cli("render old.zarr -o a.png")
    assert all(
        file.read_bytes() == Path("old.zarr", file.relative_to(VERSION_1)).read_bytes()
        for file in VERSION_1.rglob("zarr.json")
    )
    cli("resume old.zarr --steps 12")
    data = xarray.open_zarr(str(Path("old.zarr").absolute()))
    assert (data.attrs["gpurd_format"], data.du.values, gpurd.load("old.zarr").du) == (2, np.float32(0.1), 0.1)


@pytest.mark.parametrize("parameters", [{}, {"d": 0.1234567891234, "r": "1 + x*y/3"}])
def test_a_typed_model_with_noise_and_time_carries_on_to_the_bit(parameters):
    text = "c' = d*laplace(c) + r*sin(t + c) + noise(); next n = n + d_dx(c)"
    model = gpurd.Model(text if parameters else f"d = 0.1; r = 2; {text}", parameters)
    sim = model.simulation({"c": lopsided((7, 11))[0], "n": 0}, dt=0.3, seed=5, boundary="noflux", backend="numpy")
    sim.step(9)
    sim.save("a.zarr")
    loaded = gpurd.load("a.zarr", backend="numpy")
    sim.step(30), loaded.step(30)
    assert loaded.equations == model.equations
    np.testing.assert_array_equal(loaded.device_state(), sim.device_state())


def test_a_stores_equations_are_only_ever_parsed(refused):
    gpurd.Model("c' = -c").simulation({"c": np.ones((3, 4))}, backend="numpy").save("a.zarr")
    metadata = json.loads(Path("a.zarr/zarr.json").read_text())
    record = metadata["attributes"]["gpurd"]
    record["model"]["equations"] = "c' = __import__('os').mkdir('made')"
    metadata["attributes"]["gpurd_checksum"] = layout.checksum(record)
    Path("a.zarr/zarr.json").write_text(json.dumps(metadata))
    refused("render a.zarr -o a.png", "line 1, column 6")


def test_render_makes_what_the_run_would_have(cli, refused):
    cli("map --size 40x30 --steps 40 --every 10 -o a.zarr -o run.png -o run.gif -o run.csv")
    cli("render a.zarr -o late.png -o late.gif -o late.csv -o late.html")
    np.testing.assert_array_equal(pixels("run.png"), pixels("late.png"))
    np.testing.assert_array_equal(decode("run.gif")[0], decode("late.gif")[0])
    assert Path("run.csv").read_text() == Path("late.csv").read_text()
    cli("render a.zarr --step 20 --every 20 -o early.png -o early.gif")
    np.testing.assert_array_equal(decode("early.gif")[0], decode("run.gif")[0][[0, 2]])
    assert png_text("early.png")["Step"] == "20"
    refused("render a.zarr --step 24", "nearest is step 20")
    refused("render a.zarr -o a.zarr --overwrite", "named twice")


def test_refusals(cli, refused):
    cli(f"{RUN} --steps 4 --checkpoint a.zarr")
    Path("mine.zarr").mkdir()
    Path("mine.zarr/thesis").touch()
    refused(f"{RUN} --checkpoint a.zarr", "--overwrite")
    refused(f"{RUN} -o a.zarr", "--overwrite")
    refused(f"{RUN} -o mine.zarr --overwrite", "not a gpurd store")
    refused("resume mine.zarr", "not a gpurd store")
    refused("resume none.zarr", "no store")
    refused("resume a.zarr --steps 2", "already at step 4")
    with pytest.raises(ValueError, match="exists"):
        gpurd.load("a.zarr").save("a.zarr")
    held = saving.lock(Path("a.zarr"))
    refused("resume a.zarr", "Another process")
    refused(f"{RUN} --checkpoint a.zarr --overwrite", "Another process")
    held.release()
    cli(f"{RUN} --steps 6 --checkpoint a.zarr --overwrite")
    assert gpurd.load("a.zarr").steps == 6

    text = Path("a.zarr/zarr.json").read_text()
    Path("a.zarr/zarr.json").write_text(text.replace("0.16", "0.17"))
    assert "checksum" in cli("resume a.zarr").err and gpurd.load("a.zarr").du == 0.16
    metadata = json.loads(text)
    metadata["attributes"]["gpurd_format"] = 3
    Path("a.zarr/zarr.json").write_text(json.dumps(metadata))
    refused("resume a.zarr", "newer gpurd")


def flip(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 4
    path.write_bytes(content)


DAMAGE = {"missing": Path.unlink, "truncated": lambda path: path.write_bytes(path.read_bytes()[:-9]), "flipped": flip}


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize("chunk", ["v/c/0/0/0", "step/c/0", "f/c/0/0"])
def test_damage_is_announced_and_costs_no_result(cli, damage, chunk):
    cli(f"{RUN} --steps 30 -o whole.npz")
    cli(f"{RUN} --steps 20 --checkpoint a.zarr --checkpoint-every 10 --every 5 -o a.npz -o a.csv")
    DAMAGE[damage](Path("a.zarr", chunk))
    notices = cli("resume a.zarr --steps 30").err
    assert "damaged" in notices and f"Resuming from step {20 if chunk[0] == 'f' else 10}" in notices
    assert state("a.npz") == state("whole.npz")
    assert list(np.loadtxt("a.csv", delimiter=",", skiprows=1)[:, 0]) == list(range(0, 31, 5))


@pytest.mark.parametrize("damage", DAMAGE)
def test_damage_to_the_only_state_never_loads(cli, damage):
    gpurd.Simulation(np.ones((3, 4)), np.zeros((3, 4)), backend="numpy").save("a.zarr")
    DAMAGE[damage](Path("a.zarr/v/c/0/0/0"))
    with pytest.raises(gpurd.GpurdError, match="damaged"):
        gpurd.load("a.zarr")
    assert "damaged" in cli("render a.zarr", expect=1).err and not Path("a.png").exists()


def test_a_full_disk_keeps_the_last_good_state(cli, monkeypatch):
    write, calls = saving._write_band, []

    def fill_up(path, slot, *band):
        calls.append(slot)
        write(path, slot, *band)
        if len(calls) >= 4:
            raise OSError(28, "No space left on device")

    monkeypatch.setattr(saving, "_write_band", fill_up)
    assert "No space left" in cli(f"{RUN} --steps 90 --checkpoint a.zarr --checkpoint-every 10", expect=1).err
    assert calls[:4] == [0, 1, 0, 1] and gpurd.load("a.zarr").steps == 20


def test_a_diverging_run_keeps_its_last_finite_checkpoint(cli):
    line = "run --size 30 --steps 30 --init random --background 1 --method adi --dt 19"
    result = cli(f"{line} --checkpoint a.zarr --checkpoint-every 1 -o a.png", expect=1)
    kept = gpurd.load("a.zarr")
    assert (
        f"diverged by step {kept.steps + 1} " in result.err and np.isfinite(kept.v).all() and not Path("a.png").exists()
    )


def test_a_moved_run_resumes_to_a_new_total_without_its_inputs(cli):
    Path("here").mkdir()
    np.save("f.npy", np.linspace(0.03, 0.05, 26))
    line = "run --size 26x18 --f f.npy --k-end 0.06 --ramp-steps 20 --every 10"
    cli(f"{line} --steps 50 -o whole.npz -o whole.webm -o whole.zarr")
    cli(f"{line} --steps 25 --checkpoint here/c.zarr -o here/a.npz -o here/a.webm -o here/a.zarr")
    Path("f.npy").unlink()
    Path("here").rename("there")
    cli("resume there/c.zarr --steps 50")
    assert state("there/a.npz") == state("whole.npz") and len(decode("there/a.webm")[0]) == 6
    xarray.testing.assert_equal(
        *(xarray.open_zarr(str(Path(name).absolute())) for name in ("whole.zarr", "there/a.zarr"))
    )
    assert "Backend: numpy" in cli("resume there/c.zarr --steps 55 --backend numpy").err
    cli("resume whole.zarr --steps 70")
    assert list(xarray.open_zarr(str(Path("whole.zarr").absolute())).step) == list(range(0, 71, 10))
