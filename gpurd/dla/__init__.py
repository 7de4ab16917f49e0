"""Diffusion-limited aggregation on a lattice that is periodic in x."""

from gpurd.checks import number
from gpurd.dla.cluster import Cluster
from gpurd.dla.growth import Growth, LaplacianGrowth, WalkerGrowth
from gpurd.dla.options import GrowthOptions

__all__ = ["Cluster", "grow_laplacian", "grow_walkers"]


def _grown(growth: Growth) -> Cluster:
    growth.grow(growth.options.steps)
    return growth.cluster()


def grow_laplacian(
    steps: int = 1000,
    *,
    eta: float = 1.0,
    omega: float | None = None,
    size: int | tuple[int, int] | str = 100,
    origin: str = "bottom",
    seed: int = 0,
    backend: str = "auto",
) -> Cluster:
    """Adds `steps` cells, each with a chance that goes as its nutrient to the power `eta`.

    It ends sooner if the cluster meets the source. `size` is (width, height); `origin` is `bottom` or `centre`.
    """
    lattice = {"steps": steps, "size": size, "origin": origin, "seed": seed, "backend": backend}
    options = GrowthOptions.read(lattice | {"eta": number("eta", eta), "omega": omega})
    return _grown(LaplacianGrowth(options, options.eta[0]))


def grow_walkers(
    steps: int = 1000,
    *,
    stick: float = 1.0,
    bias: float = 0.0,
    size: int | tuple[int, int] | str = 100,
    origin: str = "bottom",
    seed: int = 0,
    backend: str = "auto",
) -> Cluster:
    """Releases `steps` random walkers, which stick beside the cluster with chance `stick`.

    `bias`, from 0 to 1, is their downward drift. The rest is as for `grow_laplacian`.
    """
    lattice = {"steps": steps, "size": size, "origin": origin, "seed": seed, "backend": backend}
    options = GrowthOptions.read(lattice | {"stick": number("stick", stick), "bias": bias})
    return _grown(WalkerGrowth(options, options.stick[0]))
