"""What may be drawn over a map: its curves, and the letters of Gray-Scott's classes."""

import logging

from gpurd.problem.curves import Curves, find_curves, why_none
from gpurd.problem.description import Description
from gpurd.problem.grid import Moment

log = logging.getLogger("gpurd")


class Overlays:
    def __init__(self, description: Description, curves: bool, classes: bool) -> None:
        """Raises `ValueError` for those that the run can't have."""
        self._chart, self._is_wanted = description.chart, curves
        if (curves or classes) and not self._chart:
            raise ValueError("Curves and classes are drawn on parameter maps only; leave them out.")
        if (curves or classes) and description.problem.layers > 1:
            raise ValueError("Curves and classes are drawn on a flat map. Add a slice, such as --slice z.")
        if classes and self._chart and not self._chart.is_in_f_and_k(description.problem.model):
            raise ValueError("The classes are Gray-Scott's, on a map of its f and k. Leave them out.")

    def curves(self, moment: Moment) -> Curves:
        """If they were asked for and there are none, it says so once."""
        if not (self._is_wanted and self._chart):
            return {}
        if not (curves := find_curves(moment.grid.problem, self._chart, moment.grid)):
            log.warning("%s", why_none(moment.grid.problem, self._chart))
            self._is_wanted = False
        return curves
