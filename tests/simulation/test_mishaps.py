"""Draws a job, a fault and a moment; carries on with the printed command; and compares with an unbroken run.

GPURD_MISHAPS sets how many are drawn. The moment is any call of a function that runs, writes or stores.
"""

import errno
import os
import random
import shlex
import shutil
import signal
import sys
import traceback
from pathlib import Path

import numpy as np
import pytest
import zarr

import gpurd
from gpurd import signals
from gpurd.cli import main
from tests.support import needs
from tests.support.media import decode, pixels
from tests.support.mishaps import signal_encoders

pytestmark = pytest.mark.usefixtures("signals_heeded")
COUNT = int(os.environ.get("GPURD_MISHAPS", "7"))
WATCHED = tuple(str(Path(gpurd.__file__).with_name(name)) for name in ("simulation", "outputs", "storage", "files"))
FAULTS = ("signal", "ffmpeg killed", "kill -9", "disk full", "folder removed", "terminal closed", "part damaged")
PHYSICS = ({}, {"method": "split", "stencil": 9}, {"f_end": 0.04}, {"boundary": "noflux", "dtype": "float64"})
VIDEOS = ("a.gif", "a.mp4", "a.webm")


class Job:
    def __init__(self, dice, fault):
        self.every = dice.randint(5, 12)
        size = f"{dice.randint(17, 30)}x{dice.randint(31, 40)}"
        self.model = {"size": size, "init": "random", "steps": dice.randint(20, 60), **dice.choice(PHYSICS)}
        self.names = ["a.npz", *dice.sample(["a.csv", "a.zarr", "a.png", "frames/%03d.png"], dice.randint(1, 3))]
        if fault in ("ffmpeg killed", "part damaged") or dice.random() < 0.4:
            self.names.append(dice.choice(VIDEOS))
        dice.shuffle(self.names)
        has_checkpoint = fault in ("kill -9", "part damaged") or dice.random() < 0.4
        self.checkpoint_every = dice.randint(15, 40) if has_checkpoint else None
        self.is_python = fault != "terminal closed" and dice.random() < 0.3

    def run(self):
        """Returns the exit code."""
        Path("out").mkdir()
        paths = [f"out/{name}" for name in self.names]
        keeping = {"checkpoint": "c.zarr", "checkpoint_every": self.checkpoint_every} if self.checkpoint_every else {}
        if not self.is_python:
            options = self.model | keeping | {"every": self.every, "preset": "chaos", "backend": "cpu"}
            words = [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]
            with pytest.raises(SystemExit) as ended:
                main(["run", *words, *(f"--output={path}" for path in paths)])
            return ended.value.code or 0
        kinds = {"csv": gpurd.Series, "zarr": gpurd.Store, "%03d.png": gpurd.Picture}
        kinds |= dict.fromkeys(VIDEOS, lambda *given: gpurd.Video(*given, cmap="viridis", range=(0, 0.6), scale=2))
        outputs = [next((kind(p, self.every) for end, kind in kinds.items() if p.endswith(end)), p) for p in paths]
        try:
            gpurd.preset("chaos", backend="cpu", **self.model).run(self.model["steps"], outputs, **keeping)
        except (KeyboardInterrupt, gpurd.GpurdError) as error:
            print(*traceback.format_exception_only(error), sep="", file=sys.stderr)
            return 1
        return 0


class Clock:
    """Counts calls from the start of the run's loop to the end of its outputs, and strikes at one."""

    def __init__(self, moment=None, strike=None):
        self.calls, self.moment, self.strike = 0, moment, strike
        self.is_running = self.is_finishing = self.has_struck = False

    def __call__(self, frame, event, _):
        code = frame.f_code
        if code.co_name == "_step_through" and event == "call":
            self.is_running = True
        if code.co_name == "finish_all" and not self.has_struck:
            self.is_finishing, self.is_running = True, event != "return"
        if event == "call" and self.is_running and code.co_filename.startswith(WATCHED):
            self.calls += 1
            if self.calls == self.moment:
                sys.setprofile(None)
                self.has_struck = True
                self.strike()

    def time(self, job, folder):
        folder.mkdir()
        os.chdir(folder)
        sys.setprofile(self)
        try:
            return job.run()
        finally:
            sys.setprofile(None)


def fill_disk(folder, patch):
    """No file in it can be put in place."""

    def failing(move):
        def attempt(source, target, **rest):
            if folder in Path(target).absolute().parents:
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
            return move(source, target, **rest)

        return attempt

    for name in ("replace", "rename", "link"):
        patch.setattr(os, name, failing(getattr(os, name)))


