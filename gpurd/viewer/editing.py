"""Turns equations typed in the page into settings. The text is parsed, and nothing else is ever done with it."""

import re
from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise, product
from typing import Any, NamedTuple

import numpy as np

from gpurd.equations.definition import Definition
from gpurd.equations.parser import CONSTANTS, Mistake, tokens_of
from gpurd.equations.system import COUNTS, MAX_LENGTH, name_fault
from gpurd.errors import Unsuited
from gpurd.files import user_path
from gpurd.inputs.model import Model
from gpurd.inputs.start_formulas import resting_state, typical_parameters
from gpurd.inputs.starts import FOR_ANY_MODEL
from gpurd.methods.programs import program_for
from gpurd.problem.linear import Linearised
from gpurd.problem.problem import Problem
from gpurd.sources.parameters import image_range, looks_like_file
from gpurd.sources.readers.arrays import holds_arrays
from gpurd.text import spell, suggestion
from gpurd.viewer.settings import Settings

START_OPTIONS = ("init", "init_size", "noise", "background")
MOST_TRIED = 6
SOME_WAVES = np.array([(0.0, 0.0), (0.7, 1.9)])


class Edit(NamedTuple):
    settings: Settings
    notes: list[str]
    """What was decided for the user."""


def refusal(error: Exception) -> dict[str, Any]:
    """For the page, which marks the place itself and so needs no excerpt."""
    mistake = error.__context__
    if not isinstance(mistake, Mistake) or not str(error).startswith("Equations"):
        return {"text": str(error)}
    line, column = mistake.token.line, mistake.token.column
    return {"text": f"Line {line}, column {column}: {mistake}", "line": line, "column": column}


def _plain(text: str) -> str:
    """Fit for a command line, where --model takes whatever ends in .toml for a file."""
    text = re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", " ", re.sub(r"\r\n?", "\n", text)).rstrip()
    return text + "\n" * text.lower().endswith(".toml")


def _in_plane(start: str) -> str:
    """A model file's start has z = 0 in a plane, where --set refuses z. A start may have a z of its own."""
    return start if re.search(r"(?m)^\s*z\s*=(?!=)", start) else re.sub(r"\bz\b", "0", start)


def _free_names(text: str, known: Mapping[str, Any]) -> list[str]:
    """Those that are used and not defined, and so are parameters. The known ones keep their order."""
    words = [token.text for line in text.split("\n") for token in tokens_of(line)]
    pairs = list(pairwise(words))
    defined = {word for word, after in pairs if after in ("=", "'")}
    free = dict.fromkeys(
        word
        for word, after in pairs
        if word not in defined
        and (word in known or not (after == "(" or name_fault(word) or word in (*CONSTANTS, *COUNTS, "π")))
    )
    return [*(word for word in known if word in free), *(word for word in free if word not in known)]


def _doubt(name: str, known: list[str]) -> str:
    """A new name may be a slip."""
    if name[0] == "Δ" and name[1:] in known:
        return f" Did you mean laplace({name[1:]})?"
    if set(name) <= set(known):
        return f" Did you mean {'*'.join(name)}?"
    return suggestion(name, known) if len(name) > 3 else ""


def _first_values(new: list[str], after: Definition, values: Mapping[str, float], before: Problem) -> dict[str, float]:
    """1, or 0 where that leaves the model as it was, so that a new term does not wipe the pattern out."""
    shared = [name for name in after.chemicals if name in before.chemicals]
    states = {
        name: np.array([0.3, 0.8]) + place / 7 for place, name in enumerate((*before.chemicals, *after.chemicals))
    }

    def behaviour(model: Definition, parameters: Mapping[str, float]) -> Any:
        linear = Linearised(model.system, before.scheme, {**parameters, **states})
        places = [model.chemicals.index(name) for name in shared]
        return np.append(linear.rates[:, places], linear.matrices(SOME_WAVES)[:, :, places][..., places])

    def is_unchanged(trial: Mapping[str, float]) -> bool:
        return np.allclose(behaviour(after, {**values, **trial}), behaviour(before.model, values), 1e-9, 1e-12)

    choices = product((1.0, 0.0), repeat=len(new)) if 0 < len(new) <= MOST_TRIED else ()
    trials = (dict(zip(new, each, strict=True)) for each in sorted(choices, key=sum, reverse=True))
    return next(filter(is_unchanged, trials), dict.fromkeys(new, 1.0))


