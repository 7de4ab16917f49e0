"""From options to a simulation that is ready to step."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from os import PathLike, fspath
from typing import Any, NamedTuple

from gpurd.analysis import notices
from gpurd.files import noting_inputs, user_path
from gpurd.inputs.charts import chart_of, map_axes
from gpurd.inputs.layers import for_volume, map_options, model_of, require_known, run_options, values_in
from gpurd.inputs.model import Model
from gpurd.inputs.options import (
    ChartOptions,
    DeviceOptions,
    JobOptions,
    LookOptions,
    MapOptions,
    ModelOptions,
    RateOptions,
    RunOptions,
)
from gpurd.inputs.recipe import is_pattern
from gpurd.inputs.start_formulas import own_starts, rest_and_seed, start_field
from gpurd.inputs.starts import GRAY_SCOTT_LEVELS, STARTS, Start
from gpurd.inputs.states import open_start
from gpurd.inputs.text import edge_names
from gpurd.problem.chart import Chart
from gpurd.problem.description import Description
from gpurd.problem.fields import Field, Lazy, Shape, Sides, parameter_field, rows_of
from gpurd.problem.medium import KEYWORDS
from gpurd.problem.problem import Problem
from gpurd.problem.ramp import Ramp
from gpurd.problem.scheme import SETTINGS
from gpurd.problem.stability import safe_dt
from gpurd.simulation.opening import require_room, require_room_for_state, start_stepper
from gpurd.simulation.simulation import Simulation
from gpurd.simulation.stepper import Stepper
from gpurd.sources.medium import open_part
from gpurd.sources.parameters import Framing, after, image_range, looks_like_file, open_parameter
from gpurd.text import suggestion


class Experiment(NamedTuple):
    description: Description
    state: list[Field]

    def start(self, options: DeviceOptions) -> Stepper:
        stepper = start_stepper(self.description, self.state, options.backend, options.device)
        notices.before_run(self.description)
        return stepper


def _warn_of_unused(model: Model, starts: Mapping[str, Any]) -> None:
    """Typed equations take any name for a parameter, a misspelt one too."""
    file = model.file
    formulas = " ".join(str(each) for group in (starts, file.start, file.rest, file.seed) for each in group.values())
    used = {*file.definition.system.used, *model.chemicals, *re.findall(r"[^\W\d]\w*", formulas)}
    for name in sorted(model.parameters.keys() - used):
        hint = suggestion(name, [*model.chemicals, *(used & model.parameters.keys())])
        notices.log.warning("%s changes nothing, since the model does not use it.%s", name, hint)


def levels_of(model: Model, problem: Problem) -> dict[str, tuple[float, float]]:
    """Each chemical at rest and in a seed."""
    is_classic = problem.model.is_gray_scott and not model.file.rest
    return GRAY_SCOTT_LEVELS if is_classic else rest_and_seed(model.file, problem)


class _Inputs:
    """The files, formulas and numbers that options give for a model's parameters and its start."""

    def __init__(self, options: JobOptions, model: Model, values: Mapping[str, Any]) -> None:
        self.options, self._model, given = options, model, options.given()
        require_known(values, model, *model.chemicals)
        asked = {name: given[f"{name}_range"] for name in "fk" if f"{name}_range" in given} | options.set_range
        require_known(asked, model, *model.chemicals, *(given.keys() & KEYWORDS))
        framing = Framing(options.invert, options.fit)
        self._medium = {
            part: source
            for word in given.keys() & KEYWORDS
            for part, source in open_part(word, given[word], asked, framing).items()
        }
        self._formulas = {
            name: value
            for name, value in values.items()
            if name in model.chemicals
            and isinstance(value, str | float)
            and not looks_like_file(value)
            and after("text", value) is None
        }
        if isinstance(options.model, str) and "=" in options.model:
            _warn_of_unused(model, self._formulas)
        self.sources = {
            name: open_parameter(name, value, image_range(model.file.definition, name), asked.get(name), framing)
            for name, value in (model.parameters | dict(values)).items()
            if name not in self._formulas
        }
        is_read = self.kind not in STARTS and (self.kind != "own" or "init" in given)
        self._start = open_start(options.init, model.chemicals, framing) if is_read else None
        self.sides = self._sides()
        if len(self.sides) == 3:
            require_room_for_state(self.sides, model.file.definition, options.dtype, options.backend)
            self.options = for_volume(options)
            self.sources |= {  # the preset's numbers, which may just have changed
                name: open_parameter(name, value, (0, 1))
                for name, value in values_in(self.options.given()).items()
                if name in values and name not in values_in(options.own())
            }

    def _sides(self) -> Sides:
        """With no size given, an input decides: a volume first, then one that can't be stretched, or else an image."""
        options = self.options
        given = [*self.sources.values(), self._start, *(source for _, source in sorted(self._medium.items()))]
        inputs = sorted(filter(None, given), key=lambda source: (len(source.shape or ()) != 3, source.is_image))
        if options.invert and not any(source.is_image for source in inputs):
            notices.log.warning("--invert swaps an image's black and white, but no input is an image.")
        proposed = [source.shape for source in inputs if source.shape]
        if proposed and "size" not in options.model_fields_set:
            return proposed[0]
        return options.size.sides

    @property
    def kind(self) -> str:
        init = self.options.init
        is_own = not self._model.file.definition.is_gray_scott and "init" not in self.options.model_fields_set
        return "own" if is_own else init.lower() if isinstance(init, str) else ""

    def problem(self, charted: Mapping[str, Field] = {}, domains: Shape = (1, 1)) -> Problem:
        options, shape = self.options, self.sides
        settings = {name: value for name in SETTINGS if (value := getattr(options, name)) is not None}
        settings |= {
            "boundary": edge_names(options.boundary),
            "dt": 1 if options.dt == "auto" else options.dt,
        }
        values = {
            name: charted[name] if name in charted else self.sources[name].on_grid(shape)
            for name in self._model.parameters
        }
        medium = {part: source.on_grid(shape) for part, source in self._medium.items()}
        return self._model.problem(shape, values, settings, domains).with_medium(medium)

    def _block(self, problem: Problem) -> Sides:
        """One seed would never reach most of a map. So there, a start that counts cells repeats at the model's size."""
        own = self._model.file.sides
        if not own or not isinstance(self.options, MapOptions) or problem.domains != (1, 1):
            return ()
        own = tuple(side if side > 1 else max(own) for side in (1, *own)[-len(problem.sides) :])
        return tuple(map(min, own, problem.sides))

    def state(self, problem: Problem) -> list[Field]:
        options, shape = self.options, problem.sides
        start = Start(shape, options.seed, options.init_size, options.noise, options.background)
        shown = problem.model.shown
        start = replace(start, noisy=shown, is_signed=min(problem.model.ranges.get(shown, (-1, 1))) < 0)
        if self.kind == "own":
            formulas = own_starts(self._model.file, problem, self._formulas)
            block = self._block(problem)
            state: list[Field] = [
                start_field(name, formulas[name], problem, name not in self._formulas, block)
                for name in problem.chemicals
            ]
            state = replace(start, levels=dict.fromkeys(problem.chemicals, (0.0, 0.0))).with_noise(state)
        elif self._start:
            start = replace(start, levels=levels_of(self._model, problem))
            state = start.with_noise(self._start.on_grid(shape, start.levels))
        else:
            levels = levels_of(self._model, problem)
            state = replace(start, sides=problem.domain_sides, repeats=problem.domains, levels=levels).fields(self.kind)
        for place, name in enumerate(problem.chemicals):
            if name in self._formulas and self.kind != "own":
                state[place] = start_field(name, self._formulas[name], problem)
            elif name in self.sources:
                field = parameter_field(name, self.sources[name].on_grid(shape), shape, problem.scheme.dtype)
                state[place] = Lazy(problem.shape, partial(rows_of, field))
        return state

    def experiment(self, problem: Problem, targets: Mapping[str, float] = {}, chart: Chart | None = None) -> Experiment:
        """It settles dt, and with it the steps, in `options`."""
        if problem.is_volume:
            require_room(problem, self.options.backend)
        state, options = self.state(problem), self.options
        is_for_plane = "dt" not in options.own() and len(self._model.file.sides) < 3
        is_fitted = problem.is_volume and is_for_plane and problem.model.system.has_rates
        if options.dt == "auto" or is_fitted:
            dt = safe_dt(problem, state, Ramp(0, 1, targets) if targets else None)
            if options.dt != "auto":
                self.options = options = _with_step_of_at_most(options, dt)
            problem = problem.with_scheme(dt=dt if options.dt == "auto" else options.dt)
        ramp = Ramp(0, getattr(options, "ramp_steps", None) or max(1, options.steps), targets) if targets else None
        return Experiment(Description(problem, ramp, chart), state)


