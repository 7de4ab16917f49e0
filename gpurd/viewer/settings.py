"""What the viewer is set to. It is always the options of a `gpurd run`, so that a command can repeat it."""

import re
import shlex
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from gpurd.equations.definition import Range
from gpurd.inputs.experiments import Experiment, experiment
from gpurd.inputs.layers import SHORTHANDS, model_of, run_options, values_in
from gpurd.inputs.model import Model
from gpurd.inputs.options import DeviceOptions, LookOptions, RunOptions
from gpurd.outputs.pictures.look import EVERY_CHEMICAL, Look
from gpurd.problem.medium import KEYWORDS
from gpurd.sources.parameters import Framing

CLASSIC_LOOK = {"show": "u", "cmap": "gray", "range": "frame"}
VOLUME_LOOK = {"show": "v", "cmap": Look.cmap}
MIX_LOOK = {"show": None, "cmap": Look.cmap}
TABLES = ("set", "set_range", "ramp")
WALLS = "walls.npy"
"""What a command calls the painted mask."""


def names_file(given: Any) -> bool:
    """Anywhere in it, as in either half of a flow."""
    return isinstance(given, str) and bool(re.search(r"\.[A-Za-z]", given))


def _own_look(model: Model, is_volume: bool) -> dict[str, Any]:
    if model.file.definition.is_gray_scott:
        return VOLUME_LOOK if is_volume else CLASSIC_LOOK
    chosen = {name: value for name, value in model.file.run.items() if name in LookOptions.model_fields}
    return RunOptions.read({"show": model.file.definition.shown, "cmap": Look.cmap} | chosen).given()


