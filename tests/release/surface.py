"""What a release offers, read from the outside. Run with a release on PYTHONPATH, this prints its record."""

import contextlib
import hashlib
import inspect
import io
import json
import re
import shlex
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image

import gpurd
from gpurd.cli import main

COMMANDS = ("map", "run", "resume", "render", "view", "presets", "devices", "bench", "stability", "dla")
MEMBERS = {
    "Simulation": "step run u v f k du dv dt dx reaction ramp steps time shape backend device_state save _repr_png_",
    "Series": "verdict",
    "Cluster": "cells dimension picture",
}
SMALL = "--size 53x37 --init scatter --init-size 5 --background 0.2 --seed 7 --steps 45"
WALLED = "--boundary fixed,noflux --outside 0.8:0.05"
RUNS = [
    f"run {SMALL}",
    f"run {SMALL} --dt 0.7 --dx 1.1 --f 0.03+0.01*x*y --k 0.06+0.002*y {WALLED}",
    f"run {SMALL} --stencil 9 --du 0.3 --dv 0.15 --dtype float64 --dt 0.9",
    f"run {SMALL} --stencil 9 --boundary noflux",
    f"run {SMALL} --method split --dt 0.8 {WALLED}",
    f"run {SMALL} --method split --stencil 9",
    f"run {SMALL} --no-reaction --dt auto",
    f"run {SMALL} --method adi --dt 1.5 --boundary periodic,noflux",
    f"run {SMALL} --method adi --dtype float64 {WALLED}",
    f"run {SMALL} --method automaton --levels 50",
    f"run {SMALL} --f-end 0.05 --k-end 0.06 --steps 1100 --dt auto",
    "map --size 70x45 --steps 45",
    "map --size 70x45 --steps 45 --layout crescent",
    "map --size 72x45 --steps 45 --layout tiles --tiles 4x3",
]
KINDS = ("square", "disc", "scatter", "random", "holes", "islands", "fronts", "emblem", "skater")
EXTRAS = ("", "--init-size 7 --noise 0.03 --background 0.3 --seed 5 --dtype float64")
STARTS = [f"run --size 141x77 --steps 0 --init {kind} {extra}".strip() for kind in KINDS for extra in EXTRAS]
LOOKS = [f"run {SMALL} {look}".strip() for look in ("", "--show both --range frame --scale 2 --cmap viridis")]


def command(line):
    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.redirect_stderr(io.StringIO()) as err:
        try:
            main(shlex.split(line))
        except SystemExit as ended:
            assert not ended.code, err.getvalue()
    return out.getvalue()


def parameters(function):
    """Each one's name, kind and default."""
    listed = inspect.signature(function).parameters.values()
    return [[each.name, each.kind.name, "" if each.default is each.empty else repr(each.default)] for each in listed]


def signatures():
    found = {name: getattr(gpurd, name) for name in gpurd.__all__ if name != "GpurdError"}
    for owner, names in MEMBERS.items():
        found |= {f"{owner}.{name}": getattr(getattr(gpurd, owner), name) for name in names.split()}
    return {name: parameters(each) if callable(each) else None for name, each in found.items()}


def flags(verb):
    """Each one, and whether it takes a value."""
    rows = re.findall(r"^  (-\S.*?)(?:  |$)", command(f"{verb} --help"), re.MULTILINE)
    return {flag: not row.split()[-1].startswith("-") for row in rows for flag in re.findall(r"(?<!\S)--?[\w-]+", row)}


def bits(line, backend, suffix="npz"):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"a.{suffix}")
        command(f"{line} --backend {backend} -o {path}")
        with np.load(path) if suffix == "npz" else Image.open(path) as opened:
            arrays = [opened[name] for name in ("u", "v", "f", "k", "time")] if suffix == "npz" else [np.array(opened)]
    return hashlib.sha256(b"".join(array.tobytes() for array in arrays)).hexdigest()[:16]


if __name__ == "__main__":
    record = {
        "signatures": signatures(),
        "flags": {verb: flags(verb) for verb in COMMANDS},
        "compiled": {line: bits(line, "cpu") for line in RUNS},
        "numpy": {line: bits(line, "numpy") for line in RUNS},
        "starts": {line: bits(line, "numpy") for line in STARTS},
        "pixels": {line: bits(line, "cpu", "png") for line in LOOKS},
    }
    rows = {
        part: ",\n".join(f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in table.items())
        for part, table in record.items()
    }
    print("{\n" + ",\n".join(f' "{part}": {{\n{text}\n }}' for part, text in rows.items()) + "\n}")
