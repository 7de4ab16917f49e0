"""First states that the user supplies: as an image, arrays, a store or formulas."""

import logging
import os
import re
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from gpurd.inputs.starts import STARTS
from gpurd.problem.fields import (
    Array,
    Field,
    Lazy,
    Sides,
    real_array,
    rows_of,
    spelt,
    stacked,
    state_field,
    through_layers,
)
from gpurd.problem.formula import formula_field
from gpurd.sources.images import Image, image_field
from gpurd.sources.lettering import Lettering
from gpurd.sources.parameters import AS_IS, Framing, Source, existing, looks_like_file, open_image
from gpurd.sources.readers.arrays import Entry, find_arrays, read_arrays
from gpurd.text import suggestion

Ranges = Mapping[str, tuple[float, float]]
"""Each chemical's value at rest and in a seed."""

MOSTLY_WHITE = 0.75
SAMPLED_SIDE = {2: 1024, 3: 101}
log = logging.getLogger("gpurd")


def _following(lead: Field, lead_range: tuple[float, float], own: tuple[float, float], top: int, bottom: int) -> Array:
    """As far from rest towards a seed as `lead` is."""
    rest, seed = lead_range
    share = np.clip((rows_of(lead, top, bottom).astype(np.float64) - rest) / ((seed - rest) or np.inf), 0, 1)
    return np.asarray((1 - share) * own[0] + share * own[1])


def _seeded(where: Field, ranges: Ranges, grid: Sides) -> list[Field]:
    return [Lazy(stacked(grid), partial(_following, where, (0, 1), own)) for own in ranges.values()]


def _completed(given: dict[str, Field], ranges: Ranges, grid: Sides) -> list[Field]:
    """Chemicals that are not given follow the last that is."""
    lead = [name for name in ranges if name in given][-1]
    return [
        given[name] if name in given else Lazy(stacked(grid), partial(_following, given[lead], ranges[lead], own))
        for name, own in ranges.items()
    ]


def _from_image(image: Image | Lettering, invert: bool, grid: Sides, ranges: Ranges) -> list[Field]:
    brightness = image.brightness(grid)
    if brightness.mean() > MOSTLY_WHITE > brightness.min() and not invert:
        log.warning("%s is mostly white, and white is seeded. To seed a dark drawing, add --invert.", image.path)
    return [image_field(brightness, grid, *own) for own in ranges.values()]


def _from_formulas(text: str, grid: Sides, ranges: Ranges) -> list[Field]:
    def field(name: str, formula: str) -> Lazy:
        return Lazy(stacked(grid), partial(rows_of, formula_field(name, formula, grid)))

    parts = [re.fullmatch(r"(?s)\s*(?:(\w+)\s*=(?!=))?\s*(.*)", part) for part in text.split(";") if part.strip()]
    formulas = {part[1]: part[2] for part in parts if part}
    if list(formulas) == [None] and len(parts) == 1:
        sample = formula_field("init", formulas[None], tuple(min(side, SAMPLED_SIDE[len(grid)]) for side in grid))[:]
        if np.isin(sample, (0, 1)).all():  # a condition
            return _seeded(field("init", formulas[None]), ranges, grid)
        return _completed({list(ranges)[-1]: field("init", formulas[None])}, ranges, grid)
    if not formulas or len(formulas) < len(parts) or not formulas.keys() <= ranges.keys():
        example = "; ".join(f"{name} = …" for name in ranges)
        raise ValueError(f"init must be one formula, or name each chemical once, as in '{example}'.")
    return _completed({name: field(name, formula) for name, formula in formulas.items()}, ranges, grid)


def _from_arrays(
    where: Path | str, entries: dict[str, Entry], chemicals: Sequence[str], is_store: bool = False
) -> Source:
    shapes = {name: entry.shape for name, entry in entries.items()}
    shape, is_alone = next(iter(shapes.values())), len(entries) == 1
    # One array may hold all the chemicals, along its first axis or its last.
    ends: tuple[int, ...] = (0, len(shape) - 1) if is_alone and len(shape) > 2 and not is_store else ()
    if (count := max(entry.components for entry in entries.values())) > 1:
        if not is_alone or count != len(chemicals):
            raise ValueError(
                f"{where} has {count} components at each point. Save one for each of {', '.join(chemicals)}."
            )
        ends = ends[1:]
    listed = [axis for axis in ends if shape[axis] == len(chemicals)][:1]
    sides = tuple(side for axis, side in enumerate(shape) if axis not in listed)
    if len(sides) not in (2, 3) or len(set(shapes.values())) > 1:
        held = (
            f"an array of shape {shape}" if is_alone else ", ".join(f"{name} {each}" for name, each in shapes.items())
        )
        raise ValueError(f"{where} holds {held}, but a start needs arrays of one three- or two-dimensional shape.")

    def on_grid(grid: Sides, ranges: Ranges) -> list[Field]:
        if grid != shape and sides not in (grid, grid[-2:]):
            raise ValueError(f"{where} holds a {spelt(sides)} state, not {spelt(grid)}. Leave the size out.")

        def laid(array: Any) -> Field:
            field: Field = state_field(array)
            return through_layers(field, grid) if grid != shape and len(sides) == 2 else field

        given = read_arrays(where, entries)
        if listed and grid != shape:
            (whole,) = given.values()
            return [laid(each) for each in np.moveaxis(whole[:].reshape(shape), listed[0], 0)]
        given = {name: laid(each) for name, each in given.items()}
        name, first = next(iter(given.items()))
        if is_alone and first[:1].dtype == bool:
            return _seeded(first, ranges, grid)
        if others := [each for each in ranges if each not in given]:
            log.info("%s holds one array. It is taken as %s, and %s is set to match.", where, name, ", ".join(others))
        return _completed(given, ranges, grid)

    return Source(sides, on_grid)


def _stored(path: Path, chemicals: Sequence[Any]) -> dict[str, Entry]:
    from gpurd.storage.store import open_store

    store = open_store(path)
    if not set(chemicals) <= store.chemicals.keys():
        raise ValueError(
            f"{path} holds {', '.join(store.chemicals)}, but this model needs {', '.join(chemicals)}. Give the model "
            "that made it, or another start."
        )
    slot, _ = store.latest()
    return {name: Entry(store.sides, partial(store.field, name, slot)) for name in chemicals}


def open_start(given: Any, chemicals: Sequence[str], framing: Framing = AS_IS) -> Source:
    """`on_grid` takes the `Ranges` too, and gives a field for each chemical. What has no name is the last of them."""
    if not isinstance(given, str):
        return _from_arrays("init", {chemicals[-1]: Entry.of(real_array("init", given))}, chemicals)
    if not os.path.isdir(given) and (image := open_image("init", given, framing, is_shape=True)):  # noqa: PTH112
        return Source(image.shape, partial(_from_image, image, framing.invert), True)
    if looks_like_file(given) or os.path.isdir(given):  # noqa: PTH112  (a formula may be too long for a path)
        path = existing("init", given)
        if path.is_dir():
            return _from_arrays(path, _stored(path, chemicals), chemicals, is_store=True)
        return _from_arrays(path, find_arrays(path, chemicals), chemicals)
    if re.fullmatch(r"\s*[^\W\d]{2}[\w -]*", given):
        raise ValueError(
            f"init must be {', '.join(STARTS)}, a formula or a file, not {given!r}.{suggestion(given, STARTS)}"
        )
    return Source(None, partial(_from_formulas, given))
