"""Machines that lack something: made of a folder that stands for the root, and scripts for nvidia-smi and pip."""

import os
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path
from types import SimpleNamespace

import pytest

import gpurd
from gpurd.backends import registry, trial
from gpurd.backends.gpu import cupy_setup, hardware
from gpurd.errors import BackendUnavailable
from tests.support import needs
from tests.support.cases import lopsided

PROJECT = Path(__file__).parents[2]
WHOLE_13 = {"cupy-cuda13x": "14.2", "nvidia-cuda-nvrtc": "13", "nvidia-cuda-runtime": "13"}

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the machines are Linux's")


def put(path, text="", mode=0o644):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(text)
    Path(path).chmod(mode)


def script(name, text=""):
    put(f"bin/{name}", f"#!/bin/sh\n{text}\n", 0o755)


def nvidia_smi(driver, *cards):
    script("nvidia-smi", f'case $1 in *driver*) echo {driver};; *) printf "%s\\n" {" ".join(cards)};; esac')


def card(slot, vendor, has_node=True):
    put(f"root/sys/bus/pci/devices/{slot}/class", "0x030000\n")
    put(f"root/sys/bus/pci/devices/{slot}/vendor", f"{vendor}\n")
    if has_node:
        put(f"root/sys/bus/pci/devices/{slot}/drm/renderD{slot}")
        put(f"root/dev/dri/renderD{slot}")


@pytest.fixture
def machine(monkeypatch):
    """Debian, with no card and no CuPy. Returns its Python packages, and the backends that were loaded."""
    script("apt")
    monkeypatch.setenv("PATH", str(Path("bin").absolute()))
    monkeypatch.setattr(hardware, "ROOT", Path("root").absolute())
    monkeypatch.setattr(hardware, "NVIDIA_LIBRARY", "no-such-library")
    monkeypatch.delitem(sys.modules, "cupy", raising=False)
    made, real = SimpleNamespace(packages={}, loaded=[]), registry.devices
    monkeypatch.setattr(
        cupy_setup, "_installed", lambda *names: {name: made.packages[name] for name in names if name in made.packages}
    )

    def devices(backend):
        made.loaded.append(backend)
        if backend in ("opencl", "cpu"):
            raise BackendUnavailable("none here")
        return real(backend)

    monkeypatch.setattr(registry, "devices", devices)
    return made


def test_with_no_card_auto_loads_no_gpu_library_and_gives_no_advice(machine, caplog):
    put("root/etc/OpenCL/vendors/pocl.icd")
    card(1, "0x1002", has_node=False)  # a server's console
    assert gpurd.Simulation(*lopsided()).backend == "numpy"
    assert machine.loaded == ["cpu", "numpy"] and len(caplog.records) == 1


@pytest.mark.parametrize(
    ("vendor", "words"),
    [
        ("0x8086", "apt install intel-opencl-icd"),
        ("0x1002", "apt install mesa-opencl-icd"),
        ("0x10de", "nvidia-driver"),
    ],
)
def test_a_card_with_no_driver_gets_its_command(machine, caplog, cli, vendor, words):
    card(1, vendor)
    put("root/etc/OpenCL/vendors/pocl.icd")
    gpurd.Simulation(*lopsided())
    assert words in caplog.text and "opencl" not in machine.loaded
    assert words in " ".join(cli("devices").out.split())


def test_opencl_is_tried_once_a_card_has_a_driver(machine):
    card(1, "0x8086")
    put("root/etc/OpenCL/vendors/intel.icd")
    gpurd.Simulation(*lopsided())
    assert "opencl" in machine.loaded
    assert not registry.idle_cards([SimpleNamespace(maker="Intel")])


def test_nvidia_without_cupy_gets_its_command(machine, monkeypatch, caplog):
    nvidia_smi("550.54.14", "8.9")
    monkeypatch.setitem(sys.modules, "cupy", None)
    gpurd.Simulation(*lopsided())
    command = shlex.split(caplog.messages[0].partition("CuPy is not installed. Run: ")[2])
    assert command == [sys.executable, "-m", "pip", "install", *cupy_setup.requirements(12)]


