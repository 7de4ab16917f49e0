"""Pictures of the simulation: a frame of what a page has in view, and a snapshot of it all."""

import json
import struct
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from gpurd.outputs.base import Plan
from gpurd.outputs.pictures.look import Look, palette
from gpurd.outputs.pictures.picture import Picture
from gpurd.problem.grid import Moment, Window
from gpurd.problem.paint import INDICES, Paint
from gpurd.simulation.stepper import Stepper
from gpurd.viewer.messages import View

MOST_PIXELS = 2048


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
    return is_plain and problem.medium.mask is None


def frame(moment: Moment, look: Look, view: View | None, state: dict[str, Any]) -> bytes:
    """web/viewer_field.js has the layout."""
    window, problem = moment.window, moment.grid.problem
    if view and view.top < view.bottom <= window.bottom and view.left < view.right <= window.right:
        window = Window(view.top, view.bottom, view.left, view.right)
    block = min(max(window.shape()), max(view.block if view else 1, -(-max(window.shape()) // MOST_PIXELS)))
    # Blocks keep their places as the window moves, so that panning does not shimmer.
    window = window._replace(top=window.top - window.top % block, left=window.left - window.left % block)
    look = replace(look, scale=1)  # the page enlarges it
    spans = look.spans(moment)
    with np.errstate(all="ignore"):
        if _is_indexed(look, moment):
            ((chemical, span),) = spans.items()
            pixels = moment.grid.colours(chemical, window, block, Paint(span, INDICES))()
        else:
            pixels = look.capture(_InView(moment.grid, moment.step, moment.time, window), block, spans)()
    layout = dict(zip(("rows", "columns", "channels"), pixels.shape, strict=True))
    shown = {"window": window, "block": block, "panels": look.shape(problem)[1] // problem.shape[1]}
    header = json.dumps(layout | shown | state).encode()
    colours = np.pad(palette(look.cmap), ((0, 0), (0, 1)), constant_values=255)[:, :4]
    return struct.pack("<I", len(header)) + header + colours.tobytes() + pixels.tobytes()


def snapshot(path: Path, stepper: Stepper, look: Look, command: str) -> None:
    picture = Picture(path, show=look.show, cmap=look.cmap, range=look.range, style=look.style)
    picture.prepare(Plan.starting(stepper.description, stepper.steps, 0, command=command))
    picture.finish(stepper.moment)
