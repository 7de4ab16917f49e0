from typing import Annotated, Any

import typer

from gpurd.cli import console, sheets
from gpurd.cli.flags import with_flags
from gpurd.equations import library
from gpurd.inputs.model import BUILT_IN, Model, known_name, model_text
from gpurd.text import spell

Name = Annotated[
    str | None, typer.Argument(metavar="[NAME]", help="Print this one's file, to start your own.", show_default=False)
]


def _row(name: str) -> tuple[str, ...]:
    model = Model.named(name)
    values = " ".join(f"{parameter}={spell(value)}" for parameter, value in model.parameters.items())
    return name, " ".join(model.chemicals), values, model.file.about


@with_flags(sheets.SheetOptions)
def command(flags: dict[str, Any], name: Name = None) -> None:
    """With -o it runs each one, and draws a contact sheet."""
    options = sheets.SheetOptions.read(flags, "--")
    known = None if name is None else known_name(name)
    if known and options.output:
        raise ValueError(
            f"-o is for a sheet of all the models. For this one's file, use `gpurd models {known} > mine.toml`, "
            f"and for its picture, `gpurd run --model {known} -o {known}.png`."
        )
    if known:
        typer.echo(model_text(known).encode(), nl=False)  # TOML is UTF-8, whatever the console's code page
    elif options.output:
        sheets.draw(options, {each: f"{each}\n{Model.named(each).file.about}" for each in library.files()}, "models")
    else:
        console.table(["model", "chemicals", "parameters", "what it makes"], map(_row, [BUILT_IN, *library.files()]))
        console.say("Use `gpurd run --model NAME` or `gpurd map --model NAME`. `gpurd models NAME` prints its file.")
