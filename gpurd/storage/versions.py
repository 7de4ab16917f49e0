"""Brings the record of an earlier format up to today's. The arrays of version 1 need no change."""

from dataclasses import asdict
from typing import Any

from gpurd.equations.definition import GRAY_SCOTT

FORMAT_VERSION = 2
ADDED_ARRAYS = ("du", "dv")
"""Those that a store of version 1 lacks."""


def _from_version_1(record: dict[str, Any]) -> dict[str, Any]:
    """It could hold only Gray-Scott, with du and dv in its scheme."""
    scheme, ramp = dict(record["scheme"]), record["ramp"]
    numbers = {name: scheme.pop(name) for name in ADDED_ARRAYS}
    if ramp:
        targets = {name: ramp[name] for name in "fk" if ramp[name] is not None}
        ramp = {"start": ramp["start"], "end": ramp["end"], "targets": targets}
    if chart := record["chart"]:
        chart = {"up" if name == "f" else name: value for name, value in chart.items()}
    shapes = {f"{name}_shape": [1, 1] for name in numbers}
    added = {"model": asdict(GRAY_SCOTT), "medium": [], "numbers": numbers}
    return record | shapes | added | {"scheme": scheme, "ramp": ramp, "chart": chart}


def upgraded(record: dict[str, Any], version: int) -> dict[str, Any]:
    return _from_version_1(record) if version == 1 else record
