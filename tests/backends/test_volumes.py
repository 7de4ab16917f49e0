"""The compiled kernels on volumes that take many tiles and groups."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gpurd.backends import registry
from gpurd.backends.agreement import TOLERANCE, VOLUMES, state_of
from gpurd.backends.cpu import layout
from gpurd.backends.gpu import groups
from gpurd.backends.reference import NumpyDevice
from gpurd.problem.scheme import BOUNDARIES, Scheme
from tests.support import needs
from tests.support.cases import name_of

PLAIN, WALLED, TYPED, MEDIUM = VOLUMES


@pytest.fixture
def small_tiles(monkeypatch):
    needs.require("cpu")
    monkeypatch.setenv("GPURD_THREADS", "3")
    for name, value in {
        "VOLUME_PART": 4,
        "ROW_BYTES": 0,
        "LEAST_COLUMNS": {2: 24, 3: 24},
        "CELLS_PER_THREAD": 1,
    }.items():
        monkeypatch.setattr(layout, name, value)
    layout.plan.cache_clear()
    yield registry.devices("cpu")[0]
    layout.plan.cache_clear()


@settings(max_examples=12)
@given(data=st.data())
def test_any_box_and_edges_agree_with_numpy(compiled, data):
    case = data.draw(st.sampled_from([PLAIN, WALLED]))
    edges = st.tuples(*[st.sampled_from(BOUNDARIES)] * 3)
    boundary = data.draw(edges.filter(lambda each: ("fixed" in each) == (case is WALLED)))
    shape = data.draw(st.tuples(st.integers(1, 9), st.integers(2, 23), st.integers(2, 40)))
    case = replace(case, shape=shape, steps=6, scheme=replace(case.scheme, boundary=boundary))
    np.testing.assert_allclose(case.result(compiled), case.result(NumpyDevice()), rtol=0, atol=TOLERANCE["float32"])


@pytest.mark.parametrize("case", VOLUMES, ids=name_of)
def test_tiles_threads_tunings_and_batching_change_no_bit(request, case):
    needs.require("cpu")
    case = replace(case, steps=10)
    expected = case.result(registry.devices("cpu")[0])
    engine = case.engine(request.getfixturevalue("small_tiles"))
    assert engine.tiles.bands > 1 and engine.tiles.slices > 1 and engine.layout.threads == 3
    for steps, start, tuning in [(3, 0, (1, 16, 1)), (1, 3, (3, 2, 4)), (6, 4, (2, 1, 3))]:
        engine.tune(tuning)
        engine.advance(steps, start)
    assert state_of(engine).tobytes() == expected.tobytes()
    assert engine.ends("v") == (expected[1].min(), expected[1].max())
    np.testing.assert_array_equal(engine.read("u", 17, 41), expected[0, 17:41])


@pytest.mark.parametrize(
    ("compiled", "shape"),
    [("cpu", (29, 31, 37)), *((each, (83, 301)) for each in ("cpu", "opencl", "cuda"))],
    indirect=["compiled"],
)
@pytest.mark.parametrize("edge", ["periodic", "noflux"])
def test_what_is_at_rest_wakes_in_time(small_tiles, monkeypatch, compiled, shape, edge):
    """A pulse that spreads by a whole cell a step, and leaves all as it was."""
    monkeypatch.setattr(layout, "BAND_ROWS", 11)
    monkeypatch.setattr(groups, "TALLEST_BAND", 4)
    model = replace(TYPED.model, equations="next u = (u < 0.5)*(v < 0.5)*(laplace(u) > 0.5)\nnext v = u")
    case = replace(PLAIN, shape=shape, model=model, scheme=Scheme(boundary=(edge,) * len(shape)))
    engines = [case.engine(device) for device in (compiled, NumpyDevice())]
    for pulse, batches in (([], [40]), ([2, 3], [1, 9, 24, 5]), ([-40, -17], [27, 16])):
        for engine in engines:
            state = np.zeros((2, *engine.problem.shape), np.float32)
            state[(0, *pulse)] = bool(pulse)
            engine.load(*state)
        for steps in batches:
            assert all(engine.advance(steps, 0) for engine in engines)
            np.testing.assert_array_equal(*map(state_of, engines))


def test_what_a_mask_leaves_out_is_skipped_rightly(compiled):
    z, y, x = np.indices((9, 40, 70))
    case = replace(PLAIN, shape=z.shape)
    results = []
    for device in (compiled, NumpyDevice()):
        engine = device.engine(case.problem().with_medium({"mask": 3 * z + abs(y - 25) + abs(x - 40) < 14}))
        engine.load(*case.start())
        engine.advance(6, 0)
        results.append(state_of(engine))
    np.testing.assert_allclose(*results, rtol=0, atol=TOLERANCE["float32"])


@pytest.mark.deep
def test_a_step_too_deep_for_a_group_goes_in_pieces(cupy):
    needs.require("cpu")
    equations = "u' = du*(shift(u, 1, -5, 2) - u) + f*v\nv' = dv*laplace(v) - k*u"
    case = replace(TYPED, model=replace(TYPED.model, equations=equations), medium=("mask",), steps=3)
    card = registry.devices("cuda")[0]
    assert len(case.engine(card).sweeps) > 1
    assert case.result(card).tobytes() == case.result(registry.devices("cpu")[0]).tobytes()
