"""The host's share of a map, beside another checkout's: python -m bench.host OTHER [JOB ...].

Each job is a whole command that takes no steps. The two checkouts run it in turn, with warm caches.
"""

import argparse
import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

HERE = Path(__file__).resolve().parents[1]
JOBS = {
    "default": "map --steps 0 -o map.png",
    "8192": "map --steps 0 --size 8192 -o map.png",
    "16384": "map --steps 0 --size 16384 -o map.png",
    "atlas": "map --steps 0 --size 8192 -o atlas.html",
    "overlays": "map --steps 0 --size 8192 --curves --classes -o map.png",
    "relief": "map --steps 0 --size 8192 --style relief -o map.png",
    "patterned": "map --steps 0 --init patterned.zarr -o map.png",
    "patterned-atlas": "map --steps 0 --init patterned.zarr -o atlas.html",
    "render": "render patterned.zarr -o map.png",
}
# Enough steps for the seeds to have spread.
PATTERNED = "map --size 8192 --steps 1000 -o patterned.zarr"


class Sample(NamedTuple):
    seconds: float
    cpu_seconds: float
    peak_bytes: int
    errors: str


def sample(checkout, line, folder):
    environment = os.environ | {"PYTHONPATH": str(checkout), "PYTHONPYCACHEPREFIX": str(folder / "bytecode")}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    command, began = [sys.executable, "-m", "gpurd", *line.split()], time.perf_counter()
    with subprocess.Popen(
        command, cwd=folder, env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
    ) as process:
        errors = process.stderr.read()
        _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, errors
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Sample(time.perf_counter() - began, usage.ru_utime + usage.ru_stime, peak, errors)


def compare(name, other, rounds, folder):
    if "patterned.zarr" in JOBS[name] and not (folder / "patterned.zarr").exists():
        sample(other, PATTERNED, folder)
    pairs = [[sample(checkout, JOBS[name], folder) for checkout in (HERE, other)] for _ in range(rounds)]
    ours, theirs = zip(*pairs, strict=True)
    ratios = sorted(old.seconds / new.seconds for new, old in pairs)
    print(
        name,
        *(f"{statistics.median(each.seconds for each in side):.2f} s" for side in (ours, theirs)),
        f"{statistics.median(ratios):.1f}× ({ratios[0]:.1f} to {ratios[-1]:.1f})",
        f"{statistics.median(old.cpu_seconds / new.cpu_seconds for new, old in pairs):.1f}×",
        *(f"{max(each.peak_bytes for each in side) / 1e6:,.0f} MB" for side in (ours, theirs)),
        sep=" | ",
        flush=True,
    )


def share(rounds, folder):
    """All that is not stepping, by the rate that the command reports."""
    hosts, totals = [], []
    for _ in range(rounds):
        whole = sample(HERE, "map", folder)
        stepping = 2048**2 * 10_000 / float(re.findall(r"([\d.e+]+) Gcell/s, in", whole.errors)[-1]) / 1e9
        hosts.append(whole.seconds - stepping), totals.append(whole.seconds)
    host, total = statistics.median(hosts), statistics.median(totals)
    print(f"gpurd map: {total:.1f} s, of which the host's share is {host:.2f} s, or {host / total:.0%}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", type=Path, help="the root of another checkout")
    parser.add_argument("jobs", nargs="*", help=f"any of {', '.join(JOBS)}, share; all by default")
    parser.add_argument("--rounds", type=int, default=3)
    given = parser.parse_args()
    other, names = given.other.resolve(), given.jobs or [*JOBS, "share"]
    if not (other / "gpurd").is_dir():
        parser.error(f"{other} is no checkout of gpurd")
    if unknown := set(names) - {*JOBS, "share"}:
        parser.error(f"there is no job {unknown.pop()}")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for checkout in (HERE, other):
            for look in ("flat", "relief"):
                sample(
                    checkout, f"map --size 64 --steps 0 --style {look} -o a.png -o a.html -o a.zarr --overwrite", folder
                )
        print("job | this | other | speed-up | in CPU time | this peak | other peak")
        for job in names:
            share(given.rounds, folder) if job == "share" else compare(job, other, given.rounds, folder)


if __name__ == "__main__":
    main()
