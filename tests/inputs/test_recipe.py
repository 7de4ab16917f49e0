from functools import partial
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpurd
from gpurd.inputs.layers import run_options
from gpurd.inputs.options import RunOptions

RECIPE = 'preset = "coral"  # café\nF = 0.04\nsize = "1920×1080"\nsteps = 1e5\ninit-size = 7\n'


def read(content, **flags):
    Path("a.toml").write_bytes(content if isinstance(content, bytes) else content.encode())
    return run_options(RunOptions, flags, Path("a.toml"))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_recipes_as_editors_save_them(encoding, newline):
    options = read(RECIPE.replace("\n", newline).encode(encoding))
    assert (options.f, options.size, options.steps, options.init_size) == (0.04, (1920, 1080), 100_000, 7)


def test_a_code_page_is_guessed_line_by_line_and_never_in_silence(caplog):
    assert read('# Größe\nsteps = 3 # "é"\n'.encode("cp1252") + 'output = "café.png"'.encode()).output == ["café.png"]
    assert not caplog.messages
    assert read('steps = 3\routput = "café.png"'.encode("cp1252")).output == ["café.png"]
    assert "line 2 is not UTF-8" in caplog.text


def test_flags_override_the_recipe_and_both_the_preset():
    options = read(RECIPE, steps="5", du="0.19")
    assert (options.steps, options.du, options.f, options.k, options.dv) == (5, 0.19, 0.04, 0.062, 0.1)


def test_other_spellings():
    options = read(
        'size\xa0=\xa064x48\nboundary = ["No-Flux", "fixed"]\nevery = { mp4 = 5 }\noutputs = "a.png"\ndt = "AUTO"'
    )
    assert (options.size, options.boundary, options.every, options.dt) == (
        (64, 48),
        ("noflux", "fixed"),
        {"mp4": 5},
        "auto",
    )


@pytest.mark.parametrize(
    ("name", "typed", "value"),
    [
        ("size", "1080p", (1920, 1080)),
        ("size", "4K", (3840, 2160)),
        ("steps", "10k", 10_000),
        ("steps", "1.5M", 1_500_000),
        ("dx", "2.5/256", 0.009765625),
        ("f", "1 / 32", 0.03125),
        ("outside", "'1/2:1/4'", (0.5, 0.25)),
        ("checkpoint_every", "5k", (5000, 0)),
        ("checkpoint_every", "5m", (0, 300)),
        ("boundary", "'Neumann,dirichlet'", ("noflux", "fixed")),
        ("dtype", "'double'", "float64"),
        ("stencil", "'9-point'", 9),
        ("init", "'hypot(x, y) < 1/3'", "hypot(x, y) < 1/3"),
    ],
)
def test_values_as_people_type_them(name, typed, value):
    assert getattr(read(f"{name} = {typed}  # a note"), name) == value
    assert getattr(RunOptions.read({name: typed.strip("'")}), name) == value


def test_python_keywords_take_the_same_names():
    state = np.random.default_rng(0).random((2, 5, 7))
    named = gpurd.Simulation(*state, boundary=("noflux", "fixed"), dtype="float64", backend="numpy")
    other = gpurd.Simulation(*state, boundary=("Neumann", "dirichlet"), dtype="double", backend="numpy")
    named.step(2), other.step(2)
    np.testing.assert_array_equal(other.v, named.v, strict=True)
    assert gpurd.preset("coral", size=8, dtype=np.float64, backend="numpy").v.dtype == np.float64
    for make in (partial(gpurd.Simulation, *state), partial(gpurd.preset, "coral")):
        with pytest.raises(ValueError, match=r"^dx must be a finite number, not an array of shape \(5, 7\)\.$"):
            make(dx=state[0])
        with pytest.raises(ValueError, match=r"cuda on NVIDIA.* and opencl on any other"):
            make(backend="gpu")


def test_a_preset_given_as_a_recipe(refused):
    refused("run coral", "--preset coral")
    refused("run mitoses", "--preset mitosis")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("k = 0.06\nf = 0,035", "line 2: 'f = 0,035'.*decimal comma.*0.035"),
        ('du = "0,16"', "du has a decimal comma.*0.16"),
        ("# nothing", "sets no options"),
        ("```toml\nf = 0.1\n```", "Markdown fence"),
        ("stpes = 5", "stpes is not an option. Did you mean steps"),
        ("f = 0.1\nF = 0.2", "sets f twice"),
        ("f = 0.1\nf = 0.2", "set twice"),
        ("steps = 1.5", "steps must be a whole number"),
        ('steps = "10,000"', "write 10000"),
        ("steps = 5m", "steps must be a whole number"),
        ("size = 2k", "size must be like"),
        ("dx = 1/0", "dx must be a finite number"),
        ("dx = '2,5/256'", "decimal comma.*2.5/256"),
        ("steps = true", "steps must be a whole number"),
        ("f = nan", "f must be a finite number"),
        ("f = [1]", "f must be a number, a formula or a file"),
        ("[model]\nf = 0.1", "flat list"),
        ("preset = coral", "straight quotes"),
        ('f = "C:\\Users\\a.png"', "single quotes"),
        ('size = "0x5"', "size must be like 512"),
    ],
)
def test_mistakes_are_named(text, words):
    with pytest.raises(ValueError, match=f"a.toml.*{words}"):
        read(text)


def test_paths_are_relative_to_the_recipe(cli):
    Path("work").mkdir()
    np.save("work/f.npy", np.full((5, 6), 0.03))
    Path("work/a.toml").write_text('f = "f.npy"\nsteps = 3\noutput = ["out.npz"]')
    cli("run work/a.toml")
    assert np.load("work/out.npz")["v"].shape == (5, 6)


@given(
    st.sampled_from(list(RunOptions.model_fields)),
    st.text("0123456789.,:-xe ainf=%", max_size=7) | st.integers() | st.floats(),
)
def test_any_value_is_refused_or_survives_being_stored(name, value):
    try:
        options = RunOptions.read({name: value})
    except ValueError as error:
        assert str(error).startswith(name)
    else:
        assert RunOptions.read(options.spelt()) == options
