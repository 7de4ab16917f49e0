"""The public face of a simulation."""

import logging
from collections.abc import Iterable, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from gpurd import signals
from gpurd.checks import number, whole_number
from gpurd.equations.definition import GRAY_SCOTT, GRAY_SCOTT_VALUES, Definition
from gpurd.errors import BackendUnavailable
from gpurd.files import noting_inputs, user_path
from gpurd.problem.description import Description
from gpurd.problem.fields import Lazy, Sides, parameter_field, real_array, spelt, stacked, state_field, unstacked
from gpurd.problem.medium import KEYWORDS
from gpurd.problem.problem import Problem
from gpurd.problem.ramp import Ramp
from gpurd.problem.scheme import Scheme, edge_settings
from gpurd.problem.stability import safe_dt
from gpurd.simulation.attributes import Boundary, Fixed, Named, OfMedium, Setting, Stencil, Step, value_of
from gpurd.simulation.opening import as_stepped, load_state, open_stepper, start_stepper
from gpurd.simulation.stepper import Stepper
from gpurd.sources.medium import parts_on
from gpurd.sources.parameters import Framing, parameters_on
from gpurd.text import suggestion

if TYPE_CHECKING:
    from gpurd.outputs.base import Output


class UnknownName(KeyError, ValueError):
    """As a mapping would raise, and as any other bad argument does."""

    __str__ = ValueError.__str__


def shape_of(state: Mapping[str, Any]) -> Sides:
    shapes = [tuple(field.shape) for field in state.values()]
    if len(set(shapes)) != 1 or len(shapes[0]) not in (2, 3):
        listed = " and ".join(map(str, shapes))
        raise ValueError(f"{' and '.join(state)} must be of one shape, and three- or two-dimensional, not {listed}.")
    return shapes[0]


OWN_LOOK = ("show", "cmap", "range", "style", "ground", "threshold")
"""What a simulation keeps of its model's look, for a notebook and for outputs that are given as paths."""


