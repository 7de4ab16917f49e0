"""Every option, declared once. Flags, recipe keys, keywords and stored metadata all follow from here."""

import shlex
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Self

from pydantic import BaseModel, ConfigDict, PlainValidator, ValidationError

from gpurd.backends.registry import BACKENDS
from gpurd.equations.definition import GRAY_SCOTT_VALUES
from gpurd.inputs import text
from gpurd.inputs.presets import preset_name
from gpurd.inputs.starts import STARTS
from gpurd.inputs.text import Axis, Size, Span
from gpurd.outputs.pictures.look import MAX_SCALE, STYLES, Look
from gpurd.outputs.pictures.palettes import spelt_colour, spelt_palette
from gpurd.outputs.pictures.volumes import words
from gpurd.problem.chart import LAYOUTS
from gpurd.problem.scheme import DTYPES, METHODS, Scheme
from gpurd.text import Interval, heading, printed_width


@dataclass(frozen=True)
class Flag:
    """How an option appears on the command line. One with no `placeholder` is a switch."""

    placeholder: str
    help: str


OTHER_NAMES = {"threshold": "level"}


Read = PlainValidator
Number, Switch, Name = Read(text.number), Read(text.switch), Read(text.name)
Count, Positive = Read(text.count(0)), Read(text.count(1))


def choices(values: tuple[Any, ...]) -> str:
    return "|".join(map(str, values))


def share(given: Any) -> float:
    if not 0 <= (value := text.number(given)) <= 1:
        raise ValueError(f"must be from 0 to 1, not {given!r}.")
    return value


def _quoted(word: str) -> str:
    """Equations are full of primes, which read better between double quotes, where those are as safe."""
    return f'"{word}"' if "'" in word and not set(word) & set('"$`\\!') else shlex.quote(word)


class Options(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True, arbitrary_types_allowed=True)

    @classmethod
    def read(cls, values: Mapping[str, Any], prefix: str = "") -> Self:
        """Raises one `ValueError`, which names the option after `prefix`: `--`, or a recipe's path."""
        values = dict(values)
        for name, other in OTHER_NAMES.items():
            if name in cls.model_fields and (value := values.pop(other, None)) is not None:
                if values.get(name) is not None:
                    raise ValueError(f"{prefix}{other} and {name} are two names for one option. Leave one out.")
                values[name] = value
        try:
            return cls.model_validate({name: value for name, value in values.items() if value is not None})
        except ValidationError as invalid:
            error = invalid.errors()[0]
        name = str(error["loc"][0])
        shown = prefix + (name.replace("_", "-") if prefix == "--" else name)
        if error["type"] == "extra_forbidden":
            hint = text.suggestion(name, cls.model_fields) or " `gpurd run --help` lists the options."
            raise ValueError(f"{shown} is not an option.{hint}")
        raise ValueError(f"{shown} {error.get('ctx', {}).get('error', error['msg'])}")

    def given(self) -> dict[str, Any]:
        """Those that were set, in the order of their declaration."""
        return {name: getattr(self, name) for name in type(self).model_fields if name in self.model_fields_set}

    def spelt(self) -> dict[str, Any]:
        """As text that `read` takes back."""
        return {
            name: each if isinstance(each, list | bool) else text.spell(each) for name, each in self.given().items()
        }

    def command(self, *verb: str) -> str:
        """The command line that gives the same result, wherever it runs and whatever it writes."""
        line = ["gpurd", *verb]
        for name, value in self.spelt().items():
            flag = name.replace("_", "-")
            if name == "output" or name in DeviceOptions.model_fields or name in KeepingOptions.model_fields:
                continue
            if not isinstance(value, bool):
                line += [f"--{flag}", value]
            elif value != type(self).model_fields[name].default:
                line.append(f"--{flag}" if value else f"--no-{flag}")
        return " ".join(map(_quoted, line))


class DeviceOptions(Options):
    backend: Annotated[str, Read(text.one_of("auto", *BACKENDS)), Flag("NAME", f"auto, {', '.join(BACKENDS)}.")] = (
        "auto"
    )
    device: Annotated[int | None, Count, Flag("N", "The card's number in `gpurd devices`.")] = None


