"""Masks, diffusivity, grain and flow, against exact results."""

import copy
from functools import partial

import numpy as np
import pytest
from scipy.special import j1, jnp_zeros

import gpurd
from tests.support.cases import lopsided

SHAPE = (14, 19)
RANDOM = np.random.default_rng(3).random((6, *SHAPE))
ROUGH = {
    "mask": {"mask": RANDOM[0] > 0.25},
    "diffusivity": {"diffusivity": 10 ** (-4 * RANDOM[1]) * (RANDOM[2] > 0.1)},
    "grain": {"direction": 360 * RANDOM[3], "anisotropy": 1 + 200 * RANDOM[4]},
}
ROUGH["all"] = ROUGH["mask"] | ROUGH["diffusivity"] | ROUGH["grain"]
BANDS = np.indices(SHAPE)[0] % 2
ROUGH["bands"] = {"diffusivity": 0.5 + BANDS / 2, "direction": 90, "anisotropy": 1 + 99 * BANDS}
DIFFUSION = gpurd.Model("c' = d*laplace(c)", {"d": 1})


def diffusing(start, **keywords):
    return DIFFUSION.simulation({"c": start}, **{"dtype": "float64", "backend": "numpy", "dt": 0.2} | keywords)


def step_matrix(sim):
    columns = []
    for unit in np.eye(np.prod(sim.shape)):
        sim["c"] = unit.reshape(sim.shape)
        sim.step()
        columns.append(sim["c"].ravel())
    return np.array(columns).T


@pytest.mark.parametrize("stencil", [5, 9])
@pytest.mark.parametrize("boundary", [("noflux", "periodic"), ("periodic", "noflux")])
@pytest.mark.parametrize("medium", ROUGH)
def test_any_medium_keeps_mass_and_is_stable_at_the_limit(medium, boundary, stencil):
    sim = diffusing(RANDOM[5], stencil=stencil, boundary=boundary, **ROUGH[medium])
    with pytest.raises(ValueError, match="largest stable dt") as refusal:
        sim.dt = 10
    sim.dt = float(str(refusal.value).partition("dt is ")[2].split()[0])
    matrix = step_matrix(sim)
    np.testing.assert_allclose(matrix, matrix.T, atol=1e-15)
    np.testing.assert_allclose(matrix.sum(axis=0), 1, atol=1e-14)
    assert abs(np.linalg.eigvalsh(matrix)).max() < 1 + 1e-13
    assert "direction" in ROUGH[medium] or (matrix - np.diag(matrix.diagonal())).min() > -1e-16


@pytest.mark.parametrize("stencil", [5, 9])
@pytest.mark.parametrize("medium", [{}, ROUGH["diffusivity"] | ROUGH["grain"] | {"flow": (0.1, "x/9")}])
def test_nothing_crosses_a_diagonal_wall_one_cell_thick(stencil, medium):
    rows, columns = np.indices(SHAPE)
    model = gpurd.Model("c' = laplace(c) + diffuse(1 + c^2, c)/9 + d_dx(c) + shift(log(1 + c), 2, 1) - d_dy(c)")
    start = np.select([columns < rows + 2, columns == rows + 2], [RANDOM[5], -1.0], 0)
    keywords = {"stencil": stencil, "boundary": "noflux", "dt": 0.05, "backend": "numpy"}
    sim = model.simulation({"c": start}, mask=columns != rows + 2, **medium, **keywords)
    sim.step(40)
    np.testing.assert_array_equal((sim["c"] != start.astype("float32")), columns < rows + 2)


@pytest.mark.parametrize("stencil", [5, 9])
def test_a_rectangle_of_mask_is_a_box_with_no_flux(stencil):
    u, v = lopsided((20, 31))
    inside = np.s_[3:14, 5:29]
    mask = np.zeros(u.shape)
    mask[inside] = 1
    keywords = {"stencil": stencil, "dtype": "float64", "backend": "numpy"}
    sims = (
        gpurd.Simulation(u, v, mask=mask, **keywords),
        gpurd.Simulation(u[inside], v[inside], boundary="noflux", **keywords),
    )
    for sim in sims:
        sim.step(50)
    np.testing.assert_allclose(sims[0].v[inside], sims[1].v, atol=1e-13)
    assert sims[0]._stepper.engine.summary("v") == pytest.approx(sims[1]._stepper.engine.summary("v"))


