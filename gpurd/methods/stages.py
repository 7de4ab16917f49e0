"""A step as a list of stages, each of which computes new fields from a cell's 3×3 or 3×3×3 neighbourhood.

What does not depend on the state is a coefficient: the host works it out, and kernels only read it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from gpurd.equations.expression import ZERO, Expr, folded, name, node, ordered, rewritten, substituted
from gpurd.methods import algebra, chance

# What a value varies with, as bits.
NUMBER, BY_STEP, BY_COLUMN, BY_ROW, BY_STATE = 0, 1, 2, 4, 8
BY_CELL = BY_ROW | BY_COLUMN
KINDS = {"NUMBERS": NUMBER, "BY_STEP": BY_STEP, "BY_COLUMN": BY_COLUMN, "BY_ROW": BY_ROW, "BY_CELL": BY_CELL}
"""The kinds of coefficient, in the kernels' order and by their names there."""

BUILT_IN = {"@x": BY_COLUMN, "@column": BY_COLUMN, "@t": BY_STEP}
BUILT_IN |= dict.fromkeys(("@y", "@z", "@row", "@line", "@layer"), BY_ROW)
SERIES = ("exp", "log", "sin", "cos", "tan", "tanh", "atan2", "power")
RANDOM = {"key": BY_STEP, "normal": BY_STATE, "uniform": BY_STATE, "dice": BY_STATE}


def field(slot: int, *link: int) -> Expr:
    """Its value is the slot, and then the cells ahead, down and right, of which `link` has the last."""
    return node("field", value=(slot, *(0, 0, 0, *link)[-3:]))


class Stage(NamedTuple):
    """Its leaves are numbers, fields and coefficients. The first stage reads the chemicals, and the last gives them."""

    outputs: tuple[Expr, ...]
    walls: tuple[Expr, ...]
    """Each field that it reads, beyond a fixed edge. Empty if there is no such edge."""

    @property
    def reads(self) -> list[tuple[int, int, int, int]]:
        return [each.value for each in ordered(self.outputs) if each.op == "field"]


@dataclass(frozen=True, eq=False)
class Program:
    stages: tuple[Stage, ...]
    coefficients: Mapping[int, tuple[Expr, ...]]
    """By kind. In a stage, one is a node whose value is its kind and its place."""
    dimensions: int = 2
    given: int = 0
    """How many fields it takes, if it is only a piece of a step."""

    @property
    def chemicals(self) -> int:
        return len(self.stages[-1].outputs)

    @property
    def fields(self) -> int:
        return max(self.given, *(len(stage.outputs) for stage in self.stages))

    def pieces(self, size: int) -> list["Program"]:
        """Of that many stages each. One takes the fields that the one before gives."""
        return [
            replace(self, stages=self.stages[first : first + size], given=len(self.stages[first - 1].outputs))
            for first in range(0, len(self.stages), size)
        ]

    @cached_property
    def operations(self) -> int:
        return sum(bool(each.args) for stage in self.stages for each in ordered(stage.outputs))

    @cached_property
    def instructions(self) -> int:
        """Roughly."""
        functions = sum(each.op in SERIES for stage in self.stages for each in ordered(stage.outputs))
        return self.operations + 20 * functions

    @cached_property
    def reads_corners(self) -> bool:
        """Whether it reads a cell that is off both along the grid's first axis and along another."""
        links = [read[-self.dimensions :] for stage in self.stages for read in stage.reads]
        return any(first and any(rest) for first, *rest in links)

    @property
    def can_rest(self) -> bool:
        """Whether a neighbourhood that one step left alone will never change."""
        return len(self.stages) == 1 and not self.coefficients[BY_STEP]

    @cached_property
    def is_symmetric(self) -> bool:
        """Whether a mirror image evolves as the mirror image, to the bit. If not, no-flux edges must be held."""
        outputs = [output for stage in self.stages for output in stage.outputs]
        known: dict[object, int] = {}

        def forms(flipped: int | None) -> list[int]:
            def form(each: Expr, args: list[int]) -> int:
                value = each.value
                if each.op == "field":
                    value = tuple(-part if place == flipped else part for place, part in enumerate(value))
                if each.op in ("add", "multiply", "fma"):
                    args[:2] = sorted(args[:2])
                return known.setdefault((each.op, value, *args), len(known))

            return [*map(folded(outputs, form).__getitem__, outputs)]

        return all(forms(axis) == forms(None) for axis in range(4 - self.dimensions, 4))


