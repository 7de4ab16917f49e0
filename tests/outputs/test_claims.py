"""Nothing is replaced by less: no output lands on an input, on another run's file, or on a fuller self."""

import copy
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
import zarr
from PIL import Image

import gpurd
from tests.support.media import decode
from tests.support.mishaps import RUN, at_step, contents, printed

pytestmark = pytest.mark.usefixtures("signals_heeded")


@pytest.mark.parametrize("name", ["r.zarr", "r.png", "r.gif", "frames/%03d.png"])
def test_a_path_is_claimed_from_the_start(cli, refused, monkeypatch, name):
    second = f"{RUN} --steps 0 --overwrite -o {Path(name).absolute()}"
    attempts = []
    at_step(monkeypatch, 1, lambda: attempts.append(refused(second, "Another process is using")))
    cli(f"run --size 20x10 --steps 10 -o {name}")
    assert attempts and not list(Path().rglob(".*"))
    cli(second)


def test_no_output_lands_on_an_input(cli, refused):
    Image.linear_gradient("L").save("logo.png")
    Path("logo.toml").write_text('init = "logo.png"\nsteps = 1\nsize = 16')
    Path("mine.toml").write_text('equations = "u\' = -a*u"\nparameters = {a = "logo.png"}')
    os.link("logo.png", "hard.png")
    Path("soft.png").symlink_to("logo.png")
    shutil.copy("logo.png", "f002.png")
    np.save("a.npy", np.zeros((256, 256)))
    cli(f"{RUN} --steps 10 -o h.zarr -o a.npz")
    before = contents("logo.png")
    for line in (
        "run logo.toml",
        "run logo.toml -o hard.png",
        "run --f logo.png -o soft.png",
        "run --model brusselator --set b=logo.png -o logo.png",
        "run --model mine.toml -o logo.png",
        *(f"run --{word} logo.png -o logo.png" for word in ("mask", "diffusivity", "direction", "anisotropy")),
        "run --direction contours:logo.png -o logo.png",
        "run --flow logo.png,0 -o logo.png",
        "run --flow a.npy,logo.png -o logo.png",
        "bench --backend numpy --set f=logo.png -o logo.png",
        "run --k f002.png -o f%03d.png",
        "run --init a.npz -o ./a.npz",
        "run --init h.zarr --checkpoint h.zarr --overwrite",
    ):
        refused(line, "would replace the input")
    refused("render h.zarr -o h.zarr --overwrite", "named twice")
    refused("run -o s.zarr -o s.zarr/a.png", "would be part of")
    assert contents("logo.png") == before


def test_a_store_remembers_its_inputs(cli, refused, monkeypatch):
    Path("old").mkdir()
    Image.linear_gradient("L").save("old/logo.png")
    cli("run --init old/logo.png --size 20x10 --steps 1 -o old/logo.zarr")
    monkeypatch.chdir(Path("old").rename("new"))
    refused("render logo.zarr", "would replace the input")
    refused("resume logo.zarr -o logo.png", "would replace the input")
    with pytest.raises(ValueError, match="would replace the input"):
        gpurd.load("logo.zarr", backend="numpy").run(1, "logo.png")
    Path("logo.png").unlink()
    cli("render logo.zarr")


