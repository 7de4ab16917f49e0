"""From options to a simulation that is ready to step."""

from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from gpurd.analysis import notices
from gpurd.inputs.options import (
    ChartOptions,
    DeviceOptions,
    JobOptions,
    MapOptions,
    ModelOptions,
    RateOptions,
    RunOptions,
)
from gpurd.inputs.presets import PRESETS
from gpurd.inputs.recipe import read_recipe
from gpurd.inputs.sources import Source, looks_like_file, open_parameter
from gpurd.inputs.starts import RESTING, SEEDED, STARTS, Start
from gpurd.inputs.states import open_start
from gpurd.problem.chart import Chart
from gpurd.problem.description import Description
from gpurd.problem.fields import CHEMICALS, Field, Shape, parameter_field
from gpurd.problem.problem import Problem
from gpurd.problem.ramp import Ramp
from gpurd.problem.scheme import Scheme
from gpurd.problem.stability import safe_dt
from gpurd.simulation.opening import load_state, open_stepper
from gpurd.simulation.simulation import Simulation
from gpurd.simulation.stepper import Stepper

LAYOUT_DEFAULTS: dict[str, dict[str, Any]] = {
    "crescent": {"f": "0.004:0.066", "k": "-0.003:0.007"},
    # A row at f = 0 would be dead, and closer seeds would tip a whole tile into one fatal swing.
    "tiles": {"f": "0.005:0.08", "k": "0.04:0.07", "boundary": "periodic", "init_size": 10},
}
# What black and white stand for, in an image.
IMAGE_RANGES = {"f": (0.02, 0.06), "k": (0.055, 0.065)}
SEED_RANGES: dict[str, tuple[float, float]] = {name: (RESTING[name], SEEDED[name]) for name in CHEMICALS}

Run = TypeVar("Run", bound=RunOptions)


def run_options(kind: type[Run], flags: dict[str, Any], recipe: Path | None = None, prefix: str = "--") -> Run:
    """Flags override the recipe, and both override the preset."""
    written = kind.read(read_recipe(recipe), f"{recipe}: ").given() if recipe else {}
    typed = kind.read(flags, prefix).given()
    for name in ("f", "k"):
        if name in typed and not looks_like_file(typed[name]):
            written.pop(f"{name}_range", None)  # it went with the image that the flag replaces
    own = written | typed
    preset = dict(PRESETS[own["preset"]].options) if "preset" in own else {}
    if hasattr(own.get("init"), "shape") or any(looks_like_file(own.get(name)) for name in ("f", "k", "init")):
        preset.pop("size", None)
    return kind.read(preset | own)


def map_options(flags: dict[str, Any], prefix: str = "--") -> MapOptions:
    typed = MapOptions.read(flags, prefix)
    if "tiles" in typed.model_fields_set and typed.layout != "tiles":
        raise ValueError("A number of tiles goes with the tiles layout. Add --layout tiles, or leave it out.")
    return MapOptions.read(LAYOUT_DEFAULTS.get(typed.layout, {}) | typed.given())


class Experiment(NamedTuple):
    description: Description
    u: Field
    v: Field

    def start(self, options: DeviceOptions) -> Stepper:
        stepper = open_stepper(self.description, options.backend, options.device)
        load_state(stepper.engine, self.u, self.v)
        notices.before_run(self.description)
        return stepper


def _problem(options: ModelOptions, shape: Shape, f: Any, k: Any, domains: Shape = (1, 1)) -> Problem:
    constants = {name: getattr(options, name) for name in Scheme.__dataclass_fields__}
    constants["boundary"] = options.boundary[0], options.boundary[-1]
    constants["dt"] = 1 if options.dt == "auto" else options.dt
    scheme = Scheme(**constants)
    fields = parameter_field("f", f, shape, scheme.dtype), parameter_field("k", k, shape, scheme.dtype)
    return Problem(shape, scheme, *fields, domains)


