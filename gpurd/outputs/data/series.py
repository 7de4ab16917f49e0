"""The means and extremes of each chemical over time, and whether the pattern has settled."""

import logging
import math
from os import PathLike
from pathlib import Path

import numpy as np

from gpurd.equations.definition import Definition
from gpurd.files import replacing, sync
from gpurd.outputs.base import Plan, Shelf
from gpurd.outputs.growing import GrowingOutput
from gpurd.outputs.pictures.page import Page
from gpurd.outputs.pictures.plots import PLOT_SUFFIXES, panels, plot
from gpurd.problem.fields import Array
from gpurd.problem.grid import Moment, shares_inside

MEASURES = ("min", "mean", "max")
"""Of each chemical, after the step and the time. The change comes last."""
DEAD_BELOW = 1e-4
STEADY_BELOW = 1e-6
"""The fastest change of Gray-Scott's u or v, per unit of time."""
STEADY_STEP_BELOW = 1e-8
"""For any other model, whose units are not known: per step, as a share of the most that the chemical has been."""
THUMBNAIL_SIDE = 512

log = logging.getLogger("gpurd")


def _sizes(rows: list[list[float]]) -> Array:
    """As [row][chemical]."""
    return np.asarray(abs(np.array(rows)[:, 2:-1]).reshape(len(rows), -1, len(MEASURES)).max(axis=2))


class Monitor(GrowingOutput):
    entries = "rows"

    def prepare(self, plan: Plan) -> None:
        super().prepare(plan)
        self.rows: list[list[float]] = []
        self._thumbnail: Array = np.empty(0)
        self._peaks: Array = np.zeros(len(self._model.chemicals))
        self._shares: Array | None = None

    @property
    def _model(self) -> Definition:
        return self.plan.description.problem.model

    def restore(self, shelf: Shelf | None, step: int) -> None:
        super().restore(shelf, step)
        if self.rows:
            self._peaks = _sizes(self.rows).max(axis=0)

    def record(self, moment: Moment) -> None:
        problem, chemicals = moment.grid.problem, self._model.chemicals
        # A volume's stacked layers are a long strip, so it goes by a square of as many cells.
        block = -(-(math.isqrt(problem.cells) if problem.is_volume else max(problem.shape)) // THUMBNAIL_SIDE)
        thumbnail = np.stack([moment.grid.pixels(chemical, moment.window, block)() for chemical in chemicals])
        row = [moment.step, moment.time, *(each for name in chemicals for each in moment.grid.summary(name)), np.nan]
        self._peaks = np.maximum(self._peaks, _sizes([row])[0])
        if self._thumbnail.size:
            changes = abs(thumbnail - self._thumbnail)
            if problem.medium.mask is not None:  # or the still cells in a block would dilute its change
                if self._shares is None:
                    self._shares = shares_inside(problem, block)
                changes /= np.where(self._shares, self._shares, np.inf)
            changes = changes.max(axis=(1, 2))
            changes = changes if self._model.is_gray_scott else changes / np.where(self._peaks, self._peaks, 1)
            row[-1] = changes.max() / (moment.time - self.rows[-1][1])
        self.rows.append(row)
        self._thumbnail = thumbnail

    @property
    def verdict(self) -> str:
        scheme, (*_, v_max, change) = self.plan.description.problem.scheme, self.rows[-1]
        if self._model.is_gray_scott:
            is_steady, is_dead = change < STEADY_BELOW, v_max < DEAD_BELOW
        else:  # where a trace may yet grow
            is_steady, shown = change * scheme.dt < STEADY_STEP_BELOW, self._model.chemicals.index(self._model.shown)
            is_dead = is_steady and _sizes(self.rows[-1:])[0, shown] <= DEAD_BELOW * self._peaks[shown]
        return "died out" if is_dead and scheme.reaction else "steady" if is_steady else "still changing"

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

    def prepare(self, plan: Plan) -> None:
        super().prepare(plan)
        if self._model.system.jumps:
            self.every = 251  # a prime, or a rule that repeats every 2 or 4 steps would seem to be steady

    def record(self, moment: Moment) -> None:
        super().record(moment)
        peaks = _sizes(self.rows).argmax(axis=0).tolist()
        self.rows = [self.rows[place] for place in sorted({*peaks, len(self.rows) - 1})]
        self._judge()

    def restore(self, shelf: Shelf | None, step: int) -> None:
        super().restore(shelf, step)
        if self.rows:
            self._judge()

    def _judge(self) -> None:
        ramp, step = self.plan.description.ramp, int(self.rows[-1][0])
        is_driven = (ramp is not None and step < ramp.end) or "@t" in self._model.system.used
        is_final = self.verdict == "died out" and self._model.is_gray_scott
        self.ends_run = self.verdict != "still changing" and (is_final or not is_driven)
        self.report = f"{'Stopped at' if self.ends_run else 'At'} step {step:,}: {self.verdict}"


class Series(Monitor):
    """The means and extremes of each chemical over time. Afterwards, `verdict` is died out, steady or still changing.

    Args:
        path: `.csv`, or a plot: `.png`, `.svg` or `.pdf`.
        every: Steps between rows. The last state has a row too.
        title, width: A plot's title, and its width in print, such as `85mm`.
    """

    def __init__(
        self, path: str | PathLike[str], every: int | None = None, *, title: str | None = None, width: str | None = None
    ) -> None:
        super().__init__(path, every)
        self.page = Page.of(title, width)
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
        self.rows = np.loadtxt(self.path, delimiter=",", skiprows=1, ndmin=2, encoding="utf-8").tolist()
        self._thumbnail = np.empty(0)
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
        columns = [*(f"{chemical}_{each}" for chemical in self._model.chemicals for each in MEASURES), "change"]
        header, formats = ",".join(["step", "time", *columns]), ["%d", "%.12g", *["%.9g"] * len(columns)]
        with replacing(path) as temporary:
            np.savetxt(temporary, table, formats, ",", header=header, comments="", encoding="utf-8")

    def _plot(self, table: Array) -> None:
        count = len(self._model.chemicals)
        columns = -(-count // 6)
        size = 4 + 4 * columns, min(11, 1.5 + 2 * -(-count // columns))
        title = f"After {int(table[-1, 0]):,} steps: {self.verdict}"
        with plot(self.written, *size, page=self.page, title=title, command=self.command) as figure:
            for place, (axes, colour) in enumerate(panels(figure, count, columns, sharex=True)):
                low, mean, high = table[:, 2:-1].T.reshape(count, len(MEASURES), -1)[place]
                axes.fill_between(
                    table[:, 1], low, high, color=colour, alpha=0.2, linewidth=0, label="minimum to maximum"
                )
                axes.plot(table[:, 1], mean, color=colour, label="mean")
                axes.set(ylabel=self._model.chemicals[place], xmargin=0, xlabel="time" * (place + columns >= count))
                if count <= 2 or place == columns - 1:
                    axes.legend(loc="lower right", bbox_to_anchor=(1, 0.98), ncols=2, frameon=False)
