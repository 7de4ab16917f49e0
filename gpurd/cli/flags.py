"""Gives a command one flag for each field of an `Options` model."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any, get_origin

import typer
from pydantic.fields import FieldInfo

from gpurd.cli import console
from gpurd.inputs.options import OTHER_NAMES, Flag, Options
from gpurd.text import spell

Command = Callable[..., None]

LEADING = ("model", "preset", "set", "x", "y", "z", "size", "steps", "output")
"""What most commands are made of comes first in `--help`."""


def _parameter(name: str, field: FieldInfo) -> inspect.Parameter:
    """Values arrive as text, or as None if not given. The model does all the reading."""
    flag = next(each for each in field.metadata if isinstance(each, Flag))
    word = name.replace("_", "-")
    kind: Any = list[str] | None if get_origin(field.annotation) in (list, dict) else str | None
    names = [f"--{word}", "-o"] if name == "output" else [f"--{word}"]
    names += [f"--{OTHER_NAMES[name]}"] if name in OTHER_NAMES else []
    default = f"  [{spell(field.default)}]" if field.default not in (None, [], {}) else ""
    if not flag.placeholder:
        kind, default = bool | None, ""
        names = [f"--{word}/--no-{word}" if field.default else f"--{word}"]
    option = typer.Option(None, *names, help=flag.help + default, metavar=flag.placeholder or None, show_default=False)
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=option, annotation=kind)


def with_flags(model: type[Options]) -> Callable[[Command], Command]:
    """The command takes `flags`, a dict of those given, and then its own arguments."""

    def decorate(function: Command) -> Command:
        @wraps(function)
        def command(**values: Any) -> None:
            flags = {name: values.pop(name) for name in model.model_fields}
            with console.notices():
                function({name: value for name, value in flags.items() if value not in (None, [])}, **values)

        own = list(inspect.signature(function).parameters.values())[1:]
        fields = {name: model.model_fields[name] for name in LEADING if name in model.model_fields} | model.model_fields
        parameters = [*own, *(_parameter(name, field) for name, field in fields.items())]
        command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return command

    return decorate
