"""The language's operators, as arithmetic on a cell and its eight neighbours, in a medium."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from operator import add

from gpurd.equations.expression import DT, DX, ONE, ZERO, Expr, name, node, rewritten, substituted
from gpurd.methods.chance import COLUMN, ROW
from gpurd.methods.links import ALL_AROUND, BITS, CORNERS, EDGES, HERE, Link

OPENINGS, DIFFUSIVITY = name("@openings"), name("@diffusivity")
WEIGHTS = {link: name(f"@weight{link}") for link in (*EDGES, *CORNERS)}


def near(inner: Expr, down: int, right: int) -> Expr:
    return node("near", inner, value=(down, right)) if down or right else inner


def fma(a: Expr | float, b: Expr, c: Expr) -> Expr:
    """a·b + c. Compiled kernels round it once, and numpy twice."""
    return node("fma", a, b, c)


def rounded(inner: Expr) -> Expr:
    """Worked out on the host, and rounded to the run's precision."""
    return node("rounded", inner)


@dataclass(frozen=True)
class Space:
    """All of the stencil, the medium and the edges that changes the arithmetic."""

    stencil: int = 5
    has_mask: bool = False
    is_scaled: bool = False
    """By a diffusivity that is one number."""
    weighed: tuple[Link, ...] = ()
    """The links, if each has a weight of its own."""
    has_flow: bool = False
    is_flow_even: bool = False
    limited: tuple[str, ...] = ()
    """The chemicals that diffuse too little for the flow to carry them safely."""
    held: tuple[tuple[tuple[int, str], ...], ...] = ((), ())
    """Along y and x: the places and names of the chemicals that are fixed at an edge where the rest are mirrored."""

    def if_open(self, link: Link, chosen: Expr, otherwise: Expr | float) -> Expr:
        return node("if_bit", OPENINGS, BITS[link], chosen, otherwise) if self.has_mask else chosen

    def _beyond(self, inner: Expr, link: Link, axis: int = 0) -> Expr:
        if axis == len(link):
            return near(inner, *link)
        outside = {name(chemical): node("outside", value=place) for place, chemical in self.held[axis]}
        fixed = substituted([inner], outside)[0] if outside and link[axis] else inner
        if fixed is inner:
            return self._beyond(inner, link, axis + 1)
        is_at_edge = node("equal", (ROW, COLUMN)[axis], name(("@height", "@width")[axis]) - 1 if link[axis] > 0 else 0)
        return node("where", is_at_edge, self._beyond(fixed, link, axis + 1), self._beyond(inner, link, axis + 1))

    def neighbour(self, inner: Expr, *link: int) -> Expr:
        """A wall is a mirror: behind it, a cell sees itself."""
        down, right = link
        return self.if_open((down, right), self._beyond(inner, (down, right)), inner)

    def _rise(self, inner: Expr, link: Link) -> Expr:
        # A closed link has no weight. But only a chemical is sure to be finite behind a wall.
        is_safe = self.weighed and inner.op == "name"
        return (self._beyond(inner, link) if is_safe else self.neighbour(inner, *link)) - inner

    def _curvature(self, inner: Expr, down: int, right: int) -> Expr:
        return fma(-2, inner, self.neighbour(inner, down, right) + self.neighbour(inner, -down, -right))

    @property
    def divisor(self) -> int:
        return 6 if self.stencil == 9 and not self.weighed else 1

    def scaled(self, rate: Expr) -> Expr:
        return rate * DIFFUSIVITY if self.is_scaled else rate

    def stencil_sum(self, inner: Expr) -> Expr:
        """The Laplacian times dx² and `divisor`, and not yet `scaled`.

        It is exactly zero on a uniform field. Opposite neighbours are added first, so a mirrored halo evolves exactly
        like the cells that it mirrors.
        """
        if self.weighed:
            total = WEIGHTS[self.weighed[0]] * self._rise(inner, self.weighed[0])
            for link in self.weighed[1:]:
                total = fma(WEIGHTS[link], self._rise(inner, link), total)
            return total

        if self.has_flow and self.stencil == 5:  # which needs these two anyway
            return self._curvature(inner, 0, 1) + self._curvature(inner, 1, 0)

        def vertical(right: int) -> Expr:
            return self.neighbour(inner, -1, right) + self.neighbour(inner, 1, right)

        cross = fma(-4, inner, vertical(0) + (self.neighbour(inner, 0, 1) + self.neighbour(inner, 0, -1)))
        return cross if self.stencil == 5 else fma(4, cross, fma(-4, inner, vertical(1) + vertical(-1)))

    def _diffuse(self, rate: Expr, inner: Expr) -> Expr:
        """What leaves a cell by a link is what enters its neighbour, so the total is kept."""

        def inflow(link: Link) -> Expr:
            return (rate + self.neighbour(rate, *link)) * self._rise(inner, link)

        if self.weighed:
            return 0.5 / (DX * DX) * reduce(add, (WEIGHTS[link] * inflow(link) for link in self.weighed))
        edges = reduce(add, map(inflow, EDGES))
        total = edges if self.stencil == 5 else 4 * edges + reduce(add, map(inflow, CORNERS))
        return self.scaled(0.5 / (self.divisor * DX * DX)) * total

    def _shift(self, inner: Expr, right: int, up: int) -> Expr:
        for hop in range(max(abs(right), abs(up))):
            inner = self.neighbour(inner, (up < -hop) - (up > hop), (right > hop) - (right < -hop))
        return inner

    def drifted(self, chemical: Expr, result: Expr, diffusion: Expr = ZERO) -> Expr:
        """`result`, plus what the flow adds in a step, plus `diffusion` times the stencil's sum.

        This is Lax–Wendroff: its second differences make up for the spread that an Euler step of first ones takes away.
        Where diffusion does not outweigh it, it overshoots, and at a wall or a source that can grow. So there a cell is
        kept within the values of itself and the cells upstream: under a uniform flow, only beside walls and edges.
        """
        is_limited = chemical.value in self.limited
        can_share = self.is_flow_even and self.stencil == 5 and not (self.weighed or is_limited)
        if diffusion is not ZERO and not can_share:
            result, diffusion = fma(diffusion, self.stencil_sum(chemical), result), ZERO
        if not self.has_flow:
            return result
        x, y = (rounded(name(f"@flow_{axis}") * (0.5 * DT / DX)) for axis in "xy")
        north, south, east, west = (self.neighbour(chemical, *link) for link in EDGES)
        on_east, on_west = (self._beyond(chemical, (-1, side)) - self._beyond(chemical, (1, side)) for side in (1, -1))
        across, down = self._curvature(chemical, 0, 1), self._curvature(chemical, 1, 0)
        slope = fma(y, self.if_open(ALL_AROUND, on_east - on_west, 0), west - east)
        moved = ZERO if is_limited else result
        if can_share:  # the host then adds up the factors
            moved = fma(x, slope, fma(-y, north - south, moved))
            return fma(2 * x * x + diffusion, across, fma(2 * y * y + diffusion, down, moved))
        moved = fma(x, fma(x + x, across, slope), fma(y, fma(y + y, down, -(north - south)), moved))
        if not is_limited:
            return moved
        upstream = node("where", node("less", x, 0), east, west), node("where", node("less", y, 0), north, south)
        least, most = (node(end, node(end, *upstream), chemical) - chemical for end in ("min", "max"))
        bounded = node("clip", moved, least, most)
        if not self.is_flow_even:
            return result + bounded
        for places, side in ((ROW, "@height"), (COLUMN, "@width")):
            moved = node("where", places * (name(side) - 1 - places), moved, bounded)
        return result + self.if_open(ALL_AROUND, moved, bounded)

    def confined(self, state: Sequence[Expr], results: Sequence[Expr]) -> list[Expr]:
        """Outside the mask nothing changes."""
        return [self.if_open(HERE, new, old) for old, new in zip(state, results, strict=True)]

    def discretised(self, roots: Sequence[Expr]) -> list[Expr]:
        def rule(each: Expr) -> Expr:
            match each.op, each.args:
                case "laplace", (inner,):
                    return self.scaled(ONE / (self.divisor * DX * DX)) * self.stencil_sum(inner)
                case "d_dx", (inner,):
                    return 0.5 / DX * (self.neighbour(inner, 0, 1) - self.neighbour(inner, 0, -1))
                case "d_dy", (inner,):
                    return 0.5 / DX * (self.neighbour(inner, -1, 0) - self.neighbour(inner, 1, 0))
                case "diffuse", (rate, inner):
                    return self._diffuse(rate, inner)
                case "shift", (inner,):
                    return self._shift(inner, *each.value)
                case "drifted", (chemical, result):
                    return self.drifted(chemical, result)
                case "noise", _:  # over a step it then adds a variance of dt
                    return 1 / node("sqrt", DT) * node("normal", value=each.value)
            return each

        return rewritten(roots, rule)
