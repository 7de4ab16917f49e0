"""A fast Gray-Scott reaction-diffusion engine."""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.1.0"

if TYPE_CHECKING:
    from gpurd.dla import Cluster, grow_laplacian, grow_walkers
    from gpurd.errors import GpurdError
    from gpurd.experiments import parameter_map, preset
    from gpurd.outputs.history import Store
    from gpurd.outputs.picture import Picture
    from gpurd.outputs.series import Series
    from gpurd.outputs.video import Video
    from gpurd.simulation import Simulation, load

__all__ = [
    "Cluster",
    "GpurdError",
    "Picture",
    "Series",
    "Simulation",
    "Store",
    "Video",
    "grow_laplacian",
    "grow_walkers",
    "load",
    "parameter_map",
    "preset",
]

# Imported on first use, so that `gpurd --help` does not wait for numpy.
_HOMES = {
    "Cluster": "dla",
    "GpurdError": "errors",
    "Picture": "outputs.picture",
    "Series": "outputs.series",
    "Simulation": "simulation",
    "Store": "outputs.history",
    "Video": "outputs.video",
    "grow_laplacian": "dla",
    "grow_walkers": "dla",
    "load": "simulation",
    "parameter_map": "experiments",
    "preset": "experiments",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'gpurd' has no attribute {name!r}")
    return getattr(import_module(f"gpurd.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