@pytest.mark.parametrize("stencil", [5, 9])
def test_the_grain_behind_a_wall_does_not_count(stencil):
    mask = ROUGH["mask"]["mask"]
    behind = {name: np.where(mask, each, 0.01) for name, each in ROUGH["grain"].items()}
    sims = [diffusing(RANDOM[5], mask=mask, stencil=stencil, **grain) for grain in (ROUGH["grain"], behind)]
    for sim in sims:
        sim.step(5)
    np.testing.assert_array_equal(sims[0]["c"], sims[1]["c"])


def moments(field, dx):
    rows, columns = np.indices(field.shape)
    places = dx * np.stack([columns.ravel(), -rows.ravel()])
    mean = places @ field.ravel() / field.sum()
    return mean, (places - mean[:, None]) * field.ravel() @ (places - mean[:, None]).T / field.sum()


def blob(shape=(110, 130)):
    rows, columns = np.indices(shape)
    return np.exp(-((rows - 57.3) ** 2 + (columns - 61) ** 2) / 18)


@pytest.mark.parametrize(("stencil", "boundary"), [(5, "periodic"), (9, "noflux")])
@pytest.mark.parametrize(("direction", "anisotropy"), [(30, 4), (-68, 20), (100, 0.5)])
def test_a_blobs_covariance_grows_by_2Dt(stencil, boundary, direction, anisotropy):
    medium = {"direction": direction, "anisotropy": anisotropy, "diffusivity": 0.7}
    sim = diffusing(blob(), dx=0.5, dt=0.04, stencil=stencil, boundary=boundary, **medium)
    sim.step(100)
    along = np.array([np.cos(np.radians(direction)), np.sin(np.radians(direction))])
    tensor = 0.7 * (np.outer(along, along) + (np.eye(2) - np.outer(along, along)) / anisotropy)
    np.testing.assert_allclose(moments(sim["c"], 0.5)[1] - moments(blob(), 0.5)[1], 2 * tensor * sim.time, atol=1e-7)


@pytest.mark.parametrize("keywords", [{}, {"method": "split"}, {"boundary": "noflux", "mask": "x*y < 0.9"}])
@pytest.mark.parametrize("d", [0, 0.02])
def test_a_flow_carries_a_blob_and_leaves_its_spread(keywords, d):
    sim = diffusing(blob(), dx=0.5, dt=0.8, d=d, flow=(0.15, -0.1), **keywords)
    sim.step(60)
    (first, spread), (last, new_spread) = moments(blob(), 0.5), moments(sim["c"], 0.5)
    np.testing.assert_allclose(last - first, np.array([0.15, -0.1]) * sim.time, atol=1e-6)
    np.testing.assert_allclose(new_spread - spread, 2 * d * sim.time * np.eye(2), atol=1e-4)


def test_gray_scott_is_carried_and_spread_as_its_equations_are():
    u, v = lopsided(SHAPE)
    keywords = ROUGH["all"] | {"flow": "swirl:0.1", "dtype": "float64", "dt": 0.6, "dx": 0.9, "backend": "numpy"}
    built_in = gpurd.Model.named("gray-scott")
    typed = gpurd.Model(built_in.equations + " ", built_in.parameters)
    for changes in ({}, {"method": "split", "stencil": 9}, {"diffusivity": 0.5, "direction": None, "anisotropy": None}):
        sims = [model.simulation({"u": u, "v": v}, **keywords | changes) for model in (built_in, typed)]
        for sim in sims:
            sim.step(30)
        np.testing.assert_allclose(*(sim.device_state() for sim in sims), atol=1e-13)


@pytest.mark.parametrize("flow", [(0.3, 0.2), "swirl:0.3", "radial:-0.2"])
@pytest.mark.parametrize("mask", [None, "hypot(x, y + 0.1) < 0.9", RANDOM[0] > 0.15], ids=["open", "disc", "rough"])
@pytest.mark.deep
def test_a_flow_keeps_a_uniform_field_and_nothing_grows(flow, mask):
    model = gpurd.Model("a' = 0; b' = 0.03*laplace(b); c' = 0.16*laplace(c); even' = 0")
    start = dict.fromkeys("abc", RANDOM[5]) | {"even": 0.7}
    sim = model.simulation(start, flow=flow, mask=mask, boundary="noflux", backend="numpy")
    sim.step(1000)
    assert abs(np.array(sim.device_state()[:3]) - 0.5).max() < 1 and (sim["even"] == np.float32(0.7)).all()


