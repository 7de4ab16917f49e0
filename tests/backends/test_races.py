"""Oclgrind on the OpenCL kernels, and proof that it and the CUDA shim catch the faults they are there for."""

import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest

from gpurd.backends import kernels, registry
from gpurd.backends.agreement import VOLUMES
from tests.support import needs
from tests.support.cases import VARIANTS, name_of

pytestmark = pytest.mark.deep

NO_BARRIER = ("BARRIER();\n      LOCAL const sides *previous", "LOCAL const sides *previous")
# This error arrives scaled by du⁸, below any tolerance. Only the comparison of bits can see it.
SHORT_HALO = ("#define HALO LEVELS", "#define HALO (LEVELS - 1)")


def oclgrind(*arguments, checks=("--data-races", "--max-wgsize", "256")):
    """Returns whether the results had the cpu backend's bits, and the log. Oclgrind's own exit code says nothing."""
    needs.require("oclgrind", "cpu")
    command = ["oclgrind", *checks, "--local-mem-size", "32768", "--log", "log", sys.executable]
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2]), "PYOPENCL_CTX": ""}
    result = subprocess.run(
        [*command, "-m", "tests.support.under_oclgrind", *arguments], env=environment, capture_output=True, text=True
    )
    assert "Traceback" not in result.stderr, result.stderr
    return result.returncode == 0, Path("log").read_text()


def test_oclgrind_finds_no_race_and_no_stray_access():
    assert oclgrind() == (True, "")


def test_oclgrind_finds_no_uninitialised_read():
    """This check knows only unoptimised code, which is so slow that the groups must be small."""
    checks = "--uninitialized", "--build-options", "-cl-opt-disable", "--max-wgsize", "32"
    assert oclgrind(checks=checks) == (True, "")


def test_oclgrind_catches_a_missing_barrier():
    assert "data race" in oclgrind(*NO_BARRIER)[1]


def test_oclgrind_run_catches_a_short_halo():
    assert not oclgrind(*SHORT_HALO)[0]


@pytest.mark.parametrize("case", [VARIANTS[0], replace(VOLUMES[0], steps=6)], ids=name_of)
@pytest.mark.parametrize("mutation", [NO_BARRIER, SHORT_HALO], ids=["barrier", "halo"])
def test_the_cuda_shim_catches_them_too(cupy, monkeypatch, mutation, case):
    source = kernels.source
    sound = case.result(registry.devices("cpu")[0])
    monkeypatch.setattr(kernels, "source", lambda *given: source(*given).replace(*mutation))
    assert case.result(registry.devices("cuda")[0]).tobytes() != sound.tobytes()
