import os
import platform
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import gpurd
from gpurd.backends import host, kernels, registry
from gpurd.backends.agreement import CASES, VOLUMES, state_of
from gpurd.backends.cpu import compiler
from gpurd.backends.reference import NumpyDevice
from gpurd.methods.coefficients import step_table
from gpurd.methods.stages import BY_STEP
from tests.support import needs
from tests.support.cases import TYPED, VARIANTS, lopsided, name_of

MAP = VARIANTS[0]
STEP = "import gpurd; s = gpurd.preset('chaos', size=9, backend='cpu'); s.step(9); print(s.v.sum())"


@pytest.fixture(autouse=True)
def cpu():
    needs.require("cpu")


def device_with(threads):
    device = registry.devices("cpu")[0]
    device.threads = threads
    return device


@pytest.mark.parametrize("case", [MAP, VARIANTS[2], CASES[-3], CASES[-1]], ids=name_of)
def test_thread_count_changes_no_bit(case):
    case = replace(case, shape=(613, 1103), steps=37 if case.scheme.method == "euler" else 3)
    expected = case.result(device_with(1))
    for threads in (2, 3, 7):
        assert case.result(device_with(threads)).tobytes() == expected.tobytes()
    if case.scheme.method != "automaton":
        np.testing.assert_allclose(expected, case.result(NumpyDevice()), atol=1e-5)


def test_tiles_outside_a_mask_are_not_stepped():
    """Even with noise, which keeps all others from being skipped. A step moves a tile's rows round their ring."""
    sim = gpurd.Model("c' = noise()").simulation({"c": np.zeros((9, 4000))}, mask="x > 0.9", backend="cpu")
    sim.step(3)
    assert (sim._stepper.engine._progress[:, 2] != 0).tolist() == [False, False, False, True]


def test_skipping_calm_tiles_changes_no_bit():
    def script(sim):
        sim.step(700)
        calm = sim._stepper.engine._progress[:, 3:5].min(axis=1) > 1
        v = sim.v
        v[1500:1510, 5:15] = 0.4  # wakes a calm tile, and through the edge its neighbour
        sim.v = v
        sim.step(101)
        sim.f = 0.04
        sim.step(50)
        return calm, np.stack([sim.u, sim.v])

    skipping, never = (gpurd.preset("chaos", size=(70, 3600), backend="cpu") for _ in range(2))
    never._stepper.engine.never_skip()
    (calm, state), (never_calm, expected) = script(skipping), script(never)
    assert calm.any() and not calm.all() and not never_calm.any()
    assert state.tobytes() == expected.tobytes()


def test_the_callers_arithmetic_keeps_its_subnormals():
    gpurd.Simulation(*lopsided(), backend="cpu").step(10)
    assert np.float32(1e-30) * np.float32(1e-10) > 0


@pytest.mark.skipif(platform.machine() != "x86_64", reason="these are x86 builds")
@pytest.mark.parametrize(
    ("command", "same_bits"), [("clang", True), ("gcc -march=haswell", True), ("gcc -march=x86-64", False)]
)
@pytest.mark.deep
def test_other_compilers_and_vector_widths(monkeypatch, command, same_bits):
    needs.require("clang")
    case = replace(TYPED, shape=(31, 700), steps=12)
    expected = case.result(device_with(1))
    monkeypatch.setenv("CC", command)
    np.testing.assert_allclose(case.result(device_with(1)), expected, rtol=0, atol=0 if same_bits else 1e-5)


@pytest.mark.parametrize("case", [MAP, TYPED, VOLUMES[1]], ids=name_of)
@pytest.mark.deep
def test_neon_gives_the_same_bits(monkeypatch, case):
    """The ARM build steps a copy of this machine's tiles, under emulation."""
    needs.require("arm")
    case = replace(case, shape=(5, 19, 45)[-len(case.shape) :], steps=21)
    expected = case.result(device_with(1))
    monkeypatch.setenv("CC", "gcc -march=x86-64")  # as wide as NEON, so the layout is the same
    engine = case.engine(device_with(1))
    tiles = engine.tiles
    if engine.program.coefficients[BY_STEP]:
        tiles.attach("by_step", step_table(engine.program, engine.problem, 0, 21))
    blocks = list(tiles.arrays.values())
    Path("in").write_bytes(b"".join([bytes(tiles), *(block.tobytes() for block in blocks)]))
    loads = "".join(f"g.{member} = take({block.nbytes});" for member, block in tiles.arrays.items())
    switches = kernels.step_switches(engine.problem, engine.program)
    program = f"""{kernels.source("cpu_tiles.c", switches, engine.program)}
        #include <stdio.h>
        #include <stdlib.h>
        static void *take(size_t n) {{ void *p = aligned_alloc(64, n + 64); return fread(p, n, 1, stdin) ? p : 0; }}
        int main(void) {{
          grid g = *(grid *)take(sizeof g); {loads}
          static real out[{engine.problem.cells}];
          advance(&g, &(calls){{0}}, 0, 21, 1), read_rows(&g, 1, 0, g.height, out);
          return fwrite(out, sizeof out, 1, stdout) != 1;
        }}"""
    flags = [flag for flag in compiler.FLAGS if flag != "-shared"]
    subprocess.run(
        ["aarch64-linux-gnu-gcc", *flags, "-static", "-xc", "-", "-o", "arm"], input=program.encode(), check=True
    )
    result = subprocess.run(["qemu-aarch64", "./arm"], input=Path("in").read_bytes(), capture_output=True, check=True)
    assert result.stdout == expected[1].tobytes()
    assert state_of(engine).tobytes() != expected.tobytes()


@pytest.mark.deep
def test_cache_survives_a_race_and_damage():
    def start():
        return subprocess.Popen(
            [sys.executable, "-c", STEP], env=os.environ | {"GPURD_CACHE": "cache"}, stdout=subprocess.PIPE
        )

    answers = [process.communicate()[0] for process in [start(), start()]]
    for entry in Path("cache").iterdir():
        entry.write_bytes(entry.read_bytes()[:3000] if entry.suffix == ".so" else b"\xff{")
    answers.append(start().communicate()[0])
    assert float(answers[0]) > 0 and len(set(answers)) == 1


def test_unusable_cache_and_another_processor(monkeypatch):
    def build():
        compiler._load.cache_clear()
        return compiler.Library("cpu_limits.c", {"FLOAT64": 0}).call("arithmetic", np.zeros(1, "f"), np.float32(0.5), 1)

    Path("file").touch()
    monkeypatch.setenv("GPURD_CACHE", "file/cache")  # can't be made, even by root
    assert build() > 0
    monkeypatch.setenv("GPURD_CACHE", "cache")
    build()
    monkeypatch.setattr(host, "processor", lambda: ("another", "sse2"))
    build()
    assert len(list(Path("cache").glob("*.so"))) == 2


@pytest.mark.skipif(sys.platform != "linux", reason="needs processor affinity")
def test_uses_only_the_allowed_cores(monkeypatch):
    monkeypatch.delenv("GPURD_THREADS")
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {5})
    assert registry.devices("cpu")[0].threads == 1


def test_short_calls_on_threads_change_no_bit_as_the_program_changes():
    def result(threads):
        engine = replace(MAP, shape=(130, 150)).engine(device_with(threads))
        for call in range(300):
            if call % 50 == 0:
                engine.configure(engine.problem.with_scheme(dt=1 if call % 100 else 0.5))
            engine.advance(1 + call % 11, 0)
        return state_of(engine).tobytes()

    assert result(3) == result(1)
