"""The HTML, CSS and JavaScript of the viewer and the atlas. Each page is sent as one file."""

import json
import re
from pathlib import Path
from typing import Any

from gpurd.problem.chart import Chart
from gpurd.problem.curves import find_curves
from gpurd.problem.grid import Grid
from gpurd.problem.problem import Problem

FOLDER = Path(__file__).parent


def page(name: str, data: dict[str, Any]) -> str:
    """Fills each `{{file}}` in the page, and `{{data}}` with JSON that can't close its own tag."""

    def content(match: re.Match[str]) -> str:
        if match[1] == "data":
            return json.dumps(data, separators=(",", ":")).replace("<", "\\u003c")
        return (FOLDER / match[1]).read_text(encoding="utf-8")

    return re.sub(r"\{\{([\w.]+)\}\}", content, (FOLDER / f"{name}.html").read_text(encoding="utf-8"))


def curve_points(
    problem: Problem, chart: Chart, grid: Grid | None = None, is_map: bool = True
) -> dict[str, list[list[list[float]]]]:
    """`find_curves` for `strokeCurves`: by name, lines through pairs of the upward value and the one across."""
    return {
        name: [[[float(f"{value:.9g}") for value in point] for point in line.tolist()] for line in lines]
        for name, lines in find_curves(problem, chart, grid, is_map).items()
    }
