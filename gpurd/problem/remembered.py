"""What is worked out from a mask is kept for as long as the mask, so that a film pays for it once."""

from collections.abc import Callable, Hashable
from functools import wraps
from typing import Any, Concatenate, ParamSpec, TypeVar
from weakref import WeakKeyDictionary

from gpurd.problem.fields import Array
from gpurd.problem.medium import Medium
from gpurd.problem.problem import Problem

MOST_BYTES, MOST_ENTRIES = 1 << 27, 512
"""For each mask, so that a grid that is drawn a band at a time is never held whole."""

Rest = ParamSpec("Rest")
Arrays = TypeVar("Arrays", bound=Array | tuple[Array, ...])

_kept: WeakKeyDictionary[Medium, dict[Hashable, tuple[Any, int]]] = WeakKeyDictionary()


def remembered(work: Callable[Concatenate[Problem, Rest], Arrays]) -> Callable[Concatenate[Problem, Rest], Arrays]:
    """Callers must not change the result."""

    @wraps(work)
    def recall(problem: Problem, /, *rest: Rest.args, **named: Rest.kwargs) -> Any:
        kept = _kept.setdefault(problem.medium, {})
        key = work, problem.shape, problem.part, problem.scheme.boundary, rest, tuple(named.items())
        if found := kept.get(key):
            return found[0]
        result = work(problem, *rest, **named)
        size = sum(each.nbytes for each in (result if isinstance(result, tuple) else [result]))
        if len(kept) >= MOST_ENTRIES or size + sum(each for _, each in list(kept.values())) > MOST_BYTES:
            kept.clear()
        kept[key] = result, size
        return result

    return recall