def test_the_requirements_are_the_extras():
    extras = tomllib.loads((PROJECT / "pyproject.toml").read_text())["project"]["optional-dependencies"]
    assert all(extras[f"cuda{cuda}"] == cupy_setup.requirements(cuda) for cuda in cupy_setup.OLDEST)


@pytest.mark.parametrize(
    ("smi", "packages", "calls", "words"),
    [
        (None, {}, [], ""),
        (("580.65.06", "8.9"), {}, ["install cupy-cuda13x"], "Installing"),
        (("575.57.08", "12.0"), {}, ["install cupy-cuda12x"], "Installing"),
        (("580.65.06", "8.6", "6.1", "3.5"), {}, ["install cupy-cuda12x"], "Installing"),
        (("580.65.06", "8.9"), WHOLE_13, [], ""),
        (("580.65.06", "8.9"), {"cupy-cuda12x": "13.6"}, ["install cupy-cuda12x"], "Installing"),
        (("580.65.06", "7.0"), WHOLE_13, [f"uninstall -y {' '.join(WHOLE_13)}", "install cupy-cuda12x"], "Installing"),
        (("470.256.02", "3.5"), {}, [], "driver 470 is too old"),
        (("'Failed to initialize NVML'",), {}, [], "Failed to initialize NVML"),
    ],
)
def test_the_cupy_that_suits_is_installed(machine, monkeypatch, capsys, smi, packages, calls, words):
    if smi:
        nvidia_smi(*smi)
    machine.packages.update(packages)
    put("calls")
    script("python", 'echo "$@" >> calls')
    monkeypatch.setattr(sys, "executable", "python")
    cupy_setup.install()
    assert [line.removeprefix("-m pip ").partition(">")[0] for line in Path("calls").read_text().splitlines()] == calls
    said = capsys.readouterr().err
    assert words in said and bool(said) == bool(words)


def test_make_map_goes_on_when_pip_fails():
    needs.require("make")
    nvidia_smi("550.54.14", "8.9")
    put("mock/pip/__init__.py")
    put("mock/pip/__main__.py", "raise SystemExit('ERROR: No matching distribution')")
    put("mock/cupy_cuda11x-13.dist-info/METADATA", "Name: cupy-cuda11x\nVersion: 13")
    script("python", f'PYTHONPATH=mock:{shlex.quote(str(PROJECT))} exec {shlex.quote(sys.executable)} "$@"')
    script("gpurd", 'echo "drew a $1"')
    command = ["make", "-f", PROJECT / "Makefile", "map", "BIN=bin", "--old-file=.venv/with-"]
    made = subprocess.run(
        command, env={"PATH": f"bin:{os.environ['PATH']}"}, capture_output=True, text=True, check=True
    )
    assert "Going on without CUDA" in made.stderr and "No matching distribution" in made.stderr
    assert made.stdout.endswith("drew a map\n")


def test_real_cupy_loads_with_an_unwritable_home():
    needs.require("cupy")
    nvidia_smi("580.65.06", "8.9")
    put("home")  # a file, so that not even root can make a folder in it
    settings = {"HOME": str(Path("home").absolute()), "PATH": "bin", "PYTHONPATH": str(PROJECT)}
    code = "from gpurd.backends.gpu import cuda; cuda._import_cupy()"
    subprocess.run([sys.executable, "-c", code], env=settings, check=True)


def test_a_driver_that_aborts_takes_only_a_child(monkeypatch):
    put("mock/aborting.py", "import os\ndef devices(): os.write(2, b'LLVM ERROR: no such CPU'); os.abort()")
    monkeypatch.syspath_prepend("mock")
    with pytest.raises(BackendUnavailable, match=r"crashed in a trial \(LLVM ERROR: no such CPU\)"):
        trial.in_child("aborting")


@pytest.mark.deep
def test_pocl_without_a_linker_is_survived_even_after_a_pass(monkeypatch, cli):
    needs.require("opencl")
    device = registry.devices("opencl")[0]
    if "Portable" not in device.versions():
        pytest.skip("the first OpenCL device is not PoCL's")
    registry.verify(device)
    monkeypatch.setenv("PATH", "nowhere")
    assert "needs a linker" in cli("run --backend opencl", expect=1).err
