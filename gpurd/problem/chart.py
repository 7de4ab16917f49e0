"""How a parameter map lays its parameters over the grid, and the landmarks of Gray-Scott's f and k."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from gpurd.equations.definition import Definition
from gpurd.problem.fields import Array, Field, Lazy, Shape, Sides

LAYOUTS = ("gradient", "crescent", "tiles")

# Munafo's examples of (f, k), by the name and letter of each class. At k = 0.063, eta's worms break into spots.
PATTERN_CLASSES = {
    "alpha": ("α", 0.010, 0.047),
    "beta": ("β", 0.014, 0.039),
    "gamma": ("γ", 0.022, 0.051),
    "delta": ("δ", 0.030, 0.055),
    "epsilon": ("ε", 0.018, 0.055),
    "zeta": ("ζ", 0.022, 0.061),
    "eta": ("η", 0.034, 0.0618),
    "theta": ("θ", 0.030, 0.057),
    "iota": ("ι", 0.046, 0.0594),
    "kappa": ("κ", 0.050, 0.063),
    "lambda": ("λ", 0.026, 0.061),
    "mu": ("μ", 0.046, 0.065),
    "nu": ("ν", 0.054, 0.067),
    "xi": ("ξ", 0.010, 0.041),
    "pi": ("π", 0.062, 0.061),
    "rho": ("ρ", 0.090, 0.059),
    "sigma": ("σ", 0.090, 0.057),
}


def saddle_node_k(f: Array) -> Array:
    """A uniform state with v > 0 exists for k up to this."""
    return np.asarray(np.sqrt(f) / 2 - f)


def hopf_f(k: Array) -> Array:
    """That state is stable for f above this. Defined for k ≤ 1/16."""
    root = np.sqrt(k)
    return np.asarray((root - 2 * k - np.sqrt(k * (1 - 4 * root))) / 2)


def _crescent_rows(f: Array, offsets: Array, top: int, bottom: int) -> Array:
    # Near f = 0 the offset could make f + k negative.
    return np.asarray(np.maximum(saddle_node_k(f[top:bottom]) + offsets, -f[top:bottom]))


@dataclass(frozen=True)
class Chart:
    """`up` runs from the bottom row to the top, and `across` from the first column to the last.
    In a volume, `ahead` may run from the first layer to the last.

    For the crescent, `across` is k less its value on the saddle-node curve.
    """

    layout: str
    up: tuple[float, float]
    across: tuple[float, float]
    tiles: Shape = (1, 1)
    names: tuple[str, ...] = ("f", "k")
    """The parameters that vary upward, across, and then any along z."""
    ahead: tuple[float, float] | None = None

    def counts(self, sides: Sides) -> Shape:
        """How many values there are down and across."""
        return self.tiles if self.layout == "tiles" else (sides[-2], sides[-1])

    def values(self, sides: Sides) -> tuple[Array, Array]:
        """Those upward, from the top, and those across."""
        down, across = self.counts(sides)
        return np.linspace(*self.up, down)[::-1], np.linspace(*self.across, across)

    def fields(self, sides: Sides) -> list[Field]:
        """One for each of `names`."""
        shape = sides[-2], sides[-1]
        up, across = (
            values.repeat(side // len(values)) for values, side in zip(self.values(shape), shape, strict=True)
        )
        ahead = [np.linspace(*self.ahead, sides[0])[:, None, None]] if self.ahead else []
        if self.layout == "crescent":
            return [up[:, None], Lazy(shape, partial(_crescent_rows, np.maximum(up[:, None], 0), across)), *ahead]
        return [up[:, None], across, *ahead]

    def extent(self, sides: Sides) -> tuple[float, float, float, float]:
        """The values at the left, right, bottom and top edges: half a cell or tile past the outermost."""
        down, across = self.counts(sides)
        x, y = ((high - low) / max(count - 1, 1) / 2 for (low, high), count in ((self.across, across), (self.up, down)))
        return self.across[0] - x, self.across[1] + x, self.up[0] - y, self.up[1] + y

    def position(self, up: Array, across: Array) -> tuple[Array, Array]:
        """Where on the horizontal and vertical axes a point lies."""
        return (across - saddle_node_k(up) if self.layout == "crescent" else across), up

    def labels(self, model: Definition) -> tuple[str, str]:
        """Of the upward axis, and the one across."""
        up, across = map(model.label, self.names[:2])
        return up, "k − (√f / 2 − f), the distance from the saddle-node curve" if self.layout == "crescent" else across

    def is_in_f_and_k(self, model: Definition) -> bool:
        """Whether it is Gray-Scott's plane, either way round."""
        return model.is_gray_scott and set(self.names[:2]) == {"f", "k"}

    def classes(self, model: Definition) -> list[tuple[str, float, float]]:
        """Each pattern class's letter, and its values upward and across."""
        known = PATTERN_CLASSES.values() if self.is_in_f_and_k(model) else ()
        return [(letter, f, k) if self.names[0] == "f" else (letter, k, f) for letter, f, k in known]
