from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gpurd.inputs.experiments import run_options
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
