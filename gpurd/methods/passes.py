"""A step as pointwise passes, over cells or over modes, with transforms between them.

It is scheduled from one graph, in which `forward` and `inverse` nodes are the transforms and `weight` nodes are tables
with a number for each mode. So what two stages share is transformed once, and what nothing needs not at all.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import count, islice
from typing import Any, NamedTuple

from gpurd.equations.expression import Expr, folded, name, node, ordered, rewritten, substituted
from gpurd.methods import algebra
from gpurd.methods.stages import BY_STATE, Program, Stage, Variation, field, staged
from gpurd.problem.stiff import Odd

TRANSFORMS = ("forward", "inverse")
INSTRUCTIONS_PER_TRANSFORM = 300


class Place(NamedTuple):
    """One of a step's arrays."""

    arena: str
    """`state` or `next`, which may be the same; `cells`, `modes` or `weights`."""
    slot: int
    part: int = 0
    """1 for the imaginary part."""


class Transform(NamedTuple):
    """It may spoil its source."""

    source: Place
    target: Place
    odd: Odd


class Round(NamedTuple):
    """A pass, and then the transforms that take its results to the other side. Its leaves are `place` nodes."""

    is_on_cells: bool
    outputs: dict[Place, Expr]
    transforms: tuple[Transform, ...]


@dataclass(frozen=True, eq=False)
class Passes(Program):
    """Its one stage changes nothing."""

    rounds: tuple[Round, ...] = ()
    weights: tuple[tuple[Any, int], ...] = ()
    """By slot: what the table is, and which part of it."""

    def slots(self, arena: str) -> int:
        places = [place for each in self.rounds for transform in each.transforms for place in transform[:2]]
        places.append(Place("weights", max(0, len(self.weights) - 1)))
        return 1 + max(place.slot for place in places if place.arena == arena)

    @cached_property
    def instructions(self) -> int:
        return sum(
            len(ordered(each.outputs.values())) + INSTRUCTIONS_PER_TRANSFORM * len(each.transforms)
            for each in self.rounds
        )


def _is_transform(each: Expr) -> bool:
    return each.op in TRANSFORMS


def _by_round(roots: Sequence[Expr]) -> list[list[Expr]]:
    """Each as early as it can be. Forward ones take the even rounds."""

    def ready(each: Expr, inner: list[int]) -> int:
        latest = max(inner, default=0)
        return latest + 1 + (latest + TRANSFORMS.index(each.op)) % 2 if _is_transform(each) else latest

    found = folded(roots, ready)
    numbers = range(1, max(found.values()) + 1)
    return [[each for each in found if _is_transform(each) and found[each] == number] for number in numbers]


def _rounds(roots: Sequence[Expr], state: Sequence[Expr]) -> tuple[list[Round], list[Expr]]:
    """With `place` nodes for what transforms give, and the weights in the order of their slots."""
    batches = _by_round(roots)
    wanted = [*([arg for each in batch for arg in each.args] for batch in batches), list(roots)]
    last_read = {each: number for number, args in enumerate(wanted) for each in ordered(args, _is_transform)}
    weights = [each for each in last_read if each.op == "weight"]
    places = {each: Place("state", slot) for slot, each in enumerate(state)}
    places |= {each: Place("weights", slot) for slot, each in enumerate(weights)}
    busy_until: dict[Place, int] = {}

    def free(arena: str, now: int, until: int) -> Place:
        place = next(each for slot in count() if busy_until.get(each := Place(arena, slot), -1) < now)
        busy_until[place] = until
        return place

    def located(outputs: dict[Place, Expr]) -> dict[Place, Expr]:
        def rule(each: Expr) -> Expr:
            return node("place", value=each.args[0].value._replace(part=each.value)) if each.op == "part" else each

        leaves = {each: node("place", value=place) for each, place in places.items()}
        return dict(zip(outputs, rewritten(substituted(list(outputs.values()), leaves), rule), strict=True))

    rounds = []
    for number, batch in enumerate(batches):
        here, there = ("modes", "cells") if number % 2 else ("cells", "modes")
        outputs: dict[Place, Expr] = {}
        transforms = []
        for each in batch:
            source = free(here, number, number)
            outputs |= {source._replace(part=part): arg for part, arg in enumerate(each.args)}
            places[each] = free(there, number, last_read[each])
            transforms.append(Transform(source, places[each], each.value))
        rounds.append(Round(here == "cells", located(outputs), tuple(transforms)))
    last = Round(True, located({Place("next", slot): root for slot, root in enumerate(roots)}), ())
    return [*rounds, last], weights


def scheduled(
    roots: Sequence[Expr], state: Sequence[Expr], variation: Variation, fuse: bool, dimensions: int
) -> Passes:
    """`roots` are the chemicals after a step. Each may read no other chemical directly, as it is replaced in place."""
    rounds, weights = _rounds(roots, state)
    outputs = [output for each in rounds for output in each.outputs.values()]
    leaves = [each for each in ordered(outputs) if each.op == "place"]
    # All the passes go through as one stage, so that they share their coefficients.
    fields = [name(f"@place{slot}") for slot in range(len(leaves))]
    variation.update(dict.fromkeys(fields, BY_STATE))
    outputs = algebra.simplified(substituted(outputs, dict(zip(leaves, fields, strict=True))), variation.is_fixed)
    whole = staged(outputs, fields, variation, False, fuse, dimensions)
    finished = iter(substituted(whole.stages[0].outputs, {field(slot): leaf for slot, leaf in enumerate(leaves)}))
    rounds = [
        each._replace(outputs=dict(zip(each.outputs, islice(finished, len(each.outputs)), strict=True)))
        for each in rounds
    ]
    unchanged = Stage(tuple(map(field, range(len(state)))), ())
    tables = tuple(each.value for each in weights)
    return Passes((unchanged,), whole.coefficients, dimensions, rounds=tuple(rounds), weights=tables)
