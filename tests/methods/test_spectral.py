import math
import pickle

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.ndimage import gaussian_filter

import gpurd
from gpurd.methods.weights import functions

EXACT = {"method": "spectral", "dtype": "float64", "backend": "numpy"}
SIDES = (5, 12, 9)


def stepped(equations, state, steps, parameters=None, **settings):
    sim = gpurd.Model(equations, parameters or {}).simulation(state, **EXACT | settings)
    sim.step(steps)
    return sim


def random(sides, seed=0):
    return np.random.default_rng(seed).uniform(0.5, 1, sides)


@pytest.mark.parametrize(
    "matrix",
    [[[0.0]], [[1e-9]], [[-0.3]], [[3.0]], [[-40 + 25j]], [[-2, 1], [0, -2]], [[-1e-7, 5], [-5, 0]], [[0, 1], [0, 0]]],
    ids=str,
)
def test_coefficients_match_a_matrix_exponential_beside_a_very_stiff_mode(matrix):
    def phis(z):
        size, chain = len(z), np.kron(np.eye(4, k=1), np.eye(len(z))).astype(complex)
        chain[:size, :size] = z
        return np.split(expm(chain)[:size], 4, axis=1)[1:]

    z = np.array(matrix)
    found = functions(np.stack([z, -1e9 * np.eye(len(z))], axis=-1), 1.0)
    (first, second, third), half = phis(z), phis(z / 2)[0] / 2
    for name, wanted in zip(found, (half, first, 2 * second - 4 * third, 4 * third - second), strict=True):
        np.testing.assert_allclose(found[name][..., 0], wanted, rtol=1e-13, atol=2e-15)
    assert found["whole"][0, 0, 1] == pytest.approx(1e-9, rel=1e-13, abs=0)


def test_a_linear_model_takes_one_exact_step_of_any_length():
    layer, row, column = np.indices(SIDES)
    kx, ky, kz, dx = 2 * np.pi * 2 / 9, 2 * np.pi * 5 / 12, -2 * np.pi / 5, 0.8
    wave = np.exp(1j * (kx * column - ky * row + kz * layer))
    own = "0.3*d_dx({0}) - 0.2*d_dy(laplace({0})) + 0.5*d_dz({0}) + 0.1*shift({0}, 1, 2, -1) + laplace({0})/50"
    equations = f"u' = {own.format('u')} - b*laplace(v) + 0.25\nv' = {own.format('v')} + b*laplace(u)"
    sim = stepped(equations, {"u": wave.real, "v": wave.imag}, 1, {"b": 0.7}, dt=7, dx=dx)
    squared = (kx**2 + ky**2 + kz**2) / dx**2
    rate = 1j * (0.3 * kx + 0.2 * ky * squared + 0.5 * kz) / dx + 0.1 * np.exp(1j * (kx + 2 * ky - kz))
    wanted = wave * np.exp(7 * (rate - squared * (0.02 + 0.7j))) + 2.5 * np.expm1(0.7)
    np.testing.assert_allclose(sim["u"] + 1j * sim["v"], wanted, atol=1e-12)


def test_kuramoto_sivashinsky_on_one_row_is_kassam_and_trefethens():
    x, k, h = 32 * np.pi * np.arange(1, 129) / 128, np.arange(65) / 16, 0.25
    u, linear, slope = np.cos(x / 16) * (1 + np.sin(x / 16)), k**2 - k**4, -0.5j * k * (k < 4)
    z = h * linear[:, None] + np.exp(1j * np.pi * (np.arange(32) + 0.5) / 32)
    parts = (np.exp(z / 2) - 1) * z**2, -4 - z + np.exp(z) * (4 - 3 * z + z**2), 2 + z + np.exp(z) * (z - 2)
    q, f1, f2, f3 = (h * (each / z**3).mean(1).real for each in (*parts, -4 - 3 * z - z**2 + np.exp(z) * (4 - z)))
    v, half = np.fft.rfft(u), np.exp(h * linear / 2)

    def rest(v):
        return slope * np.fft.rfft(np.fft.irfft(v) ** 2)

    for _ in range(120):
        b = half * v + q * rest(a := half * v + q * rest(v))
        c = half * a + q * (2 * rest(b) - rest(v))
        v = half**2 * v + f1 * rest(v) + 2 * f2 * (rest(a) + rest(b)) + f3 * rest(c)
    sim = stepped("u' = -d_dx(u^2)/2 - laplace(u + laplace(u))", {"u": u[None]}, 120, dt=h, dx=np.pi / 4)
    np.testing.assert_allclose(sim["u"][0], np.fft.irfft(v), atol=1e-10)
    assert abs(sim["u"] - u).max() > 1


