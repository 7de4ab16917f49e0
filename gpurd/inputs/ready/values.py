"""OpenCL's values, operators and functions, as text in gpurd's language."""

import math
import re
from typing import NamedTuple

from gpurd.inputs.ready.lines import Lines, is_simple

COMPARISON, SUM, PRODUCT, SIGNED, ATOM = range(5)
RANKS = {"+": SUM, "-": SUM, "*": PRODUCT, "/": PRODUCT, "%": PRODUCT}
RANKS |= dict.fromkeys(("<", "<=", ">", ">=", "==", "!="), COMPARISON)

SAME = ("abs", "sqrt", "exp", "log", "sin", "cos", "tan", "tanh", "floor", "ceil", "sign")
# OpenCL's fmax, fmin and clamp pass over a NaN, and patterns rely on that.
FUNCTIONS = {
    **{name: f"{name}(A)" for name in SAME},
    **{name: f"{name}(A, B)" for name in ("min", "max", "hypot", "atan2")},
    **dict.fromkeys(("pow", "pown", "powr"), "A^B"),
    **dict.fromkeys(("fma", "mad"), "A*B + C"),
    "fabs": "abs(A)",
    "fmax": "where((A > B) + (B != B), A, B)",
    "fmin": "where((A < B) + (B != B), A, B)",
    "clamp": "min(where(A > B, A, B), C)",
    "fdim": "max(A - B, 0)",
    "fmod": "sign(A)*(abs(A) % abs(B))",
    "trunc": "sign(A)*floor(abs(A))",
    "round": "sign(A)*(floor(abs(A)) + (abs(A) % 1 >= 0.5))",
    "rint": "floor(A) + where(floor(A) % 2, A - floor(A) >= 0.5, A - floor(A) > 0.5)",
    "copysign": "where((B < 0) + (1/B < 0), -abs(A), abs(A))",
    "step": "B >= A",
    "smoothstep": "clip((C - A)/(B - A), 0, 1)^2*(3 - 2*clip((C - A)/(B - A), 0, 1))",
    "mix": "A + (B - A)*C",
    "divide": "A/B",
    "recip": "1/A",
    "rsqrt": "1/sqrt(A)",
    "cbrt": "sign(A)*abs(A)^(1/3)",
    "rootn": "where(B % 2, sign(A)*abs(A)^(1/B), A^(1/B))",
    "exp2": "2^A",
    "exp10": "10^A",
    "expm1": "tanh(A/2)*(exp(A) + 1)",
    "log2": "log(A)/log(2)",
    "log10": "log(A)/log(10)",
    "log1p": "where(1 + A == 1, A, log(1 + A)*A/(1 + A - 1))",
    "asin": "atan2(A, sqrt((1 - A)*(1 + A)))",
    "acos": "atan2(sqrt((1 - A)*(1 + A)), A)",
    "atan": "atan2(A, 1)",
    "sinh": "tanh(A)*(exp(A) + exp(-A))/2",
    "cosh": "(exp(A) + exp(-A))/2",
    "asinh": "sign(A)*log(abs(A) + hypot(A, 1))",
    "acosh": "log(A + sqrt((A - 1)*(A + 1)))",
    "atanh": "log((1 + A)/(1 - A))/2",
    **{f"{name}pi": f"{name}(pi*A)" for name in ("sin", "cos", "tan")},
    "asinpi": "atan2(A, sqrt((1 - A)*(1 + A)))/pi",
    "acospi": "atan2(sqrt((1 - A)*(1 + A)), A)/pi",
    "atanpi": "atan2(A, 1)/pi",
    "atan2pi": "atan2(A, B)/pi",
    "maxmag": "where(abs(A) == abs(B), max(A, B), where(abs(A) > abs(B), A, B))",
    "minmag": "where(abs(A) == abs(B), min(A, B), where(abs(A) < abs(B), A, B))",
    "degrees": "180/pi*A",
    "radians": "pi/180*A",
}
"""A, B and C are the arguments."""
TESTS = {
    "isless": "A < B",
    "islessequal": "A <= B",
    "isgreater": "A > B",
    "isgreaterequal": "A >= B",
    "isequal": "A == B",
    "isnotequal": "A != B",
    "isnan": "A != A",
    "isfinite": "A - A == 0",
    "isinf": "(A == A)*(A - A != 0)",
}
CONSTANTS = {
    "M_E": math.e,
    "M_PI": math.pi,
    "M_PI_2": math.pi / 2,
    "M_PI_4": math.pi / 4,
    "M_1_PI": 1 / math.pi,
    "M_2_PI": 2 / math.pi,
    "M_2_SQRTPI": 2 / math.sqrt(math.pi),
    "M_SQRT2": math.sqrt(2),
    "M_SQRT1_2": math.sqrt(0.5),
    "M_LN2": math.log(2),
    "M_LN10": math.log(10),
    "M_LOG2E": math.log2(math.e),
    "M_LOG10E": math.log10(math.e),
}
CONSTANTS |= {f"{name}_F": value for name, value in CONSTANTS.items()}
CONSTANTS |= {"FLT_EPSILON": 2.0**-23, "FLT_MIN": 2.0**-126, "FLT_MAX": (2 - 2.0**-23) * 2.0**127}
CONSTANTS["MAXFLOAT"] = CONSTANTS["FLT_MAX"]


