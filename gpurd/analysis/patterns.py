"""What kind of pattern a chemical holds. The thresholds are for Gray-Scott's v."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage, sparse

from gpurd.problem.fields import Array

KINDS = ("dead", "uniform", "spots", "stripes", "holes", "moving")
DEAD_BELOW = 1e-3
FLAT_BELOW = 0.02
"""The spread of v within which there is no pattern."""
MOVING_ABOVE = 1.5e-4
"""The mean change of v per unit of time, as a share of its spread. Settling patterns creep below this."""
ROUND_BELOW = 2.0
"""A region's area over that of the largest disc inside it."""
LATTICE_ABOVE = 0.5
"""Holes to each square wavelength."""
MIN_HOLES = 6


class Units(NamedTuple):
    """Another model's, as multiples of Gray-Scott's."""

    size: float = 1
    rate: float = 1


GRAY_SCOTT_UNITS = Units()


class Pattern(NamedTuple):
    kind: str
    regions: int
    wavelength: float
    """In cells. NaN where there is no pattern."""
    coverage: float
    """The share of cells where v is high."""
    motion: float


def label_regions(inside: Array, wraps: tuple[bool, bool] = (True, True)) -> tuple[Array, int]:
    """Numbers the connected regions from 1, joining those that meet across a periodic edge."""
    labels, count = ndimage.label(inside)
    seams = [np.stack([lines[0], lines[-1]]) for lines, wrap in zip((labels, labels.T), wraps, strict=True) if wrap]
    pairs = np.hstack([np.zeros((2, 1), int), *seams])
    pairs = pairs[:, (pairs > 0).all(axis=0)]
    touching = sparse.coo_array((np.ones(pairs.shape[1]), tuple(pairs)), shape=(count + 1, count + 1))
    merged_count, merged = sparse.csgraph.connected_components(touching, directed=False)
    return merged[labels], int(merged_count) - 1


def wavelength(v: Array) -> float:
    """From the mean wavenumber around the peak of the spectrum, weighted so that a colony's outline is not it."""
    power = abs(np.fft.fft2(v - v.mean())) ** 2
    wavenumber = np.hypot(np.fft.fftfreq(v.shape[0])[:, None], np.fft.fftfreq(v.shape[1]))
    rings = np.rint(wavenumber * min(v.shape)).astype(np.intp)
    totals = np.bincount(rings.ravel(), (power * wavenumber).ravel(), minlength=2)
    peak = 1 + int(np.argmax(totals[1:]))
    near = (rings > 0) & (abs(rings - peak) <= max(1, 0.3 * peak))
    weighted = (power * wavenumber)[near].sum()
    return float(power[near].sum() / weighted) if weighted else float("nan")


def _round_share(inside: Array, wraps: tuple[bool, bool]) -> float:
    """How much of the area lies in regions that are nearly discs."""
    labels, count = label_regions(inside, wraps)
    margin = min(32, *inside.shape)
    padded = np.pad(inside, ((margin, margin), (0, 0)), "wrap" if wraps[0] else "symmetric")
    padded = np.pad(padded, ((0, 0), (margin, margin)), "wrap" if wraps[1] else "symmetric")
    depth = ndimage.distance_transform_edt(padded)[margin:-margin, margin:-margin]
    radii = np.asarray(ndimage.maximum(depth, labels, np.arange(1, count + 1)))
    areas = np.bincount(labels.ravel())[1:]
    return float(areas[areas < ROUND_BELOW * np.pi * radii**2].sum() / areas.sum())


def _is_lattice_of_holes(inside: Array, length: float, wraps: tuple[bool, bool]) -> bool:
    count = label_regions(~inside, wraps)[1]
    is_filled = count >= max(MIN_HOLES, LATTICE_ABOVE * inside.size / length**2)
    return bool(inside.mean() > 0.5 and is_filled and _round_share(~inside, wraps) > 0.5)


def measure(
    v: Array, rate_of_change: Array, wraps: tuple[bool, bool] = (True, True), units: Units = GRAY_SCOTT_UNITS
) -> Pattern:
    flat_below, moving_above = FLAT_BELOW * units.size, MOVING_ABOVE * units.rate
    low, high = float(v.min()), float(v.max())
    speed = float(abs(rate_of_change).mean())
    if max(high, -low) < DEAD_BELOW * units.size:
        return Pattern("dead", 0, float("nan"), 0.0, 0.0)
    motion = speed / max(high - low, flat_below)
    if high - low < flat_below:  # it may still swing as a whole
        return Pattern("moving" if motion > moving_above else "uniform", 0, float("nan"), 1.0, motion)
    inside = v > (low + high) / 2
    length = wavelength(v)
    if motion > moving_above:  # near the Hopf curve, a lattice stays in place but breathes
        kind = "holes" if _is_lattice_of_holes(inside, length, wraps) else "moving"
    elif inside.mean() < 0.5 and _round_share(inside, wraps) > 0.5:
        kind = "spots"
    else:
        kind = "holes" if inside.mean() > 0.5 and _round_share(~inside, wraps) > 0.5 else "stripes"
    return Pattern(kind, label_regions(inside, wraps)[1], length, float(inside.mean()), motion)
