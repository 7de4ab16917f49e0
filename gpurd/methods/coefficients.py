"""Works out a program's coefficients on the host, in float64, and rounds each once."""

from collections.abc import Iterator
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from gpurd.equations.expression import Expr, X, evaluate, name, names_in, ordered
from gpurd.methods import chance
from gpurd.methods.links import moved, moved_rows, patches
from gpurd.methods.operators import OPENINGS, weight
from gpurd.methods.programs import weights_variation
from gpurd.methods.stages import BY_COLUMN, BY_ROW, BY_STEP, KINDS, Program
from gpurd.problem.fields import Array, bands, stacked
from gpurd.problem.formula import cell_counts, coordinates
from gpurd.problem.problem import Problem

REALS: dict[str, Any] = {"float32": np.float32, "float64": np.float64}
NOWHERE = np.zeros(1, np.intp)


@lru_cache(maxsize=256)
def _order(roots: tuple[Expr, ...]) -> list[Expr]:
    return ordered(roots, lambda each: each.op == "beside")


@lru_cache(maxsize=256)
def _names(roots: tuple[Expr, ...]) -> set[str]:
    return names_in(roots)


class _Evaluation:
    """At some rows of the whole grid, and some steps."""

    def __init__(self, problem: Problem, rows: Array, steps: Array = NOWHERE) -> None:
        self._problem, self._rows, self._steps = problem, rows, steps
        self._beside: dict[bytes, _Evaluation] = {}
        self._known: dict[Expr, Any] = {}

    @cached_property
    def _weights(self) -> dict[str, Array]:
        is_wide = bool(weights_variation(self._problem) & BY_COLUMN)
        parts = [patch.weights() for patch in patches(self._problem, self._rows, is_wide)]
        return {weight(link).value: np.concatenate([part[link] for part in parts]) for link in parts[0]}

    def _openings(self, word: int) -> Array:
        is_wide = self._problem.inputs["@mask"].shape[1] > 1
        return np.concatenate([patch.openings(word) for patch in patches(self._problem, self._rows, is_wide)])

    def _named(self, word: str) -> Any:
        problem, scheme = self._problem, self._problem.scheme
        if word in problem.inputs:
            field = problem.inputs[word]
            if isinstance(field, np.ndarray) and field.size == 1:
                return field.item()
            return problem.values(word, self._rows).astype(np.float64)
        if word in ("@dt", "@dx", "@dx²"):
            return scheme.dt if word == "@dt" else scheme.dx if word == "@dx" else scheme.dx**2
        if word.startswith("@openings"):
            return self._openings(OPENINGS.index(name(word)))
        if word.startswith("@weight"):
            return self._weights[word]
        if word == "@t":
            return problem.time_at(self._steps)[:, None]
        sides = problem.whole_domain
        rows, columns = self._rows % stacked(sides)[0], np.arange(problem.shape[1]) % sides[-1]
        known = coordinates(sides, self._rows) | cell_counts(sides, rows, columns)
        known |= {X: known[X][:, columns], chance.ROW: rows[:, None]}
        return known[name(word)]

    def _neighbours(self, inner: Expr, *link: int) -> Array:
        rows = moved_rows(self._problem, self._rows, *link[:-1])
        if rows.tobytes() not in self._beside:
            there = self._beside[rows.tobytes()] = _Evaluation(self._problem, rows)
            there._beside = self._beside
        values = np.atleast_2d(self._beside[rows.tobytes()].of((inner,))[0])
        across = link[-1], self._problem.whole_domain[-1], self._problem.scheme.boundary[-1]
        return values if values.shape[1] == 1 else values[:, moved(np.arange(values.shape[1]), *across)]

    def _other(self, each: Expr, values: dict[Expr, Any]) -> Any:
        if each.op == "name":
            return self._named(each.value)
        if each.op == "rounded":
            value, real = values[each.args[0]], REALS[self._problem.scheme.dtype]
            return float(real(value)) if type(value) is float else np.asarray(value, real).astype(np.float64)
        if each.op == "fma":
            return values[each.args[0]] * values[each.args[1]] + values[each.args[2]]
        if each.op == "outside":
            return self._problem.scheme.outside[each.value]
        if each.op == "key":
            return chance.key_halves(each, self._problem.scheme.seed, self._steps)[:, None]
        if each not in self._known:
            self._known[each] = self._neighbours(each.args[0], *each.value)
        return self._known[each]

    def of(self, roots: tuple[Expr, ...]) -> list[Any]:
        values = evaluate(_order(roots), self._other)
        return [values[root] for root in roots]

    def stacked(self, roots: tuple[Expr, ...], height: int, width: int) -> Array:
        result = np.empty((len(roots), height, width), self._problem.scheme.dtype)
        with np.errstate(over="ignore"):
            for place, values in enumerate(self.of(roots)):
                result[place] = values
        return result


def numbers(roots: tuple[Expr, ...], problem: Problem) -> list[float]:
    """Expressions that vary with nothing, unrounded."""
    return [np.asarray(value).item() for value in _Evaluation(problem, NOWHERE).of(roots)]


def table_shape(program: Program, problem: Problem, kind: int) -> tuple[int, int, int]:
    """[coefficient][row][column], with length 1 along an axis that the kind does not vary over."""
    height, width = problem.shape
    return len(program.coefficients[kind]), height if kind & BY_ROW else 1, width if kind & BY_COLUMN else 1


def table_bands(program: Program, problem: Problem, kind: int) -> Iterator[tuple[int, Array]]:
    """The top row and the values of each band of that table."""
    count, height, width = table_shape(program, problem, kind)
    for top, bottom in bands(height, width * count) if count else ():
        rows = problem.whole_rows(top, bottom) if kind & BY_ROW else NOWHERE
        yield top, _Evaluation(problem, rows).stacked(program.coefficients[kind], bottom - top, width)


def table(program: Program, problem: Problem, kind: int) -> Array:
    whole = np.empty(table_shape(program, problem, kind), problem.scheme.dtype)
    for top, band in table_bands(program, problem, kind):
        whole[:, top : top + band.shape[1]] = band
    return whole


def step_table(program: Program, problem: Problem, start: int, steps: int) -> Array:
    """[step][coefficient]"""
    evaluation = _Evaluation(problem, NOWHERE, np.arange(start, start + steps))
    return np.ascontiguousarray(evaluation.stacked(program.coefficients[BY_STEP], steps, 1)[:, :, 0].T)


def stale_kinds(program: Program, problem: Problem, before: Problem | None) -> list[int]:
    """Those whose tables differ from what they were for the same program, `before`. Steps have no lasting table."""
    kinds = [kind for kind in KINDS.values() if kind != BY_STEP and program.coefficients[kind]]
    if before is None or before.medium is not problem.medium:
        return kinds
    if before.scheme is not problem.scheme and before.scheme != problem.scheme:
        return kinds
    changed = {name for name, field in problem.parameters.items() if field is not before.parameters[name]}
    return [kind for kind in kinds if not changed.isdisjoint(_names(program.coefficients[kind]))]
