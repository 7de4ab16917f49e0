"""What equations mean, against numpy written out by hand, and what is said of their mistakes."""

import contextlib
import pickle
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpurd
from gpurd.backends.printer import printed
from gpurd.equations.system import MAX_CHEMICALS
from tests.support.cases import lopsided

U, V = lopsided((7, 11))
X, Y = np.linspace(-1, 1, 11)[None, :], np.linspace(1, -1, 7)[:, None]
A = np.random.default_rng(3).random(U.shape)
DX, OUTSIDE = 0.5, 0.3


def beside(field, right, up, edge, outside=OUTSIDE):
    how = {"periodic": {"mode": "wrap"}, "noflux": {"mode": "edge"}, "fixed": {"constant_values": outside}}[edge]
    return np.pad(field, 3, **how)[3 - up :, 3 + right :][: len(field), : field.shape[1]]


def laplace(field, edge, outside=OUTSIDE):
    return sum(beside(field, *to, edge, outside) - field for to in ((1, 0), (-1, 0), (0, 1), (0, -1))) / DX**2


def diffuse(rate, field, edge, rate_edge):
    links = ((1, 0), (-1, 0), (0, 1), (0, -1))
    return sum((rate + beside(rate, *to, rate_edge)) / 2 * (beside(field, *to, edge) - field) for to in links) / DX**2


def value_of(expression, edge="periodic", **keywords):
    model = gpurd.Model(f"next u = {expression}\nnext v = v", {"a": A, "b": 2})
    keywords = {"dx": DX, "dt": 0.25, "boundary": edge, "outside": OUTSIDE, "backend": "numpy"} | keywords
    sim = model.simulation({"u": U, "v": V}, dtype="float64", **keywords)
    sim.step()
    return sim["u"]


@pytest.mark.parametrize("edge", ["periodic", "noflux", "fixed"])
def test_operators(edge):
    of_parameters = "noflux" if edge == "fixed" else edge
    expected = {
        "laplace(u)": laplace(U, edge),
        "d_dx(u)": (beside(U, 1, 0, edge) - beside(U, -1, 0, edge)) / (2 * DX),
        "d_dy(u)": (beside(U, 0, 1, edge) - beside(U, 0, -1, edge)) / (2 * DX),
        "shift(v, 3, -2) + shift(u, 0, 0)": beside(V, 3, -2, edge) + U,
        "laplace(u*v - laplace(u))": laplace(U * V - laplace(U, edge), edge, OUTSIDE**2),
        "diffuse(v, u)": diffuse(V, U, edge, edge),
        "diffuse(a, u) + shift(a*y, -2, 1)": diffuse(A, U, edge, of_parameters) + beside(A * Y, -2, 1, of_parameters),
    }
    for expression, values in expected.items():
        np.testing.assert_allclose(value_of(expression, edge), values, atol=1e-12, err_msg=expression)


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("-u^2 + 2^-v - b^3^0.5", -(U**2) + 2**-V - 2 ** (3**0.5)),
        ("u² × v − 1e-1/u^-3 ÷ b + u^2.5", U**2 * V - 0.1 * U**3 / 2 + U**2.5),
        ("x + 10*y + dt + dx + t + a + π + e", X + 10 * Y + 0.75 + A + np.pi + np.e),
        ("where(u >= 0.6, u % 0.25, -v) + (u == u) - (v != v)", np.where(U >= 0.6, U % 0.25, -V) + 1),
        ("(u +\n v)  # goes on\n * 2", 2 * (U + V)),
        ("floor(41*(u > 0)/41)", np.ones_like(U)),
    ],
)
def test_arithmetic(expression, expected):
    np.testing.assert_allclose(value_of(expression), expected, atol=1e-12)


def test_nine_points_diffuse_as_they_do_in_laplace():
    np.testing.assert_allclose(value_of("diffuse(b, u)", stencil=9), value_of("b*laplace(u)", stencil=9), atol=1e-12)


def test_any_letters_make_a_name_and_case_counts():
    model = gpurd.Model("Ω' = lambda*e + F - f; e' = 0", {"lambda": 2, "F": 5, "f": 1})
    sim = model.simulation({"Ω": U, "e": 3}, backend="numpy")
    sim.step()
    np.testing.assert_allclose(sim["Ω"], U + 10, rtol=1e-6)
    assert pickle.loads(pickle.dumps(model)).chemicals == ("Ω", "e")


