"""The kernel sources, and the switches and arguments that CPU and GPU kernels have in common."""

import math
import re
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from gpurd.backends.cache import digest
from gpurd.backends.printer import printed
from gpurd.methods.stages import Program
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
        return re.sub(r'^#include "(?!generated_)(.+)"$', lambda match: expand(match[1]), text, flags=re.MULTILINE)

    # Only comments hold other characters, and some OpenCL compilers choke on them.
    return expand(name).encode("ascii", "replace").decode()


def source(name: str, switches: Mapping[str, int], program: Program | None = None) -> str:
    """A kernel file as one text, with its switches on top and each header pasted in once."""
    text = _expanded(name)
    for header, content in printed(program, "float64" if switches["FLOAT64"] else "float32").items() if program else ():
        text = text.replace(f'#include "{header}"', content)
    return "".join(f"#define {switch} {int(value)}\n" for switch, value in switches.items()) + text


@cache
def fingerprint() -> str:
    return digest(*(file.read_bytes() for file in sorted(FOLDER.iterdir())))


def held_edges(problem: Problem, program: Program) -> list[bool]:
    """By axis: whether the cells beyond the edge must be set at every stage, or else evolve by themselves."""
    return [edge == "fixed" or (edge == "noflux" and not program.is_symmetric) for edge in problem.scheme.boundary]


def edge_numbers(problem: Problem) -> list[int]:
    """Along the grid's first axis, a volume's second, and x."""
    return [BOUNDARIES.index(problem.scheme.boundary[axis]) for axis in (0, -2, -1)]


def step_switches(problem: Problem, program: Program) -> dict[str, int]:
    boundary = problem.scheme.boundary
    return {
        "FLOAT64": problem.scheme.dtype == "float64",
        "FIXED_EDGES": bool(program.stages[0].walls),
        "HELD_EDGES": "noflux" in boundary and not program.is_symmetric,
    }


def integers(*values: int) -> list[Any]:
    return [np.int32(value) for value in values]


def reals(problem: Problem, *values: float) -> list[Any]:
    return [np.dtype(problem.scheme.dtype).type(value) for value in values]


def grid_arguments(problem: Problem, before: list[Any], after: list[Any], tables: list[Any]) -> list[Any]:
    """GRID_PARAMETERS, from each chemical's arrays and the coefficients' tables."""
    first, *lines, width = problem.domain_sides
    return [*before, *after, *tables, *integers(*problem.shape, first, math.prod(lines), width, *edge_numbers(problem))]


def line_arguments(problem: Problem, chemical: int, axis: int) -> list[Any]:
    """The numbers in LINE_PARAMETERS, for lines along that axis."""
    edges = [BOUNDARIES.index(problem.scheme.boundary[each]) for each in (axis, 1 - axis)]
    sides = problem.shape[axis], problem.shape[1 - axis]
    return [*integers(*sides, *edges), *reals(problem, problem.scheme.outside[chemical])]
