import numpy as np
import pytest

import gpurd
from gpurd.analysis.patterns import label_regions, wavelength
from tests.support.cases import lopsided


@pytest.mark.parametrize("levels", [2, 17, 256])
@pytest.mark.parametrize("backend", ["numpy", "cpu"], indirect=True)  # the GPU kernels are held to these two
def test_cells_hold_levels(backend, levels):
    sim = gpurd.Simulation(*lopsided(), method="automaton", levels=levels, backend=backend)
    for _ in range(2):
        assert np.isin([sim.u, sim.v], np.linspace(0, 1, levels).astype(np.float32)).all()
        sim.step(9)


def test_rounding_is_unbiased_and_seeded():
    u, v = np.full((200, 300), 32 / 63), np.full((200, 300), 16 / 63)
    exact, *rounded = (
        gpurd.Simulation(u, v, **options)
        for options in ({}, *({"method": "automaton", "seed": seed} for seed in (1, 1, 2)))
    )
    for sim in (exact, *rounded):
        sim.step()
    assert len(np.unique(rounded[0].v)) == 2
    np.testing.assert_allclose([rounded[0].u.mean(), rounded[0].v.mean()], [exact.u.mean(), exact.v.mean()], atol=1e-4)
    assert (rounded[0].v == rounded[1].v).all() and (rounded[0].v != rounded[2].v).any()


@pytest.mark.parametrize("name", ["bacteria", "brain"])
@pytest.mark.deep
def test_patterns_match_the_continuous_models(name):
    """Rounding noise speeds a colony's growth, so they are compared once both have filled the grid."""
    smooth, discrete = (gpurd.preset(name, size="130x110", method=method) for method in ("euler", "automaton"))
    smooth.step(40_000)
    discrete.step(15_000)
    assert wavelength(discrete.v) == pytest.approx(wavelength(smooth.v), rel=0.05)
    assert label_regions(discrete.v > 0.2)[1] == pytest.approx(label_regions(smooth.v > 0.2)[1], rel=0.1)
