"""A driver's first use, made in a child process, since a broken one may abort or hang whoever calls it."""

import json
import os
import subprocess
import sys
from importlib import import_module

from gpurd.backends.base import Device
from gpurd.errors import BackendUnavailable, GpurdError

SECONDS = 180
MARK = "gpurd trial: "
"""Drivers print too."""


class DriverCrashed(BackendUnavailable):
    """It is installed, but took its process down or never answered."""


def probe(device: Device) -> None:
    """Raises `GpurdError` unless the device builds a kernel and matches numpy."""
    from gpurd.backends import agreement

    outcome = agreement.compare(agreement.PROBE, device)
    if not outcome.agrees:
        raise BackendUnavailable(
            f"{device} gives wrong results (off by {outcome.error:.1e}). Use another backend, and report "
            "the output of `gpurd devices --check`."
        )


def in_child(module: str, index: int | None = None) -> None:
    """Lists the devices of a backend's module, and probes the one at `index`. Raises `BackendUnavailable`."""
    # PoCL could answer from its cache, and abort only at the first kernel that it has to build.
    settings = {"PYTHONPATH": os.pathsep.join(map(str, sys.path)), "POCL_KERNEL_CACHE": "0"}
    try:
        child = subprocess.run(
            [sys.executable, "-P", "-m", __name__, module, json.dumps(index)],
            env=os.environ | settings,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=SECONDS,
            start_new_session=True,  # so that Ctrl-C does not pass for a crash
        )
    except subprocess.TimeoutExpired:
        raise DriverCrashed(f"The driver gave no answer in {SECONDS} s. Update or remove the driver.") from None
    except OSError:  # an embedded Python, which has no interpreter to start
        _try(module, index)
        return
    _, is_marked, complaint = child.stdout.rpartition(MARK)
    if not is_marked:
        said = child.stderr.strip().splitlines() or [f"exit code {child.returncode}"]
        needs_linker = "link" in child.stderr.lower() or '"ld"' in child.stderr
        remedy = "It needs a linker: apt install binutils." if needs_linker else "Update or remove the driver."
        raise DriverCrashed(f"The driver crashed in a trial ({said[-1].strip()}). {remedy}")
    if complaint := complaint.partition("\n")[0]:
        raise BackendUnavailable(complaint)


def _try(module: str, index: int | None) -> None:
    found = import_module(module).devices()
    if index is not None:
        probe(found[index])


if __name__ == "__main__":
    try:
        _try(sys.argv[1], json.loads(sys.argv[2]))
        print(MARK, flush=True)
    except GpurdError as error:
        print(MARK + " ".join(str(error).split()), flush=True)
