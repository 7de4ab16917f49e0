"""A model's lines, read into one rule for each chemical."""

import itertools
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from typing import NamedTuple

from gpurd.equations.expression import (
    DT,
    DX,
    FUNCTIONS,
    PLACES,
    SIDES,
    Expr,
    T,
    X,
    Y,
    Z,
    folded,
    name,
    names_in,
    node,
    ordered,
)
from gpurd.equations.parser import Call, Mistake, Parser, Token, tokens_of

MAX_LENGTH = 20_000
MAX_CHEMICALS = 16
MAX_PARAMETERS = 64
MAX_OPERATIONS = 2000
MAX_REACH = 12
"""In cells, through operators inside operators."""
MAX_NAME = 32
LINE_END = re.compile(r"\r\n?|\n")

BUILT_IN = {"x": X, "y": Y, "z": Z, "t": T, "dt": DT, "dx": DX}
COUNTS = dict(zip(("layer", "row", "column", "layers", "rows", "columns"), (*PLACES, *SIDES), strict=True))
"""A model may give these names a meaning of its own."""
DERIVATIVES = ("d_dx", "d_dy", "d_dz")
SPATIAL = {"laplace": 1, **dict.fromkeys(DERIVATIVES, 1), "diffuse": 2, "shift": 3}
# Stores and pictures use the last four.
RESERVED = (*BUILT_IN, *FUNCTIONS, *SPATIAL, "next", "step", "time", "progress", "both")


@dataclass(frozen=True, eq=False)
class System:
    chemicals: tuple[str, ...]
    rules: tuple[Expr, ...]
    """Each chemical's rate, or for those in `jumps`, its next value."""
    jumps: frozenset[str]
    used: frozenset[str]
    """All the names that the rules depend on."""

    @property
    def state(self) -> list[Expr]:
        return [name(chemical) for chemical in self.chemicals]

    @property
    def has_rates(self) -> bool:
        return len(self.jumps) < len(self.chemicals)

    @cached_property
    def needs_volume(self) -> bool:
        return any(e is Z or e.op == "d_dz" or (e.op == "shift" and e.value[2]) for e in ordered(self.rules))


class _Line(NamedTuple):
    kind: str
    """`rate`, `next` or `value`."""
    target: Token
    body: list[Token]


def name_fault(word: object) -> str:
    """Why that can't be the name of a chemical, a parameter or a value, if it can't."""
    tokens = tokens_of(word) if isinstance(word, str) and len(word) <= MAX_NAME else []
    if len(tokens) != 2 or tokens[0][:2] != ("name", word) or tokens[0].text.startswith("_"):
        return f"{str(word)[:40]!r} is no name. Start with a letter, and use up to {MAX_NAME} letters, digits and _."
    return f"{word} has a meaning of its own. Choose another name." if word in RESERVED else ""


def _statements(lines: list[str]) -> Iterator[list[Token]]:
    """One ends at a semicolon, or with its line unless the next line goes on with it."""
    pending: list[Token] = []
    for line_number, line in enumerate(lines, 1):
        tokens = tokens_of(line, line_number)
        if len(tokens) == 1:
            continue
        is_new = any(token.text == "=" for token in itertools.takewhile(lambda token: token.text != ";", tokens))
        is_joined = len(pending) > 1 and any(each.kind == "sign" for each in (pending[-2], tokens[0]))
        if is_joined and not is_new:
            pending.pop()
        else:
            yield pending
            pending = []
        for token in tokens:
            pending.append(token._replace(kind="end", text="") if token.text == ";" else token)
            if token.text == ";":
                yield pending
                pending = []
    yield pending


def _line(tokens: list[Token]) -> _Line:
    words = [token.text for token in tokens]
    place = words.index("=") if "=" in words else 0
    match words[:place]:
        case [_, "'"]:
            line = _Line("rate", tokens[0], tokens[place + 1 :])
        case ["next", _]:
            line = _Line("next", tokens[1], tokens[place + 1 :])
        case [_]:
            line = _Line("value", tokens[0], tokens[place + 1 :])
        case [_, "'", "'"]:
            raise Mistake(tokens[2], "a second derivative needs a chemical for the first, as in u' = w; w' = ….")
        case _:
            raise Mistake(tokens[0], "a line must be like u' = …, or name = …, or next u = ….")
    if fault := name_fault(line.target.text):
        raise Mistake(line.target, fault)
    return line