def _with_step_of_at_most(options: JobOptions, dt: float) -> JobOptions:
    """Steps that the user did not give cover the same time as before."""
    if dt >= options.dt:
        return options
    steps = options.steps if "steps" in options.own() else math.ceil(options.steps * options.dt / dt / 100) * 100
    return options.layered(options.given() | {"dt": dt, "steps": steps}, options.own())


def _run_experiment(options: RunOptions, model: Model) -> tuple[JobOptions, Experiment]:
    inputs = _Inputs(options, model, values_in(options.given()))
    targets = {
        name: end for name, end in (("f", options.f_end), ("k", options.k_end)) if end is not None
    } | options.ramp
    require_known(targets, model)
    planned = inputs.experiment(inputs.problem(), targets)
    has_picture = any(inputs.sources[name].is_image for name in model.parameters)
    if has_picture and inputs.kind in ("square", "disc") and not options.background:
        notices.one_seed_in_picture(planned.description, inputs.options.steps)
    return inputs.options, planned


def _map_experiment(options: MapOptions, model: Model) -> tuple[JobOptions, Experiment]:
    axes = map_axes(options, model)
    inputs = _Inputs(
        options, model, values_in({name: each for name, each in options.given().items() if name not in ("f", "k")})
    )
    chart = chart_of(options, axes, inputs.sides)
    charted = dict(zip(chart.names, chart.fields(inputs.sides), strict=True))
    planned = inputs.experiment(inputs.problem(charted, chart.tiles), chart=chart)
    return inputs.options, planned


