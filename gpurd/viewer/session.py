"""The viewer's one simulation: it carries out the pages' orders, and tells them how things stand."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from gpurd.equations.definition import Range
from gpurd.errors import Diverged, GpurdError
from gpurd.inputs import text
from gpurd.inputs.model import BUILT_IN, library_name
from gpurd.inputs.options import RunOptions
from gpurd.inputs.start_formulas import typical_parameters
from gpurd.outputs.pictures.look import Look, palette
from gpurd.simulation.stepper import Stepper
from gpurd.sources.parameters import looks_like_file
from gpurd.viewer import curves, frames, messages, pointer
from gpurd.viewer.controls import Controls
from gpurd.viewer.editing import Editor, refusal
from gpurd.viewer.live import Live
from gpurd.viewer.settings import Settings

FIRST_PRESET = "spots"
OWN_MODEL = "own"
"""In the menu of models, the one from a file or the command line."""
CLASSIC_SPEED = 20
FRAMES_A_RUN = 500


def _number(name: str, given: float | str) -> float:
    try:
        return text.number(given)
    except ValueError as error:
        raise ValueError(f"{name} {error}") from None


def _menu_name(settings: Settings) -> str:
    return library_name(str(settings.options.model or BUILT_IN)) or OWN_MODEL


class Session:
    """Not thread-safe: the server makes every call from one thread."""

    settings: Settings
    _editor: Editor

    def __init__(self, options: RunOptions) -> None:
        self.is_running, self.speed, self.rate = False, CLASSIC_SPEED, 0.0
        self.message, self._is_fault, self._is_broken = "", False, False
        self.panel: dict[str, Any] = {}
        """The controls that the model has. It is replaced when they change, and only then sent again."""
        self._sizes = set(messages.SIZES)
        settings = Settings.of(options)
        Look(settings.options.show, settings.options.cmap).chemicals(settings.model.file.definition)
        self._open(settings)
        self._first = self.settings

    @property
    def stepper(self) -> Stepper:
        return self._live.stepper

    @property
    def models(self) -> dict[str, str]:
        """What the menu has besides the library."""
        return {OWN_MODEL: self._first.model.file.definition.title} if _menu_name(self._first) == OWN_MODEL else {}

    def _open(self, settings: Settings) -> None:
        """Starts another experiment."""
        live = Live(settings.experiment(), settings.options)
        if not settings.is_gray_scott:
            self.speed = min(max(1, settings.options.steps // FRAMES_A_RUN), messages.MAX_SPEED)
        elif self.panel and not self._editor.opened.is_gray_scott:
            self.speed = CLASSIC_SPEED
        self._live, self._is_broken = live, False
        self._adopt(settings.changed(dt=live.dt))
        self._editor = Editor(self.settings, self.stepper.problem)
        self._lay_out_controls()
        self._before_map = replace(self.settings, options=settings.base) if self.is_map else self.settings

    def _lay_out_controls(self, kept: Mapping[str, Range] = {}) -> None:
        self._controls = Controls(self.settings, typical_parameters(self.stepper.problem), self._editor.opened, kept)
        self.panel = self._controls.described()

    def _adopt(self, settings: Settings) -> None:
        """Once the simulation has taken them. It has the last word on the size and on dt."""
        (height, width), before, dt = self.stepper.problem.shape, settings.options.dt, self._live.dt
        if dt < before:
            self._say(f"dt is lowered to {dt:g}, to keep the run stable.")
        elif dt > before:
            self._say(f"dt is back up to {dt:g}.")
        self.settings = settings.changed(size=text.Size(width, height), dt=dt)
        self._sizes.add(str(self.settings.options.size))
        self._levels: pointer.Levels | None = None

    def _say(self, message: str, is_fault: bool = False) -> None:
        self.message, self._is_fault = message, is_fault

    def _restart(self, settings: Settings) -> None:
        self._live.restart(settings.experiment())
        self._is_broken, self.message = False, ""
        self._adopt(settings)

    def _set_values(self, values: Mapping[str, Any], image_ranges: Mapping[str, Any] = {}) -> None:
        settings, description = self.settings.with_values(values, image_ranges), self.stepper.description
        if any(map(looks_like_file, values.values())):
            description = settings.experiment().description
        else:
            ramp, targets = description.ramp, settings.by_name("ramp")
            ramp = replace(ramp, targets=targets) if ramp and targets else None
            description = replace(description, problem=description.problem.with_parameters(values), ramp=ramp)
        self._live.steer(description)
        self._adopt(settings)

    def _steer(self, numbers: Mapping[str, float | str]) -> None:
        """Moving either of the map's parameters leaves the map."""
        known, title = self.settings.values, self.panel["title"]
        for name in numbers.keys() - known.keys():
            raise ValueError(f"{title} has no parameter {name}. It has {', '.join(known) or 'none'}.")
        values = {name: _number(name, given) for name, given in numbers.items()}
        if self.is_map and values.keys() & self._controls.map_formulas.keys():
            self._leave_map(values)
        else:
            self._set_values(values)
        if typed := [name for name, given in numbers.items() if isinstance(given, str)]:
            for name in typed:
                self._controls.take_in(name, values[name])
            self.panel = self._controls.described()

    @property
    def is_map(self) -> bool:
        formulas = self._controls.map_formulas
        return bool(formulas) and formulas.items() <= self.settings.values.items()

    def _leave_map(self, values: Mapping[str, float]) -> None:
        before = typical_parameters(self.stepper.problem) | self._before_map.values
        formulas = self._controls.map_formulas
        ranges = {name: ends for name, ends in self._before_map.by_name("set_range").items() if name not in values}
        self._set_values({name: before[name] for name in formulas} | dict(values), ranges)

    def _toggle_map(self) -> None:
        if self.is_map:
            self._leave_map({})
        elif formulas := self._controls.map_formulas:
            before = self.settings
            self._set_values(formulas)
            self._before_map = before

    def _toggle_reaction(self) -> None:
        settings, description = (
            self.settings.changed(reaction=not self.settings.options.reaction),
            self.stepper.description,
        )
        self._live.steer(
            replace(description, problem=description.problem.with_scheme(reaction=settings.options.reaction))
        )
        self._adopt(settings)

    def _show(self, chemical: str) -> None:
        chemicals = self.settings.model.chemicals
        if chemical not in chemicals:
            raise ValueError(f"There is no chemical {chemical}. Choose from {', '.join(chemicals)}.")
        self.settings = self.settings.changed(show=chemical)

    def _press(self, key: str) -> None:
        chemicals, points = self.settings.model.chemicals, self._controls.points
        if key == " ":
            self.is_running = not self.is_running and not self._is_broken
        elif key == "i":
            self._restart(self.settings)
        elif key in "uv":
            self._show(key if key in chemicals else chemicals[:2][0 if key == "u" else -1])
        elif key == "d":
            self._toggle_reaction()
        elif key == "p":
            self._toggle_map()
        elif points:
            self._steer(points[int(key) - 1]["values"])

    def _choose_model(self, name: str) -> None:
        if name in self.models:
            self._open(self._first)
        elif known := library_name(name):
            self._open(self.settings.switched(**{"preset": FIRST_PRESET} if known == BUILT_IN else {"model": known}))
        else:
            raise ValueError("That model is not on the list. Start gpurd view with --model for it.")

    @property
    def _is_edited(self) -> bool:
        return self.settings.model is not self._editor.opened.model

    def _paint(self, stroke: messages.Brush) -> None:
        self._levels = self._levels or pointer.brush_levels(self.settings.model, self.stepper.problem, self._is_edited)
        pointer.paint(self.stepper.engine, stroke, self._levels)
        self._live.touch()

    def obey(self, order: messages.Order) -> None:
        """An order that can't be carried out changes nothing but the message."""
        is_still_news = isinstance(order, messages.Values) and not self._is_fault  # or a drag would wipe it at once
        if not (self._is_broken or is_still_news):
            self.message = ""
        try:
            match order:
                case messages.Key(key=key):
                    self._press(key)
                case messages.Rates():
                    self._steer(order.model_dump(exclude={"kind"}, exclude_none=True))
                case messages.Values():
                    self._steer(order.values)
                case messages.TimeStep():
                    self._live.set_dt(_number("dt", order.dt))
                    self._adopt(self.settings.changed(dt=self._live.dt))
                case messages.Show():
                    self._show(order.show)
                case messages.Speed():
                    self.speed = order.steps
                case messages.Brush():
                    self._paint(order)
                case messages.Preset(preset=name):
                    self._open(self.settings.switched(preset=name))
                case messages.ModelChoice(model=name):
                    self._choose_model(name)
                case messages.Resize(size=size) if size in self._sizes:
                    self._restart(self.settings.changed(size=size))
                case messages.Resize():
                    raise ValueError("That size is not on the list. Start gpurd view with --size for it.")
                case messages.Colours(cmap=name):
                    palette(name)
                    self.settings = self.settings.changed(cmap=name)
        except (ValueError, GpurdError) as error:
            self._say(str(error), is_fault=True)

    def edit(self, equations: str) -> dict[str, Any]:
        """Takes new equations, and returns what to say beside the editor. A mistake changes nothing."""
        try:
            settings, notes = self._editor.edited(equations, self.settings, self.stepper.problem)
            self._live.rewrite(settings.experiment())
        except (ValueError, GpurdError) as error:
            return {"is_taken": False, **refusal(error)}
        self.message, self._is_broken = "", False
        self._adopt(settings)
        self._lay_out_controls(self._controls.ranges)
        notes, self.message = [*notes, self.message], ""
        return {"is_taken": True, "text": " ".join(notes).strip()}

    def advance(self, most: int) -> int:
        """Takes one short stretch, and returns its steps."""
        try:
            return self._live.advance(most)
        except GpurdError as error:
            self.is_running = False
            self._is_broken = not (isinstance(error, Diverged) and self._recover())
            ending = "Press Reset to start again." if self._is_broken else f"It is back at step {self.stepper.steps:,}."
            self._say(f"{error} {ending}", is_fault=True)
            return 0

    def _recover(self) -> bool:
        try:
            if not self._live.go_back():
                self._restart(self.settings)
        except (ValueError, GpurdError):
            return False
        return True

    def curve_search(self) -> Callable[[], dict[str, Any]]:
        return curves.search(self.stepper, self._controls.plane)

    def probe(self, row: int, column: int) -> dict[str, Any]:
        return pointer.probe(self.stepper, row, column)

    @property
    def _look(self) -> Look:
        options = self.settings.options
        show = Look(options.show).chemicals(self.stepper.engine.problem.model)[0]
        return Look(show, options.cmap, options.range, style=options.style)

    def state(self) -> dict[str, Any]:
        """Of every control."""
        settings, options, look = self.settings, self.settings.options, self._look
        values = {
            name: float(each) if isinstance(each, int | float) else None for name, each in settings.values.items()
        }
        return {
            "step": self.stepper.steps,
            "running": self.is_running,
            "speed": self.speed,
            "rate": self.rate,
            "backend": str(self.stepper.engine.device),
            "message": self.message,
            "is_fault": self._is_fault,
            "command": settings.command(self.stepper.steps or None) + settings.output_flags,
            "show": look.show,
            "cmap": look.cmap,
            "reaction": options.reaction,
            "is_map": self.is_map,
            "model": _menu_name(self._editor.opened),
            "is_edited": self._is_edited,
            "preset": options.preset or "",
            "size": str(options.size),
            "dt": self._live.dt,
            "values": values,
            **{name: values.get(name) for name in ("f", "k")},
        }

    def frame(self, view: messages.View | None, fps: float, known_panel: object = None) -> tuple[bytes, object]:
        """With the panel unless the page has it. Returns also the panel that the page will then have."""
        state = self.state() | {"fps": fps} | ({} if known_panel is self.panel else {"panel": self.panel})
        return frames.frame(self.stepper.moment, self._look, view, state), self.panel

    def snapshot(self, path: Path) -> None:
        command = self.settings.changed(show=self._look.show, scale=1).command(self.stepper.steps)
        frames.snapshot(path, self.stepper, self._look, command)
