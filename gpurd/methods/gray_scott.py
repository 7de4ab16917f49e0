"""The built-in model's step, with every rounding spelt out. Releases keep these bits, so the order never changes."""

from gpurd.equations.expression import DT, Expr, name
from gpurd.methods.operators import Space, fma, rounded

U, V = name("u"), name("v")
FEED, KILL = (rounded(rounded(name(rate)) * rounded(DT)) for rate in ("f", "k"))
DX_SQUARED = name("@dx²")


def diffusion_numbers(space: Space) -> list[Expr]:
    """What multiplies the stencil's integer weights in one step."""
    return [space.scaled(name(rate) * (DT / DX_SQUARED / space.divisor)) for rate in ("du", "dv")]


def _fused_reaction(u: Expr, v: Expr, is_unit_dt: bool) -> tuple[Expr, Expr]:
    """The change of u, and the new v."""
    scaled_v = v if is_unit_dt else DT * v
    return fma(-u, fma(scaled_v, v, FEED), FEED), fma(fma(u, scaled_v, -(FEED + KILL)), v, v)


def _plain_step(u: Expr, v: Expr, spread: list[Expr], is_unit_dt: bool) -> list[Expr]:
    converted = v * v * u if is_unit_dt else v * v * u * DT
    lost, gained = (spread[0] - converted, spread[1] + converted) if spread else (-converted, converted)
    return [lost + (1 - u) * FEED + u, gained - (FEED + KILL) * v + v]


def reacted(u: Expr, v: Expr, is_unit_dt: bool, is_fused: bool) -> list[Expr]:
    if not is_fused:
        return _plain_step(u, v, [], is_unit_dt)
    change_of_u, next_v = _fused_reaction(u, v, is_unit_dt)
    return [u + change_of_u, next_v]


def step(method: str, space: Space, reaction: bool, is_unit_dt: bool, is_fused: bool) -> list[Expr]:
    """For `adi` it is the reaction alone."""
    if method == "adi":
        return reacted(U, V, is_unit_dt, is_fused) if reaction else [U, V]
    (du, dv), sum_u, sum_v = map(rounded, diffusion_numbers(space)), space.stencil_sum(U), space.stencil_sum(V)
    if method == "split" or not reaction:
        u, v = space.drifted(U, U, du), space.drifted(V, V, dv)
        return reacted(u, v, is_unit_dt, is_fused) if reaction else [u, v]
    if not is_fused:
        return [*map(space.drifted, (U, V), _plain_step(U, V, [sum_u * du, sum_v * dv], is_unit_dt))]
    change_of_u, next_v = _fused_reaction(U, V, is_unit_dt)
    return [U + space.drifted(U, change_of_u, du), space.drifted(V, next_v, dv)]
