"""A seeding or a paint as the 32-bit words of its struct, which are the same for CPU and GPU kernels."""

import struct

import numpy as np

from gpurd.problem.fields import Array
from gpurd.problem.paint import AMBIENT, DIFFUSE, GLOSS, LIGHT, Paint, gain
from gpurd.problem.seeding import SEED_KINDS, Seeding


def seeding_words(seeding: Seeding) -> Array:
    seeds, box = seeding.seeds, (1, *seeding.sides)[-3:]
    packed = struct.pack("9iI", seeding.first_row, *box, SEED_KINDS.index(seeds.kind), *seeds.fitted(box), seeds.key)
    for level in (seeding.inside, seeding.outside):
        packed += struct.pack("3f2I", level.base, level.spread, level.least, level.key, level.is_centred)
    return np.frombuffer(packed, np.uint32)


def paint_words(paint: Paint) -> Array:
    with np.errstate(over="ignore"):
        numbers = [paint.span[0], gain(paint.span), paint.steepness, *LIGHT, AMBIENT, DIFFUSE, GLOSS]
        head = np.array(numbers, np.float32).view(np.uint32)
    colours = np.zeros((257, 4), np.uint8)
    colours[:256, : paint.channels], colours[256, : paint.channels] = paint.palette, paint.ground or 0
    return np.concatenate([head, colours.view("<u4")[:, 0], np.array([paint.wraps], np.uint32)], dtype=np.uint32)


def paint_switches(paint: Paint) -> dict[str, int]:
    return {"FLOAT64": False, "CHANNELS": paint.channels, "RELIEF": paint.is_relief, "GROUND": paint.is_masked}