class Simulation:
    """A model on a grid of `[row, column]` or `[layer, row, column]`, with row 0 at the top. `Model.simulation` makes
    one for any equations; this makes one for Gray-Scott:

        du/dt = du·∇²u − u·v² + f·(1 − u)
        dv/dt = dv·∇²v + u·v² − (f + k)·v

    Inputs are copied. Bad arguments raise `ValueError`; a backend that can't be used, or a run that
    diverges, raises `GpurdError`. Between steps, dt, dx, reaction and the medium can be set, and any chemical or
    parameter, as `sim["f"]`. It copies and pickles, and calls from several threads take turns.

    Args:
        u, v: The first state, as two arrays of one shape. CuPy arrays stay on the card.
        f, k, du, dv: Numbers, formulas, images, or anything that broadcasts to the grid.
        boundary: `periodic`, `noflux` or `fixed`, or a (y, x) pair or (z, y, x) triple; or a dict of those by chemical.
        outside: u and v beyond a fixed edge.
        mask, diffusivity, direction, anisotropy, flow: The medium, each given as f is. docs/medium.md defines them.
        fit: Images keep their proportions.
        stencil: 5 or 9, which in a volume are 7 and 27.
        method: `euler`, `split`, `rk4`, `spectral`, `adi` or `automaton`.
        reaction: False leaves diffusion alone.
        levels, seed: The automaton's number of levels; the seed of its dice, and of `noise()`.
        backend: `auto`, `cuda`, `opencl`, `cpu` or `numpy`. One given by name never falls back.
        device: The card's number, as `gpurd devices` lists it.
    """

    __slots__ = ("__weakref__", "_framing", "_inputs", "_look", "_stepper")

    u, v, f, k, du, dv = (Named() for _ in range(6))
    dt, dx, reaction = Step(), Setting(), Setting()
    mask, diffusivity, direction, anisotropy, flow = (OfMedium() for _ in range(5))
    outside, method, dtype, levels, seed = (Fixed() for _ in range(5))
    boundary, stencil = Boundary(), Stencil()

    def __init__(
        self,
        u: ArrayLike,
        v: ArrayLike,
        f: ArrayLike = GRAY_SCOTT_VALUES["f"],
        k: ArrayLike = GRAY_SCOTT_VALUES["k"],
        *,
        du: ArrayLike = GRAY_SCOTT_VALUES["du"],
        dv: ArrayLike = GRAY_SCOTT_VALUES["dv"],
        dt: float | str = Scheme.dt,
        dx: float = Scheme.dx,
        boundary: str | tuple[str, ...] | Mapping[str, Any] = "periodic",
        outside: tuple[float, ...] | Mapping[str, float] = Scheme.outside,
        stencil: int = Scheme.stencil,
        method: str = Scheme.method,
        reaction: bool = True,
        dtype: DTypeLike = "float32",
        levels: int = Scheme.levels,
        seed: int = 0,
        mask: Any = None,
        diffusivity: Any = None,
        direction: Any = None,
        anisotropy: Any = None,
        flow: Any = None,
        fit: bool = False,
        backend: str = "auto",
        device: int | None = None,
    ) -> None:
        state = {"u": real_array("u", u), "v": real_array("v", v)}
        loose: Any = {"stencil": stencil, "method": method, "dtype": dtype, "levels": levels, "seed": seed}
        shape = shape_of(state)
        edges = edge_settings(boundary, outside, dict(zip(state, Scheme.outside, strict=True)), len(shape))
        is_auto = isinstance(dt, str) and dt == "auto"
        loose["dt"] = 1 if is_auto else dt
        scheme = Scheme(dx=dx, reaction=reaction, **edges, **loose)
        parts = dict(zip(KEYWORDS, (mask, diffusivity, direction, anisotropy, flow), strict=True))
        self._framing = Framing(fit=fit)
        with noting_inputs() as self._inputs:
            rates = parameters_on(shape, GRAY_SCOTT, {"f": f, "k": k, "du": du, "dv": dv}, self._framing)
            medium = parts_on(shape, parts, self._framing)
        problem = Problem.on(shape, scheme, {}).with_parameters(rates).with_medium(medium)
        fields = [*map(state_field, state.values())]
        problem = problem.with_scheme(dt=safe_dt(problem, fields)) if is_auto else problem
        self._stepper = start_stepper(Description(problem), fields, backend, device)
        self._look: dict[str, Any] = {}

    @classmethod
    def _around(cls, stepper: Stepper, inputs: Iterable[Path], defaults: Mapping[str, Any]) -> "Simulation":
        """`defaults` are the options of its preset or its model."""
        sim = cls.__new__(cls)
        sim._stepper, sim._inputs = stepper, set(inputs)
        sim._framing = Framing(fit=defaults.get("fit", False))
        sim._look = {name: defaults[name] for name in OWN_LOOK if name in defaults}
        return sim

    def __getstate__(self) -> tuple[Any, ...]:
        stepper, device = self._stepper, self._stepper.engine.device
        with stepper.turns.taken():
            state = [field[:] for field in stepper.engine.fields]
            return (
                stepper.description,
                stepper.steps,
                state,
                device.backend,
                device.index,
                set(self._inputs),
                self._look,
                self._framing,
                getattr(self, "__dict__", {}),
            )

    def __setstate__(self, kept: tuple[Any, ...]) -> None:
        description, steps, state, backend, index, self._inputs, self._look, self._framing, of_subclass = kept
        try:
            self._stepper = open_stepper(description, backend, index)
        except (BackendUnavailable, ValueError) as error:  # on another machine, or in a forked process
            logging.getLogger("gpurd").warning("Passing over %s: %s", backend, error)
            self._stepper = open_stepper(description, "auto", None)
        load_state(self._stepper.engine, *state)
        self._stepper.steps = steps
        getattr(self, "__dict__", {}).update(of_subclass)

    @property
    def _model(self) -> Definition:
        return self._stepper.description.problem.model

    @property
    def _stored_look(self) -> dict[str, Any]:
        return {"suggested": self._look} if self._look else {}

    @property
    def shape(self) -> Sides:
        return self._stepper.engine.problem.sides

    @property
    def backend(self) -> str:
        """The one in use, never `auto`."""
        return self._stepper.engine.device.backend

    @property
    def steps(self) -> int:
        return self._stepper.steps

    @property
    def time(self) -> float:
        return self._stepper.moment.time

    @property
    def equations(self) -> str:
        return self._model.equations

    @property
    def chemicals(self) -> tuple[str, ...]:
        return self._model.chemicals

    @property
    def parameters(self) -> tuple[str, ...]:
        return self._model.parameters

    def __contains__(self, name: object) -> bool:
        return name in self.chemicals or name in self.parameters

    __iter__ = None  # or Python would try sim[0], sim[1] and so on

    def _unknown(self, name: object) -> str:
        known = [*self.chemicals, *self.parameters]
        return f"The model has no {name}.{suggestion(str(name), known)} It has {', '.join(known)}."

    def __getitem__(self, name: str) -> Any:
        """A copy of a chemical. Or a parameter: a number, or an array that broadcasts to the grid."""
        if name not in self:
            raise UnknownName(self._unknown(name))
        with self._stepper.turns.taken():
            if name in self.chemicals:
                return self._stepper.engine.read(name, 0, stacked(self.shape)[0]).reshape(self.shape)
            return value_of(self._stepper.problem, name)

    def __setitem__(self, name: str, value: Any) -> None:
        """A chemical takes a whole array, a number or a formula. A parameter that is set stops ramping."""
        if name not in self:
            raise UnknownName(self._unknown(name))
        with noting_inputs(self._inputs):
            values = parameters_on(self.shape, self._model, {name: value}, self._framing)[name]
        if isinstance(values, Lazy):
            values = unstacked(parameter_field(name, values, self.shape, self.dtype)[:], self.shape)
        with self._stepper.turns.taken(changes=True):
            if name in self.parameters:
                self._stepper.change(self._stepper.description.with_parameter(name, values, self.steps))
                return
            values = np.broadcast_to(values, self.shape) if isinstance(value, str) or not values.shape else values
            if values.shape != self.shape:
                raise ValueError(f"{name} must keep the grid's shape {self.shape}, not {values.shape}.")
            self._stepper.engine.assign(name, as_stepped(self._stepper.engine, name, state_field(values))[:])

    def device_state(self) -> tuple[Any, ...]:
        """Copies of the chemicals made on the device: CuPy arrays on `cuda`, pyopencl's on `opencl`, else numpy's."""
        with self._stepper.turns.taken():
            return tuple(each.reshape(self.shape) for each in self._stepper.engine.device_state())

    def ramp(self, steps: int, *, f: float | None = None, k: float | None = None, **others: float) -> None:
        """Over the next `steps` steps, these parameters will move steadily to these values. An earlier ramp ends."""
        targets = {name: number(name, value) for name, value in {"f": f, "k": k, **others}.items() if value is not None}
        for name in targets.keys() - self.parameters:
            raise ValueError(f"{name} can't be ramped. The parameters are {', '.join(self.parameters) or 'none'}.")
        with self._stepper.turns.taken(changes=True):
            ramp = Ramp(self.steps, self.steps + whole_number("steps", steps, 1), targets)
            self._stepper.change(Description(self._stepper.problem, ramp))

    def step(self, steps: int = 1) -> None:
        """Takes that many steps. After Ctrl-C the state is whole, and `steps` tells how far it got."""
        left = whole_number("steps", steps)
        with self._stepper.turns.taken(changes=True), signals.held() as latch:
            while left:
                latch.check()
                left -= self._stepper.stretch(left)

    def run(
        self,
        steps: int,
        outputs: Iterable["Output | str | PathLike[str]"] = (),
        *,
        until_steady: bool = False,
        checkpoint: str | PathLike[str] | None = None,
        checkpoint_every: int | str = "5m",
        overwrite: bool = False,
        title: str | None = None,
        width: str | None = None,
    ) -> None:
        """Takes that many steps, and writes outputs on the way.

        If a signal or a failed output ends it early, the state is saved, and the exception's note says where.

        Args:
            outputs: Such as `Video("coral.mp4", every=50)`, or paths, whose extensions pick the formats.
            until_steady: Stop early once nothing changes.
            checkpoint: A store that keeps the last two states, for `gpurd.load`.
            checkpoint_every: Steps, or a time such as `30s`.
            overwrite: Whether stores that exist may be replaced.
            title, width: For the figures and plots that are given as paths. The width is in print, such as `85mm`.
        """
        from gpurd import text
        from gpurd.outputs.base import Output, Plan
        from gpurd.outputs.data.series import SteadyWatch
        from gpurd.outputs.pictures.page import Page
        from gpurd.simulation.formats import output_for, stored_form
        from gpurd.simulation.run import Run
        from gpurd.storage.checkpoint import Checkpoint

        if isinstance(outputs, str | PathLike | Output):
            outputs = [outputs]
        with self._stepper.turns.taken(changes=True, alone=True):
            plan = Plan.starting(
                self._stepper.description, self.steps, whole_number("steps", steps), overwrite=overwrite
            )
            chart = plan.description.chart
            asked = Page.of(title, width, is_shape=True)  # each figure checks its own width
            page = {name: each for name, each in asked._asdict().items() if each is not None}
            writers = [
                each if isinstance(each, Output) else output_for(user_path(each), chart, None, self._look | page)
                for each in outputs
            ]
            keeper = Checkpoint(user_path(checkpoint), text.interval(checkpoint_every)) if checkpoint else None
            kept = {"until_steady": bool(until_steady), "checkpoint_every": str(text.interval(checkpoint_every))}
            options = stored_form(writers) | kept | page | self._stored_look
            plan = replace(plan, options=options, inputs=tuple(self._inputs))
            run = Run(plan, [*writers, SteadyWatch()] if until_steady else writers, keeper, plan.inputs)
            with run.claimed():
                run.execute(self._stepper)

    def save(self, path: str | PathLike[str], *, overwrite: bool = False) -> None:
        """Writes a Zarr store for `gpurd.load`. It replaces an earlier `save`, but a run's store only if told."""
        from gpurd.outputs.claims import Place, claimed
        from gpurd.storage.saving import save_state

        with self._stepper.turns.taken(), claimed([Place(user_path(path))]):
            save_state(user_path(path), self._stepper.description, self._stepper.moment, overwrite, self._stored_look)

    def __repr__(self) -> str:
        return f"<Simulation {spelt(self.shape)} at step {self.steps} on {self.backend}>"

    def _repr_png_(self) -> bytes:
        """How a notebook shows it."""
        from gpurd.outputs.pictures.preview import preview

        with self._stepper.turns.taken():
            return preview(self._stepper.moment, self._stepper.description.chart, self._look)
