"""The colours of a cluster, and the figure that has a key to them."""

from functools import partial
from typing import BinaryIO

import numpy as np

from gpurd.outputs.pictures.figure import Bar, Figure, Layout
from gpurd.outputs.pictures.look import enlarged
from gpurd.outputs.pictures.palettes import palette
from gpurd.problem.fields import Array, bands
from gpurd.problem.paint import indices

DEEP, RICH = np.array([8, 10, 20]), np.array([52, 74, 110])
PICTURE_SIDE = 600


def age_colours(cmap: str, shares: Array) -> Array:
    """The darkest quarter of a colour map would be lost against the nutrient."""
    return np.asarray(palette(cmap)[indices(0.25 + 0.75 * np.minimum(shares, 1))])


def nutrient_colours(nutrient: Array) -> Array:
    return np.asarray(DEEP + np.clip(nutrient, 0, 1)[..., None] * (RICH - DEEP), np.uint8)


def bars(cmap: str, oldest: int, name: str = "order of joining") -> list[Bar]:
    shares = np.linspace(0, 1, 256)
    return [Bar(name, (0, oldest), age_colours(cmap, shares)), Bar("nutrient", (0, 1), nutrient_colours(shares))]


def keyed(layout: Layout, cmap: str, oldest: int) -> Figure:
    figure = Figure(layout)
    figure.draw_key(bars(cmap, oldest))
    return figure


def write(file: BinaryIO, figure: Figure, pixels: Array, command: str = "") -> None:
    """`pixels` has one for each cell, and the figure's picture is a whole number of times that."""
    rows, columns, _ = pixels.shape
    scale = figure.layout.picture[0] // rows
    picture = (
        (top * scale, bottom * scale, partial(enlarged, pixels[top:bottom], scale))
        for top, bottom in bands(rows, columns * scale**2)
    )
    figure.write(file, picture, {"Command": command})
