import copy
import io
import multiprocessing
import os
import pickle
import signal
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from operator import attrgetter

import numpy as np
import pytest
from PIL import Image

import gpurd
from tests.support.cases import lopsided
from tests.support.media import pixels

U, V = lopsided((5, 8))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"u": U * np.nan}, "u holds NaN"),
        ({"v": V * 1e300}, "v holds NaN or infinite"),
        ({"k": np.inf}, "k holds NaN"),
        ({"v": V.T}, r"\(5, 8\) and \(8, 5\)"),
        ({"u": U[0], "v": V[0]}, "two-dimensional"),
        ({"u": U[:0], "v": V[:0]}, "each side must be from 1"),
        ({"u": U + 1j}, "u must hold real numbers"),
        ({"u": [[1, 2], [3]]}, "rows of different lengths"),
        ({"f": np.zeros(5)}, r"f has shape \(5,\).*\(5, 1\)"),
        ({"f": ["0.03"]}, "f must hold real numbers"),
        ({"f": "feed"}, "feed is not known"),
        ({"f": -0.01}, "feed rate can't be negative"),
        ({"k": -0.04}, r"f \+ k goes down to -0.005"),
        ({"dv": -0.1}, "dv is -0.1"),
        ({"du": np.nan}, "du holds NaN"),
        ({"dt": 0}, "dt must be positive"),
        ({"dt": 1.6, "reaction": False}, "largest stable dt is 1.562 "),
        ({"dt": 2.4, "reaction": False, "stencil": 9}, "largest stable dt is 2.343 "),
        ({"dt": 1.55}, r"largest stable dt is 1.52 \(1.562 for diffusion alone"),
        ({"du": 1, "dv": 0.5}, "du = 0.3 and dv = 0.15"),
        ({"boundary": "open"}, "periodic, noflux, fixed"),
        ({"boundary": ("fixed",)}, r"\(y, x\) pair"),
        ({"stencil": 6}, "5, 9"),
        ({"method": "adi", "stencil": 9}, "5-point"),
        ({"dtype": "float16"}, "float32, float64"),
        ({"reaction": "no"}, "True or False"),
        ({"backend": "metal"}, "auto, cuda"),
        ({"levels": 257}, "from 2 to 256"),
    ],
)
def test_bad_arguments_are_named(changes, words):
    with pytest.raises(ValueError, match=words):
        gpurd.Simulation(**{"u": U, "v": V, "backend": "numpy"} | changes)


@pytest.mark.parametrize("steps", [-1, 2.5, "3", True])
def test_bad_step_counts(steps):
    with pytest.raises(ValueError, match="steps must be a whole number"):
        gpurd.Simulation(U, V, backend="numpy").step(steps)


def test_a_grid_too_large_is_refused_with_need_and_supply(backend):
    with pytest.raises(ValueError, match=r"needs [\d,.]+ GB of memory, but .* has [\d,.]+ GB"):
        gpurd.parameter_map(size=1_000_000, backend=backend)


def test_inputs_and_results_are_copies(backend):
    u, v, f = np.asfortranarray(U), V[::-1].copy()[::-1], np.full((5, 1), 0.03)
    sim = gpurd.Simulation(u, v, f, np.full(8, 0.06), backend=backend)
    u[:], f[:], sim.v[:] = 0, 0, 0
    assert sim.u.dtype == np.float32
    np.testing.assert_array_equal([sim.u, sim.v], np.float32([U, V]))
    np.testing.assert_array_equal(sim.f, np.full((5, 1), 0.03, np.float32))


def test_changing_parameters_equals_a_new_simulation(backend):
    sim = gpurd.Simulation(U, V, backend=backend)
    sim.step(8)
    changes = {"f": np.linspace(0.02, 0.05, 5)[:, None], "k": np.linspace(0.05, 0.06, 8), "du": 0.1}
    fresh = gpurd.Simulation(sim.u, sim.v, backend=backend, **changes)
    for name, value in changes.items():
        setattr(sim, name, value)
    for each in (sim, fresh):
        each.step(16)
    np.testing.assert_array_equal(sim.v, fresh.v)


def test_time_and_refused_changes():
    sim = gpurd.Simulation(U, V, f=0.04, backend="numpy")
    sim.step(10)
    sim.dt = 0.5
    sim.step(1e1)
    with pytest.raises(ValueError, match="unstable"):
        sim.du = 5
    with pytest.raises(AttributeError):
        sim.method = "adi"
    assert (sim.steps, sim.time, sim.du, sim.f) == (20, 15.0, 0.16, 0.04)


def test_a_ramp_is_a_line_and_ignores_batching():
    whole, parts, by_hand = (gpurd.Simulation(U, V, f=0.02, dtype="float64", backend="numpy") for _ in range(3))
    for sim in (whole, parts):
        sim.ramp(100, f=0.06)
    whole.step(120)
    parts.step(25)
    assert parts.f == pytest.approx(0.03)
    parts.step(95)
    for step in range(120):
        by_hand.f = 0.02 + 0.04 * min(step / 100, 1)
        by_hand.step()
    np.testing.assert_array_equal(whole.v, parts.v)
    np.testing.assert_allclose(whole.v, by_hand.v, atol=1e-13)
    assert (whole.f, whole.k) == (0.06, 0.065)


def test_divergence_names_its_step(backend):
    sim = gpurd.Simulation(U, 20 * V, backend=backend)
    with pytest.raises(gpurd.GpurdError, match=r"diverged by step 16.*: u and v blew up"):
        sim.step(16)


