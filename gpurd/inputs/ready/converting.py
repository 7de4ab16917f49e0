"""Writes a translated pattern as a model file, with any arrays in a file beside it."""

import json
import textwrap
from pathlib import Path
from typing import Any

import numpy as np

from gpurd.files import replacing, require_writable
from gpurd.inputs.ready.pattern import read_pattern
from gpurd.outputs.claims import Place, claimed


def _toml(value: Any) -> str:
    """Only the translation's own formulas have several lines, and they hold no backslash or double quote."""
    if isinstance(value, str) and "\n" in value:
        return f'"""\n{value.rstrip()}\n"""'
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _text(tables: dict[str, Any], description: list[str]) -> str:
    def keys(table: dict[str, Any]) -> list[str]:
        return [f"{key} = {_toml(each)}" for key, each in table.items() if each != "" and not isinstance(each, dict)]

    comments = "\n#\n".join(
        textwrap.fill(each, 120, initial_indent="# ", subsequent_indent="# ") for each in description
    )
    headed = {"parameters": tables["parameters"]}
    headed |= {f"chemicals.{name}": table for name, table in tables["chemicals"].items()} | {"run": tables["run"]}
    parts = [[comments] * bool(comments), keys(tables)]
    parts += [[f"[{heading}]", *keys(table)] for heading, table in headed.items() if table]
    return "\n\n".join("\n".join(part) for part in parts if part) + "\n"


def convert(source: Path, target: Path) -> list[Path]:
    """The files that it wrote."""
    tables, description, state = read_pattern(source)
    beside = target.with_suffix(".start.npz")
    fields = {name: value for name, value in tables["parameters"].items() if isinstance(value, np.ndarray)}
    tables["parameters"] |= dict.fromkeys(fields, f"./{beside.name}")
    tables["run"] |= {"init": f"./{beside.name}"} if state else {}
    arrays: dict[str, Any] = {**state, **fields}
    written = [target, beside] if arrays else [target]
    for path in written:
        require_writable(path)
    with claimed([Place(path) for path in written], [source]), replacing(target) as temporary:
        temporary.write_text(_text(tables, description), encoding="utf-8")
        if arrays:
            with replacing(beside) as packed, packed.open("wb") as file:
                np.savez_compressed(file, **arrays)
    return written
