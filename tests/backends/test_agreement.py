"""Every compiled backend against numpy, against itself, and against the others."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gpurd.backends import registry
from gpurd.backends.agreement import CASES, TOLERANCE, VOLUMES, Case, compare, state_of
from gpurd.backends.reference import NumpyDevice
from gpurd.problem.fields import part_of
from gpurd.problem.grid import Window
from gpurd.problem.scheme import BOUNDARIES, Scheme
from tests.support import needs
from tests.support.cases import MEDIA, TYPED, VARIANTS, name_of

MAP = VARIANTS[0]
OTHER_METHODS = [case for case in CASES if case.scheme.method in ("adi", "automaton") or case.domains != (1, 1)]
EDGES = [(y, x) for y in BOUNDARIES for x in BOUNDARIES]


def assert_agrees(case, device):
    result = case.result(device)
    np.testing.assert_allclose(result, case.result(NumpyDevice()), rtol=0, atol=TOLERANCE[case.scheme.dtype])
    return result


@pytest.mark.parametrize("case", [*VARIANTS, TYPED, *MEDIA, *VOLUMES, *OTHER_METHODS], ids=name_of)
def test_agrees_with_numpy_and_to_the_bit_with_cpu(compiled, case):
    if case.scheme.dtype == "float64" and not compiled.has_float64:
        pytest.skip("this device has no float64")
    result = assert_agrees(case, compiled)
    needs.require("cpu")
    assert result.tobytes() == case.result(registry.devices("cpu")[0]).tobytes()


@settings(max_examples=30)
@given(data=st.data())
def test_any_shape_and_edges_agree_with_numpy(compiled, data):
    case = data.draw(
        st.sampled_from([each for each in VARIANTS if each.scheme.dtype == "float32" or compiled.has_float64])
    )
    least = 1 if case.fields == "numbers" else 2  # a side of 1 would turn f or k into another kernel's kind
    shape = data.draw(st.tuples(st.integers(least, 40), st.integers(least, 40) | st.sampled_from([113, 257, 601])))
    boundary = data.draw(
        st.sampled_from([pair for pair in EDGES if ("fixed" in pair) == ("fixed" in case.scheme.boundary)])
    )
    steps = 4 * data.draw(st.integers(1, 6))
    assert_agrees(replace(case, shape=shape, steps=steps, scheme=replace(case.scheme, boundary=boundary)), compiled)


@pytest.mark.parametrize("boundary", EDGES)
def test_grids_narrower_than_the_halo(compiled, boundary):
    scheme = Scheme(boundary=boundary, outside=(0.8, 0.05))
    for shape in [(1, 1), (1, 17), (13, 1), (2, 3), (7, 5)]:
        assert_agrees(Case("", shape, scheme, "numbers", steps=24), compiled)


@pytest.mark.parametrize("case", [MAP, *OTHER_METHODS[1::2]], ids=name_of)
def test_batching_changes_no_bit(backend, case):
    device = registry.devices(backend)[0]
    whole, parts = case.engine(device), case.engine(device)
    whole.advance(137, 0)
    for steps, start in [(37, 0), (63, 37), (1, 100), (36, 101)]:
        parts.advance(steps, start)
    assert state_of(whole).tobytes() == state_of(parts).tobytes()


def test_tunings_change_no_bit(compiled):
    case = replace(MAP, shape=(45, 270), steps=24)
    expected = case.result(compiled)
    for tuning in case.engine(compiled).tunings()[1:]:
        engine = case.engine(compiled)
        engine.tune(tuning)
        engine.advance(case.steps, 0)
        assert state_of(engine).tobytes() == expected.tobytes(), tuning


@pytest.mark.parametrize("case", [MAP, VARIANTS[2], TYPED], ids=name_of)
def test_tiles_equal_separate_runs(backend, case):
    device = registry.devices(backend)[0]
    tiled = replace(case, shape=(2 * 9, 3 * 14), domains=(2, 3), steps=24)
    problem, (u, v), result = tiled.problem(), tiled.start(), tiled.result(device)
    for top, left in ((0, 0), (9, 14), (9, 28)):
        tile = np.s_[top : top + 9, left : left + 14]
        parameters = {name: part_of(field, top, left, (9, 14)) for name, field in problem.parameters.items()}
        alone = device.engine(replace(problem, shape=(9, 14), domains=(1, 1), parameters=parameters))
        alone.load(u[tile], v[tile])
        alone.advance(24, 0)
        np.testing.assert_array_equal(state_of(alone), result[(..., *tile)])


def test_dying_v_is_flushed_to_the_same_bits(compiled):
    needs.require("cpu")
    results = []
    for device in (compiled, registry.devices("cpu")[0]):
        engine = MAP.engine(device)
        engine.load(MAP.start()[0], MAP.start()[1] * 1e-34)
        engine.advance(72, 0)
        results.append(state_of(engine))
    assert 0 < np.count_nonzero(results[1][1]) < results[1][1].size
    np.testing.assert_array_equal(*results)


def test_reductions(backend):
    case = replace(MAP, shape=(29, 301))
    engine, v = case.engine(registry.devices(backend)[0]), case.start()[1]
    np.testing.assert_allclose(engine.summary("v"), (v.min(), v.mean(dtype=float), v.max()), rtol=1e-6)
    pending = engine.pixels("v", Window(3, 26, 5, 299), 4)
    whole = engine.pixels("v", Window(0, 29, 0, 301), 1)
    engine.advance(8, 0)  # must not show in frames that were asked for before
    expected = [[v[y : min(y + 4, 26), x : min(x + 4, 299)].mean() for x in range(5, 299, 4)] for y in range(3, 26, 4)]
    np.testing.assert_allclose(pending(), expected, rtol=1e-6)
    np.testing.assert_array_equal(whole(), v)


@pytest.mark.parametrize("poison", [np.nan, np.inf, -1e7])
def test_one_bad_cell_is_noticed(backend, poison):
    engine, (u, v) = MAP.engine(registry.devices(backend)[0]), MAP.start()
    assert engine.advance(8, 0)
    v[-1, -1] = poison
    engine.write(0, u, v)
    assert not engine.advance(8, 8)


def test_a_wrong_device_is_caught():
    class Swapped(NumpyDevice):
        def engine(self, problem):
            return super().engine(
                replace(problem, scheme=replace(problem.scheme, boundary=problem.scheme.boundary[::-1]))
            )

    assert not compare(MAP, Swapped()).agrees
