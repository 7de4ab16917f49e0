"""Writes pattern files in Ready's format."""

from pathlib import Path
from xml.sax.saxutils import escape

import numpy as np

import gpurd


def points(*places):
    return "".join(f'<point3D x="{x}" y="{y}" z="{z}"/>' for x, y, z in places)


def overlay(chemical, fill, shape="<everywhere/>", operation="overwrite"):
    return f'<overlay chemical="{chemical}"><{operation}/>{fill}{shape}</overlay>'


def generator(*overlays, more=""):
    return (
        f'<initial_pattern_generator apply_when_loading="true" {more}>{"".join(overlays)}</initial_pattern_generator>'
    )


def pattern(formula, state, parameters=(), rule='type="formula"', options="", more="", path="p.vti"):
    """The arrays are as Ready holds them: [z, y, x], with y upward."""
    depth, height, width = (1, 1, *state[0].shape)[-3:]
    extent = f"0 {width - 1} 0 {height - 1} 0 {depth - 1}"
    arrays = "".join(
        f'<DataArray type="{each.dtype.name.title()}" Name="{name}" format="ascii">'
        f"{' '.join(map(repr, each.ravel().tolist()))}</DataArray>"
        for name, each in zip("abcdefghijklmnopq", state, strict=False)
    )
    listed = "".join(
        f'<param name="{name}"> {value} </param>' for name, value in ({"timestep": 1} | dict(parameters)).items()
    )
    text = (
        f'<?xml version="1.0"?><VTKFile type="ImageData"><RD format_version="6"><rule {rule}>{listed}'
        f'<formula number_of_chemicals="{len(state)}" {options}>{escape(formula)}</formula></rule>{more}</RD>'
        f'<ImageData WholeExtent="{extent}"><Piece Extent="{extent}"><PointData>{arrays}</PointData></Piece>'
        "</ImageData></VTKFile>"
    )
    Path(path).write_text(text, encoding="utf-8")
    return path


def after(path, steps=1, backend="numpy", **options):
    """Each chemical, as Ready holds it."""
    simulation = gpurd.load(path, backend=backend, **options)
    simulation.step(steps)
    return [np.flip(simulation[name], -2) for name in gpurd.Model.read(path).chemicals]
