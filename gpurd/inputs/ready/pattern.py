"""A pattern file, as the tables of a model file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

from gpurd.equations.system import MAX_CHEMICALS, MAX_PARAMETERS
from gpurd.files import note_input
from gpurd.inputs.ready.elements import as_number, attribute, choice, number, switch
from gpurd.inputs.ready.formula import Formula
from gpurd.inputs.ready.lines import WORD, Grid, Lines, numeral, single
from gpurd.inputs.ready.overlays import Generator
from gpurd.inputs.ready.rendering import Rendering, one_line, paragraphs
from gpurd.inputs.ready.stencils import Stencils
from gpurd.problem.fields import Array, Sides, spelt
from gpurd.sources.readers.arrays import read_arrays, vti_entries
from gpurd.sources.readers.vti import VtkImage, chemical_name

LAST_VERSION = 6
GRAY_SCOTT = """
delta_a = D_a*laplacian_a - a*b*b + F*(1 - a);
delta_b = D_b*laplacian_b + a*b*b - (F + k)*b;
"""
"""The one inbuilt rule."""


class Pattern(NamedTuple):
    tables: dict[str, Any]
    """As `tomllib` would give them, but that a parameter may be an array."""
    description: list[str]
    state: Mapping[str, Array]
    """If the start is stored, and not generated."""


class Overrides(NamedTuple):
    """What a run changes that the translation depends on."""

    sides: Sides | None = None
    """Stencils and shapes depend on which axes are in use."""
    has_edges: bool = False
    """Wide stencils have shorter forms, which hold only where the grid wraps."""
    varies_step: bool = False
    """The timestep is then a parameter like any other, and dt is 1."""


AS_WRITTEN = Overrides()


def _rule(image: VtkImage) -> tuple[Element, Element]:
    """The file's own part, and the rule in it."""
    own = image.root.find("RD")
    if own is None or (rule := own.find("rule")) is None:
        raise ValueError("it holds arrays, but no rule of Ready's. Give it as a start, with --init.")
    if number(own, "format_version", 1) > LAST_VERSION:
        raise ValueError(f"its format_version is past {LAST_VERSION}, the last that is known. Update gpurd.")
    return own, rule


def _formula(rule: Element) -> Element:
    kind = choice(rule, "type", ("formula", "inbuilt", "kernel"))
    if kind == "kernel":
        raise ValueError("its rule is a raw OpenCL kernel, which can't be translated. Write it as a formula rule.")
    if kind == "inbuilt":
        choice(rule, "name", ["Gray-Scott"])
        formula = Element("formula", number_of_chemicals="2", accuracy="low")
        formula.text = GRAY_SCOTT
        return formula
    if (found := rule.find("formula")) is None:
        raise ValueError("its rule has no <formula>. Add one.")
    return found


def _parameters(rule: Element, chemicals: list[str], dtype: str) -> dict[str, float]:
    """Ready prints a formula's into its kernel, with eight decimal places."""
    values: dict[str, float] = {}
    for each in rule.findall("param"):
        if (name := attribute(each, "name").strip()) in (*values, *chemicals):
            raise ValueError(f"the param {name[:40]!r} has the name of a chemical, or of another param. Rename it.")
        value = as_number(f"the param {name[:40]!r}", each.text)
        printed = round(single(value, "float64"), 8) if rule.get("type") == "formula" else value
        values[name] = single(printed) if dtype == "float32" else printed
    if len(values.keys() - {"timestep", "dx"}) > MAX_PARAMETERS:
        raise ValueError(f"it has over {MAX_PARAMETERS} params. Write some as numbers in the formula.")
    if "timestep" not in values:
        raise ValueError('its rule has no timestep. Add <param name="timestep">1</param>.')
    return values


def _stored(arrays: Mapping[str, Any], chemicals: list[str]) -> dict[str, Array]:
    if missing := [each for each in chemicals if each not in arrays]:
        raise ValueError(f"it stores no start for {', '.join(missing)}. Add one, or a generator that applies.")
    return {each: arrays[each] for each in chemicals}


