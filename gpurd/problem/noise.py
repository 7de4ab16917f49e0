"""Random numbers that depend on a seed, a row and a column, and on nothing else."""

from typing import TypeVar

import numpy as np

from gpurd.problem.fields import Array

MASK = 0xFFFFFFFF

Bits = TypeVar("Bits", int, Array)


def scramble(x: Bits) -> Bits:
    """Chris Wellons' lowbias32 constants; kernels/scramble.h has the same function."""
    x = (x ^ (x >> 16)) * 0x7FEB352D & MASK
    x = (x ^ (x >> 15)) * 0x846CA68B & MASK
    mixed: Bits = x ^ (x >> 16)
    return mixed


def key_of(*numbers: int) -> int:
    """Folds integers of up to 64 bits into one 32-bit key."""
    key = 0x9E3779B9
    for number in numbers:
        for half in (number & MASK, number >> 32):
            key = scramble((key + half) & MASK)
    return key


def random_bits(key: int, rows: Array, columns: Array) -> Array:
    """32 bits for each pair of a row and a column."""
    return scramble(scramble(rows.astype(np.uint32) + np.uint32(key))[:, None] ^ columns.astype(np.uint32))


def uniform(key: int, rows: Array, columns: Array) -> Array:
    """In [0, 1), with 24 bits, so that float32 and float64 runs draw the same numbers."""
    return (random_bits(key, rows, columns) >> 8).astype(np.float32) * np.float32(2**-24)
