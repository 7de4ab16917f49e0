"""The floors are listed in pyproject.toml."""

from pathlib import Path

from importlinter.cli import lint_imports


def test_each_floor_imports_only_those_below_it(monkeypatch):
    monkeypatch.setattr("logging.config.dictConfig", lambda _: None)  # or it silences gpurd for the tests after it
    assert lint_imports(str(Path(__file__).parents[1] / "pyproject.toml"), no_cache=True) == 0
