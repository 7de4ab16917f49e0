"""A model's own first state: formulas in x, y, z, its parameters and chance, or else a steady state, disturbed."""

import itertools
from collections.abc import Callable, Mapping
from functools import lru_cache, partial
from typing import Any

import numpy as np

from gpurd.equations.expression import DX, Expr, X, Y, Z, evaluate, name, node, ordered
from gpurd.equations.parser import Call, Mistake, Parser, Token, tokens_of
from gpurd.equations.system import COUNTS, LINE_END, MAX_CHEMICALS, MAX_LENGTH
from gpurd.inputs.model_file import ModelFile
from gpurd.problem.fields import Array, Lazy, Sides
from gpurd.problem.formula import cell_counts, coordinates, middle_counts
from gpurd.problem.linear import Linearised, growth_rates
from gpurd.problem.noise import key_of, uniform
from gpurd.problem.problem import Problem
from gpurd.problem.steady import first_guesses, steady_states

DISTURBANCE = 0.02
SAMPLED_ROWS = 9
LENGTHS = {word: name(f"@whole {word}") for word in ("depth", "height", "width")}
"""Of the domain, in the units of dx, so that a start can suit any size of grid."""
PURPOSES = {"noise": 4, "clouds": 5, "random": 6}
"""Of its random numbers, after those in starts.py."""
MAX_START = 10 * MAX_LENGTH
VALUES_AT_ONCE = 1 << 24


def _draw_call(op: str, count: int) -> Call:
    """Each one in a text is a draw of its own. But one with a number after its arguments is the same in any start."""
    draws = itertools.count()

    def build(*arguments: Expr) -> Expr:
        own, label = arguments[:count], arguments[count:]
        if any(width.op != "number" or not width.value for width in own):
            raise ValueError("clouds takes their width as a number above 0, in the units of dx, as in clouds(20).")
        if any(each.op != "number" or not each.value.is_integer() or each.value > 1e9 for each in label):
            raise ValueError(f"the number of a draw is a whole number, as in {op}({'20, ' * count}1).")
        return node(op, *own, value=(True, int(label[0].value)) if label else (False, next(draws)))

    return build, (count, count + 1)


def _lines(text: str) -> list[list[Token]]:
    """A formula that names no value may run over several."""
    lines = [tokens_of(line, number) for number, line in enumerate(LINE_END.split(text), 1)]
    if any(token.text == "=" for line in lines for token in line):
        return [line for line in lines if len(line) > 1]
    return [[token for line in lines for token in line[:-1]] + lines[-1][-1:]]


@lru_cache(maxsize=64)
def _parsed(chemical: str, text: str, words: tuple[str, ...], is_level: bool) -> list[Expr]:
    """A level is the same in every cell. Lines before the last name values for it."""
    if len(text) > MAX_START:
        raise ValueError(f"The formula for {chemical} is longer than {MAX_START:,} characters. Give an array.")
    names = LENGTHS | ({} if is_level else {"z": Z, **COUNTS}) | {word: name(word) for word in words} | {"dx": DX}
    names |= {} if is_level else {"x": X, "y": Y}
    calls = {} if is_level else {op: _draw_call(op, int(op == "clouds")) for op in PURPOSES}
    *values, last = _lines(text)
    try:
        for target, sign, *body in values:
            if target.kind != "name" or sign.text != "=":
                raise Mistake(target, "each line but the last names a value, as in r = hypot(x, y).")
            names[target.text] = Parser(body, names, calls).whole()
        return ordered([Parser(last, names, calls).whole()])
    except Mistake as mistake:
        where = f"line {mistake.token.line}, " * ("\n" in text) + f"column {mistake.token.column}"
        raise ValueError(f"{chemical} = {text[:80]!r} can't be used: at {where}, {mistake}") from None


def check_formulas(file: ModelFile) -> None:
    """So that a mistake shows at once, even in one that this run has no use for."""
    for key, formulas in (("start", file.start), ("rest", file.rest), ("seed", file.seed)):
        for place, (chemical, text) in enumerate(formulas.items()):
            before = list(formulas)[:place] * (key != "start")
            _parsed(f"the {key} of {chemical}", text, (*file.values, *before), key != "start")