def manufactured_error(cells, steps, boundary):
    """u = g·cos(t), for a g with every harmonic, under diffusion that depends on u."""
    periods = [(2 if edge == "periodic" else 1) * np.pi for edge in boundary]
    dx = 2 * np.pi / cells
    y, x = np.meshgrid(*((np.arange(round(period / dx)) + 0.5) * dx for period in periods), indexing="ij")
    g = np.exp(np.cos(x) + 0.5 * np.cos(y)) / 4
    steep = g**2 * (np.sin(x) ** 2 + 0.25 * np.sin(y) ** 2)
    given = {"g": g, "steep": steep, "curved": steep / g - g * (np.cos(x) + 0.5 * np.cos(y))}
    equations = """
        source = -g*sin(t) - 0.1*cos(t)*curved - 0.02*cos(t)^2*(steep + g*curved) + (g*cos(t))^3
        u' = 0.1*laplace(u) + diffuse(0.02*u, u) - u^3 + source
    """
    sim = stepped(equations, {"u": g}, steps, given, dt=1 / steps, dx=dx, boundary=boundary)
    return abs(sim["u"] - g * math.cos(1)).max()


@pytest.mark.parametrize("boundary", [("periodic", "periodic"), ("noflux", "noflux"), ("noflux", "periodic")])
def test_it_is_fourth_order_in_dt(boundary):
    errors = [manufactured_error(32, steps, boundary) for steps in (16, 32, 64)]
    np.testing.assert_allclose(-np.diff(np.log2(errors)), 4, atol=0.15)


def test_it_converges_faster_than_any_power_of_dx():
    sides = np.array([6, 10, 14, 18])
    errors = [manufactured_error(cells, 100, ("noflux", "periodic")) for cells in sides]
    orders = -np.diff(np.log(errors)) / np.diff(np.log(sides))
    assert (np.diff(orders) > 2).all() and errors[-1] < 1e-7


@pytest.mark.parametrize("mirrored", [(0,), (1,), (2,), (1, 2), (0, 1, 2)], ids=str)
def test_a_no_flux_grid_is_half_of_a_periodic_one_and_its_mirror_image(mirrored):
    equations = """
        u' = laplace(u) - diffuse(0.2*u, v) + r*u*(1 - u) + 0.01*d_dx(d_dy(u*d_dx(d_dy(v))))
        v' = laplace(v) + u - v - 0.1*abs(d_dz(v)) + 0.1*d_dy(u)*d_dy(tanh(v))
    """
    small = doubled = np.stack([random(SIDES, seed) for seed in range(3)])
    for axis in mirrored:
        doubled = np.concatenate([doubled, np.flip(doubled, axis + 1)], axis + 1)
    edges = tuple("noflux" if axis in mirrored else "periodic" for axis in range(3))
    half, whole = (
        stepped(equations, {"u": u, "v": v}, 3, {"r": r}, dt=0.1, dx=2, boundary=boundary)
        for (u, v, r), boundary in ((small, edges), (doubled, "periodic"))
    )
    for name in "uv":
        np.testing.assert_allclose(half[name], whole[name][tuple(map(slice, SIDES))], atol=1e-13)


