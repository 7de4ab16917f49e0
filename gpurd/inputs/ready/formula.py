"""A formula's OpenCL statements, parsed and written out as equations. No compiler ever sees them."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from gpurd.equations.system import MAX_LENGTH
from gpurd.inputs.ready.lines import WORD, Lines, numeral, single
from gpurd.inputs.ready.stencils import Stencils
from gpurd.inputs.ready.values import CONSTANTS, Algebra, Kind, Value

MAX_NESTING = 40
LINE_WIDTH = 120
MAX_TOKENS = MAX_LENGTH
TOKEN = re.compile(
    r"(?P<blank>\s+|//.*|/\*(?s:.*?)\*/)|(?P<number>0[xX][0-9a-fA-F]+|(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    r"(?P<suffix>[fFuUlL]{0,2})|(?P<name>[A-Za-z_][A-Za-z0-9_]*)|(?P<sign>/\*|\+\+|--|&&|\|\||<<|>>|[-+*/%<>=!]=|\S)"
)
TYPE = re.compile(r"(float|double|int|long|short|bool)(4?)")
CONVERSION = re.compile(r"convert_(\w+?)(?:_sat)?(?:_rt([enpz]))?")
ROUNDINGS = {"e": "rint", "n": "floor", "p": "ceil"}
LEVELS = ("||", "&&", "|", "^", "&", "== !=", "< <= > >=", "<< >>", "+ -", "* / %")
PRECEDENCE = {sign: level for level, signs in enumerate(LEVELS) for sign in signs.split()}
ASSIGNMENTS = ("=", "+=", "-=", "*=", "/=", "%=", "++", "--")
REFUSED = {
    **{word: f"a `{word}` loop" for word in ("for", "while", "do")},
    **{word: f"`{word}`" for word in ("switch", "goto", "return", "break", "continue", "struct", "typedef")},
    "#": "a preprocessor line",
    "[": "an array",
    ".": "a swizzle",
}


class Token(NamedTuple):
    kind: str
    text: str
    place: int


def _tokens(text: str) -> Iterator[Token]:
    for count, found in enumerate(TOKEN.finditer(text)):
        if count > MAX_TOKENS or found[0] == "/*":
            why = "has a comment that never ends. Close it." if found[0] == "/*" else "is too long. Shorten it."
            raise ValueError(f"its formula {why}")
        if not found["blank"]:
            yield Token("number" if found["number"] else str(found.lastgroup), found[0], found.start())
    yield Token("end", "", len(text.rstrip()))


def _wrapped(line: str) -> str:
    """A line that starts with a sign goes on with the one before."""
    lines = [""]
    for term in re.split(r"(?= [-+] )", line):
        if lines[-1] and len(lines[-1] + term) > LINE_WIDTH:
            lines.append("   ")
        lines[-1] += term
    return "\n".join(lines) + "\n"


class Formula:
    """`names` has the text that each parameter stands for. A timestep that is not dt goes with a dt of 1."""

    def __init__(
        self,
        chemicals: Sequence[str],
        names: Mapping[str, str],
        lines: Lines,
        stencils: Stencils,
        dtype: str,
        is_vector: bool,
    ) -> None:
        self._chemicals, self._lines, self._stencils, self._dtype = chemicals, lines, stencils, dtype
        self._algebra, self._real = Algebra(lines), Kind(is_vector=is_vector)
        given = {**names, **{each: each for each in chemicals}, **{f"delta_{each}": "0" for each in chemicals}}
        self._step = names["timestep"]
        self._scopes = [{word: Value(text, self._real) for word, text in given.items()}]
        self._tokens: list[Token] = []
        self._place = self._nesting = 0

    def equations(self, text: str) -> str:
        self._tokens = list(_tokens(text))
        for place, token in enumerate(self._tokens):
            if token.text in REFUSED:
                raise self._located(text, place, f"{REFUSED[token.text]} can't be translated. Write it without one.")
        try:
            while self._next.kind != "end":
                self._statement()
        except ValueError as error:
            raise self._located(text, max(0, self._place - 1), str(error)) from None
        return self._written()

    def _located(self, text: str, place: int, problem: str) -> ValueError:
        at = self._tokens[place].place
        before, after = text[:at].lstrip().split("\n"), text[at:].split("\n")[0]
        excerpt = (before[-1][-40:] + after[:40]).strip()
        return ValueError(f"formula, line {len(before)}, in {excerpt!r}: {problem}")

    def _written(self) -> str:
        """A chemical that the formula assigns to has no rate, but a next value."""
        final, rules = self._scopes[0], {}
        for chemical in self._chemicals:
            new, delta = final[chemical].text, final[f"delta_{chemical}"].text
            if new == chemical:
                rules[f"{chemical}'"] = delta if self._step == "dt" else f"{self._step}*{delta}"
            else:
                rules[f"next {chemical}"] = new if delta == "0" else f"{new} + {self._step}*{delta}"
        values = self._lines.needed_by(rules.values())
        used = WORD.findall(" ".join([*values.values(), *rules.values()]))
        rules = {
            target: values.pop(text) if text in values and used.count(text) == 1 else text
            for target, text in rules.items()
        }
        return "".join(_wrapped(f"{target} = {text}") for target, text in (values | rules).items())

    @property
    def _next(self) -> Token:
        return self._tokens[self._place]

    def _take(self) -> Token:
        token = self._next
        self._place += token.kind != "end"
        return token

    def _took(self, text: str) -> bool:
        return self._next.text == text and bool(self._take())

    def _missing(self, wanted: str, found: Token) -> ValueError:
        return ValueError(f"{wanted} is missing {f'before {found.text[:40]!r}' if found.text else 'at the end'}.")

    def _expect(self, text: str) -> None:
        if self._next.text in ASSIGNMENTS:
            raise ValueError("an assignment inside an expression can't be translated. Make it a statement of its own.")
        if not self._took(text):
            raise self._missing(repr(text), self._next)

    @contextmanager
    def _nested(self) -> Iterator[None]:
        self._nesting += 1
        if self._nesting > MAX_NESTING:
            raise ValueError(f"it is nested too deeply, past {MAX_NESTING} levels. Simplify it.")
        yield
        self._nesting -= 1

    def _type(self, word: str) -> Kind | None:
        found = TYPE.fullmatch(word)
        if not found:
            return None
        return Kind(found[1] not in ("float", "double"), bool(found[2]) and self._real.is_vector, found[1] == "bool")

    def _store(self, scope: dict[str, Value], word: str, value: Value, kind: Kind) -> None:
        value = self._algebra.converted(value, kind)
        if value.test:
            value = value._replace(test=value.test._replace(text=self._lines.shared(f"is_{word}", value.test.text)))
        scope[word] = Value(self._lines.named(word, value.text), kind, test=value.test)

    def _statement(self) -> None:
        with self._nested():
            if self._took("{"):
                self._scopes.append({})
                while self._next.kind != "end" and self._next.text != "}":
                    self._statement()
                self._expect("}")
                self._scopes.pop()
            elif self._took("if"):
                self._branches()
            elif not self._took(";"):
                self._took("const")
                kind = self._type(self._next.text)
                if kind:
                    self._take()
                    self._took("const")
                while True:
                    self._declaration(kind) if kind else self._assignment()
                    if not self._took(","):
                        return self._expect(";")
        return None

    def _branches(self) -> None:
        """Both are worked out, and each value that they change is then chosen."""
        self._expect("(")
        test = self._algebra.unary("!", self._expression())
        self._expect(")")
        before = [dict(scope) for scope in self._scopes]
        self._statement()
        taken, self._scopes = self._scopes, before
        if self._took("else"):
            self._statement()
        for scope, other in zip(self._scopes, taken, strict=True):
            for word, value in scope.items():
                if other.get(word, value) != value:
                    self._store(scope, word, self._algebra.chosen(test, value, other[word]), value.kind)

    def _target(self) -> str:
        if (token := self._take()).kind != "name":
            raise self._missing("a name", token)
        return token.text

    def _declaration(self, kind: Kind) -> None:
        word = self._target()
        self._store(self._scopes[-1], word, self._expression() if self._took("=") else Value("0"), kind)

    def _assignment(self) -> Value:
        prefix = self._take().text if self._next.text in ("++", "--") else ""
        word = self._target()
        if not prefix and self._next.text not in ASSIGNMENTS:
            if self._next.kind == "name":
                raise ValueError(f"the type {word[:40]} is not translated. Use float4, float, int4 or int.")
            raise self._missing("'='", self._next)
        scope = next((each for each in reversed(self._scopes) if word in each), None)
        if scope is None:
            raise ValueError(f"{word[:40]} is not declared. Put float4 before it, or raise number_of_chemicals.")
        if (sign := prefix or self._take().text) in ("++", "--"):
            value = Value("1", Kind(is_whole=True))
        elif self._next.kind == "name" and self._tokens[self._place + 1].text in ASSIGNMENTS[:-2]:
            with self._nested():
                value = self._assignment()
        else:
            value = self._expression()
        if sign != "=" and not (sign == "+=" and scope[word].text == "0"):
            value = self._algebra.binary(sign[0], scope[word], value)
        self._store(scope, word, value, scope[word].kind)
        return scope[word]

    def _expression(self) -> Value:
        value = self._binary(0)
        if not self._took("?"):
            return value
        with self._nested():
            then = self._expression()
            self._expect(":")
            return self._algebra.chosen(value, then, self._expression())

    def _binary(self, least: int) -> Value:
        value = self._unary()
        while (level := PRECEDENCE.get(self._next.text, -1)) >= least:
            value = self._algebra.binary(self._take().text, value, self._binary(level + 1))
        return value

    def _unary(self) -> Value:
        with self._nested():
            token = self._take()
            if token.text in ("+", "-", "!", "~"):
                return self._algebra.unary(token.text, self._unary())
            if token.kind == "number":
                return self._number(token.text)
            if token.kind == "name":
                return self._call(token.text) if self._took("(") else self._name(token.text)
            if token.text == "&":
                raise ValueError("a pointer can't be translated. For fract, write x - floor(x).")
            if token.text != "(":
                raise self._missing("a value", token)
            if kind := self._type(self._next.text):
                self._take()
                self._expect(")")
                return self._algebra.converted(self._unary(), kind)
            value = self._expression()
            while self._took(","):
                if self._expression() != value:
                    raise ValueError("a vector of different parts can't be translated. Give all four one value.")
            self._expect(")")
            return value

    def _number(self, text: str) -> Value:
        if whole := re.fullmatch(r"(0[xX][0-9a-fA-F]{1,16}|0[0-7]{0,20}|[1-9][0-9]{0,20})[uUlL]*", text):
            base = 16 if "x" in text.lower() else 8 if text[0] == "0" else 10
            return Value(numeral(int(whole[1], base)), Kind(is_whole=True))
        if not re.fullmatch(r"[-+.0-9eE]+[fFlL]?", text):
            raise ValueError(f"{text[:40]} is no number.")
        value = float(text.rstrip("fFlL"))
        return Value(numeral(single(value, self._dtype) if text[-1] in "fF" else value))

    def _name(self, word: str) -> Value:
        for scope in reversed(self._scopes):
            if word in scope:
                return scope[word]
        if word in CONSTANTS:
            return Value(numeral(CONSTANTS[word]))
        if word in ("true", "false"):
            return Value(str(int(word == "true")), Kind(is_whole=True))
        if text := self._stencils.meaning(word):
            return Value(text, self._real)
        raise ValueError(f"{word[:40]} is no chemical, parameter or keyword. Declare it, or add it as a param.")

    def _call(self, function: str) -> Value:
        before = self._stencils.keeps_rounding
        self._stencils.keeps_rounding = before or function == "fmod"
        arguments = [] if self._next.text == ")" else [self._expression()]
        while self._took(","):
            arguments.append(self._expression())
        self._expect(")")
        self._stencils.keeps_rounding = before
        if (found := CONVERSION.fullmatch(function)) and len(arguments) == 1 and (kind := self._type(found[1])):
            if kind.is_whole and found[2] in ROUNDINGS:
                arguments = [self._algebra.called(ROUNDINGS[found[2]], arguments)]
            return self._algebra.converted(arguments[0], kind)
        return self._algebra.called(function, arguments)
