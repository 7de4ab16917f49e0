"""Holds a device to the numpy backend on small, lopsided problems."""

import hashlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import cycle
from typing import NamedTuple

import numpy as np

from gpurd.backends.base import Device, Engine
from gpurd.backends.reference import NumpyDevice
from gpurd.equations.definition import GRAY_SCOTT, GRAY_SCOTT_VALUES, Definition
from gpurd.methods.automaton import nearest_levels
from gpurd.problem.fields import Array, Lazy, Shape, Sides, stacked
from gpurd.problem.grid import Window
from gpurd.problem.medium import FLOW, PARTS
from gpurd.problem.noise import uniform
from gpurd.problem.paint import INDICES, Paint
from gpurd.problem.problem import Problem, parameter_fields
from gpurd.problem.scheme import Scheme
from gpurd.problem.seeding import SEED_KINDS, Level, Seeding, Seeds

TOLERANCE = {"float32": 1e-5, "float64": 1e-12}
MEDIUM_RANGES = dict(zip(PARTS, [(0.4, 1), (0, 1), (0, 180), (1, 6), *[(-0.1, 0.1)] * 6], strict=True))
PLANE_PARTS = (*PARTS[:4], *FLOW[:2])


@dataclass(frozen=True)
class Case:
    name: str
    shape: Sides
    scheme: Scheme
    fields: str = "map"
    """How f and k vary: `numbers`, `map` (f by row, k by column), `crossed` (the reverse) or `full`."""
    steps: int = 100
    domains: Shape = (1, 1)
    diffusion: tuple[float, float] = GRAY_SCOTT_VALUES["du"], GRAY_SCOTT_VALUES["dv"]
    model: Definition = GRAY_SCOTT
    """Any other has the same parameters."""
    medium: tuple[str, ...] = ()
    """Those of its parts that are in use. Each is random from cell to cell."""

    def _noise(self, key: int, sides: Sides, low: float, high: float) -> Array:
        values = low + (high - low) * uniform(key, *map(np.arange, stacked(sides)))
        return values.astype(self.scheme.dtype).reshape(sides)

    def problem(self) -> Problem:
        column, row = (*self.shape[:-1], 1), self.shape[-1:]
        shapes: dict[str, list[Sides]] = {
            "numbers": [(1, 1)] * 2,
            "map": [column, row],
            "crossed": [row, column],
            "full": [self.shape] * 2,
        }
        f_shape, k_shape = shapes[self.fields]
        f, k = self._noise(1 << 20, f_shape, 0.02, 0.06), self._noise(2 << 20, k_shape, 0.05, 0.065)
        given = {"f": f, "k": k, "du": self.diffusion[0], "dv": self.diffusion[1]}
        parameters = parameter_fields(given, self.shape, self.scheme.dtype)
        medium = {
            name: self._noise((5 + place) << 20, self.shape, *MEDIUM_RANGES[name])
            for place, name in enumerate(self.medium)
        }
        return Problem.on(self.shape, self.scheme, parameters, self.domains, self.model).with_medium(medium)

    def start(self) -> tuple[Array, Array]:
        shape = stacked(self.shape)
        u, v = self._noise(3 << 20, shape, 0.4, 0.9), self._noise(4 << 20, shape, 0.1, 0.35)
        if self.scheme.method == "automaton":
            return nearest_levels(u, self.scheme), nearest_levels(v, self.scheme)
        return u, v

    def engine(self, device: Device) -> Engine:
        engine = device.engine(self.problem())
        engine.load(*self.start())
        return engine

    def result(self, device: Device) -> Array:
        engine = self.engine(device)
        engine.advance(self.steps, 0)
        return state_of(engine)


def state_of(engine: Engine) -> Array:
    return np.stack([engine.read(chemical, 0, engine.problem.shape[0]) for chemical in engine.problem.chemicals])


