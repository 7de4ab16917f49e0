"""The viewer's one simulation: it carries out the pages' orders, and tells them how things stand."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from gpurd.errors import Diverged, GpurdError
from gpurd.outputs.pictures.look import palette
from gpurd.viewer import curves, frames, messages, pointer
from gpurd.viewer.controls import typed_number
from gpurd.viewer.editing import refusal
from gpurd.viewer.steering import Steering, menu_name

DRAGGED = (messages.Values, messages.MediumChange, messages.Brush)
"""These come in runs, so one does not wipe out what the last has said."""


class Session(Steering):
    """Not thread-safe: the server makes every call from one thread."""

    def obey(self, order: messages.Order) -> None:
        """An order that can't be carried out changes nothing but the message."""
        is_still_news = isinstance(order, DRAGGED) and not self._is_fault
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
                    self._live.set_dt(typed_number("dt", order.dt))
                    self._adopt(self.settings.changed(dt=self._live.dt))
                case messages.Show():
                    self._show(order.show)
                case messages.Speed():
                    self.speed = order.steps
                case messages.Brush():
                    self._paint(order)
                case messages.ClearWalls():
                    self._set_medium({"mask": None})
                case messages.MediumChange():
                    self._turn(order)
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
            "drawn": look.chemicals(self.stepper.problem.model),
            "cmap": look.cmap,
            "reaction": options.reaction,
            "is_map": self.is_map,
            "model": menu_name(self._editor.opened),
            "is_edited": self._is_edited,
            "preset": options.preset or "",
            "size": str(options.size),
            "dt": self._live.dt,
            "values": values,
            "medium": self._medium.dials,
            "has_walls": options.mask is not None,
            **{name: values.get(name) for name in ("f", "k")},
        }

    def frame(self, view: messages.View | None, fps: float, known_panel: object = None) -> tuple[bytes, object]:
        """With the panel unless the page has it. Returns also the panel that the page will then have."""
        state = self.state() | {"fps": fps} | ({} if known_panel is self.panel else {"panel": self.panel})
        return frames.frame(self.stepper.moment, self._look, view, state), self.panel

    def snapshot(self, path: Path) -> None:
        command = self.settings.changed(show=self._look.show, scale=1).command(self.stepper.steps)
        frames.snapshot(path, self.stepper, self._look, command)
