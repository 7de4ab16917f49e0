"""What this process may use of this machine."""

import math
import os
import platform
import subprocess
from contextlib import suppress
from functools import cache
from pathlib import Path

from gpurd.backends.base import require_memory
from gpurd.checks import whole_number
from gpurd.problem.problem import Problem

CGROUPS = Path("/sys/fs/cgroup")

sharers = 1
"""MPI ranks on this machine. They all ask for their memory at once."""


def _read(path: Path) -> str:
    try:
        return path.read_text()
    except OSError:
        return ""


def _control_groups() -> list[Path]:
    """Containers and batch systems set their limits on this process's group or on one above it."""
    lines = _read(Path("/proc/self/cgroup")).splitlines()
    own = Path(next((line[4:] for line in lines if line.startswith("0::/")), ""))
    return [CGROUPS / group for group in (own, *own.parents)]


def usable_cores() -> int:
    if text := os.environ.get("GPURD_THREADS"):
        return whole_number("GPURD_THREADS", int(text) if text.isdecimal() else text, 1, 4096)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cores, _core_quota())


@cache
def _core_quota() -> int:
    quotas = [_read(group / "cpu.max").split() for group in _control_groups()]
    quotas.append([_read(CGROUPS / "cpu" / f"cpu.cfs_{name}_us").strip() for name in ("quota", "period")])
    shares = [math.ceil(int(q[0]) / int(q[1])) for q in quotas if q and q[0].isdecimal()]
    return min(shares, default=4096)


def free_memory() -> int:
    import psutil

    limits = [_read(group / "memory.max").strip() for group in _control_groups()]
    limits.append(_read(CGROUPS / "memory" / "memory.limit_in_bytes").strip())
    process = psutil.Process()
    used = process.memory_info()
    free = [psutil.virtual_memory().available, *(int(limit) - used.rss for limit in limits if limit.isdecimal())]
    if hasattr(process, "rlimit") and (cap := process.rlimit(psutil.RLIMIT_AS)[0]) != psutil.RLIM_INFINITY:
        free.append(cap - used.vms)  # ulimit -v
    return min(free)


def require_host_memory(problem: Problem, need: float) -> None:
    if need > 1e8:
        require_memory(problem, need, free_memory() / sharers, "this machine" + ", for each rank," * (sharers > 1))


@cache
def processor() -> tuple[str, str]:
    """The processor's name and its features."""
    facts: dict[str, str] = {}
    with suppress(OSError), Path("/proc/cpuinfo").open() as lines:
        for line in lines:
            if not line.strip():
                break
            key, _, value = line.partition(":")
            facts[key.strip()] = value.strip()
    if platform.system() == "Darwin":
        with suppress(OSError, subprocess.SubprocessError):
            brand = subprocess.check_output(["sysctl", "-n", "machdep.cpu.brand_string"], text=True)
            facts["model name"] = brand.strip()
    features = " ".join(facts.get(key, "") for key in ("flags", "Features", "model", "CPU part"))
    return facts.get("model name") or platform.processor() or platform.machine(), features