EVERY_OPERATOR = Definition(
    """
    u' = diffuse(du*(1 + v), u) - u*exp(-v)*v + f*(1 - u) - 0.1*d_dx(u) + 0.01*noise()
    v' = -0.02*laplace(laplace(v) - v^2) + dv*(shift(v, 1, -2) - v) + k*(tanh(u*sin(t/9 + x)) - v) + 0.1*y*d_dy(v)
    """,
    GRAY_SCOTT.parameters,
)
PROBE = Case("probe", (13, 21), Scheme(boundary=("noflux", "periodic")), steps=16)

IN_A_VOLUME = Definition(
    """
    u' = diffuse(du*(1 + v), u) - u*v^2 + f*(1 - u) - 0.1*z*d_dz(u) + 0.01*noise()
    v' = -0.01*laplace(laplace(v)) + dv*(shift(v, 1, -2, 3) - v) + k*(u*sin(t/9) - v)
    """,
    GRAY_SCOTT.parameters,
)
VOLUMES = (
    Case("volume", (11, 19, 37), Scheme(0.5, boundary=("periodic", "noflux", "periodic")), steps=30),
    Case("volume, 27-point", (7, 17, 35), Scheme(stencil=9, boundary=("fixed", "noflux", "fixed")), "full", 20),
    Case(
        "volume, typed equations",
        (6, 15, 9),
        Scheme(0.3, boundary=("noflux", "fixed", "noflux"), dtype="float64"),
        steps=10,
        model=IN_A_VOLUME,
    ),
    Case(
        "volume, every part of a medium",
        (5, 16, 31),
        Scheme(0.5, boundary=("noflux", "noflux", "periodic"), held=((1,), (), ())),
        steps=10,
        medium=tuple(part for part in PARTS if part != "direction"),
    ),
)
CASES = (
    Case("map", (45, 300), Scheme(boundary=("noflux", "noflux"))),
    Case("numbers, periodic", (67, 131), Scheme(), "numbers"),
    Case("narrower than the halo", (3, 2), Scheme(boundary=("periodic", "noflux"))),
    Case(
        "9-point, full f and k",
        (41, 135),
        Scheme(0.7, stencil=9, boundary=("fixed", "periodic")),
        "full",
        diffusion=(0.3, 0.15),
    ),
    Case(
        "split, fixed edges",
        (29, 150),
        Scheme(method="split", boundary=("noflux", "fixed"), outside=(0.7, 0.1)),
        "crossed",
    ),
    Case("diffusion alone", (19, 37), Scheme(reaction=False, dt=0.3, dx=0.5), "numbers"),
    Case("float64", (23, 140), Scheme(dtype="float64", dt=0.9, boundary=("fixed", "noflux"))),
    Case("float64, 9-point, split", (31, 17), Scheme(dtype="float64", stencil=9, method="split"), "full"),
    Case("typed equations", (27, 133), Scheme(0.5, boundary=("noflux", "fixed")), steps=40, model=EVERY_OPERATOR),
    Case("mask and flow", (25, 137), Scheme(boundary=("noflux", "fixed")), steps=40, medium=("mask", *FLOW[:2])),
    Case(
        "every part of a medium",
        (22, 129),
        Scheme(boundary=("noflux",) * 2, held=((1,), ())),
        steps=40,
        medium=PLANE_PARTS,
    ),
    Case("rk4", (19, 131), Scheme(1.5, method="rk4", boundary=("fixed", "noflux"), outside=(0.7, 0.1)), steps=20),
    *VOLUMES,
    Case("tiles", (3 * 11, 2 * 19), Scheme(), domains=(3, 2)),
    Case("adi", (37, 70), Scheme(method="adi", dt=1.5, boundary=("periodic", "noflux"))),
    Case("adi, fixed edges", (35, 9), Scheme(method="adi", boundary=("fixed", "periodic"), outside=(0.7, 0.1)), "full"),
    # Few steps: one rounding that falls the other way would move a cell by a whole level.
    Case("automaton", (21, 34), Scheme(method="automaton", seed=5, boundary=("fixed", "periodic")), steps=5),
)
WAVY = Definition(
    """
    u' = diffuse(du*(1 + v), u) - u*v^2 + f*(1 - u) + 0.02*laplace(v) - 0.1*u*d_dx(u)
    v' = -0.02*laplace(laplace(v) - v^2) + dv*(shift(u, 1, 0) - v) + k*(tanh(u*sin(t/9 + x)) - v) + 0.1*d_dy(v)^2
    """,
    GRAY_SCOTT.parameters,
)
SPECTRAL = (
    Case("spectral", (27, 134), Scheme(0.5, boundary=("noflux", "periodic"), method="spectral"), steps=8, model=WAVY),
    Case(
        "spectral volume", (5, 6, 9), Scheme(boundary=("periodic",) * 3, method="spectral", dtype="float64"), "full", 8
    ),
)


