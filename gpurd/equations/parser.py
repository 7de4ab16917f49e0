"""Reads text into expressions. Nothing that a user wrote is ever run, or shown to a compiler."""

import math
import re
from collections.abc import Callable, Mapping
from decimal import Decimal
from difflib import get_close_matches
from typing import NamedTuple

from gpurd.equations.expression import FUNCTIONS, Expr, node, number
from gpurd.text import tidy

MAX_NESTING = 50
CONSTANTS = {"pi": number(math.pi), "e": number(math.e)}
COMPARISONS = {
    "<": "less",
    "<=": "less_equal",
    ">": "greater",
    ">=": "greater_equal",
    "==": "equal",
    "!=": "not_equal",
}
SUMS, PRODUCTS = {"+": "add", "-": "subtract"}, {"*": "multiply", "/": "divide", "%": "mod"}
SIGNS = {"×": "*", "·": "*", "⋅": "*", "÷": "/", "≤": "<=", "≥": ">=", "≠": "!=", "’": "'", "′": "'", "´": "'"}
SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹"
OPERATORS = "In equations, write laplace(u), d_dx(u), d_dy(u) or diffuse(D, u)."
_DIGITS = r"[0-9]+(?:_[0-9]+)*"
TOKEN = re.compile(
    rf"(?P<number>0x[0-9a-f]+|(?:{_DIGITS}\.?(?:{_DIGITS})?|\.{_DIGITS})(?:[eE][-+]?{_DIGITS})?)"
    r"|(?P<name>[^\W\d]\w*)|(?P<sign>\*\*|[<>=!]=|\S)"
)


class Token(NamedTuple):
    kind: str
    text: str
    line: int
    column: int


class Mistake(ValueError):
    """Its message reads on from the place of `token`."""

    def __init__(self, token: Token, problem: str) -> None:
        super().__init__(problem)
        self.token = token


def tokens_of(line: str, line_number: int = 1) -> list[Token]:
    """Columns count the characters as they were typed, before any were tidied."""
    line = line.partition("#")[0]
    plain, columns = "", []
    for place, typed in enumerate(line):
        tidied = " " if typed.isspace() else SIGNS.get(typed) or tidy(typed)
        if typed in SUPERSCRIPTS and place and line[place - 1] in SUPERSCRIPTS:
            tidied = tidied[1:]
        plain += tidied
        columns += [place + 1] * len(tidied)
    found = [
        Token(str(each.lastgroup), each[0].replace("**", "^"), line_number, columns[each.start()])
        for each in TOKEN.finditer(plain)
    ]
    return [*found, Token("end", "", line_number, len(line.rstrip()) + 1)]


def _hint(word: str, known: list[str]) -> str:
    by_lower_case = {each.lower(): each for each in known}
    close = get_close_matches(word.lower(), by_lower_case, 1, 0.5)
    return f" Did you mean {by_lower_case[close[0]]}?" if close else ""


Call = tuple[Callable[..., Expr], int | tuple[int, ...]]
"""What builds a call from its arguments, and how many it may take. It may raise `ValueError`."""


def _pointwise(op: str) -> Callable[..., Expr]:
    return lambda *arguments: node(op, *arguments)


