"""NVIDIA's compiler, on the very text and options that the backend hands to CuPy."""

import inspect
from dataclasses import replace

import numpy as np
import pytest

from gpurd.backends import registry
from gpurd.backends.agreement import SPECTRAL, VOLUMES, Case
from gpurd.backends.gpu.groups import group_shapes, shared_bytes
from gpurd.backends.gpu.methods import SingleStepEngine
from gpurd.benchmark.limits import measure_limits
from gpurd.inputs.starts import Start
from gpurd.outputs.pictures.palettes import clear_palette, palette
from gpurd.problem.grid import Window
from gpurd.problem.paint import INDICES, Paint
from gpurd.problem.scheme import DTYPES, STENCILS, Scheme
from tests.support import needs, nvrtc
from tests.support.cases import MEDIA, TYPED, VARIANTS, WALLED, name_of

pytestmark = pytest.mark.deep


@pytest.fixture
def card(cupy):
    needs.require("nvrtc")
    return registry.devices("cuda")[0]


def assert_clean(kernels, dtype):
    builds = [nvrtc.build(*kernel, target) for kernel in dict.fromkeys(kernels) for target in nvrtc.ARCHITECTURES]
    assert builds and all(build.local_bytes == 0 for build in builds)
    assert all(build.has_doubles == (dtype == "float64") for build in builds)
    return builds


def greediest(dtype, **scheme):
    """Full f and k, walls and dt ≠ 1 take the most registers."""
    return Case("", (9, 11), Scheme(dt=0.7, boundary=WALLED, dtype=dtype, **scheme), "full")


@pytest.mark.parametrize("case", [*VARIANTS, TYPED, *MEDIA, *SPECTRAL, *VOLUMES], ids=name_of)
def test_every_option(cupy, card, case):
    case.engine(card)
    assert_clean(cupy.machine.built, case.scheme.dtype)


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("stencil", STENCILS)
def test_every_candidate(cupy, card, stencil, dtype):
    engine, itemsize = greediest(dtype, stencil=stencil).engine(card), np.dtype(dtype).itemsize
    for threads, depth in group_shapes(engine.program, itemsize, card.limits):
        cupy.machine.built.clear()
        engine._kernels.clear()
        engine._kernel(threads, depth, short=depth == engine.depth)
        for build in assert_clean(cupy.machine.built, dtype):
            assert build.shared_bytes == shared_bytes(threads, depth, engine.program, itemsize)
            assert build.registers * threads <= 65_536


def test_a_map_takes_at_most_24_instructions_an_update_and_deeper_passes_fewer(cupy, card):
    engine = VARIANTS[0].engine(card)
    assert {12, 16} < {depth for _, depth, _ in engine.tunings()}
    engine.tune((128, 16, 2))
    usual, deep = cupy.machine.built
    counts = [nvrtc.instructions_per_update(*usual, target) for target in ("sm_80", "sm_89")]
    assert 16 + 3 <= nvrtc.instructions_per_update(*deep, "sm_89") < min(counts) and max(counts) <= 24
    assert_clean([deep], "float32")


def test_a_volume_takes_at_most_40_instructions_an_update_in_every_shape_of_group(cupy, card):
    engine = VOLUMES[0].engine(card)
    assert nvrtc.instructions_per_update(*cupy.machine.built[0], "sm_89") <= 40
    for tuning in engine.tunings():
        engine.tune(tuning)
    assert_clean(cupy.machine.built, "float32")


@pytest.mark.parametrize("dtype", DTYPES)
def test_every_other_kernel(cupy, card, dtype):
    case = greediest(dtype, method="automaton", stencil=9)
    engine = case.engine(card)
    engine.load(*Start((9, 11)).fields("scatter"))
    engine.summary("u")
    engine.advance(engine.depth, 0)
    engine.pixels("u", Window(0, 9, 0, 11), 2)
    SingleStepEngine(card, replace(case, scheme=replace(case.scheme, method="euler", stencil=5)).problem())
    greediest(dtype, method="adi").engine(card)
    assert min(measure_limits(card, dtype, copy_bytes=1 << 12)) > 0
    names = {name for name, _, _ in cupy.machine.built}
    assert names == {
        "single_step",
        "seed_cells",
        "summarise_rows",
        "average_blocks",
        "half_step",
        "advance",
        "check_bound",
        "copy",
        "arithmetic",
    }
    assert_clean(cupy.machine.built, dtype)


def test_painting_needs_no_doubles(cupy, card):
    engine = greediest("float64").engine(card)
    for colours, is_relief in ((INDICES, False), (palette("magma"), False), (palette("magma"), True)):
        engine.colours("u", Window(0, 9, 0, 11), 1, Paint((0, 1), colours, is_relief))
    engine.colours("u", Window(0, 9, 0, 11), 1, Paint((0, 1), clear_palette("clear,gold"), True, (1, 2, 3, 4), True))
    painters = [kernel for kernel in cupy.machine.built if kernel[0] == "paint_pixels"]
    assert len(painters) == 4
    assert_clean(painters, "float32")


def test_the_report_shows_local_memory_and_doubles():
    needs.require("nvrtc")
    text = 'extern "C" __global__ void bad(float *x, int i) { float a[900] = {}; a[i] = *x; *x = a[i / 3] * 0.1; }'
    build = nvrtc.build("bad", text, (), "sm_89")
    assert build.local_bytes and build.has_doubles


def test_cupy_still_adds_those_options():
    needs.require("cupy")
    from cupy.cuda import compiler

    assert all(option in inspect.getsource(compiler) for option in nvrtc.ADDED_BY_CUPY)
