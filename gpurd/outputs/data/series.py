"""The means and extremes of u and v over time, and whether the pattern has settled."""

import logging
import zipfile
from os import PathLike

import numpy as np

from gpurd.files import replacing, sync
from gpurd.outputs.base import Output, Plan, Shelf
from gpurd.outputs.pictures.plots import COLOURS, PLOT_SUFFIXES, plot
from gpurd.problem.fields import CHEMICALS, Array
from gpurd.problem.grid import Moment

COLUMNS = ("step", "time", "u_min", "u_mean", "u_max", "v_min", "v_mean", "v_max", "change")
DEAD_BELOW = 1e-4
STEADY_BELOW = 1e-6
"""The fastest change of u or v, per unit of time."""
THUMBNAIL_SIDE = 512

log = logging.getLogger("gpurd")


class Monitor(Output):
    needs_schedule = True

    def prepare(self, plan: Plan) -> None:
        super().prepare(plan)
        self.rows: list[list[float]] = []
        self._thumbnail: Array = np.empty(0)

    def record(self, moment: Moment) -> None:
        block = -(-max(moment.shape) // THUMBNAIL_SIDE)
        thumbnail = np.stack([moment.grid.pixels(chemical, moment.window, block)() for chemical in CHEMICALS])
        change = abs(thumbnail - self._thumbnail).max() / (moment.time - self.rows[-1][1]) if self.rows else np.nan
        self.rows.append([moment.step, moment.time, *moment.grid.summary("u"), *moment.grid.summary("v"), change])
        self._thumbnail = thumbnail

    @property
    def verdict(self) -> str:
        *_, v_max, change = self.rows[-1]
        if self.plan.description.problem.scheme.reaction and v_max < DEAD_BELOW:
            return "died out"
        return "steady" if change < STEADY_BELOW else "still changing"

    def keep(self, shelf: Shelf) -> None:
        if not self.rows:
            return
        path = shelf.file(f"{self.recorded:015}.npz")
        with replacing(path) as temporary:
            np.savez(temporary, rows=np.array(self.rows), thumbnail=self._thumbnail)
            sync(temporary)
        # One for each of the checkpoint's two states, and one for the state about to be saved.
        for _, old in sorted(shelf.files().items())[:-3]:
            old.unlink()

    def restore(self, shelf: Shelf | None, step: int) -> None:
        for name, path in sorted(shelf.files().items() if shelf else []):
            if int(name.removesuffix(".npz")) > step:
                path.unlink()
                continue
            try:
                with np.load(path, allow_pickle=False) as kept:
                    self.rows, self._thumbnail = kept["rows"].tolist(), kept["thumbnail"]
                self.recorded = int(self.rows[-1][0])
            except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
                log.warning("%s is damaged.", path)
        lacking = len(range(self.plan.first, step, self.every or 1)) - len(self.rows)
        if lacking > 0 and self.is_file:
            log.warning("%s will lack %d earlier rows, which the store does not hold intact.", self.path, lacking)


class SteadyWatch(Monitor):
    """Ends a run once nothing changes."""

    is_file = False

    def __init__(self) -> None:
        super().__init__("steady", every=256)

    def check_path(self) -> None:
        pass

    def record(self, moment: Moment) -> None:
        super().record(moment)
        self._judge()

    def restore(self, shelf: Shelf | None, step: int) -> None:
        super().restore(shelf, step)
        if self.rows:
            self._judge()

    def _judge(self) -> None:
        ramp, step = self.plan.description.ramp, int(self.rows[-1][0])
        is_ramping = ramp is not None and step < ramp.end and self.verdict == "steady"
        self.ends_run = self.verdict != "still changing" and not is_ramping
        self.report = f"{'Stopped at' if self.ends_run else 'At'} step {step:,}: {self.verdict}"


class Series(Monitor):
    """The means and extremes of u and v over time. Afterwards, `verdict` is died out, steady or still changing.

    Args:
        path: `.csv`, or a plot: `.png`, `.svg` or `.pdf`.
        every: Steps between rows. The last state has a row too.
    """

    def __init__(self, path: str | PathLike[str], every: int | None = None) -> None:
        super().__init__(path, every)
        if self.path.suffix.lower() not in (".csv", *PLOT_SUFFIXES):
            raise ValueError(f"A series is a .csv, .png, .svg or .pdf, not {self.path.name}.")

    def finish(self, moment: Moment) -> None:
        on_schedule = len(self.rows), self._thumbnail
        if self.recorded != moment.step:
            self.record(moment)
        self.report = self.verdict
        self.suspend()
        # A checkpoint may still follow, and a longer run would not have this row.
        del self.rows[on_schedule[0] :]
        self._thumbnail = on_schedule[1]

    @property
    def verdict(self) -> str:
        return self.report or super().verdict

    def prepare(self, plan: Plan) -> None:
        super().prepare(plan)
        self.report = ""

    def suspend(self) -> None:
        if not self.rows:
            return
        table = np.array(self.rows)
        if self.path.suffix.lower() != ".csv":
            self._plot(table)
            return
        with replacing(self.path) as temporary:
            np.savetxt(temporary, table, ["%d", "%.12g", *["%.9g"] * 7], ",", header=",".join(COLUMNS), comments="")

    def _plot(self, table: Array) -> None:
        with plot(self.path, 8, 5.5) as figure:
            figure.suptitle(f"After {int(table[-1, 0]):,} steps: {self.verdict}")
            for axes, chemical in zip(figure.subplots(2, 1, sharex=True), CHEMICALS, strict=True):
                low, mean, high = (table[:, COLUMNS.index(f"{chemical}_{name}")] for name in ("min", "mean", "max"))
                colour = COLOURS[chemical]
                axes.fill_between(
                    table[:, 1], low, high, color=colour, alpha=0.2, linewidth=0, label="minimum to maximum"
                )
                axes.plot(table[:, 1], mean, color=colour, label="mean")
                axes.set(ylabel=chemical, xmargin=0)
                axes.legend(loc="lower right", bbox_to_anchor=(1, 0.98), ncols=2, frameon=False)
            figure.axes[-1].set_xlabel("time")
