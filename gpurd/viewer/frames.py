"""Pictures of the simulation: a frame of what a page has in view, and a snapshot of it all."""

import json
import math
import struct
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from gpurd.outputs.base import Plan
from gpurd.outputs.pictures.look import Look, Spans
from gpurd.outputs.pictures.palettes import palette
from gpurd.outputs.pictures.picture import Picture
from gpurd.problem.fields import Array, Chemical
from gpurd.problem.grid import Grid, Moment, Window
from gpurd.problem.medium import Medium
from gpurd.problem.paint import INDICES, Paint
from gpurd.problem.problem import Problem
from gpurd.simulation.stepper import Stepper
from gpurd.viewer.messages import View

MOST_PIXELS = 2048
SMOOTH_PIXELS = {True: 300_000, False: 2_000_000}
"""The most that a smooth frame is enlarged to, by whether the run is going."""
KEY_PIXELS, MOST_KEYS = 128, 3


class Held(Grid):
    """A state in plain arrays."""

    def __init__(self, problem: Problem, state: Mapping[Chemical, Array]) -> None:
        self.problem, self._state = problem, state

    def read(self, chemical: Chemical, top: int, bottom: int) -> Array:
        return np.array(self._state[chemical][top:bottom], self.problem.scheme.dtype)


@dataclass(frozen=True)
class _InView(Moment):
    seen: Window

    @property
    def window(self) -> Window:
        return self.seen


def _is_indexed(look: Look, moment: Moment) -> bool:
    """Whether a byte a pixel tells all."""
    problem = moment.grid.problem
    is_plain = look == Look(look.show, look.cmap, look.range) and len(look.chemicals(problem.model)) == 1
    return is_plain and problem.medium.mask is None and look.channels == 3


def _keys(look: Look, problem: Problem, spans: Spans) -> list[dict[str, Any]]:
    """Colour bars. Each is the look's own picture of a ramp in one chemical, so it is true to any style."""
    strip = replace(problem, shape=(1, KEY_PIXELS), medium=Medium())
    look = replace(look, scale=1, smooth=False, style="flat" if look.style == "relief" else look.style)
    lows = {chemical: np.full(strip.shape, low) for chemical, (low, _) in spans.items()}
    keys = []
    for place, (chemical, span) in enumerate(list(spans.items())[:MOST_KEYS]):
        ramp = Held(strip, lows | {chemical: np.linspace(*span, KEY_PIXELS)[None]})
        bars = look.capture(Moment(ramp, 0, 0), 1, spans)().reshape(-1, KEY_PIXELS, look.channels)
        colours = [pixel.tobytes().hex() for pixel in bars[place % len(bars)]]
        keys.append({"chemical": chemical, "ends": _finite(span), "colours": colours})
    return keys


def _finite(values: Any) -> list[float]:
    """JSON has no NaN."""
    return [float(each) for each in np.nan_to_num(values)]


def packed(header: Mapping[str, Any], *parts: Array) -> bytes:
    text = json.dumps(header).encode()
    return b"".join([struct.pack("<I", len(text)), text, *(part.tobytes() for part in parts)])


def frame(moment: Moment, look: Look, view: View | None, state: dict[str, Any]) -> bytes:
    """web/viewer_field.js has the layout."""
    window, problem = moment.window, moment.grid.problem
    if view and view.top < view.bottom <= window.bottom and view.left < view.right <= window.right:
        window = Window(view.top, view.bottom, view.left, view.right)
    block = min(max(window.shape()), max(view.block if view else 1, -(-max(window.shape()) // MOST_PIXELS)))
    # Blocks keep their places as the window moves, so that panning does not shimmer.
    window = window._replace(top=window.top - window.top % block, left=window.left - window.left % block)
    room = math.isqrt(SMOOTH_PIXELS[bool(state.get("running"))] // math.prod(window.shape()))
    is_enlarged = look.smooth and block == 1
    look = replace(look, scale=max(1, min(view.zoom, room)) if view and is_enlarged else 1)  # the page does the rest
    summaries = {chemical: moment.grid.summary(chemical) for chemical in look.chemicals(problem.model)}
    own_ends = {chemical: (low, high) for chemical, (low, _, high) in summaries.items()}
    spans = own_ends if look.range == "frame" else look.spans(moment)
    with np.errstate(all="ignore"):
        if _is_indexed(look, moment):
            ((chemical, span),) = spans.items()
            pixels = moment.grid.colours(chemical, window, block, Paint(span, INDICES))()
        else:
            pixels = look.capture(_InView(moment.grid, moment.step, moment.time, window), block, spans)()
        keys = _keys(look, problem, spans)
    layout = dict(zip(("rows", "columns", "channels"), pixels.shape, strict=True))
    shown = {"window": window, "block": block, "cells": problem.shape, "panels": look.panels(problem)}
    measures = {"keys": keys, "summaries": {chemical: _finite(each) for chemical, each in summaries.items()}}
    colours = np.pad(palette(look.cmap), ((0, 0), (0, 1)), constant_values=255)
    return packed(layout | shown | measures | state, colours, pixels)


def snapshot(path: Path, stepper: Stepper, look: Look, command: str) -> None:
    picture = Picture(path, **look.settings)
    picture.prepare(Plan.starting(stepper.description, stepper.steps, 0, command=command))
    picture.finish(stepper.moment)
