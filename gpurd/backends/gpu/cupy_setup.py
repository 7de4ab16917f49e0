"""Which CuPy suits this machine, and how to install it. `make map` runs this file, to do so."""

import os
import shlex
import shutil
import subprocess
import sys
from importlib.util import find_spec

from gpurd.backends.gpu import hardware
from gpurd.errors import BackendUnavailable

OLDEST = {13: (580, 7.5), 12: (525, 5.0)}
"""The driver and the compute capability that each CUDA starts at."""
CUPYS = ("cupy", "cupy-cuda11x", "cupy-cuda12x", "cupy-cuda13x")
PARTS = {13: ("nvidia-cuda-nvrtc", "nvidia-cuda-runtime"), 12: ("nvidia-cuda-nvrtc-cu12", "nvidia-cuda-runtime-cu12")}
"""The compiler and the headers."""


def requirements(cuda: int) -> list[str]:
    """As in gpurd's extras. Naming them lets the command work from any folder."""
    return [f"cupy-cuda{cuda}x>=14", f"cuda-toolkit[cudart,cufft,nvrtc]=={cuda}.*"]


def _installed(*names: str) -> dict[str, str]:
    from importlib import metadata

    return {name: found.version for name in names for found in metadata.distributions(name=name)}


def _ask(fact: str) -> list[float]:
    """A number for each card. Of a version, only the first two parts."""
    said = ""
    try:
        command = ["nvidia-smi", f"--query-gpu={fact}", "--format=csv,noheader"]
        answer = subprocess.run(command, capture_output=True, text=True, timeout=30)
        said = (answer.stdout + answer.stderr).strip().partition("\n")[0]
        if numbers := [float(".".join(line.split(".")[:2])) for line in answer.stdout.split()]:
            return numbers
    except (OSError, ValueError, subprocess.SubprocessError) as error:
        said = said or str(error)
    raise BackendUnavailable(
        f"nvidia-smi finds no working card ({said or 'it says nothing'}). If the driver was just updated, reboot. "
        f"Otherwise: {hardware.driver_remedy('NVIDIA')}"
    )


def suitable() -> list[int]:
    """The CUDAs that run on this driver and on all its cards that any CUDA runs on, newest first."""
    if not shutil.which("nvidia-smi"):
        return [min(OLDEST)]  # which suits the most
    (least_driver, least_card), driver = OLDEST[min(OLDEST)], _ask("driver_version")[0]
    if driver < least_driver:
        raise BackendUnavailable(
            f"NVIDIA's driver {driver:.0f} is too old for CuPy, which needs {least_driver}. "
            + hardware.driver_remedy("NVIDIA")
        )
    cards = [card for card in _ask("compute_cap") if card >= least_card]
    if not cards:
        raise BackendUnavailable("The NVIDIA card is too old for CuPy. Use the opencl backend.")
    return [cuda for cuda, oldest in OLDEST.items() if driver >= oldest[0] and min(cards) >= oldest[1]]


def _pip(verb: str, *words: str) -> list[str]:
    if not find_spec("pip") and shutil.which("uv"):
        return ["uv", "pip", verb, "--python", sys.executable, *words]
    return [sys.executable, "-m", "pip", verb, *["-y"] * (verb == "uninstall"), *words]


def commands(choices: list[int], is_broken: bool = False) -> list[list[str]]:
    """What leaves one whole CuPy, for one of these CUDAs. Nothing, if that is so already."""
    present = _installed(*CUPYS)
    cuda = next((each for each in choices if f"cupy-cuda{each}x" in present), choices[0])
    wanted = f"cupy-cuda{cuda}x"
    # CuPys share their files, so removing one breaks the other.
    unwanted = list(present) if is_broken or set(present) - {wanted} else []
    if not unwanted and int(present.get(wanted, "0").partition(".")[0]) >= 14 and len(_installed(*PARTS[cuda])) == 2:
        return []
    # CuPy takes the newest compiler that it finds.
    unwanted += [part for newer in PARTS if newer > max(choices) for part in _installed(*PARTS[newer])]
    return [_pip("uninstall", *unwanted)] * bool(unwanted) + [_pip("install", *requirements(cuda))]


def _typed(steps: list[list[str]]) -> str:
    def quoted(word: str) -> str:
        return shlex.quote(word) if os.name != "nt" or shlex.quote(word) == word else f'"{word}"'

    return " && ".join(" ".join(map(quoted, step)) for step in steps)


def remedy(cuda: int | None = None, is_broken: bool = False) -> str:
    """For a CuPy that is missing or does not work. It ends with the command, so that it can be pasted."""
    try:
        choices = [cuda] if cuda else suitable()
    except BackendUnavailable as error:
        return str(error)
    return f"Run: {_typed(commands(choices, is_broken) or commands(choices, is_broken=True))}"


def cufft_remedy(cuda: int) -> str:
    return f"Run: {_typed([_pip('install', requirements(cuda)[-1])])}"


def install() -> None:
    """A failure is only told of, since gpurd runs without CuPy."""
    if not hardware.has_nvidia_driver():
        return
    try:
        steps = commands(suitable())
        if steps:
            print(f"Installing CuPy for the NVIDIA card: {_typed(steps)}", file=sys.stderr, flush=True)
        for step in steps:
            done = subprocess.run(step, capture_output=True, text=True, errors="replace")
            if done.returncode:
                lines = done.stderr.strip().splitlines() or [f"exit code {done.returncode}"]
                cause = next((line for line in reversed(lines) if line.lower().startswith("error")), lines[-1])
                raise BackendUnavailable(f"The installation failed ({cause}). It is tried again next time.")
    except BackendUnavailable as error:
        print(f"Going on without CUDA. {error}", file=sys.stderr)


if __name__ == "__main__":
    install()
