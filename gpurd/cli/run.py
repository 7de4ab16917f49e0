from difflib import get_close_matches
from pathlib import Path
from typing import Annotated, Any

import typer

from gpurd.cli import console, jobs
from gpurd.cli.flags import with_flags
from gpurd.inputs.layers import run_options
from gpurd.inputs.options import RunOptions
from gpurd.inputs.presets import PRESETS, preset_name

Recipe = Annotated[
    Path | None,
    typer.Argument(
        metavar="[FILE]",
        help="A recipe of these options, a model file, or Ready's .vti pattern.",
        show_default=False,
    ),
]


def trial_options(flags: dict[str, Any], recipe: Path | None) -> RunOptions:
    """For a command that tries a run out."""
    if flags.keys() & {"output", "checkpoint"}:
        console.say("This command only prints its findings. Give -o and --checkpoint to `gpurd run`.")
    return run_options(RunOptions, flags, recipe)


def _refuse_preset_as_recipe(word: str) -> None:
    try:
        name = preset_name(word)
    except ValueError:
        if not word.replace("-", "").isalpha() or Path(word).exists():
            return
        name = next(iter(get_close_matches(word.lower(), PRESETS, 1)), "NAME")
    raise ValueError(f"There is no recipe file {word}. For a preset, use `gpurd run --preset {name}`.")


@with_flags(RunOptions)
def command(flags: dict[str, Any], recipe: Recipe = None) -> None:
    """Flags override a recipe, and both override a preset or a model. With no -o it writes a PNG."""
    if recipe and not recipe.is_file():
        _refuse_preset_as_recipe(str(recipe))
    options = run_options(RunOptions, flags, recipe)
    jobs.start("run", options, [f"{recipe.stem if recipe else options.preset or 'run'}.png"], recipe)
