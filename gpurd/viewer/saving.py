"""The present state, with a recipe that carries on from it, in one zip file."""

import json
import re
import zipfile
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import IO, Any

import numpy as np

from gpurd.inputs.layers import SHORTHANDS
from gpurd.inputs.model import library_name
from gpurd.inputs.options import DeviceOptions, KeepingOptions, RateOptions
from gpurd.problem.fields import Array, Field, Sides, unstacked
from gpurd.simulation.stepper import Stepper
from gpurd.sources.parameters import after, looks_like_file
from gpurd.text import spell
from gpurd.viewer.settings import WALLS, Settings, names_file

RECIPE, STATE, MEDIUM = "recipe.toml", "state.npz", "medium.npz"
OF_THE_START = ("init_size", "noise", "background", "invert", "fit", "set", "set_range")
LEFT_OUT = {
    *OF_THE_START,
    *SHORTHANDS,
    *RateOptions.model_fields,
    *DeviceOptions.model_fields,
    *KeepingOptions.model_fields,
    "output",
}
TIME = re.compile(r"(#.*)|\bt\b")


def _stands_alone(given: Any) -> bool:
    """Whether it means the same with no file, and however images are framed."""
    return not names_file(given) and after("text", given) is None


def _model(settings: Settings, time: float) -> dict[str, Any]:
    """A run starts at t = 0, so equations that use t are moved on."""
    model = settings.model
    equations = TIME.sub(lambda found: found[1] or f"(t + {time!r})", model.equations) if time else model.equations
    if equations == model.equations and (not settings.options.model or library_name(settings.options.model)):
        return {}
    levels = {"rest": model.file.rest, "seeded": model.file.seed}
    return {"model": equations + " " * (looks_like_file(equations) or equations.lower().endswith(".toml"))} | {
        name: [f"{chemical}={level}" for chemical, level in each.items()] for name, each in levels.items() if each
    }


def _recipe(settings: Settings, stepper: Stepper) -> tuple[dict[str, Any], dict[str, dict[str, Field]]]:
    """Its keys, and the arrays in each of its files."""
    problem, ramp, options = stepper.problem, stepper.description.ramp, settings.options
    model = _model(settings, float(stepper.moment.time))
    if model or (settings.is_gray_scott and not problem.is_volume):  # which would open with each frame's range
        settings = settings.with_range_spelt()
    keys = {name: each for name, each in settings.changed(mask=None).options.spelt().items() if name not in LEFT_OUT}
    keys |= model | {"init": STATE}
    keys |= {name: 0 for name in ("noise", "background") if name in settings.model.file.run}
    if "fixed" in problem.scheme.boundary or any(problem.scheme.held):
        keys["outside"] = spell(dict(zip(problem.chemicals, map(float, problem.scheme.outside), strict=True)))
    if ramp and stepper.steps < ramp.end:
        keys |= {"ramp": dict(ramp.targets), "ramp_steps": ramp.end - stepper.steps}

    state: dict[str, Field] = dict(zip(problem.chemicals, stepper.engine.fields, strict=True))
    values: dict[str, Any] = dict(problem.numbers)
    for name, given in settings.values.items():
        if name not in values:
            if isinstance(given, str) and _stands_alone(given) and not (ramp and name in ramp.targets):
                values[name] = given
            else:
                values[name], state[name] = STATE, problem.parameters[name]
    medium: dict[str, Field] = {}
    for word in problem.medium.keywords:
        if word == "mask":
            keys[word] = WALLS
        elif not _stands_alone(getattr(options, word)):
            parts = problem.medium.parts_of(word)
            keys[word] = ",".join([MEDIUM] * len(parts))
            medium |= {part: problem.medium.parts[part] for part in parts}
    return keys | {"set": {name: values[name] for name in problem.parameters}}, {STATE: state, MEDIUM: medium}


def _toml(value: Any) -> str:
    """JSON spells strings, numbers and lists as TOML does."""
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_toml(name)} = {_toml(each)}" for name, each in value.items()) + " }"
    if isinstance(value, str) and re.fullmatch(r"(0|[1-9]\d{0,14})(\.\d+)?", value):
        return value
    return json.dumps(value, ensure_ascii=False).replace("\x7f", " ")


def _write_arrays(file: IO[bytes], fields: Mapping[str, Field], sides: Sides) -> None:
    """One at a time, and under any name, which `np.savez` does not allow."""
    with zipfile.ZipFile(file, "w") as arrays:
        for name, field in fields.items():
            with arrays.open(f"{name}.npy", "w", force_zip64=True) as entry:
                np.save(entry, unstacked(field[:], sides))


def save(path: Path, settings: Settings, stepper: Stepper, images: Iterable[Path]) -> None:
    """`images` are the dropped ones, which the page's command names."""
    keys, files = _recipe(settings, stepper)
    lines = [f"# Carries on from step {stepper.steps:,}: gpurd run {RECIPE} -o more.mp4, or gpurd view {RECIPE}"]
    lines += [f"{name} = {_toml(value)}" for name, value in keys.items() if value != {}]
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr(RECIPE, "\n".join([*lines, ""]))
        for name, fields in files.items():
            if fields:
                with archive.open(name, "w", force_zip64=True) as file:
                    _write_arrays(file, fields, stepper.problem.sides)
        if "mask" in keys:
            inside: Array = stepper.problem.inside(0, stepper.problem.shape[0])
            with archive.open(WALLS, "w", force_zip64=True) as file:
                np.save(file, inside.reshape(stepper.problem.sides))
        for image in images:
            archive.write(image, image.name)
