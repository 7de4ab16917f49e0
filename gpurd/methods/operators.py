"""The language's operators, as arithmetic on a cell and its neighbours, in a medium."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from itertools import combinations
from operator import add

from gpurd.equations.expression import (
    DT,
    DX,
    ONE,
    PLACES,
    SIDES,
    ZERO,
    Expr,
    folded,
    name,
    node,
    rewritten,
    substituted,
)
from gpurd.equations.system import DERIVATIVES, SPATIAL
from gpurd.methods.links import ALL_AROUND, SIGNS, Link, bit_of, diagonals, faces
from gpurd.problem.stiff import parity

OPENINGS, DIFFUSIVITY = (name("@openings"), name("@openings+")), name("@diffusivity")
STENCIL_WEIGHTS = {(2, 5): (1,), (2, 9): (4, 1), (3, 5): (1,), (3, 9): (14, 3, 1)}
"""By dimensions and stencil: of a link along one axis, two and three."""


def weight(link: Link) -> Expr:
    return name(f"@weight{link}")


def near(inner: Expr, *link: int) -> Expr:
    return node("near", inner, value=link) if any(link) else inner


def _total(terms: Iterable[Expr]) -> Expr:
    return reduce(add, terms)


def fma(a: Expr | float, b: Expr, c: Expr) -> Expr:
    """a·b + c. Compiled kernels round it once, and numpy twice."""
    return node("fma", a, b, c)


def rounded(inner: Expr) -> Expr:
    """Worked out on the host, and rounded to the run's precision."""
    return node("rounded", inner)


def _is_at_edge(link: Link, part: int) -> Expr:
    """Whether that part of the link leaves the grid."""
    return node("equal", PLACES[part - len(link)], SIDES[part - len(link)] - 1 if link[part] > 0 else 0)


def _with_odd_marked(roots: Sequence[Expr], axes: Iterable[int]) -> list[Expr]:
    """What an operator reads goes into an `odd` node, with the axes about which a mirror changes its sign."""
    parities = {axis: folded(roots, partial(parity, mirrored={axis})) for axis in axes}

    def marked(each: Expr, args: list[Expr]) -> Expr:
        for place, arg in enumerate(each.args if each.op in SPATIAL else ()):
            if odd := tuple(axis for axis, found in parities.items() if found[arg]):
                args[place] = node("odd", args[place], value=odd)
        return each.with_args(args)

    return [*map(folded(roots, marked).__getitem__, roots)]