def _volume_size(options: RunOptions) -> dict[str, Any]:
    """Presets differ in a volume, and a volume stays one whatever is chosen next."""
    return {"size": options.size} if options.size.is_volume else {}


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
        base = run_options(RunOptions, {"preset": options.preset, "model": model} | _volume_size(options))
        usual = _own_look(model, options.size.is_volume) | (MIX_LOOK if options.style == "mix" else {})
        return cls(RunOptions.read(usual | options.given()), model, base)

    def look(self) -> Look:
        """Raises `ValueError` if it does not suit the model."""
        look = Look(**{each.name: getattr(self.options, each.name) for each in fields(Look)})
        look.chemicals(self.model.file.definition)
        return look

    @property
    def stated_ranges(self) -> set[Range | None]:
        """The model's, for the chemicals that are drawn."""
        model = self.model.file.definition
        return set(map(model.ranges.get, self.look().chemicals(model)))

    def with_range_spelt(self) -> "Settings":
        """For where the model's ranges would be lost, as they are with typed equations. The flag holds only one."""
        ranges = self.stated_ranges
        return self if self.options.range or len(ranges) > 1 else self.changed(range=ranges.pop())

    def look_for(self, style: str) -> dict[str, Any]:
        """A mix is of several chemicals, in colours of its own, and the other styles start from one."""
        if (self.options.style == "mix") == (style == "mix"):
            return {}
        own = {"show": self.model.file.definition.shown, "cmap": self.base.cmap}
        before, after = (own, MIX_LOOK) if style == "mix" else (MIX_LOOK, own)
        return after if self.options.cmap == before["cmap"] else {"show": after["show"]}

    def drawable(self) -> "Settings":
        """Less whatever in the look does not suit the chemicals, which may have changed."""
        usual = {"show": self.model.file.definition.shown}
        for changes in ({}, {"show": None} if self.options.style == "mix" else usual):
            with suppress(ValueError):
                settings = self.changed(**changes) if changes else self
                settings.look()
                return settings
        return self.changed(**usual, style=None)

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
        update: dict[str, Any] = {"model": self.model}
        mask = self.options.mask
        if isinstance(mask, np.ndarray):  # painted, perhaps on a grid of another size
            sides = zip(mask.shape, self.options.size[::-1], strict=True)
            update["mask"] = mask[np.ix_(*((2 * np.arange(new) + 1) * old // (2 * new) for old, new in sides))]
        return experiment(self.options.model_copy(update=update))

    def changed(self, **changes: Any) -> "Settings":
        """None, or an empty table, takes an option away."""
        merged = self.options.given() | changes
        kept = {name: each for name, each in merged.items() if not isinstance(each, dict) or each}
        return replace(self, options=RunOptions.read(kept))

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

    @property
    def _any_mask(self) -> dict[str, Any]:
        """A stand-in, since having a mask changes the default start."""
        return {} if self.options.mask is None else {"mask": 1}

    def switched(self, **flags: str) -> "Settings":
        """To a preset or one of the library's models, on the same device, and with any look that was chosen."""
        options = run_options(RunOptions, flags | self._any_mask | _volume_size(self.options), prefix="")
        fresh, usual = Settings.of(options), _own_look(self.model, options.size.is_volume)
        usual = usual | ({"range": self.base.range} if self.base.range else {})
        kept = {
            name: value
            for name, value in (dict.fromkeys(usual) | self.options.given()).items()
            if name in DeviceOptions.model_fields or (name in LookOptions.model_fields and value != usual.get(name))
        }
        if not (self.is_gray_scott and fresh.is_gray_scott):
            kept = {name: value for name, value in kept.items() if name not in ("show", "range", "threshold")}
            if self.options.show in EVERY_CHEMICAL or self.options.style == "mix":
                kept["show"] = "all"
        return fresh.changed(**kept)

    @property
    def medium_ranges(self) -> dict[str, Any]:
        return {name: ends for name, ends in self.options.set_range.items() if name in KEYWORDS}

    def boundary_for(self, chemicals: Collection[str]) -> Any:
        """Less any edge of a chemical that is not among these."""
        edges = self.options.given().get("boundary")
        return {name: each for name, each in edges.items() if name in chemicals} if isinstance(edges, dict) else edges

    def started_from(self, start: str) -> "Settings":
        return self.without(self.model.chemicals).changed(init=start, init_size=None, noise=None, background=None)

    def with_medium(self, keywords: Mapping[str, Any]) -> "Settings":
        ranges = {name: ends for name, ends in self.options.set_range.items() if name not in keywords}
        return self.changed(**keywords, set_range=ranges)

    def in_medium_of(self, other: "Settings") -> "Settings":
        """With its medium, and any edges that were chosen for it. What was drawn for a grid keeps that grid."""
        kept = {word: getattr(other.options, word) for word in KEYWORDS}
        if any(names_file(each) or isinstance(each, np.ndarray) for each in kept.values()):
            kept["size"] = other.options.size
        kept |= {name: True for name in Framing._fields if getattr(other.options, name)}
        if other.options.boundary != other.base.boundary and (edges := other.boundary_for(self.model.chemicals)):
            kept["boundary"] = edges
        settings = self.with_medium(kept)
        return settings.changed(set_range=settings.options.set_range | other.medium_ranges)

    def command(self, steps: int | None) -> str:
        """For that many steps, if any. It spells out only what differs from the preset and the model."""
        is_typed = "=" in str(self.options.model)
        given = (self.with_range_spelt() if is_typed else self).options.given()
        needed, base = {"preset", "mask"}, self.base
        if self._any_mask:
            model = self.options.model and self.model
            base = run_options(
                RunOptions, {"preset": base.preset, "model": model} | self._any_mask | _volume_size(self.options)
            )
            given |= {"init": self.options.init} if self.is_gray_scott else {}
        # No flag takes away what a preset says of its start.
        if self.is_gray_scott and (base.model_fields_set - given.keys()) & {"init_size", "noise", "background"}:
            base, given["preset"] = RunOptions(), None
        if self.options.size.is_volume:
            needed |= {"size", "dt", *["steps"] * (steps is not None)}
        if self.options.model != self.options.preset:
            needed.add("model")
        if not self.is_gray_scott:  # these flags' defaults are Gray-Scott's alone
            needed |= {"init", *SHORTHANDS} - self.base.model_fields_set
        if isinstance(self.options.mask, np.ndarray):
            given["mask"] = WALLS
        if any(map(names_file, [self.options.init, *values_in(given).values(), *map(given.get, KEYWORDS)])):
            needed.add("size")
        if steps is not None:
            is_ramped = self.by_name("ramp") and not self.options.ramp_steps
            given |= {"steps": steps} | ({"ramp_steps": max(1, self.options.steps)} if is_ramped else {})
        own = {
            name: value
            for name, value in given.items()
            if name in needed or (name != "model" and value != getattr(base, name))
        }
        return RunOptions.read(own).command("run")

    @property
    def output_flags(self) -> str:
        return "".join(f" -o {shlex.quote(path)}" for path in self.options.output)
