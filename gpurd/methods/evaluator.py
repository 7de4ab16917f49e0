"""Runs stages in numpy: the statement that the compiled kernels are held to."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from gpurd.equations.expression import POINTWISE, Expr, ordered
from gpurd.methods import chance
from gpurd.problem.fields import Array


def fill_border(padded: Array, boundary: Sequence[str], fixed: Sequence[Any]) -> None:
    """Sets a one-cell border, from the last axis to the first. `fixed` has what lies before and after each."""
    for axis in reversed(range(padded.ndim)):
        edge, lines, walls = boundary[axis], padded.swapaxes(0, axis), fixed[axis]
        if edge == "periodic":
            lines[0], lines[-1] = lines[-2], lines[1]
        elif edge == "noflux":
            lines[0], lines[-1] = lines[1], lines[-2]
        else:
            lines[0], lines[-1] = walls


def _into(function: Callable[..., Any]) -> Callable[..., Any]:
    """As a ufunc, which takes its result's array last."""
    if isinstance(function, np.ufunc) and function not in (np.minimum, np.maximum):
        return function
    return lambda *given: np.copyto(given[-1], function(*given[:-1]), casting="unsafe")


OPERATIONS = {op: _into(each) for op, each in POINTWISE.items()}
OPERATIONS |= {"dice": _into(chance.dice), "uniform": _into(chance.uniform)}


class Evaluator:
    """Works in a few arrays that it reuses, as new ones cost more than the arithmetic."""

    def __init__(self, outputs: Sequence[Expr]) -> None:
        order = ordered(outputs)
        self.leaves = [each for each in order if not each.args]
        # Slots hold the leaves, then the outputs, then the scratch arrays.
        slots = {leaf: place for place, leaf in enumerate(self.leaves)}
        first_scratch = self._slots = len(self.leaves) + len(outputs)
        last_use = {arg: each for each in order for arg in each.args}
        free: list[int] = []
        self._code: list[tuple[Callable[..., Any], list[int]]] = []

        def scratch() -> int:
            self._slots += not free
            return free.pop() if free else self._slots - 1

        for each in filter(lambda each: each.args, order):
            op, operands = each.op, [slots[arg] for arg in each.args]
            spent = {slots[arg] for arg in each.args if last_use[arg] is each and slots[arg] >= first_scratch}
            if op == "fma":
                product = scratch()
                self._code.append((np.multiply, [*operands[:2], product]))
                op, operands, spent = "add", [product, operands[2]], spent | {product}
            free += sorted(spent)
            slots[each] = len(self.leaves) + outputs.index(each) if each in outputs else scratch()
            self._code.append((OPERATIONS[op], [*operands, slots[each]]))
        for place, each in enumerate(outputs, len(self.leaves)):
            if slots[each] != place:
                self._code.append((np.positive, [slots[each], place]))
        self.scratch_arrays = self._slots - first_scratch

    def run(self, leaves: list[Any], outputs: Sequence[Array], scratch: Array) -> None:
        slots = [*leaves, *outputs, *scratch]
        for operation, places in self._code:
            operation(*[slots[place] for place in places])


@lru_cache(maxsize=64)
def evaluator(outputs: tuple[Expr, ...]) -> Evaluator:
    return Evaluator(outputs)
