"""The viewer's simulation. Its settings are always the options of a `gpurd run`, which the page shows."""

import json
import shlex
import struct
from pathlib import Path
from typing import Any

import numpy as np

from gpurd.errors import GpurdError
from gpurd.inputs.experiments import experiment
from gpurd.inputs.layers import run_options
from gpurd.inputs.options import DeviceOptions, LookOptions, RunOptions
from gpurd.inputs.presets import PRESETS
from gpurd.inputs.starts import GRAY_SCOTT_LEVELS
from gpurd.inputs.text import Size
from gpurd.outputs.base import Plan
from gpurd.outputs.pictures.look import Look, palette
from gpurd.outputs.pictures.picture import Picture
from gpurd.problem.fields import CHEMICALS, bands, part_of
from gpurd.problem.grid import Window
from gpurd.problem.paint import INDICES, Paint
from gpurd.viewer import messages

POINTS = ("spots", "stripes", "spirals", "coral")
MAP = {"f": "0.04*(1+y)", "k": "0.05+0.02*x"}
MOST_PIXELS = 2048
DEFAULT_LOOK = {"show": "u", "cmap": "gray", "range": "frame"}


def _rates_of(options: RunOptions) -> dict[str, Any]:
    return {name: getattr(options, name) for name in ("f", "k", "f_range", "k_range")}


