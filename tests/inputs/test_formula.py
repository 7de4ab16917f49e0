import numpy as np
import pytest

from gpurd.problem.formula import formula_field

X, Y = np.linspace(-1, 1, 7)[None, :], np.linspace(1, -1, 4)[:, None]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("0.03*exp(abs(x*y))", 0.03 * np.exp(abs(X * Y))),
        (" 2 × X^2 − 1", 2 * X**2 - 1),
        ("x² + 1", X**2 + 1),
        ("y", Y),
        ("-2**2 + pi", np.full((1, 1), np.pi - 4)),
        ("where(hypot(x, y) < 1, 1, max(x, 0))", np.where(np.hypot(X, Y) < 1, 1, np.maximum(X, 0))),
        ("(x > 0) - (y > 0)", 1.0 * (X > 0) - (Y > 0)),
    ],
)
def test_values_and_shapes(text, expected):
    field = formula_field("f", text, (4, 7))
    assert field.shape == expected.shape
    np.testing.assert_allclose(field[:], expected, atol=1e-15)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("9**9**9", "infinite"),
        ("9" * 400, "infinite"),
        ("1/x", "infinite"),
        ("sqrt(y)", "undefined"),
        ("__import__('os').system('touch made')", "not known"),
        ("x.real", "not allowed"),
        ("[x][0]", "not allowed"),
        ("'a'*9", "not allowed"),
        ("exq(x)", "Did you mean exp"),
        ("exp(0,5)", "takes 1 argument"),
        ("0,03*x", "point"),
        ("0.02:0.06", "gpurd map"),
        ("x+" * 300 + "x", "longer than"),
        ("-" * 499 + "x", "nested too deeply"),
    ],
)
def test_refusals(text, words):
    with pytest.raises(ValueError, match=words):
        formula_field("f", text, (4, 7))[:]