def _value(chemical: str, text: str, problem: Problem, leaf: Any, before: tuple[str, ...] | None = None) -> Any:
    """`before` is for a level: the chemicals whose own it may use."""
    order = _parsed(chemical, text, (*problem.model.parameters, *(before or ())), before is not None)
    cells = {DX: 1} | dict(zip(LENGTHS.values(), (1, *problem.domain_sides)[-3:], strict=True))
    values = evaluate(order, lambda each, _: cells[each] * problem.scheme.dx if each in cells else leaf(each))[
        order[-1]
    ]
    if not np.isfinite(values).all():
        raise ValueError(
            f"{chemical} = {text[:80]!r} is infinite or undefined for these parameters. Change one of them."
        )
    return values


def _normal(keys: list[int], rows: Array, columns: Array) -> Array:
    radius, turn = (uniform(key, rows, columns) for key in keys)
    return np.asarray(np.sqrt(-2 * np.log(1 - radius)) * np.cos(2 * np.pi * turn))


def _knots(cells: Array, side: int, spacing: float) -> list[tuple[Array, Array]]:
    """The knots on each side of these cells, and their weights, whose squares add up to 1. The knots wrap around."""
    count = round(min(side, max(3, side / spacing)))  # two would make a mirror image
    before, past = np.divmod((cells + 0.5) * count / side, 1)
    turn = np.pi / 2 * past**2 * (3 - 2 * past)
    return [(before.astype(int), np.cos(turn)), ((before.astype(int) + 1) % count, np.sin(turn))]


def _clouds(draw: Callable[[Array, Array], Array], sides: Sides, spacing: float, rows: Array, columns: Array) -> Array:
    layers, lines = np.divmod(rows, sides[-2])
    down, across = _knots(lines, sides[-2], spacing), _knots(columns, sides[-1], spacing)
    if len(sides) == 3:
        pairs = itertools.product(_knots(layers, sides[0], spacing), down)
        down = [(layer * sides[1] + line, a * b) for (layer, a), (line, b) in pairs]

    def at(knot_rows: Array, knot_columns: Array) -> Array:
        (ys, by_row), (xs, by_column) = (np.unique(each, return_inverse=True) for each in (knot_rows, knot_columns))
        return draw(ys, xs)[:, by_column][by_row]

    return np.asarray(sum(at(ys, xs) * np.outer(a, b) for (ys, a), (xs, b) in itertools.product(down, across)))


def _band(chemical: str, text: str, problem: Problem, block: Sides, rows: Array) -> Array:
    (height, width), sides = problem.domain_shape, problem.domain_sides
    columns, places = np.arange(problem.shape[1]) % width, coordinates(sides, rows)
    layers, lines = np.divmod(rows % height, sides[-2])
    places = {Z: np.zeros(1)} | places | {X: places[X][:, columns]}
    places |= cell_counts(block, layers % block[0] * block[-2] + lines % block[-2], columns % block[-1])

    def leaf(each: Expr) -> Array:
        if each.op not in PURPOSES:
            return places[each] if each in places else problem.values(each.value, rows)
        is_shared, draw = each.value
        owner = MAX_CHEMICALS if is_shared else problem.chemicals.index(chemical)
        keys = [key_of(problem.scheme.seed, PURPOSES[each.op], owner, draw, part) for part in (0, 1)]
        if each.op == "clouds":
            spacing = max(1, each.args[0].value / problem.scheme.dx)
            return _clouds(partial(_normal, keys), sides, spacing, rows % height, columns)
        return (partial(_normal, keys) if each.op == "noise" else partial(uniform, keys[0]))(rows % height, columns)

    return np.broadcast_to(_value(chemical, text, problem, leaf), (len(rows), len(columns)))


