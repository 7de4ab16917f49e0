"""The ends of the colours through a film or a sequence, where neither the model nor the user gives them."""

import json
import logging
from typing import NamedTuple

from gpurd.equations.definition import Range
from gpurd.files import replacing, sync
from gpurd.outputs.base import Shelf
from gpurd.outputs.pictures.look import Look, Spans, widened
from gpurd.problem.grid import Moment

REMEMBERED_FRAMES = 60
"""Longer than most oscillations, which would otherwise be evened out."""
EASE = 0.03
"""The share of their slack that the ends take up in one frame."""
NARROWEST = 0.02
"""Of the widest so far, so that what dies away is seen to."""

log = logging.getLogger("gpurd")


class _Track(NamedTuple):
    ends: Range
    widest: float
    recent: list[Range]

    def after(self, extremes: Range) -> "_Track":
        recent = [*self.recent, extremes][-REMEMBERED_FRAMES:]
        (low, high), lowest, highest = self.ends, min(each[0] for each in recent), max(each[1] for each in recent)
        ease = EASE * (high - low > NARROWEST * self.widest)
        low, high = min(lowest, low + ease * (lowest - low)), max(highest, high + ease * (highest - high))
        return _Track((low, high), max(self.widest, high - low), recent)


class Ends:
    """They widen at once, so that nothing is cut off, and narrow slowly, so that nothing flickers."""

    def __init__(self, look: Look) -> None:
        self._look, self._step = look, -1
        self._tracks: dict[str, _Track] = {}

    def spans(self, moment: Moment) -> Spans:
        """Call it for each frame in turn."""
        look, model = self._look, moment.grid.problem.model
        spans = {}
        for chemical in look.chemicals(model):
            if look.range or chemical in model.ranges:
                spans[chemical] = look.span(moment, chemical)
                continue
            if moment.step != self._step or chemical not in self._tracks:
                low, _, high = moment.grid.summary(chemical)
                self._tracks[chemical] = self._tracks.get(chemical, _Track((low, high), 0, [])).after((low, high))
            spans[chemical] = widened(*self._tracks[chemical].ends)
        self._step = moment.step
        return spans

    def keep(self, shelf: Shelf) -> None:
        if not self._tracks:
            return
        with replacing(shelf.file(f"ends-{self._step:015}.json")) as temporary:
            temporary.write_text(json.dumps(self._tracks))
            sync(temporary)
        # One for each of the checkpoint's two states, and one for the state about to be saved.
        for name in _shelved(shelf)[:-3]:
            shelf.file(name).unlink()

    def restore(self, shelf: Shelf | None, step: int) -> None:
        """As they were after the last frame up to `step`."""
        for name in reversed(_shelved(shelf)) if shelf else ():
            assert shelf
            path, at = shelf.file(name), int(name[5:-5])
            if at > step:
                path.unlink()
                continue
            try:
                self._tracks = {chemical: _read(*each) for chemical, each in json.loads(path.read_text()).items()}
            except (OSError, ValueError, TypeError, AttributeError):
                log.warning("%s is damaged, so the colours may shift here.", path)
            else:
                self._step = at
                return


def _read(ends: list[float], widest: float, recent: list[list[float]]) -> _Track:
    first, *rest = ((float(low), float(high)) for low, high in (ends, *recent))
    return _Track(first, float(widest), rest)


def _shelved(shelf: Shelf) -> list[str]:
    return sorted(name for name in shelf.files() if name == f"ends-{name[5:-5]}.json" and name[5:-5].isdecimal())
