"""Finds the fold, Hopf and Turing curves of any model.

Every steady state is followed from node to node of a mesh over the plane. Where one ends, or changes its stability,
the place is found along that link of the mesh. The places around each square are then joined, as in marching squares.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np

from gpurd import signals
from gpurd.problem.fields import Array
from gpurd.problem.plane import Plane, distance
from gpurd.problem.steady import first_guesses

MOST_STATES = 12
"""At one node. A model with a sine in it has no end of them."""
SEARCHED_NODES, GUESSES = 6, 48
"""Along each side, and at each of those. States spread from there to the other nodes."""
HALVINGS = 12
SAME = 1e-4
# Each is the reverse of the one that is two further on.
MOVES = np.array([(0, 1), (1, 0), (0, -1), (-1, 0)])
# Lopsided, to keep the nodes off lines such as a = 0 and a = b, where states are apt to be degenerate.
FIRST, LAST = np.array([0.0007, 0.0004]), np.array([0.9996, 0.9991])


class _Stretches(NamedTuple):
    """Each follows one state along one link, or as much of it as the state lasts. Both ends, and then by stretch."""

    nodes: Array
    places: Array
    states: Array

    def only(self, chosen: Array) -> "_Stretches":
        return _Stretches(*(each[:, chosen] for each in self))


class _Mesh:
    def __init__(self, plane: Plane) -> None:
        self._plane, self.side = (
            plane,
            49 if plane.size <= 2 else 37 if plane.size <= 4 else 25 if plane.size <= 8 else 17,
        )
        self.states = np.full((self.side**2, MOST_STATES, plane.size), np.nan)
        self._leads = np.full((self.side**2, MOST_STATES, len(MOVES)), -1)
        """Which of the neighbour's states each one turns into."""
        self._counts = np.zeros(self.side**2, int)
        self._spread()

    def place(self, nodes: Array) -> Array:
        return np.asarray(FIRST + (LAST - FIRST) * np.stack(np.divmod(nodes, self.side), axis=-1) / (self.side - 1))

    def _add(self, nodes: Array, states: Array) -> Array:
        """Returns each one's slot at its node, or −1."""
        slots, left = (
            np.full(len(nodes), -1),
            np.flatnonzero(np.isfinite(states).all(axis=1) & self._plane.is_possible(states)),
        )
        while len(left):
            is_same = distance(self.states[nodes[left], : max(1, self._counts.max())], states[left, None]) < SAME
            is_known = is_same.any(axis=1)
            slots[left[is_known]] = is_same.argmax(axis=1)[is_known]
            left = left[~is_known & (self._counts[nodes[left]] < MOST_STATES)]
            at, firsts = np.unique(nodes[left], return_index=True)
            self.states[at, self._counts[at]] = states[left[firsts]]
            self._counts[at] += 1
        return slots

    def _links(self, chosen: Array) -> tuple[Array, Array, Array, Array]:
        """The node, slot, move and neighbour of each link from those states."""
        nodes, slots, moves = np.nonzero(chosen[..., None].repeat(len(MOVES), axis=2))
        reached = np.stack(np.divmod(nodes, self.side), axis=-1) + MOVES[moves]
        inside = ((reached >= 0) & (reached < self.side)).all(axis=1)
        return nodes[inside], slots[inside], moves[inside], reached[inside] @ (self.side, 1)

    @property
    def held(self) -> Array:
        return np.asarray(np.arange(MOST_STATES) < self._counts[:, None])

    def _spread(self) -> None:
        lines = np.linspace(0, self.side - 1, SEARCHED_NODES).astype(int)
        nodes = (lines[:, None] * self.side + lines).ravel().repeat(GUESSES)
        guesses = first_guesses(self._plane.size, len(nodes)).reshape(GUESSES, -1, self._plane.size)
        guesses[0] = 0
        self._add(nodes, self._plane.settled(self.place(nodes), np.concatenate(guesses.swapaxes(0, 1)), is_near=False))
        followed = np.zeros_like(self.held)
        for _ in range(2 * self.side):
            signals.check()
            if not (fresh := self.held & ~followed).any():
                break
            followed |= fresh
            nodes, slots, moves, reached = self._links(fresh)
            states = self._plane.settled(self.place(reached), self.states[nodes, slots])
            self._leads[nodes, slots, moves] = self._add(reached, states)

    def stretches(self) -> tuple[_Stretches, Array, _Stretches]:
        """The whole links, and where their ends are among the states held. Then those that could not be crossed."""
        nodes, slots, moves, reached = self._links(self.held)
        leads = self._leads[nodes, slots, moves]
        is_whole = (leads >= 0) & (self._leads[reached, leads, (moves + 2) % 4] == slots)
        ends, end_slots = np.stack([nodes, reached]), np.stack([slots, leads])
        every = _Stretches(ends, self.place(ends), self.states[ends, end_slots])
        numbers, once = (self.held.cumsum() - 1).reshape(self.held.shape), is_whole & (moves < 2)
        return every.only(once), numbers[ends, end_slots][:, once], every.only(~is_whole)


def _to_their_ends(plane: Plane, broken: _Stretches) -> tuple[_Stretches, Array]:
    """Follows each state in ever shorter steps. Also tells which of them ended short of the next node."""
    (start, goal), states = broken.places, broken.states[0].copy()
    done, step = np.zeros(len(states)), np.full(len(states), 0.5)
    for _ in range(2 * HALVINGS):
        left = np.flatnonzero((done < 1) & (step > 0.5**HALVINGS))
        further = np.minimum(done + step, 1)
        here, there = (start[left] + share[left, None] * (goal - start)[left] for share in (done, further))
        ahead = plane.settled(there, states[left])
        is_same = distance(plane.settled(here, ahead), states[left]) < SAME
        states[left[is_same]], done[left[is_same]] = ahead[is_same], further[left[is_same]]
        step[left[~is_same]] /= 2
    places = np.stack([start, start + done[:, None] * (goal - start)])
    return _Stretches(broken.nodes, places, np.stack([broken.states[0], states])), done < 1


