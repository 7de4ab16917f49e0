import os
import shlex
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import pytest
import zarr

import gpurd
from gpurd.outputs.video import video
from tests.support import needs
from tests.support.media import GPURD, decode, pixels
from tests.support.mishaps import printed

RUN = "run --size 37x47 --init random --f '0.04+0.01*x*y' --k-end 0.06 --ramp-steps 40"
TYPED = (
    """run --size 37x47 --dt 0.02 --set a=0.1+x*y --set 'u=sin(3*x)*y' --set v=0.1 --model "u' = a*v + y*noise()/9"""
    """ - laplace(laplace(u)); v' = diffuse(1 + a, v) + d_dy(u) - shift(v, 1, -2) + sin(t)\""""
)
pytestmark = pytest.mark.deep
EDGES = ["periodic", "noflux,periodic", "fixed,noflux --outside 0.8:0.1"]


def on_ranks(count, *lines, **environment):
    needs.require("mpi", "cpu")
    command = [needs.MPIEXEC, "-n", str(count), sys.executable, "-m", "tests.support.on_ranks", *lines]
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])} | environment
    return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=200)


def bits(path):
    return np.load(path)["u"].tobytes() + np.load(path)["v"].tobytes()


@pytest.mark.parametrize("backend", ["cpu", "opencl"], indirect=True)
def test_any_number_of_ranks_gives_the_same_bits(cli, backend):
    lines = [f"{RUN} --steps 72 --backend {backend} --boundary {edges}" for edges in EDGES]
    if backend == "cpu":  # bands of two rows; each new kernel costs PoCL seconds on every rank
        lines.append(f"{lines[0]} --method split --stencil 9 --size 37x7")
        lines.append(f"{lines[1]} --method automaton")
        medium = "--mask 'y < x/3 - 0.5' --direction swirl --diffusivity '1 - x*y/4' --flow 'y/9,0.05'"
        lines += [f"{lines[0]} {medium}", f"{lines[0]} {medium} --boundary v=fixed"]
        lines += [f"{TYPED} --steps 40 --backend cpu --boundary {edges}" for edges in EDGES[::2]]
        volume = f"{lines[0]} --size 9x5x23 --dt 0.5 --steps 30 --f 0.04+0.01*z"
        lines[3:3] = [f"{volume} --boundary noflux,periodic,noflux"]
        lines += [f"{volume} --method rk4 --mask z*y<0.3 --flow 0,0.02,z/9", f"{lines[2]} --method rk4"]
    for place, line in enumerate(lines):
        cli(f"{line} -o 1-{place}.npz")
    for ranks in (2, 3):
        lines = lines if ranks == 2 else lines[: 4 if backend == "cpu" else 1]  # three ranks on two cores mostly wait
        result = on_ranks(ranks, *(f"{line} -o {ranks}-{place}.npz" for place, line in enumerate(lines)))
        assert result.stdout.split() == [f"{ranks}-{place}.npz" for place in range(len(lines))], result.stderr
        assert result.stderr.count(f"{ranks} ranks") == len(lines)
        assert all(bits(f"{ranks}-{place}.npz") == bits(f"1-{place}.npz") for place in range(len(lines)))


def test_outputs_and_resuming_on_another_number_of_ranks(cli, monkeypatch):
    monkeypatch.setattr(video, "MAX_SIDE", 16)
    line = "map --size 37x47 --backend cpu --every 10 -o {0}.png -o {0}.gif -o {0}.zarr -o {0}.csv --style relief"
    cli(f"{line.format('whole')} --steps 60")
    assert on_ranks(3, f"{line.format('a')} --steps 25 --checkpoint c.zarr").returncode == 0
    assert on_ranks(2, "resume c.zarr --steps 60").returncode == 0
    np.testing.assert_array_equal(zarr.open_array("a.zarr/v")[:], zarr.open_array("whole.zarr/v")[:])
    np.testing.assert_array_equal(pixels("a.png"), pixels("whole.png"))
    np.testing.assert_array_equal(decode("a.gif")[0], decode("whole.gif")[0])
    assert Path("a.csv").read_text() == Path("whole.csv").read_text()


def test_a_mask_and_a_periodic_edge_are_drawn_as_in_one_process(cli, monkeypatch):
    monkeypatch.setattr(video, "MAX_SIDE", 16)
    line = "run --size 37x47 --steps 5 --backend numpy --init scatter --mask cos(9*x+5*y)>-0.5 --style relief"
    lines = [f"{line} -o {{0}}.png -o {{0}}.gif", f"{line} --smooth --ground clear -o {{0}}-smooth.png"]
    for each in lines:
        cli(each.format("whole"))
    assert on_ranks(3, *(each.format("a") for each in lines)).returncode == 0
    for name in ("{}.png", "{}-smooth.png"):
        assert np.array_equal(*(pixels(name.format(n)) for n in ("a", "whole")))
    np.testing.assert_array_equal(decode("a.gif")[0], decode("whole.gif")[0])


def test_an_error_on_one_rank_ends_the_job_with_its_message():
    v = np.zeros((60, 9))
    v[-1, 3] = np.nan
    np.savez("bad.npz", u=v * 0 + 1, v=v)
    result = on_ranks(3, "run --init bad.npz --boundary noflux --backend cpu")
    assert (
        result.returncode == 2
        and result.stderr.count("On rank 2: u holds NaN") == 1
        and "Traceback" not in result.stderr
    )


def test_methods_that_do_not_split_are_refused():
    result = on_ranks(2, "run --method adi")
    assert result.returncode == 2 and result.stderr.count("MPI can't split the adi method") == 1


def test_without_mpi4py_it_says_so_once():
    needs.require("mpi")
    Path("mpi4py.py").write_text("raise ImportError")
    result = subprocess.run([needs.MPIEXEC, "-n", "2", *GPURD, "run"], capture_output=True, text=True, timeout=200)
    assert result.returncode == 2 and result.stderr.count("mpi4py is missing") == 1 and not Path("run.png").exists()


def test_a_signal_to_one_rank_saves_the_state(cli):
    needs.require("mpi", "cpu")
    line = f"{RUN} --backend cpu --every 50 -o a.npz"
    command = [needs.MPIEXEC, "-n", "2", *GPURD, *shlex.split(f"{line} --steps 1e9 -o f%d.png")]
    launcher = psutil.Popen(command, stdin=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)
    try:
        while not Path("f1.png").exists():
            assert launcher.poll() is None
            time.sleep(0.02)
        ranks = launcher.children(recursive=True)
        next(each for each in ranks if each.environ().get("PMI_RANK") == "1").send_signal(signal.SIGUSR1)
        told = launcher.communicate(timeout=60)[1]
    finally:
        with suppress(psutil.NoSuchProcess):
            launcher.kill()
    assert launcher.returncode == 130 and "SIGUSR1" in told
    steps = gpurd.load("a.resume.zarr").steps + 10
    cli(f"{printed(told)} --steps {steps}")
    resumed = bits("a.npz")
    cli(f"{line} --steps {steps}")
    assert resumed == bits("a.npz")