def _rows(chemical: str, text: str, problem: Problem, block: Sides, top: int, bottom: int) -> Array:
    """A few at a time, since every part of a long formula is held at once."""
    parts = len(_parsed(chemical, text, problem.model.parameters, False))
    count = max(1, min(bottom - top, parts * (bottom - top) * problem.shape[1] // VALUES_AT_ONCE))
    bands = [_band(chemical, text, problem, block, rows) for rows in np.array_split(np.arange(top, bottom), count)]
    return np.concatenate(bands) if bands[1:] else bands[0]


def start_field(chemical: str, given: Any, problem: Problem, is_from_file: bool = False, block: Sides = ()) -> Lazy:
    """From a number or a formula. Each of a grid's domains has the same x, y and noise.

    A model file's start serves any grid, so for it a plane is one layer, at z = 0. Cells are counted afresh
    in each `block`.
    """
    text = given if isinstance(given, str) else repr(float(given))
    if not (is_from_file or problem.is_volume) and Z in _parsed(chemical, text, problem.model.parameters, False):
        raise ValueError(f"{chemical} = {text[:80]!r} uses z, which needs a volume. Give a size such as 64x64x64.")
    field = Lazy(problem.shape, partial(_rows, chemical, text, problem, block or problem.domain_sides))
    field[0:1]
    return field


def typical_parameters(problem: Problem) -> dict[str, float]:
    rows = np.linspace(0, problem.shape[0] - 1, SAMPLED_ROWS).astype(int)
    return {word: float(problem.values(word, rows).mean()) for word in problem.parameters}


def typical_values(problem: Problem) -> dict[str, float]:
    """What the equations need besides the chemicals."""
    return typical_parameters(problem) | middle_counts(problem.domain_sides)


def _levels(formulas: Mapping[str, str], problem: Problem) -> dict[str, float]:
    """Each may use the chemicals before it."""
    values, levels = typical_parameters(problem) if formulas else {}, dict[str, float]()
    for chemical, text in formulas.items():
        level = _value(chemical, text, problem, lambda each: (values | levels)[each.value], tuple(levels))
        levels[chemical] = float(level)
    return levels


def resting_state(file: ModelFile, problem: Problem) -> tuple[float, ...]:
    """As the file has it, and otherwise 0."""
    levels = _levels(file.rest, problem)
    return tuple(levels.get(chemical, 0.0) for chemical in problem.chemicals)


def _linearised(problem: Problem, states: Array) -> Linearised:
    given = typical_values(problem) | dict(zip(problem.chemicals, states.T, strict=True))
    return Linearised(problem.model.system, problem.scheme, given)


def _liveliest_state(problem: Problem) -> Array:
    """The steady state from which waves grow fastest."""
    states = steady_states(problem.model.system, problem.scheme, typical_values(problem))
    if not len(states):
        return np.full(len(problem.chemicals), 0.5)
    states = states[(states >= 0).all(axis=1)] if (states >= 0).all(axis=1).any() else states
    waves = np.pi * np.geomspace(0.01, 1, 24)[:, None].repeat(len(problem.sides), axis=1)
    growth = np.nan_to_num(growth_rates(_linearised(problem, states).matrices(waves)).real, nan=-np.inf)
    return np.asarray(states[np.argmax(growth.max(axis=(0, 2)))])


def _disturbed(problem: Problem, state: Array) -> dict[str, str]:
    """Formulas for it. A level that the reaction never crosses, as 0 is for a population, may have an abyss beyond."""
    places, probes, far = np.arange(len(state)), abs(first_guesses(len(state))), 100 * (1 + abs(state).max())

    def rates(place: int, own: float, others: Array) -> Array:
        return _linearised(problem, np.where(places == place, own, np.atleast_2d(others))).rates[:, place]

    is_signed = all(rates(place, -far, state) >= 0 for place in np.flatnonzero(state == 0).tolist()) and (
        any((rates(place, 0, probes) < 0).any() for place in places.tolist())
        or (steady_states(problem.model.system, problem.scheme, typical_values(problem)) < 0).any()
    )

    def formula(place: int, level: float) -> str:
        if not level:
            return f"{DISTURBANCE}*{'noise()' if is_signed else 'abs(noise())'}"
        is_ceiling = (abs(rates(place, level, probes)) < 1e-6).all() and rates(place, 1.01 * level, state) > 0
        return f"{level!r}*(1 + {DISTURBANCE}*{'-abs(noise())' if is_ceiling else 'noise()'})"

    return {chemical: formula(place, float(state[place])) for place, chemical in enumerate(problem.chemicals)}


def own_starts(file: ModelFile, problem: Problem, given: Mapping[str, Any]) -> dict[str, Any]:
    """A formula or a number for every chemical."""
    known = {**file.start, **given}
    if len(known) == len(problem.chemicals):
        return known
    return _disturbed(problem, _liveliest_state(problem)) | known


def rest_and_seed(file: ModelFile, problem: Problem) -> dict[str, tuple[float, float]]:
    """Each chemical's value at rest and in a seed. Unless the file says, a seed is richer in the chemical shown."""
    rest, seed = _levels(file.rest, problem), _levels(file.seed, problem)
    if len(rest) < len(problem.chemicals):
        rest = dict(zip(problem.chemicals, _liveliest_state(problem).tolist(), strict=True)) | rest
    shown = problem.model.shown
    seed = seed or {shown: rest[shown] + max(1, abs(rest[shown])) / 2}
    return {chemical: (rest[chemical], seed.get(chemical, rest[chemical])) for chemical in problem.chemicals}
