"""The small map behind the plane. It grows on a thread of its own, and leaves most of the time to the live run."""

import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from copy import copy
from dataclasses import replace

import numpy as np

from gpurd.backends.base import Engine
from gpurd.backends.cpu import CpuDevice
from gpurd.backends.registry import open_engine
from gpurd.errors import BackendUnavailable, GpurdError
from gpurd.inputs.experiments import experiment
from gpurd.inputs.model import Model
from gpurd.inputs.options import MapOptions, ModelOptions
from gpurd.inputs.text import Size
from gpurd.outputs.pictures.look import Look, widened
from gpurd.problem.grid import Moment
from gpurd.problem.medium import KEYWORDS
from gpurd.problem.problem import Problem
from gpurd.problem.stability import largest_stable_dt, safe_dt
from gpurd.simulation.opening import load_state
from gpurd.viewer import frames
from gpurd.viewer.controls import Plane
from gpurd.viewer.settings import Settings, names_file

SIZE = Size(304, 228)
WIDEST_START = 76
"""In cells, so that a start with one seed is repeated a dozen times at least."""
# Its patterns lie in a narrow band, which needs more cells.
GRAY_SCOTT = {"size": Size(448, 336), "init": "scatter", "init_size": 8, "method": "euler", "dt": 1}
GRAY_SCOTT_STEPS = 5000
STRETCH_SECONDS, MOST_SECONDS = 0.02, 15
REST = 3
"""While the live run is going, the map rests this many times as long as it works."""
TRIES = 3


def _with_small_start(model: Model, opened: Model) -> Model:
    """A map repeats the start at the model's own size, which an edit drops, and which may be more than this map's."""
    small, sides = copy(model), [min(side, WIDEST_START) for side in opened.file.sides]
    small.file = replace(model.file, run={"size": Size(*sides[::-1])} if sides else {})
    return small


def small_map(now: Settings, opened: Settings, numbers: Mapping[str, float], plane: Plane) -> MapOptions:
    """The present equations and numbers, in a plain medium, with the plane laid over the grid."""
    own = {
        name: each for name, each in opened.model.file.map.items() if name not in ("x", "y", "size", "range", "show")
    }
    own = GRAY_SCOTT | {"steps": GRAY_SCOTT_STEPS} if opened.is_gray_scott else {"dt": opened.options.dt} | own
    starts = [name for name, each in now.options.set.items() if names_file(each)]
    plain = now.without(starts).with_values(numbers).without(plane.formulas).with_medium(dict.fromkeys(KEYWORDS))
    plain = plain.changed(size=SIZE, **dict.fromkeys(["noise", "background"] if opened.is_gray_scott else []))
    start = {"init": None} if names_file(now.options.init) else {}
    plain = plain.changed(**start | own | {"boundary": "noflux", "reaction": True, "invert": None})
    given = {name: each for name, each in plain.options.given().items() if name in ModelOptions.model_fields}
    given |= {"model": _with_small_start(now.model, opened.model), "set": plain.by_name("set")}
    return MapOptions.read(given | {"x": plane.across, "y": plane.up})


def _engine(problem: Problem, backend: str) -> Engine:
    """Any card, and all cores but one, are left to the live run."""
    if backend != "numpy":
        with suppress(BackendUnavailable):
            device = CpuDevice()
            device.threads = 1
            return device.engine(problem)
    return open_engine(problem, "numpy", None)


class Patterns:
    def __init__(self, options: MapOptions, backend: str, is_busy: Callable[[], bool]) -> None:
        self._options, self._backend, self._is_busy = options, backend, is_busy
        self._cancelled = threading.Event()
        self.latest: Moment | None = None
        self.thread = threading.Thread(target=self._work, name="gpurd-patterns", daemon=True)
        self.thread.start()

    def cancel(self) -> None:
        self._cancelled.set()

    def _work(self) -> None:
        """A model that can't be run over the whole plane just has no map."""
        with suppress(ValueError, GpurdError), np.errstate(all="ignore"):
            description, state = experiment(self._options)
            problem = description.problem
            dt, duration = problem.scheme.dt, problem.scheme.dt * self._options.steps
            dt = dt if dt <= largest_stable_dt(problem, state) else safe_dt(problem, state)
            for _ in range(TRIES):
                if self._cancelled.is_set():
                    return
                engine = _engine(problem.with_scheme(dt=dt), self._backend)
                load_state(engine, *state)
                if self._grow(engine, round(duration / dt)):
                    return
                self.latest, dt = None, dt / 3

    def _grow(self, engine: Engine, steps: int) -> bool:
        """False if it diverged."""
        step, stretch, worked = 0, 1, 0.0
        while step < steps and worked < MOST_SECONDS and not self._cancelled.is_set():
            began, stretch = time.perf_counter(), min(stretch, steps - step)
            if not engine.advance(stretch, step):
                return False
            step += stretch
            state = dict(zip(engine.problem.chemicals, engine.device_state(), strict=True))
            self.latest = Moment(frames.Held(engine.problem, state), step, engine.problem.time_at(step))
            seconds = time.perf_counter() - began
            worked, stretch = worked + seconds, 2 * stretch if seconds < STRETCH_SECONDS else max(1, stretch * 3 // 4)
            self._cancelled.wait(REST * seconds if self._is_busy() else 0)
        return True

    def frame(self, look: Look) -> bytes:
        """As far as it has grown, in the first of the look's chemicals. Empty if there is nothing yet."""
        is_growing, moment = self.thread.is_alive(), self.latest
        if not moment:
            return frames.packed({"is_growing": is_growing, "rows": 0})
        chemical = look.chemicals(moment.grid.problem.model)[0]
        ends = widened(*np.percentile(moment.field(chemical)[:], (0.5, 99.5)).tolist())
        return frames.frame(moment, Look(chemical, look.cmap, ends), None, {"is_growing": is_growing})