def _cells(offset: Expr) -> int:
    sign, size = (-1, offset.args[0]) if offset.op == "negative" else (1, offset)
    if size.op != "number" or not size.value.is_integer() or size.value > MAX_REACH:
        raise ValueError(f"shift takes whole numbers of cells, up to {MAX_REACH}, as in shift(u, -1, 2).")
    return sign * int(size.value)


def _shift(inner: Expr, *offsets: Expr) -> Expr:
    """Its value is the cells along x, y and z."""
    return node("shift", inner, value=(*map(_cells, offsets), 0)[:3])


def noise_call() -> Call:
    """Each `noise()` in a text is a draw of its own."""
    draws = itertools.count()
    return lambda: node("noise", value=next(draws)), 0


def _operators() -> dict[str, Call]:
    calls: dict[str, Call] = {op: (partial(node, op), count) for op, count in SPATIAL.items()}
    return calls | {"shift": (_shift, (3, 4)), "noise": noise_call()}


def _reach(each: Expr, inner: list[int]) -> int:
    own: int = max(map(abs, each.value)) if each.op == "shift" else each.op in SPATIAL
    return own + max(inner, default=0)


def _read(lines: list[_Line], parameters: tuple[str, ...]) -> System:
    defined: dict[str, _Line] = {}
    for line in lines:
        word = line.target.text
        if word in defined or word in parameters:
            other = f"is defined on line {defined[word].target.line}" if word in defined else "is a parameter"
            raise Mistake(line.target, f"{word} {other} too. Keep one, or choose another name.")
        defined[word] = line
    chemicals = [word for word, line in defined.items() if line.kind != "value"]
    if not chemicals:
        raise ValueError("The equations have no chemical. Give each a line such as u' = laplace(u) + u*(1 - u).")
    if len(chemicals) > MAX_CHEMICALS:
        raise Mistake(defined[chemicals[MAX_CHEMICALS]].target, f"a model has up to {MAX_CHEMICALS} chemicals.")

    names = {word: name(word) for word in (*chemicals, *parameters)} | BUILT_IN
    names |= {word: each for word, each in COUNTS.items() if word not in (*defined, *parameters)}
    calls, rules, seen = _operators(), [], set[Expr]()
    for line in lines:
        for token in line.body:
            if token.text in defined and token.text not in names:
                raise Mistake(token, f"{token.text} is used before it is defined. Move its line up.")
        result = Parser(line.body, names, calls).whole()
        seen.update(ordered([result], seen.__contains__))
        if len(seen) > MAX_OPERATIONS:
            raise Mistake(line.target, f"the model has over {MAX_OPERATIONS:,} operations by here. Simplify it.")
        if line.kind == "value":
            names[line.target.text] = result
            continue
        if folded([result], _reach)[result] > MAX_REACH:
            raise Mistake(line.target, f"its operators reach over {MAX_REACH} cells. Nest fewer of them.")
        rules.append(result)
    jumps = frozenset(word for word in chemicals if defined[word].kind == "next")
    return System(tuple(chemicals), tuple(rules), jumps, frozenset(names_in(rules)))


def chemicals_in(text: str) -> set[str]:
    """Before its parameters are known. Any mistake is left for `read_system` to tell of."""
    found = set()
    for tokens in filter(None, _statements(LINE_END.split(text[:MAX_LENGTH]))):
        with suppress(Mistake):
            if (line := _line(tokens)).kind != "value":
                found.add(line.target.text)
    return found


@lru_cache(maxsize=64)
def read_system(text: str, parameters: tuple[str, ...]) -> System:
    """Raises `ValueError`, with the line and column of the first mistake."""
    if len(text) > MAX_LENGTH:
        raise ValueError(f"The equations are longer than {MAX_LENGTH:,} characters. Shorten them.")
    if len(parameters) > MAX_PARAMETERS:
        raise ValueError(f"A model has up to {MAX_PARAMETERS} parameters. Write the rest as numbers.")
    for fault in filter(None, map(name_fault, parameters)):
        raise ValueError(f"Among the parameters, {fault}")
    lines = LINE_END.split(text)
    try:
        return _read([_line(tokens) for tokens in _statements(lines) if len(tokens) > 1], parameters)
    except Mistake as mistake:
        line, column = mistake.token.line, mistake.token.column
        problem = str(mistake)
        if "The names are" in problem:
            problem += " A parameter needs a value."
        excerpt = lines[line - 1][max(0, column - 40) : column + 40].strip()
        raise ValueError(f"Equations, line {line}, column {column}, in {excerpt!r}: {problem}") from None
