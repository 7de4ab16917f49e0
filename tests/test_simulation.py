import io
import os
import signal

import numpy as np
import pytest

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
        ({"f": "0.03"}, "f must hold real numbers"),
        ({"f": -0.01}, "feed rate can't be negative"),
        ({"k": -0.04}, r"f \+ k goes down to -0.005"),
        ({"dv": -0.1}, "dv is -0.1"),
        ({"du": np.nan}, "du must be a finite number"),
        ({"dt": 0}, "dt must be positive"),
        ({"dt": 1.6, "reaction": False}, "largest stable dt is 1.562 "),
        ({"dt": 2.4, "reaction": False, "stencil": 9}, "largest stable dt is 2.343 "),
        ({"dt": 1.55}, r"largest stable dt is 1.52 \(1.562 for diffusion alone"),
        ({"du": 1, "dv": 0.5}, "du = 0.3 and dv = 0.15"),
        ({"boundary": "open"}, "periodic, noflux, fixed"),
        ({"boundary": ("fixed",)}, r"\(y, x\) pair"),
        ({"stencil": 7}, "5, 9"),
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
    with pytest.raises(gpurd.GpurdError, match="diverged by step 16"):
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


def test_a_notebook_shows_a_picture():
    assert pixels(io.BytesIO(gpurd.Simulation(U, V, backend="numpy")._repr_png_())).shape == (250, 400, 3)


def test_every_export_exists():
    assert all(getattr(gpurd, name).__doc__ for name in gpurd.__all__)
