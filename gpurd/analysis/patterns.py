"""What kind of pattern a chemical holds. The thresholds are for Gray-Scott's v."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage, sparse

from gpurd.problem.fields import Array

KINDS = ("dead", "uniform", "spots", "stripes", "holes", "moving")
OUTSIDE = "outside"
"""The kind of a tile that the mask leaves nothing of."""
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


def _round_share(regions: Array, domain: Array, wraps: tuple[bool, bool]) -> float:
    """How much of the area lies in regions that are nearly discs. One that a wall cuts is taken to go on beyond it."""
    labels, count = label_regions(regions, wraps)
    margin = min(32, *regions.shape)
    padded = np.pad(regions | ~domain, ((margin, margin), (0, 0)), "wrap" if wraps[0] else "symmetric")
    padded = np.pad(padded, ((0, 0), (margin, margin)), "wrap" if wraps[1] else "symmetric")
    depth = ndimage.distance_transform_edt(padded)[margin:-margin, margin:-margin]
    radii = np.asarray(ndimage.maximum(depth, labels, np.arange(1, count + 1)))
    areas = np.bincount(labels.ravel())[1:]
    return float(areas[areas < ROUND_BELOW * np.pi * radii**2].sum() / areas.sum())


def _is_lattice(holes: Array, domain: Array, length: float, wraps: tuple[bool, bool]) -> bool:
    return bool(label_regions(holes, wraps)[1] >= max(MIN_HOLES, LATTICE_ABOVE * domain.sum() / length**2))


def measure(
    v: Array,
    rate_of_change: Array,
    wraps: tuple[bool, bool] = (True, True),
    units: Units = GRAY_SCOTT_UNITS,
    domain: Array | None = None,
) -> Pattern:
    """Of the cells where `domain` is true."""
    domain = np.ones(v.shape, bool) if domain is None else domain
    if not domain.any():
        return Pattern(OUTSIDE, 0, float("nan"), 0.0, 0.0)
    flat_below, moving_above, values = FLAT_BELOW * units.size, MOVING_ABOVE * units.rate, v[domain]
    low, high = float(values.min()), float(values.max())
    speed = float(abs(np.broadcast_to(rate_of_change, v.shape)[domain]).mean())
    if max(high, -low) < DEAD_BELOW * units.size:
        return Pattern("dead", 0, float("nan"), 0.0, 0.0)
    motion = speed / max(high - low, flat_below)
    if high - low < flat_below:  # it may still swing as a whole
        return Pattern("moving" if motion > moving_above else "uniform", 0, float("nan"), 1.0, motion)
    peaks = domain & (v > (low + high) / 2)
    holes, coverage = domain & ~peaks, float(peaks.sum() / values.size)
    length = wavelength(np.where(domain, v, values.mean()))
    has_holes = coverage > 0.5 and _round_share(holes, domain, wraps) > 0.5
    if motion > moving_above:  # near the Hopf curve, a lattice stays in place but breathes
        kind = "holes" if has_holes and _is_lattice(holes, domain, length, wraps) else "moving"
    elif coverage < 0.5 and _round_share(peaks, domain, wraps) > 0.5:
        kind = "spots"
    else:
        kind = "holes" if has_holes else "stripes"
    return Pattern(kind, label_regions(peaks, wraps)[1], length, coverage, motion)
