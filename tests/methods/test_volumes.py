"""Volumes against exact modes, against planes, and against what any medium must keep."""

from itertools import product

import numpy as np
import pytest

import gpurd

SIDES = (5, 7, 11)
EDGES = ("noflux", "periodic", "fixed")
DIFFUSION = gpurd.Model("u' = laplace(u)")
EXACT = {"dtype": "float64", "backend": "numpy"}


def random(seed, sides=SIDES, low=0.0, high=1.0):
    return np.random.default_rng(seed).uniform(low, high, sides)


def mode(side, edge, waves):
    """An eigenvector of the second difference, and its eigenvalue."""
    cells = np.arange(side)
    angle, line = {
        "periodic": (2 * np.pi * waves / side, np.cos(2 * np.pi * waves * cells / side + 0.3)),
        "noflux": (np.pi * waves / side, np.cos(np.pi * waves * (cells + 0.5) / side)),
        "fixed": (np.pi * waves / (side + 1), np.sin(np.pi * waves * (cells + 1) / (side + 1))),
    }[edge]
    return line, 2 * np.cos(angle) - 2


def rates(model, u, **settings):
    sim = model.simulation({"u": u}, dt=1e-3, **EXACT, **settings)
    sim.step()
    return (sim["u"] - u) / 1e-3


@pytest.mark.parametrize("stencil", [7, 27])
@pytest.mark.parametrize("turn", range(3))
def test_an_exact_mode_decays_at_its_rate(stencil, turn):
    edges = EDGES[turn:] + EDGES[:turn]
    (layers, z), (rows, y), (columns, x) = map(mode, SIDES, edges, (1, 2, 3))
    start = np.einsum("i,j,k->ijk", layers, rows, columns)
    sim = DIFFUSION.simulation({"u": start}, dt=0.02, dx=0.5, boundary=edges, stencil=stencil, **EXACT)
    sim.step(9)
    rate = x + y + z + (stencil == 27) * ((x * y + y * z + z * x) / 6 + x * y * z / 30)
    assert (sim.shape, sim.stencil, sim.boundary) == (SIDES, stencil, edges)
    np.testing.assert_allclose(sim["u"], start * (1 + 0.08 * rate) ** 9, atol=1e-14)


def test_the_27_weights():
    spike = np.zeros(SIDES)
    spike[2, 3, 4] = 30
    weights = np.array([-128, 14, 3, 1])[abs(np.indices((3, 3, 3)) - 1).sum(axis=0)]
    np.testing.assert_allclose(rates(DIFFUSION, spike, stencil=9)[1:4, 2:5, 3:6], weights)


@pytest.mark.parametrize("stencil", [5, 9])
@pytest.mark.parametrize("axis", range(3))
@pytest.mark.parametrize("parts", ["", "mask", "diffusivity mask flow", "direction mask"])
def test_a_plane_repeated_along_an_axis(stencil, axis, parts):
    plane = (9, 13)
    u, v, f = random(1, plane, 0.4, 0.9), random(2, plane, 0.1, 0.3), random(3, plane, 0.02, 0.06)
    angle, across, up = random(4, plane, 0, np.pi), random(5, plane, -0.1, 0.1), random(6, plane, -0.1, 0.1)
    flat = {"mask": random(7, plane) > 0.1, "diffusivity": random(8, plane, 0.8, 1)}
    deep = {name: np.expand_dims(each, axis) for name, each in flat.items()}
    flat |= {"flow": (across, up), "direction": np.degrees(angle)}

    def vector(right, upward):
        """Along a layer's index z rises, and along a row's y falls."""
        ahead, down, right = np.insert([-upward, right], axis, 0, axis=0)
        return [np.expand_dims(each, axis) for each in (right, -down, ahead)]

    deep = {name: deep[name] for name in deep if name in parts}
    settings = {"dt": 0.5, "stencil": stencil, **EXACT}
    edges = ["fixed", "noflux"]
    expected = gpurd.Simulation(u, v, f, boundary=edges, **settings, **{name: flat[name] for name in parts.split()})
    deep |= {"flow": vector(across, up)} if "flow" in parts else {}
    deep |= {"direction": vector(np.cos(angle), np.sin(angle))} if "direction" in parts else {}
    edges.insert(axis, "periodic")
    u, v = (np.expand_dims(each, axis).repeat(3, axis) for each in (u, v))
    sim = gpurd.Simulation(u, v, np.expand_dims(f, axis), boundary=edges, **settings, **deep)
    sim.step(12), expected.step(12)
    np.testing.assert_allclose(np.moveaxis(sim.v, axis, 0), [expected.v] * 3, atol=1e-13)


def test_z_rises_with_the_layer():
    u, ahead = random(0), np.roll(random(0), (-2, 1, -1), (0, 1, 2))
    np.testing.assert_allclose(rates(gpurd.Model("u' = shift(u, 1, 1, 2)"), u), ahead, atol=1e-11)
    slope = (np.roll(u, -1, 0) - np.roll(u, 1, 0)) / 2
    z = np.linspace(-1, 1, 5)[:, None, None]
    np.testing.assert_allclose(
        rates(gpurd.Model("u' = d_dz(u) + z + a", {"a": "z*y"}), u),
        slope + z + z * np.linspace(1, -1, 7)[:, None],
        atol=1e-11,
    )