def test_a_parameter_that_varies_is_stepped_outside_the_linear_part():
    state, rates = [random((12, 9), seed) / 2 for seed in range(2)], {"f": 0.03, "k": 0.06, "du": 0.16}
    varying = {name: np.full((12, 9), value) for name, value in rates.items()}
    results = [gpurd.Simulation(*state, **each, dt=0.02, **EXACT) for each in (rates, varying)]
    for sim in results:
        sim.step(50)
    assert 0 < abs(results[0].v - results[1].v).max() < 1e-7


def test_a_flow_carries_a_wave_and_a_diffusivity_speeds_its_decay():
    row, column = np.indices((12, 9))
    phase = 2 * np.pi * (column / 9 - row / 6)
    sim = stepped(
        "u' = 0.1*laplace(u) - u", {"u": np.sin(phase)}, 1, dt=2, flow=(0.5, -1), diffusivity=3, reaction=False
    )
    decay = math.exp(-0.6 * (2 * np.pi) ** 2 * (1 / 81 + 1 / 36))
    np.testing.assert_allclose(sim["u"], decay * np.sin(phase - 2 * np.pi * (1 / 9 - 2 / 6)), atol=1e-14)


@pytest.mark.parametrize("boundary", ["periodic", "noflux"])
def test_each_tile_is_a_run_of_its_own(boundary):
    tiles = gpurd.parameter_map(layout="tiles", tiles="3x2", size="48x40", boundary=boundary, **EXACT)
    part = np.s_[20:, 16:32]
    given = [np.broadcast_to(tiles[name], (40, 48))[part] for name in "uvfk"]
    alone = gpurd.Simulation(*map(np.array, given), dt=tiles.dt, boundary=boundary, **EXACT)
    tiles.step(5), alone.step(5)
    np.testing.assert_allclose(tiles.v[part], alone.v, atol=1e-13)


def test_float32_keeps_the_total_over_many_steps():
    sim = gpurd.preset("cahn-hilliard", size="24x20", mean=0.3, method="spectral", dt="auto", backend="numpy")
    before = sim["u"].mean(dtype=float)
    sim.step(600)
    assert sim.dt > 50 * 0.005 and sim["u"].std() > 0.6
    assert sim["u"].mean(dtype=float) == pytest.approx(before, abs=2e-7)


@pytest.mark.deep
def test_a_foam_that_the_stencil_pins_to_the_axes_comes_out_round():
    def squareness(**settings):
        """The mean of cos 4θ over the walls' directions."""
        lumps = gaussian_filter(np.random.default_rng(0).normal(size=(128, 128)), 2, mode="wrap")
        lumps /= abs(lumps).max()
        rates = {"f": 0.098, "k": 0.057, "du": 2e-5, "dv": 1e-5, "dx": 1 / 64}
        sim = gpurd.Simulation(0.42 - 0.16 * lumps, 0.36 + 0.15 * lumps, **rates, backend="numpy", **settings)
        sim.step(round(2400 / sim.dt))
        waves = np.fft.fftfreq(128) + 1j * np.fft.fftfreq(128)[:, None]
        assert sim.v.std() > 0.1
        return np.average(np.cos(4 * np.angle(waves)), weights=abs(waves * np.fft.fft2(sim.v)) ** 2)

    assert squareness() > 0.25 and abs(squareness(method="spectral", dt=4)) < 0.08


def test_new_parameters_and_steps_reach_the_linear_part():
    sim = stepped("u' = r*u", {"u": np.ones((1, 1))}, 1, {"r": -1}, dt=2)
    sim["r"] = 0.5
    sim.step()
    sim.dt = 3
    sim = pickle.loads(pickle.dumps(sim))
    sim.step()
    assert sim["u"].item() == pytest.approx(math.exp(-2 + 1 + 1.5), rel=1e-14)