@pytest.mark.parametrize("d", [0, 0.06])
def test_a_blob_goes_round_with_a_circular_flow(d):
    """An eighth of a turn, about a centre 20 cells to its left."""
    rows, columns = np.indices((81, 101))
    start = np.exp(-((rows - 40) ** 2 + (columns - 70) ** 2) / 32)
    sim = diffusing(start, dt=1, d=d, flow=f"circular:{40.5 * np.pi / 2 / 700}")
    sim.step(350)
    (mean, spread), (_, first_spread) = moments(sim["c"], 1), moments(start, 1)
    np.testing.assert_allclose(mean, np.array([50, -40]) + 20 * np.sqrt(0.5), atol=0.3)
    assert np.trace(spread) == pytest.approx(np.trace(first_spread) + 4 * d * 350, rel=0.03)


@pytest.mark.parametrize("stencil", [5, 9])
def test_a_discs_slowest_mode_nears_its_bessel_rate(stencil):
    root, errors = jnp_zeros(1, 1)[0], []
    for radius in (6, 12, 24):
        rows, columns = np.indices((2 * radius + 3, 2 * radius + 4))
        place = ((columns - radius - 1.3) + 1j * (rows - radius - 0.9)) / radius
        mask, mode = abs(place) < 1, j1(root * abs(place)) * np.cos(np.angle(place) - 0.4)
        sim, sizes = diffusing(mode, dx=1 / radius, dt=0.2 / radius**2, mask=mask, stencil=stencil), []
        for _ in range(2):
            sim.step(radius**2)
            sizes.append(sim["c"][mask].std())
        errors.append(abs(np.log(sizes[0] / sizes[1]) / 0.2 / root**2 - 1))
    assert errors[2] < 0.02 and errors[2] < errors[1] / 1.5 < errors[0] / 1.5**2


@pytest.mark.parametrize("stencil", [5, 9])
def test_two_materials_in_series(stencil):
    """The ends are held at 1 and 0, and the same flux crosses each link."""
    diffusivity = np.where(np.arange(12) < 5, 1, 0.2)
    model = gpurd.Model("next c = where(abs(x) == 1, x < 0, c + dt*laplace(c))")
    sim = model.simulation({"c": np.zeros((3, 12))}, dt=0.2, diffusivity=diffusivity, stencil=stencil, backend="numpy")
    sim.step(4000)
    resistance = np.where(np.arange(12) < 5, np.arange(12), 4.5 + (np.arange(12) - 4.5) / 0.2)
    np.testing.assert_allclose(sim["c"], np.tile(1 - resistance / resistance[-1], (3, 1)), atol=1e-5)


def test_a_smooth_medium_is_second_order():
    """Against ∇·(D∇c), differentiated spectrally."""
    errors = []
    for side in (32, 64):
        y, x = 2 * np.pi * np.indices((side, 2 * side)) / side * np.array([-1, 1])[:, None, None]
        c, scale, angle = np.sin(x + 2 * y), 1 + 0.5 * np.cos(x - y), 0.6 + 0.4 * np.sin(y + x / 2)

        def gradient(field, side=side):
            waves = np.fft.fftfreq(2 * side, 1 / side), -np.fft.fftfreq(side, 1 / side)[:, None]
            return np.array([np.fft.ifft2(1j * each * np.fft.fft2(field)).real for each in waves])

        along = np.array([np.cos(angle), np.sin(angle)])
        flux = scale * (gradient(c) / 3 + (1 - 1 / 3) * along * (along * gradient(c)).sum(axis=0))
        sim = diffusing(c, dx=2 * np.pi / side, dt=1e-4, diffusivity=scale, direction=np.degrees(angle), anisotropy=3)
        sim.step()
        errors.append(abs((sim["c"] - c) / 1e-4 - gradient(flux[0])[0] - gradient(flux[1])[1]).max())
    assert errors[1] < errors[0] / 3.7


