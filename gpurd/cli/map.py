from typing import Annotated, Any

import typer

from gpurd.cli import jobs
from gpurd.cli.flags import with_flags
from gpurd.inputs.layers import map_options
from gpurd.inputs.options import MapOptions

File = Annotated[
    str | None,
    typer.Argument(metavar="[MODEL]", help="A model file, or Ready's .vti pattern.", show_default=False),
]


@with_flags(MapOptions)
def command(flags: dict[str, Any], file: File = None) -> None:
    """With no -o it writes map.png, and for tiles also map.csv and map.phases.png."""
    if file and "model" in flags:
        raise ValueError(f"{file} is a model itself, and --model gives another. Leave one out.")
    options = map_options(flags | ({"model": file} if file else {}))
    jobs.start("map", options, ["map.png", "map.csv", "map.phases.png"] if options.layout == "tiles" else ["map.png"])
