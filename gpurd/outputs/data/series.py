"""The means and extremes of u and v over time, and whether the pattern has settled."""

import logging
from os import PathLike
from pathlib import Path

import numpy as np

from gpurd.files import replacing, sync
from gpurd.outputs.base import Plan, Shelf
from gpurd.outputs.growing import GrowingOutput
from gpurd.outputs.pictures.plots import COLOURS, PLOT_SUFFIXES, plot
from gpurd.problem.fields import CHEMICALS, Array
from gpurd.problem.grid import Moment

COLUMNS = ("step", "time", "u_min", "u_mean", "u_max", "v_min", "v_mean", "v_max", "change")
DEAD_BELOW = 1e-4
STEADY_BELOW = 1e-6
"""The fastest change of u or v, per unit of time."""
THUMBNAIL_SIDE = 512

log = logging.getLogger("gpurd")


class Monitor(GrowingOutput):
    entries = "rows"

    def prepare(self, plan: Plan) -> None:
        super().prepare(plan)
        self.rows: list[list[float]] = []
        self._thumbnail: Array = np.empty(0)

    def record(self, moment: Moment) -> None:
        block = -(-max(moment.shape) // THUMBNAIL_SIDE)
        thumbnail = np.stack([moment.grid.pixels(chemical, moment.window, block)() for chemical in CHEMICALS])
        has_last = self._thumbnail.size
        change = abs(thumbnail - self._thumbnail).max() / (moment.time - self.rows[-1][1]) if has_last else np.nan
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

    def _read(self, shelf: Shelf | None, step: int) -> tuple[list[list[float]], Array, list[Path]]:
        """The latest sound rows and thumbnail, and the damaged files passed over."""
        damaged: list[Path] = []
        for name, path in sorted(shelf.files().items() if shelf else [], reverse=True):
            try:
                if int(name.removesuffix(".npz")) <= step:
                    with np.load(path, allow_pickle=False) as kept:
                        return kept["rows"].tolist(), kept["thumbnail"], damaged
            except Exception:  # zipfile and numpy have many kinds
                damaged.append(path)
        return [], np.empty(0), damaged

    def kept(self, shelf: Shelf | None, step: int) -> tuple[int, int]:
        rows = self._read(shelf, step)[0]
        return len(rows), int(rows[-1][0]) if rows else -1

    def take_up(self, shelf: Shelf | None, step: int) -> tuple[int, int]:
        self.rows, self._thumbnail, damaged = self._read(shelf, step)
        for path in damaged:
            log.warning("%s is damaged.", path)
        for name, path in shelf.files().items() if shelf else []:
            if name > f"{step:015}.npz":
                path.unlink()
        return len(self.rows), int(self.rows[-1][0]) if self.rows else -1


class SteadyWatch(Monitor):
    """Ends a run once nothing changes."""

    is_file = False

    def __init__(self) -> None:
        super().__init__("steady", every=256)

    def check_path(self) -> None:
        pass

    def record(self, moment: Moment) -> None:
        super().record(moment)
        del self.rows[:-1]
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
        self.can_take_up_file = self.path.suffix.lower() == ".csv"

    def finish(self, moment: Moment) -> None:
        on_schedule = len(self.rows), self._thumbnail
        try:
            if not self.rows or self.rows[-1][0] != moment.step:
                self.record(moment)
            self.report = self.verdict
            self._write(self.destination(is_over=True))
        finally:  # a checkpoint may still follow, and a longer run would not have this row
            del self.rows[on_schedule[0] :]
            self._thumbnail = on_schedule[1]

    def take_up_file(self, shelf: Shelf | None, step: int) -> int:
        self.rows, self._thumbnail = np.loadtxt(self.path, delimiter=",", skiprows=1, ndmin=2).tolist(), np.empty(0)
        return len(self.rows)

    @property
    def verdict(self) -> str:
        return self.report or super().verdict

    def prepare(self, plan: Plan) -> None:
        super().prepare(plan)
        self.report = ""

    def suspend(self) -> None:
        if self.rows:
            self._write(self.destination(is_over=False))

    def _write(self, path: Path) -> None:
        table, self.written = np.array(self.rows), path
        if self.path.suffix.lower() != ".csv":
            self._plot(table)
            return
        with replacing(path) as temporary:
            np.savetxt(temporary, table, ["%d", "%.12g", *["%.9g"] * 7], ",", header=",".join(COLUMNS), comments="")

    def _plot(self, table: Array) -> None:
        with plot(self.written, 8, 5.5) as figure:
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