def _folds(plane: Plane, ended: _Stretches) -> _Stretches:
    """A state may also end by going off to infinity, or where a function is not defined."""
    before, after = (abs(np.linalg.det(plane.slopes(*end))) for end in zip(ended.places, ended.states, strict=True))
    sizes = abs(ended.states).max(axis=2)
    began_at_it = abs(np.diff(ended.places, axis=0)[0]).max(axis=1) < 1e-4
    return ended.only(((after < 0.5 * before) | began_at_it) & (sizes[1] < 5 * sizes[0] + 1))


def _crossings(plane: Plane, margin: Callable[[Array, Array], Array], stretches: _Stretches, ends: Array) -> _Stretches:
    """Narrows those along which the margin passes through zero. `ends` has it at both ends of each."""
    changes = np.isfinite(ends).all(axis=0) & ((ends[0] < 0) != (ends[1] < 0))
    found, ends = stretches.only(changes), ends[:, changes]
    whole, each = abs(ends[0] - ends[1]), np.arange(changes.sum())
    for _ in range(HALVINGS if len(each) else 0):
        places = found.places.mean(axis=0)
        states = plane.settled(places, found.states.mean(axis=0))
        states = np.where(np.isfinite(states), states, found.states.mean(axis=0))
        middle = margin(places, states)
        side = ((middle < 0) != (ends[0] < 0)).astype(int)
        found.places[side, each], found.states[side, each], ends[side, each] = places, states, middle
    return found.only(abs(ends[0] - ends[1]) < 0.2 * whole)  # or it jumped


def _joined(*parts: _Stretches) -> _Stretches:
    return _Stretches(*(np.concatenate(each, axis=1) for each in zip(*parts, strict=True)))


def _segments(found: _Stretches, side: int) -> Iterator[tuple[int, int]]:
    """Pairs the far ends of those around each square. Where there is a choice, the most alike belong together."""
    places, states = found.places[1], found.states[1]
    on_link, around = defaultdict[tuple[int, int], list[int]](list), defaultdict(list)
    for each, (low, high) in enumerate(np.sort(found.nodes, axis=0).T.tolist()):
        # Two states that meet give the same place, and so do mirror images.
        if all(abs(places[each] - places[other]).max() * side > 0.01 for other in on_link[low, high]):
            on_link[low, high].append(each)
            for square in (low, low - (side if high - low == 1 else 1)):
                around[square].append(each)

    def unlikeness(pair: tuple[int, int]) -> tuple[bool, float]:
        first, second = np.sort(found.nodes[:, pair], axis=0).T.tolist()
        return first == second, float(np.linalg.norm(states[pair[0]] - states[pair[1]]))

    for square, members in around.items():
        free = set(members) if 0 <= square < side * (side - 1) and square % side < side - 1 else set()
        for pair in sorted(combinations(members, 2), key=unlikeness):
            if free.issuperset(pair):
                free.difference_update(pair)
                yield pair


def _lines(found: _Stretches, side: int) -> list[_Stretches]:
    beside = defaultdict(list)
    for first, second in _segments(found, side):
        beside[first].append(second)
        beside[second].append(first)
    lines = []
    for start in sorted(beside, key=lambda each: len(beside[each])):  # loose ends first, which leaves the loops
        line = [start]
        while beside[line[-1]]:
            line.append(beside[line[-1]].pop())
            beside[line[-1]].remove(line[-2])
        if len(line) > 1:
            lines.append(found.only(np.array(line)))
    return lines


def _matters(plane: Plane, turing: _Stretches) -> bool:
    """Not if, all along it, the uniform state runs away before any wave could grow."""
    leading = plane.uniform_rates(turing.places[1], turing.states[1])[:, 0]
    return bool((leading.real < abs(leading.imag)).any())


def bifurcations(plane: Plane) -> dict[str, list[Array]]:
    """Each kind that there is, as lines through rows of the two parameters."""
    mesh = _Mesh(plane)
    whole, numbers, broken = mesh.stretches()
    partial, has_ended = _to_their_ends(plane, broken)
    held = mesh.place(np.nonzero(mesh.held)[0]), mesh.states[mesh.held]

    def crossings(margin: Callable[[Array, Array], Array]) -> _Stretches:
        signals.check()
        at_ends = [margin(*end) for end in zip(partial.places, partial.states, strict=True)]
        return _crossings(plane, margin, _joined(whole, partial), np.hstack([margin(*held)[numbers], at_ends]))

    uniform, waves = crossings(plane.uniform_margin), crossings(plane.wave_margin)
    leading = plane.uniform_rates(uniform.places[1], uniform.states[1])[:, 0]
    swings = abs(leading.imag) > abs(leading.real)
    # A wave that is already growing by another of its rates does not begin here.
    first, *rest = plane.wave_rates(waves.places[1], waves.states[1]).real.T
    kinds = {
        "fold": _joined(uniform.only(~swings), _folds(plane, partial.only(has_ended))),
        "Hopf": uniform.only(swings),
        "Turing": waves.only(rest[0] < -2 * abs(first)) if rest else waves,
    }
    curves = {kind: _lines(found.only(plane.is_possible(found.states[1])), mesh.side) for kind, found in kinds.items()}
    curves["Turing"] = [line for line in curves["Turing"] if _matters(plane, line)]
    return {kind: [plane.values(line.places[1]) for line in lines] for kind, lines in curves.items() if lines}