def _complete(options: ModelOptions, description: Description, state: Source | None) -> Experiment:
    problem = description.problem
    if options.dt == "auto":
        dt = min(safe_dt(description.problem_at(step)) for step in (0, options.steps))
        description = replace(description, problem=replace(problem, scheme=replace(problem.scheme, dt=dt)))
    start = Start(problem.shape, options.seed, options.init_size, options.noise, options.background)
    if state:
        u, v = start.with_noise(*state.on_grid(problem.shape))
    else:
        u, v = replace(start, shape=problem.domain_shape, repeats=problem.domains).fields(options.init.lower())
    return Experiment(description, u, v)


def _shape(options: ModelOptions, *sources: Source | None) -> Shape:
    """With no size given, an input decides: first one that can't be stretched, or else an image."""
    inputs = sorted(filter(None, sources), key=lambda source: source.is_image)
    if options.invert and not any(source.is_image for source in inputs):
        notices.log.warning("--invert swaps an image's black and white, but no input is an image.")
    proposed = [source.shape for source in inputs if source.shape]
    if proposed and "size" not in options.model_fields_set:
        return proposed[0]
    return options.size.height, options.size.width


def _state(options: ModelOptions) -> Source | None:
    if isinstance(options.init, str) and options.init.lower() in STARTS:
        return None
    return open_start(options.init, CHEMICALS, SEED_RANGES, invert=options.invert)


def _run_experiment(options: RunOptions) -> Experiment:
    state = _state(options)
    f, k = (
        open_parameter(name, getattr(options, name), span, getattr(options, f"{name}_range"), invert=options.invert)
        for name, span in IMAGE_RANGES.items()
    )
    shape = _shape(options, f, k, state)
    has_ramp = (options.f_end, options.k_end) != (None, None)
    ramp = Ramp(0, options.ramp_steps or max(1, options.steps), options.f_end, options.k_end) if has_ramp else None
    planned = _complete(options, Description(_problem(options, shape, f.on_grid(shape), k.on_grid(shape)), ramp), state)
    if (
        (f.is_image or k.is_image)
        and not state
        and options.init.lower() in ("square", "disc")
        and not options.background
    ):
        notices.one_seed_in_picture(planned.description, options.steps)
    return planned


def _map_experiment(options: MapOptions) -> Experiment:
    state = _state(options)
    shape = _shape(options, state)
    tiles = (options.tiles.height, options.tiles.width) if options.layout == "tiles" else (1, 1)
    if shape[0] % tiles[0] or shape[1] % tiles[1]:
        height, width = (max(1, round(side / count)) * count for side, count in zip(shape, tiles, strict=True))
        raise ValueError(
            f"{options.tiles} tiles do not divide a {shape[1]}x{shape[0]} grid. Use a size of {width}x{height}."
        )
    chart = Chart(options.layout, (options.f.first, options.f.last), (options.k.first, options.k.last), tiles)
    return _complete(options, Description(_problem(options, shape, *chart.fields(shape), tiles), chart=chart), state)


def experiment(options: JobOptions) -> Experiment:
    if isinstance(options, MapOptions):
        return _map_experiment(options)
    assert isinstance(options, RunOptions)
    return _run_experiment(options)


def _simulation(options: JobOptions, keywords: dict[str, Any]) -> Simulation:
    for name in keywords:
        if not any(name in group.model_fields for group in (ModelOptions, RateOptions, ChartOptions, DeviceOptions)):
            raise ValueError(f"{name} does not describe a simulation; give it to run(), or to an output.")
    return Simulation._around(experiment(options).start(options))


def preset(name: str, **options: Any) -> Simulation:
    """A classic experiment or a pattern class, at step 0. Options are those of `gpurd run`, such as `size=512`."""
    return _simulation(run_options(RunOptions, options | {"preset": str(name)}, prefix=""), options)


def parameter_map(**options: Any) -> Simulation:
    """An f–k map at step 0. Options are those of `gpurd map`, such as `size=4096` and `f=(0, 0.08)`."""
    return _simulation(map_options(options, prefix=""), options)
