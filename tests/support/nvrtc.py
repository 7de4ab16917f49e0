"""Compiles CUDA text as CuPy would, with no driver, and reads what the assembler made of it."""

import re
from typing import NamedTuple

ARCHITECTURES = ("sm_75", "sm_89", "sm_120")
ADDED_BY_CUPY = ("-ftz=true", "--device-as-default-execution-space")


class Build(NamedTuple):
    registers: int
    shared_bytes: int
    local_bytes: int
    """Stack frames and spills."""
    has_doubles: bool


def build(name, text, options, architecture):
    from cuda.bindings import nvrtc

    def fetch(size_of, getter):
        content = b" " * size_of(program)[1]
        getter(program, content)
        return content.decode()

    _, program = nvrtc.nvrtcCreateProgram(text.encode(), b"kernel.cu", 0, [], [])
    flags = [flag.encode() for flag in (*options, *ADDED_BY_CUPY, f"-arch={architecture}", "--ptxas-options=-v")]
    (status,) = nvrtc.nvrtcCompileProgram(program, len(flags), flags)
    log = fetch(nvrtc.nvrtcGetProgramLogSize, nvrtc.nvrtcGetProgramLog)
    assert status == nvrtc.nvrtcResult.NVRTC_SUCCESS, log
    ptx = fetch(nvrtc.nvrtcGetPTXSize, nvrtc.nvrtcGetPTX)
    nvrtc.nvrtcDestroyProgram(program)
    report = re.search(rf"properties for {name}\n(.*)\n(.*)", log)
    shared = re.search(r"(\d+) bytes smem", report[2])
    local = sum(map(int, re.findall(r"(\d+) bytes", report[1])))
    return Build(
        int(re.search(r"(\d+) registers", report[2])[1]), int(shared[1]) if shared else 0, local, ".f64" in ptx
    )