def test_the_limit_is_that_of_what_lies_outside_the_linear_part():
    def spread(dt):
        return stepped("u' = D*laplace(u)", {"u": random((1, 16))}, 200, {"D": np.ones(16) + 0}, dt=dt)["u"].std()

    assert spread(2.7 / np.pi**2) < 1e-3
    with pytest.raises(ValueError, match=r"largest stable dt is 0\.30.*same everywhere"):
        spread(3 / np.pi**2)


@pytest.mark.parametrize(
    ("equations", "settings", "words"),
    [
        ("u' = laplace(u)", {"boundary": "fixed"}, "no fixed edges"),
        ("u' = laplace(u); v' = u", {"boundary": {"u": "fixed"}}, "no fixed edges"),
        ("u' = laplace(u)", {"mask": "x > 0"}, "no mask"),
        ("u' = laplace(u)", {"direction": 30}, "no direction"),
        ("u' = laplace(u) + noise()", {}, "no noise"),
        ("next u = 1 - u", {}, "`next` rule"),
        ("u' = laplace(u) - u*d_dx(u)", {"boundary": "noflux"}, "differs in a mirror"),
        ("u' = exp(d_dy(u))", {"boundary": ("noflux", "periodic")}, "differs in a mirror"),
        ("u' = shift(u, 1, 0)", {"boundary": "noflux"}, "differs in a mirror"),
        ("u' = laplace(u)", {"boundary": "noflux", "flow": (0.1, 0)}, "differs in a mirror"),
    ],
)
def test_what_it_cannot_do_is_refused_with_the_reason(equations, settings, words):
    state = dict.fromkeys(gpurd.Model(equations).chemicals, random((6, 7)))
    with pytest.raises(ValueError, match=words):
        stepped(equations, state, 1, **settings)


def test_cells_are_counted_as_under_any_other_method():
    layer, row, column = np.indices(SIDES)
    equations = "u' = column + 10*row + 100*layer; v' = -v*(layers + rows/columns); w' = -w*column/100"
    sim = stepped(equations, {"u": np.zeros(SIDES), "v": 1, "w": 1}, 1, dt=0.5)
    np.testing.assert_allclose(sim["u"], (column + 10 * row + 100 * layer) / 2, atol=1e-12)
    np.testing.assert_allclose(sim["v"], math.exp(-(5 + 12 / 9) / 2), atol=1e-14)
    np.testing.assert_allclose(sim["w"], np.exp(-column / 200), atol=1e-8)


@pytest.mark.parametrize("sides", [SIDES[1:], SIDES])
def test_a_flow_may_run_along_a_channel_but_not_across_it(sides):
    phase, walls = 2 * np.pi * np.indices(sides)[-1] / 9, len(sides) - 1
    edges = ("noflux",) * walls + ("periodic",)
    sim = stepped("u' = 0", {"u": np.sin(phase)}, 1, dt=1, boundary=edges, flow=(0.5, *[0] * walls))
    with pytest.raises(ValueError, match="differs in a mirror"):
        sim.flow = (0.5, *[0.1] * walls)
    sim.step()
    sim.flow = (2, *[np.zeros(sides)] * walls)
    sim.step()
    np.testing.assert_allclose(sim["u"], np.sin(phase - 2 * np.pi * 3 / 9), atol=1e-13)


@pytest.mark.parametrize(("axis", "letter"), list(enumerate("xyz")))
def test_a_flow_may_squeeze_only_what_diffuses_enough(axis, letter):
    """The flow jumps by 2 at the edge, which takes a diffusion of 2/π²."""

    def carried(d, along):
        flow = [letter if each == along else 0 for each in range(3)]
        return stepped(
            "u' = laplace(u); v' = d*laplace(v)", {"u": 1, "v": random(SIDES)}, 200, {"d": d}, dt=0.2, flow=flow
        )

    with pytest.raises(ValueError, match=r"squeezes v .* any dt\. Use euler or rk4"):
        carried(0.19, axis)
    for sim in (carried(0.21, axis), carried(0, (axis + 1) % 3), carried(0, (axis + 2) % 3)):
        assert abs(sim["v"] - 0.75).max() < 0.6
