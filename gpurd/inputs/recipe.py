"""TOML recipes: the options of `gpurd run`, kept in a file."""

import logging
import os
import re
import tomllib
from functools import partial
from pathlib import Path
from typing import Any

from gpurd.files import user_path
from gpurd.problem.medium import KEYWORDS
from gpurd.sources.medium import with_files
from gpurd.sources.parameters import looks_like_file
from gpurd.sources.readers.decoding import decoded

MAX_BYTES = 1 << 20
ALIASES = {"outputs": "output", "o": "output"}
# 1920x1080, 256^3, 1080p, 10k and 2.5/256, none of which is TOML.
UNQUOTED = re.compile(
    r"(?im)^([ \t]*[\w-]+[ \t]*=[ \t]*)"
    r"([1-9]\d*(?:(?:[ \t]*[x×][ \t]*\d+)+|\^3|³)|[\d.]+[kmp]"
    r"|-?[\d.][\d.e+-]*[ \t]*/[ \t]*[\d.][\d.e+-]*)(?=[ \t]*(#|$))"
)


def _syntax_message(path: Path, text: str, error: Exception) -> str:
    found = re.search(r"line (\d+)", str(error))
    lines = text.split("\n")
    number = int(found[1]) if found else len(text.rstrip("\n").split("\n"))
    line = lines[number - 1].strip()
    if comma := re.search(r"=\s*([-+]?\d+,\d+)", line):
        hint = f"That is a decimal comma or a separator; write {comma[1].replace(',', '.')}, or plain digits."
    elif line.startswith("```"):
        hint = "That is a Markdown fence; remove it."
    elif "overwrite" in str(error):
        hint = "That key is set twice; keep one."
    elif "\\" in line:
        hint = "Put a path with backslashes in 'single quotes'."
    else:
        hint = 'Write key = value, with text in straight quotes, as in size = "1920x1080".'
    return f"{path}, line {number}: {line[:80]!r} is not valid TOML. {hint}"


def _tell_of_guess(path: Path, number: int, line: str) -> None:
    """Another code page would give other letters, which matters only in text between quotes."""
    if re.match(r"""[^#"']*["'].*[^\0-\x7f].*["']""", line):
        logging.getLogger("gpurd").warning(
            "%s, line %d is not UTF-8, and is read as %r. If that is wrong, save it as UTF-8.", path, number, line[:80]
        )


def _repaired(text: str) -> str:
    """Text pasted from a web page has no-break spaces around its keys, and people leave the quotes off a value."""
    text = re.sub(r"(?m)^[^\n=]*=\s?[^\S\n]*", lambda match: match[0].replace("\xa0", " "), text)
    return UNQUOTED.sub(r'\1"\2"', text)


def _is_folder(beside: Path, value: str) -> bool:
    """A store may have any name, but a slash may also divide, in a formula."""
    return "/" in value and os.path.isdir(beside / os.path.expanduser(value))  # noqa: PTH111, PTH112  (they never raise)


def _relative_to(folder: Path, key: str, value: Any) -> Any:
    if key in KEYWORDS and "\0" not in str(value):
        return with_files(key, value, lambda name: str(folder / user_path(name)))
    if isinstance(value, dict) and key == "set":
        return {name: _relative_to(folder, key, each) for name, each in value.items()}
    if isinstance(value, list) and key == "output":
        return [_relative_to(folder, key, each) for each in value]
    if not isinstance(value, str) or not value.strip() or "\0" in value:
        return value
    is_input = key in ("f", "k", "du", "dv", "init", "set", "model") and (
        looks_like_file(value) or (key == "init" and _is_folder(folder, value))
    )
    return str(folder / user_path(value)) if is_input or key in ("output", "checkpoint") else value


def option_name(written: str) -> str:
    return written.strip().lower().replace("-", "_")


def read_toml(path: Path, kind: str) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise ValueError(f"Can't read the {kind} {path}: {error.strerror}. Check the path.") from None
    if len(content) > MAX_BYTES:
        raise ValueError(f"{path} is over 1 MB, so it is no {kind}. Give a TOML file.")
    text = _repaired(decoded(content, partial(_tell_of_guess, path)))
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise ValueError(_syntax_message(path, text, error)) from None


def is_pattern(path: str | os.PathLike[str]) -> bool:
    """Ready's files. Those of meshes are known too, so that they are refused as such."""
    return Path(path).suffix.lower() in (".vti", ".vtu")


def read_recipe(path: Path) -> dict[str, Any]:
    """Its values by option name, with paths made relative to the recipe. They are not yet validated."""
    if is_pattern(path) or "equations" in (table := read_toml(path, "recipe")):  # a model serves as its own recipe
        return {"model": str(path)}
    if not table:
        raise ValueError(f'{path} sets no options. Add some, as in preset = "coral", or leave the recipe out.')

    values: dict[str, Any] = {}
    for written, value in table.items():
        key = option_name(written)
        key = ALIASES.get(key, key)
        if key in values:
            raise ValueError(f"{path} sets {key} twice; keep one.")
        if isinstance(value, dict) and key not in ("every", "set", "set_range", "ramp", "boundary", "outside"):
            raise ValueError(
                f"{path} has a table [{written}], but a recipe is one flat list of keys. Remove the heading."
            )
        values[key] = _relative_to(path.parent, key, value)
    return values
