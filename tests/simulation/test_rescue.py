"""Whatever ends a run early, its state is saved, and the command that is printed carries on."""

import errno
import io
import os
import shutil
import signal
import stat
import subprocess
import time
from contextlib import redirect_stdout
from pathlib import Path

import numpy as np
import pytest

import gpurd
from gpurd import signals
from gpurd.benchmark.timing import Row
from gpurd.outputs.pictures.picture import Picture
from gpurd.outputs.video import encoder
from gpurd.storage import saving
from gpurd.storage.checkpoint import Checkpoint
from gpurd.storage.labels import Labels
from gpurd.storage.store import open_store
from tests.support.media import GPURD, decode
from tests.support.mishaps import RUN, at_step, contents, printed, signal_encoders

pytestmark = pytest.mark.usefixtures("signals_heeded")


def rows(path):
    return np.loadtxt(path, delimiter=",", skiprows=1, ndmin=2)[:, 0].tolist()


@pytest.mark.parametrize("name", ["SIGHUP", "SIGQUIT", "SIGUSR1", "SIGXCPU"])
def test_any_signal_saves_the_state(cli, monkeypatch, name):
    cli(f"{RUN} --steps 50 -o whole.csv")
    at_step(monkeypatch, 20, lambda: signal.raise_signal(getattr(signal, name)))
    told = cli(f"{RUN} --steps 50 -o a.csv", expect=130).err
    assert name in told and gpurd.load("a.resume.zarr").steps == 20 and rows("a.csv") == [0, 10, 20]
    cli(printed(told))
    assert contents("a.csv") == contents("whole.csv") and signal.getsignal(getattr(signal, name)) == signal.SIG_DFL


@pytest.mark.skipif(not hasattr(signal, "SIGRTMIN"), reason="there are no real-time signals")
def test_a_signal_with_no_name_saves_the_state(cli, monkeypatch):
    at_step(monkeypatch, 20, lambda: signal.raise_signal(signal.SIGRTMIN + 3))
    assert "SIGRTMIN+3" in cli(f"{RUN} --steps 50 -o a.csv", expect=130).err and gpurd.load("a.resume.zarr").steps == 20


def test_the_state_is_named_before_the_encoder_is_waited_for(cli, monkeypatch, capsys):
    said = []
    monkeypatch.setattr(gpurd.Video, "keep", lambda *_: said.append(capsys.readouterr().err))
    at_step(monkeypatch, 20)
    cli(f"{RUN} --steps 50 -o a.gif", expect=130)
    assert "safe in a.resume.zarr" in said[0]


def test_timings_outlast_a_signal_and_a_closed_pipe(cli, monkeypatch):
    def timed(*_):
        yield Row("numpy", gcells=1.0)
        signal.raise_signal(signal.SIGTERM)
        yield from [Row("numpy", gcells=2.0)] * 5

    Path("a.csv").write_text("older")
    monkeypatch.setattr("gpurd.cli.bench.time_device", timed)
    assert "a.partial.csv" in cli("bench --backend numpy -o a.csv", expect=130).err
    assert Path("a.csv").read_text() == "older" and Path("a.partial.csv").read_text().count("\nnumpy") == 2

    monkeypatch.setattr("gpurd.cli.bench.time_device", lambda *_: [Row("numpy", gcells=1.0)])
    reader, writer = os.pipe()
    os.close(reader)
    with io.TextIOWrapper(io.FileIO(writer, "w"), write_through=True) as closed, redirect_stdout(closed):
        cli("bench --backend numpy -o a.csv", expect=1)
    assert Path("a.csv").read_text().count("\nnumpy") == 1


def test_a_signal_that_nohup_ignores_stays_ignored(cli, monkeypatch):
    at_step(monkeypatch, 20, lambda: signal.raise_signal(signal.SIGHUP))
    before = signal.signal(signal.SIGHUP, signal.SIG_IGN)
    try:
        cli(f"{RUN} --steps 30 -o a.csv")
    finally:
        signal.signal(signal.SIGHUP, before)
    assert rows("a.csv")[-1] == 30


