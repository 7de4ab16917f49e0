"""A fast reaction-diffusion engine for any equations, in planes and volumes.

`preset`, `parameter_map`, `load` and `Model.simulation` each give a `Simulation`. Its `run` steps it, and writes
outputs such as a `Picture`, a `Video` or a `Store`.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.2.0"

if TYPE_CHECKING:
    from gpurd.dla import Cluster, grow_laplacian, grow_walkers
    from gpurd.errors import GpurdError
    from gpurd.inputs.experiments import load, parameter_map, preset
    from gpurd.inputs.model import Model
    from gpurd.outputs.data.paraview import VtkImage, VtkSeries
    from gpurd.outputs.data.series import Series
    from gpurd.outputs.pictures.picture import Picture
    from gpurd.outputs.shapes.mesh import Mesh
    from gpurd.outputs.shapes.outline import Outline
    from gpurd.outputs.video.video import Video
    from gpurd.simulation.simulation import Simulation
    from gpurd.storage.history import Store

__all__ = [
    "Cluster",
    "GpurdError",
    "Mesh",
    "Model",
    "Outline",
    "Picture",
    "Series",
    "Simulation",
    "Store",
    "Video",
    "VtkImage",
    "VtkSeries",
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
    "Mesh": "outputs.shapes.mesh",
    "Model": "inputs.model",
    "Outline": "outputs.shapes.outline",
    "Picture": "outputs.pictures.picture",
    "Series": "outputs.data.series",
    "Simulation": "simulation.simulation",
    "Store": "storage.history",
    "Video": "outputs.video.video",
    "VtkImage": "outputs.data.paraview",
    "VtkSeries": "outputs.data.paraview",
    "grow_laplacian": "dla",
    "grow_walkers": "dla",
    "load": "inputs.experiments",
    "parameter_map": "inputs.experiments",
    "preset": "inputs.experiments",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'gpurd' has no attribute {name!r}")
    return getattr(import_module(f"gpurd.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
