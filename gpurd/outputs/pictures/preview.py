"""A simulation as a notebook shows it."""

import io

from gpurd.outputs.pictures.illustration import Illustration
from gpurd.outputs.pictures.look import MAX_SCALE, Look
from gpurd.outputs.pictures.png import write_png
from gpurd.outputs.pictures.subject import Subject
from gpurd.problem.chart import Chart
from gpurd.problem.description import Description
from gpurd.problem.grid import Moment

LEAST_SIDE, MOST_SIDE = 400, 1024
SURFACE = 640, 640


def preview(moment: Moment, chart: Chart | None) -> bytes:
    """A PNG. A map has its axes."""
    longest = max(moment.shape)
    look, block = Look(scale=min(MAX_SCALE, max(1, LEAST_SIDE // longest))), -(-longest // MOST_SIDE)
    if moment.grid.problem.is_volume:
        description = Description(moment.grid.problem, chart=chart)
        look, block = Subject(Look(), description, SURFACE, is_figure=bool(chart)).look, 1
    spans = look.spans(moment)
    picture = look.capture(moment, block, spans)
    if chart:
        figure = Illustration(moment.grid.problem, chart, look, moment.step, block=block)
        figure.draw_overlays({}, False, spans)
        figure.show(moment, spans)
        picture = figure.whole(picture)
    pixels, file = picture(), io.BytesIO()
    write_png(file, [pixels], (pixels.shape[0], pixels.shape[1]), {})
    return file.getvalue()
