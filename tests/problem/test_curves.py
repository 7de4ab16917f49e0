"""The numerical curves against closed forms."""

import numpy as np
import pytest

import gpurd
from gpurd.problem.curves import find_curves
from gpurd.problem.plane import Plane
from gpurd.problem.scheme import Scheme
from tests.support.media import pixels

TYPED_GRAY_SCOTT = "u' = 0.2*laplace(u) - u*v^2 + f*(1 - u); v' = 0.07*laplace(v) + u*v^2 - (f + k)*v"
BRUSSELATOR = "u' = 2*laplace(u) + a - (b + 1)*u + u^2*v; v' = 16*laplace(v) + b*u - u^2*v"
BRUSSELATOR_CURVES = {"Hopf": lambda a, b: b - 1 - a * a, "Turing": lambda a, b: b - (1 + a / 8**0.5) ** 2}
FOLLOWERS = "; c0' = u - c0" + "".join(f"; c{n + 1}' = laplace(c{n + 1}) + c{n} - c{n + 1}" for n in range(13))


def curves_of(**options):
    stepper = gpurd.parameter_map(size="150x100", backend="numpy", **options)._stepper
    return find_curves(stepper.description.problem, stepper.description.chart, stepper.engine)


@pytest.mark.parametrize(
    ("model", "x", "y", "residuals", "tolerance"),
    [
        ("brusselator", "a=1:6", "b=1.5:12", BRUSSELATOR_CURVES, 1e-3),
        (BRUSSELATOR + FOLLOWERS, "a=6:2", "b=3:12", BRUSSELATOR_CURVES, 1e-2),
        ("brusselator", "dv=0:18", "b=3:12", {"Turing": lambda dv, b: b - (1 + 4.5 * (2 / dv) ** 0.5) ** 2}, 1e-3),
        ("swift-hohenberg", "g=-1:1", "r=-0.2:0.6", {"Turing": lambda g, r: r}, 1e-4),
        ("cahn-hilliard", "mean=-0.8:0.8", "r=-0.2:1.5", {"Turing": lambda mean, r: r - 3 * mean**2}, 1e-3),
        ("keller-segel", "chi=3:7", "r=0.5:2.5", {"Turing": lambda chi, r: chi - (1 + r**0.5) ** 2}, 1e-3),
        ("allen-cahn", "h=0.01:1", "r=-1:2", {"fold": lambda h, r: h - 2 * (r / 3) ** 1.5}, 1e-4),
        ("fisher-kpp", "r=-1:1", "du=0:2", {"fold": lambda r, du: r}, 1e-4),
        ("cyclic-competition", "a=0:0.9", "b=1.05:3", {"Hopf": lambda a, b: a + b - 2}, 1e-4),
        ("next p = r*p*(1 - p) + d*laplace(p)", "r=2:3.5", "d=0:0.1", {"Hopf": lambda r, d: r - 3}, 1e-4),
    ],
)
@pytest.mark.deep
def test_each_curve_is_whole_and_where_theory_has_it(model, x, y, residuals, tolerance):
    curves = curves_of(model=model, x=x, y=y, set="u=mean" if "mean" in x else None)
    assert curves.keys() == residuals.keys()
    lows, highs = np.array([axis.partition("=")[2].split(":") for axis in (y, x)], float).T
    for name, (line,) in curves.items():
        assert abs(residuals[name](line[:, 1], line[:, 0])).max() < tolerance
        assert (abs((line[[0, -1]] - lows) / (highs - lows) - 0.5).max(axis=1) > 0.499).all()  # from edge to edge


@pytest.mark.parametrize("options", [{"du": 0.2, "dv": 0.07}, {"model": TYPED_GRAY_SCOTT}])
def test_gray_scotts_curves_are_its_bifurcations(options):
    curves = curves_of(x="k=0.03:0.07", y="f=0.002:0.12", **options)
    (fold,), (hopf,), (turing,) = curves.values()

    def jacobian(line):
        f, k = line[(line[:, 1] > 0.03) & (line[:, 0] < 0.12)].T
        v = (f + np.sqrt(np.maximum(f * f - 4 * f * (f + k) ** 2, 0))) / (2 * (f + k))
        assert np.ptp(k) > 0.03
        return -v * v - f, f + k, (f + k) * (v * v - f)

    np.testing.assert_allclose(4 * fold.sum(axis=1) ** 2, fold[:, 0], atol=1e-5)
    first, last, _ = jacobian(hopf)
    np.testing.assert_allclose(first + last, 0, atol=1e-4)
    first, last, determinant = jacobian(turing)
    np.testing.assert_allclose((0.07 * first + 0.2 * last) ** 2 / (4 * 0.2 * 0.07), determinant, atol=2e-6)


