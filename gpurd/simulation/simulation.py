"""The public face of a simulation."""

import io
from collections.abc import Iterable
from dataclasses import replace
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from gpurd import signals
from gpurd.checks import number, whole_number
from gpurd.files import user_path
from gpurd.problem.description import Description
from gpurd.problem.fields import Array, Chemical, finite_copy, parameter_field, real_array
from gpurd.problem.problem import Problem
from gpurd.problem.ramp import Ramp
from gpurd.problem.scheme import Scheme
from gpurd.simulation.opening import load_state, open_stepper
from gpurd.simulation.stepper import Stepper

if TYPE_CHECKING:
    from gpurd.outputs.base import Output


class _Constant:
    """A number of the scheme that may change between steps."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, sim: "Simulation | None", owner: type) -> Any:
        return self if sim is None else getattr(sim._stepper.problem.scheme, self.name)

    def __set__(self, sim: "Simulation", value: Any) -> None:
        description = sim._stepper.description
        scheme = replace(description.problem.scheme, **{self.name: value})
        sim._stepper.change(replace(description, problem=replace(description.problem, scheme=scheme)))


class _Rate:
    """f or k: a number, or a two-dimensional array that broadcasts to the grid."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, sim: "Simulation | None", owner: type) -> Any:
        if sim is None:
            return self
        current = sim._stepper.problem
        values = np.array(getattr(current, self.name)[:], current.scheme.dtype)
        # Through its shortest decimal, so that 0.04 does not come back as 0.03999999910593033.
        return float(str(values[0, 0])) if values.size == 1 else values

    def __set__(self, sim: "Simulation", value: ArrayLike) -> None:
        current = sim._stepper.problem
        field: Any = parameter_field(self.name, value, current.shape, current.scheme.dtype)
        sim._change_rates(replace(current, **{self.name: field}), None)