class Outcome(NamedTuple):
    error: float
    agrees: bool
    digest: str
    """Of the result's bits, to compare between devices and machines."""


def _outcome(result_on: Callable[[Device], Array], tolerance: float, device: Device) -> Outcome:
    result = result_on(device)
    error = float(abs(result.astype(float) - result_on(NumpyDevice())).max())
    return Outcome(error, error <= tolerance, hashlib.sha256(result.tobytes()).hexdigest()[:8])


def compare(case: Case, device: Device) -> Outcome:
    return _outcome(case.result, TOLERANCE[case.scheme.dtype], device)


def _starts(case: Case, device: Device) -> Array:
    engine, states = case.engine(device), []
    for kind in SEED_KINDS:
        levels = [
            (Level(0.5, 0.1, key, True), Level(0.0, 0.02, key + 7, True, 0)) for key in range(len(case.model.chemicals))
        ]
        shape = stacked(case.shape)
        engine.load(*(Lazy(shape, Seeding(Seeds(kind, 9, 20, 3), *each, shape)) for each in levels))
        states.append(state_of(engine))
    return np.stack(states)


def _ranges(case: Case, device: Device) -> Array:
    return np.array(list(map(case.engine(device).summary, case.model.chemicals)))


def _frames(case: Case, paints: list[Paint | None], device: Device) -> Array:
    """As for a video, they are collected only once the stepping has gone on."""
    engine, (height, width) = case.engine(device), case.shape
    views = [(Window(0, height, 0, width), 1), (Window(2, height - 1, 5, width - 3), 4)]
    frames = [
        engine.colours(chemical, *view, paint) if paint else engine.pixels(chemical, *view)
        for chemical, view in zip(case.model.chemicals, cycle(views))
        for paint in paints
    ]
    engine.advance(case.steps, 0)
    return np.concatenate([frame().ravel() for frame in frames])


def checks(device: Device) -> Iterator[tuple[str, str, Callable[[], Outcome]]]:
    """All that a device is asked to do: each thing's name, its dtype, and what compares it."""
    for case in CASES + SPECTRAL * (device.backend != "opencl"):
        yield case.name, case.scheme.dtype, partial(compare, case, device)
    # Neighbouring colours differ by a level at most, so a value that rounds to the next does too.
    palette = np.hstack([INDICES, 255 - INDICES, INDICES // 2])
    flat, relief = [Paint((0.15, 0.8), INDICES), Paint((0.8, 0.15), palette)], Paint((0.0, 1.0), palette, True)
    walled = relief._replace(palette=np.hstack([palette, INDICES]), ground=(9, 99, 199, 0), wraps=True)
    for dtype, tolerance in TOLERANCE.items():
        case = replace(CASES[0], scheme=replace(CASES[0].scheme, dtype=dtype), steps=8)
        for name, result_on, allowed in (
            ("starts", partial(_starts, case), 0),
            ("ranges", partial(_ranges, case), tolerance),
            ("averaged pixels", partial(_frames, case, [None]), TOLERANCE["float32"]),
            ("colours", partial(_frames, case, [*flat]), 1),
            ("relief", partial(_frames, case, [relief]), 1),
            ("relief in a mask", partial(_frames, replace(case, medium=("mask",)), [walled]), 1),
        ):
            yield f"{name}, {dtype}", dtype, partial(_outcome, result_on, allowed, device)
