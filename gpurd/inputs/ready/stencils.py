"""Ready's keywords for a cell's surroundings, such as laplacian_a and a_ne, in terms of gpurd's operators."""

import itertools
import math
import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from operator import mul, sub

from gpurd.inputs.ready.lines import Grid, Lines, total

Offset = tuple[int, ...]
"""Cells east, north and up."""
Table = dict[Offset, int]

MAX_DISTANCE = 10
NEIGHBOUR = re.compile(r"([a-z]+)_(?=.)(?:([ud])(\d{0,2}))?(?:([ns])(\d{0,2}))?(?:([ew])(\d{0,2}))?")
COMPASS = {"E": (1, 0), "NE": (1, 1), "N": (0, 1), "NW": (-1, 1)}
COMPASS |= {"W": (-1, 0), "SW": (-1, -1), "S": (0, -1), "SE": (1, -1)}

# By dimensions: the weight of each class of offsets, under all signs and orders, and the divisor.
LAPLACIAN = {
    1: ({"0": -2, "1": 1}, 1),
    2: ({"00": -20, "10": 4, "11": 1}, 6),
    3: ({"000": -128, "100": 14, "110": 3, "111": 1}, 30),
}
HIGH_LAPLACIAN = {
    1: ({"0": -30, "1": 16, "2": -1}, 12),
    2: ({"00": -252, "10": 52, "11": 16, "20": -1, "21": -2}, 60),
}
BILAPLACIAN = {
    1: ({"0": 6, "1": -4, "2": 1}, 1),
    2: ({"00": 36, "10": -10, "11": -2, "20": 1, "21": 1}, 3),
    3: ({"000": 360, "110": -36, "111": -20, "211": 10, "222": -1}, 36),
}
BILAPLACIAN_FACTORS = ({"00": -8, "10": 1, "11": 1}, 1), ({"00": -4, "10": 1}, 3)
"""In a plane, away from edges, it is one of these after the other."""
GAUSSIAN = {
    1: ({"0": 6, "1": 4, "2": 1}, 16),
    2: ({"00": 41, "10": 26, "11": 16, "20": 7, "21": 4, "22": 1}, 273),
}
# By name and whether the accuracy is high: the weights along an axis, the divisor, and the power of dx.
DERIVATIVES = {
    ("gradient", True): ((1, -8, 0, 8, -1), 12, 1),
    ("deriv2", False): ((1, -2, 1), 1, 2),
    ("deriv2", True): ((-1, 16, -30, 16, -1), 12, 2),
    ("deriv3", False): ((-1, 2, 0, -2, 1), 2, 3),
    ("deriv3", True): ((1, -8, 13, 0, -13, 8, -1), 8, 3),
}


def _offset(cells: Mapping[int, int]) -> Offset:
    return tuple(cells.get(axis, 0) for axis in range(3))


def _convolved(one: Table, other: Table) -> Table:
    result = Counter[Offset]()
    for (here, a), (there, b) in itertools.product(one.items(), other.items()):
        result[tuple(map(sum, zip(here, there, strict=True)))] += a * b
    return dict(result)