class Parser:
    """One expression, with Python's precedence. It ends at the first token of kind `end`."""

    def __init__(self, tokens: list[Token], names: Mapping[str, Expr], calls: Mapping[str, Call] = {}) -> None:
        self._tokens, self._place, self._nesting = tokens, 0, 0
        self._names = {**CONSTANTS, **names}
        self._calls = {op: (_pointwise(op), count) for op, (_, count) in FUNCTIONS.items()} | dict(calls)

    @property
    def _next(self) -> Token:
        return self._tokens[self._place]

    def _take(self) -> Token:
        self._place += 1
        return self._tokens[self._place - 1]

    def _unexpected(self, wanted: str) -> Mistake:
        token = self._next
        if token.kind == "end":
            return Mistake(token, f"{wanted} is missing at the end.")
        if token.text == ",":
            return Mistake(token, "there is a stray comma. Write decimals with a point.")
        if token.text in ("∇", "∆", "∂"):
            return Mistake(token, f"{token.text!r} is not allowed here. {OPERATORS}")
        if token.kind != "sign" or token.text == "(":
            return Mistake(token, f"a sign is missing before {token.text[:40]}. Write products with *.")
        return Mistake(token, f"{token.text!r} is not allowed here. Use numbers, names, brackets and + - * / % ^ < >.")

    def whole(self) -> Expr:
        result = self._comparison()
        if self._next.kind != "end":
            raise self._unexpected("")
        return result

    def _comparison(self) -> Expr:
        left = self._sum()
        if self._next.text not in COMPARISONS:
            return left
        result = node(COMPARISONS[self._take().text], left, self._sum())
        if self._next.text in COMPARISONS:
            raise Mistake(self._next, "comparisons can't be chained. Multiply them, as in (0 < x)*(x < 1).")
        return result

    def _chain(self, signs: dict[str, str], operand: Callable[[], Expr]) -> Expr:
        result = operand()
        while self._next.text in signs:
            result = node(signs[self._take().text], result, operand())
        return result

    def _sum(self) -> Expr:
        return self._chain(SUMS, lambda: self._chain(PRODUCTS, self._factor))

    def _factor(self) -> Expr:
        self._nesting += 1
        if self._nesting > MAX_NESTING:
            raise Mistake(self._next, f"it is nested too deeply, past {MAX_NESTING} levels. Simplify it.")
        if self._next.text in SUMS:
            result = -self._factor() if self._take().text == "-" else self._factor()
        else:
            result = self._atom()
            if self._next.text == "^":
                self._take()
                result = node("power", result, self._factor())
        self._nesting -= 1
        return result

    def _close(self) -> None:
        if self._next.text != ")":
            raise self._unexpected("a closing bracket")
        self._take()

    def _atom(self) -> Expr:
        if self._next.kind not in ("number", "name") and self._next.text != "(":
            raise self._unexpected("a value")
        token = self._take()
        if token.kind == "number":
            value = float(Decimal(int(token.text, 16)) if "x" in token.text else token.text)
            if math.isinf(value):
                raise Mistake(token, "that number is too large, and would be infinite. Use a smaller one.")
            return number(value)
        if token.kind == "name":
            return self._call(token) if self._next.text == "(" else self._name(token)
        inner = self._comparison()
        self._close()
        return inner

    def _name(self, token: Token) -> Expr:
        word = "pi" if token.text == "π" and "π" not in self._names else token.text
        if word in self._names:
            return self._names[word]
        if word.lower() in self._calls:
            raise Mistake(token, f"{word} needs brackets, as in {word.lower()}(…).")
        if word.startswith("Δ") and word[1:] in ("", *self._names):
            raise Mistake(token, f"{word} is not known. {OPERATORS}")
        known = list(self._names)
        raise Mistake(token, f"{word[:40]} is not known.{_hint(word, known)} The names are {', '.join(known[:40])}.")

    def _call(self, token: Token) -> Expr:
        word, known = token.text.lower(), list(self._calls)
        if word not in self._calls and token.text in self._names:
            raise self._unexpected("")
        if word not in self._calls:
            listed = f"The functions are {', '.join(known)}."
            raise Mistake(token, f"{token.text[:40]} is not known.{_hint(word, known)} {listed}")
        self._take()
        arguments = []
        while self._next.text != ")":
            arguments.append(self._comparison())
            if self._next.text != ",":
                break
            self._take()
        self._close()
        build, count = self._calls[word]
        if len(arguments) not in (counts := (count,) if isinstance(count, int) else count):
            listed = " or ".join(map(str, counts))
            raise Mistake(token, f"{word} takes {listed} argument{'s' * (count != 1)}, and decimals take a point.")
        try:
            return build(*arguments)
        except ValueError as error:
            raise Mistake(token, str(error)) from None
