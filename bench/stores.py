"""What a state costs to store and to read, and how long a history takes to stop. It writes in the present folder."""

import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import gpurd


def timed(work):
    wall, cpu = time.perf_counter(), time.process_time()
    work()
    return time.perf_counter() - wall, time.process_time() - cpu


def cost_of_a_state(folder, size, states):
    """The same run with and without a history, a state every step."""
    sim, path = gpurd.preset("coral", size=size, backend="cpu"), folder / f"{size}.zarr"
    sim.run(2, outputs=[gpurd.Store(folder / f"warm-{size}.zarr", every=1)])
    bare = timed(lambda: [sim.step(1) for _ in range(states)])
    stored = timed(lambda: sim.run(states, outputs=[gpurd.Store(path, every=1)]))
    wall, cpu = (1e3 * (whole - part) / states for whole, part in zip(stored, bare, strict=True))
    saving = min(timed(lambda: sim.save(folder / "state.zarr"))[0] for _ in range(5))
    loading = min(timed(lambda: gpurd.load(path, backend="cpu"))[0] for _ in range(5))
    print(
        f"{size}²: {wall:.2f} ms a state in a history ({cpu:.2f} ms of processor); "
        f"save {1e3 * saving:.1f} ms; load {1e3 * loading:.1f} ms"
    )


def time_to_stop(folder, states=5000):
    line = "run --size 16 --steps 1e7 --every 1 -o long.zarr --checkpoint saved.zarr --backend cpu"
    process = subprocess.Popen([sys.executable, "-m", "gpurd", *line.split()], cwd=folder, stderr=subprocess.DEVNULL)
    try:
        while not (folder / f"long.zarr/u/c/{states}").exists():
            assert process.poll() is None
            time.sleep(0.01)
        process.send_signal(signal.SIGTERM)
        print(f"{timed(process.wait)[0]:.2f} s to stop, with {states:,} states written and 10⁷ planned")
    finally:
        process.kill()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(dir=".") as name:
        for size, states in ((16, 2000), (256, 500), (2048, 20)):
            cost_of_a_state(Path(name), size, states)
        time_to_stop(Path(name))
