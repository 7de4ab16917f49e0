"""Presets, by what can be measured of their patterns. Counts are those of an independent float64 solver."""

import numpy as np
import pytest

import gpurd
from gpurd.analysis.patterns import label_regions
from gpurd.analysis.tiles import measure_tiles
from gpurd.inputs.presets import PRESETS
from tests.support import needs

LONGEST = 25_000
# The kind, the least and most regions where v is high, the same where it is low, and the wavelength.
EXPECTED = {
    "bacteria": ("spots", (55, 78), (1, 1), None),
    "brain": (None, (1, 1), (5, 60), 12),
    "fingerprint": ("stripes", (1, 15), (15, 80), 7.3),
    "chaos": ("moving", (160, 220), (1, 3), 14),
    "spots": ("spots", (185, 235), (1, 1), 7.6),
    "stripes": ("stripes", (8, 30), (1, 12), 8),
    "spirals": ("moving", (25, 90), (1, 8), None),
    "branching": ("stripes", (1, 4), (10, 70), 12),
    "feed-gradient": (None, (100, 190), (1, 10), 11.3),
    "bubbles": ("stripes", (1, 1), (35, 90), None),
    "mitosis": (None, (6, 10), (1, 1), None),
    "coral": ("stripes", (1, 1), (1, 12), None),
    "emblem": ("stripes", (15, 90), (1, 10), 11.7),
    "waffle": ("holes", (1, 1), (350, 470), 12.6),
    "u-skate": (None, (1, 1), (1, 1), None),
    "alpha": ("moving", (40, 130), (1, 10), None),
    "beta": ("moving", (1, 25), (1, 40), None),
    "gamma": ("moving", (1, 30), (3, 70), 14),
    "delta": ("holes", (1, 1), (220, 300), 14.5),
    "epsilon": ("moving", (150, 230), (1, 8), 17),
    "zeta": ("moving", (140, 260), (1, 2), 16),
    "eta": ("stripes", (100, 230), (1, 3), 13),
    "theta": ("stripes", (1, 10), (8, 45), 13.3),
    "iota": ("holes", (1, 1), (120, 240), 13.2),
    "kappa": ("stripes", (1, 30), (1, 8), 13.2),
    "lambda": ("spots", (260, 330), (1, 1), 14),
    "mu": ("stripes", (2, 30), (1, 3), None),
    "nu": ("spots", (40, 49), (1, 1), None),
    "xi": ("moving", (2, 14), (1, 8), 35),
    "pi": ("stripes", (1, 6), (80, 220), 14),
    "rho": ("stripes", (1, 1), (15, 49), None),
    "sigma": ("stripes", (3, 25), (1, 4), None),
}


def grown(name):
    needs.require("cpu")
    sim = gpurd.preset(name, backend="cpu")
    sim.step(min(LONGEST, PRESETS[name].options.get("steps", 10_000)))
    return sim


@pytest.mark.parametrize("name", PRESETS)
@pytest.mark.deep
def test_pattern(name, caplog):
    sim, (kind, high, low, wavelength) = grown(name), EXPECTED[name]
    pattern, middle = measure_tiles(sim._stepper.moment)[0][0], (sim.v.min() + sim.v.max()) / 2
    assert pattern.kind == kind or (kind is None and pattern.kind not in ("dead", "uniform"))
    assert high[0] <= label_regions(sim.v > 0.2)[1] <= high[1]
    assert low[0] <= label_regions(sim.v < middle)[1] <= low[1]
    assert wavelength is None or pattern.wavelength == pytest.approx(wavelength, rel=0.2)
    sim.run(0)
    assert not caplog.messages
    if name == "eta":
        areas = np.bincount(label_regions(sim.v > 0.2)[0].ravel())[1:]
        assert 0.15 < np.mean(areas > 2 * np.median(areas)) < 0.5  # the share of worms among the spots


@pytest.mark.deep
def test_the_skater_glides_and_keeps_its_shape():
    sim = grown("u-skate")
    before = sim.v
    sim.step(30_000)
    misfits = [abs(np.roll(before, shift, axis=1) - sim.v).max() for shift in range(128)]
    assert 2 < np.argmin(misfits) < 126 and min(misfits) < 0.06 < misfits[0] / 3


def test_the_emblem_grows_four_fold():
    """Later, the noise of its start wears the symmetry down to a likeness."""
    sim = gpurd.preset("emblem")
    sim.step(3000)
    assert np.corrcoef(sim.v.ravel(), np.rot90(sim.v).ravel())[0, 1] > 0.8


def test_names_and_options():
    assert gpurd.preset("π", size=(30, 20), backend="numpy").shape == (20, 30)
    with pytest.raises(ValueError, match="Did you mean mitosis"):
        gpurd.preset("mitoses")
    with pytest.raises(ValueError, match="give it to run"):
        gpurd.preset("coral", cmap="gray")
