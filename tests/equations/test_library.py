"""Each model against a figure from theory, or from a separate solver of ours: forward Euler in numpy, in float64."""

import numpy as np
import pytest

import gpurd
from gpurd.equations import library
from gpurd.inputs.layers import map_options
from tests.support import needs

NAMES = list(library.files())
ROOM = {"cyclic-competition": "112x96", "fisher-kpp": "112x96"}  # on less, one species takes it all


@pytest.fixture(autouse=True)
def compiler():
    needs.require("cpu")


def start(name, state, dx, dt, **keywords):
    model = gpurd.Model.named(name)
    state = dict(zip(model.chemicals, state, strict=True))
    return model.simulation(state, dx=dx, dt=dt, dtype="float64", backend="cpu", **keywords)


def watched(sim, measure, times):
    """That measure of the state at each time."""
    found = []
    for time in times:
        sim.step(round(time / sim.dt) - sim.steps)
        found.append(measure())
    return np.array(found)


def slope(sim, measure, first, last):
    return np.diff(watched(sim, measure, (first, last)))[0] / (last - first)


def front(sim):
    """Where u last falls through a half, along the row."""
    u = sim["u"][0]
    cell = np.flatnonzero(u > 0.5)[-1]
    return sim.dx * (cell + (u[cell] - 0.5) / (u[cell] - u[cell + 1]))


# The resting state, the wavelength that grows fastest from it, and its growth rate.
LINEAR_THEORY = {
    "brusselator": ((4.5, 5 / 3), 6.659, 0.3623),
    "schnakenberg": ((1, 0.9), 6.427, 0.1716),
    "gierer-meinhardt": ((6.6, 6.6**2 / 6.1), 12.04, 0.2403),
    "lengyel-epstein": ((2.4, 6.76), 7.333, 0.2305),
    "swift-hohenberg": ((0,), 2 * np.pi, 0.1),
    "cahn-hilliard": ((0,), 8.886, 0.25),
    "keller-segel": ((1, 1), 5.619, 0.25),
}


@pytest.mark.parametrize("name", LINEAR_THEORY)
def test_the_fastest_wave_grows_at_its_rate(name):
    rest, wavelength, rate = LINEAR_THEORY[name]
    wave = np.cos(2 * np.pi * np.arange(20) / 20)[None]

    def growth(length):
        sim = start(name, [rest[0] + 1e-6 * wave, *rest[1:]], length / 20, 2.5e-4)
        return slope(sim, lambda: np.log(abs(np.fft.rfft(sim["u"][0])[1])), 5, 7)

    shorter, fastest, longer = (growth(wavelength * share) for share in (0.96, 1, 1.04))
    assert fastest == pytest.approx(rate, rel=1e-3) and fastest > max(shorter, longer)


