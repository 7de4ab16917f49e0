"""What a frame costs in each format, and how much of a video run is not stepping.

    python bench/video.py [OTHER_CHECKOUT]

The checkouts take turns, each in a process of its own, and the figures are medians. Only names that the first
release had are used.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

EVERY = 20
START = {"init": "scatter", "init_size": 10}
"""With the preset `chaos`, the whole picture keeps changing, which is the hard case for an encoder."""
FORMATS = ("mp4", "webm", "gif")


def timed(work):
    wall, processor = time.perf_counter(), time.process_time()
    work()
    return time.perf_counter() - wall, time.process_time() - processor


def measure(backend, frames):
    """Runs in the child, with one checkout's gpurd."""
    import gpurd

    def started(size):
        sim = gpurd.preset("chaos", size=size, backend=backend, **START)
        sim.step(1000)
        return sim

    figures, steps = {}, EVERY * (frames - 1)
    sim = started(200)
    bare = timed(lambda: [sim.step(EVERY) for _ in range(frames - 1)])
    for suffix in FORMATS:
        started(200).run(0, [f"warm.{suffix}"])
        sim = started(200)
        filmed = timed(lambda: sim.run(steps, [gpurd.Video(f"a.{suffix}", every=EVERY)]))  # noqa: B023
        wall, own = (1e3 * (whole - part) / frames for whole, part in zip(filmed, bare, strict=True))
        figures[f"200² {suffix}: ms a frame, beyond stepping"] = wall
        figures[f"200² {suffix}: ms a frame of gpurd's own processor time"] = own
        figures[f"200² {suffix}: kB a frame"] = Path(f"a.{suffix}").stat().st_size / 1e3 / frames

    for size in ("200x200", "1920x1080"):
        sim = started(size)
        stepping = timed(lambda: sim.step(steps))[0]  # noqa: B023
        options = {"preset": "chaos", "size": size, "backend": backend, "steps": steps, "every": EVERY, **START}
        flags = [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]
        command = [sys.executable, "-m", "gpurd", "run", *flags, "-o", f"{size}.mp4"]
        whole = timed(lambda: subprocess.run(command, check=True, capture_output=True))[0]  # noqa: B023
        figures[f"{size} mp4: seconds for the command"] = whole
        figures[f"{size} mp4: seconds for its steps alone"] = stepping
        figures[f"{size} mp4: the host's share, %"] = 100 * (1 - stepping / whole)
    print(json.dumps({"source": gpurd.__file__, "backend": sim.backend, "figures": figures}))


def measured_in(checkout, backend, frames):
    command = [sys.executable, "-P", Path(__file__).resolve(), "--child", f"--backend={backend}", f"--frames={frames}"]
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    with tempfile.TemporaryDirectory() as folder:
        child = subprocess.run(
            command, cwd=folder, env=environment | {"PYTHONPATH": str(checkout)}, capture_output=True, text=True
        )
    if child.returncode:
        sys.exit(child.stderr)
    result = json.loads(child.stdout)
    if Path(result["source"]).parents[1] != checkout:
        sys.exit(f"{checkout} is not a checkout of gpurd.")
    return result


def compare(checkouts, backend, frames, rounds):
    results = [[measured_in(checkout, backend, frames) for checkout in checkouts] for _ in range(rounds)]
    print(f"{frames} frames, {EVERY} steps apart, on {results[0][0]['backend']}; medians of {rounds}")
    print(f"{'':56}" + "".join(f"{checkout.name:>12}" for checkout in checkouts))
    for name in results[0][0]["figures"]:
        medians = [statistics.median(each["figures"][name] for each in column) for column in zip(*results, strict=True)]
        print(f"{name:56}" + "".join(f"{median:12.2f}" for median in medians))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("other", nargs="?", type=Path, help="another checkout, to measure beside this one")
    parser.add_argument("--backend", default="auto")
    parser.add_argument("--frames", type=int, default=300)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--child", action="store_true", help=argparse.SUPPRESS)
    asked = parser.parse_args()
    if asked.child:
        measure(asked.backend, asked.frames)
    else:
        others = [asked.other.resolve()] if asked.other else []
        compare([Path(__file__).resolve().parents[1], *others], asked.backend, asked.frames, asked.rounds)