@pytest.mark.parametrize(
    ("equations", "words"),
    [
        ("u' = du*laplace(u)\nv' = u*(1 - vv)", "line 2, column 13.*vv is not known. Did you mean v?"),
        ("u' = du*laplacian(u)", "line 1, column 9.*Did you mean laplace?"),
        ("u' = DU*u", "column 6.*Did you mean du?"),
        ("u' = u² + 2u", "column 12.*Write products with"),
        ("u' = du(1 - u)", "column 8.*Write products with"),
        ("u' = 0,5*u", "column 7.*decimals with a point"),
        ("u' = (u + 1", "column 12.*closing bracket"),
        ("u' = u *", "a value is missing"),
        ("u' = 0 < u < 1", "can't be chained"),
        ("du/dt = u", "line 1, column 1.*must be like u' ="),
        ("u' = r\nr = u", "line 1, column 6.*before it is defined"),
        ("u' = u\n\nu' = 1", "line 3.*defined on line 1"),
        ("du' = 1", "is a parameter too"),
        ("t' = 1", "meaning of its own"),
        ("r = 1", "no chemical"),
        ("u' = shift(u, 0.5, 0)", "column 6.*whole numbers"),
        ("u' = diffuse(u)", "takes 2 arguments"),
        ("u' = shift(u, 1)", "takes 3 or 4 arguments"),
        ("u' = 1e999", "too large"),
        ("u' = __import__('os').system('touch made')", "not known"),
        ("u' = u; } void evil() { /*", "column 9"),
        ("u' = " + "(" * 60 + "u" + ")" * 60, "past 50 levels"),
        ("u' = " + "laplace(" * 13 + "u" + ")" * 13, "reach over 12"),
        ("u' = u" + "+u" * 2500, "over 2,000 operations"),
        ("u' = u" + " " * 20_000, "longer than 20,000"),
        ("\n".join(f"c{n}' = 0" for n in range(MAX_CHEMICALS + 1)), "line 17.*up to 16 chemicals"),
    ],
    ids=lambda given: given[:24],
)
def test_mistakes(equations, words):
    with pytest.raises(ValueError, match=words):
        gpurd.Model(equations, {"du": 1})


def test_long_sums_and_values_used_many_times_cost_their_length():
    doubled = "\n".join(f"r{n + 1} = r{n} + r{n}" for n in range(60))
    model = gpurd.Model(f"r0 = u{'+u' * 1500}\n{doubled}\nnext u = r60/2^60")
    sim = model.simulation({"u": U}, backend="numpy", dtype="float64")
    sim.step()
    np.testing.assert_allclose(sim["u"], 1501 * U)


def test_no_word_of_the_users_reaches_a_compiler():
    model = gpurd.Model("secret = prey^2 # hidden\nprey' = laplace(secret) + rate", {"rate": A})
    program = model.simulation({"prey": U}, dt=0.01, backend="numpy")._stepper.engine.program
    assert not re.search("secret|prey|hidden|rate", "".join(printed(program, "float32").values()))


PIECES = [
    "u",
    "v",
    "a",
    "1",
    "0.5",
    "1e9",
    "x",
    "t",
    "'",
    "=",
    ";",
    "(",
    ")",
    ")",
    ",",
    "+",
    "-",
    "*",
    "/",
    "^",
    "<",
    "==",
    "%",
    "#",
    "next",
    "laplace(",
    "shift(",
    "noise()",
    "exp(",
    "min(",
    "²",
    "−",
]


@settings(max_examples=400)
@given(st.lists(st.sampled_from([*PIECES, "\n", " "]) | st.text(max_size=2), max_size=14), st.booleans())
def test_any_text_is_a_model_or_a_message(pieces, has_head):
    try:
        model = gpurd.Model("u' = " * has_head + "".join(pieces), {"a": 1})
    except ValueError as error:
        assert "column" in str(error) or "no chemical" in str(error)
        return
    with contextlib.suppress(ValueError, gpurd.GpurdError):  # it may well be unstable
        model.simulation(dict.fromkeys(model.chemicals, U), dt=1e-3, backend="numpy").step(2)