SizeOption = Annotated[
    Size, Read(text.size), Flag("WxH[xD]", "The grid, in cells, with a depth for a volume; or 1080p, 4k and the like.")
]
BoundaryOption = Annotated[
    Any,
    Read(text.or_by_name(text.boundary, text.boundary, "u=noflux,v=fixed")),
    Flag("EDGE[,…]", "periodic, noflux or fixed; or one each for y,x or z,y,x. Or by chemical: u=noflux,v=fixed."),
]
StencilOption = Annotated[
    int, Read(text.stencil), Flag(choices(text.POINTS), "Points in the Laplacian; in a volume 5 is 7, and 9 is 27.")
]
DtypeOption = Annotated[str, Read(text.one_of(*DTYPES)), Flag(choices(DTYPES), "The precision.")]
ModelOption = Annotated[
    Any, Read(text.model), Flag("MODEL", "One of `gpurd models`, a .toml or .vti file, or equations; else Gray-Scott.")
]
SetOption = Annotated[
    dict[str, Any],
    Read(text.by_name(text.rate, "b=8")),
    Flag(
        "NAME=FIELD",
        "A parameter, or a chemical's start: a number, a formula in x, y and z, an array or an image. Repeat for more.",
    ),
]
InitOption = Annotated[
    Any, Read(text.start), Flag("START", f"{', '.join(STARTS)}, a formula, text:WORDS, an image, arrays or a store.")
]


class ModelOptions(Options):
    model: ModelOption = None
    set: SetOption = {}
    set_range: Annotated[
        dict[str, Span],
        Read(text.by_name(text.pair, "b=3:12")),
        Flag("NAME=BLACK:WHITE", "A field's values for an image's black and white."),
    ] = {}
    size: SizeOption = Size(200, 200)
    steps: Annotated[int, Count, Flag("N", "How many steps to take.")] = 10_000
    du: Annotated[Any, Read(text.rate), Flag("X", "How fast u diffuses.")] = GRAY_SCOTT_VALUES["du"]
    dv: Annotated[Any, Read(text.rate), Flag("X", "How fast v diffuses.")] = GRAY_SCOTT_VALUES["dv"]
    dt: Annotated[Any, Read(text.word_or("auto", text.number)), Flag("X|auto", "The time step.")] = Scheme.dt
    dx: Annotated[float, Number, Flag("X", "The width of a cell.")] = Scheme.dx
    boundary: BoundaryOption = ("periodic",)
    outside: Annotated[
        Any,
        Read(text.or_by_name(text.levels, text.number, "v=0.2")),
        Flag("U:V", "Each chemical beyond a fixed edge, or by name; by default at rest."),
    ] = None
    mask: Annotated[Any, Read(text.rate), Flag("FIELD", "The domain: where this is true, or white; or text:WORDS.")] = (
        None
    )
    diffusivity: Annotated[Any, Read(text.rate), Flag("FIELD", "Multiplies all diffusion.")] = None
    direction: Annotated[
        Any,
        Read(text.direction),
        Flag("FIELD", "Of the grain, in degrees anticlockwise; or X,Y,Z, radial, circular, swirl or contours:IMAGE."),
    ] = None
    anisotropy: Annotated[
        Any, Read(text.rate), Flag("FIELD", "Divides diffusion across the grain; 2 if not given.")
    ] = None
    flow: Annotated[
        Any, Read(text.flow), Flag("X,Y[,Z]", "Fields, in length per time; or radial, circular or swirl, and :SPEED.")
    ] = None
    stencil: StencilOption = Scheme.stencil
    method: Annotated[str, Read(text.one_of(*METHODS)), Flag("NAME", f"{', '.join(METHODS)}.")] = Scheme.method
    reaction: Annotated[bool, Switch, Flag("", "Without it, diffusion acts alone.")] = True
    dtype: DtypeOption = Scheme.dtype
    levels: Annotated[int, Read(text.count(2, 256)), Flag("N", "Levels of each chemical in the automaton.")] = (
        Scheme.levels
    )
    init: InitOption = "square"
    rest: Annotated[
        dict[str, Any], Read(text.by_name(text.rate, "u=1")), Flag("NAME=X", "A chemical at rest, around the seeds.")
    ] = {}
    seeded: Annotated[
        dict[str, Any], Read(text.by_name(text.rate, "v=0.25")), Flag("NAME=X", "A chemical in the seeds.")
    ] = {}
    invert: Annotated[bool, Switch, Flag("", "Swap black and white in images, for a dark drawing on white.")] = False
    fit: Annotated[bool, Switch, Flag("", "Keep images' proportions, and pad them to the grid.")] = False
    init_size: Annotated[int | None, Read(text.count(1, 10**8)), Flag("N", "The width of each seed, in cells.")] = None
    noise: Annotated[float | None, Read(share), Flag("X", "How far the main chemical varies in seeds.")] = None
    background: Annotated[float | None, Read(share), Flag("X", "The share of noise around the seeds.")] = None
    seed: Annotated[int, Read(text.count(0, 2**63 - 1)), Flag("N", "For all that is random.")] = 0