class Variation(dict[Expr, int]):
    """What any expression varies with, given what each chemical and parameter does."""

    def __init__(self, by_name: Mapping[str, int]) -> None:
        super().__init__({name(word): bits for word, bits in {**BUILT_IN, **by_name}.items()})

    def __missing__(self, root: Expr) -> int:
        for each in ordered([root], self.__contains__):
            bits = self.get(each, BY_STATE if each.op == "field" else RANDOM.get(each.op, NUMBER))
            for arg in each.args if each not in self else ():
                bits |= self[arg]
            self[each] = bits
        return self[root]

    def is_fixed(self, each: Expr) -> bool:
        return not self[each] & BY_STATE

    def is_coefficient(self, each: Expr) -> bool:
        """A whole grid is worth reading from memory only if it can't be had more cheaply. A sign is free."""
        if each.op == "negative" or (each.op == "number" and (each.value == 0 or 1e-30 < abs(each.value) < 1e30)):
            return False
        bits = self[each]
        return each.op in ("name", "beside", "rounded") if bits == BY_CELL else bits in KINDS.values()


def _resolve_neighbours(roots: Sequence[Expr], variation: Variation) -> list[Expr]:
    """A neighbour's coefficient is just another coefficient."""

    def rule(each: Expr) -> Expr:
        if each.op not in ("near", "kept") or variation[each] & BY_STATE:
            return each
        if each.op == "kept" or not variation[each] & BY_CELL:
            return each.args[0]
        return each if variation[each] & BY_STEP else node("beside", *each.args, value=each.value)

    return rewritten(roots, rule)


def _beyond_wall(fields: Sequence[Expr], state: Sequence[Expr]) -> list[Expr]:
    """Out there the state is uniform, and there is no noise."""
    outside = {chemical: node("outside", value=place) for place, chemical in enumerate(state)}

    def rule(each: Expr) -> Expr:
        if each.op == "kept":
            return ZERO if each.value is None else outside[state[each.value]]
        return each.args[0] if each.op == "near" else ZERO if each.op == "normal" else outside.get(each, each)

    return rewritten(fields, rule)


def _scheduled(roots: Sequence[Expr], state: Sequence[Expr], has_walls: bool) -> list[Stage]:
    """An expression whose neighbours are read becomes a field, stored by the earliest stage that can.

    So does one that is `kept`. If that stands for a chemical, its value is the chemical's place.
    """

    def stage_of(each: Expr, inner: list[int]) -> int:
        return 0 if each in state else inner[0] + 1 if each.op == "near" else max([1, *inner])

    ready = folded(roots, stage_of)
    stored = list(
        dict.fromkeys([*state, *(e if e.op == "kept" else e.args[0] for e in ready if e.op in ("near", "kept"))])
    )
    stages, outputs = [], list(roots)
    for number in range(max(1, *(ready[root] for root in roots)), 0, -1):
        at_hand = {each for each in stored if ready.get(each, 0) < number}
        leaves = ordered(outputs, lambda each: each in at_hand or each.op == "near")  # noqa: B023
        wanted = {each.args[0] if each.op == "near" else each for each in leaves}
        inputs = list(state) if number == 1 else [each for each in stored if each in at_hand and each in wanted]
        reads = {each: field(slot) for slot, each in enumerate(inputs)}
        reads |= {each: field(inputs.index(each.args[0]), *each.value) for each in leaves if each.op == "near"}
        walls = _beyond_wall(inputs, state) if has_walls else []
        stages.append(Stage(tuple(substituted(outputs, reads)), tuple(walls)))
        outputs = inputs
    return stages[::-1]


def staged(
    roots: Sequence[Expr], state: Sequence[Expr], variation: Variation, has_walls: bool, fuse: bool, dimensions: int = 2
) -> Program:
    """`roots` are the chemicals after a step."""
    coefficients: dict[int, list[Expr]] = {kind: [] for kind in KINDS.values()}
    places: dict[Expr, Expr] = {}

    def finished(outputs: Sequence[Expr]) -> tuple[Expr, ...]:
        outputs = rewritten(
            outputs, lambda e: chance.normal(e.value) if e.op == "normal" else e.args[0] if e.op == "kept" else e
        )
        for each in filter(variation.is_coefficient, ordered(outputs, variation.is_coefficient)):
            if each not in places:
                places[each] = node("coefficient", value=(variation[each], len(coefficients[variation[each]])))
                coefficients[variation[each]].append(each)
        outputs = substituted(outputs, places)
        return tuple(algebra.fused(outputs) if fuse else outputs)

    stages = _scheduled(_resolve_neighbours(roots, variation), state, has_walls)
    stages = [Stage(finished(stage.outputs), finished(stage.walls)) for stage in stages]
    return Program(tuple(stages), {kind: tuple(listed) for kind, listed in coefficients.items()}, dimensions)
