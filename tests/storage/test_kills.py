"""Real processes, stopped by real signals."""

import random
import shlex
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest
import zarr

import gpurd
from gpurd.storage.store import open_store
from tests.support import needs
from tests.support.media import GPURD, decode

pytestmark = pytest.mark.deep

RUN = "run --preset chaos --size 64x48 --init scatter --init-size 10 --f-end 0.024 --backend cpu"


@pytest.fixture(autouse=True)
def cpu():
    needs.require("cpu")


def wait_for(condition, process):
    while not condition():
        assert process.poll() is None, process.communicate()
        time.sleep(0.002)


def saved_step():
    return max(open_store(Path("c.zarr")).steps().values()) if Path("c.zarr").exists() else -1


def test_kills_at_random_moments_lose_nothing(cli):
    """With a save every 200 steps of so small a grid, nearly all moments fall within a save."""
    outputs = "--steps 2600 --every 70,zarr=300 -o {0}.npz -o {0}.mp4 -o {0}.gif -o {0}.csv -o {0}.zarr"
    cli(f"{RUN} {outputs.format('whole')}")
    dice, line = random.Random(6), f"{RUN} {outputs.format('a')} --checkpoint c.zarr --checkpoint-every 200"
    for _ in range(4):
        before, process = saved_step(), subprocess.Popen([*GPURD, *line.split()], stderr=subprocess.PIPE)
        try:
            wait_for(lambda before=before: saved_step() > before, process)
            time.sleep(dice.uniform(0, 0.25))
        finally:
            process.kill()
            process.communicate()
        line = "resume c.zarr"
    assert saved_step() < 2600
    assert "lack" not in cli(line).err

    assert np.load("a.npz")["v"].tobytes() == np.load("whole.npz")["v"].tobytes()
    assert Path("a.csv").read_text() == Path("whole.csv").read_text()
    np.testing.assert_array_equal(zarr.open_array("a.zarr/v")[:], zarr.open_array("whole.zarr/v")[:])
    exact = decode("whole.gif")[0]
    np.testing.assert_array_equal(decode("a.gif")[0], exact)
    nearest = [np.argmin(abs(exact - frame.astype(int)).mean((1, 2, 3))) for frame in decode("a.mp4")[0]]
    assert nearest == list(range(38))
    assert len(list(Path("c.zarr/v/c").iterdir())) == 2


@pytest.mark.parametrize(("number", "flags"), [(signal.SIGINT, ""), (signal.SIGTERM, "--checkpoint c.zarr")])
def test_a_signal_saves_the_state_and_prints_how_to_resume(cli, number, flags):
    line = f"{RUN} --ramp-steps 500 --steps 1e9 --every 5000 -o a.npz -o a.mp4 -o 'frame %d.png' {flags}"
    process = subprocess.Popen([*GPURD, *shlex.split(line)], stderr=subprocess.PIPE, text=True)
    try:
        wait_for(Path("frame 1.png").exists, process)
        process.send_signal(number)
        command = process.communicate(timeout=60)[1].splitlines()[-1].strip()
    finally:
        process.kill()
    stopped = gpurd.load(shlex.split(command)[-1]).steps
    assert process.returncode == 130 and len(decode("a.mp4")[0]) == stopped // 5000 + 1

    cli(f"{command.removeprefix('gpurd ')} --steps {stopped + 10_000}")
    cli(f"{RUN} --ramp-steps 500 --steps {stopped + 10_000} -o whole.npz")
    assert np.load("a.npz")["v"].tobytes() == np.load("whole.npz")["v"].tobytes()
    assert len(decode("a.mp4")[0]) == stopped // 5000 + 3
