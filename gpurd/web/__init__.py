"""The HTML, CSS and JavaScript of the viewer and the atlas. Each page is sent as one file."""

import json
import re
from pathlib import Path
from typing import Any

import numpy as np

from gpurd.problem.chart import curves

FOLDER = Path(__file__).parent


def page(name: str, data: dict[str, Any]) -> str:
    """Fills each `{{file}}` in the page, and `{{data}}` with JSON that can't close its own tag."""

    def content(match: re.Match[str]) -> str:
        if match[1] == "data":
            return json.dumps(data, separators=(",", ":")).replace("<", "\\u003c")
        return (FOLDER / match[1]).read_text(encoding="utf-8")

    return re.sub(r"\{\{([\w.]+)\}\}", content, (FOLDER / f"{name}.html").read_text(encoding="utf-8"))


def curve_points() -> dict[str, list[list[float]]]:
    """Pairs of f and k."""
    return {name: np.stack(curve, axis=1).round(7).tolist() for name, curve in curves().items()}