def inflict(fault, dice, folder, patch):
    if fault == "signal":
        signal.raise_signal(dice.choice([n for n in signals.ENDINGS if n != signal.SIGALRM]))  # pytest-timeout has that
    elif fault == "ffmpeg killed":
        signal_encoders(signal.SIGKILL)
    elif fault == "kill -9":  # what it would leave
        shutil.copytree(folder, folder.with_name("killed"))
    elif fault == "disk full":
        fill_disk(folder, patch)
    elif fault == "folder removed":
        shutil.rmtree(folder / "out")
    elif fault == "terminal closed":
        reader, writer = os.pipe()
        os.close(reader)
        patch.setattr(sys.stderr, "_stream", open(writer, "w"))  # noqa: PTH123, SIM115
        patch.setattr(sys.stderr, "insist", lambda text: folder.with_name("tty").write_text(text), raising=False)
        print("Anybody there?", file=sys.stderr)
        signal.raise_signal(signal.SIGHUP)
    elif parts := [path for path in sorted(folder.glob("c.zarr/progress/*-*-*-*")) if path.suffix != ".npz"]:
        part = dice.choice(parts)
        part.unlink() if dice.random() < 0.5 else os.truncate(part, part.stat().st_size // 2)


def assert_same(path, whole):
    if path.suffix == ".npz":
        assert all(np.load(path)[name].tobytes() == array.tobytes() for name, array in np.load(whole).items())
    elif path.suffix == ".csv":
        assert path.read_text() == whole.read_text()
    elif path.suffix == ".zarr":
        for name in ("step", "time", "u", "v"):
            np.testing.assert_array_equal(zarr.open_array(path / name)[:], zarr.open_array(whole / name)[:])
    elif path.suffix == ".png":
        np.testing.assert_array_equal(pixels(path), pixels(whole))
    elif path.suffix == ".gif":
        np.testing.assert_array_equal(decode(path)[0], decode(whole)[0])
    else:
        frames, others = decode(path)[0].astype(int), decode(whole)[0]
        assert [np.argmin(abs(others - frame).mean((1, 2, 3))) for frame in frames] == list(range(len(others)))


@pytest.mark.parametrize("seed", range(COUNT))
def test_a_mishap_costs_nothing(seed, cli, capsys, tmp_path, monkeypatch):
    needs.require("cpu")
    dice, fault = random.Random(seed), FAULTS[seed % len(FAULTS)]
    job, whole, folder = Job(dice, fault), tmp_path / "whole", tmp_path / "job"
    monkeypatch.setenv("HOME", str(tmp_path))
    unbroken = Clock()
    assert unbroken.time(job, whole) == 0
    with monkeypatch.context() as patch:
        clock = Clock(dice.randint(1, unbroken.calls), lambda: inflict(fault, dice, folder, patch))
        code = clock.time(job, folder)
    told = (tmp_path / "tty").read_text() if (tmp_path / "tty").exists() else capsys.readouterr().err
    print(fault, vars(job), f"call {clock.moment} of {unbroken.calls}", told, sep="\n")

    command = told.strip().splitlines()[-1].strip() if code else ""
    if fault == "kill -9" and (tmp_path / "killed/c.zarr").exists():
        os.chdir(folder := tmp_path / "killed")
        command = "gpurd resume c.zarr"
    elif command.endswith("Interrupted by SIGHUP.") or (fault == "signal" and "To carry on" not in told):
        assert clock.is_finishing, told  # it came too late to stop anything
        command = ""
    if command:
        assert shlex.split(command)[:2] == ["gpurd", "resume"], told
        told += cli(command.removeprefix("gpurd ")).err

    for expected in sorted({*whole.glob("out/a.*"), *whole.glob("out/frames/*")}):
        path = folder / expected.relative_to(whole)
        was_on_disk = path.parent.name == "frames" or clock.is_finishing
        is_gone = path.suffix == ".zarr" or (was_on_disk and (not path.exists() or "lack" in told))
        if fault == "folder removed" and is_gone:
            continue
        if fault == "part damaged" and path.name in VIDEOS and "will lack" in told:
            assert "c.zarr/progress/" in told  # only an older part is beyond repair, and it is named
            assert len(decode(max(folder.glob("out/a*" + path.suffix), key=os.path.getmtime))[0]) > 0
            continue
        assert_same(path, expected)
    assert not [path for path in folder.rglob(".*") if folder.name != "killed" or ".zarr" not in str(path.parent)]
    assert fault in ("part damaged", "folder removed") or not list(folder.glob("out/*partial*")), told
