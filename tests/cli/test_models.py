"""`gpurd models`, and model files as a user would begin them."""

from pathlib import Path

import numpy as np
import pytest

import gpurd
from gpurd.equations import library
from gpurd.outputs.pictures.palettes import palette
from tests.support.media import pixels


def test_each_is_listed_with_its_values(cli):
    listed = cli("models").out
    assert all(f" {name} " in listed for name in ("gray-scott", *library.files())) and "a=4.5 b=7.5" in listed


@pytest.mark.parametrize("name", ["gray-scott", "FitzHugh–Nagumo"])
def test_a_printed_file_runs_as_its_model_does(cli, name):
    Path("mine.toml").write_text(cli(f"models {name}").out, encoding="utf-8")
    for model, output in ((name, "a.npz"), ("mine.toml", "b.npz")):
        cli(f"run --model {model} --size 40x30 --steps 20 --backend numpy -o {output}")
    assert all((np.load("a.npz")[each] == np.load("b.npz")[each]).all() for each in "uv")
    assert gpurd.Model.read("mine.toml").parameters == gpurd.Model.named(name).parameters


@pytest.mark.parametrize(("flags", "cmap"), [("", "viridis"), ("--cmap magma", "magma")])
def test_the_sheet_keeps_each_models_colours_unless_told(cli, monkeypatch, flags, cmap):
    one = {"fisher-kpp": library.files()["fisher-kpp"]}
    monkeypatch.setattr(library, "files", lambda: one)
    assert cli(f"models -o sheet.png {flags}").out == "sheet.png\n"
    assert (pixels("sheet.png")[..., :3] == palette(cmap)[0]).all(axis=-1).mean() > 0.03


def test_refusals(refused):
    refused("models barkly", "Did you mean barkley?")
    refused("models barkley -o mine.toml", "gpurd models barkley > mine.toml")
    refused("models -o sheet.mp4", ".png, .svg or .pdf")
    refused("models -o sheet.png --cmap magmaa", "no colour map")
