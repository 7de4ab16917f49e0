"""Generated kernels: against numpy, against each other, and against themselves."""

import copy
import os
import random

import numpy as np
import pytest

import gpurd
from gpurd.backends.agreement import EVERY_OPERATOR
from gpurd.equations.expression import FUNCTIONS
from gpurd.problem.scheme import BOUNDARIES
from tests.support import needs
from tests.support.cases import lopsided

SHAPE = (9, 13)
NAMES = ("u", "v", "w")
# All are smooth and bounded, so that rounding errors stay small.
FORMS = [
    *("({} + {})", "({} - {})", "{}*{}", "{}/(2 + {}^2)", "tanh({})", "exp(-{}^2)", "min({}, {})", "sin({})"),
    *("laplace({})/8", "d_dx({})", "d_dy({})", "diffuse({}, {})/8", "shift({}, -1, 1)", "shift({}, 2, 0)"),
]
MEDIA = {"mask": "sin(40*x + 9*y) < 0.6", "diffusivity": "1 + y/2", "direction": 30, "flow": ("x*y", 0.3)}
LEAVES = [*NAMES, *NAMES, "number", "row", "column", "full", "x", "y", "t", "0.3", "noise()/9"]


def term(dice, depth):
    if not depth or dice.random() < 0.2:
        return dice.choice(LEAVES)
    return dice.choice(FORMS).format(term(dice, depth - 1), term(dice, depth - 1))


def state_of(sim):
    return np.stack([sim[name] for name in sim.chemicals])


def usable_backends():
    needs.require("cpu", "opencl")
    return "cpu", "opencl", "cuda"


@pytest.mark.deep
@pytest.mark.parametrize("seed", range(int(os.environ.get("GPURD_MODELS", 4))))
def test_generated_models_agree_with_numpy_and_to_the_bit(cupy, seed):
    """Each builds three kernels, so the draws are few, and the same whatever else changes."""
    dice = random.Random(seed)
    terms, boundary = [term(dice, 2) for _ in range(6)], dice.choices(BOUNDARIES, k=2)
    stencil, dtype = dice.choice([5, 9]), dice.choice(["float32", "float64"])
    shape, medium = dice.choice([SHAPE, (2, 131), (37, 3)]), dice.sample(sorted(MEDIA), seed % 3)
    noise = np.random.default_rng(1).random((4, *shape))
    lines = [f"{name}' = tanh({a}) + {b} - {name}" for name, a, b in zip(NAMES, terms[::2], terms[1::2], strict=True)]
    model = gpurd.Model(
        "\n".join(lines), {"number": 0.7, "row": noise[3, :1], "column": noise[3, :, :1], "full": noise[3]}
    )

    def result(backend):
        keywords = {"boundary": boundary, "stencil": stencil, "dtype": dtype, "outside": (0.1, 0.2, 0.3), "dt": 0.05}
        sim = model.simulation(
            dict(zip(NAMES, noise, strict=False)), backend=backend, **keywords | {name: MEDIA[name] for name in medium}
        )
        sim.step(8)
        return state_of(sim)

    results = [result(backend) for backend in usable_backends()]
    np.testing.assert_allclose(results[0], result("numpy"), rtol=0, atol=1e-5 if dtype == "float32" else 1e-12)
    assert len({each.tobytes() for each in results}) == 1


@pytest.mark.deep
@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_functions_are_accurate_and_have_the_same_bits_everywhere(cupy, dtype):
    calls = [
        f"{name}({', '.join('abc'[:count])})"
        for name, (_, count) in FUNCTIONS.items()
        if name not in ("min", "sqrt", "floor", "abs", "where", "max")
    ]
    model = gpurd.Model(
        "a' = 0; b' = 0; " + "; ".join(f"next r{n} = {call}" for n, call in enumerate([*calls, "a^b", "a % b"])),
        {"c": 3},
    )
    rng = np.random.default_rng(2)
    a, b = (rng.choice([-1, 1], (40, 50)) * 10 ** rng.uniform(-6, top, (40, 50)) for top in (1.9, 0.6))
    a[0, :6], b[0, :6], b[1] = [0, 0, 1, -1, 80, -80], [2, -1, 0, 3, 1, 1], rng.integers(1, 5, 50)
    a, b = a.astype(dtype).astype(float), b.astype(dtype).astype(float)

    def results(backend, dtype=dtype):
        sim = model.simulation(dict.fromkeys(model.chemicals, 0) | {"a": a, "b": b}, backend=backend, dtype=dtype)
        sim._stepper.engine.advance(1, 0)  # some are undefined, which is no divergence here
        return state_of(sim)[2:]

    found, exact, eps = (
        [results(backend) for backend in usable_backends()],
        results("numpy", "float64"),
        np.finfo(dtype).eps,
    )
    for other in found[1:]:
        np.testing.assert_array_equal(other, found[0])
    for call, ours, theirs in zip([*calls, "power", "mod"], found[0], exact, strict=True):
        # A power loses what exp does of its exponent, and a remainder is only as good as its divisor.
        rtol, atol = (60 * eps, 0) if call == "power" else (0, 100 * eps) if call == "mod" else (4 * eps, 1e-4 * eps)
        np.testing.assert_allclose(ours, theirs, rtol=rtol, atol=atol, err_msg=call)