@pytest.mark.parametrize("stencil", [5, 9])
@pytest.mark.parametrize("own", ["fixed", ("noflux", "fixed"), ("fixed", "noflux")])
def test_each_chemical_may_have_its_own_edge(stencil, own):
    u, v = lopsided(SHAPE)
    keywords = {"reaction": False, "stencil": stencil, "dtype": "float64", "backend": "numpy", "outside": {"v": 0.4}}
    sims = [gpurd.Simulation(u, v, boundary=each, **keywords) for each in ({"v": own}, "noflux", own)]
    for sim in sims:
        sim.step(30)
    np.testing.assert_allclose(sims[0].device_state(), [sims[1].u, sims[2].v], atol=1e-14)
    assert sims[0].boundary == {"u": sims[1].boundary, "v": sims[2].boundary}


def test_the_medium_may_be_set_between_steps(backend):
    """The mask leaves whole tiles and groups with nothing to do, and then gives them work."""
    u, v = lopsided((40, 1300))
    sims = [gpurd.Simulation(u, v, mask="x < -0.7 + y/9", backend=name) for name in (backend, "numpy")]
    for sim in sims:
        sim.step(8)
        sim.mask, sim.v = "abs(x) > 0.8 + y/9", sim.v[::-1]
        sim.step(8)
    assert sims[0]._stepper.engine.summary("v") == pytest.approx(sims[1]._stepper.engine.summary("v"), abs=1e-6)
    sims[0] = copy.copy(sims[0])
    for sim in sims:
        sim.step(24)
        sim.mask = None
        sim.step(8)
    np.testing.assert_allclose(*(np.stack([sim.u, sim.v]) for sim in sims), atol=1e-5)


def test_a_store_holds_the_medium():
    medium = ROUGH["all"] | {"flow": ("y/9", 0.0123456789), "boundary": {"u": "fixed"}}
    sim = gpurd.Simulation(*lopsided(SHAPE), backend="numpy", **medium)
    sim.save("a.zarr")
    loaded = gpurd.load("a.zarr", backend="numpy")
    sim.step(20), loaded.step(20)
    np.testing.assert_array_equal(loaded.device_state(), sim.device_state())
    np.testing.assert_array_equal(loaded.mask, medium["mask"])
    assert loaded.flow[1] == 0.0123456789 and loaded.boundary == sim.boundary


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--diffusivity x", ("diffusivity goes down to -1", "0 or more")),
        ("--diffusivity 2", ("largest stable dt is 0.77", "diffusivity")),
        ("--mask 'x > 1'", ("mask is empty", "--invert")),
        ("--flow 0,2", ("flow is too fast", "2 cells a step")),
        ("--flow 0.1", ("pair",)),
        ("--flow swril", ("Did you mean swirl",)),
        ("--anisotropy 0", ("use 1 for none",)),
        ("--direction radial --method adi", ("takes no direction",)),
        ("--boundary u=periodic,v=fixed", ("for every chemical or for none",)),
        ("--boundary w=fixed", ("chemicals are u, v",)),
        ("--model 'next c = 1 - c' --flow 0.1,0", ("`next` rule",)),
    ],
)
def test_refusals(refused, flags, words):
    refused(f"run --size 20x9 {flags}", *words)


@pytest.mark.parametrize("model", ["gray-scott", "brusselator"])
def test_dt_auto_allows_for_the_medium(model):
    medium = {"diffusivity": "5 + 4*x", "anisotropy": 0.5, "flow": "swirl:3", "mask": "hypot(x, y) < 0.9"}
    sim = gpurd.preset(model, size=(40, 30), dt="auto", backend="numpy", **medium)
    sim.step(600)
    assert sim["u"].min() >= 0 and sim["u"].max() < 20


FLUXES = "u' = laplace(u) - d_dx(u*d_dx(v)) - d_dy(u*d_dy(v)) + d_dx(d_dy(v*d_dx(d_dy(u)))); v' = laplace(v) + u - v"


