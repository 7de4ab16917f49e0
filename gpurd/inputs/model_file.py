"""TOML model files. docs/models.md describes them."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from gpurd.equations.definition import Definition, Range
from gpurd.errors import shown
from gpurd.files import user_path
from gpurd.inputs import text
from gpurd.inputs.recipe import option_name
from gpurd.problem.scheme import DTYPES, METHODS
from gpurd.sources.parameters import looks_like_file

KEYS = ("equations", "title", "about", "parameters", "chemicals", "run", "map")
PARAMETER_KEYS, CHEMICAL_KEYS = ("value", "range", "label"), ("start", "range", "rest", "seed")
# A model that someone sent can't name files to write.
RUN_KEYS = (
    *("size", "steps", "dt", "dx", "boundary", "outside", "stencil", "method", "dtype", "init", "init_size"),
    *("noise", "background", "seed", "show", "cmap", "style", "scale", "every", "fps"),
    *("smooth", "threshold", "level", "ground", "view", "cut", "slice"),
)
MAP_KEYS = (*RUN_KEYS, "x", "y", "range")
SETTINGS = {
    "dt": text.word_or("auto", text.number),
    "dx": text.number,
    "boundary": text.or_by_name(text.boundary, text.boundary, "u=noflux,v=fixed"),
    "outside": text.or_by_name(text.levels, text.number, "v=0.2"),
    "stencil": text.stencil,
    "method": text.one_of(*METHODS),
    "dtype": text.one_of(*DTYPES),
    "seed": text.count(0, 2**63 - 1),
}
MAX_WORDS = 200
CONTROLS = re.compile("[\\0-\\x1f\\x7f-\\x9f\\u202a-\\u202e\\u2066-\\u2069]")


@dataclass(frozen=True)
class ModelFile:
    definition: Definition
    values: Mapping[str, Any]
    about: str = ""
    start: Mapping[str, str] = field(default_factory=dict)
    """This and the next two are formulas in the parameters, for the chemicals that have them."""
    rest: Mapping[str, str] = field(default_factory=dict)
    seed: Mapping[str, str] = field(default_factory=dict)
    run: Mapping[str, Any] = field(default_factory=dict)
    map: Mapping[str, Any] = field(default_factory=dict)

    @property
    def sides(self) -> tuple[int, ...]:
        """Of its own grid, if it has one."""
        return tuple(_read("size", text.size, self.run["size"]).sides) if "size" in self.run else ()

    @property
    def settings(self) -> dict[str, Any]:
        """What `run` says of the scheme. Its dt may be stable only with the rest of it."""
        settings = {name: self.run[name] for name in SETTINGS if name in self.run}
        return settings | {name: text.edge_names(edges) for name, edges in settings.items() if name == "boundary"}


def _table(given: Any, where: str, keys: tuple[str, ...] | None = None) -> dict[str, Any]:
    if not isinstance(given, dict):
        raise ValueError(f"{where} must be a table, not {shown(given)}. Give it a heading, [{where}].")
    if keys is None:
        return given
    table: dict[str, Any] = {}
    for written, value in given.items():
        if (key := option_name(written)) in table:
            raise ValueError(f"{where} sets {key} twice; keep one.")
        table[key] = value
    for key in table.keys() - keys:
        if keys is KEYS and (key in RUN_KEYS or isinstance(table[key], int | float)):
            raise ValueError(f"{key} is under no heading. Put it under [{'run' if key in RUN_KEYS else 'parameters'}].")
        raise ValueError(f"{key} is no key of {where}.{text.suggestion(key, keys)} It takes {', '.join(keys)}.")
    return table


def _entries(given: Any, where: str, keys: tuple[str, ...]) -> dict[str, dict[str, Any]]:
    """A bare value stands for the first key."""
    listed = _table(given, where).items()
    return {name: _table(each, name, keys) if isinstance(each, dict) else {keys[0]: each} for name, each in listed}


def _read(name: str, reader: Any, given: Any) -> Any:
    try:
        return reader(given)
    except ValueError as error:
        raise ValueError(f"{name} {error}") from None


def _words(name: str, given: Any) -> str:
    words = " ".join(str(given).split())
    if not isinstance(given, str) or len(words) > MAX_WORDS or CONTROLS.search(words):
        raise ValueError(f"{name} must be one line of text, of up to {MAX_WORDS} characters, not {shown(given)}.")
    return words


def _formula(what: str, given: Any) -> str:
    if looks_like_file(given):
        raise ValueError(f"{what} is a number or a formula. To start from a file, put init = {given!r} under [run].")
    return str(_read(what, text.rate, given))


def _equations(given: Any) -> str:
    lines = given if isinstance(given, list) else [given]
    if not lines or not all(isinstance(line, str) for line in lines):
        example = """equations = "u' = laplace(u)\""""
        if given is None:
            raise ValueError(f"it has no equations. Put them first, as in {example}. A recipe goes after `gpurd run`.")
        raise ValueError(f"equations must be text, under no heading, as in {example}.")
    return "\n".join(lines)


def _beside(path: Path, value: Any) -> Any:
    return str(path.parent / user_path(value)) if looks_like_file(value) else value


def _options(top: dict[str, Any], where: str, keys: tuple[str, ...], path: Path) -> dict[str, Any]:
    table = _table(top.get(where, {}), where, keys)
    table |= {name: _read(name, reader, table[name]) for name, reader in SETTINGS.items() if name in table}
    return table | {name: _beside(path, value) for name, value in table.items() if name == "init"}


def _model_file(whole: dict[str, Any], path: Path) -> ModelFile:
    equations = _equations(next((value for key, value in whole.items() if option_name(key) == "equations"), None))
    top = _table(whole, "a model file", KEYS)
    parameters = _entries(top.get("parameters", {}), "parameters", PARAMETER_KEYS)
    chemicals = _entries(top.get("chemicals", {}), "chemicals", CHEMICAL_KEYS)
    run, charted = _options(top, "run", RUN_KEYS, path), _options(top, "map", MAP_KEYS, path)
    values = {}
    for name, entry in parameters.items():
        if "value" not in entry:
            raise ValueError(f"{name} has no value. Write {name} = {{ value = 1, range = [0, 2] }}, or {name} = 1.")
        values[name] = _beside(path, _read(name, text.rate, entry["value"]))
    ranges: dict[str, Range] = {
        name: tuple(_read(f"the range of {name}", text.span, entry["range"]))
        for name, entry in (parameters | chemicals).items()
        if "range" in entry
    }
    labels = {name: _words("label", entry["label"]) for name, entry in parameters.items() if "label" in entry}
    title, show = _words("title", top.get("title", path.stem[:MAX_WORDS])), run.get("show", "")
    bare = Definition(equations, tuple(values))
    for name in chemicals.keys() - bare.chemicals:
        raise ValueError(f"[chemicals] has {name}, but the equations have only {', '.join(bare.chemicals)}.")
    definition = Definition(
        bare.equations, bare.parameters, title, show if show in bare.chemicals else "", ranges, labels
    )
    start, rest, seed = (
        {name: _formula(f"the {key} of {name}", entry[key]) for name, entry in chemicals.items() if key in entry}
        for key in ("start", "rest", "seed")
    )
    about = _words("about", top.get("about", ""))
    return ModelFile(definition, values, about, start, rest, seed, run, charted)


def model_file(whole: dict[str, Any], path: Path) -> ModelFile:
    """From the tables that were read at that path."""
    try:
        return _model_file(whole, path)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