class Editor:
    """Each edit starts from the model that was opened, so undoing one gives back all that it took away."""

    def __init__(self, opened: Settings, problem: Problem) -> None:
        self.opened = opened
        self._rest = dict(zip(problem.chemicals, resting_state(opened.model.file, problem), strict=True))
        self._values: dict[str, Any] = {}
        self._numbers: dict[str, float] = {}
        """These two remember each parameter that there has been: as it was set, and as one number."""
        self._ranges: dict[str, Any] = {}

    def start_from(self, start: str) -> None:
        """From now on, in place of the start that was opened."""
        self.opened = self.opened.started_from(start)

    def edited(self, text: str, now: Settings, problem: Problem) -> Edit:
        """Raises `ValueError`. `problem` is the one that is running."""
        self._values |= now.values
        self._ranges |= now.by_name("set_range")
        self._numbers |= typical_parameters(problem)
        text, opened = _plain(text), self.opened
        if text == _plain(opened.model.equations):
            return Edit(self._restored(now), [])
        first = opened.model.file.definition
        for_start_alone = [name for name in first.parameters if name not in first.system.used]
        names = _free_names("\n".join([text[:MAX_LENGTH], *for_start_alone]), self._values)
        typed = Definition(text, tuple(names), first.title)
        new = [name for name in typed.parameters if name not in self._values]
        numbers = _first_values(new, typed, self._numbers, problem)
        values = {name: (self._values | numbers)[name] for name in typed.parameters}
        known = [*typed.chemicals, *now.values]
        notes = [f"{name} is a new parameter, at {numbers[name]:g}.{_doubt(name, known)}" for name in new]

        model = Model(text, values)
        ranges = {name: ends for name, ends in first.ranges.items() if name in (*typed.chemicals, *values)}
        model.file = replace(model.file, definition=replace(typed, ranges=ranges, labels=first.labels))
        start = self._start(typed, problem.is_volume, notes)
        options = self._bare(now, typed).changed(
            **start | {"set": values | start["set"]},
            model=text,
            preset=None,
            method=opened.options.method,
            set_range=self._image_ranges(values | start["set"]) | now.medium_ranges,
            ramp={name: end for name, end in now.by_name("ramp").items() if name in values},
        )
        settings = Settings.of(options.options, model.with_levels(start["rest"], start["seeded"]))
        settings = settings.changed(range=now.options.range)
        try:
            program_for(settings.experiment().description.problem)
        except Unsuited:
            notes.append(
                f"These equations need the euler method{'' if now.options.reaction else ', and the reaction'}."
            )
            settings = settings.changed(method="euler", reaction=True)
        return Edit(settings, notes)

    def _bare(self, now: Settings, model: Definition) -> Settings:
        """The present settings, less all that names a parameter, or a chemical that is gone."""
        bare = now.without([*now.model.parameters, *now.model.chemicals])
        outside = self.opened.options.outside if model.chemicals == self.opened.model.chemicals else None
        if isinstance(named := self.opened.options.outside, dict):
            outside = {name: level for name, level in named.items() if name in model.chemicals}
        return bare.changed(boundary=self.opened.boundary_for(model.chemicals), outside=outside)

    def _restored(self, now: Settings) -> Settings:
        opened, given = self.opened, self.opened.options.given()
        own = {name: given.get(name) for name in (*START_OPTIONS, "model", "preset", "method", "rest", "seeded")}
        starts = {name: each for name, each in opened.options.set.items() if name in opened.model.chemicals}
        bare = self._bare(now, opened.model.file.definition).changed(
            **own, set=starts, set_range=self._image_ranges(starts) | now.medium_ranges
        )
        values = {name: self._values[name] for name in opened.values}
        values = {
            name: value
            for name, value in values.items()
            if value != opened.values[name] or name in opened.by_name("set")
        }
        restored = replace(opened, options=bare.options).with_values(values, self._image_ranges(values))
        return restored.changed(ramp={name: end for name, end in now.by_name("ramp").items() if name in opened.values})

    def _image_ranges(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """Spelt out, since typed equations have none of their own."""
        asked = self._ranges
        images = [name for name, each in values.items() if looks_like_file(each) and not holds_arrays(user_path(each))]
        return {name: asked.get(name) or image_range(self.opened.model.file.definition, name) for name in images}

    def _start(self, typed: Definition, is_volume: bool, notes: list[str]) -> dict[str, Any]:
        """The options that give the chemicals that remain their old start, rest and seed."""
        opened, file = self.opened, self.opened.model.file
        gone = {name: self._numbers[name] for name in opened.values if name not in typed.parameters}
        gone |= {name: level for name, level in self._rest.items() if name not in typed.chemicals}

        def spelt(word: re.Match[str]) -> str:
            return f"({spell(gone[word[0]])})" if word[0] in gone else word[0]

        def kept(formulas: Mapping[str, Any]) -> dict[str, Any]:
            return {
                name: each
                if not isinstance(each, str) or looks_like_file(each)
                else re.sub(r"\b[^\W\d]\w*", spelt, each)
                for name, each in formulas.items()
                if name in typed.chemicals and name in opened.model.chemicals
            }

        start = {name: opened.options.given().get(name) for name in START_OPTIONS}
        start["init"] = start["init"] or ("square" if opened.is_gray_scott else None)
        if not set(typed.chemicals) & set(opened.model.chemicals):
            start = dict.fromkeys(START_OPTIONS)
        elif start["init"] not in (None, *FOR_ANY_MODEL) and typed.chemicals != opened.model.chemicals:
            start["init"] = "square"
            notes.append("The start was for other chemicals, so Reset now gives a square.")
        own = {} if start["init"] else file.start
        formulas = {name: text if is_volume else _in_plane(text) for name, text in own.items()} | opened.options.set
        return start | {"set": kept(formulas), "rest": kept(file.rest), "seeded": kept(file.seed)}
