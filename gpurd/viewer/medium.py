"""The controls for scale, direction and flow, and the options that they stand for."""

import cmath
import math
from contextlib import suppress
from typing import Any

from gpurd.equations.definition import Range
from gpurd.inputs.options import RunOptions
from gpurd.problem.medium import DEFAULTS
from gpurd.sources.medium import SPEED
from gpurd.sources.vectors import TURNS
from gpurd.text import number
from gpurd.viewer.controls import range_around, typed_number
from gpurd.viewer.messages import MediumChange

Dials = dict[str, Any]
"""By the names in `MediumChange`. A number is None where it varies over the grid."""

MENUS = ("direction", "flow")
LEAST_SCALE, MOST_SCALE = 0.01, 100


def _direction_dials(options: RunOptions) -> Dials:
    direction, anisotropy = options.direction, options.anisotropy
    if direction is None and anisotropy is None:
        kind = "none"
    elif isinstance(direction, str):
        kind = word if (word := direction.strip().lower()) in TURNS else "given"
    else:
        kind = "straight"
    strength = DEFAULTS["anisotropy"] if anisotropy is None else anisotropy if isinstance(anisotropy, float) else None
    return {"direction": kind, "angle": direction if isinstance(direction, float) else 0.0, "anisotropy": strength}


def _flow_dials(flow: str | None) -> Dials:
    """With no flow yet, the speed waits for the model that first has one."""
    if flow is not None:
        with suppress(ValueError):
            kind, _, speed = map(str.strip, flow.lower().partition(":"))
            if kind in TURNS:
                return {"flow": kind, "speed": number(speed or SPEED), "heading": 0.0}
            x, y = map(number, flow.split(","))
            return {"flow": "straight", "speed": math.hypot(x, y), "heading": math.degrees(math.atan2(y, x))}
    return {"flow": "none" if flow is None else "given", "speed": None, "heading": 0.0}


def _flow(kind: str, speed: float, heading: float) -> str:
    if kind in TURNS:
        return f"{kind}:{speed:.6g}"
    turn = cmath.rect(1, math.radians(heading))
    return ",".join(f"{speed * round(part, 9) + 0:.6g}" for part in (turn.real, turn.imag))


class MediumControls:
    """`given`, in a menu, is the formula or file that the viewer was started with, or a dropped image."""

    def __init__(self, options: RunOptions) -> None:
        self._first = options
        diffusivity = 1.0 if options.diffusivity is None else options.diffusivity
        self.dials: Dials = {"scale": math.sqrt(diffusivity) if isinstance(diffusivity, float) else None}
        self.dials |= _direction_dials(options) | _flow_dials(options.flow)
        self._given = [menu for menu in MENUS if self.dials[menu] == "given"]
        self._usual_speed = SPEED

    def suit(self, dx: float, dt: float) -> None:
        """Models have units of their own, so a usual flow is measured in cells a step."""
        self._usual_speed = float(f"{SPEED * dx / dt:.1g}")
        if self.dials["flow"] == "none":
            self.dials["speed"] = None

    def turned(self, change: MediumChange) -> tuple[Dials, dict[str, Any]]:
        """The dials after that change, and the options that it sets."""
        asked = change.model_dump(exclude={"kind"}, exclude_none=True)
        dials: Dials = self.dials | asked
        dials |= {name: typed_number(name, each) for name, each in asked.items() if name not in MENUS}
        for menu in MENUS:
            if dials[menu] == "given" and menu not in self._given:
                raise ValueError(f"No {menu} was given. Start gpurd view with --{menu} for one.")
        options: dict[str, Any] = {}
        if "scale" in asked:
            if not LEAST_SCALE <= dials["scale"] <= MOST_SCALE:
                raise ValueError(f"scale must be from {LEAST_SCALE} to {MOST_SCALE}, not {dials['scale']:g}.")
            options["diffusivity"] = None if dials["scale"] == 1 else float(f"{dials['scale'] ** 2:.10g}")
        if asked.keys() & {"direction", "angle", "anisotropy"}:
            kind = dials["direction"]
            strength = self._first.anisotropy if dials["anisotropy"] is None else dials["anisotropy"]
            forms = {"none": None, "straight": dials["angle"], "given": self._first.direction}
            options |= {"direction": forms.get(kind, kind), "anisotropy": None if kind == "none" else strength}
        if asked.keys() & {"flow", "speed", "heading"}:
            kind, dials["speed"] = dials["flow"], self._usual_speed if dials["speed"] is None else dials["speed"]
            forms = {"none": None, "given": self._first.flow}
            options["flow"] = forms.get(kind, _flow(kind, dials["speed"], dials["heading"]))
        return dials, options

    def take_image(self, options: RunOptions, word: str) -> None:
        """Once a dropped image has become that option."""
        if word == "diffusivity":
            self.dials["scale"] = None
        else:
            self._first = self._first.model_copy(update={"direction": options.direction})
            self.dials["direction"], self._given = "given", [*self._given, "direction"]

    def described(self) -> dict[str, Any]:
        """For the page."""
        fastest = range_around(self._usual_speed)[1]
        ranges: dict[str, Range] = {"scale": (0.5, 3), "anisotropy": (1, 4), "speed": (-fastest, fastest)}
        return {
            "ranges": ranges | dict.fromkeys(("angle", "heading"), (-180, 180)),
            "menus": {menu: ["none", "straight", *TURNS, *["given"] * (menu in self._given)] for menu in MENUS},
        }