def test_a_chemical_that_follows_a_signed_one_may_be_negative():
    (line,) = curves_of(model="p' = r*p - p^3 + h; q' = p - q", x="h=-0.01:0.01", y="r=-0.5:1.5")["fold"]
    np.testing.assert_allclose(sorted(line[[0, -1], 1]), [-0.01, 0.01], rtol=0.01)


def test_gray_scott_either_way_round_and_only_what_is_in_view():
    usual, turned = curves_of(), curves_of(x="f=0:0.08", y="k=0.03:0.07")
    for name in ("saddle-node", "Hopf", "Turing"):
        np.testing.assert_array_equal(turned[name][0], usual[name][0][:, ::-1])
    assert list(curves_of(f="0.08:0.1", k="0.05:0.07")) == ["saddle-node", "Turing"]


@pytest.mark.parametrize(
    ("model", "x", "y", "kinds"),
    [
        (BRUSSELATOR.replace("16*", "2*"), "a=1:3", "b=3:20", ["Hopf"]),  # equal diffusion makes no pattern
        ("gierer-meinhardt", "a=0:3", "c=2:14", ["Turing"]),  # 0/0 is no state
        ("cyclic-competition", "a=1.1:1.4", "b=1.1:2", []),  # the mixed state falls apart before any wave grows
        ("p' = a - b*p", "a=1:2", "b=-1:1", []),  # nor is infinity
        ("p' = laplace(p) + a*p - p*q; q' = p*q - b*q", "a=1:2", "b=1:2", []),  # neutral throughout
    ],
)
def test_no_curve_is_made_up(model, x, y, kinds):
    assert list(curves_of(model=model, x=x, y=y)) == kinds


@pytest.mark.parametrize(
    ("flags", "cause"),
    [("--y b=0:1", "within these ranges"), ("--set du=1+x", "depend on du"), ("--no-reaction", "reaction is off")],
)
def test_it_says_why_there_are_none(cli, flags, cause):
    line = f"map --model brusselator --size 60x40 --steps 0 {flags}"
    assert cause in cli(f"{line} --curves -o a.png").err
    assert "curves" not in cli(f"{line} -o b.png").err
    np.testing.assert_array_equal(pixels("a.png"), pixels("b.png"))


def test_tiles_have_a_pattern_just_where_the_curves_say(cli):
    cli("map --model brusselator --layout tiles --tiles 4x3 --size 160x96 --x a=3.5:5 --y b=4:9.5 --steps 15000")
    tiles = np.genfromtxt("map.csv", delimiter=",", names=True, dtype=None)
    ((b, a),) = (line.T for line in curves_of(model="brusselator", x="a=3.4:5.1")["Turing"])
    above = tiles["b"] - np.interp(tiles["a"], np.sort(a), np.sort(b))
    assert set(tiles["class"][above < -0.3]) == {"uniform"} and (above > 0.3).sum() > 4
    assert set(tiles["class"][above > 0.3]) <= {"spots", "stripes", "holes"}


@pytest.mark.parametrize(("rates", "is_saddle"), [("+--", True), ("++-", True), ("---", False)])
def test_no_wave_is_sought_at_a_saddle(rates, is_saddle):
    equations = "; ".join(f"{c}' = laplace({c}) {sign} a*b*{c}" for c, sign in zip("uvw", rates, strict=True))
    model = gpurd.Model(equations, {"a": 1, "b": 1})
    plane = Plane(model.file.definition, Scheme(), {}, {"a": (1, 2), "b": (1, 2)})
    assert np.isnan(plane.wave_margin(np.full((1, 2), 0.5), np.zeros((1, 3)))[0]) == is_saddle
