"""Every file of each kind of store is harmed in turn. xarray is the judge of what gpurd writes."""

import json
import random
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray

import gpurd
from gpurd.storage import chunks, layout, saving
from gpurd.storage.store import open_store
from tests.support.cases import lopsided
from tests.support.media import decode, png_text

RUN = "run --size 9x6 --init random --f '0.04+0.01*x*y' --k '0.06+0.002*x' --dt 0.7"
VERSION_1 = Path(__file__).with_name("version-1.zarr")


def flip(path):
    content = bytearray(path.read_bytes())
    content[random.Random(str(path)).randrange(len(content))] ^= 4
    path.write_bytes(content)


def cut(path):
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])


def files_of(store):
    return sorted(path for path in Path(store).rglob("*") if path.is_file())


def history(path):
    return xarray.open_zarr(str(Path(path).absolute())).load()


@pytest.fixture(autouse=True)
def small_chunks(request, monkeypatch):
    monkeypatch.setattr("os.fsync", lambda _: None)  # no test cuts the power
    if "release" not in request.node.name:
        monkeypatch.setattr(layout, "CHUNK_CELLS", 36)
        monkeypatch.setattr(layout, "HISTORY_STEPS_PER_CHUNK", 2)


@pytest.mark.parametrize("harm", [Path.unlink, cut, flip])
@pytest.mark.parametrize("kind", ["checkpoint", "history", "state"])
@pytest.mark.deep
def test_load_loses_only_the_state_that_was_harmed(cli, caplog, kind, harm):
    cli(f"{RUN} --steps 20 --checkpoint checkpoint.zarr --checkpoint-every 10 --every 10 -o history.zarr")
    gpurd.load("history.zarr", backend="numpy").save("state.zarr")
    whole, store = history("history.zarr"), Path(f"{kind}.zarr")
    last = {"checkpoint": 0, "history": 2, "state": 0}[kind]
    fatal = (f"u/c/{last}/", f"v/c/{last}/", *{"checkpoint": ["step/c/0"], "state": ["f/c/"]}.get(kind, []))
    for file in files_of(store):
        content, costs_a_state = file.read_bytes(), file.relative_to(store).as_posix().startswith(fatal)
        harm(file)
        caplog.clear()
        if costs_a_state and kind == "state":
            with pytest.raises(gpurd.GpurdError, match=f"{file} is damaged"):
                gpurd.load(store, backend="numpy")
        else:
            sim = gpurd.load(store, backend="numpy")
            assert sim.steps == (10 if costs_a_state else 20), file
            assert (sim.v == whole.v[sim.steps // 10]).all() and (sim.f == whole.f).all() and sim.dt == 0.7
            assert f"{file} is damaged" in caplog.text or not costs_a_state
            assert open_store(store).latest()[1] == sim.steps
        file.write_bytes(content)


@pytest.mark.parametrize(
    ("resumed", "name", "harm"),
    [
        ("c", "step/c/0", flip),
        ("c", "step/c/1", Path.unlink),
        ("c", "time/c/0", cut),
        ("c", "u/zarr.json", cut),
        ("c", "zarr.json", Path.unlink),
        ("c", "v/c/2/1/0", flip),
        ("h", "step/zarr.json", Path.unlink),
        ("h", "f/c/1/0", flip),
        ("h", "x/c/0", cut),
        ("h", "zarr.json", cut),
    ],
)
def test_resume_mends_a_history_and_names_the_file(cli, resumed, name, harm):
    cli(f"{RUN} --steps 40 --every 10 -o whole.zarr")
    cli(f"{RUN} --steps 20 --every 10 --checkpoint c.zarr -o h.zarr")
    harm(Path("h.zarr", name))
    assert str(Path("h.zarr", name)) in cli(f"resume {resumed}.zarr --steps 40").err
    xarray.testing.assert_equal(history("h.zarr"), history("whole.zarr"))
    assert "damaged" not in cli("resume h.zarr").err


def test_states_whose_labels_are_both_lost_are_not_written_over(cli):
    cli(f"{RUN} --steps 30 --every 10 --checkpoint c.zarr -o h.zarr")
    before = history("h.zarr").v.values
    for name in ("step", "time"):
        flip(Path(f"h.zarr/{name}/c/1"))
    cli("resume c.zarr --steps 40")
    after = history("h.zarr")
    assert list(after.step) == [0, 10, -2, -2, 30, 40] and (after.v[:4] == before).all()


def test_a_checkpoints_only_state_survives_the_loss_of_its_step(cli):
    cli(f"{RUN} --steps 0 --checkpoint c.zarr")
    flip(Path("c.zarr/step/c/0"))
    assert "Resuming from step 0" in cli("resume c.zarr --steps 5 -o a.npz").err


@pytest.mark.parametrize("every", ["--every 10", ""])
def test_an_older_checkpoint_erases_nothing(cli, every):
    cli(f"{RUN} --steps 10 {every} --checkpoint c.zarr -o h.zarr")
    shutil.copytree("c.zarr", "older.zarr")
    cli("resume c.zarr --steps 45")
    before = history("h.zarr")
    assert "already goes on to step 45" in cli("resume older.zarr --steps 25").err
    xarray.testing.assert_identical(history("h.zarr"), before)
    cli("resume older.zarr --steps 60")
    cli(f"{RUN} --steps 60 {every} -o whole.zarr")
    xarray.testing.assert_equal(history("h.zarr"), history("whole.zarr"))


def test_a_start_from_a_store_goes_back_past_damage(cli, refused):
    cli(f"{RUN} --steps 20 --every 10 -o h.zarr")
    earlier = history("h.zarr").v[1]
    flip(Path("h.zarr/v/c/2/1/0"))
    assert "v/c/2/1/0" in cli("run --init h.zarr --steps 0 -o a.npz").err and (np.load("a.npz")["v"] == earlier).all()
    refused('run --model "a\' = -a" --init h.zarr', "holds u, v", "needs a")


def test_render_names_a_bad_state_and_draws_the_rest(cli):
    cli(f"{RUN} --steps 40 --every 10 -o h.zarr -o whole.gif")
    flip(Path("h.zarr/v/c/1/1/0"))
    Path("h.zarr/u/c/4/0/0").unlink()
    for name in ("f", "progress/f"):
        shutil.rmtree(f"h.zarr/{name}")
    said = cli("render h.zarr -o a.gif -o a.png").err
    assert all(words in said for words in ("v/c/1/1/0", "step 10.", "u/c/4/0/0", "step 40.", "f/c/0/0"))
    np.testing.assert_array_equal(decode("a.gif")[0], decode("whole.gif")[0][[0, 2, 3]])
    assert png_text("a.png")["Step"] == "30"
    assert "before is step 0" in cli("render h.zarr --step 10", expect=1).err


def test_xarray_and_gpurd_open_a_history_after_every_file_written(monkeypatch):
    """So wherever a kill falls. What is on disk follows the states written, however many are planned."""
    seen, put = [], chunks.put

    def put_and_look(*given):
        put(*given)
        if Path("h.zarr").exists() and 3 not in seen:
            data = history("h.zarr")
            assert list(data.step) == list(range(data.sizes["time"])) and np.isfinite(data.v).all()
            assert open_store(Path("h.zarr")).latest()[1] >= data.step[-1] and len(files_of("h.zarr")) < 50
            seen.append(data.sizes["time"])
            if seen[-1] == 3:
                raise RuntimeError("enough")

    monkeypatch.setattr(saving, "SHOW_SECONDS", -1)
    for module in (chunks, saving):
        monkeypatch.setattr(module, "put", put_and_look)
    with pytest.raises(RuntimeError, match="enough"):
        gpurd.Simulation(*lopsided((3, 4)), backend="numpy").run(10**9, outputs=[gpurd.Store("h.zarr", every=1)])
    assert set(seen) == {1, 2, 3}


def test_the_metadata_is_what_the_release_had_zarr_write(cli):
    shutil.copytree(VERSION_1, "old.zarr")
    assert "damaged" not in cli("resume old.zarr").err
    old, new = (json.loads(Path(store, "zarr.json").read_text()) for store in (VERSION_1, "old.zarr"))
    old, new = (each["consolidated_metadata"]["metadata"] for each in (old, new))
    assert {name: new[name] for name in old} == old


def test_a_release_store_survives_a_cut_in_its_only_description():
    shutil.copytree(VERSION_1, "old.zarr")
    cut(Path("old.zarr/zarr.json"))
    assert gpurd.load("old.zarr", backend="numpy").steps == 8
    Path("old.zarr/zarr.json").unlink()
    with pytest.raises(gpurd.GpurdError, match=r"old.zarr/zarr.json is damaged: it is missing"):
        gpurd.load("old.zarr")


def test_a_tilde_is_the_home(monkeypatch):
    Path("home").mkdir()
    monkeypatch.setenv("HOME", str(Path("home").absolute()))
    sim = gpurd.Simulation(*lopsided(), backend="numpy")
    sim.run(2, outputs=[gpurd.Store("~/h.zarr")], checkpoint="~/c.zarr")
    sim.save("~/s.zarr")
    for name in ("h", "c", "s"):
        assert Path(f"home/{name}.zarr").is_dir() and gpurd.load(f"~/{name}.zarr", backend="numpy").steps == 2