class RateOptions(Options):
    preset: Annotated[str | None, Read(preset_name), Flag("NAME", "One of `gpurd presets` or `gpurd models`.")] = None
    f: Annotated[Any, Read(text.rate), Flag("FIELD", "Short for --set f=FIELD; in Gray-Scott, the feed rate.")] = (
        GRAY_SCOTT_VALUES["f"]
    )
    k: Annotated[Any, Read(text.rate), Flag("FIELD", "Likewise; the kill rate.")] = GRAY_SCOTT_VALUES["k"]
    f_range: Annotated[Span | None, Read(text.pair), Flag("BLACK:WHITE", "f for an image's black and white.")] = None
    k_range: Annotated[Span | None, Read(text.pair), Flag("BLACK:WHITE", "k for an image's black and white.")] = None
    f_end: Annotated[float | None, Number, Flag("X", "Ramp f to this over the run.")] = None
    k_end: Annotated[float | None, Number, Flag("X", "Ramp k to this over the run.")] = None
    ramp: Annotated[
        dict[str, float], Read(text.by_name(text.number, "b=9")), Flag("NAME=X", "Ramp any parameter to this.")
    ] = {}
    ramp_steps: Annotated[int | None, Positive, Flag("N", "End the ramp after this many steps, and hold.")] = None


class ChartOptions(Options):
    x: Annotated[Axis | None, Read(text.axis), Flag("NAME=LEFT:RIGHT", "The parameter that varies across.")] = None
    y: Annotated[Axis | None, Read(text.axis), Flag("NAME=BOTTOM:TOP", "The one that varies upward.")] = None
    z: Annotated[Axis | None, Read(text.axis), Flag("NAME=FIRST:LAST", "A third, through the layers of a volume.")] = (
        None
    )
    layout: Annotated[str, Read(text.one_of(*LAYOUTS)), Flag("NAME", f"{', '.join(LAYOUTS)}.")] = "gradient"
    f: Annotated[Span, Read(text.span), Flag("BOTTOM:TOP", "The range of Gray-Scott's feed rate.")] = Span(0.0, 0.08)
    k: Annotated[
        Span,
        Read(text.span),
        Flag("LEFT:RIGHT", "The range of its kill rate; for the crescent, from the saddle-node curve."),
    ] = Span(0.03, 0.07)
    tiles: Annotated[Size, Read(text.plane_size), Flag("WxH", "How many tiles, with --layout tiles.")] = Size(16, 16)


class PageOptions(Options):
    title: Annotated[str | None, Read(heading), Flag("TEXT", "Over each figure, plot and video; '' for none.")] = None
    width: Annotated[str | None, Read(printed_width), Flag("LENGTH", "In print, or of a mesh: 85mm or 7in.")] = None
    bare: Annotated[bool, Switch, Flag("", "Just the cells, with no axes, title or key.")] = False


class FigureOptions(PageOptions):
    curves: Annotated[bool, Switch, Flag("", "Draw the fold, Hopf and Turing curves.")] = False
    classes: Annotated[bool, Switch, Flag("", "Draw the Greek letters of Gray-Scott's classes.")] = False


OutputOption = Annotated[
    list[str], Read(text.names), Flag("PATH", "A file to write, by its extension. Repeat for more.")
]
CmapOption = Annotated[
    str, Read(spelt_palette), Flag("NAME|LIST", "A matplotlib colour map, or colours, as in black,red@0.2,gold.")
]
ScaleOption = Annotated[int, Read(text.count(1, MAX_SCALE)), Flag("N", "Draw each cell as NxN pixels.")]