class Session:
    """Not thread-safe: the server makes every call from one thread."""

    def __init__(self, options: RunOptions) -> None:
        self.is_running, self.speed, self.message = False, 20, ""
        self.rate = 0.0
        self._has_diverged = False
        self._before_map = _rates_of(run_options(RunOptions, {"preset": options.preset}))
        self._start(RunOptions.read(DEFAULT_LOOK | options.given()))
        self._first_size = str(self.options.size)
        palette(self.options.cmap)

    def _start(self, options: RunOptions) -> None:
        self.stepper = experiment(options).start(options)
        height, width = self.stepper.engine.problem.shape
        self.options = RunOptions.read(options.given() | {"size": Size(width, height)})
        self._has_diverged, self.message = False, ""
        if not self.is_map:
            self._before_map = _rates_of(options)

    def _set(self, **changes: Any) -> None:
        self.options = RunOptions.read(self.options.given() | changes)

    def _steer(self, **changes: Any) -> None:
        """Changes the model, and keeps the state."""
        for name in {"f", "k"} & set(changes):
            changes = {f"{name}_range": None, f"{name}_end": None} | changes
        options = RunOptions.read(self.options.given() | changes)
        self.stepper.change(experiment(options).description)
        self.options = options
        if not self.is_map:
            self._before_map = _rates_of(options)

    @property
    def is_map(self) -> bool:
        return all(getattr(self.options, name) == formula for name, formula in MAP.items())

    def _press(self, key: str) -> None:
        if key == " ":
            self.is_running = not self.is_running and not self._has_diverged
        elif key == "i":
            self._start(self.options)
        elif key in CHEMICALS:
            self._set(show=key)
        elif key == "d":
            self._steer(reaction=not self.options.reaction)
        elif key == "p":
            self._steer(**self._before_map if self.is_map else MAP)
        else:
            point = PRESETS[POINTS[int(key) - 1]].options
            self._steer(f=point["f"], k=point["k"])

    def obey(self, order: messages.Order) -> None:
        """An order that can't be carried out changes nothing but the message."""
        if not self._has_diverged:
            self.message = ""
        try:
            match order:
                case messages.Key(key=key):
                    self._press(key)
                case messages.Rates():
                    changes = order.model_dump(exclude={"kind"}, exclude_none=True)
                    kept = {name: value for name, value in self._before_map.items() if name[0] not in changes}
                    self._steer(**(kept if self.is_map else {}) | changes)
                case messages.Speed():
                    self.speed = order.steps
                case messages.Brush():
                    self._paint(order)
                case messages.Preset(preset=name):
                    keep = {*DeviceOptions.model_fields, *LookOptions.model_fields}
                    kept = {option: value for option, value in self.options.given().items() if option in keep}
                    self._start(run_options(RunOptions, kept | {"preset": name}, prefix=""))
                case messages.Resize(size=size) if size in (*messages.SIZES, self._first_size):
                    self._start(RunOptions.read(self.options.given() | {"size": size}))
                case messages.Resize():
                    raise ValueError("That size is not on the list. Start gpurd view with --size for it.")
                case messages.Colours(cmap=name):
                    palette(name)
                    self._set(cmap=name)
        except (ValueError, GpurdError) as error:
            self.message = str(error)

    def _paint(self, stroke: messages.Brush) -> None:
        engine = self.stepper.engine
        height, width = engine.problem.shape
        dx, dy = stroke.x1 - stroke.x0, stroke.y1 - stroke.y0
        first, end = int(min(stroke.y0, stroke.y1) - stroke.radius), int(max(stroke.y0, stroke.y1) + stroke.radius) + 1
        for top, bottom in bands(min(end, height), width, top=max(first, 0)):
            x, y = np.arange(width) + 0.5 - stroke.x0, np.arange(top, bottom)[:, None] + 0.5 - stroke.y0
            along = np.clip((x * dx + y * dy) / (dx * dx + dy * dy or 1), 0, 1)
            under = np.hypot(x - along * dx, y - along * dy) <= stroke.radius
            rows = [engine.read(chemical, top, bottom) for chemical in CHEMICALS]
            for chemical, values in zip(CHEMICALS, rows, strict=True):
                values[under] = GRAY_SCOTT_LEVELS[chemical][not stroke.erase]
            engine.write(top, *rows)

    def advance(self, most: int) -> int:
        """Takes one short stretch, and returns its steps."""
        before = self.stepper.steps
        try:
            self.stepper.stretch(most)
        except GpurdError as error:
            self.is_running, self._has_diverged, self.message = False, True, f"{error} Press Reset to start again."
        return self.stepper.steps - before

    def probe(self, row: int, column: int) -> dict[str, Any]:
        problem = self.stepper.problem
        row, column = min(row, problem.shape[0] - 1), min(column, problem.shape[1] - 1)
        rows = {chemical: self.stepper.engine.read(chemical, row, row + 1) for chemical in CHEMICALS}
        values = {str(name): each[0, column] for name, each in rows.items()}
        if None in (problem.number("f"), problem.number("k")):
            for name in ("f", "k"):
                values[name] = part_of(problem.parameters[name], row, column, (1, 1))[0, 0]
        text = f"row {row}, column {column}: " + ", ".join(f"{name} = {value:.6g}" for name, value in values.items())
        return {"kind": "probe", "row": row, "column": column, "text": text}

    def _command(self) -> str:
        """It spells out only what differs from the preset."""
        base = run_options(RunOptions, {"preset": self.options.preset})
        given = self.options.given() | ({"steps": self.stepper.steps} if self.stepper.steps else {})
        own = {name: value for name, value in given.items() if name == "preset" or value != getattr(base, name)}
        outputs = "".join(f" -o {shlex.quote(path)}" for path in self.options.output)
        return RunOptions.read(own).command("run") + outputs

    @property
    def _look(self) -> Look:
        return Look("v" if self.options.show == "v" else "u", self.options.cmap, self.options.range)

    def frame(self, view: messages.View | None, fps: float) -> bytes:
        """The state of every control, and what is in view. web/viewer.js has the layout."""
        moment, look, options = self.stepper.moment, self._look, self.options
        window = moment.window
        if view and view.top < view.bottom <= window.bottom and view.left < view.right <= window.right:
            window = Window(view.top, view.bottom, view.left, view.right)
        block = min(max(window.shape()), max(view.block if view else 1, -(-max(window.shape()) // MOST_PIXELS)))
        # Blocks keep their places as the window moves, so that panning does not shimmer.
        window = window._replace(top=window.top - window.top % block, left=window.left - window.left % block)
        paint = Paint(look.span(moment, look.chemicals(moment.grid.problem.model)[0]), INDICES)
        with np.errstate(all="ignore"):
            pixels = moment.grid.colours(look.chemicals(moment.grid.problem.model)[0], window, block, paint)()
        state = {
            "window": window,
            "block": block,
            "rows": pixels.shape[0],
            "columns": pixels.shape[1],
            "step": moment.step,
            "running": self.is_running,
            "speed": self.speed,
            "rate": self.rate,
            "fps": fps,
            "backend": str(self.stepper.engine.device),
            "message": self.message,
            "command": self._command(),
            "show": look.show,
            "cmap": look.cmap,
            "reaction": options.reaction,
            "is_map": self.is_map,
            "preset": options.preset or "",
            "size": str(options.size),
            **{name: value if isinstance(value := getattr(options, name), float) else None for name in ("f", "k")},
        }
        header = json.dumps(state).encode()
        colours = np.pad(palette(look.cmap), ((0, 0), (0, 1)), constant_values=255)
        return struct.pack("<I", len(header)) + header + colours.tobytes() + pixels.tobytes()

    def snapshot(self, path: Path) -> None:
        picture = Picture(
            path, show=self._look.show, cmap=self._look.cmap, range=self._look.range, style=self.options.style
        )
        picture.prepare(Plan.starting(self.stepper.description, self.stepper.steps, 0))
        picture.finish(self.stepper.moment)
