"""The public face of a model: its equations, with values for its parameters and all else that a run needs."""

import re
from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from gpurd.equations import library
from gpurd.equations.definition import GRAY_SCOTT, GRAY_SCOTT_VALUES, Definition
from gpurd.equations.system import chemicals_in
from gpurd.errors import shown
from gpurd.files import noting_inputs, user_path
from gpurd.inputs.model_file import ModelFile, model_file
from gpurd.inputs.ready.pattern import AS_WRITTEN, Overrides, read_pattern
from gpurd.inputs.recipe import is_pattern, read_toml
from gpurd.inputs.start_formulas import check_formulas, resting_state, start_field
from gpurd.problem.description import Description
from gpurd.problem.fields import Field, Sides, real_array, state_field
from gpurd.problem.medium import KEYWORDS
from gpurd.problem.problem import Problem, parameter_fields
from gpurd.problem.scheme import SETTINGS, Scheme, edge_settings
from gpurd.problem.stability import safe_dt
from gpurd.simulation.opening import start_stepper
from gpurd.simulation.simulation import Simulation, shape_of
from gpurd.sources.medium import parts_on
from gpurd.sources.parameters import Framing, looks_like_file, parameters_on
from gpurd.text import suggestion, tidy

BUILT_IN = "gray-scott"
ALIASES = {"complexginzburglandau": "ginzburg-landau", "cgl": "ginzburg-landau", "fisher": "fisher-kpp"}


def library_name(given: str) -> str | None:
    """In any case, and with any kind of dash or none."""
    by_letters = {name.replace("-", ""): name for name in (BUILT_IN, *library.files())} | ALIASES
    return by_letters.get(re.sub("[-_ ]", "", tidy(given).lower()))


def known_name(given: str) -> str:
    if (known := library_name(given)) is None:
        hint = suggestion(given, [BUILT_IN, *library.files()])
        raise ValueError(f"There is no model {shown(given)}.{hint} `gpurd models` lists them all.")
    return known


def model_text(known: str) -> str:
    """Its file. The built-in model has none, so one is written out for it."""
    if known != BUILT_IN:
        return library.files()[known].read_text(encoding="utf-8")
    file, ranges = Model.named(BUILT_IN).file, GRAY_SCOTT.ranges
    lines = [f'title = "{GRAY_SCOTT.title}"', f'equations = """\n{GRAY_SCOTT.equations}"""', "", "[parameters]"]
    lines += [f"{name} = {{ value = {value}, range = {list(ranges[name])} }}" for name, value in file.values.items()]
    lines += ["", "[chemicals]"]
    lines += [
        f"{name} = {{ range = {list(ranges[name])}, rest = {rest}, seed = {file.seed[name]} }}"
        for name, rest in file.rest.items()
    ]
    return "\n".join([*lines, "", "[run]", "dt = 1", 'init = "square"', f'show = "{GRAY_SCOTT.shown}"', ""])


