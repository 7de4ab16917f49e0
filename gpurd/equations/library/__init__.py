"""The models that come with gpurd. Each is a file like any user's."""

from functools import cache
from pathlib import Path


@cache
def files() -> dict[str, Path]:
    return {path.stem: path for path in sorted(Path(__file__).parent.glob("*.toml"))}