@pytest.mark.parametrize("stencil", [7, 27])
def test_a_grain_spreads_a_spike_by_its_tensor(stencil):
    spike, along = np.zeros((7, 8, 9)), np.array([2, -3, 6]) / 7
    spike[3, 3, 3] = 1
    z, down, x = np.indices(spike.shape) - 3
    change = rates(DIFFUSION, spike, stencil=stencil, direction=(2, -3, 6), anisotropy=5)
    moments = [[(change * a * b).sum() / 2 for a in (x, -down, z)] for b in (x, -down, z)]
    np.testing.assert_allclose(moments, 0.2 * np.eye(3) + 0.8 * np.outer(along, along), atol=1e-11)


@pytest.mark.parametrize(("stencil", "has_mask", "has_grain"), list(product([7, 27], [False, True], [False, True])))
def test_any_medium_is_symmetric_and_stable(stencil, has_mask, has_grain):
    sides = (3, 4, 6)
    medium = {"diffusivity": 10 ** random(1, sides, -1, 0), "mask": random(2, sides) > 0.2 if has_mask else None}
    if has_grain:
        medium |= {"direction": list(random(3, (3, *sides), -1, 1)), "anisotropy": 10 ** random(4, sides, -0.5, 3)}
    sim = DIFFUSION.simulation(
        {"u": np.zeros(sides)}, dt=1e-3, stencil=stencil, boundary=("noflux", "periodic", "noflux"), **EXACT, **medium
    )
    matrix = []
    for spike in np.eye(72):
        sim["u"] = spike.reshape(sides)
        sim.step()
        matrix.append((sim["u"].ravel() - spike) / 1e-3)
    np.testing.assert_allclose(matrix, np.transpose(matrix), atol=1e-11)
    np.testing.assert_allclose(np.sum(matrix, axis=0), 0, atol=1e-11)
    decays = -np.linalg.eigvalsh(matrix)
    assert decays.min() > -1e-11
    with pytest.raises(ValueError, match="unstable"):
        sim.dt = 2.0001 / decays.max()


@pytest.mark.parametrize("stencil", [7, 27])
def test_nothing_crosses_a_wall_by_a_diagonal(stencil):
    z, y, x = np.indices(SIDES)
    sim = DIFFUSION.simulation(
        {"u": 1.0 * (x + y + z < 9)},
        dt=0.1,
        stencil=stencil,
        mask=x + y + z != 9,
        direction=(1, -1, 1),
        boundary="noflux",
        **EXACT,
    )
    sim.step(20)
    np.testing.assert_array_equal(sim["u"], x + y + z < 9)


def test_a_flow_carries_a_wave_to_second_order():
    def error(cells):
        z, down, x = (
            2 * np.pi * each / side
            for each, side in zip(np.indices((cells, 2 * cells, 3 * cells)), (cells, 2 * cells, 3 * cells), strict=True)
        )
        sim = gpurd.Model("u' = 0").simulation(
            {"u": np.sin(z - down + x)}, dt=0.4 / cells, dx=1 / cells, flow=(0.3, -0.2, 0.4), **EXACT
        )
        sim.step(cells)
        return abs(sim["u"] - np.sin(z - down + x - 0.8 * np.pi * (0.3 / 3 - 0.2 / 2 + 0.4))).max()

    assert 3.8 < error(8) / error(16) < 4.2


@pytest.mark.parametrize(("stencil", "limit"), [(7, 1 / 6), (27, 15 / 46)])
def test_the_longest_step(stencil, limit):
    DIFFUSION.simulation({"u": random(0)}, dt=limit, stencil=stencil, **EXACT)
    with pytest.raises(ValueError, match="unstable"):
        DIFFUSION.simulation({"u": random(0)}, dt=1.001 * limit, stencil=stencil, **EXACT)


def test_arrays_keep_their_three_axes():
    sim = gpurd.Simulation(
        random(0).T.copy().T, random(1), random(2, SIDES[1:], 0, 0.1), "0.06 + z/100", dt=0.5, **EXACT
    )
    np.testing.assert_array_equal(sim.u, random(0))
    np.testing.assert_array_equal(sim.f, [random(2, SIDES[1:], 0, 0.1)] * 5)
    assert sim.k.shape == (5, 7, 1)
    sim.v = "z"
    np.testing.assert_array_equal(sim.device_state()[1][:, 2, 3], np.linspace(-1, 1, 5))


@pytest.mark.parametrize(
    ("sides", "settings", "words"),
    [
        (SIDES, {"method": "adi"}, "planes only"),
        (SIDES, {"method": "automaton"}, "planes only"),
        (SIDES, {"boundary": ("noflux", "fixed")}, r"\(z, y, x\)"),
        (SIDES, {"f": np.ones(5)}, "does not broadcast"),
        (SIDES[1:], {"f": "z"}, "needs a volume"),
        (SIDES[1:], {"boundary": EDGES}, r"\(y, x\) pair"),
    ],
)
def test_what_does_not_suit(sides, settings, words):
    with pytest.raises(ValueError, match=words):
        gpurd.Simulation(random(0, sides), random(1, sides), **settings, **EXACT)


def test_a_model_with_z_needs_a_volume():
    with pytest.raises(ValueError, match="needs a volume"):
        rates(gpurd.Model("u' = d_dz(u)"), random(0, (3, 4)))