class Model:
    """A reaction-diffusion system.

        model = gpurd.Model("u' = d*laplace(u) + u*(1 - u)", {"d": 1})
        sim = model.simulation({"u": u0}, dt=0.1)

    Args:
        equations: One line for each chemical, and any named values. A mistake raises `ValueError`.
        parameters: By name: a number, a formula in x, y and z, an array, or the path of one or of an image.
    """

    def __init__(self, equations: str, parameters: Mapping[str, Any] | None = None) -> None:
        if not isinstance(equations, str):
            raise ValueError(f"""equations must be text, such as "u' = laplace(u)", not {shown(equations)}.""")
        if not isinstance(parameters, Mapping | None):
            raise ValueError(f'parameters must be a dict, such as {{"a": 1}}, not {shown(parameters)}.')
        values = {name: _own_copy(name, value) for name, value in (parameters or {}).items()}
        self.file = ModelFile(Definition(equations, tuple(values)), values)

    @classmethod
    def _of(cls, file: ModelFile) -> "Model":
        model = cls.__new__(cls)
        model.file = file
        return model

    @classmethod
    def named(cls, name: str) -> "Model":
        """One of those that `gpurd models` lists."""
        if (known := known_name(str(name))) != BUILT_IN:
            return cls.read(library.files()[known])
        rest, seed = {"u": "1", "v": "0"}, {"u": "0.5", "v": "0.25"}
        about = "spots, stripes and waves"
        return cls._of(ModelFile(GRAY_SCOTT, GRAY_SCOTT_VALUES, about, rest=rest, seed=seed))

    @classmethod
    def read(cls, path: str | PathLike[str]) -> "Model":
        """From a TOML model file, or one of Ready's pattern files."""
        return cls._read(user_path(path))

    @classmethod
    def _read(cls, path: Path, overrides: Overrides = AS_WRITTEN) -> "Model":
        tables = read_pattern(path, overrides).tables if is_pattern(path) else read_toml(path, "model")
        file = model_file(tables, path)
        try:
            check_formulas(file)
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None
        return cls._of(file)

    @property
    def equations(self) -> str:
        return self.file.definition.equations

    @property
    def chemicals(self) -> tuple[str, ...]:
        return self.file.definition.chemicals

    @property
    def parameters(self) -> dict[str, Any]:
        return dict(self.file.values)

    def __repr__(self) -> str:
        return f"<Model of {', '.join(self.chemicals)}, with parameters {', '.join(self.parameters) or 'none'}>"

    def with_levels(self, rest: Mapping[str, Any], seeded: Mapping[str, Any]) -> "Model":
        """With other levels for those chemicals: numbers, or formulas in the parameters."""
        self._known(rest, "rest")
        self._known(seeded, "seeded")
        rest, seeded = ({name: str(level) for name, level in each.items()} for each in (rest, seeded))
        return self._of(replace(self.file, rest={**self.file.rest, **rest}, seed={**self.file.seed, **seeded}))

    def problem(
        self,
        shape: Sides,
        values: Mapping[str, Any],
        settings: Mapping[str, Any],
        domains: tuple[int, int] = (1, 1),
    ) -> Problem:
        """`values` are all the parameters. Unless `settings` say otherwise, beyond a fixed edge the model rests."""
        settings = dict(settings)
        edges = settings.pop("boundary", "periodic"), settings.pop("outside", None)
        scheme = Scheme(**settings, boundary=("periodic",) * len(shape), outside=(0.0,) * len(self.chemicals))
        fields = parameter_fields({name: values[name] for name in self.file.values}, shape, scheme.dtype)
        problem = Problem.on(shape, scheme, fields, domains, self.file.definition)
        resting = dict(zip(self.chemicals, resting_state(self.file, problem), strict=True))
        return problem.with_scheme(**edge_settings(*edges, resting, len(shape)))

    def simulation(
        self,
        state: Mapping[str, Any],
        *,
        backend: str = "auto",
        device: int | None = None,
        fit: bool = False,
        **keywords: Any,
    ) -> Simulation:
        """A `Simulation` at step 0.

        Args:
            state: Each chemical by name: an array, or else a number or a formula. One at least is an array.
            keywords: Those of `Simulation`, such as `dt`, `dx` and `mask`, and any parameter by its name. dt may
                be `auto`. A model from a file has those of its [run], and `outside` is its resting state.
                In a volume the file's dt is shortened as far as is safe.
        """
        arrays = self._arrays(state)
        shape, values = shape_of(arrays), self.parameters
        settings = self.file.settings
        medium: dict[str, Any] = {}
        for name, value in keywords.items():
            if name not in (known := [*values, *SETTINGS, *KEYWORDS, "fit", "backend", "device"]):
                raise ValueError(
                    f"{name} is no keyword and no parameter.{suggestion(name, known)} Use {', '.join(known)}."
                )
            if known.count(name) > 1:
                raise ValueError(
                    f"{name} is both a keyword and a parameter of this model. Rename the parameter, or set it "
                    f'afterwards with sim["{name}"].'
                )
            (settings if name in SETTINGS else values if name in values else medium)[name] = value
        with noting_inputs() as inputs:
            values = parameters_on(shape, self.file.definition, values, Framing(fit=fit))
            medium = parts_on(shape, medium, Framing(fit=fit))
        is_auto = isinstance(settings.get("dt"), str) and settings["dt"] == "auto"
        problem = self.problem(shape, values, settings | ({"dt": 1} if is_auto else {})).with_medium(medium)
        is_own_dt = "dt" in settings.keys() - keywords and problem.model.system.has_rates
        is_for_plane = problem.is_volume and is_own_dt and len(self.file.sides) < 3
        fields = [
            state_field(arrays[name]) if name in arrays else start_field(name, state[name], problem)
            for name in self.chemicals
        ]
        if is_auto or is_for_plane:
            problem = problem.with_scheme(dt=min(safe_dt(problem, fields), np.inf if is_auto else problem.scheme.dt))
        return Simulation._around(
            start_stepper(Description(problem), fields, backend, device), inputs, {**self.file.run, "fit": fit}
        )

    def _known(self, given: Mapping[str, Any], what: str) -> tuple[str, ...]:
        for name in given.keys() - self.chemicals:
            hint = suggestion(str(name), self.chemicals)
            raise ValueError(f"{what} has {shown(name)}, but the chemicals are {', '.join(self.chemicals)}.{hint}")
        return self.chemicals

    def _arrays(self, state: Mapping[str, Any]) -> dict[str, Field]:
        example = ", ".join(f'"{name}": {name}0' for name in self.chemicals)
        if not isinstance(state, Mapping) or any(name not in state for name in self._known(state, "The state")):
            raise ValueError(f"The state must be a dict with every chemical, as in {{{example}}}.")
        given = {name: real_array(name, state[name]) for name in self.chemicals if not isinstance(state[name], str)}
        if arrays := {name: array for name, array in given.items() if array.shape}:
            return arrays
        raise ValueError("The state gives the grid no shape. Make one chemical a three- or two-dimensional array.")


def _own_copy(name: str, value: Any) -> Any:
    if isinstance(value, str | PathLike | int | float):
        return value
    array = real_array(name, value)
    return np.array(array) if isinstance(array, np.ndarray) else array


def open_model(
    given: "str | Model | None", parameters: Mapping[str, Any] = {}, overrides: Overrides = AS_WRITTEN
) -> Model:
    """What `--model` names: one of the library, a file, or the equations themselves, which use `parameters`."""
    if isinstance(given, Model):
        return given
    if given is None or library_name(given):
        return Model.named(given or BUILT_IN)
    if is_pattern(given):
        return Model._read(user_path(given), overrides._replace(varies_step="timestep" in parameters))
    if given.lower().endswith(".toml") or "=" not in given:
        return Model.read(given) if looks_like_file(given) or "/" in given else Model.named(given)
    chemicals = chemicals_in(given)
    return Model(given, {name: value for name, value in parameters.items() if name not in chemicals})