def test_no_output_lands_on_an_input_from_python(monkeypatch):
    Image.linear_gradient("L").save(picture := Path("x.png"))
    before, u, on = contents("x.png"), np.ones((10, 20)), {"backend": "numpy"}
    later = [gpurd.Simulation(u, u, **on) for _ in range(2)]
    later[0].f, later[1].mask = "x.png", picture
    made = [
        gpurd.preset("coral", init="x.png", size=16, **on),
        gpurd.parameter_map(mask="x.png", size=16, **on),
        gpurd.Simulation(u, u, mask="x.png", **on),
        gpurd.Simulation(u, u, flow=(0, picture), **on),
        gpurd.Model("u' = -a*u", {"a": "x.png"}).simulation({"u": u}, dt=0.1, **on),
    ]
    Path("elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    for sim in (*made, *later, copy.copy(made[0])):
        with pytest.raises(ValueError, match="would replace the input"):
            sim.run(1, ["../x.png"])
    made[0].run(1, ["x.png"])
    assert contents("../x.png") == before


def test_resuming_a_finished_history_keeps_its_video_and_series(cli):
    cli(f"{RUN} --steps 100 -o h.zarr -o a.gif -o a.csv")
    cli(f"{RUN} --steps 120 -o whole.gif")
    table = contents("a.csv")
    cli("resume h.zarr")
    assert contents("a.csv") == table and len(decode("a.gif")[0]) == 11
    cli("resume h.zarr --steps 120")
    assert (decode("a.gif")[0] == decode("whole.gif")[0]).all() and len(Path("a.csv").read_text().splitlines()) == 14


def test_an_older_checkpoint_shortens_nothing(cli, monkeypatch):
    cli(f"{RUN} --steps 20 -o h.zarr -o a.csv -o a.png --checkpoint c.zarr")
    shutil.copytree("c.zarr", "old.zarr")
    cli("resume c.zarr --steps 200")
    before = contents("a.csv", "a.png")
    assert "already goes up to step 200" in cli("resume old.zarr", expect=2).err
    at_step(monkeypatch, 50)
    told = cli("resume old.zarr --steps 200", expect=130).err
    assert contents("a.csv", "a.png") == before and len(zarr.open_array("h.zarr/step")[:]) == 21
    assert "a.partial.csv" in told
    cli(printed(told))
    assert contents("a.csv") == before[:1] and not Path("a.partial.csv").exists()


@pytest.mark.parametrize("slot", [2, 4])
def test_a_render_that_lacks_a_state_spares_the_whole_one(cli, slot):
    cli(f"{RUN} --steps 40 -o h.zarr -o a.gif -o a.csv")
    before = contents("a.gif", "a.csv")
    Path(f"h.zarr/v/c/{slot}/0/0").unlink()
    assert "a.partial.gif" in cli("render h.zarr -o a.gif -o a.csv").out
    assert contents("a.gif", "a.csv") == before and len(decode("a.partial.gif")[0]) == 4


@pytest.mark.parametrize("name", ["a.pvd", "frames/%02d.png"])
def test_a_render_of_fewer_states_spares_a_sequence(cli, refused, name):
    cli(f"run --size 20x10 --steps 40 --every 5,zarr=20 -o h.zarr -o {name}")
    refused(f"render h.zarr -o {name}", "has 9", "leave it 3", "--overwrite")
    cli(f"render h.zarr -o {name} --overwrite")


def test_a_render_of_fewer_states_spares_what_the_run_drew(cli, refused):
    cli("run --size 20x10 --steps 40 --every gif=5,csv=10,zarr=10 -o h.zarr -o a.gif -o a.csv --checkpoint c.zarr")
    before = contents("a.gif", "a.csv")
    refused("render h.zarr -o a.gif", "has 9 frames", "leave it 5", "--overwrite")
    refused("render c.zarr -o a.csv", "has 5 rows", "leave it 2")
    cli("render h.zarr -o a.csv")
    assert contents("a.gif", "a.csv") == before
    cli("render h.zarr -o a.gif --overwrite")
    assert len(decode("a.gif")[0]) == 5


def test_a_checkpoint_in_another_runs_folder_is_refused(cli):
    for folder, seed in (("one", 1), ("two", 2)):
        Path(folder).mkdir()
        cli(f"{RUN} --steps 20 --seed {seed} -o {folder}/a.csv --checkpoint {folder}/{seed}.zarr")
    Path("one/1.zarr").rename("two/1.zarr")
    before = contents("two/a.csv")
    assert "is not as this run left it" in cli("resume two/1.zarr --steps 40", expect=2).err
    assert contents("two/a.csv") == before
    cli("resume two/1.zarr --steps 20 --overwrite")
    assert contents("two/a.csv") == contents("one/a.csv")


@pytest.mark.parametrize("harm", [Path.unlink, lambda path: os.truncate(path, path.stat().st_size // 2)])
def test_a_lost_part_of_a_video_is_no_success(cli, monkeypatch, harm):
    Path("a.mp4").write_text("old")
    at_step(monkeypatch, 70, lambda: harm(sorted(Path("c.zarr/progress").glob("*.mp4"))[0]))
    told = cli(f"{RUN} --steps 80 -o a.mp4 --checkpoint c.zarr --checkpoint-every 30", expect=1).err
    assert "lacks 3 frames" in told and "c.zarr/progress/0-" in told
    assert Path("a.mp4").read_text() == "old" and len(decode("a.partial.mp4")[0]) == 6


def test_the_next_run_clears_what_a_killed_one_left(cli):
    left = [".a.4194305.tmp.png", ".b.4194306.tmp.csv", ".b.csv.0.gpurd-lock"]
    for name in (*left, ".c.4194307.tmp.png"):
        Path(name).write_text("4194306 elsewhere")
    Path(".b.4194306.tmp.zarr/u").mkdir(parents=True)
    cli(f"{RUN} --steps 0 -o a.png")
    assert sorted(os.listdir()) == [".c.4194307.tmp.png", "a.png"]  # noqa: PTH208  (that one may be in use)


def test_names_are_taken_as_typed(cli, monkeypatch, tmp_path):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    Path("home").mkdir()
    names = ["50%done.png", "50%done.gif", "~/a.csv", "~draft.npz"]
    told = cli(f"{RUN} --steps 10 --checkpoint=~/c.zarr {' '.join(f'-o {name}' for name in names)}").out
    assert all(Path(line.partition(": ")[0]).is_file() for line in told.splitlines()) and "50%done.png" in told
    cli("render ~/c.zarr -o ~/b.png")
    cli("resume ~/c.zarr -o ~/c.png")
    cli("dla --size 21 --steps 5 -o ~/d.png")
    gpurd.load("~/c.zarr", backend="numpy").run(1, ["~/e.png", gpurd.Series("~/f.csv")], checkpoint="~/g.zarr")
    assert {path.name for path in Path().iterdir()} == {*names[:2], names[3], "home"}
    assert " ".join(sorted(path.stem for path in Path("home").iterdir())) == "a b c c d e f g"


def test_what_could_never_be_written_is_refused_at_once(refused):
    refused("run --steps 1e12 --every 1 -o a.mp4", "1,000,000,000,001 times", "limit is 1,000,000,000")
    refused("run --steps 1e12 --every 1 -o f/%d.png", "limit is 1,000,000,000")
    refused("run --size 2048 --scale 64 -o a.png", "131072x131072", "Lower the scale to 32")
    refused("dla --size 2048 --scale 64 -o a.png", "Lower the scale")