@pytest.mark.parametrize(
    ("name", "side", "dx", "dt", "halves", "period"),
    [
        ("fitzhugh-nagumo", 36, 0.3, 0.01, ((-1.0133, 1.5), (-0.6666, 0.8)), 10.821),
        ("barkley", 20, 0.2, 0.004, ((0, 1), (0, 0.4)), 3.41),
    ],
)
def test_a_spirals_period(name, side, dx, dt, halves, period):
    cells = round(side / dx)
    beyond = np.indices((cells, cells)) >= cells // 2
    sim = start(name, [np.take(*each) for each in zip(halves, beyond, strict=True)], dx, dt, boundary="noflux")
    times = 20 * dt * np.arange(round(10 * period / dt / 20), round(16 * period / dt / 20))
    u = watched(sim, lambda: sim["u"][cells // 8, cells // 8], times) - 0.5
    rises = np.flatnonzero((u[:-1] < 0) & (u[1:] >= 0))
    crossings = times[rises] + 20 * dt * u[rises] / (u[rises] - u[rises + 1])
    assert np.diff(crossings).mean() == pytest.approx(period, rel=3e-3)


@pytest.mark.parametrize(
    ("name", "rest", "dx", "dt", "times", "speed"),
    # The Oregonator's resting state is unstable, so it needs every digit.
    [
        ("oregonator", 0.011605268043856337, 0.2, 0.0005, (1.5, 2.5), 7.32),
        ("aliev-panfilov", 0, 0.25, 0.01, (20, 60), 1.383),
    ],
)
def test_a_pulses_speed(name, rest, dx, dt, times, speed):
    sim = start(name, [np.where(np.arange(400) < 15, 0.9, rest)[None], rest], dx, dt, boundary="noflux")
    assert slope(sim, lambda: front(sim), *times) == pytest.approx(speed, rel=2e-3)


def test_fishers_exact_front():
    x = 0.1 * np.arange(1200)[None] - 40
    sim = start("fisher-kpp", [(1 + np.exp(x / 6**0.5)) ** -2], 0.1, 0.002, boundary="noflux")
    assert slope(sim, lambda: front(sim), 0, 10) == pytest.approx(5 / 6**0.5, rel=2e-3)


def test_a_ginzburg_landau_wave_keeps_its_amplitude_and_frequency():
    q = 2 * np.pi / 32
    wave = np.exp(1j * q * 0.5 * np.arange(64))[None]
    sim = start("ginzburg-landau", [wave.real, wave.imag], 0.5, 0.002)
    before, after = watched(sim, lambda: (sim["u"] + 1j * sim["v"]) / wave, (10, 11))
    np.testing.assert_allclose(abs(after), (1 - q**2) ** 0.5, rtol=1e-3)
    np.testing.assert_allclose(np.angle(before / after), 1 - 1.5 * q**2, rtol=2e-3)


def test_an_allen_cahn_disc_shrinks_by_its_curvature():
    y, x = 0.5 * (np.indices((90, 100)) - 45)
    sim = start("allen-cahn", [np.tanh((15 - np.hypot(x, y)) / 2**0.5)], 0.5, 0.02)
    assert slope(sim, lambda: ((sim["u"] + 1) / 2).sum() * 0.5**2 / np.pi, 10, 60) == pytest.approx(-2, rel=0.01)


def test_swift_hohenberg_stripes_reach_their_amplitude():
    sim = start("swift-hohenberg", [0.3 * np.cos(np.pi / 8 * np.arange(16))[None]], np.pi / 8, 0.0005)
    sim.step(100_000)
    assert abs(np.fft.rfft(sim["u"][0])[1]) / 8 == pytest.approx((4 * 0.1 / 3) ** 0.5, rel=2e-3)


def test_cahn_hilliard_keeps_its_mean():
    u = 0.2 + 0.1 * np.random.default_rng(0).normal(size=(24, 40))
    sim = start("cahn-hilliard", [u], 0.5, 0.001)
    sim.step(50_000)
    assert sim["u"].mean() == pytest.approx(u.mean(), abs=1e-12) and np.ptp(sim["u"]) > 1.8


def test_cyclic_competition_spirals_out_of_its_resting_state():
    rest = 1 / 3.7
    sim = start("cyclic-competition", [np.full((1, 2), rest + 1e-7), rest, rest], 1, 0.001)
    before, after = watched(sim, lambda: np.fft.fft([sim[each][0, 0] for each in "uvw"])[1], (0, 5))
    assert np.log(after / before) / 5 == pytest.approx(0.0946 + 0.2575j, abs=1e-4)


@pytest.mark.parametrize("name", NAMES)
def test_the_resting_state_rests(name):
    sim = gpurd.preset(name, size="5x3", init="random", background=0, dtype="float64", backend="numpy")
    before = [sim[each] for each in sim.chemicals]
    sim.step(3)
    np.testing.assert_allclose([sim[each] for each in sim.chemicals], before, atol=1e-8)


@pytest.mark.parametrize("name", NAMES)
def test_a_preset_fills_its_colours_and_gets_no_notice(name, caplog):
    file = gpurd.Model.named(name).file
    sim = gpurd.preset(name, size=ROOM.get(name, "64x48"), dtype="float64", backend="cpu")
    sim.run(min(file.run["steps"], 25_000))
    for chemical in sim.chemicals:
        low, high = file.definition.ranges[chemical]
        shares = (sim[chemical] - low) / (high - low)
        assert np.ptp(shares) > 0.5 and np.mean(abs(shares - 0.5) > 0.52) < 0.02, chemical
    assert not caplog.messages


@pytest.mark.parametrize("name", NAMES)
def test_every_slider_and_the_map_start_stably(name):
    model, options = gpurd.Model.named(name), map_options({"model": name})
    sim, ranges = gpurd.preset(name, size="9x7", backend="numpy"), model.file.definition.ranges
    for parameter, value in model.parameters.items():
        assert ranges[parameter][0] <= value <= ranges[parameter][1]
        for each in (*ranges[parameter], value):
            sim[parameter] = each  # which refuses an unstable dt
    chart = gpurd.parameter_map(model=name, size="40x30", backend="numpy")
    chart.step(20)
    assert all(np.ptp(chart[axis.parameter]) > 0 for axis in (options.x, options.y))