class Simulation:
    """The Gray-Scott equations on a grid of `[row, column]`, with row 0 at the top.

        du/dt = du·∇²u − u·v² + f·(1 − u)
        dv/dt = dv·∇²v + u·v² − (f + k)·v

    Inputs are copied. Bad arguments raise `ValueError`; a backend that can't be used, or a run that
    diverges, raises `GpurdError`. f, k, du, dv, dt, dx, reaction, u and v can be set between steps.

    Args:
        u, v: The first state, as two arrays of one shape. CuPy arrays stay on the card.
        f, k: Numbers, or anything that broadcasts to the grid.
        boundary: `periodic`, `noflux` or `fixed`, or a (y, x) pair of them.
        outside: u and v beyond a fixed edge.
        stencil: 5 or 9.
        method: `euler`, `split`, `adi` or `automaton`.
        reaction: False leaves diffusion alone.
        levels, seed: The automaton's number of levels, and its random seed.
        backend: `auto`, `cuda`, `opencl`, `cpu` or `numpy`. One given by name never falls back.
        device: The card's number, as `gpurd devices` lists it.
    """

    __slots__ = ("__weakref__", "_stepper")

    f, k = _Rate(), _Rate()
    du, dv, dt, dx, reaction = _Constant(), _Constant(), _Constant(), _Constant(), _Constant()

    def __init__(
        self,
        u: ArrayLike,
        v: ArrayLike,
        f: ArrayLike = 0.035,
        k: ArrayLike = 0.065,
        *,
        du: float = Scheme.du,
        dv: float = Scheme.dv,
        dt: float = Scheme.dt,
        dx: float = Scheme.dx,
        boundary: str | tuple[str, str] = "periodic",
        outside: tuple[float, float] = Scheme.outside,
        stencil: int = Scheme.stencil,
        method: str = Scheme.method,
        reaction: bool = True,
        dtype: DTypeLike = "float32",
        levels: int = Scheme.levels,
        seed: int = 0,
        backend: str = "auto",
        device: int | None = None,
    ) -> None:
        first_u, first_v = real_array("u", u), real_array("v", v)
        shape = first_u.shape
        if len(shape) != 2 or shape != first_v.shape:
            raise ValueError(f"u and v must be two-dimensional and of one shape, not {shape} and {first_v.shape}.")
        loose: Any = {"boundary": boundary, "dtype": dtype}  # Scheme tidies these
        scheme = Scheme(
            du,
            dv,
            dt,
            dx,
            outside=outside,
            stencil=stencil,
            method=method,
            reaction=reaction,
            levels=levels,
            seed=seed,
            **loose,
        )
        fields = parameter_field("f", f, shape, scheme.dtype), parameter_field("k", k, shape, scheme.dtype)
        self._stepper = open_stepper(Description(Problem(shape, scheme, *fields)), backend, device)
        load_state(self._stepper.engine, first_u, first_v)

    @classmethod
    def _around(cls, stepper: Stepper) -> "Simulation":
        sim = cls.__new__(cls)
        sim._stepper = stepper
        return sim

    @property
    def shape(self) -> tuple[int, int]:
        return self._stepper.engine.problem.shape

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
    def u(self) -> Array:
        """A copy. To change u, assign a whole array."""
        return self._stepper.engine.read("u", 0, self.shape[0])

    @u.setter
    def u(self, values: ArrayLike) -> None:
        load_state(self._stepper.engine, self._checked("u", values), self.v)

    @property
    def v(self) -> Array:
        """A copy. To change v, assign a whole array."""
        return self._stepper.engine.read("v", 0, self.shape[0])

    @v.setter
    def v(self, values: ArrayLike) -> None:
        load_state(self._stepper.engine, self.u, self._checked("v", values))

    def _checked(self, name: Chemical, values: ArrayLike) -> Array:
        array = real_array(name, values)
        if array.shape != self.shape:
            raise ValueError(f"{name} must keep the grid's shape {self.shape}, not {array.shape}.")
        return finite_copy(name, array, self._stepper.problem.scheme.dtype)

    def device_state(self) -> tuple[Any, Any]:
        """Copies of u and v made on the device: CuPy arrays on `cuda`, pyopencl's on `opencl`, else numpy's."""
        return self._stepper.engine.device_state()

    def _change_rates(self, problem: Problem, ramp: Ramp | None) -> None:
        self._stepper.change(replace(self._stepper.description, problem=problem, ramp=ramp, chart=None))

    def ramp(self, steps: int, *, f: float | None = None, k: float | None = None) -> None:
        """Over the next `steps` steps, f and k will move steadily to these values. Setting either ends the ramp."""
        f, k = (None if value is None else number(name, value) for name, value in (("f", f), ("k", k)))
        self._change_rates(self._stepper.problem, Ramp(self.steps, self.steps + whole_number("steps", steps, 1), f, k))

    def step(self, steps: int = 1) -> None:
        """Takes that many steps. After Ctrl-C the state is whole, and `steps` tells how far it got."""
        end = self.steps + whole_number("steps", steps)
        with signals.held() as latch:
            while self.steps < end:
                latch.check()
                self._stepper.stretch(end - self.steps)

    def run(
        self,
        steps: int,
        outputs: Iterable["Output | str | PathLike[str]"] = (),
        *,
        until_steady: bool = False,
        checkpoint: str | PathLike[str] | None = None,
        checkpoint_every: int | str = "5m",
        overwrite: bool = False,
    ) -> None:
        """Takes that many steps, and writes outputs on the way.

        If a signal or a failed output ends it early, the state is saved, and the exception's note says where.

        Args:
            outputs: Such as `Video("coral.mp4", every=50)`, or paths, whose extensions pick the formats.
            until_steady: Stop early once nothing changes.
            checkpoint: A store that keeps the last two states, for `gpurd.load`.
            checkpoint_every: Steps, or a time such as `30s`.
            overwrite: Whether stores that exist may be replaced.
        """
        from gpurd import text
        from gpurd.outputs.base import Output, Plan
        from gpurd.outputs.data.series import SteadyWatch
        from gpurd.simulation.formats import output_for, stored_form
        from gpurd.simulation.run import Run
        from gpurd.storage.checkpoint import Checkpoint

        if isinstance(outputs, str | PathLike | Output):
            outputs = [outputs]
        plan = Plan.starting(self._stepper.description, self.steps, whole_number("steps", steps), overwrite=overwrite)
        chart = plan.description.chart
        writers = [each if isinstance(each, Output) else output_for(user_path(each), chart) for each in outputs]
        keeper = Checkpoint(user_path(checkpoint), text.interval(checkpoint_every)) if checkpoint else None
        kept = {"until_steady": bool(until_steady), "checkpoint_every": str(text.interval(checkpoint_every))}
        plan = replace(plan, options=stored_form(writers) | kept)
        run = Run(plan, [*writers, SteadyWatch()] if until_steady else writers, keeper)
        with run.claimed():
            run.execute(self._stepper)

    def save(self, path: str | PathLike[str], *, overwrite: bool = False) -> None:
        """Writes a Zarr store for `gpurd.load`. It replaces an earlier `save`, but a run's store only if told."""
        from gpurd.outputs.claims import Place, claimed
        from gpurd.storage.saving import save_state

        with claimed([Place(user_path(path))]):
            save_state(user_path(path), self._stepper.description, self._stepper.moment, overwrite)

    def __repr__(self) -> str:
        return f"<Simulation {self.shape[1]}x{self.shape[0]} at step {self.steps} on {self.backend}>"

    def _repr_png_(self) -> bytes:
        """How a notebook shows it."""
        from gpurd.outputs.pictures.look import Look
        from gpurd.outputs.pictures.png import write_png

        longest = max(self.shape)
        pixels = Look(scale=min(64, max(1, 400 // longest))).capture(self._stepper.moment, -(-longest // 1024))()
        file = io.BytesIO()
        write_png(file, [pixels], (pixels.shape[0], pixels.shape[1]), {})
        return file.getvalue()


def load(path: str | PathLike[str], *, backend: str = "auto", device: int | None = None) -> Simulation:
    """The latest sound state in a store. It carries on with the same bits as if it had never stopped."""
    from gpurd.simulation.loading import load_stepper
    from gpurd.storage.store import open_store

    return Simulation._around(load_stepper(open_store(user_path(path)), backend, device))
