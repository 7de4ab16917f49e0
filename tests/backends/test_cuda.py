"""The real backend class, on the stand-in for CuPy. The stand-in itself is held to the real one."""

import inspect
import re
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import gpurd
from gpurd.backends import agreement, registry
from gpurd.backends.agreement import state_of
from gpurd.backends.gpu import engine as gpu_engine
from gpurd.backends.gpu import groups
from gpurd.backends.gpu.driver import Launch
from gpurd.backends.gpu.methods import SingleStepEngine
from gpurd.backends.reference import NumpyDevice
from gpurd.problem.grid import Window
from tests.support import fake_cupy, needs
from tests.support.cases import VARIANTS, lopsided

MAP = VARIANTS[0]


def card():
    return registry.devices("cuda")[0]


@pytest.mark.parametrize(
    ("machine", "words"),
    [
        ({"status": 35, "driver": 0}, "No NVIDIA driver"),
        ({"status": 35, "driver": 12040}, "too old: it supports CUDA 12.4.*pip install 'cupy-cuda12x"),
        ({"status": 100}, "sees no card"),
        ({"has_nvrtc": False}, "NVRTC"),
        ({"major": 6}, "not support Stand-in 0. Run: .*pip install 'cupy-cuda12x"),
        ({"has_headers": False}, "CUDA headers.*Run: .*pip install .*cudart"),
        ({"is_disk_full": True}, "No space.*CUPY_CACHE_DIR"),
        ({"taken": {0}}, "can't be opened"),
        ({"free": 10_000}, r"needs .* GB of memory, but Stand-in 0 has"),
    ],
)
def test_each_trouble_has_its_own_message(cupy, machine, words):
    vars(cupy.machine).update(machine)
    with pytest.raises(gpurd.GpurdError, match=words):
        gpurd.Simulation(*lopsided(), backend="cuda")


def test_auto_takes_the_card_or_says_why_not(cupy, caplog, monkeypatch):
    assert gpurd.Simulation(*lopsided()).backend == "cuda"
    monkeypatch.setattr(type(card()), "has_float64", False)
    assert gpurd.Simulation(*lopsided(), dtype="float64").backend != "cuda"
    assert "Passing over cuda (Stand-in 0): Stand-in 0 has no float64" in caplog.text


def test_auto_goes_on_without_cudas_headers(cupy):
    cupy.machine.has_headers = False
    assert gpurd.Simulation(*lopsided()).backend != "cuda"


def test_device_picks_a_card(cupy):
    sim = gpurd.Simulation(*lopsided(), backend="cuda", device=1)
    sim.step(200)
    assert sim.device_state()[0].device.id == 1
    with pytest.raises(ValueError, match=r"no device 2.*1: Stand-in 1"):
        gpurd.Simulation(*lopsided(), backend="cuda", device=2)


def test_only_the_chosen_card_is_opened(cupy):
    cupy.machine.taken = {0}
    sim = gpurd.Simulation(*lopsided(), backend="cuda", device=1)
    sim.run(200, outputs=["a.png"])
    gpurd.Simulation(*sim.device_state(), backend="cuda", device=1)
    assert cupy.machine.opened == {1}


def test_a_card_in_use_stays_the_current_one(cupy):
    u, v = lopsided()
    sim = gpurd.Simulation(cupy.asarray(u), cupy.asarray(v), backend="cuda", device=1)
    np.testing.assert_array_equal(sim.v, v.astype("float32"))
    assert cupy.cuda.runtime.getDevice() == 0


@pytest.mark.parametrize("shape", [(1, 30), (90, 30), (8, 10, 12)])
def test_a_step_is_found_for_a_state_on_the_card(cupy, shape):
    model, u = gpurd.Model("u' = laplace(u) - u^3"), np.random.default_rng(0).random(shape)
    on_card = model.simulation({"u": cupy.asarray(u)}, dt="auto", backend="cuda")
    assert on_card.dt == model.simulation({"u": u}, dt="auto", backend="numpy").dt


def test_cupy_arrays_never_visit_the_host(cupy):
    registry.verify(card())
    u, v = lopsided((30, 400))
    on_card = cupy.asarray(u), cupy.asarray(np.repeat(v, 2, axis=1))[:, ::2]
    cupy.machine.bytes_crossed = 0
    sim = gpurd.Simulation(*on_card, backend="cuda")
    sim.u = on_card[0]
    sim.step(8)
    result = sim.device_state()[1]
    assert cupy.machine.bytes_crossed < u.nbytes / 20
    for other in (
        gpurd.Simulation(u, v, backend="cuda"),
        gpurd.Simulation(*on_card, cupy.asarray(np.array(0.035)), backend="numpy"),
    ):
        other.step(8)
        np.testing.assert_allclose(result.get(), other.v, atol=1e-6)
    with pytest.raises(ValueError, match="v holds NaN"):
        gpurd.Simulation(on_card[0], cupy.asarray(v * np.nan), backend="cuda")


