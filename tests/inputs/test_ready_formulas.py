"""What Ready's formulas mean: against scipy for the stencils, and an OpenCL compiler for the statements."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage, signal

import gpurd
from gpurd.inputs.ready.values import FUNCTIONS, TESTS
from gpurd.methods.programs import program_for
from tests.support import needs
from tests.support.patterns import after, pattern

RANDOM = np.random.default_rng(5)
FIELDS = {1: RANDOM.random((1, 13)), 2: RANDOM.random((7, 9)), 3: RANDOM.random((5, 6, 7))}
A, B = RANDOM.uniform(-2, 2, (2, 3, 8))
DX = 0.5


def symmetric(divisor, **classes):
    """From weights such as w10=4."""
    kernel = np.zeros((5,) * (len(next(iter(classes))) - 1))
    for name, weight in classes.items():
        for order in itertools.permutations(map(int, name[1:])):
            kernel[np.ix_(*([2 - cells, 2 + cells] for cells in order))] = weight
    return kernel / divisor


LAPLACIAN = symmetric(6 * DX**2, w00=-20, w10=4, w11=1)
BILAPLACIAN = symmetric(3 * DX**4, w00=36, w10=-10, w11=-2, w20=1, w21=1)
SOBEL = np.outer([1, 2, 1], [-1, 0, 1])
SLANTED = np.array([[-2, -1, 0], [-1, 0, 1], [0, 1, 2]])
KERNELS = {
    (1, "medium"): {
        "laplacian": np.array([1, -2, 1]) / DX**2,
        "bilaplacian": np.array([1, -4, 6, -4, 1]) / DX**4,
        "trilaplacian": np.array([1, -6, 15, -20, 15, -6, 1]) / DX**6,
        "gaussian": np.array([1, 4, 6, 4, 1]) / 16,
        "x_deriv3": np.array([-1, 2, 0, -2, 1]) / (2 * DX**3),
        "sobelE": np.array([-4, 0, 4]),
        "y_gradient": np.zeros(1),
    },
    (1, "high"): {
        "laplacian": np.array([-1, 16, -30, 16, -1]) / (12 * DX**2),
        "x_gradient": np.array([1, -8, 0, 8, -1]) / (12 * DX),
        "x_deriv3": np.array([1, -8, 13, 0, -13, 8, -1]) / (8 * DX**3),
    },
    (2, "low"): {"laplacian": symmetric(DX**2, w00=-4, w10=1), "bilaplacian": BILAPLACIAN},
    (2, "medium"): {
        "laplacian": LAPLACIAN,
        "bilaplacian": BILAPLACIAN,
        "trilaplacian": signal.convolve(LAPLACIAN, BILAPLACIAN),
        "gaussian": symmetric(273, w00=41, w10=26, w11=16, w20=7, w21=4, w22=1),
        "y_gradient": np.array([[-1], [0], [1]]) / (2 * DX),
        "y_deriv2": np.array([[1], [-2], [1]]) / DX**2,
        "sobelE": SOBEL,
        "sobelW": -SOBEL,
        "sobelN": SOBEL.T,
        "sobelS": -SOBEL.T,
        "sobelNE": SLANTED,
        "sobelSW": -SLANTED,
        "sobelNW": SLANTED[:, ::-1],
        "sobelSE": SLANTED[::-1],
    },
    (2, "high"): {"laplacian": symmetric(60 * DX**2, w00=-252, w10=52, w11=16, w20=-1, w21=-2)},
    (3, "low"): {
        "laplacian": symmetric(30 * DX**2, w000=-128, w100=14, w110=3, w111=1),
        "bilaplacian": symmetric(36 * DX**4, w000=360, w110=-36, w111=-20, w211=10, w222=-1),
        "z_deriv3": np.array([-1, 2, 0, -2, 1])[:, None, None] / (2 * DX**3),
    },
}


@pytest.mark.parametrize("wrap", [0, 1])
@pytest.mark.parametrize(("dimensions", "accuracy"), KERNELS)
def test_stencils_have_readys_weights_and_repeat_the_cell_at_an_edge(dimensions, accuracy, wrap):
    field, kernels = FIELDS[dimensions], KERNELS[dimensions, accuracy]
    formula = "".join(f"{name} = {keyword}_a;" for name, keyword in zip("bcdefghijklmnop", kernels, strict=False))
    rule, options = f'type="formula" wrap="{wrap}"', f'accuracy="{accuracy}"'
    _, *results = after(pattern(formula, [field] * (len(kernels) + 1), {"dx": DX}, rule, options))
    for (keyword, kernel), result in zip(kernels.items(), results, strict=True):
        weights = np.array(kernel, float, ndmin=field.ndim)
        expected = ndimage.correlate(field, weights, mode="wrap" if wrap else "nearest")
        np.testing.assert_allclose(result, expected, atol=1e-10, err_msg=keyword)


def test_neighbours_places_and_slopes_follow_readys_axes():
    field = FIELDS[3]
    formula = "b = a_u2sw3; c = x_pos + 10*y_pos + 100*z_pos; d = gradient_mag_squared_a; e = a_dn;"
    _, far, places, slopes, near = after(pattern(formula, [field] * 5, rule='type="formula" wrap="0"'))
    padded, (z, y, x) = np.pad(field, 3, "edge"), np.indices(field.shape)
    np.testing.assert_array_equal(far, padded[z + 5, y + 2, x])
    np.testing.assert_array_equal(near, padded[z + 2, y + 4, x + 3])
    np.testing.assert_allclose(places, x / 7 + 10 * y / 6 + 100 * z / 5)
    np.testing.assert_allclose(slopes, sum(each**2 for each in np.gradient(padded))[3:-3, 3:-3, 3:-3])


def test_later_statements_see_assignments_but_stencils_do_not(backend):
    formula = "delta_a = b; a = 2*a; delta_b = delta_a + a + a_e*timestep; a += x_pos; delta_a *= noise + t;"
    a, b = after(pattern(formula, [A, B], {"timestep": 0.25, "noise": 3, "t": 0.5}), backend=backend)
    np.testing.assert_allclose(a, 2 * A + np.arange(8) / 8 + 0.25 * 3.5 * B)
    np.testing.assert_allclose(b, B + 0.25 * (B + 2 * A + 0.25 * np.roll(A, -1, 1)))


def test_parameters_have_eight_decimal_places_and_keep_their_names_where_they_can():
    values = {"tiny": 1.26e-8, "lambda": 0.1, "x": 2, "rows": 3, "two words": 4}
    model = gpurd.Model.read(pattern("delta_a = tiny + lambda*x*rows*y_pos;", [np.float32(A)], values))
    assert model.parameters == {"tiny": 1e-8, "lambda": 0.1, "x_2": 2, "rows_2": 3, "two_words": 4}


def test_the_inbuilt_rule_is_gray_scott_with_five_points_and_no_dx():
    u, v = np.float32(FIELDS[2]), np.float32(FIELDS[2][::-1] / 3)
    values = {"timestep": 0.5, "D_a": 0.2, "D_b": 0.1, "F": 0.03, "k": 0.06, "dx": 9}
    path = pattern("", [u, v], values, 'type="inbuilt" name="Gray-Scott" wrap="0"')
    plain = gpurd.Simulation(u, v, du=0.2, dv=0.1, f=0.03, k=0.06, dt=0.5, boundary="noflux", backend="numpy")
    plain.step(5)
    np.testing.assert_allclose(after(path, 5), [plain.u, plain.v], atol=1e-6)


def test_a_formula_of_gray_scott_costs_little_more_than_the_built_in_model():
    formula = "delta_a = p*laplacian_a - a*b*b + q*(1.0f - a); delta_b = r*laplacian_b + a*b*b - (q + s)*b;"
    imported = gpurd.load(pattern(formula, [A / 9, B / 9], dict.fromkeys("pqrs", 0.1)), backend="numpy")
    built_in = gpurd.Simulation(A / 9, B / 9, stencil=9, backend="numpy")
    ours, theirs = (program_for(each._stepper.engine.problem) for each in (imported, built_in))
    assert ours.can_rest and ours.is_symmetric and ours.operations <= 1.15 * theirs.operations


def test_a_laplacian_within_fmod_is_rounded_as_ready_rounds_it():
    needs.require("cpu")
    a = np.float32(A)

    def at(east, north):
        return np.roll(a, (-north, -east), (0, 1))

    corners = np.float32(-20 * np.float64(a) + at(-1, 1)) + at(1, 1) + at(-1, -1) + at(1, -1)
    laplacian = (corners + 4 * (at(0, 1) + at(-1, 0) + at(1, 0) + at(0, -1))) / 6
    (result,) = after(pattern("a = fmod(laplacian_a, 2);", [a]), backend="cpu")
    np.testing.assert_array_equal(result, np.fmod(laplacian, 2))


STATEMENTS = {
    "c = 7/2 + -7/2*a + 7/2.0f + -7 % 3 + 010 + 0x10;": 3 - 3 * A + 3.5 - 1 + 24,
    "c = a - (b - a) - -b/(a*b)/2 /* c = 1; */; // c = 2;": 2 * A - B + 0.5 / A,
    "c = convert_float4(a < b) + (1 < 2) + 2*convert_float4(!(a > 0) && b > 0 || a > 1);": (
        1.0 - (A < B) - 2 * ((A <= 0) & (B > 0) | (A > 1))
    ),
    "int4 m = a > b; c = select(a, 2*b, m) + select(a, b, -m) + (m ? a : b);": np.where(A > B, 2 * (A + B), 2 * A + B),
    "float4 p, q = (float4)(2); { float4 q = 3; p = q; } c = p = p*q; c -= a;": 6 - A,
    "int n = 2.9f; n++; if (n > 2) { c = a; n /= 2; } else if (n) c = b; c *= n;": A,
    "bool on = 0.5f, off = 0; int n = 1; ++n; --n; ++n; c = a*(on + (bool)7 + off + n) + ~n;": 4 * A - 3,
    "c = select(a, b, ~(a > b)) + convert_float4(convert_int4_rtn(a) + convert_int4_sat(b));": np.maximum(A, B)
    + np.floor(A)
    + np.trunc(B),
    "c = fmod(a, -0.75f) + step(a, b) + M_PI_F;": np.fmod(A, 0.75) + (B >= A) + math.pi,
    "c = clamp(sqrt(a), 0.5f, 1.0f) + fmax(b, sqrt(a));": np.fmin(np.fmax(A, 0.25) ** 0.5, 1)
    + np.where(A < 0, B, np.maximum(B, abs(A) ** 0.5)),
}


@pytest.mark.parametrize("formula", STATEMENTS)
def test_statements_mean_what_they_do_in_opencl(formula):
    np.testing.assert_allclose(after(pattern(formula, [A, B, 0 * A]))[2], STATEMENTS[formula])


def test_with_blocks_of_one_true_is_one_and_each_cell_takes_its_own_branch():
    formula = "float4 m = a < b; if (a > 0) b = m; else { a = 7; }"
    a, b = after(pattern(formula, [A, B], options='block_size_x="1"'))
    np.testing.assert_array_equal([a, b], [np.where(A > 0, A, 7), np.where(A > 0, A < B, B)])


def _call(name):
    count = len({*(FUNCTIONS | TESTS)[name]} & {*"ABC"})
    inside = "fabs(a) + 1" if name == "acosh" else "fabs(a)" if "log" in name or "sqrt" in name else "a*0.49f"
    special = {
        **dict.fromkeys(("pow", "powr"), f"{name}(fabs(a), b)"),
        **dict.fromkeys(("pown", "rootn"), f"{name}(a, (int4)3)"),
        **dict.fromkeys(("divide", "recip"), f"native_{name}({'a, b' if count > 1 else 'a'})"),
        **dict.fromkeys(("round", "rint"), f"{name}(floor(4*a)/2)"),
        **dict.fromkeys(("clamp", "smoothstep"), f"{name}(a - 1, a + b*b, b + 1)"),
        "abs": "convert_float4(abs(convert_int4(3*a)))",
    }
    call = special.get(name) or f"{name}({', '.join([inside, 'b', 'a - b'][:count])})"
    return f"c = convert_float4({call});"


@pytest.mark.deep
def test_every_function_and_statement_agrees_with_an_opencl_compiler():
    needs.require("opencl")
    import pyopencl as cl
    from pyopencl.array import to_device

    formulas = [*map(_call, FUNCTIONS | TESTS), *STATEMENTS]
    body = "".join(f"{{ float4 c = 0; {each}\n out[{place}*6 + i] = c; }}\n" for place, each in enumerate(formulas))
    head = "kernel void all_(global float4 *as, global float4 *bs, global float4 *out) { int i = get_global_id(0);"
    queue = cl.CommandQueue(cl.Context(cl.get_platforms()[0].get_devices()[:1]))
    state = np.float32([A, B, 0 * A])
    arrays = [to_device(queue, each) for each in (*state[:2], np.zeros((len(formulas), *A.shape), np.float32))]
    program = cl.Program(queue.context, f"{head} float4 a = as[i], b = bs[i]; {body} }}").build("-w")
    program.all_(queue, (6,), None, *(each.data for each in arrays))
    for formula, expected in zip(formulas, arrays[2].get(), strict=True):
        np.testing.assert_allclose(after(pattern(formula, state))[2], expected, 2e-5, 2e-6, err_msg=formula)


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("a = 1;\nfor (int i = 0; i < 3; i++) a += b;", "line 2.*`for` loop"),
        ("while (1) {}", "`while` loop"),
        ("a = fract(a, &b);", "pointer"),
        ("a = (b = 2) + 1;", "assignment inside an expression"),
        ("a = b.x;", "swizzle"),
        ("float4 w[2];", "array"),
        ("#include <x>", "preprocessor"),
        ("a = (float4)(1, 2, 3, 4);", "vector of different parts"),
        ("a = dot(a, b);", "function dot"),
        ("float2 w = 0;", "type float2"),
        ("a = pow(a);", "takes 2 arguments"),
        ("delta_c = 1;", "delta_c is not declared"),
        ("a = laplacian_c;", "laplacian_c is no chemical"),
        ("a = a_n11;", "up to 10 cells"),
        ("a = 1 << 2;", "bitwise"),
        ("a = 1e999;", "too large"),
        ("a = b", "';' is missing at the end"),
        ("/* a = b;", "never ends"),
        (f"a = {'(' * 500}b{')' * 500};", "nested too deeply"),
        ("a = b; " * 9000, "too long"),
    ],
    ids=lambda each: each[:20],
)
def test_what_is_not_translated_is_named(formula, words):
    with pytest.raises(ValueError, match=f"^p.vti: .*{words}"):
        gpurd.Model.read(pattern(formula, [A, B]))


def test_nested_calls_do_not_multiply_the_text():
    model = gpurd.Model.read(pattern(f"a = {'round(' * 30}b{')' * 30};", [A, B]))
    assert len(model.equations) < 3000


WORDS = """a b delta_a laplacian_b a_ne x_pos q float4 int const if else select fmod pow ( ) ( ) { } ; ; , = = += ++
? : + - * / % < == && ! & 1 2.5f 1e40f 09 1.0u 0x /* */ // ' " \\ é next t""".split()  # noqa: SIM905
EXPRESSIONS = st.recursive(
    st.sampled_from(["a", "b", "2", "0.5f", "a_sw2", "sobelN_b", "delta_b"]),
    lambda inner: st.builds(
        str.format,
        st.sampled_from(["- {}", "!{}", "(int){}", "({} ? {} : a)", "pow({}, {})", "rint({})", "isnan({})"])
        | st.sampled_from("+ - * / % < == && ||".split()).map("{{}} {} {{}}".format),  # noqa: SIM905
        inner,
        inner,
    ),
    max_leaves=8,
)


@settings(max_examples=150)
@given(EXPRESSIONS, st.lists(st.tuples(st.integers(0, 60), st.sampled_from(WORDS)), max_size=3))
def test_any_formula_is_translated_or_refused_in_its_own_terms(expression, slips):
    words = f"int4 m = {expression} ; if ( m ) delta_a = m ; b = {expression} ;".split()
    for place, word in slips:
        words[place % len(words)] = word
    try:
        gpurd.Model.read(pattern(" ".join(words), [A[:1], B[:1]]))
    except ValueError as error:
        assert slips and "formula" in str(error) and "Equations" not in str(error)
