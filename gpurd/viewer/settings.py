"""What the viewer is set to. It is always the options of a `gpurd run`, so that a command can repeat it."""

import shlex
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

from gpurd.inputs.experiments import Experiment, experiment
from gpurd.inputs.layers import SHORTHANDS, model_of, run_options, values_in
from gpurd.inputs.model import Model
from gpurd.inputs.options import DeviceOptions, LookOptions, RunOptions
from gpurd.outputs.pictures.look import Look
from gpurd.sources.parameters import looks_like_file

CLASSIC_LOOK = {"show": "u", "cmap": "gray", "range": "frame"}
TABLES = ("set", "set_range", "ramp")


def _own_look(model: Model) -> dict[str, Any]:
    """Each frame has its own range, since a slider or an edit can take a chemical anywhere."""
    if model.file.definition.is_gray_scott:
        return CLASSIC_LOOK
    chosen = {name: value for name, value in model.file.run.items() if name in LookOptions.model_fields}
    return RunOptions.read({"show": model.file.definition.shown, "cmap": Look.cmap, "range": "frame"} | chosen).given()


@dataclass(frozen=True)
class Settings:
    options: RunOptions
    model: Model
    """What `options.model` names. It is opened once, so that no later text is ever taken for a path."""
    base: RunOptions
    """What the preset and the model give with no other flag."""

    @classmethod
    def of(cls, options: RunOptions, model: Model | None = None) -> "Settings":
        model = model or model_of(options)
        base = run_options(RunOptions, {"preset": options.preset, "model": model})
        return cls(RunOptions.read(_own_look(model) | options.given()), model, base)

    @property
    def is_gray_scott(self) -> bool:
        return self.model.file.definition.is_gray_scott

    @property
    def values(self) -> dict[str, Any]:
        """Every parameter, as a number, a formula or a path."""
        given = values_in(self.options.given())
        return {name: given.get(name, value) for name, value in self.model.parameters.items()}

    def by_name(self, table: str) -> dict[str, Any]:
        """One of `TABLES`, with what Gray-Scott's own flags add to it."""
        given = self.options.given()
        suffix = {"set": "", "set_range": "_range", "ramp": "_end"}[table]
        return {name: given[name + suffix] for name in SHORTHANDS if name + suffix in given} | dict(
            given.get(table, {})
        )

    def experiment(self) -> Experiment:
        return experiment(self.options.model_copy(update={"model": self.model}))

    def changed(self, **changes: Any) -> "Settings":
        """None, or an empty table, takes an option away."""
        merged = self.options.given() | changes
        return replace(self, options=RunOptions.read({name: each for name, each in merged.items() if each != {}}))

    def without(self, names: Collection[str]) -> "Settings":
        """With nothing said of those parameters."""
        flags = {name + suffix: None for name in names if name in SHORTHANDS for suffix in ("", "_range", "_end")}
        tables = {
            table: {name: each for name, each in getattr(self.options, table).items() if name not in names}
            for table in TABLES
        }
        return self.changed(**flags, **tables)

    def with_values(self, values: Mapping[str, Any], image_ranges: Mapping[str, Any] = {}) -> "Settings":
        """It ends their ramps."""
        rest = self.without(values)
        ranges = rest.options.set_range | {name: image_ranges[name] for name in values if name in image_ranges}
        if self.is_gray_scott:
            return rest.changed(**values, set_range=ranges)
        return rest.changed(set=self.options.set | dict(values), set_range=ranges)

    def switched(self, **flags: str) -> "Settings":
        """To a preset or one of the library's models, on the same device, and with any look that was chosen."""
        fresh, usual = Settings.of(run_options(RunOptions, flags, prefix="")), _own_look(self.model)
        kept = {
            name: value
            for name, value in self.options.given().items()
            if name in DeviceOptions.model_fields or (name in LookOptions.model_fields and value != usual.get(name))
        }
        if not (self.is_gray_scott and fresh.is_gray_scott):
            kept = {name: value for name, value in kept.items() if name not in ("show", "range")}
        return fresh.changed(**kept)

    def command(self, steps: int | None) -> str:
        """For that many steps, if any. It spells out only what differs from the preset and the model."""
        given, needed = self.options.given(), {"preset"}
        if self.options.model != self.options.preset:
            needed.add("model")
        if not self.is_gray_scott:  # these flags' defaults are Gray-Scott's alone
            needed |= {"init", *SHORTHANDS} - self.base.model_fields_set
        if any(map(looks_like_file, [self.options.init, *values_in(given).values()])):
            needed.add("size")
        if steps is not None:
            is_ramped = self.by_name("ramp") and not self.options.ramp_steps
            given |= {"steps": steps} | ({"ramp_steps": max(1, self.options.steps)} if is_ramped else {})
        own = {
            name: value
            for name, value in given.items()
            if name in needed or (name != "model" and value != getattr(self.base, name))
        }
        return RunOptions.read(own).command("run")

    @property
    def output_flags(self) -> str:
        return "".join(f" -o {shlex.quote(path)}" for path in self.options.output)