@dataclass(frozen=True)
class Space:
    """All of the stencil, the medium and the edges that changes the arithmetic. Axes 0, 1 and 2 are x, y and z."""

    dimensions: int = 2
    stencil: int = 5
    has_mask: bool = False
    is_scaled: bool = False
    """By a diffusivity that is one number."""
    weighed: tuple[Link, ...] = ()
    """The links, if each has a weight of its own."""
    flows: tuple[str, ...] = ()
    """The flow's parts."""
    is_flow_even: bool = False
    limited: tuple[str, ...] = ()
    """The chemicals that diffuse too little for the flow to carry them safely."""
    free_in_the_open: tuple[str, ...] = ()
    """Those of them that are bounded only beside walls and edges."""
    held: tuple[tuple[tuple[int, str], ...], ...] = ()
    """In a link's order: the places and names of the chemicals that are fixed where the rest are mirrored."""
    mirrored: tuple[int, ...] = ()
    """The axes that have no-flux edges."""

    def _link(self, cells: dict[int, int]) -> Link:
        """From the cells along some axes."""
        return tuple(SIGNS[axis] * cells.get(axis, 0) for axis in reversed(range(self.dimensions)))

    def if_open(self, link: Link, chosen: Expr, otherwise: Expr | float) -> Expr:
        word, bit = bit_of(link, self.dimensions)
        return node("if_bit", OPENINGS[word], bit, chosen, otherwise) if self.has_mask else chosen

    def _beyond(self, inner: Expr, link: Link, part: int = 0) -> Expr:
        if inner.op == "odd":
            parts = [len(link) - 1 - axis for axis in inner.value if axis in self.mirrored]
            signs = (node("where", _is_at_edge(link, each), -1, 1) for each in parts if link[each])
            return reduce(Expr.__rmul__, signs, self._beyond(inner.args[0], link))
        if part == len(self.held):
            return near(inner, *link)
        outside = {name(chemical): node("outside", value=place) for place, chemical in self.held[part]}
        fixed = substituted([inner], outside)[0] if outside and link[part] else inner
        if fixed is inner:
            return self._beyond(inner, link, part + 1)
        is_at_edge = _is_at_edge(link, part)
        return node("where", is_at_edge, self._beyond(fixed, link, part + 1), self._beyond(inner, link, part + 1))

    def neighbour(self, inner: Expr, *link: int) -> Expr:
        """A wall is a mirror: behind it, a cell sees itself. A diagonal does not tell which way the wall faces."""
        axes = [axis for axis, cells in enumerate(reversed(link)) if cells]
        image = -inner if inner.op == "odd" and len(axes) == 1 and axes[0] in inner.value else inner
        return self.if_open(link, self._beyond(inner, link), image) if axes else inner

    def _flanks(self, inner: Expr, axis: int, beside: Mapping[int, int] = {}) -> tuple[Expr, Expr]:
        """The neighbours after and before along an axis."""
        after, before = (self.neighbour(inner, *self._link({**beside, axis: side})) for side in (1, -1))
        return after, before

    def _rise(self, inner: Expr, link: Link) -> Expr:
        # A closed link has no weight. But only a chemical is sure to be finite behind a wall.
        is_safe = self.weighed and inner.op == "name"
        return (self._beyond(inner, link) if is_safe else self.neighbour(inner, *link)) - inner

    def _curvature(self, inner: Expr, axis: int) -> Expr:
        return fma(-2, inner, _total(self._flanks(inner, axis)))

    def _difference(self, inner: Expr, axis: int) -> Expr:
        after, before = self._flanks(inner, axis)
        return after - before

    @property
    def divisor(self) -> int:
        return {2: 6, 3: 30}[self.dimensions] if self.stencil == 9 and not self.weighed else 1

    def scaled(self, rate: Expr) -> Expr:
        return rate * DIFFUSIVITY if self.is_scaled else rate

    def stencil_sum(self, inner: Expr) -> Expr:
        """The Laplacian times dx² and `divisor`, and not yet `scaled`.

        It is exactly zero on a uniform field. Opposite neighbours are added first, so a mirrored halo evolves exactly
        like the cells that it mirrors.
        """
        if self.weighed:
            total = weight(self.weighed[0]) * self._rise(inner, self.weighed[0])
            for link in self.weighed[1:]:
                total = fma(weight(link), self._rise(inner, link), total)
            return total
        if self.flows and self.stencil == 5:  # which needs these anyway
            return _total(self._curvature(inner, axis) for axis in range(self.dimensions))
        return self._plane_sum(inner) if self.dimensions == 2 else self._volume_sum(inner)

    def _plane_sum(self, inner: Expr) -> Expr:
        def vertical(right: int) -> Expr:
            return _total(self._flanks(inner, 1, {0: right}))

        cross = fma(-4, inner, vertical(0) + _total(self._flanks(inner, 0)))
        return cross if self.stencil == 5 else fma(4, cross, fma(-4, inner, vertical(1) + vertical(-1)))

    def _volume_sum(self, inner: Expr) -> Expr:
        """Most of it is in terms of one column of nine cells, which a sweep works out once for three cells."""

        def sum_along(axis: int, beside: dict[int, int]) -> Expr:
            return _total(self._flanks(inner, axis, beside))

        def rise(right: int, is_diagonal: bool) -> Expr:
            pairs = [(1, {2: 1}), (1, {2: -1})] if is_diagonal else [(1, {}), (2, {})]
            ring = _total(sum_along(axis, beside | {0: right}) for axis, beside in pairs)
            return fma(-4, self.neighbour(inner, *self._link({0: right})), ring)

        if self.stencil == 5:  # 6·centre would round
            return rise(0, False) + self._curvature(inner, 0)
        west, here, east = (fma(3, rise(right, False), rise(right, True)) for right in (-1, 0, 1))
        return fma(30, self._curvature(inner, 0), fma(5, rise(0, False), fma(3, here, east + west)))

    def _diffuse(self, rate: Expr, inner: Expr) -> Expr:
        """What leaves a cell by a link is what enters its neighbour, so the total is kept."""

        def inflow(link: Link) -> Expr:
            return (rate + self.neighbour(rate, *link)) * self._rise(inner, link)

        if self.weighed:
            return 0.5 / (DX * DX) * _total(weight(link) * inflow(link) for link in self.weighed)
        links, parts = faces(self.dimensions) + diagonals(self.dimensions), []
        for length, factor in enumerate(STENCIL_WEIGHTS[self.dimensions, self.stencil], 1):
            part = _total(inflow(link) for link in links if sum(map(abs, link)) == length)
            parts.append(part if factor == 1 else factor * part)
        return self.scaled(0.5 / (self.divisor * DX * DX)) * _total(parts)

    def _shift(self, inner: Expr, *offsets: int) -> Expr:
        for hop in range(max(map(abs, offsets))):
            link = self._link({axis: (cells > hop) - (cells < -hop) for axis, cells in enumerate(offsets)})
            inner = self.neighbour(inner, *link)
        return inner

    def _twist(self, inner: Expr, axis: int, other: int) -> Expr:
        """The mixed difference, over four cells of which none is behind a wall."""

        def across(side: int) -> Expr:
            after, before = (self._beyond(inner, self._link({axis: side, other: each})) for each in (1, -1))
            return after - before

        return self.if_open(ALL_AROUND, across(1) - across(-1), 0)

    def drifted(self, chemical: Expr, result: Expr, diffusion: Expr = ZERO) -> Expr:
        """`result`, plus what the flow adds in a step, plus `diffusion` times the stencil's sum.

        This is Lax–Wendroff: its second differences make up for the spread that an Euler step of first ones takes away.
        """
        is_limited = chemical.value in self.limited
        can_share = self.is_flow_even and self.stencil == 5 and not (self.weighed or is_limited)
        if diffusion is not ZERO and not can_share:
            result, diffusion = fma(diffusion, self.stencil_sum(chemical), result), ZERO
        if not self.flows:
            return result
        speeds = [rounded(name(f"@{part}") * (0.5 * DT / DX)) for part in self.flows]
        slopes = [-self._difference(chemical, axis) for axis in range(len(speeds))]
        for axis, other in combinations(range(len(speeds)), 2):
            slopes[axis] = fma(speeds[other], self._twist(chemical, axis, other), slopes[axis])
        moved = ZERO if is_limited else result
        for axis in reversed(range(self.dimensions if can_share else len(speeds))):
            curvature = self._curvature(chemical, axis)
            if axis >= len(speeds):
                moved = fma(diffusion, curvature, moved)
            elif can_share:  # the host then adds up the factors
                moved = fma(
                    2 * speeds[axis] * speeds[axis] + diffusion, curvature, fma(speeds[axis], slopes[axis], moved)
                )
            else:
                moved = fma(speeds[axis], fma(speeds[axis] + speeds[axis], curvature, slopes[axis]), moved)
        return result + self._bounded(chemical, moved, speeds) if is_limited else moved

    def with_flow(self, chemical: Expr, rate: Expr) -> Expr:
        """For a method that is stable with centred differences alone."""
        if not self.flows:
            return rate
        speeds = [rounded(name(f"@{part}") * (0.5 / DX)) for part in self.flows]
        carried = _total(speed * self._difference(chemical, axis) for axis, speed in enumerate(speeds))
        return (
            rate + self._bounded(chemical, -DT * carried, speeds) / DT
            if chemical.value in self.limited
            else rate - carried
        )

    def _bounded(self, chemical: Expr, moved: Expr, speeds: list[Expr]) -> Expr:
        """Where diffusion does not outweigh a flow, it overshoots, and at a wall or a source that can grow. So there a
        cell is kept within the values of itself and the cells upstream."""
        upstream = [
            node("where", node("less", each, 0), *self._flanks(chemical, axis)) for axis, each in enumerate(speeds)
        ]
        least, most = (reduce(partial(node, end), [*upstream, chemical]) - chemical for end in ("min", "max"))
        bounded = node("clip", moved, least, most)
        if chemical.value not in self.free_in_the_open:
            return bounded
        for places, side in zip(PLACES[-len(speeds) :], SIDES[-len(speeds) :], strict=True):
            moved = node("where", places * (side - 1 - places), moved, bounded)
        return self.if_open(ALL_AROUND, moved, bounded)

    def confined(self, state: Sequence[Expr], results: Sequence[Expr]) -> list[Expr]:
        """Outside the mask nothing changes."""
        return [self.if_open(self._link({}), new, old) for old, new in zip(state, results, strict=True)]

    def discretised(self, roots: Sequence[Expr]) -> list[Expr]:
        def rule(each: Expr) -> Expr:
            match each.op, each.args:
                case "laplace", (inner,):
                    return self.scaled(ONE / (self.divisor * DX * DX)) * self.stencil_sum(inner)
                case op, (inner,) if op in DERIVATIVES:
                    return 0.5 / DX * self._difference(inner, DERIVATIVES.index(op))
                case "diffuse", (rate, inner):
                    return self._diffuse(rate, inner)
                case "shift", (inner,):
                    return self._shift(inner, *each.value)
                case "drifted", (chemical, result):
                    return self.drifted(chemical, result)
                case "noise", _:  # over a step it then adds a variance of dt
                    return 1 / node("sqrt", DT) * node("normal", value=each.value)
            return each

        marked = _with_odd_marked(roots, range(self.dimensions) if self.has_mask else self.mirrored)
        return rewritten(rewritten(marked, rule), lambda each: each.args[0] if each.op == "odd" else each)