@pytest.mark.deep
def test_the_check_covers_pictures(cupy, cli, monkeypatch):
    """Here a frame is read without waiting for its copy."""
    monkeypatch.setattr(agreement, "CASES", (replace(MAP, shape=(9, 20)),))
    monkeypatch.setattr(agreement, "SPECTRAL", ())
    monkeypatch.setattr(agreement, "TOLERANCE", {"float32": 1e-5})
    monkeypatch.setattr(fake_cupy.Event, "synchronize", lambda self: None)
    lines = cli("devices --check --backend cuda --device 0", expect=1).out.splitlines()
    assert [line.split(",")[0].strip() for line in lines if "FAILED" in line] == [
        "averaged pixels",
        "colours",
        "relief",
        "relief in a mask",
    ]
    assert {"seed_cells", "summarise_rows", "average_blocks", "paint_pixels"} < {each[0] for each in cupy.machine.built}


def test_long_runs_replay_a_graph(cupy):
    case = replace(MAP, shape=(9, 20), steps=1029)
    engine = case.engine(card())
    engine.advance(5, 0)
    engine.advance(1024, 5)
    assert cupy.machine.graph_launches == 8 and cupy.machine.launches < 40
    np.testing.assert_allclose(state_of(engine), case.result(NumpyDevice()), atol=1e-4)


@pytest.mark.parametrize("steps", [1, 20, 100, 131])
def test_a_stretch_that_recurs_is_one_graph_and_one_read(cupy, steps):
    case = replace(MAP, shape=(9, 20), steps=5 * steps)
    engine, machine = case.engine(card()), cupy.machine
    for turn in range(5):
        before = machine.launches, machine.graph_launches + 1, machine.blocking_reads + 1
        engine.advance(steps, turn * steps)
        assert turn < 3 or (machine.launches, machine.graph_launches, machine.blocking_reads) == before
    np.testing.assert_allclose(state_of(engine), case.result(NumpyDevice()), atol=1e-4)


def test_ramps_and_sliders_keep_their_graphs(cupy, monkeypatch):
    monkeypatch.setattr("gpurd.backends.tuner.SHORT_JOB_SECONDS", np.inf)
    monkeypatch.setattr("gpurd.simulation.stepper.STRETCH_SECONDS", 1e6)  # or a busy machine would cut them shorter
    sims = [gpurd.Simulation(*lopsided((9, 20)), k="0.06 + x/200", backend=name) for name in ("cuda", "numpy")]
    captures = cupy.machine.captures
    for sim in sims:
        sim.ramp(2000, f=0.04, k=0.062)
        sim.step(2000)
        for sim.f, sim.dv in zip(np.linspace(0.04, 0.05, 20), np.linspace(0.08, 0.07, 20), strict=True):
            sim.step(16)
    assert cupy.machine.captures - captures <= 3
    np.testing.assert_allclose(sims[0].v, sims[1].v, atol=1e-3)


@pytest.mark.parametrize(("units", "per_unit"), [(128, 4), (108, 5), (46, 3)])
@pytest.mark.parametrize("side", [2048, 8192])
@pytest.mark.deep
def test_the_last_wave_is_nearly_full(cupy, units, per_unit, side):
    vars(cupy.machine).update(units=units, occupancy=lambda *_: per_unit, free=1 << 40)
    problem = replace(MAP.problem(), shape=(side, side)).with_parameters({"f": 0.03, "k": 0.06})
    waves = card().engine(problem).sweeps[0].groups / (units * per_unit)
    assert waves / np.ceil(waves) > 0.9


def test_groups_far_from_a_seed_are_skipped(cupy, monkeypatch):
    monkeypatch.setattr(groups, "TALLEST_BAND", 16)
    engine, state = replace(MAP, shape=(90, 400)).engine(card()), np.zeros((2, 90, 400), np.float32)
    state[0], state[1, 3, 4] = 1, 0.5
    engine.load(*state)
    engine.advance(16, 0)
    engine.queue.upload(engine.spare[1], 90 * 400 - 1, np.ones(1, np.float32))  # a group that ran would overwrite this
    engine.advance(8, 16)
    assert engine.read("v", 89, 90)[0, -1] == 1


def test_groups_outside_a_mask_are_not_launched(cupy):
    problem = replace(MAP.problem(), shape=(1200, 2240)).with_parameters({"f": 0.03, "k": 0.06})
    masks = [np.arange(2240) < edge for edge in (2240, 500)]
    whole, corner = (card().engine(problem.with_medium({"mask": mask})).sweeps[0] for mask in masks)
    assert 0.2 < corner.groups * corner.updates_per_group / (whole.groups * whole.updates_per_group) < 0.3


def test_long_launches_are_split(cupy, monkeypatch):
    case = replace(MAP, steps=8)
    expected, whole = case.result(card()), cupy.machine.launches
    monkeypatch.setattr(gpu_engine, "UPDATES_PER_LAUNCH", 70_000)
    np.testing.assert_array_equal(case.result(card()), expected)
    assert cupy.machine.launches - whole > whole


