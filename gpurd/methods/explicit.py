"""Forward Euler, fused or split."""

import numpy as np

from gpurd.problem.fields import Array
from gpurd.problem.scheme import Scheme


def fill_border(padded: Array, boundary: tuple[str, str], outside: float) -> None:
    """Sets the one-cell border."""
    for edge, lines in zip(boundary, (padded, padded.T), strict=True):
        if edge == "periodic":
            lines[0], lines[-1] = lines[-2], lines[1]
        elif edge == "noflux":
            lines[0], lines[-1] = lines[1], lines[-2]
        else:
            lines[0] = lines[-1] = outside


def with_border(field: Array, boundary: tuple[str, str], outside: float) -> Array:
    padded = np.pad(field, 1)
    fill_border(padded, boundary, outside)
    return padded


def _east_plus_west(rows: Array) -> Array:
    """Along the flattened rows, which numpy does far faster than a slice. Only the border columns come out wrong."""
    flat, total = rows.ravel(), np.empty(rows.size, rows.dtype)
    np.add(flat[2:], flat[:-2], out=total[1:-1])
    total[0] = total[-1] = 0
    return total.reshape(rows.shape)


def laplacian(padded: Array, stencil: int) -> Array:
    """Of all rows but the first and last. `Scheme.diffusion_numbers` holds the stencil's divisors."""
    centre, vertical = padded[1:-1], padded[:-2] + padded[2:]
    total = _east_plus_west(centre)
    total += vertical
    total -= 4 * centre
    return total if stencil == 5 else 4 * total + (_east_plus_west(vertical) - 4 * centre)


def add_reaction(change_u: Array, change_v: Array, u: Array, v: Array, feed: Array, kill: Array, dt: float) -> None:
    """`feed` and `kill` are dt·f and dt·k. It works in place, as new arrays cost more than the arithmetic."""
    term = v * v
    term *= u
    if dt != 1:
        term *= dt
    change_u -= term  # u·v²
    change_v += term
    np.subtract(1, u, out=term)
    term *= feed
    change_u += term  # f·(1 − u)
    np.multiply(feed + kill, v, out=term)
    change_v -= term  # (f + k)·v


def reacted(u: Array, v: Array, feed: Array, kill: Array, dt: float) -> tuple[Array, Array]:
    change_u, change_v = np.zeros_like(u), np.zeros_like(v)
    add_reaction(change_u, change_v, u, v, feed, kill, dt)
    return u + change_u, v + change_v


def with_border_columns(rate: Array) -> Array:
    """f or k, to match the rows that `step` works on."""
    return rate if rate.shape[1] == 1 else np.pad(rate, ((0, 0), (1, 1)))


def step(padded_u: Array, padded_v: Array, feed: Array, kill: Array, scheme: Scheme) -> tuple[Array, Array]:
    """The next u and v in all rows but the first and last. The border columns are to be dropped or refilled."""
    u, v = padded_u[1:-1], padded_v[1:-1]
    next_u, next_v = laplacian(padded_u, scheme.stencil), laplacian(padded_v, scheme.stencil)
    next_u *= scheme.diffusion_numbers[0]
    next_v *= scheme.diffusion_numbers[1]
    if scheme.reaction and scheme.method != "split":
        add_reaction(next_u, next_v, u, v, feed, kill, scheme.dt)
    next_u += u
    next_v += v
    if scheme.reaction and scheme.method == "split":
        return reacted(next_u, next_v, feed, kill, scheme.dt)
    return next_u, next_v
