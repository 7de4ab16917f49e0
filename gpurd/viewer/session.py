"""The viewer's one simulation: it carries out the pages' orders, and tells them how things stand."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from gpurd.errors import Diverged, GpurdError
from gpurd.inputs.options import RunOptions
from gpurd.inputs.start_formulas import typical_parameters
from gpurd.outputs.pictures.volumes import slices
from gpurd.viewer import curves, frames, messages, pointer, saving, volume
from gpurd.viewer.controls import typed_number
from gpurd.viewer.drops import Drops
from gpurd.viewer.editing import refusal
from gpurd.viewer.patterns import Patterns, small_map
from gpurd.viewer.steering import Steering, menu_name

DRAGGED = (messages.Values, messages.MediumChange, messages.Brush, messages.Solid, messages.Slice)
"""These come in runs, so one does not wipe out what the last has said."""


class Session(Steering):
    """Not thread-safe: the server makes every call from one thread."""

    def __init__(self, options: RunOptions) -> None:
        super().__init__(options)
        self._drops = Drops()
        self._patterns: tuple[object, Patterns] | None = None

    def close(self) -> None:
        self._drops.close()
        if self._patterns:
            self._patterns[1].cancel()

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
                    self._open(self.settings.switched(preset=name).changed(size=self.settings.options.size))
                case messages.ModelChoice(model=name):
                    self._choose_model(name)
                case messages.Resize(size=size) if size in self.sizes:
                    self._restart(self.settings.changed(size=size))
                case messages.Resize():
                    raise ValueError("That size is not on the list. Start gpurd view with --size for it.")
                case messages.Colours(cmap=name):
                    self._set_look(cmap=name)
                case messages.ColourRange():
                    self._set_look(range="frame" if order.is_auto else self._given_range)
                case messages.Style():
                    self._set_style(order.model_dump(exclude={"kind"}, exclude_none=True))
                case messages.Solid():
                    self._set_solid(order)
                case messages.Slice():
                    self._set_slice(order)
        except (ValueError, GpurdError) as error:
            self._say(str(error), is_fault=True)
        self._cancel_stale_patterns()

    def drop(self, content: bytes, drop: messages.Drop) -> dict[str, Any]:
        """Takes an image, and returns what to say. One that can't be used changes nothing."""
        options, names = self.settings.options, list(self.settings.values)
        try:
            if drop.use == "parameter" and drop.parameter not in names:
                raise ValueError(f"There is no parameter {drop.parameter}. Choose from {', '.join(names) or 'none'}.")
            height, width = self.stepper.problem.sides[-2:]
            shades = self._drops.brightness(content, (height, width), drop.invert, drop.use in ("start", "mask"))
            # The number tells A from a, where file names do not.
            name = f"{drop.parameter}-{names.index(drop.parameter) + 1}" if drop.use == "parameter" else drop.use
            self.message = ""
            with self._drops.kept(name, 1 - shades if options.invert else shades) as path:
                self._take_image(path, drop)
        except (ValueError, GpurdError, OSError) as error:
            return {
                "is_taken": False,
                "text": self._drops.unplaced(str(error)).replace("add --invert", "swap black and white"),
            }
        self._cancel_stale_patterns()
        return {"is_taken": True, "text": ""}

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
        self._cancel_stale_patterns()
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

    @property
    def _patterns_key(self) -> object:
        """All that the small map depends on."""
        plane = self._controls.plane
        others = {name: each for name, each in self.settings.values.items() if plane and name not in plane.formulas}
        return self.settings.model, plane, others

    def _cancel_stale_patterns(self) -> None:
        if self._patterns and self._patterns[0] != self._patterns_key:
            self._patterns[1].cancel()
            self._patterns = None

    def patterns(self) -> Patterns | None:
        """The small map for the present settings, which starts to grow when it is first asked for."""
        if not self._patterns and (plane := self._controls.plane):
            options = small_map(self.settings, self._editor.opened, typical_parameters(self.stepper.problem), plane)
            backend = self.stepper.engine.device.backend
            self._patterns = self._patterns_key, Patterns(options, backend, lambda: self.is_running)
        return self._patterns[1] if self._patterns else None

    def patterns_frame(self) -> bytes:
        patterns = self.patterns()
        return patterns.frame(self.settings.look()) if patterns else frames.packed({"is_growing": False, "rows": 0})

    def probe(self, row: int, column: int) -> dict[str, Any]:
        return pointer.probe(self.stepper, row, column, self.plane)

    def state(self) -> dict[str, Any]:
        """Of every control."""
        settings, options, look = self.settings, self.settings.options, self.settings.look()
        drawn, command = look.chemicals(self.stepper.problem.model), settings.command(self.stepper.steps or None)
        values = {
            name: float(each) if isinstance(each, int | float) else None for name, each in settings.values.items()
        }
        can_fix_range = bool(self._given_range or any(settings.stated_ranges))
        return {
            "step": self.stepper.steps,
            "running": self.is_running,
            "speed": self.speed,
            "rate": self.rate,
            "backend": str(self.stepper.engine.device),
            "message": self._drops.unplaced(self.message),
            "is_fault": self._is_fault,
            "command": self._drops.unplaced(command) + settings.output_flags,
            "needs_saved": isinstance(options.mask, np.ndarray) or self._drops.unplaced(command) != command,
            "show": ",".join(drawn),
            "drawn": drawn,
            **{name: getattr(look, name) for name in ("cmap", "style", "smooth", "scale")},
            "is_auto_range": look.range == "frame" or not can_fix_range,
            "can_fix_range": can_fix_range,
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

    def frame(
        self, view: messages.View | None, fps: float, known_panel: object = None, probed: messages.Probe | None = None
    ) -> tuple[bytes, object]:
        """With the panel unless the page has it. Returns also the panel that the page will then have."""
        state = self.state() | {"fps": fps} | ({} if known_panel is self.panel else {"panel": self.panel})
        state["reading"] = probed and self.probe(probed.row, probed.column)
        moment, look = self.stepper.moment, self.settings.look()
        if not self.plane:
            return frames.frame(moment, look, view, state), self.panel
        room = view.room if view else messages.USUAL_ROOM
        state["solid"], pixels = volume.solid(moment, look, self.plane, room, self.is_running or self._is_held)
        return frames.frame(slices.through(moment, self.plane), look, view, state) + pixels.tobytes(), self.panel

    def snapshot(self, path: Path) -> None:
        command = self._drops.unplaced(self.settings.command(self.stepper.steps))
        look = self.settings.look()
        frames.snapshot(path, self.stepper, volume.plain(look) if self.plane else look, command)

    def save(self, path: Path) -> None:
        saving.save(path, self.settings, self.stepper, self._drops.named_in(self.settings.command(None)))
