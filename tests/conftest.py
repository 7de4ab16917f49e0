import os
import shlex
import signal
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import HealthCheck, settings

from gpurd.backends import registry
from gpurd.cli import main
from tests.support import fake_cupy, needs
from tests.support.media import GPURD

settings.register_profile(
    "quick",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=25,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
settings.load_profile("quick")


def pytest_configure(config):
    """One cache for all workers and child processes, and never the user's own."""
    if not hasattr(config, "workerinput"):
        folder = tempfile.TemporaryDirectory(prefix="gpurd-tests-")
        config.add_cleanup(folder.cleanup)
        os.environ["GPURD_CACHE"] = folder.name
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # or each child process compiles gpurd afresh
        # Workers share the cores, so threads would only wait for each other. Tests of threads set their own.
        os.environ["GPURD_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"


def pytest_collection_modifyitems(items):
    """Each new GPU kernel takes seconds to build here. So unless asked, only these files run on those backends."""
    for item in items:
        given = getattr(getattr(item, "callspec", None), "params", {})
        is_on_gpu = any(given.get(name) in ("opencl", "cuda") for name in ("backend", "compiled"))
        if is_on_gpu and item.path.name not in ("test_simulation.py", "test_cuda.py"):
            item.add_marker(pytest.mark.deep)


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def signals_heeded():
    """A shell's `&` and `nohup` start the tests with these ignored."""
    usual = {signal.SIGINT: signal.default_int_handler, signal.SIGQUIT: signal.SIG_DFL, signal.SIGHUP: signal.SIG_DFL}
    before = {number: signal.signal(number, handler) for number, handler in usual.items()}
    yield
    for number, handler in before.items():
        signal.signal(number, handler)


@pytest.fixture
def cupy(monkeypatch):
    """The stand-in, as a fresh module."""
    needs.require("g++")
    modules = fake_cupy.modules()
    for name, module in modules.items():
        monkeypatch.setitem(sys.modules, name, module)
    return modules["cupy"]


def _usable(request):
    if request.param != "cuda":
        needs.require(request.param)
    elif not needs.has("nvidia card"):
        request.getfixturevalue("cupy")
    return request.param


@pytest.fixture(params=["numpy", "cpu", "opencl", "cuda"])
def backend(request):
    """`cuda` is the real CuPy where there is a card, and otherwise the stand-in."""
    return _usable(request)


@pytest.fixture(params=["cpu", "opencl", "cuda"])
def compiled(request):
    return registry.devices(_usable(request))[0]


class Result(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture
def cli(capsys):
    """Runs a command line in this process, and checks its exit code."""

    def run(line, expect=0):
        words = shlex.split(line)
        if words[0] in ("map", "run", "resume", "stability") and "--backend" not in words and needs.has("cpu"):
            words += ["--backend", "cpu"]
        with pytest.raises(SystemExit) as ended:
            main(words)
        result = Result(ended.value.code or 0, *capsys.readouterr())
        assert result.code == expect, result.err
        return result

    return run


@pytest.fixture
def refused(cli):
    """Expects one line of complaint that has these words, and nothing written."""

    def run(line, *words):
        before = set(Path().rglob("*"))
        lines = cli(line, expect=2).err.strip().splitlines()
        assert lines[-1].startswith("gpurd: ")
        assert all(word in lines[-1] for word in words), lines[-1]
        assert set(Path().rglob("*")) == before

    return run


@pytest.fixture
def serve():
    """Starts `gpurd view`. Returns its address and its stdout."""
    processes = []

    def start(flags=""):
        command = [*GPURD, "view", "--port", "0", "--no-browser", "--backend", "cpu", *flags.split()]
        processes.append(subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True))
        return processes[-1].stdout.readline().strip(), processes[-1].stdout

    needs.require("cpu")
    yield start
    for process in processes:
        process.send_signal(signal.SIGINT)
        try:
            assert "Traceback" not in process.communicate(timeout=30)[1] and process.returncode == 130
        finally:
            process.kill()
