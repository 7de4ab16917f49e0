"""Random numbers within a step. They depend on the seed, the step and the cell, and on nothing else.

Stages hold only real numbers, so a step's 32-bit key travels as two halves. kernels/functions.h has the same hashes.
"""

import math

import numpy as np

from gpurd.equations.expression import Expr, name, node
from gpurd.problem.fields import Array
from gpurd.problem.noise import MASK, key_of, scramble

ROW, COLUMN = name("@row"), name("@column")
"""Counted within the cell's own domain, and through a volume's layers."""


def key(*stream: int) -> tuple[Expr, Expr]:
    return node("key", value=(16, stream)), node("key", value=(0, stream))


def key_halves(half: Expr, seed: int, steps: Array) -> Array:
    """Of `key_of(seed, step, *stream)`, for all those steps at once."""
    shift, stream = half.value
    keys = np.full(len(steps), key_of(seed), np.uint64)
    for number in (np.array(each, np.uint64, ndmin=1) for each in (steps, *stream)):
        for part in (number & MASK, number >> 32):
            keys = scramble((keys + part) & MASK)
    return np.asarray(keys >> shift & 0xFFFF)


def normal(draw: int) -> Expr:
    """By Box and Muller's method."""
    radius, turn = (node("uniform", ROW, COLUMN, *key(draw, part)) for part in (0, 1))
    return node("sqrt", -2 * node("log", radius)) * node("cos", 2 * math.pi * turn)


def _hash(row: Array, column: Array, high: Array, low: Array) -> tuple[Array, Array]:
    row, column, high, low = (np.array(each, np.uint32, ndmin=1) for each in (row, column, high, low))
    whole_key = high << 16 | low
    return scramble(scramble(row + whole_key) ^ column), whole_key


def dice(row: Array, column: Array, high: Array, low: Array, shift: float) -> Array:
    """A whole number below 2¹⁶."""
    return np.asarray(_hash(row, column, high, low)[0] >> int(shift) & 0xFFFF)


def uniform(row: Array, column: Array, high: Array, low: Array) -> Array:
    """In (0, 1]. Mixing the key in again keeps a row from repeating another step's."""
    bits, whole_key = _hash(row, column, high, low)
    return np.asarray(((scramble(bits + whole_key) >> 8) + 1) * 2.0**-24)