@pytest.mark.parametrize(
    "flux", ["where(u > 0.5, d_dx(v), 0)", "where(u > v, u*d_dx(v), d_dx(u))", "clip(d_dx(v), -0.1, 0.1)"]
)
def test_a_flux_that_is_switched_or_capped_keeps_the_total(flux):
    state, keywords = {"u": RANDOM[0], "v": RANDOM[1]}, {"dt": 0.1, "dtype": "float64", "backend": "numpy"}
    sim = gpurd.Model(f"u' = d_dx({flux})/20; v' = 0").simulation(state, boundary="noflux", **keywords)
    sim.step(3)
    assert abs(sim["u"].sum() - RANDOM[0].sum()) < 1e-11 < abs(sim["u"] - RANDOM[0]).max()


@pytest.mark.parametrize(
    "rate", ["laplace(u + noise()/9)", "(2 + noise()/99)*laplace(u)", "diffuse(2 + noise()/99, u)"]
)
def test_noise_is_never_taken_for_a_number(rate):
    made = partial(gpurd.Model(f"u' = {rate}").simulation, {"u": RANDOM[0]}, dt=0.01, backend="numpy")
    with pytest.raises(ValueError, match="adi"):
        made(method="adi")
    first, second = (made(flow=(0.1, 0), seed=seed) for seed in (1, 2))
    first.step(), second.step()
    assert (first["u"] != second["u"]).any()


@pytest.mark.parametrize(("method", "stencil"), [("euler", 9), ("rk4", 5)])
def test_a_flux_changes_sign_in_a_no_flux_edge(backend, method, stencil):
    model = gpurd.Model(f"{FLUXES} + d_dx(laplace(d_dx(u)))/9 + d_dy(diffuse(u, d_dy(v)))/9")
    keywords = {"dt": 0.02, "method": method, "stencil": stencil, "dtype": "float64"}
    doubled = np.pad(RANDOM[:2], [(0, 0), (0, SHAPE[0]), (0, SHAPE[1])], "symmetric")
    box = model.simulation({"u": RANDOM[0], "v": RANDOM[1]}, boundary="noflux", backend=backend, **keywords)
    whole = model.simulation({"u": doubled[0], "v": doubled[1]}, backend="numpy", **keywords)
    box.step(9), whole.step(9)
    for name in "uv":
        np.testing.assert_allclose(box[name], whole[name][: SHAPE[0], : SHAPE[1]], atol=1e-13)


@pytest.mark.parametrize("boundary", ["periodic", "noflux"])
def test_a_flux_does_not_cross_a_wall(boundary):
    mask = ROUGH["mask"]["mask"]
    keywords = {"dt": 0.02, "boundary": boundary, "dtype": "float64", "backend": "numpy"}
    sim = gpurd.Model(FLUXES).simulation({"u": RANDOM[4], "v": RANDOM[5]}, mask=mask, **keywords)
    sim.step(20)
    assert sim["u"][mask].sum() == pytest.approx(RANDOM[4][mask].sum(), rel=1e-13)


@pytest.mark.parametrize("method", ["euler", "split", "rk4"])
@pytest.mark.parametrize("boundary", ["periodic", "noflux"])
def test_a_uniform_flow_gives_a_nonlinear_reaction_no_overshoot_to_run_away_from(method, boundary):
    """Any v below 0 or above 1 would blow up. The tracer beside it is carried as if it were alone."""
    keywords = {"dt": 0.5, "flow": (0.3, -0.2), "method": method, "boundary": boundary, "backend": "numpy"}
    start = 1.0 * (blob() > 0.1)
    sim = gpurd.Model("v' = v*(v - 0.5)*(v - 1); c' = -c/99").simulation({"v": start, "c": blob()}, **keywords)
    alone = gpurd.Model("c' = -c/99").simulation({"c": blob()}, **keywords)
    sim.step(40), alone.step(40)
    assert sim["v"].min() > -1e-6 and 0.4 < sim["v"].max() < 1 + 1e-6
    np.testing.assert_array_equal(sim["c"], alone["c"])


def test_a_uniform_flow_does_not_clip_a_model_of_fourth_order():
    sim = gpurd.Model("u' = -laplace(laplace(u)) - 1e-20*u^3").simulation(
        {"u": RANDOM[5]}, dt=0.02, flow=(1, 0.5), dtype="float64", backend="numpy"
    )
    sim.step(50)
    assert sim["u"].sum() == pytest.approx(RANDOM[5].sum(), rel=1e-13)
