"""The kernel sources, and the switches and arguments that CPU and GPU kernels have in common."""

import re
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from gpurd.backends.cache import digest
from gpurd.problem.problem import Problem
from gpurd.problem.scheme import BOUNDARIES

_PACKAGE = Path(__file__).parent.parent
FOLDER = _PACKAGE / "kernels" if (_PACKAGE / "kernels").is_dir() else _PACKAGE.parent / "kernels"


@cache
def _expanded(name: str) -> str:
    seen = set()

    def expand(file: str) -> str:
        if file in seen:
            return ""
        seen.add(file)
        text = (FOLDER / file).read_text(encoding="utf-8")
        return re.sub(r'^#include "(.+)"$', lambda match: expand(match[1]), text, flags=re.MULTILINE)

    # Only comments hold other characters, and some OpenCL compilers choke on them.
    return expand(name).encode("ascii", "replace").decode()


def source(name: str, switches: Mapping[str, int]) -> str:
    """A kernel file as one text, with its switches on top and each header pasted in once."""
    return "".join(f"#define {switch} {int(value)}\n" for switch, value in switches.items()) + _expanded(name)


@cache
def fingerprint() -> str:
    return digest(*(file.read_bytes() for file in sorted(FOLDER.iterdir())))


def update_switches(problem: Problem) -> dict[str, int]:
    scheme = problem.scheme
    return {
        "FLOAT64": scheme.dtype == "float64",
        "STENCIL": scheme.stencil,
        "REACTION": scheme.reaction,
        "SPLIT": scheme.reaction and scheme.method == "split",
        "UNIT_DT": scheme.dt == 1 or not scheme.reaction,
        "FIXED_EDGES": "fixed" in scheme.boundary,
    }


def plain_switches(problem: Problem) -> dict[str, int]:
    """For kernels on row-major arrays."""
    return update_switches(problem) | {"FEED_BY_ROW": problem.f.shape[0] > 1, "KILL_BY_ROW": problem.k.shape[0] > 1}


def integers(*values: int) -> list[Any]:
    return [np.int32(value) for value in values]


def reals(problem: Problem, *values: float) -> list[Any]:
    return [np.dtype(problem.scheme.dtype).type(value) for value in values]


def grid_arguments(problem: Problem) -> list[Any]:
    """The numbers in GRID_PARAMETERS, which follow its six arrays."""
    scheme = problem.scheme
    edges = map(BOUNDARIES.index, scheme.boundary)
    return [
        *integers(problem.f.shape[1], problem.k.shape[1], problem.shape[1], *problem.domain_shape, *edges),
        *reals(problem, *scheme.diffusion_numbers, scheme.dt, *scheme.outside),
    ]


def line_arguments(problem: Problem, chemical: int, axis: int) -> list[Any]:
    """The numbers in LINE_PARAMETERS, for lines along `axis`. `chemical` is 0 for u and 1 for v."""
    edges = [BOUNDARIES.index(problem.scheme.boundary[each]) for each in (axis, 1 - axis)]
    sides = problem.shape[axis], problem.shape[1 - axis]
    return [*integers(*sides, *edges), *reals(problem, problem.scheme.outside[chemical])]


def reaction_arguments(problem: Problem) -> list[Any]:
    """The numbers in REACTION_PARAMETERS."""
    columns = integers(problem.f.shape[1], problem.k.shape[1], problem.shape[1])
    return [*columns, *reals(problem, problem.scheme.dt)]