class FilmOptions(Options):
    fps: Annotated[float, Number, Flag("X", "Frames a second.")] = 30
    quality: Annotated[int, Read(text.count(0, 100)), Flag("0..100", "Of a video or a JPEG.")] = 80
    codec: Annotated[str | None, Name, Flag("NAME", "An ffmpeg encoder, such as libx265 or h264_nvenc.")] = None


class LookOptions(Options):
    output: OutputOption = []
    every: Annotated[
        dict[str, int] | None,
        Read(text.schedule),
        Flag("N", "Steps between frames; by format, as in mp4=50,zarr=1000."),
    ] = None
    show: Annotated[str | None, Name, Flag("NAME[,NAME]|all", "The chemicals to draw, side by side.")] = Look.show
    cmap: CmapOption = Look.cmap
    range: Annotated[
        Any,
        Read(text.word_or("frame", text.span)),
        Flag("LOW:HIGH|frame", "The ends of the colour map, or each frame's own."),
    ] = None
    scale: ScaleOption = 1
    style: Annotated[
        str,
        Read(text.one_of(*STYLES)),
        Flag(choices(STYLES), "Plain, lit as a surface, in two colours, chemicals mixed, or a line as a curve."),
    ] = Look.style
    smooth: Annotated[bool, Switch, Flag("", "Interpolate between the cells, for curves at any --scale.")] = False
    threshold: Annotated[
        float | None, Number, Flag("X", "The value at a volume's surface, or the edge of a crisp look or an outline.")
    ] = None
    thickness: Annotated[
        Span | None, Read(text.thickness), Flag("LOW:HIGH", "Of a plane's mesh, in mm; 2:4 if not given.")
    ] = None
    ground: Annotated[
        str | None, Read(spelt_colour), Flag("COLOUR", "Outside a mask, or behind a volume; it may be clear.")
    ] = None
    view: Annotated[
        Any, Read(words.view), Flag("ROUND,UP", f"Of a volume, in degrees; or {', '.join(words.VIEWS)}.")
    ] = None
    cut: Annotated[
        Any, Read(words.cut), Flag("PART", "Cut away a corner, a quarter or a half; or at planes: x=0.2,z=0.")
    ] = None
    turntable: Annotated[bool, Switch, Flag("", "Turn a volume once in a video or a sequence.")] = False
    resolution: Annotated[
        Any, Read(words.resolution), Flag("WxH", "Of a volume's picture, in pixels; or 1080p or 4k.")
    ] = None
    slice: Annotated[
        Any, Read(words.section), Flag("AXIS[=X]", "Draw a flat slice of a volume: z, x=-0.5 or layer=40.")
    ] = None


class KeepingOptions(Options):
    checkpoint: Annotated[str | None, Name, Flag("STORE", "Keep the last two states here, for `gpurd resume`.")] = None
    checkpoint_every: Annotated[Interval, Read(text.interval), Flag("N|TIME", "Steps, or a time such as 30s.")] = (
        Interval(0, 300)
    )
    overwrite: Annotated[bool, Switch, Flag("", "Replace stores that exist.")] = False


# Later bases come first in `--help`.
class JobOptions(DeviceOptions, KeepingOptions, FilmOptions, LookOptions, ModelOptions):
    until_steady: Annotated[bool, Switch, Flag("", "Stop early once nothing changes.")] = False

    _inherited: frozenset[str] = frozenset()

    @classmethod
    def layered(cls, merged: Mapping[str, Any], own: Collection[str]) -> Self:
        """Those that are not the user's `own` came from a preset or a model."""
        options = cls.read(merged)
        options._inherited = frozenset(merged.keys() - own)
        return options

    def own(self) -> dict[str, Any]:
        return {name: value for name, value in self.given().items() if name not in self._inherited}


class RunOptions(PageOptions, JobOptions, RateOptions):
    pass


class MapOptions(FigureOptions, JobOptions, ChartOptions):
    size: SizeOption = Size(2048, 2048)
    boundary: BoundaryOption = ("noflux",)
    init: InitOption = "scatter"