def settled(options: JobOptions) -> tuple[JobOptions, Experiment]:
    """The options as they are run, since a volume may change their defaults, and the experiment."""
    if isinstance(options, MapOptions):
        return _map_experiment(options, model_of(options))
    assert isinstance(options, RunOptions)
    return _run_experiment(options, model_of(options))


def experiment(options: JobOptions) -> Experiment:
    return settled(options)[1]


def _simulation(options: JobOptions, keywords: dict[str, Any]) -> Simulation:
    describing = {
        name for group in (ModelOptions, RateOptions, ChartOptions, DeviceOptions) for name in group.model_fields
    }
    for name in keywords.keys() & type(options).model_fields.keys() - describing:
        raise ValueError(f"{name} does not describe a simulation; give it to run(), or to an output.")
    with noting_inputs() as inputs:
        options, planned = settled(options)
        return Simulation._around(planned.start(options), inputs, options.given())


def preset(name: str, **options: Any) -> Simulation:
    """A classic experiment, a pattern class or one of the library's models, at step 0.

    Options are those of `gpurd run`, such as `size=512`, and the model's parameters by name.
    """
    return _simulation(run_options(RunOptions, options | {"preset": str(name)}, prefix=""), options)


def load(path: str | PathLike[str], *, backend: str = "auto", device: int | None = None, **options: Any) -> Simulation:
    """The latest sound state in a store, which carries on with the same bits as if it had never stopped.

    Or one of Ready's pattern files, at step 0. That takes the options of `preset`, such as `size=512`.
    """
    if is_pattern(path):
        options |= {"model": fspath(path), "backend": backend, "device": device}
        return _simulation(run_options(RunOptions, options, prefix=""), options)
    for name in options:
        raise ValueError(f"A store carries on as it was, so it takes no {name}. Change that once it is loaded.")
    from gpurd.simulation.loading import load_stepper, stored_inputs, stored_options
    from gpurd.storage.store import open_store

    store = open_store(user_path(path))
    look = LookOptions.read(stored_options(store).get("suggested", {}), f"{path}: ").given()
    return Simulation._around(load_stepper(store, backend, device), stored_inputs(store), look)


def parameter_map(**options: Any) -> Simulation:
    """A map at step 0. Options are those of `gpurd map`, such as `size=4096`, `model="brusselator"` and `x="a=2:6"`."""
    return _simulation(map_options(options, prefix=""), options)
