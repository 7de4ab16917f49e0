"""Problems that between them set every kernel switch both ways, beside each value of every other."""

import numpy as np

from gpurd.backends.agreement import CASES, Case
from gpurd.problem.scheme import Scheme

MODES = {"euler": {}, "split": {"method": "split"}, "diffusion": {"reaction": False}}
WALLED, OPEN = ("fixed", "noflux"), ("noflux", "periodic")


def _case(mode, stencil, dtype, fields, boundary, dt):
    scheme = Scheme(dt=dt, boundary=boundary, outside=(0.8, 0.05), stencil=stencil, dtype=dtype, **MODES[mode])
    return Case(f"{mode}-{stencil}-{dtype}", (23, 141), scheme, fields)


VARIANTS = [
    _case("euler", 5, "float32", "map", OPEN, 1),
    _case("euler", 5, "float64", "full", WALLED, 0.7),
    _case("euler", 9, "float32", "full", WALLED, 0.7),
    _case("euler", 9, "float64", "numbers", OPEN, 1),
    _case("split", 5, "float32", "crossed", WALLED, 1),
    _case("split", 5, "float64", "numbers", OPEN, 0.7),
    _case("split", 9, "float32", "map", OPEN, 0.7),
    _case("split", 9, "float64", "crossed", WALLED, 1),
    _case("diffusion", 5, "float32", "numbers", WALLED, 0.7),
    _case("diffusion", 5, "float64", "numbers", OPEN, 1),
    _case("diffusion", 9, "float32", "numbers", OPEN, 1),
    _case("diffusion", 9, "float64", "numbers", OPEN, 0.7),
]
TYPED = next(case for case in CASES if not case.model.is_gray_scott)
"""Every operator, in three stages."""
MEDIA = [case for case in CASES if case.medium and len(case.shape) == 2]


def name_of(case):
    return case.name


def lopsided(shape=(23, 37), seed=0):
    """A first u and v with no symmetry."""
    noise = np.random.default_rng(seed).random((2, *shape))
    return 0.4 + 0.5 * noise[0], 0.1 + 0.25 * noise[1]
