"""Colours and colour maps, by name or as lists."""

import re
from difflib import get_close_matches
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np

from gpurd.errors import shown
from gpurd.problem.fields import Array
from gpurd.text import suggestion, tidy

Colour: TypeAlias = tuple[int, ...]
"""Red, green, blue and opacity, from 0 to 255."""
CLEAR = ("clear", "transparent", "none")

# The default is written out, to save importing matplotlib. By Nathaniel Smith and Stéfan van der Walt; CC0.
MAGMA = """
00000401000501010601010802010902020b02020d03030f03031204041405041606051806051a07061c08071e090720
0a08220b09240c09260d0a290e0b2b100b2d110c2f120d31130d34140e36150e38160f3b180f3d19103f1a10421c1044
1d11471e114920114b21114e22115024125325125527125829115a2a115c2c115f2d11612f1163311165331067341069
36106b38106c390f6e3b0f703d0f713f0f72400f74420f75440f764510774710784910784a10794c117a4e117b4f127b
51127c52137c54137d56147d57157e59157e5a167e5c167f5d177f5f187f601880621980641a80651a80671b80681c81
6a1c816b1d816d1d816e1e81701f81721f817320817521817621817822817922827b23827c23827e2482802582812581
8326818426818627818827818928818b29818c29818e2a81902a81912b81932b80942c80962c80982d80992d809b2e7f
9c2e7f9e2f7fa02f7fa1307ea3307ea5317ea6317da8327daa337dab337cad347cae347bb0357bb2357bb3367ab5367a
b73779b83779ba3878bc3978bd3977bf3a77c03a76c23b75c43c75c53c74c73d73c83e73ca3e72cc3f71cd4071cf4070
d0416fd2426fd3436ed5446dd6456cd8456cd9466bdb476adc4869de4968df4a68e04c67e24d66e34e65e44f64e55064
e75263e85362e95462ea5661eb5760ec5860ed5a5fee5b5eef5d5ef05f5ef1605df2625df2645cf3655cf4675cf4695c
f56b5cf66c5cf66e5cf7705cf7725cf8745cf8765cf9785df9795df97b5dfa7d5efa7f5efa815ffb835ffb8560fb8761
fc8961fc8a62fc8c63fc8e64fc9065fd9266fd9467fd9668fd9869fd9a6afd9b6bfe9d6cfe9f6dfea16efea36ffea571
fea772fea973feaa74feac76feae77feb078feb27afeb47bfeb67cfeb77efeb97ffebb81febd82febf84fec185fec287
fec488fec68afec88cfeca8dfecc8ffecd90fecf92fed194fed395fed597fed799fed89afdda9cfddc9efddea0fde0a1
fde2a3fde3a5fde5a7fde7a9fde9aafdebacfcecaefceeb0fcf0b2fcf2b4fcf4b6fcf6b8fcf7b9fcf9bbfcfbbdfcfdbf
"""


def _hex(levels: Any) -> str:
    return "#" + bytes(map(int, levels)).hex().removesuffix("ff" * (len(levels) == 4))


def colour(text: str) -> Colour:
    """A name from CSS or matplotlib, or hexadecimal digits."""
    word = tidy(text).lower()
    if digits := re.fullmatch(r"#([\da-f]{3,4})|#?([\da-f]{6}|[\da-f]{8})", word):
        return (*bytes.fromhex(digits[2] or "".join(2 * each for each in digits[1])), 255)[:4]
    if word in CLEAR:
        return 0, 0, 0, 0
    from matplotlib.colors import CSS4_COLORS, get_named_colors_mapping, to_hex

    for name in (word, re.sub("[-_ ]", "", word)):
        if name in get_named_colors_mapping():
            return colour(to_hex(name))
    hint = suggestion(word, [*CSS4_COLORS, *CLEAR]) or " Give a name such as gold, '#ffd700' in quotes, or clear."
    raise ValueError(f"There is no colour {shown(text)}.{hint}")


def spelt_colour(given: Any) -> str:
    """As text, which can be stored. Python may give matplotlib's three or four numbers."""
    if isinstance(given, str):
        return given
    from matplotlib.colors import to_hex

    try:
        return to_hex(given, keep_alpha=True)
    except (ValueError, TypeError):
        raise ValueError(f"A colour is a name, '#ffd700', or 3 or 4 numbers from 0 to 1, not {shown(given)}.") from None


