"""Which cards and drivers this machine has, seen without loading CuPy or OpenCL, and the command for a missing one."""

import ctypes
import os
import shutil
import sys
from contextlib import suppress
from pathlib import Path

ROOT = Path("/")
NVIDIA_LIBRARY = "nvcuda.dll" if os.name == "nt" else "libcuda.so.1"
MAKERS = {0x10DE: "NVIDIA", 0x1002: "AMD", 0x8086: "Intel"}
"""By PCI vendor, the likeliest to be fast first."""
# On Linux, no driver reaches a GPU but through one of these.
NODES = ("dri/renderD*", "kfd", "nvidia*", "nvgpu*", "dxg", "mali*", "kgsl*", "galcore")
LOADER_SETTINGS = ("OCL_ICD_VENDORS", "OCL_ICD_FILENAMES", "OPENCL_VENDOR_PATH", "POCL_DEVICES")
DRIVERS = {
    "NVIDIA": {
        "ubuntu-drivers": "sudo ubuntu-drivers install",
        "apt": "sudo apt install nvidia-driver",
        "dnf": "sudo dnf install akmod-nvidia xorg-x11-drv-nvidia-cuda",
        "pacman": "sudo pacman -S nvidia-open",
    },
    "AMD": {
        "apt": "sudo apt install mesa-opencl-icd && export RUSTICL_ENABLE=radeonsi",
        "dnf": "sudo dnf install rocm-opencl",
        "pacman": "sudo pacman -S rocm-opencl-runtime",
    },
    "Intel": {
        "apt": "sudo apt install intel-opencl-icd",
        "dnf": "sudo dnf install intel-compute-runtime",
        "pacman": "sudo pacman -S intel-compute-runtime",
    },
}


def has_nvidia_driver() -> bool:
    with suppress(OSError):
        ctypes.CDLL(NVIDIA_LIBRARY)
        return True
    return (ROOT / "dev/nvidiactl").exists() or bool(shutil.which("nvidia-smi"))


def opencl_drivers() -> list[Path]:
    """The files that name them: the system's, conda's, and those that pyopencl's extras bring."""
    folders = [ROOT / "etc/OpenCL/vendors", Path(sys.prefix, "etc/OpenCL/vendors")]
    folders += [Path(place, "pyopencl/.libs") for place in sys.path]
    return sorted(file for folder in folders for file in folder.glob("*.icd"))


def opencl_may_have_gpu() -> bool:
    if sys.platform != "linux":
        return True
    if not any(any((ROOT / "dev").glob(node)) for node in NODES):
        return False
    return any(map(os.environ.get, LOADER_SETTINGS)) or any("pocl" not in file.name for file in opencl_drivers())


def cards() -> dict[str, list[Path]]:
    """The makers of this machine's cards, in the order of `MAKERS`, each with the nodes that OpenCL would open."""
    found: dict[str, list[Path]] = {}
    for slot in (ROOT / "sys/bus/pci/devices").glob("*"):
        with suppress(OSError, ValueError, KeyError):
            if (slot / "class").read_text().startswith("0x03"):
                maker = MAKERS[int((slot / "vendor").read_text(), 16)]
                nodes = [ROOT / "dev/dri" / node.name for node in slot.glob("drm/renderD*")]
                nodes = [node for node in nodes if node.exists()]
                # Without a node it is a server's console, or is kept from this container. CUDA needs none.
                if nodes or maker == "NVIDIA":
                    found.setdefault(maker, []).extend(nodes)
    return {maker: found[maker] for maker in MAKERS.values() if maker in found}


def driver_remedy(maker: str) -> str:
    if maker == "NVIDIA" and any((ROOT / mark).exists() for mark in (".dockerenv", "run/.containerenv")):
        return "Start this container with --gpus all."
    command = next((command for tool, command in DRIVERS[maker].items() if shutil.which(tool)), None)
    return f"Run: {command}" if command else f"Install {maker}'s driver."


def why_not_opencl(maker: str) -> str:
    """For a maker in `cards()` of which OpenCL lists no GPU."""
    if not any(os.access(node, os.R_OK | os.W_OK) for node in cards()[maker]):
        return f"You may not open the {maker} GPU. Run this, and log in again: sudo usermod -aG render,video $USER"
    return f"The {maker} GPU has no OpenCL driver. {driver_remedy(maker)}"