class Kind(NamedTuple):
    is_whole: bool = False
    is_vector: bool = False
    """Ready works on four cells at once, and a vector's true is −1."""
    is_bool: bool = False


class Value(NamedTuple):
    text: str
    kind: Kind = Kind()
    rank: int = ATOM
    test: "Value | None" = None
    """If it is true or false, the same as 1 or 0."""

    def within(self, rank: int) -> str:
        return self.text if self.rank >= rank else f"({self.text})"


def _common(*values: Value) -> Kind:
    return Kind(all(each.kind.is_whole for each in values), any(each.kind.is_vector for each in values))


def _rank(template: str) -> int:
    while "(" in template:
        template = re.sub(r"\([^()]*\)", "", template)
    return min((RANKS.get(sign, SIGNED) for sign in re.findall(r"[<>=!]=|[-+*/%<>^]", template)), default=ATOM)


def truth(test: Value) -> Value:
    if test.kind.is_vector:
        return Value(f"-{test.within(ATOM)}", Kind(True, True), SIGNED, test)
    return Value(test.text, Kind(True, False), test.rank, test)


def test_of(value: Value, sign: str = "!=") -> Value:
    return value.test or Value(f"{value.within(SUM)} {sign} 0", value.kind, COMPARISON)


class Algebra:
    """A part that is needed twice gets a line of its own, so that nested calls do not multiply the text."""

    def __init__(self, lines: Lines) -> None:
        self._lines = lines

    def filled(self, template: str, *arguments: Value) -> Value:
        given = dict(zip("ABC", arguments, strict=False))
        for letter, each in given.items():
            if template.count(letter) > 1 and not is_simple(each.text):
                given[letter] = Value(self._lines.shared("part", each.text))

        def argument(found: re.Match[str]) -> str:
            before, after = template[: found.start()], template[found.end() :]
            is_alone = before.endswith(("(", ", ")) and after.startswith((")", ","))
            return given[found[0]].within(COMPARISON if is_alone else ATOM)

        return Value(re.sub("[ABC]", argument, template), _common(*arguments), _rank(template))

    def converted(self, value: Value, kind: Kind) -> Value:
        if kind.is_bool:
            value = truth(test_of(value)._replace(kind=kind))
        if kind.is_whole and not value.kind.is_whole:
            value = self.filled(FUNCTIONS["trunc"], value)
        return value._replace(kind=kind, test=value.test if kind == value.kind else None)

    def chosen(self, condition: Value, then: Value, otherwise: Value) -> Value:
        """A vector chooses by its sign."""
        test = test_of(condition, "<" if condition.kind.is_vector else "!=")
        kind = Kind(_common(then, otherwise).is_whole, _common(condition, then, otherwise).is_vector)
        return self.filled("where(A, B, C)", test, then, otherwise)._replace(kind=kind)

    def unary(self, sign: str, value: Value) -> Value:
        if sign == "~" and not (value.test and value.kind.is_vector):
            return self.filled("-1 - A", value)
        if sign in ("!", "~"):
            return truth(self.filled("A == 0", value.test or value))
        return value if sign == "+" else Value(f"-{value.within(ATOM)}", value.kind, SIGNED)

    def binary(self, sign: str, left: Value, right: Value) -> Value:
        kind = _common(left, right)
        if sign in ("&&", "||") or (sign in ("&", "|", "^") and left.test and right.test):
            template = {"&": "A*B", "|": "max(A, B)", "^": "A != B"}[sign[0]]
            return truth(self.filled(template, test_of(left), test_of(right)))
        if sign not in RANKS:
            raise ValueError(f"the bitwise operator {sign} is not translated. Use arithmetic.")
        if sign == "%":
            return self.filled(FUNCTIONS["fmod"], left, right)
        rank = RANKS[sign]
        spaced = sign if rank == PRODUCT else f" {sign} "
        result = Value(left.within(max(rank, SUM)) + spaced + right.within(rank + 1), kind, rank)
        if sign == "/" and kind.is_whole:
            return self.filled(FUNCTIONS["trunc"], result)
        return truth(result) if rank == COMPARISON else result

    def called(self, function: str, arguments: list[Value]) -> Value:
        name = re.sub("^(native|half)_", "", function)
        template = "ABC" if name == "select" else FUNCTIONS.get(name) or TESTS.get(name)
        if not template:
            raise ValueError(f"the function {function[:40]} is not translated. Write it with others.")
        if len(arguments) != (count := len({*template} & {*"ABC"})):
            raise ValueError(f"{function} takes {count} argument{'s' * (count > 1)}, not {len(arguments)}.")
        if name == "select":
            return self.chosen(*arguments[::-1])
        result = self.filled(template, *arguments)
        is_whole = result.kind.is_whole and name in ("abs", "min", "max", "clamp")
        return truth(result) if name in TESTS else result._replace(kind=Kind(is_whole, result.kind.is_vector))
