"""The examples, the README's Python and the wheel, as a newcomer meets them."""

import os
import re
import runpy
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from gpurd.equations import library
from tests.support import needs
from tests.support.media import decode, pixels

pytestmark = pytest.mark.deep

ROOT = Path(__file__).parent.parent
EXAMPLES = sorted(path for path in (ROOT / "examples").iterdir() if path.suffix in (".py", ".toml"))


def require_worth_showing(picture):
    """Large enough for a screen, and not mostly black."""
    assert min(picture.shape[:2]) >= 540 and (picture.max(axis=2) > 80).mean() > 0.2


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.name)
def test_example(cli, example):
    needs.require("cpu")
    if example.suffix == ".py":
        runpy.run_path(str(example))
    else:
        cli(f"run {shutil.copy(example, example.name)}")
    pictures = list(Path().glob("*.png"))
    assert pictures and all(pixels(path).std() > 10 for path in pictures)


def test_the_readmes_python():
    needs.require("cpu")
    exec(re.search(r"```python\n(.*?)```", (ROOT / "README.md").read_text(encoding="utf-8"), re.DOTALL)[1], {})
    frames = decode("coral.mp4")[0]
    assert len(frames) == 101
    require_worth_showing(frames[-1])


def test_the_manuals_first_video(cli):
    needs.require("cpu")
    command = re.search(r"^gpurd (run .*\.mp4)$", (ROOT / "docs/runs.md").read_text(encoding="utf-8"), re.MULTILINE)[1]
    cli(command.removesuffix(".mp4") + ".png")
    require_worth_showing(pixels("mitosis.png"))


def test_the_models_page(cli):
    needs.require("cpu")
    page = (ROOT / "docs/models.md").read_text(encoding="utf-8")
    blocks = dict(re.findall(r"```(\w+)\n(.*?)```", page, re.DOTALL))
    exec(blocks["python"], {})
    Path("mine.toml").write_text(blocks["toml"])
    cli("run --model mine.toml --size 90x70 -o mine.png")
    assert "--smooth" not in cli("map --model mine.toml --size 40x30 --steps 5 --bare --backend numpy -o map.png").err
    cli(blocks["sh"].splitlines()[-1].removeprefix("gpurd "))
    assert all(pixels(name).std() > 10 for name in ("b.png", "c.png", "mine.png"))


def test_the_medium_page():
    needs.require("cpu")
    exec(re.search(r"```python\n(.*?)```", (ROOT / "docs/medium.md").read_text(encoding="utf-8"), re.DOTALL)[1], {})
    assert pixels("sheared.png").std() > 10


def test_the_wheel_works_away_from_the_checkout(tmp_path):
    needs.require("cpu")
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True)
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall("site")
    code = "from gpurd.backends import kernels; print(kernels.FOLDER); import gpurd.cli; gpurd.cli.main()"
    command = [sys.executable, "-c", code, "map", "--size", "20", "--steps", "9", "--backend", "cpu", "-o", "a.html"]
    output = subprocess.check_output(command, env=os.environ | {"PYTHONPATH": str(tmp_path / "site")}, text=True)
    assert output.splitlines() == [str(tmp_path / "site/gpurd/kernels"), "a.html"]
    assert {path.stem for path in Path("site/gpurd/equations/library").glob("*.toml")} == set(library.files())
