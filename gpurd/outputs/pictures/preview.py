"""A simulation as a notebook shows it."""

import io
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from gpurd.outputs.pictures.graph import is_line
from gpurd.outputs.pictures.illustration import Illustration
from gpurd.outputs.pictures.look import MAX_SCALE, Look
from gpurd.outputs.pictures.png import write_png
from gpurd.outputs.pictures.subject import Subject
from gpurd.problem.chart import Chart
from gpurd.problem.description import Description
from gpurd.problem.grid import Moment

LEAST_SIDE, MOST_SIDE = 400, 1024
SURFACE = 640, 640


def preview(moment: Moment, chart: Chart | None, own: Mapping[str, Any]) -> bytes:
    """A PNG, in the model's `own` look. A map has its axes."""
    problem, longest, look = moment.grid.problem, max(moment.shape), Look(**own)
    if problem.is_volume or is_line(problem):
        look = replace(look, style="graph" if is_line(problem) else "flat")
        look, block = Subject(look, Description(problem, chart=chart), SURFACE, is_figure=bool(chart)).look, 1
    else:
        look, block = replace(look, scale=min(MAX_SCALE, max(1, LEAST_SIDE // longest))), -(-longest // MOST_SIDE)
    spans = look.spans(moment)
    picture = look.capture(moment, block, spans)
    if chart:
        figure = Illustration(problem, chart, look, moment.step, block=block)
        figure.draw_overlays({}, False)
        figure.show(moment, spans)
        picture = figure.whole(picture)
    pixels, file = picture(), io.BytesIO()
    write_png(file, [pixels], (pixels.shape[0], pixels.shape[1]), {})
    return file.getvalue()
