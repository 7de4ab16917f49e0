"""The options of both models."""

from collections.abc import Callable
from typing import Annotated, Any

from gpurd.inputs import text
from gpurd.inputs.options import Count, Flag, Options, Read
from gpurd.inputs.text import Size

MAX_SIDE = 8192
LEAST_STICK = 1e-6


def _within(is_valid: Callable[[float], bool], words: str, is_list: bool = False) -> Read:
    def read(given: Any) -> Any:
        values = text.number_list(given) if is_list else (text.number(given),)
        if not all(map(is_valid, values)):
            raise ValueError(f"must be {words}, not {given!r}.")
        return values if is_list else values[0]

    return Read(read)


def _lattice(given: Any) -> Size:
    if not all(5 <= side <= MAX_SIDE for side in text.plane_size(given)):
        raise ValueError(f"must have sides from 5 to {MAX_SIDE}, not {given!r}.")
    return text.size(given)


class GrowthOptions(Options):
    model: Annotated[str, Read(text.one_of("laplacian", "walkers")), Flag("NAME", "laplacian or walkers.")] = (
        "laplacian"
    )
    size: Annotated[Size, Read(_lattice), Flag("WxH", "The lattice.")] = Size(100, 100)
    steps: Annotated[int, Count, Flag("N", "Cells to grow, unless the cluster meets the source first.")] = 1000
    origin: Annotated[
        str,
        Read(text.one_of("bottom", "centre")),
        Flag("bottom|centre", "The seed cell. A central one has a circular source."),
    ] = "bottom"
    eta: Annotated[
        tuple[float, ...],
        _within(lambda x: x >= 0, "0 or more", True),
        Flag("X[,X…]", "Growth goes as the nutrient to this power."),
    ] = (1.0,)
    omega: Annotated[
        float | None,
        _within(lambda x: 0 < x < 2, "above 0 and below 2"),
        Flag("X", "Over-relaxation; by default fitted to the size."),
    ] = None
    stick: Annotated[
        tuple[float, ...],
        _within(lambda x: LEAST_STICK <= x <= 1, f"from {LEAST_STICK:g} to 1", True),
        Flag("X[,X…]", "The chance that a walker sticks."),
    ] = (1.0,)
    bias: Annotated[float, _within(lambda x: 0 <= x <= 1, "from 0 to 1"), Flag("0..1", "Walkers' downward drift.")] = (
        0.0
    )
    seed: Annotated[int, Read(text.count(0, 2**63 - 1)), Flag("N", "For all that is random.")] = 0
    backend: Annotated[str, Read(text.one_of("auto", "cpu", "numpy")), Flag("NAME", "auto, cpu or numpy.")] = "auto"