@pytest.mark.parametrize("name", ["./-x.csv", "'it'\\''s $HOME; *.csv'", "./~root.csv"])
def test_the_printed_command_works_in_a_shell(cli, monkeypatch, name):
    at_step(monkeypatch, 20)
    command = cli(f"{RUN} --steps 40 -o {name}", expect=130).err.splitlines()[-1]
    script = f'gpurd() {{ printf "%s\\n" "$@"; }}; {command}'
    verb, store = subprocess.run(["sh", "-c", script], capture_output=True, text=True, check=True).stdout.splitlines()
    cli(f'{verb} "{store}"')
    assert [rows(path)[-1] for path in Path().glob("*.csv")] == [40]


@pytest.mark.parametrize("to_ffmpeg", [signal.SIGTERM, signal.SIGSTOP], ids=["as Slurm sends it", "ffmpeg hangs"])
def test_a_signal_keeps_every_frame_whatever_ffmpeg_does(cli, monkeypatch, to_ffmpeg):
    monkeypatch.setattr(encoder, "IDLE_SECONDS", 0.2 if to_ffmpeg == signal.SIGSTOP else 60)
    at_step(monkeypatch, 40, lambda: (signal_encoders(to_ffmpeg), signal.raise_signal(signal.SIGTERM)))
    told = cli(f"{RUN} --steps 70 -o a.mp4 --checkpoint c.zarr", expect=130).err
    assert "disk" not in told and gpurd.load("c.zarr").steps == 40 and len(decode("a.mp4")[0]) == 5
    cli(printed(told))
    assert len(decode("a.mp4")[0]) == 8


def test_a_killed_ffmpeg_costs_neither_the_state_nor_the_other_outputs(cli, monkeypatch):
    at_step(monkeypatch, 30, lambda: (signal_encoders(signal.SIGKILL), time.sleep(0.05)))
    told = cli(f"{RUN} --steps 2000 --every 10,csv=500 -o a.gif -o a.csv", expect=1).err
    assert "SIGKILL" in told and "disk" not in told and rows("a.csv")[0] == 0
    assert "lack" not in cli(f"{printed(told)} --steps 1000").err
    assert len(decode("a.gif")[0]) == 101 and rows("a.csv") == [0, 500, 1000]


def test_a_run_whose_folder_is_removed_is_saved_elsewhere(cli, monkeypatch):
    Path("out").mkdir()
    at_step(monkeypatch, 20, lambda: shutil.rmtree("out"))
    told = cli(f"{RUN} --steps 40 -o out/a.csv -o out/a.gif --checkpoint out/c.zarr", expect=1).err
    assert gpurd.load("a.resume.zarr").steps == 40
    cli(printed(told))
    assert rows("out/a.csv") == [0, 10, 20, 30, 40] and len(decode("out/a.gif")[0]) == 5


def test_ctrl_c_while_outputs_are_finished_costs_no_frame(cli, monkeypatch):
    finish = Picture.finish
    with monkeypatch.context() as patch:
        patch.setattr(Picture, "finish", lambda *given: signal.raise_signal(signal.SIGINT) or finish(*given))
        told = cli(f"{RUN} --steps 300 -o a.mp4 -o a.png", expect=130).err
    assert not Path("a.png").exists()
    cli(printed(told))
    assert len(decode("a.mp4")[0]) == 31 and Path("a.png").exists()


def test_a_second_ctrl_c_waits_for_nothing(cli, monkeypatch):
    monkeypatch.setattr(signals, "ECHO_SECONDS", -1e-9)
    monkeypatch.setattr(Checkpoint, "save", lambda *_: pytest.fail("It stayed to save."))
    at_step(monkeypatch, 20, lambda: [signal_encoders(signal.SIGSTOP), *map(signal.raise_signal, [signal.SIGINT] * 2)])
    assert "resume" not in cli(f"{RUN} --steps 40 -o a.mp4", expect=130).err


def test_a_ctrl_c_that_a_wrapper_passes_on_counts_once(cli, monkeypatch):
    monkeypatch.setattr(signals, "ECHO_SECONDS", 60)
    at_step(monkeypatch, 20, lambda: list(map(signal.raise_signal, [signal.SIGINT] * 2)))
    assert printed(cli(f"{RUN} --steps 40 -o a.csv", expect=130).err) == "resume a.resume.zarr"


