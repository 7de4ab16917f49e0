"""All the ways in which the viewer's simulation can be changed. Each keeps it and its settings in step."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, cast

from gpurd.equations.definition import Range
from gpurd.inputs import text
from gpurd.inputs.experiments import settled
from gpurd.inputs.model import BUILT_IN, library_name
from gpurd.inputs.options import RunOptions
from gpurd.inputs.start_formulas import typical_parameters
from gpurd.outputs.pictures.look import Look
from gpurd.outputs.pictures.subject import require_suitable
from gpurd.outputs.pictures.volumes.words import Cut, FacingCut, Plane
from gpurd.simulation.stepper import Stepper
from gpurd.sources.medium import parts_on
from gpurd.sources.parameters import Framing, image_range, looks_like_file
from gpurd.viewer import messages, pointer, volume
from gpurd.viewer.controls import Controls, typed_number
from gpurd.viewer.editing import Editor
from gpurd.viewer.live import Live
from gpurd.viewer.medium import MediumControls
from gpurd.viewer.settings import Settings

FIRST_PRESET = "spots"
OWN_MODEL = "own"
"""In the menu of models, the one from a file or the command line."""
CLASSIC_SPEED = 20
FRAMES_A_RUN = 500


def menu_name(settings: Settings) -> str:
    return library_name(str(settings.options.model or BUILT_IN)) or OWN_MODEL


class Steering:
    """A change that raises `ValueError` or `GpurdError` leaves all as it was."""

    settings: Settings
    _editor: Editor

    def __init__(self, options: RunOptions) -> None:
        self.is_running, self.speed, self.rate = False, CLASSIC_SPEED, 0.0
        self.message, self._is_fault, self._is_broken = "", False, False
        self.panel: dict[str, Any] = {}
        """The controls that the model has. It is replaced when they change, and only then sent again."""
        as_run, planned = settled(options)
        problem, settings = planned.description.problem, Settings.of(options)
        require_suitable(settings.look(), planned.description)  # so that a fault shows before any build
        self.sizes = list(messages.VOLUME_SIZES if problem.is_volume else messages.SIZES)
        self.plane: Plane | None = None
        """The slice through a volume, which the pointer works on."""
        self._sides, self._is_held = problem.sides, False
        if problem.is_volume:
            self.plane = volume.counted(options.slice or Plane(0), problem.sides)
            settings = Settings.of(RunOptions.read(as_run.given() | {"size": problem.sides[::-1], "slice": None}))
        live = Live(planned, settings.options)
        self._medium = MediumControls(settings.options)
        self._begin(settings, live)
        self._first = self.settings

    @property
    def stepper(self) -> Stepper:
        return self._live.stepper

    @property
    def models(self) -> dict[str, str]:
        """What the menu has besides the library."""
        return {OWN_MODEL: self._first.model.file.definition.title} if menu_name(self._first) == OWN_MODEL else {}

    def _open(self, settings: Settings) -> None:
        """Starts another experiment, in the same medium."""
        settings = settings.in_medium_of(self.settings)
        self._begin(settings, Live(settings.experiment(), settings.options, may_lower_dt=True))

    def _begin(self, settings: Settings, live: Live) -> None:
        if not settings.is_gray_scott:
            self.speed = min(max(1, settings.options.steps // FRAMES_A_RUN), messages.MAX_SPEED)
        elif self.panel and not self._editor.opened.is_gray_scott:
            self.speed = CLASSIC_SPEED
        self._live, self._is_broken = live, False
        self._adopt(settings.changed(dt=live.longest_dt))
        self._medium.suit(settings.options.dx, live.longest_dt)
        self._editor = Editor(self.settings, self.stepper.problem)
        self._lay_out_controls()
        self._before_map = replace(self.settings, options=settings.base) if self.is_map else self.settings

    def _lay_out_controls(self, kept: Mapping[str, Range] = {}) -> None:
        self._controls = Controls(self.settings, typical_parameters(self.stepper.problem), self._editor.opened, kept)
        self._describe()

    def _describe(self) -> None:
        self.panel = self._controls.described() | {"medium": self._medium.described()}

    def _adopt(self, settings: Settings) -> None:
        """Once the simulation has taken them. It has the last word on the size and on dt."""
        sides, before, dt = self.stepper.problem.sides, settings.options.dt, self._live.dt
        if dt < before:
            self._say(f"dt is lowered to {dt:g}, to keep the run stable.")
        elif dt > before:
            self._say(f"dt is back up to {dt:g}.")
        self.settings = settings.changed(size=text.Size(*sides[::-1]), dt=dt).drawable()
        self.sizes = list(dict.fromkeys([*self.sizes, str(self.settings.options.size)]))
        if self.plane and sides != self._sides:
            if (cut := settings.options.cut) and not isinstance(cut, FacingCut):
                self.settings = self.settings.changed(cut=Cut(volume.counted(each, sides, self._sides) for each in cut))
            self.plane, self._sides = volume.counted(self.plane, sides, self._sides), sides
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
        values = {name: typed_number(name, given) for name, given in numbers.items()}
        if self.is_map and values.keys() & self._controls.map_formulas.keys():
            self._leave_map(values)
        else:
            self._set_values(values)
        if typed := [name for name, given in numbers.items() if isinstance(given, str)]:
            for name in typed:
                self._controls.take_in(name, values[name])
            self._describe()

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
        if chemical not in (*chemicals, "all"):
            raise ValueError(f"There is no chemical {chemical}. Choose from {', '.join(chemicals)}.")
        options, base, stale = self.settings.options, self.settings.base, dict[str, Any]()
        if self.plane and chemical != options.show:  # a level, and a preset's range, suit one chemical
            stale["threshold"] = None
            if base.range and options.range in (None, base.range):
                stale["range"] = base.range if chemical == self.stepper.problem.model.shown else None
        self._set_look(show=chemical, **stale)

    @property
    def _given_range(self) -> Range | None:
        """What stands before the model's own: the user's, or else a preset's for its usual chemical."""
        first, opened = self._first, self._editor.opened
        is_users = first.options.range not in (None, "frame", first.base.range)
        if is_users and menu_name(first) == menu_name(opened):
            return cast(Range, first.options.range)
        return opened.base.range if self.settings.options.show == opened.model.file.definition.shown else None

    def _set_look(self, **changes: Any) -> None:
        settings = self.settings.changed(**changes)
        settings.look()
        self.settings = settings

    def _set_style(self, changes: dict[str, Any]) -> None:
        self._set_look(**changes, **self.settings.look_for(changes.get("style", self.settings.options.style)))

    def _require_plane(self) -> Plane:
        if not self.plane:
            raise ValueError("That is for volumes. Start gpurd view with a size such as 96x96x96.")
        return self.plane

    def _set_solid(self, order: messages.Solid) -> None:
        self._require_plane()
        level = {} if order.level is None else {"threshold": typed_number("The level", order.level)}
        self._set_look(**level, **{"view": order.view} if order.view else {})
        self._is_held = order.is_held

    def _set_slice(self, order: messages.Slice) -> None:
        """A cut at the slice moves with it."""
        before = self._require_plane()
        self.plane = volume.moved(before, order.axis, order.at, self._sides)
        if order.is_cut is not None or self.settings.options.cut == (before,):
            self._set_look(cut=None if order.is_cut is False else Cut([self.plane]))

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

    def _level(self, is_seed: bool) -> dict[str, float]:
        self._levels = self._levels or pointer.brush_levels(self.settings.model, self.stepper.problem, self._is_edited)
        return {name: levels[is_seed] for name, levels in self._levels.items()}

    def _set_medium(self, keywords: Mapping[str, Any]) -> None:
        settings, description = self.settings.with_medium(keywords), self.stepper.description
        before, rest = description.problem, self._level(is_seed=False) if "mask" in keywords else {}
        parts = parts_on(before.sides, keywords, Framing(settings.options.invert, settings.options.fit))
        self._live.steer(replace(description, problem=before.with_medium(parts)))
        self._adopt(settings)
        if rest:
            pointer.clear_opened(self.stepper.engine, before, rest)

    def _take_image(self, path: str, drop: messages.Drop) -> None:
        if drop.use == "start":
            self._restart(self.settings.started_from(path))
            self._editor.start_from(path)
        elif drop.use == "mask":
            self._set_medium({"mask": path})
            engine = self.stepper.engine
            if not any(low < high for low, _, high in map(engine.summary, engine.problem.chemicals)):
                self._restart(self.settings.started_from("scatter"))
                self._editor.start_from("scatter")
                self._say("Nothing was growing inside that mask, so it starts again from scattered seeds.")
        elif drop.use == "parameter":
            model, name = self.stepper.problem.model, drop.parameter
            ends = image_range(model, name) if name in model.ranges else self._controls.ranges[name]
            if self.is_map and name in self._controls.map_formulas:
                self._leave_map({})
            self._set_values({name: path}, {name: ends})
            self._say(f"{name} runs from {ends[0]:g} at black to {ends[1]:g} at white. {self.message}".strip())
        else:
            word = "diffusivity" if drop.use == "scale" else "direction"
            self._set_medium({word: path if drop.use == "scale" else f"contours:{path}"})
            self._medium.take_image(self.settings.options, word)
            self._describe()

    def _turn(self, change: messages.MediumChange) -> None:
        dials, keywords = self._medium.turned(change)
        self._set_medium(keywords)
        self._medium.dials = dials

    def _paint(self, stroke: messages.Brush) -> None:
        if stroke.walls:
            mask = pointer.walled(self.stepper.problem, stroke, self.plane)
            self._set_medium({"mask": None if mask.all() else mask})
            return
        inks = self._level(is_seed=not stroke.erase)
        if stroke.value is not None and not stroke.erase:
            look = Look(stroke.chemical) if stroke.chemical else self.settings.look()
            chemical = look.chemicals(self.stepper.problem.model)[0]
            inks = {chemical: typed_number("The brush's value", stroke.value)}
        pointer.paint(self.stepper.engine, stroke, inks, self.plane)
        self._live.touch()
