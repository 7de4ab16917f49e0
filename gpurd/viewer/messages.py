"""All that a page may send, with its bounds."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter

from gpurd.equations.system import MAX_LENGTH
from gpurd.outputs.pictures.look import MAX_SCALE
from gpurd.problem.problem import MAX_SIDE

MAX_BYTES = 1024
MAX_EQUATIONS_BYTES = 4 * MAX_LENGTH
"""Equations are posted, as they are too long for a message."""
MAX_SPEED = 2000
USUAL_ROOM = 256, 256
SIZES = tuple(f"{side}x{side}" for side in (64, 128, 256, 512, 1024, 2048, 4096, 8192))
VOLUME_SIZES = tuple(f"{side}x{side}x{side}" for side in (32, 48, 64, 96, 128, 192, 256, 384, 512))

Index = Annotated[int, Field(ge=0, le=MAX_SIDE)]
Position = Annotated[float, Field(ge=-1e6, le=2e7)]
Pixels = Annotated[int, Field(ge=16, le=4096)]
Word = Annotated[str, Field(max_length=40)]


class _Message(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)


class Seen(_Message):
    """The last frame is on screen, so the next may come."""

    kind: Literal["seen"]


class Echo(_Message):
    """It is sent back once all that came before it has been carried out."""

    kind: Literal["echo"]


class View(_Message):
    kind: Literal["view"]
    top: Index
    bottom: Index
    left: Index
    right: Index
    block: Annotated[int, Field(ge=1, le=MAX_SIDE)]
    zoom: Annotated[int, Field(ge=1, le=MAX_SCALE)] = 1
    """Screen pixels a cell, for a smooth picture."""
    room: tuple[Pixels, Pixels] = USUAL_ROOM
    """The width and height that a volume's solid has on screen."""


class Key(_Message):
    kind: Literal["key"]
    key: Literal[" ", "i", "u", "v", "d", "p", "1", "2", "3", "4"]


class Rates(_Message):
    kind: Literal["rates"]
    f: Annotated[float, Field(ge=0, le=0.3)] | None = None
    k: Annotated[float, Field(ge=0, le=0.1)] | None = None


class Values(_Message):
    """Text is a number as someone typed it, and never a formula or a file."""

    kind: Literal["values"]
    values: Annotated[dict[Word, float | Word], Field(min_length=1, max_length=8)]


class TimeStep(_Message):
    kind: Literal["dt"]
    dt: float | Word


class Show(_Message):
    kind: Literal["show"]
    show: Word


class Speed(_Message):
    kind: Literal["speed"]
    steps: Annotated[int, Field(ge=1, le=MAX_SPEED)]


class Brush(_Message):
    kind: Literal["brush"]
    x0: Position
    y0: Position
    x1: Position
    y1: Position
    radius: Annotated[float, Field(ge=0.5, le=64)]
    erase: bool
    via: Annotated[list[tuple[Position, Position]], Field(max_length=32)] = []
    """Points on the way."""
    walls: bool = False
    """Whether it builds and erases walls, rather than chemicals."""
    value: float | Word | None = None
    """For one chemical alone, in place of a seed: this one, or else the first that is drawn."""
    chemical: Word | None = None


class ClearWalls(_Message):
    kind: Literal["clear_walls"]


Form = Literal["none", "straight", "radial", "circular", "swirl", "given"]


class MediumChange(_Message):
    kind: Literal["medium"]
    scale: float | Word | None = None
    direction: Form | None = None
    angle: float | Word | None = None
    anisotropy: float | Word | None = None
    flow: Form | None = None
    speed: float | Word | None = None
    heading: float | Word | None = None


class Probe(_Message):
    kind: Literal["probe"]
    row: Index
    column: Index


class Preset(_Message):
    kind: Literal["preset"]
    preset: Word


class ModelChoice(_Message):
    kind: Literal["model"]
    model: Word


class Resize(_Message):
    kind: Literal["size"]
    size: Word


class Colours(_Message):
    kind: Literal["cmap"]
    cmap: Word


class Style(_Message):
    kind: Literal["style"]
    style: Word | None = None
    smooth: bool | None = None


class ColourRange(_Message):
    kind: Literal["range"]
    is_auto: bool
    """Whether each frame has its own."""


class Solid(_Message):
    kind: Literal["solid"]
    view: tuple[Annotated[float, Field(ge=-360, le=360)], Annotated[float, Field(ge=-90, le=90)]] | None = None
    level: float | Word | None = None
    is_held: bool = False
    """Whether the pointer is still turning it."""


class Slice(_Message):
    kind: Literal["slice"]
    axis: Literal["layer", "row", "column"] | None = None
    at: Index | None = None
    is_cut: bool | None = None
    """Whether the solid is cut away in front of it."""


class Drop(_Message):
    """What a posted image is for."""

    use: Literal["start", "mask", "scale", "grain", "parameter"]
    parameter: Word = ""
    invert: bool = False


Setup = Preset | ModelChoice | Resize | TimeStep | Speed | Show | Colours | ColourRange | Style | Solid | Slice
Order = Key | Rates | Values | MediumChange | Brush | ClearWalls | Setup
Message = Order | Seen | Echo | View | Probe
READER: TypeAdapter[Message] = TypeAdapter(Annotated[Message, Field(discriminator="kind")])
