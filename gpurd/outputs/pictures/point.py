"""The `gpurd run` command that does at one point as a map did."""

import shlex
from collections.abc import Mapping
from typing import Any

from gpurd.equations import library
from gpurd.equations.definition import GRAY_SCOTT_VALUES
from gpurd.problem.chart import Chart
from gpurd.problem.medium import FLOW, KEYWORDS
from gpurd.problem.problem import Problem
from gpurd.problem.scheme import Scheme
from gpurd.text import spell

SIDE = 256
START = ("init", "init_size", "noise", "background", "seed", "invert")


def _flags(values: Mapping[str, Any]) -> list[str]:
    words = []
    for name, value in values.items():
        flag = name.replace("_", "-")
        words += [f"--{flag}"] * value if isinstance(value, bool) else [f"--{flag}", spell(value)]
    return words


def _even_medium(problem: Problem) -> dict[str, Any]:
    """The parts that are plain numbers."""
    known = {name: value for name in problem.medium.parts if (value := problem.number(f"@{name}")) is not None}
    flow = [spell(known.pop(name)) for name in FLOW if name in known]
    return known | ({"flow": ",".join(flow)} if len(flow) == len(problem.medium.parts_of("flow")) > 0 else {})


def command_parts(problem: Problem, chart: Chart, steps: int, typed: Mapping[str, Any]) -> list[str]:
    """The text before the upward value, between the two, and after the one across.

    `typed` has the map's options as text, if a command made it.
    """
    model, scheme = problem.model, problem.scheme

    def as_typed(*names: str) -> dict[str, Any]:
        return {name: typed[name] for name in names if name in typed}

    flags: dict[str, Any]
    numbers = {name: value for name, value in problem.numbers.items() if name not in chart.names}
    if model.is_gray_scott:
        first, flags = {}, {name: value for name, value in numbers.items() if value != GRAY_SCOTT_VALUES[name]}
    elif "model" in typed:
        first, flags = as_typed("model"), {}
    else:
        first, flags = {"model": library.name_of(model.equations) or model.equations}, {}
        flags |= {"set": numbers} if numbers else {}
    flags |= as_typed("du", "dv", "set", "set_range")
    if problem.medium:
        flags |= _even_medium(problem) | as_typed(*KEYWORDS, "invert", "fit")
    for name in ("dt", "dx", "stencil", "method", "dtype", "levels"):
        # Another model may have defaults of its own.
        is_needed = not model.is_gray_scott and (name in typed or name in ("dt", "dx"))
        if is_needed or getattr(scheme, name) != getattr(Scheme, name):
            flags[name] = getattr(scheme, name)
    flags["no_reaction"] = not scheme.reaction
    if model.is_gray_scott:
        flags |= {"init": "scatter", "init_size": 10}
    if chart.layout == "tiles":
        height, width = problem.domain_shape
        flags |= as_typed(*START, "outside") | {"boundary": scheme.boundary, "size": f"{width}x{height}"}
        flags |= as_typed("boundary") if any(scheme.held) else {}
    else:
        flags |= ({} if model.is_gray_scott else as_typed(*START)) | {"size": SIDE}
    flags |= {"steps": steps} | as_typed("show", "cmap", "range")
    up, across = (f" --{name} " if model.is_gray_scott else f" --set {name}=" for name in chart.names)
    return [shlex.join(["gpurd", "run", *_flags(first)]) + up, across, " " + shlex.join(_flags(flags))]