def test_a_signal_to_a_long_history_whose_log_has_closed():
    """As Ctrl-C does to `gpurd run 2>&1 | tee log`."""
    line = "run --backend numpy --size 16 --steps 1e7 --every 1 -o m.zarr"
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    process = subprocess.Popen([*GPURD, *line.split()], start_new_session=True, **pipes)
    try:
        while not Path("m.zarr/v/c/3").exists():
            assert process.poll() is None
            time.sleep(0.01)
        process.stdout.close()
        process.terminate()
        assert process.wait(60) == 130
    finally:
        process.kill()
    assert gpurd.load("m.resume.zarr").steps == gpurd.load("m.zarr").steps >= 3


def test_a_folder_that_has_no_fsync_will_do(cli, monkeypatch):
    def fsync(handle):
        if stat.S_ISDIR(os.fstat(handle).st_mode):
            raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr(os, "fsync", fsync)
    cli(f"{RUN} --steps 20 -o a.zarr -o a.csv --checkpoint c.zarr")
    assert gpurd.load("a.zarr").steps == gpurd.load("c.zarr").steps == 20


def test_python_gets_a_note_and_the_command_finishes_its_outputs(cli, monkeypatch):
    at_step(monkeypatch, 20)
    with pytest.raises(KeyboardInterrupt) as stop:
        gpurd.preset("chaos", size="30x20", backend="numpy").run(40, [gpurd.Video("a.gif", 10, scale=2)])
    cli(printed(stop.value.__notes__[-1]))
    assert decode("a.gif")[0].shape == (5, 40, 60, 3)


def test_an_interrupted_render_spares_the_older_video(cli, monkeypatch):
    cli(f"{RUN} --steps 40 -o h.zarr -o a.gif")
    before, record = contents("a.gif"), gpurd.Video.record

    def interrupted(self, moment):
        record(self, moment)
        if moment.step == 20:
            signal.raise_signal(signal.SIGTERM)

    monkeypatch.setattr(gpurd.Video, "record", interrupted)
    assert "a.partial.gif" in cli("render h.zarr -o a.gif", expect=130).err
    assert contents("a.gif") == before and len(decode("a.partial.gif")[0]) == 3


def test_an_interrupted_cluster_is_kept_beside_the_older_one(cli, monkeypatch):
    from gpurd.dla.growth import LaplacianGrowth

    line, grow = "dla --size 41 --steps 30 -o a.npz", LaplacianGrowth.grow
    cli(line)
    before = contents("a.npz")
    with monkeypatch.context() as patch:
        patch.setattr(LaplacianGrowth, "grow", lambda self, n: grow(self, n) or (n == 9 and signals.relay(15)))
        stopped = cli(line, expect=130)
    assert "10 cells" in stopped.out and "a.partial.npz" in stopped.out and contents("a.npz") == before
    assert "31 cells" in cli(printed(stopped.err)).out


def test_frames_that_the_last_save_lost_are_made_again_from_the_one_before(cli):
    cli(f"{RUN} --steps 50 -o a.gif --checkpoint c.zarr --checkpoint-every 30")
    whole = decode("a.gif")[0]
    for path in (Path("a.gif"), max(Path("c.zarr/progress").glob("*.gif"))):
        path.unlink()
    assert "Resuming from step 30" in cli("resume c.zarr").err
    np.testing.assert_array_equal(decode("a.gif")[0], whole)


def test_states_that_a_full_disk_left_unlabelled_are_not_lost(cli, monkeypatch):
    def no_space(labels, *_):
        if labels.layout.kind == "history":
            raise OSError(errno.ENOSPC, "No space left on device")
        write(labels, *_)

    write = Labels.write_changes
    with monkeypatch.context() as patch:
        patch.setattr(saving, "SHOW_SECONDS", 1e3)
        at_step(patch, 20, lambda: patch.setattr(Labels, "write_changes", no_space))
        told = cli(f"{RUN} --steps 50 -o h.zarr", expect=1).err
    assert "lack" not in cli(printed(told)).err
    assert list(open_store(Path("h.zarr")).steps().values()) == [0, 10, 20, 30, 40, 50]
