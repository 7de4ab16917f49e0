"""The language's operators, as arithmetic on a cell and its eight neighbours."""

from collections.abc import Sequence
from functools import reduce
from operator import add

from gpurd.equations.expression import DT, DX, ONE, Expr, node, rewritten

# Down and right, with opposite neighbours side by side.
EDGES, CORNERS = ((-1, 0), (1, 0), (0, 1), (0, -1)), ((-1, 1), (1, -1), (1, 1), (-1, -1))


def near(inner: Expr, down: int, right: int) -> Expr:
    return node("near", inner, value=(down, right)) if down or right else inner


def fma(a: Expr | float, b: Expr, c: Expr) -> Expr:
    """a·b + c. Compiled kernels round it once, and numpy twice."""
    return node("fma", a, b, c)


def rounded(inner: Expr) -> Expr:
    """Worked out on the host, and rounded to the run's precision."""
    return node("rounded", inner)


def stencil_sum(inner: Expr, stencil: int) -> Expr:
    """The Laplacian times dx², and with nine points times 6.

    It is a sum less 4·centre, so it is exactly zero on a uniform field. Opposite neighbours are added first, so a
    mirrored halo evolves exactly like the cells that it mirrors.
    """

    def vertical(right: int) -> Expr:
        return near(inner, -1, right) + near(inner, 1, right)

    cross = fma(-4, inner, vertical(0) + (near(inner, 0, 1) + near(inner, 0, -1)))
    return cross if stencil == 5 else fma(4, cross, fma(-4, inner, vertical(1) + vertical(-1)))


def _diffuse(diffusivity: Expr, inner: Expr, stencil: int) -> Expr:
    """What leaves a cell by a link is what enters its neighbour, so the total is kept."""

    def inflow(links: Sequence[tuple[int, int]]) -> Expr:
        return reduce(add, ((diffusivity + near(diffusivity, *to)) * (near(inner, *to) - inner) for to in links))

    if stencil == 5:
        return 0.5 / (DX * DX) * inflow(EDGES)
    return 0.5 / (6 * DX * DX) * (4 * inflow(EDGES) + inflow(CORNERS))


def _shift(inner: Expr, right: int, up: int) -> Expr:
    for hop in range(max(abs(right), abs(up))):
        inner = near(inner, (up < -hop) - (up > hop), (right > hop) - (right < -hop))
    return inner


def discretised(roots: Sequence[Expr], stencil: int) -> list[Expr]:
    def rule(each: Expr) -> Expr:
        match each.op, each.args:
            case "laplace", (inner,):
                return ONE / ((6 if stencil == 9 else 1) * DX * DX) * stencil_sum(inner, stencil)
            case "d_dx", (inner,):
                return 0.5 / DX * (near(inner, 0, 1) - near(inner, 0, -1))
            case "d_dy", (inner,):
                return 0.5 / DX * (near(inner, -1, 0) - near(inner, 1, 0))
            case "diffuse", (diffusivity, inner):
                return _diffuse(diffusivity, inner, stencil)
            case "shift", (inner,):
                return _shift(inner, *each.value)
            case "noise", _:  # over a step it then adds a variance of dt
                return 1 / node("sqrt", DT) * node("normal", value=each.value)
        return each

    return rewritten(roots, rule)
