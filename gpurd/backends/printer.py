"""Writes a program's stages as C that serves for CUDA and OpenCL too. kernels/stages.h explains what it defines.

Every name here is made up, and every number is a float's own digits: no text of a user's gets through.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from itertools import accumulate
from typing import Any

import numpy as np

from gpurd.equations.expression import Expr, folded, node, ordered, rewritten, substituted
from gpurd.methods.passes import Passes, Place
from gpurd.methods.stages import KINDS, Program, Stage, field

INFIX = {"add": "+", "subtract": "-", "multiply": "*", "divide": "/"}
COLUMNS = {-1: "west", 0: "here", 1: "east"}
SIGNATURES = {
    "carry": "column *out, ROW_PARAMETERS",
    "next_cell": "cell *out, const column *west, const column *here, const column *east, ROW_PARAMETERS, "
    "const coefficients *given",
    "wall": "cell *out, const coefficients *given",
    "pack": "sides *out, const cell *centre",
    "unpack": "cell *out, const sides *packed",
    "run_pass": "PASS_PARAMETERS, wide place, const coefficients *given",
}


def _row(ahead: int, down: int) -> str:
    return ("back_", "", "front_")[ahead + 1] + ("north", "centre", "south")[down + 1]


def _at(place: Place) -> str:
    return f"AT_{place.arena}({place.slot}, {place.part})"


def sideways(stage: Stage, dimensions: int) -> list[int]:
    """The fields that it reads off the line along the grid's first axis."""
    return sorted({read[0] for read in stage.reads if any(read[1 - dimensions :])})


def _by_columns(stage: Stage) -> tuple[list[Expr], list[Expr]]:
    """What the stage needs of one column alone, and its outputs in terms of that. A sweep computes each once."""

    def columns_read(each: Expr, inner: list[set[int | None]]) -> set[int | None]:
        own: set[int | None] = {each.value[-1]} if each.op == "field" else {None} if each.op == "coefficient" else set()
        return own.union(*inner)

    def moved(each: Expr) -> Expr:
        return rewritten([each], lambda e: field(*e.value[:-1], 0) if e.op == "field" else e)[0]

    read = folded(stage.outputs, columns_read)

    def is_beside(each: Expr) -> bool:
        return read[each] in ({-1}, {1})

    found = list(filter(is_beside, ordered(stage.outputs, is_beside)))
    carried = list(dict.fromkeys(map(moved, found)))
    places = {each: node("carried", value=(carried.index(moved(each)), *read[each])) for each in found}
    places |= {each: node("carried", value=(place, 0)) for place, each in enumerate(carried)}
    return carried, substituted(stage.outputs, places)


def _body(outputs: Mapping[Any, Expr], leaf: Callable[[Expr], str], target: Callable[[Any], str]) -> list[str]:
    """All is read before anything is written, as the CPU steps in place."""
    names: dict[Expr, str] = {}
    lines = []
    for each in ordered(outputs.values()):
        args = [names[arg] for arg in each.args]
        if each.op in INFIX:
            text = f"{args[0]} {INFIX[each.op]} {args[1]}"
        elif each.op in ("negative", "fma"):
            text = f"-{args[0]}" if each.op == "negative" else f"FMA({', '.join(args)})"
        else:
            text = f"{each.op}_of({', '.join(args)})" if args else leaf(each)
        names[each] = f"t{len(names)}"
        lines.append(f"const value {names[each]} = {text};")
    return lines + [f"{target(place)} = {names[each]};" for place, each in outputs.items()]


def _function(name: str, by_stage: Sequence[Mapping[Any, Expr]], leaf: Callable[[Expr], str]) -> str:
    target = _at if name == "run_pass" else "out->at[{}]".format
    lines = [f"INLINE void {name}(int stage, {SIGNATURES[name]}) {{"]
    for number, outputs in enumerate(by_stage):
        lines += [f"  if (stage == {number}) {{", *(f"    {line}" for line in _body(outputs, leaf, target)), "  }"]
    return "\n".join([*lines, "}\n"])


@lru_cache(maxsize=64)
def printed(program: Program, dtype: str) -> dict[str, str]:
    """The two headers that kernels/stages.h includes, and the one that kernels/passes.h does."""
    stages, counts = program.stages, [len(program.coefficients[kind]) for kind in KINDS.values()]
    firsts = dict(zip(KINDS.values(), accumulate(counts, initial=0), strict=False))
    carried, outputs = zip(*map(_by_columns, stages), strict=True)
    shared = [sideways(stage, program.dimensions) for stage in stages]

    def leaf(each: Expr) -> str:
        if each.op == "number":
            return f"CONSTANT({float(np.dtype(dtype).type(each.value))!r})"
        if each.op == "coefficient":
            return f"given->at[{firsts[each.value[0]] + each.value[1]}]"
        if each.op == "place":
            return _at(each.value)
        if each.op == "carried":
            return f"{COLUMNS[each.value[1]]}->at[{each.value[0]}]"
        return f"packed->at[{each.value}]" if each.op == "packed" else f"{_row(*each.value[1:3])}->at[{each.value[0]}]"

    sizes = {
        "VOLUME": int(program.dimensions == 3),
        "CHEMICALS": program.chemicals,
        "FIELDS": program.fields,
        "STAGES": len(stages),
        "OPERATIONS": program.operations,
        "CARRIED": max(1, *map(len, carried)),
        "SIDEWAYS": max(1, *map(len, shared)),
        "READS_CORNERS": int(program.reads_corners),
        **dict(zip(KINDS, counts, strict=True)),
        "EACH_CHEMICAL(DO)": " ".join(f"DO({place})" for place in range(program.chemicals)),
        "EACH_INPUT(DO)": " ".join(f"DO({place})" for place in range(program.given or program.chemicals)),
        "EACH_STAGE(DO)": " ".join(f"DO({place})" for place in range(len(stages))),
    }
    passes = [each.outputs for each in program.rounds] if isinstance(program, Passes) else []
    sizes["EACH_PASS(DO)"] = " ".join(f"DO({place})" for place in range(len(passes)))
    functions: dict[str, list[dict[int, Expr]]] = {
        "carry": [dict(enumerate(each)) for each in carried],
        "next_cell": [dict(enumerate(each)) for each in outputs],
        "wall": [dict(enumerate(stage.walls)) for stage in stages],
        "pack": [{place: field(slot) for place, slot in enumerate(slots)} for slots in shared],
        "unpack": [{slot: node("packed", value=place) for place, slot in enumerate(slots)} for slots in shared],
    }
    return {
        "generated_sizes.h": "".join(f"#define {name} {value}\n" for name, value in sizes.items()),
        "generated_stages.h": "\n".join(_function(name, each, leaf) for name, each in functions.items()),
        "generated_passes.h": _function("run_pass", passes, leaf),
    }
