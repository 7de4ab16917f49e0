"""Forward Euler, fused or split."""

from gpurd.fields import Array
from gpurd.model import Scheme


def fill_border(padded: Array, boundary: tuple[str, str], outside: float) -> None:
    """Sets the one-cell border of the last two axes."""
    for edge, lines in zip(boundary, (padded.swapaxes(-1, -2), padded), strict=True):
        if edge == "periodic":
            lines[..., 0], lines[..., -1] = lines[..., -2], lines[..., 1]
        elif edge == "noflux":
            lines[..., 0], lines[..., -1] = lines[..., 1], lines[..., -2]
        else:
            lines[..., 0] = lines[..., -1] = outside


def laplacian(padded: Array, stencil: int) -> Array:
    """Inside the border, with integer weights: `Scheme.diffusion_numbers` holds the divisors."""
    centre = padded[..., 1:-1, 1:-1]
    vertical = padded[..., :-2, :] + padded[..., 2:, :]
    edges = vertical[..., 1:-1] + (padded[..., 1:-1, 2:] + padded[..., 1:-1, :-2]) - 4 * centre
    if stencil == 5:
        return edges
    corners = vertical[..., 2:] + vertical[..., :-2] - 4 * centre
    return 4 * edges + corners


def reaction(u: Array, v: Array, feed: Array, kill: Array, dt: float) -> tuple[Array, Array]:
    """The change in u and v over one step. `feed` and `kill` are dt·f and dt·k."""
    converted = u * v * v
    if dt != 1:
        converted *= dt
    return feed * (1 - u) - converted, converted - (feed + kill) * v


def step(padded_u: Array, padded_v: Array, feed: Array, kill: Array, scheme: Scheme) -> tuple[Array, Array]:
    """The next u and v inside the border."""
    u, v = padded_u[..., 1:-1, 1:-1], padded_v[..., 1:-1, 1:-1]
    rate_u, rate_v = scheme.diffusion_numbers
    change_u, change_v = rate_u * laplacian(padded_u, scheme.stencil), rate_v * laplacian(padded_v, scheme.stencil)
    if scheme.reaction and scheme.method == "split":
        u, v = u + change_u, v + change_v
        change_u, change_v = reaction(u, v, feed, kill, scheme.dt)
    elif scheme.reaction:
        reacted_u, reacted_v = reaction(u, v, feed, kill, scheme.dt)
        change_u += reacted_u
        change_v += reacted_v
    return u + change_u, v + change_v
