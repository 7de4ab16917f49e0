from pathlib import Path
from typing import Annotated

import typer

from gpurd.cli import console
from gpurd.files import user_path
from gpurd.inputs.model import Model
from gpurd.inputs.ready.converting import convert
from gpurd.inputs.recipe import is_pattern

Pattern = Annotated[str, typer.Argument(metavar="PATTERN.vti", help="One of Ready's files.", show_default=False)]
Target = Annotated[
    str | None, typer.Option("--output", "-o", metavar="MODEL.toml", help="The file to write.", show_default=False)
]


def command(pattern: Pattern, output: Target = None) -> None:
    """A start that is stored, and not generated, goes beside it in MODEL.start.npz."""
    source = user_path(pattern)
    if not is_pattern(source):
        raise ValueError(f"{source} is no pattern file. Give a .vti file of Ready's.")
    target = user_path(output) if output else Path(f"{source.stem}.toml")
    if target.suffix.lower() != ".toml":
        raise ValueError(f"A model file is TOML, so {target} must end in .toml. For the state, use `gpurd run`.")
    if not output and target.exists():
        raise ValueError(f"{target} exists. To replace it, name it with -o.")
    Model.read(source)  # so that nothing is written that would not run
    for path in convert(source, target):
        console.show(str(path))