def _sampled(colormap: Any) -> Array:
    return np.asarray(np.rint(255 * np.asarray(colormap(np.linspace(0, 1, 256)))), np.uint8)


def spelt_palette(given: Any) -> str:
    """Likewise, from a matplotlib `Colormap`, or a list of colours or of (position, colour)."""
    if isinstance(given, list | tuple | np.ndarray):
        stops = (each if isinstance(each, list | tuple) and len(each) == 2 else (None, each) for each in given)
        return ",".join(spelt_colour(each) + ("" if at is None else f"@{at}") for at, each in stops)
    if isinstance(given, str):
        return given
    from matplotlib.colors import Colormap

    if not isinstance(given, Colormap):
        raise ValueError(f"cmap must be a name, a list of colours or a matplotlib Colormap, not {shown(given)}.")
    return ",".join(map(_hex, _sampled(given)))


def _position(text: str) -> float:
    try:
        at = float(text.strip().removesuffix("%")) / (100 if "%" in text else 1)
    except ValueError:
        at = -1
    if not 0 <= at <= 1:
        raise ValueError(f"A colour's position must be from 0 to 1, as in black,red@0.2,gold, not {shown(text)}.")
    return at


def is_list(text: str) -> bool:
    return "," in tidy(text).strip(", ")


def stops(text: str) -> tuple[Array, Array]:
    """A list's positions and colours. Those with no position are spread evenly between the rest."""
    if re.search(r"(?i)(rgb|hsl)a?\(", text):
        raise ValueError(f"Write the colours of {shown(text)} as names or in hexadecimal, as in 'black,#ffd700'.")
    parts = [each.partition("@") for each in tidy(text).strip(", ").split(",")]
    colours = np.array([colour(name) for name, _, _ in parts], float)
    given = {len(parts) - 1: 1.0, 0: 0.0} | {place: _position(at) for place, (_, sign, at) in enumerate(parts) if sign}
    positions = np.interp(range(len(parts)), *np.transpose(sorted(given.items())))
    if (np.diff(positions) < 0).any():
        raise ValueError(f"The positions in {shown(text)} go backwards. List the colours from 0 to 1.")
    return positions, colours


def blended(positions: Array, colours: Array) -> Array:
    """Weighted by opacity, as in CSS, so that a fade to clear does not pass through the clear colour's hue."""
    weights = colours[:, 3:] + 1e-6
    table = np.hstack([colours[:, :3] * weights, weights])
    blend = np.stack([np.interp(np.linspace(0, 1, 256), positions, each) for each in table.T], axis=1)
    blend[:, :3] /= blend[:, 3:]
    return np.asarray(np.rint(blend), np.uint8)


@lru_cache(64)
def clear_palette(name: str) -> Array:
    """A matplotlib colour map, or a list of colours, as 256 rows of red, green, blue and opacity."""
    if name == "magma":
        return np.insert(np.frombuffer(bytes.fromhex(MAGMA), np.uint8).reshape(256, 3), 3, 255, axis=1)
    if is_list(name):
        return blended(*stops(name))
    from matplotlib import colormaps
    from matplotlib.colors import is_color_like

    by_lower_case = {known.lower(): known for known in colormaps}
    if name in colormaps or name.lower() in by_lower_case:
        return _sampled(colormaps[name if name in colormaps else by_lower_case[name.lower()]])
    if is_color_like(name):
        raise ValueError(f"{shown(name)} is one colour, and a colour map needs two or more, as in 'black,{name}'.")
    close = " or ".join(get_close_matches(name, list(colormaps), 2) or ["magma", "gray"])
    raise ValueError(
        f"There is no colour map {name!r}. Try {close}; any of matplotlib's will do, or a list such as black,gold."
    )


def flattened(colours: Any, backdrop: int) -> Array:
    """Red, green and blue, as seen against that grey."""
    colours = np.asarray(colours)
    opacity = colours[..., 3:] / 255
    return np.asarray(np.rint(colours[..., :3] * opacity + backdrop * (1 - opacity)), np.uint8)


@lru_cache(64)
def palette(name: str) -> Array:
    """256 rows of red, green and blue. What is clear is black."""
    return flattened(clear_palette(name), 0)


def opaque_colour(text: str, backdrop: int) -> str:
    return _hex(flattened(colour(text), backdrop))


def opaque_palette(name: str, backdrop: int) -> str:
    colours = clear_palette(name)
    return name if colours[:, 3].min() == 255 else ",".join(map(_hex, flattened(colours, backdrop)))
