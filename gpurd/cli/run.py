from pathlib import Path
from typing import Annotated, Any

import typer

from gpurd.cli import jobs
from gpurd.cli.flags import with_flags
from gpurd.inputs.experiments import run_options
from gpurd.inputs.options import RunOptions

Recipe = Annotated[
    Path | None, typer.Argument(metavar="[RECIPE.toml]", help="A file of these options.", show_default=False)
]


@with_flags(RunOptions)
def command(flags: dict[str, Any], recipe: Recipe = None) -> None:
    """Flags override the recipe, and both override the preset. With no -o it writes a PNG."""
    options = run_options(RunOptions, flags, recipe)
    jobs.start("run", options, [f"{recipe.stem if recipe else options.preset or 'run'}.png"])
