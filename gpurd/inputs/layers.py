"""Settles the options of a job. Flags override the recipe, then the preset, then the model's own defaults."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

from gpurd.inputs.model import BUILT_IN, Model, library_name, open_model
from gpurd.inputs.options import JobOptions, MapOptions, ModelOptions, Options, RunOptions
from gpurd.inputs.presets import IN_VOLUME, preset_options
from gpurd.inputs.ready.pattern import Overrides
from gpurd.inputs.recipe import read_recipe
from gpurd.inputs.text import Axis
from gpurd.problem.medium import KEYWORDS
from gpurd.problem.scheme import SETTINGS
from gpurd.sources.parameters import looks_like_file
from gpurd.text import suggestion

LAYOUT_DEFAULTS: dict[str, dict[str, Any]] = {
    "crescent": {"f": "0.004:0.066", "k": "-0.003:0.007"},
    # A row at f = 0 would be dead, and closer seeds would tip a whole tile into one fatal swing.
    "tiles": {"f": "0.005:0.08", "k": "0.04:0.07", "boundary": "periodic", "init_size": 10},
}
MAP_VOLUME, MODEL_MAP_VOLUME = "192x192x192", "96x96x96"
"""With --z. Other models cost more a cell than Gray-Scott does, and take more steps."""
SHORTHANDS = ("f", "k", "du", "dv")
"""Parameters with flags of their own, so that `--f 1` is `--set f=1`."""

Run = TypeVar("Run", bound=RunOptions)
Job = TypeVar("Job", bound=JobOptions)


def values_in(given: Mapping[str, Any]) -> dict[str, Any]:
    """The parameters and starts that these options set, by name."""
    return {name: given[name] for name in SHORTHANDS if name in given} | dict(given.get("set", {}))


def require_known(names: Mapping[str, Any], model: Model, *others: str) -> None:
    """Each must be a parameter, or one of the others."""
    for name in names.keys() - {*model.parameters, *others}:
        hint = suggestion(name, [*model.parameters, *(each for each in others if len(each) >= len(name))])
        setting = "dt" if name == "timestep" else name
        hint = f" Give it as --{setting}." if setting in SETTINGS else hint
        listed = ", ".join(model.parameters) or "none"
        listed += f", and its chemicals are {', '.join(model.chemicals)}" if others else ""
        raise ValueError(f"{model.file.definition.title} has no parameter {name}.{hint} It has {listed}.")


def model_of(options: ModelOptions) -> Model:
    values = values_in(options.given())
    if isinstance(options, MapOptions):
        values = dict.fromkeys([*values, *(each.parameter for each in (options.x, options.y, options.z) if each)], 0.0)
    sides = options.size.sides if "size" in options.model_fields_set or isinstance(options, MapOptions) else None
    overrides = Overrides(sides, has_edges=options.boundary != ("periodic",))
    return open_model(options.model, values, overrides).with_levels(options.rest, options.seeded)


def overridden(under: Mapping[str, Any], over: Mapping[str, Any]) -> dict[str, Any]:
    """A parameter set either way replaces one set the other way, and the range of an image that it had."""
    replaced = values_in(over)
    plain = [name for name, value in replaced.items() if not looks_like_file(value)]
    dropped = {*replaced, *(f"{name}_range" for name in plain)} & {*SHORTHANDS, "f_range", "k_range"}
    merged = {name: value for name, value in under.items() if name not in dropped} | dict(over)
    for table, gone in (("set", replaced), ("set_range", plain), ("ramp", ())):
        kept = {name: value for name, value in under.get(table, {}).items() if name not in gone}
        merged[table] = kept | over.get(table, {}) or None
    return {name: value for name, value in merged.items() if value is not None}


def suited(defaults: Mapping[str, Any], own: Mapping[str, Any], usual: str) -> dict[str, Any]:
    """A default range is that of the chemical that is shown by default. A mix has colours and chemicals of its own."""
    shown = defaults.get("show", usual)
    is_new_mix = own.get("style") == "mix" != defaults.get("style")
    unsuited = ("range", "show", "cmap") if is_new_mix else ("range",) if own.get("show", shown) != shown else ()
    return {name: value for name, value in defaults.items() if name not in unsuited}


def _read(kind: type[Options], flags: Mapping[str, Any], prefix: str) -> dict[str, Any]:
    """From Python, a keyword that is no option may be one of the model's names."""
    others = {name: value for name, value in flags.items() if name not in kind.model_fields}
    given = kind.read({name: value for name, value in flags.items() if name not in others}, prefix).given()
    if not others:
        return given
    typed = dict.fromkeys([*others, *values_in(given), *(given[axis].parameter for axis in "xyz" if axis in given)], 0)
    model = open_model(given.get("model") or preset_options(given.get("preset", BUILT_IN)).get("model"), typed)
    named = {name: others.pop(name) for name in (*model.parameters, *model.chemicals) if name in others}
    return overridden(given, kind.read(others | {"set": named}, prefix).given())