def _far_side(table: Table, wraps: bool) -> tuple[Table, Table] | None:
    """Two narrower tables, whose convolution has one of this table's farthest corners, edges or sides.

    Shifts that all go one way repeat the cell at a no-flux edge, as Ready does. Where there is no edge, one pair serves
    for the opposite sides too, since every table is even or odd along each axis.
    """
    table = {offset: weight for offset, weight in table.items() if weight}
    if (reach := max((abs(cells) for offset in table for cells in offset), default=0)) < 2:
        return None
    sides = {offset: tuple(int(cells / reach) for cells in offset) for offset in table}
    side = max(sides.values(), key=lambda each: (sum(map(abs, each)), each))
    own = [offset for offset in table if sides[offset] == side]
    factor, outer, inner = math.gcd(*(table[offset] for offset in own)), Table(), Table()
    for signs in itertools.product(*((1, -1) if wraps and step else (1,) for step in side)):
        outer[tuple(map(mul, signs, side))] = factor * table[tuple(map(mul, signs, own[0]))] // table[own[0]]
        inner |= {tuple(map(mul, signs, map(sub, offset, side))): table[offset] // factor for offset in own}
    return outer, inner


def _shifted(text: str, offset: Offset) -> str:
    return f"shift({text}, {', '.join(map(str, offset if offset[2] else offset[:2]))})" if any(offset) else text


def _weighed(terms: Sequence[tuple[int, str]]) -> str:
    """Those of one weight are added first."""
    groups = defaultdict(list)
    for weight, text in terms:
        groups[weight].append(text)
    sums = {weight: " + ".join(texts) for weight, texts in groups.items()}
    return total((weight, f"({text})" if weight != 1 and groups[weight][1:] else text) for weight, text in sums.items())


class Stencils:
    def __init__(self, grid: Grid, accuracy: str, chemicals: Sequence[str], lines: Lines) -> None:
        self._grid, self._is_high, self._chemicals, self._lines = grid, accuracy == "high", chemicals, lines
        self._axes, self._is_medium = grid.axes or (0,), accuracy == "medium"
        self.keeps_rounding = False
        """Within fmod, patterns use the Laplacian to make random numbers out of the last bits."""

    def meaning(self, word: str) -> str | None:
        """A name or a call, if it is a keyword."""
        if word in ("x_pos", "y_pos", "z_pos"):
            return self._lines.shared(word, self._grid.position("xyz".index(word[0])))
        if (found := NEIGHBOUR.fullmatch(word)) and found[1] in self._chemicals:
            return self._neighbour(word, found)
        keyword, _, chemical = word.rpartition("_")
        text = self._applied(keyword, chemical, word) if chemical in self._chemicals else None
        return text if text is None or re.fullmatch(r"\w+\(\w+\)", text) else self._lines.shared(word, text)

    def _neighbour(self, word: str, found: re.Match[str]) -> str:
        ways = [(found[place] or "", int(found[place + 1] or 1)) for place in (6, 4, 2)]
        if max(cells for _, cells in ways) > MAX_DISTANCE:
            raise ValueError(f"{word} is too far away. A neighbour is up to {MAX_DISTANCE} cells off.")
        cells = {axis: ways[axis][1] * (1 if ways[axis][0] in "enu" else -1) for axis in self._axes if ways[axis][0]}
        return _shifted(found[1], _offset(cells))

    def _symmetric(self, tables: Mapping[int, tuple[dict[str, int], int]]) -> tuple[Table, int]:
        classes, divisor = tables[len(self._axes)]
        table = {}
        for cells in itertools.product(range(-2, 3), repeat=len(self._axes)):
            if weight := classes.get("".join(sorted((str(abs(each)) for each in cells), reverse=True))):
                table[_offset(dict(zip(self._axes, cells, strict=True)))] = weight
        return table, divisor

    def _applied(self, keyword: str, chemical: str, word: str) -> str | None:
        power = 0
        match keyword.split("_"):
            case ["laplacian"] if self.keeps_rounding and self._is_medium and self._axes == (0, 1):
                corners, sides = (
                    " + ".join(_shifted(chemical, (*COMPASS[way], 0)) for way in ways.split())
                    for ways in ("NW NE SW SE", "N W E S")
                )
                return f"(-20*{chemical} + {corners} + 4*({sides}))/(6*dx^2)"
            case ["laplacian"] if not self._is_high or len(self._axes) == 3:
                return f"laplace({chemical})"
            case ["laplacian"]:
                (table, divisor), power = self._symmetric(HIGH_LAPLACIAN), 2
            case ["bilaplacian"] if self._grid.wraps and len(self._axes) == 1:
                return f"laplace(laplace({chemical}))"
            case ["bilaplacian"] if self._grid.wraps and len(self._axes) == 2:
                (inner, _), (table, divisor) = (self._symmetric({2: each}) for each in BILAPLACIAN_FACTORS)
                chemical, power = self._lines.shared(f"{word}_part", self._sum(inner, chemical, word)), 4
            case ["bilaplacian"]:
                (table, divisor), power = self._symmetric(BILAPLACIAN), 4
            case ["trilaplacian"]:
                (one, first), (other, second) = self._symmetric(LAPLACIAN), self._symmetric(BILAPLACIAN)
                table, divisor, power = _convolved(one, other), first * second, 6
            case ["gaussian"] if len(self._axes) == 3:
                raise ValueError(f"{word} is not translated in a volume. Write its weights out, with neighbours.")
            case ["gaussian"]:
                table, divisor = self._symmetric(GAUSSIAN)
            case ["gradient", "mag", "squared"]:
                slopes = [self.meaning(f"{'xyz'[axis]}_gradient_{chemical}") for axis in self._axes]
                return " + ".join(f"{slope}^2" for slope in slopes)
            case ["x" | "y" | "z" as letter, "gradient" | "deriv2" | "deriv3" as kind]:
                if (axis := "xyz".index(letter)) not in self._axes:
                    return "0"
                if (kind, self._is_high) not in DERIVATIVES:
                    return f"d_d{letter}({chemical})"
                weights, divisor, power = DERIVATIVES[kind, self._is_high]
                table = {_offset({axis: cells}): each for cells, each in enumerate(weights, -(len(weights) // 2))}
            case [name] if name.startswith("sobel") and name[5:] in COMPASS:
                table, divisor = self._sobel(*COMPASS[name[5:]]), 1
            case _:
                return None
        under = [str(divisor)] * (divisor > 1) + ["dx" if power == 1 else f"dx^{power}"] * (power > 0)
        text = self._sum(table, chemical, word)
        return f"({text})/" + (f"({'*'.join(under)})" if under[1:] else under[0]) if under else text

    def _sobel(self, east: int, north: int) -> Table:
        table = Counter[Offset]()
        for cell in COMPASS.values():
            along = cell[0] * east + cell[1] * north
            doubled = 1 + (cell in ((east, north), (-east, -north)))
            table[_offset({axis: cell[axis] for axis in self._axes if axis < 2})] += doubled * max(-1, min(1, along))
        return dict(table)

    def _sum(self, table: Table, chemical: str, word: str) -> str:
        """A stage sees only the next cells, so each far side is gathered into one stored value, and shifted once."""
        rest, terms = Counter(table), list[tuple[int, str]]()
        while factors := _far_side(rest, self._grid.wraps):
            outer, inner = factors
            rest.subtract(_convolved(outer, inner))
            part = self._lines.shared(f"{word}_part", self._sum(inner, chemical, word))
            terms += [(weight, _shifted(part, offset)) for offset, weight in outer.items()]
        return _weighed([*terms, *((weight, _shifted(chemical, offset)) for offset, weight in rest.items())])
