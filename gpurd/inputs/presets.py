"""Named experiments, as options of `gpurd run`."""

from typing import Any, NamedTuple

from gpurd.equations import library
from gpurd.inputs.model import library_name
from gpurd.problem.chart import PATTERN_CLASSES
from gpurd.text import suggestion, tidy


class Preset(NamedTuple):
    about: str
    options: dict[str, Any]


def _preset(about: str, f: float | str, k: float, **others: Any) -> Preset:
    return Preset(about, {"f": f, "k": k, **others})


_SPLIT = {"du": 0.082, "dv": 0.041, "method": "split", "size": 128, "init_size": 10}
_BRANCHING = {"background": 0.2, "init_size": 40}
_MITOSIS = {"du": 0.2, "dv": 0.1, "background": 0.1, "init": "disc", "init_size": 10, "steps": 4000}
_EMBLEM = {"size": 300, "init": "emblem"}

CLASSICS = {
    "bacteria": _preset("a growing colony of spots", 0.035, 0.065),
    "brain": _preset("one branched body", 0.060, 0.062),
    "fingerprint": _preset("fine stripes everywhere", 0.060, 0.062, du=0.19, dv=0.05),
    "chaos": _preset("spots that never settle", 0.020, 0.055),
    "spots": _preset("a field of spots", 0.035, 0.0625, **_SPLIT),
    "stripes": _preset("a maze of stripes", 0.035, 0.060, **_SPLIT),
    "spirals": _preset("curling, travelling waves", 0.0118, 0.0475, **_SPLIT),
    "branching": _preset("branches from the centre", 0.060, 0.062, **_BRANCHING),
    "feed-gradient": _preset("spots along the axes, stripes in the corners", "0.03*exp(abs(x*y))", 0.062, **_BRANCHING),
    "bubbles": _preset("a foam of thin walls", 0.11, 0.055, init="random", background=0.5),
    "mitosis": _preset("dividing cells", 0.0367, 0.0649, **_MITOSIS),
    "coral": _preset("one branching body", 0.0545, 0.062, **_MITOSIS),
    "emblem": _preset("a four-fold emblem that tiles", 0.035, 0.060, **_EMBLEM),
    "waffle": _preset("a lattice of holes", 0.030, 0.055, **_EMBLEM),
    "u-skate": _preset(
        "a U that glides and keeps its shape", 0.062, 0.06093, du=0.164, dv=0.082, size="128x64", init="skater"
    ),
}

_PEARSON = {"du": 0.2097, "dv": 0.1049, "size": 256, "steps": 200_000}
_CLASSES: dict[str, tuple[str, dict[str, Any]]] = {
    "alpha": ("wavelets that collide and die", {}),
    "beta": ("waves on a turbulent sea", {}),
    "gamma": ("restless stripes", {}),
    "delta": ("a lattice of holes", {}),
    "epsilon": ("spots that crowd, die and divide", {}),
    "zeta": ("spots with pockets of unrest", {"init": "islands", "init_size": 20}),
    "eta": ("a mixture of spots and worms", {}),
    "theta": ("a network of stripes", {}),
    "iota": ("holes that cling together", {}),
    "kappa": ("a hedge maze", {}),
    "lambda": ("a lattice of spots", {}),
    "mu": ("worms that grow from their ends", {}),
    "nu": ("lone spots that never divide", {"init": "scatter", "init_size": 12}),
    "xi": ("large spirals", {"init": "fronts", "init_size": 128, "steps": 5000}),
    "pi": ("holes, loops and stripes in a sea of v", {"init": "islands", "init_size": 32, "steps": 20_000}),
    "rho": ("bubbles in walls of v", {"init": "holes", "init_size": 16, "steps": 20_000}),
    "sigma": ("bubbles of v in thin walls", {"init": "islands", "init_size": 24, "steps": 20_000}),
}

PRESETS = CLASSICS | {
    name: _preset(_CLASSES[name][0], f, k, **(_PEARSON | _CLASSES[name][1]))
    for name, (_, f, k) in PATTERN_CLASSES.items()
}

_FAINT = {"range": (0.0, 0.25)}
"""These waves barely reach the middle of the usual range, where the surface is drawn."""
IN_VOLUME: dict[str, dict[str, Any]] = {
    # A cube's wave meets itself everywhere at once, and dies.
    "spirals": {"init": "fronts", "init_size": 64, **_FAINT},
    "alpha": {"init": "fronts", "init_size": 64, **_FAINT},
    "epsilon": {"init": "scatter", "init_size": 10},
    # A hollow is twice as curved as a hole, and would close.
    "bubbles": {"init": "scatter", "init_size": 12},
    "iota": {"k": 0.0597},
    "sigma": {"k": 0.058},
    "beta": _FAINT,
    "xi": _FAINT,
}
"""What differs for those that would end blank there."""


def preset_options(name: str) -> dict[str, Any]:
    """Each of the library's models is a preset too."""
    return dict(PRESETS[name].options) if name in PRESETS else {"model": name}


def preset_name(given: Any) -> str:
    if model := library_name(str(given)):
        return model
    by_letter = {letter: name for name, (letter, _, _) in PATTERN_CLASSES.items()}
    name = tidy(str(given)).lower().replace("_", "-")
    if by_letter.get(name, name) not in PRESETS:
        raise ValueError(
            f"{given!r} is not known.{suggestion(name, [*PRESETS, *library.files()])} `gpurd presets` lists them all."
        )
    return by_letter.get(name, name)
