import csv
import json
import subprocess
import sys
from pathlib import Path

import pytest

from gpurd.backends import registry
from gpurd.backends.agreement import CASES, SPECTRAL
from gpurd.benchmark import timing
from gpurd.cli import COMMANDS
from gpurd.inputs.presets import PRESETS
from tests.support import needs
from tests.support.media import pixels


def test_help_imports_nothing_heavy():
    heavy = "{'numpy', 'pydantic', 'rich'} & set(sys.modules)"
    code = f"import atexit, sys; atexit.register(lambda: print({heavy})); from gpurd.cli import main; main(['--help'])"
    output = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert output.endswith("set()\n") and all(name in output for name in COMMANDS)


@pytest.mark.parametrize("name", COMMANDS)
def test_each_command_has_help(cli, name):
    assert "--backend" in cli(f"{name} --help").out or name in ("render", "convert")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("map --dt 2", ["largest stable dt is 1.47"]),
        ("run --du 1 --dv 0.5", ["Karl Sims"]),
        ("map --du -1", ["du is -1"]),
        ("map --dx nan", ["--dx must be a finite number"]),
        ("map --f 0.03", ["--f", "0.02:0.06"]),
        ("map --f 0,01:0,08", ["--f has a decimal comma"]),
        ("map --k 0.05:0.05", ["two different ends"]),
        ("map --size 1e6", ["needs", "GB"]),
        ("map --size 1e6 --layout crescent", ["needs", "GB"]),
        ("map --size 12,5", ["--size"]),
        ("map --layout tiles --size 100", ["96x96"]),
        ("map --layout tiles --method adi", ["euler or split"]),
        ("map --tiles 4", ["--layout tiles"]),
        ("map -o missing/a.png", ["no folder missing"]),
        ("map -o a.bmp", ["a.bmp", ".png"]),
        ("map -o a.png -o ./a.png", ["named twice"]),
        ("map -o ''", ["--output"]),
        (f"map -o {'a' * 300}.png", ["Can't write"]),
        ("map --cmap virdis", ["viridis"]),
        ("map --every 0 -o a.mp4", ["--every"]),
        ("map --every mp5=3", ["mp5"]),
        ("map --checkpoint a.zarr --checkpoint-every soon", ["30s"]),
        ("run --f-end 9", ["unstable"]),
        ("run --preset corral", ["Did you mean coral"]),
        ("run -o a.html", ["gpurd map"]),
        ("run -o a.phases.png", ["--layout tiles"]),
        ("run none.toml", ["none.toml"]),
        ("run --backend numpy --device 3", ["no device 3"]),
        ("bench -o a.txt", [".json"]),
    ],
)
def test_bad_input_gets_one_message_and_exit_2(refused, line, words):
    refused(line, *words)


def test_results_go_to_stdout_and_progress_to_stderr(cli):
    result = cli("run --preset mitosis --size 30 --steps 50")
    assert result.out == "mitosis.png\n" and "50/50 steps" in result.err and "Backend: " in result.err


def test_presets_are_listed_and_drawn(cli, monkeypatch):
    listed = cli("presets")
    assert all(f" {name} " in listed.out for name in PRESETS) and "`gpurd models`" in listed.err
    monkeypatch.setattr("gpurd.cli.presets.PRESETS", {name: PRESETS[name] for name in ("mitosis", "xi")})
    cli("presets -o sheet.png")
    assert pixels("sheet.png").std() > 50


def test_devices_gives_remedies(cli, monkeypatch):
    monkeypatch.setenv("CC", "no-such-compiler")
    text = " ".join(cli("devices").out.split())
    assert "not usable: The C compiler" in text and "auto takes" in text


@pytest.mark.deep
def test_devices_check(cli, monkeypatch):
    needs.require("cpu")
    assert cli("devices --check --backend cpu").out.count(" ok ") == len(CASES + SPECTRAL) + 12  # starts and pictures
    monkeypatch.setattr("gpurd.backends.agreement.TOLERANCE", {"float32": 0, "float64": 0})
    assert "FAILED" in cli("devices --check --backend cpu", expect=1).out


def test_bench(cli, monkeypatch):
    needs.require("cpu")
    monkeypatch.setattr(timing, "SAMPLE_SECONDS", 0.002)
    monkeypatch.setattr("gpurd.backends.tuner.Tuner.settle", lambda *_: None)
    monkeypatch.setattr(registry, "BACKENDS", ("cuda", "cpu", "numpy"))
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "")
    report = json.loads(cli("bench --size 40x30,64,12x9x30 --json -o a.csv -o a.png").out)
    rows = [row for row in report["results"] if row["backend"] == "cpu"]
    assert [(row["width"], row["depth"]) for row in rows] == [(40, None), (64, None), (12, 30)]
    assert "numpy" in report["software"]
    assert all(row["gcells"] > 0 and row["error"] < 1e-5 and row["share_of_arithmetic"] > 0 for row in rows)
    assert report["results"][0]["failure"] or needs.has("nvidia card")
    assert len(list(csv.DictReader(Path("a.csv").read_text().splitlines()))) == len(report["results"])
    assert Path("a.csv").read_text().split(",")[4:7] == ["width", "height", "gcells"]  # as in the first release
    monkeypatch.setattr(timing, "TOLERANCE", {"float32": 0})
    assert "was not timed" in " ".join(cli("bench --size 40 --backend cpu", expect=1).out.split())


def test_bench_times_the_one_step_kernel_on_a_gpu(cli, cupy, monkeypatch):
    measure = timing.measure_limits
    monkeypatch.setattr(timing, "measure_limits", lambda *given: measure(*given, copy_bytes=4096))
    monkeypatch.setattr(timing, "SAMPLE_SECONDS", 0.002)
    monkeypatch.setattr("gpurd.backends.tuner.Tuner.settle", lambda *_: None)
    rows = json.loads(cli("bench --backend cuda --device 1 --size 20 --json").out)["results"]
    assert [row["kernel"] for row in rows] == ["tuned", "one step"] and all(row["gcells"] for row in rows)


def test_a_trial_says_that_it_writes_no_file(cli):
    assert "only prints" in cli("stability --size 9x7 --method euler --steps 20 --backend numpy -o a.png").err
    assert not Path("a.png").exists()
