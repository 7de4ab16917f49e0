from typing import Any

from gpurd.cli import jobs
from gpurd.cli.flags import with_flags
from gpurd.inputs.layers import map_options
from gpurd.inputs.options import MapOptions


@with_flags(MapOptions)
def command(flags: dict[str, Any]) -> None:
    """With no -o it writes map.png, and for tiles also map.csv and map.phases.png."""
    options = map_options(flags)
    jobs.start("map", options, ["map.png", "map.csv", "map.phases.png"] if options.layout == "tiles" else ["map.png"])