def _own_defaults(kind: type[Options], model: Model, defaults: Mapping[str, Any]) -> dict[str, Any]:
    definition = model.file.definition
    needs_dt = not definition.is_gray_scott and definition.system.has_rates
    return kind.read({"dt": "auto", **defaults} if needs_dt else defaults, f"{definition.title}: ").given()


def run_options(kind: type[Run], flags: Mapping[str, Any], recipe: Path | None = None, prefix: str = "--") -> Run:
    written = kind.read(read_recipe(recipe), f"{recipe}: ").given() if recipe else {}
    own = overridden(written, _read(kind, flags, prefix))
    preset = preset_options(own["preset"]) if "preset" in own else {}
    if "model" in preset and isinstance(own.get("model"), str) and library_name(own["model"]) != preset["model"]:
        raise ValueError(f"The preset {own['preset']} is a model itself, and another is given too. Leave one out.")
    merged = overridden(preset, own)
    if "model" in merged:
        model = model_of(kind.read(merged))
        merged = suited(_own_defaults(kind, model, model.file.run), own, model.file.definition.shown) | merged
    start = merged.get("init", "own" if "model" in merged else "square")
    is_one_seed = isinstance(start, str) and start in ("square", "disc")
    if "mask" in own and "init" not in own and is_one_seed:  # which might miss the mask, or most of its parts
        merged = {name: value for name, value in merged.items() if name != "init_size"} | own | {"init": "scatter"}
    inputs = [own.get("init"), *values_in(own).values(), *map(own.get, KEYWORDS)]
    if "size" not in own and (hasattr(own.get("init"), "shape") or any(map(looks_like_file, inputs))):
        merged.pop("size", None)
    options = kind.layered(merged, own)
    return for_volume(options) if options.size.is_volume else options


def for_volume(options: Job) -> Job:
    """With what its preset does differently in a volume."""
    changes, own = IN_VOLUME.get(getattr(options, "preset", ""), {}), options.own()
    if "init" in own:  # so the preset's seed is not the one in use
        changes = {name: value for name, value in changes.items() if name not in ("init", "init_size")}
    return options.layered(overridden({**options.given(), **suited(changes, own, "v")}, own), own)


def _with_axes(typed: MapOptions, defaults: Mapping[str, Any]) -> MapOptions:
    """`--f` and `--k` are axes of any model that has them: where it has them by default, or else upward and across."""
    given = typed.given()
    for name, places in (("f", "yx"), ("k", "xy")):
        if name in given:
            own = [place for place in places if place in defaults and defaults[place].parameter == name]
            if not (free := [place for place in (*own, *places) if place not in given]):
                raise ValueError(f"The range of {name} is a third axis. Leave one out, or give it as --z {name}=…")
            given[free[0]] = Axis(name, given.pop(name))
    return MapOptions.read(given)


def map_options(flags: Mapping[str, Any], prefix: str = "--") -> MapOptions:
    typed = MapOptions.read(_read(MapOptions, flags, prefix))
    if "tiles" in typed.model_fields_set and typed.layout != "tiles":
        raise ValueError("A number of tiles goes with the tiles layout. Add --layout tiles, or leave it out.")
    model = model_of(typed)
    is_gray_scott = model.file.definition.is_gray_scott
    volume = {"size": MAP_VOLUME if is_gray_scott else MODEL_MAP_VOLUME} if typed.z else {}
    if is_gray_scott:
        return MapOptions.layered(LAYOUT_DEFAULTS.get(typed.layout, {}) | volume | typed.given(), typed.given())
    own = "size", "scale", "smooth", "boundary"
    defaults = {name: value for name, value in model.file.run.items() if name not in own}
    defaults = _own_defaults(MapOptions, model, defaults | dict(model.file.map))
    if typed.layout == "tiles":
        defaults |= {"boundary": model.file.run.get("boundary", "periodic")}
    defaults = suited(defaults, typed.given(), model.file.definition.shown)
    typed = _with_axes(typed, defaults)
    # An axis that is given takes its parameter from the model's other one.
    for mine, other in ("xy", "yx"):
        if (axis := getattr(typed, mine)) and other in defaults and defaults[other].parameter == axis.parameter:
            defaults[other] = defaults.get(mine)
    return MapOptions.layered(defaults | volume | typed.given(), typed.given())
