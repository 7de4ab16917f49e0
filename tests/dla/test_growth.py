import numpy as np
import pytest

from gpurd import grow_laplacian, grow_walkers
from gpurd.analysis.patterns import label_regions
from gpurd.dla.lattice import Nutrient, inner_loops
from tests.support import needs
from tests.support.media import decode, pixels

SEEDS = range(3)


@pytest.fixture(autouse=True)
def cpu():
    needs.require("cpu")


def gyration(cluster):
    return np.sqrt(np.argwhere(cluster.age >= 0).var(axis=0).sum())


@pytest.mark.parametrize("backend", ["cpu", "numpy"])
@pytest.mark.parametrize("omega", [None, 0.8, 1.97])
def test_the_empty_lattices_nutrient_is_linear(backend, omega):
    nutrient = Nutrient((14, 9), False, inner_loops(backend), omega)
    assert nutrient.solve()
    np.testing.assert_allclose(nutrient.values, np.linspace(1, 0, 14)[:, None] + np.zeros(9), atol=5e-4)


@pytest.mark.parametrize("origin", ["bottom", "centre"])
@pytest.mark.parametrize(
    ("grow", "options"), [(grow_laplacian, {"eta": 1.5}), (grow_walkers, {"stick": 0.5}), (grow_walkers, {"bias": 0.2})]
)
def test_the_fallback_grows_the_same_connected_cluster(grow, options, origin):
    compiled, plain = (grow(30, size=(27, 34), origin=origin, backend=name, **options) for name in ("cpu", "numpy"))
    np.testing.assert_array_equal(compiled.age, plain.age)
    assert sorted(compiled.age[compiled.age >= 0]) == list(range(compiled.cells)) and compiled.cells > 15
    assert all(
        label_regions((compiled.age >= 0) & (compiled.age <= age), (False, True))[1] == 1
        for age in range(compiled.cells)
    )


@pytest.mark.parametrize("eta", [0, 0.5, 2.7, 5000])
@pytest.mark.parametrize("omega", [0.01, 1, 1.999])
def test_any_eta_works_with_any_omega(eta, omega):
    cluster = grow_laplacian(15, eta=eta, omega=omega, size=(17, 22))
    assert cluster.cells == 16 and (cluster.nutrient >= 0).all()


@pytest.mark.deep
def test_both_models_have_a_dimension_near_1_7():
    assert grow_walkers(8000, size=501, origin="centre").dimension == pytest.approx(1.7, abs=0.07)
    laplacian = [grow_laplacian(1500, size=181, origin="centre", omega=1.8, seed=seed).dimension for seed in SEEDS]
    assert np.mean(laplacian) == pytest.approx(1.7, abs=0.12)


@pytest.mark.parametrize("seed", SEEDS)
def test_trends(seed):
    blob, tree, line = (grow_laplacian(120, eta=eta, size=(50, 70), seed=seed) for eta in (0, 1, 3))
    assert gyration(blob) < gyration(tree) < gyration(line) and line.dimension < 1.45
    sticky, slippery, inert = (
        grow_walkers(1500, stick=p, size=241, origin="centre", seed=seed) for p in (1, 0.1, 0.01)
    )
    assert gyration(sticky) > gyration(slippery) > gyration(inert)
    assert np.argwhere(grow_walkers(300, bias=0.5, origin="centre", seed=seed).age >= 0)[:, 0].mean() < 45


def test_the_command(cli, refused):
    assert "dimension" in cli("dla --size 30x40 --steps 60 --every 20 --scale 2 --bare -o a.png -o a.mp4 -o a.npz").out
    age = np.load("a.npz")["age"]
    np.testing.assert_array_equal(pixels("a.png")[::2, ::2, 0] > 100, age >= 0)
    assert age[-1, 15] == 0 and decode("a.mp4")[0].shape == (4, 80, 60, 3)
    assert cli("dla --stick 1,0.1 --size 30 --steps 50 -o sheet.png").out.count("stick = ") == 2
    assert "met the source" in cli("dla --size 12").err
    refused("dla --omega 2", "--omega", "below 2")
    refused("dla --eta -1", "--eta")
    refused("dla --stick 0", "--stick")
    refused("dla --eta 2 --stick 0.5", "--eta belongs to the laplacian model")
    refused("dla --eta 1,2 -o b.mp4", "A sheet is")


def test_a_decimal_comma_is_pointed_out(cli):
    assert "read as two values, 0 and 5. For one, write 0.5" in cli("dla --size 21 --steps 3 --eta 0,5").err
