"""The attributes of a pattern file's XML, checked as they are read."""

import math
from collections.abc import Sequence
from xml.etree.ElementTree import Element

from gpurd.errors import shown
from gpurd.inputs.ready.lines import single


def as_number(what: str, text: str | None) -> float:
    """Ready reads each as a float32."""
    try:
        value = single(float(text or ""))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise ValueError(f"{what} must be a finite number, not {shown((text or '').strip())}.")
    return value


def attribute(element: Element, key: str, default: object = None) -> str:
    if key not in element.attrib and default is None:
        raise ValueError(f"<{element.tag[:40]}> has no {key}. Add it.")
    return element.get(key, str(default))


def number(element: Element, key: str, default: float | None = None) -> float:
    return as_number(f"the {key} of <{element.tag[:40]}>", attribute(element, key, default))


def choice(element: Element, key: str, allowed: Sequence[str], default: str | None = None) -> str:
    if (given := attribute(element, key, default).strip()) not in allowed:
        raise ValueError(f"the {key} of <{element.tag[:40]}> must be one of {', '.join(allowed)}, not {shown(given)}.")
    return given


def switch(element: Element, key: str, default: bool) -> bool:
    return choice(element, key, ("true", "false", "1", "0"), str(int(default))) in ("true", "1")