def _translated(image: VtkImage, arrays: Mapping[str, Any], overrides: Overrides) -> Pattern:
    own, rule = _rule(image)
    formula, is_inbuilt = _formula(rule), rule.get("type") == "inbuilt"
    if not 1 <= (count := int(number(formula, "number_of_chemicals", len(arrays)))) <= MAX_CHEMICALS:
        raise ValueError(f"it has {count} chemicals, and a model has from 1 to {MAX_CHEMICALS}.")
    chemicals = [chemical_name(place) for place in range(count)]
    dtype = "float64" if not is_inbuilt and any(each.dtype == "float64" for each in arrays.values()) else "float32"
    generator = own.find("initial_pattern_generator")
    generator = generator if generator is not None and switch(generator, "apply_when_loading", False) else None
    sides = overrides.sides if overrides.sides and generator is not None else image.sides
    wraps = switch(rule, "wrap", True)
    grid = Grid(tuple(axis for axis, side in enumerate(sides[::-1]) if side > 1), wraps and not overrides.has_edges)

    values = _parameters(rule, chemicals, dtype)
    dt = 1.0 if overrides.varies_step else values.pop("timestep")
    dx = 1.0 if is_inbuilt else values.pop("dx", 1.0)
    lines = Lines(chemicals)
    names = {name: lines.fresh(name) for name in values}
    parameters: dict[str, Any] = {names[name]: value for name, value in values.items()}
    accuracy = choice(formula, "accuracy", ("low", "medium", "high"), "medium")
    equations = Formula(
        chemicals,
        {"timestep": "dt", "dx": "dx"} | names,
        lines,
        Stencils(grid, accuracy, chemicals, lines),
        dtype,
        is_vector=number(formula, "block_size_x", 4) != 1,
    ).equations("".join(formula.itertext()))

    rendering = Rendering(own.find("render_settings"))
    is_narrow = is_inbuilt or len(grid.axes) < 2 or (accuracy == "low" and len(grid.axes) == 2)
    run = {
        "size": spelt(image.sides),
        "dt": dt,
        "dx": dx,
        "stencil": 5 if is_narrow else 9,
        "dtype": dtype,
        "boundary": "periodic" if wraps else "noflux",
        **rendering.options(chemicals, sides),
    }
    entries: dict[str, dict[str, Any]] = {each: dict(rendering.range) for each in chemicals}
    if generator is None:
        run["init"] = str(image.path.absolute())
    else:
        under = {} if switch(generator, "zero_first", True) else _stored(arrays, chemicals)
        uneven = {each: lines.fresh(f"stored_{each}") for each, array in under.items() if array.min() != array.max()}
        first = {each: uneven.get(each) or numeral(under[each].flat[0] if under else 0) for each in chemicals}
        starts = Generator(grid, first, {"timestep": numeral(dt), "dx": "dx"} | names, dx).starts(generator)
        used = WORD.findall(" ".join(starts.values()))
        fields = {name: under[each] for each, name in uneven.items() if name in used}
        if fields and sides != image.sides:
            raise ValueError(f"its generator draws on a stored state, which fixes the size. Use {run['size']}.")
        parameters |= fields
        entries = {each: entries[each] | {"start": starts[each]} for each in chemicals}

    description = paragraphs(own.find("description"))
    tables = {
        "title": one_line(rule.get("name", "")) or one_line(image.path.stem),
        "about": one_line("".join(description[:1])),
        "equations": equations,
        "parameters": parameters,
        "chemicals": entries,
        "run": run,
    }
    return Pattern(tables, description, _stored(arrays, chemicals) if generator is None else {})


def read_pattern(path: Path, overrides: Overrides = AS_WRITTEN) -> Pattern:
    image = VtkImage(path)
    note_input(path)
    arrays = read_arrays(path, {name: entry for name, entry in vti_entries(image).items() if entry})
    try:
        return _translated(image, arrays, overrides)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
