"""How small waves on a uniform state grow or decay, for any model: its linear theory on the grid."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from gpurd.equations.expression import DT, SIDES, Expr, evaluate, name, ordered
from gpurd.equations.system import DERIVATIVES, SPATIAL, System
from gpurd.problem.fields import Array
from gpurd.problem.scheme import Scheme
from gpurd.problem.stiff import IDENTITY

# The derivative by each argument, from the result and the arguments. Steps, such as floor and <, have none.
SLOPES: dict[str, Callable[..., tuple[Any, ...]]] = {
    "add": lambda _, a, b: (1, 1),
    "subtract": lambda _, a, b: (1, -1),
    "multiply": lambda _, a, b: (b, a),
    "divide": lambda result, a, b: (1 / b, -result / b),
    "mod": lambda _, a, b: (1, -np.floor(a / b)),
    "power": lambda result, a, b: (b * a ** (b - 1), result * np.log(a)),
    "negative": lambda _, a: (-1,),
    "abs": lambda _, a: (np.sign(a),),
    "sqrt": lambda result, a: (0.5 / result,),
    "exp": lambda result, a: (result,),
    "log": lambda _, a: (1 / a,),
    "sin": lambda _, a: (np.cos(a),),
    "cos": lambda _, a: (-np.sin(a),),
    "tan": lambda result, a: (1 + result**2,),
    "tanh": lambda result, a: (1 - result**2,),
    "min": lambda _, a, b: (a <= b, a > b),
    "max": lambda _, a, b: (a >= b, a < b),
    "hypot": lambda result, a, b: (a / result, b / result),
    "atan2": lambda _, a, b: (b / (a * a + b * b), -a / (a * a + b * b)),
    "clip": lambda _, a, low, high: ((low <= a) & (a <= high), a < low, a > high),
    "where": lambda _, test, a, b: (0, test != 0, test == 0),
}
UNIFORM = np.zeros((1, 2))
"""As a list of waves: the one that is level."""


def _symbol(operator: Expr, waves: Array, scheme: Scheme) -> Array:
    """What the operator multiplies each wave by."""
    along = np.pad(waves[:, ::-1], ((0, 0), (0, 3 - waves.shape[1])))  # x, y and z
    if scheme.method == "spectral":
        return np.asarray(IDENTITY.then(operator).symbol(along.T, scheme.dx) + np.zeros(len(waves)))
    if operator.op == "shift":
        return np.asarray(np.exp(1j * (along @ operator.value)))
    if operator.op in DERIVATIVES:
        return np.asarray(1j * np.sin(along[:, DERIVATIVES.index(operator.op)]) / scheme.dx)
    x, y, z = -4 * np.sin(along.T / 2) ** 2
    diagonals = (x * y + y * z + z * x) / 6 + x * y * z / 30
    return np.asarray((x + y + z + diagonals * (scheme.stencil == 9)) / scheme.dx**2)


class Linearised:
    """A model at many uniform states at once.

    `given` has a number or a one-dimensional array for each chemical and parameter, and may have "@x", "@t" and so on.
    """

    def __init__(self, system: System, scheme: Scheme, given: Mapping[str, Any], diffusivity: float = 1) -> None:
        self._system, self._scheme, self._diffusivity = system, scheme, diffusivity
        self._count = min({np.size(each) for each in given.values()} - {1}, default=1)
        self._rules = [
            (rule - name(chemical)) / DT if chemical in system.jumps else rule
            for chemical, rule in zip(system.chemicals, system.rules, strict=True)
        ]
        self._order = ordered(self._rules)
        known = {"@dt": scheme.dt, "@dx": scheme.dx, **{side.value: 1.0 for side in SIDES}, **given}

        def other(each: Expr, values: dict[Expr, Any]) -> Any:
            if each.op == "shift":
                return values[each.args[0]]
            return known.get(each.value, 0.0) if each.op == "name" else 0.0

        self._values = evaluate(self._order, other)

    @property
    def rates(self) -> Array:
        """[state][chemical]"""
        return np.stack([np.broadcast_to(self._values[rule], self._count) for rule in self._rules], axis=-1)

    def matrices(self, waves: Array = UNIFORM, *, skips_cusps: bool = False) -> Array:
        """[wave][state][rate][chemical], for waves given as radians per cell along y and x, or z, y and x.

        With `skips_cusps`, a term that has no slope there, such as sqrt(0), is left out, and the rest still count.
        """
        state = self._system.state
        changes: dict[Expr, Any] = dict(zip(state, np.eye(len(state))[:, :, None, None], strict=True))
        with np.errstate(all="ignore"):
            for each in self._order:
                arguments = [np.asarray(self._values[arg]) for arg in each.args]
                slopes: tuple[Any, ...]
                if each.op in SPATIAL:
                    symbol = _symbol(each, waves, self._scheme)[:, None]
                    symbol = symbol * self._diffusivity if each.op in ("laplace", "diffuse") else symbol
                    slopes = (0, arguments[0] * symbol) if each.op == "diffuse" else (symbol,)
                else:
                    slopes = SLOPES[each.op](np.asarray(self._values[each]), *arguments) if each.op in SLOPES else ()
                if skips_cusps:
                    slopes = tuple(np.where(np.isfinite(slope), slope, 0) for slope in slopes)
                terms = [slope * changes[arg] for slope, arg in zip(slopes, each.args, strict=False) if arg in changes]
                if terms:
                    changes[each] = sum(terms)
        shape = len(state), len(waves), self._count
        return np.stack([np.broadcast_to(changes.get(rule, 0.0), shape) for rule in self._rules]).transpose(2, 3, 0, 1)


def growth_rates(matrices: Array) -> Array:
    """Their eigenvalues, along the last axis. NaN where the model has no derivative."""
    is_finite = np.asarray(np.isfinite(matrices).all(axis=(-2, -1)))
    return np.where(is_finite[..., None], np.linalg.eigvals(np.where(is_finite[..., None, None], matrices, 0)), np.nan)