@pytest.mark.parametrize("compiled", ["opencl", "cuda"], indirect=True)
def test_the_one_step_kernel_gives_the_same_bits(compiled):
    engine = SingleStepEngine(compiled, MAP.problem())
    engine.load(*MAP.start())
    engine.advance(MAP.steps, 0)
    np.testing.assert_array_equal(state_of(engine), MAP.result(compiled))


def test_indices_hold_past_2_to_the_31_cells(cupy):
    """Only the last group runs, so only the last rows of these 8.6 GB buffers are ever touched."""
    side, cupy.machine.free = 46_400, 1 << 40
    corner = replace(MAP, shape=(24, 24), scheme=replace(MAP.scheme, boundary=("noflux", "noflux")), steps=8)
    small = corner.problem()
    f = np.pad(small.parameters["f"], ((side - 24, 0), (0, 0)))
    k = np.pad(small.parameters["k"], ((0, 0), (side - 24, 0)))
    engine = card().engine(replace(small, shape=(side, side)).with_parameters({"f": f, "k": k}))
    engine.write(side - 24, *(np.pad(field, ((0, 0), (side - 24, 0))) for field in corner.start()))
    kernel, groups, (*arguments, first, band_rows, first_step, steps, calmest) = engine.one_pass(8, 0)[-1]
    engine.queue.run(
        Launch(kernel, 1, [*arguments, np.int32(first + groups - 1), band_rows, first_step, steps, calmest])
    )
    engine._side = 1
    result = engine.pixels("v", Window(side - 16, side, side - 16, side), 1)()
    np.testing.assert_allclose(result, corner.result(NumpyDevice())[1, 8:, 8:], atol=1e-6)


def test_the_stand_in_is_strict(cupy):
    engine = MAP.engine(card())
    kernel, groups, good = engine.one_pass(8, 0)[0]
    strided = cupy.empty(2 * good[0].size, "float32")[::2]
    for bad in (good[:-1], [*good[:-1], 8], [strided, *good[1:]], [cupy.empty(good[0].size, "float64"), *good[1:]]):
        with pytest.raises(AssertionError, match="argument"):
            engine.queue.run(Launch(kernel, groups, bad))
    for launch in (Launch(kernel, 2**31, good), Launch(kernel._replace(threads=2048), 1, good)):
        with pytest.raises(AssertionError, match=r"blocks|threads"):
            engine.queue.run(launch)


@pytest.mark.parametrize("dtype", ["uint8", "int32"])
def test_the_stand_in_sees_a_stray_write(cupy, dtype):
    kind = {"uint8": "unsigned char", "int32": "int"}[dtype]
    text = "#define THREADS 1\n#define FLOAT64 0\n#define KERNEL static void\n"
    text += f"KERNEL poke({kind} *cells, int at) {{ cells[at] = 255; }}"
    queue = card().queue()
    kernel, cells = queue.build(text, "poke", 1), queue.allocate(5, dtype)
    queue.run(Launch(kernel, 1, [cells, np.int32(4)]))
    assert queue.download(cells, 4, 1) == 255
    queue.run(Launch(kernel, 1, [cells, np.int32(5)]))
    with pytest.raises(AssertionError, match="out of bounds"):
        queue.finish()


def _parameter_names(function):
    """Cython keeps a signature only as the docstring's first line."""
    try:
        names = list(inspect.signature(function).parameters)
    except ValueError:
        listed = re.search(r"\((.*)\)", function.__doc__.partition("\n")[0].partition(" -> ")[0])[1]
        names = [
            part.partition("=")[0].partition(":")[0].split()[-1].lstrip("*")
            for part in listed.split(",")
            if part.strip(" *")
        ]
    return [name for name in names if name != "self"]


def test_the_stand_in_has_cupys_signatures():
    needs.require("cupy")
    import cupy
    import cupyx

    checked = []

    def compare(fake, real, path):
        for name, member in vars(fake).items():
            if name == "machine" or name.startswith("_"):
                continue
            counterpart = getattr(real, name)
            if isinstance(member, property):
                continue
            if isinstance(member, SimpleNamespace):
                compare(member, counterpart, f"{path}.{name}")
                continue
            if inspect.isclass(member):
                compare(member, counterpart, f"{path}.{name}")
                if issubclass(member, Exception) or name in ("ndarray", "Graph", "RawKernel"):
                    continue  # gpurd never constructs these
            ours = _parameter_names(member)
            assert ours == _parameter_names(counterpart)[: len(ours)], f"{path}.{name}"
            checked.append(name)

    for name, real in (("cupy", cupy), ("cupyx", cupyx)):
        compare(fake_cupy.modules()[name], real, name)
    assert len(checked) > 25
    assert "grid, block, args" in cupy.RawKernel.__call__.__doc__


def test_real_cupy_without_a_driver(cli):
    needs.require("cupy")
    if needs.has("nvidia card"):
        pytest.skip("this machine has a driver")
    assert gpurd.Simulation(*lopsided()).backend != "cuda"
    assert "No NVIDIA driver is installed" in cli("run --backend cuda", expect=1).err
