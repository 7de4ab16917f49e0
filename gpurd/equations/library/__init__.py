"""The models that come with gpurd. Each is a file like any user's."""

from functools import cache
from pathlib import Path


@cache
def files() -> dict[str, Path]:
    return {path.stem: path for path in sorted(Path(__file__).parent.glob("*.toml"))}


def name_of(equations: str) -> str | None:
    """Of the model that has just that text."""
    import tomllib

    texts = {name: tomllib.loads(path.read_text(encoding="utf-8"))["equations"] for name, path in files().items()}
    return next((name for name, text in texts.items() if text == equations), None)