def test_ctrl_c_leaves_the_state_whole(monkeypatch):
    sim, expected = (gpurd.Simulation(U, V, backend="numpy") for _ in range(2))
    advance = sim._stepper.engine.advance
    monkeypatch.setattr(sim._stepper, "_steps_per_second", 100)
    monkeypatch.setattr(
        sim._stepper.engine, "advance", lambda *given: os.kill(os.getpid(), signal.SIGINT) or advance(*given)
    )
    with pytest.raises(KeyboardInterrupt):
        sim.step(10**9)
    expected.step(sim.steps)
    assert 0 < sim.steps < 100
    np.testing.assert_array_equal(sim.v, expected.v)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_settings_can_be_read_and_names_looked_up():
    sim = gpurd.Simulation(U, V, du="0.1 + x/50", boundary=("fixed", "noflux"), stencil=9, backend="numpy")
    assert (sim.boundary, sim.dtype, sim.method, sim.stencil) == (("fixed", "noflux"), "float32", "euler", 9)
    assert (sim.chemicals, sim["k"], sim["du"].shape) == (("u", "v"), 0.065, (1, 8))
    sim["v"], sim["u"] = 0, "y"
    assert not sim.v.any() and sim.u[:, 3].tolist() == [1, 0.5, 0, -0.5, -1]
    with pytest.raises(KeyError, match=r"no ff\. Did you mean f"):
        sim["ff"] = 1
    assert not hasattr(gpurd.Model("a' = 0").simulation({"a": U}, backend="numpy"), "u")


@pytest.mark.parametrize("twin_of", [copy.copy, copy.deepcopy, lambda sim: pickle.loads(pickle.dumps(sim))])
def test_a_twin_is_independent_and_has_the_same_bits(backend, twin_of):
    sim = gpurd.Simulation(U, V, k="0.06 + x/200", backend=backend)
    sim.ramp(8000, f=0.05)
    sim.step(8)
    twin, before = twin_of(sim), sim.v
    twin.step(40)
    np.testing.assert_array_equal(sim.v, before)
    sim.step(40)
    assert (twin.backend, twin.steps, twin.f, twin.v.tobytes()) == (backend, 48, sim.f, sim.v.tobytes())


def stepped(sim):
    sim.step(16)
    return sim


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize("backend", ["cpu", "opencl"], indirect=True)
def test_a_forked_pool_takes_simulations_and_gives_them_back(backend):
    """A driver does not survive a fork, so there the cpu backend stands in, with the same bits."""
    sims = [gpurd.Simulation(U, V, f=f, backend=backend) for f in (0.02, 0.05)]
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        results = list(pool.map(stepped, sims))
    np.testing.assert_array_equal(*([*map(attrgetter("v"), each)] for each in (results, map(stepped, sims))))


def test_calls_from_other_threads_come_between_stretches(monkeypatch):
    sim, expected = (gpurd.Simulation(U, V, backend="numpy") for _ in range(2))
    engine, has_begun, seen = sim._stepper.engine, threading.Event(), []
    advance = engine.advance

    def watched(steps, start):
        has_begun.set()
        while not start and not sim._stepper.turns._waiting:  # until the other thread wants in
            os.sched_yield()
        seen.append((steps, engine.problem.number("f")))
        return advance(steps, start)

    monkeypatch.setattr(engine, "advance", watched)
    monkeypatch.setattr("gpurd.simulation.stepper.LONGEST_STRETCH", 10)
    with ThreadPoolExecutor(2) as pool:
        first = pool.submit(sim.step, 200)
        has_begun.wait()
        sim.f = 0.05
        for each in (first, pool.submit(sim.step, 100)):
            each.result()
    assert sim.steps == 300 and [f for _, f in seen[:2]] == [0.035, 0.05]
    for steps, expected.f in seen:
        expected.step(steps)
    np.testing.assert_array_equal(sim.v, expected.v)


def test_a_notebook_shows_a_picture():
    assert pixels(io.BytesIO(gpurd.Simulation(U, V, backend="numpy")._repr_png_())).shape == (250, 400, 3)


def test_every_export_exists():
    assert all(getattr(gpurd, name).__doc__ for name in gpurd.__all__)


def test_setting_one_parameter_leaves_the_others_ramping():
    model = gpurd.Model("u' = a + b", {"a": 0, "b": 0})
    sim = model.simulation({"u": U}, backend="numpy")
    sim.ramp(100, a=1, b=1)
    sim.step(10)
    sim["b"] = 5
    sim.step(40)
    assert (sim["a"], sim["b"]) == (0.5, 5)


def test_gray_scott_finds_its_own_step_too():
    sim = gpurd.Simulation(U, V, dx=0.25, dt="auto", backend="numpy")
    assert 0.08 < sim.dt < 0.25**2 / 4 / 0.16
    sim.dt, sim.dx, sim.dt = 0.001, 0.125, "auto"
    assert 0.02 < sim.dt < 0.125**2 / 4 / 0.16
    sim.dt = 0.001
    sim.ramp(100, du=1)
    sim.dt = "auto"
    assert 0.003 < sim.dt < 0.125**2 / 4


def test_an_image_that_is_set_later_is_fitted_too():
    Image.new("L", (9, 9), 255).save("a.png")
    sim = copy.copy(gpurd.preset("coral", size="30x10", fit=True, mask="a.png", backend="numpy"))
    first, sim.mask = sim.mask, "a.png"
    assert first.sum() == 100 and (sim.mask == first).all()


def test_a_keyword_that_is_also_a_parameter_is_refused():
    with pytest.raises(ValueError, match="both a keyword and a parameter"):
        gpurd.Model("u' = seed", {"seed": 1}).simulation({"u": U}, seed=2)


def test_the_state_on_a_device_can_be_given_back(backend):
    sim = gpurd.Simulation(U, V, backend=backend)
    sim.v, sim.u = sim.device_state()
    np.testing.assert_array_equal([sim.v, sim.u], np.float32([U, V]))