def test_noise_is_white_normal_and_scaled_by_dt(backend):
    model = gpurd.Model("r = noise(); u' = r; v' = noise(); w' = r")
    for dt, steps in ((1, 1), (0.125, 8)):
        sim = model.simulation(dict.fromkeys("uvw", np.zeros((90, 110))), dt=dt, backend=backend, seed=4)
        sim.step(steps)
        u, v, w = state_of(sim).astype(float)
        assert abs(u.mean()) < 0.04 and abs(u.var() - 1) < 0.05 and abs((u**4).mean() - 3) < 0.3
        assert all(abs((u * other).mean()) < 0.04 for other in (v, np.roll(u, 1, 0), np.roll(u, 1, 1)))
        np.testing.assert_array_equal(u, w)


def stirred(backend, shape=(21, 150)):
    model = gpurd.Model(EVERY_OPERATOR.equations, {"f": 0.04, "k": 0.06, "du": 0.16, "dv": 0.08})
    u, v = lopsided(shape)
    return model.simulation({"u": u, "v": v}, dt=0.5, boundary=("noflux", "fixed"), backend=backend)


def test_batching_and_copies_change_no_bit_with_noise_and_time(backend):
    whole, parts = stirred(backend), stirred(backend)
    whole.step(43)
    for steps in (5, 5, 5, 1, 27):
        parts.step(steps)
        parts = copy.deepcopy(parts) if steps == 1 else parts
    assert state_of(whole).tobytes() == state_of(parts).tobytes()


def test_threads_change_no_bit_with_noise_and_time(monkeypatch):
    needs.require("cpu")
    results = []
    for threads in ("1", "3"):
        monkeypatch.setenv("GPURD_THREADS", threads)
        results.append(stirred("cpu", (150, 700)))
        results[-1].step(21)
    assert state_of(results[0]).tobytes() == state_of(results[1]).tobytes()


def test_time_runs_on_when_dt_changes_and_no_tile_is_skipped(compiled):
    sim = gpurd.Model("u' = t > 5").simulation({"u": np.zeros(SHAPE)}, dt=0.125, backend=compiled.backend)
    sim.step(32)
    sim.dt = 0.25
    sim.step(16)
    np.testing.assert_array_equal(sim["u"], 2.75)


def test_sixteen_chemicals(backend):
    lines = [f"c{n}' = 0.1*laplace(c{n}) + c{(n + 1) % 16} - c{n}" for n in range(16)]
    start = np.random.default_rng(5).random((16, *SHAPE))
    sim = gpurd.Model("\n".join(lines)).simulation({f"c{n}": start[n] for n in range(16)}, dt=0.2, backend=backend)
    sim.step(4)
    for _ in range(4):
        spread = sum(np.roll(start, by, axis) for by in (1, -1) for axis in (1, 2)) - 4 * start
        start = start + 0.2 * (0.1 * spread + np.roll(start, -1, 0) - start)
    np.testing.assert_allclose(state_of(sim), start, atol=1e-6)


def test_a_parameter_changes_with_no_rebuild_and_may_change_its_shape(backend):
    sim = gpurd.Model("u' = a", {"a": 1}).simulation({"u": np.zeros(SHAPE)}, backend=backend)
    program = sim._stepper.engine.program
    sim.step(8)
    sim["a"] = 2
    sim.step(8)
    assert sim._stepper.engine.program is program
    sim["a"] = "x > 0"
    sim.step(8)
    np.testing.assert_array_equal(sim["u"], np.broadcast_to(24 + 8 * (np.arange(13) > 6), SHAPE))
