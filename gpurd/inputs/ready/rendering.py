"""How a pattern asks to be shown, as options of a run; and what it says of itself, as plain text."""

import colorsys
import html
import re
from collections.abc import Sequence
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from gpurd.inputs.model_file import CONTROLS, MAX_WORDS
from gpurd.inputs.ready.elements import number
from gpurd.problem.fields import Sides

PALETTES = {
    **{name.lower(): name for name in ("Spectral", "inferno", "terrain")},
    **{f"{name.lower()} reversed": f"{name}_r" for name in ("Spectral", "inferno", "terrain")},
    "orange-purple": "PuOr",
    "purple-orange": "PuOr_r",
    "brown-teal": "BrBG",
    "teal-brown": "BrBG_r",
}
BLEND_STOPS = 13
MAX_DESCRIPTION = 20_000


class Rendering:
    def __init__(self, settings: Element | None) -> None:
        self._given = {each.tag: each for each in ([] if settings is None else settings)}

    def _word(self, name: str, default: str) -> str:
        return self._given[name].get("value", default) if name in self._given else default

    def _number(self, name: str, default: float) -> float:
        return number(self._given[name], "value") if name in self._given else default

    def _hsv(self, name: str, default: Sequence[float]) -> tuple[float, float, float]:
        parts = [number(self._given[name], part) for part in "rgb"] if name in self._given else default
        return colorsys.rgb_to_hsv(*np.clip(parts, 0, 1))

    def _palette(self) -> str:
        if (name := self._word("colormap", "spectral")) != "HSV blend":
            return PALETTES.get(name, PALETTES["spectral"])
        stops = np.linspace(self._hsv("color_low", (0, 0, 1)), self._hsv("color_high", (1, 0, 0)), BLEND_STOPS)
        return ",".join("#" + bytes(round(255 * part) for part in colorsys.hsv_to_rgb(*stop)).hex() for stop in stops)

    @property
    def range(self) -> dict[str, list[float]]:
        """As an entry of each chemical."""
        low, high = self._number("low", 0), self._number("high", 1)
        return {"range": [low, high]} if low != high else {}

    def options(self, chemicals: Sequence[str], sides: Sides) -> dict[str, Any]:
        active, every = self._word("active_chemical", "a"), int(self._number("timesteps_per_render", 100))
        options = {"show": active if active in chemicals else "a", "cmap": self._palette(), "every": max(1, every)}
        if len(sides) == 3:
            return options | {"threshold": self._number("contour_level", 0.25)}
        return options | ({"style": "graph"} if 1 in sides else {})


def one_line(text: str) -> str:
    words = " ".join(CONTROLS.sub(" ", text).split())
    return words if len(words) <= MAX_WORDS else words[: MAX_WORDS - 1].rsplit(" ", 1)[0] + "…"


def paragraphs(description: Element | None) -> list[str]:
    """Ready shows a description as HTML. Its tags are dropped here, and what is left is only ever text."""
    marked = "" if description is None else "".join(description.itertext())[:MAX_DESCRIPTION]
    plain = html.unescape(re.sub(r"</?[A-Za-z][^<>]*>", "", re.sub(r"(?i)<(p|br|li)\b[^<>]*>", "\n\n", marked)))
    parts = (" ".join(CONTROLS.sub(" ", part).split()) for part in re.split(r"\n[ \t]*\n", plain))
    return list(filter(None, parts))
