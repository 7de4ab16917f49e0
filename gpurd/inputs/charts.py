"""From a map's options to its axes and its chart."""

import logging

from gpurd.inputs.layers import require_known
from gpurd.inputs.model import Model
from gpurd.inputs.options import MapOptions
from gpurd.inputs.text import Axis
from gpurd.problem.chart import Chart
from gpurd.problem.fields import Sides, spelt

log = logging.getLogger("gpurd")


def map_axes(options: MapOptions, model: Model) -> list[Axis]:
    """Upward, across, and any along z. `--f` and `--k` are axes too, and Gray-Scott's by default."""
    is_gray_scott, given = model.file.definition.is_gray_scott, options.model_fields_set
    taken = [each.parameter for each in (options.y, options.x) if each]
    taken += [options.z.parameter] if taken and options.z else []
    f, k = (
        Axis(name, getattr(options, name)) if (is_gray_scott or name in given) and name not in taken else None
        for name in "fk"
    )
    up = options.y or f or (k if options.x else None)
    across = options.x or k or (f if options.y else None)
    if not up or not across or up.parameter == across.parameter:
        first, second = [*model.parameters, "a", "b"][:2]
        raise ValueError(
            f"A map needs two different parameters and their ranges, as in --x {first}=0:1 --y {second}=0:1."
        )
    axes = [up, across, *filter(None, [options.z])]
    names = dict.fromkeys(each.parameter for each in axes)
    if len(names) < len(axes):
        other = next((name for name in model.parameters if name not in names), "NAME")
        raise ValueError(
            f"This map has {up.parameter} upward and {across.parameter} across, so --z needs a third parameter, as in "
            f"--z {other}=A:B. Or give others to --x and --y."
        )
    for name in (names.keys() - model.parameters.keys()) & {"dt", "dx"}:
        instead = "a rate of diffusion, which sets the scale too" if name == "dx" else "a pattern file's timestep"
        raise ValueError(f"{name} is the same in every cell, so it can't be an axis. Give --{name}, or map {instead}.")
    require_known(names, model)
    for name in names.keys() & {*options.set, *(given & {"du", "dv"})}:
        raise ValueError(f"{name} is an axis of the map, so it can't be set too. Give it a range with --x, --y or --z.")
    if options.layout == "crescent" and not (is_gray_scott and list(names)[:2] == ["f", "k"]):
        raise ValueError("The crescent follows Gray-Scott's saddle-node curve in f and k. Use another layout.")
    if options.layout == "tiles" and (options.z or options.size.is_volume):
        raise ValueError("The tiles layout is for planes only. For a volume, use the gradient layout.")
    return axes


def chart_of(options: MapOptions, axes: list[Axis], sides: Sides) -> Chart:
    up, across, *_ = axes
    if options.z and len(sides) == 2:
        raise ValueError(f"--z needs a volume, but the size is {spelt(sides)}. Give a depth too, as in 192x192x96.")
    if len(sides) == 3 and not options.z:
        log.warning("Every layer of this map has the same parameters. --z NAME=A:B varies a third along z.")
    tiles = (options.tiles.height, options.tiles.width) if options.layout == "tiles" else (1, 1)
    if len(sides) == 2 and (sides[0] % tiles[0] or sides[1] % tiles[1]):
        height, width = (max(1, round(side / count)) * count for side, count in zip(sides, tiles, strict=True))
        raise ValueError(f"{options.tiles} tiles do not divide a {spelt(sides)} grid. Use a size of {width}x{height}.")
    names, ahead = tuple(each.parameter for each in axes), (*options.z.span,) if options.z else None
    return Chart(options.layout, (*up.span,), (*across.span,), tiles, names, ahead)
