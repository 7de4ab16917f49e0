"""Compiles CUDA text as CuPy would, with no driver, and reads what the assembler made of it."""

import re
import subprocess
import tempfile
from functools import cache
from importlib.metadata import files
from typing import NamedTuple

ARCHITECTURES = ("sm_75", "sm_89", "sm_120")
ADDED_BY_CUPY = ("-ftz=true", "--device-as-default-execution-space")


class Build(NamedTuple):
    registers: int
    shared_bytes: int
    local_bytes: int
    """Stack frames and spills."""
    has_doubles: bool
    cubin: bytes


@cache
def build(name, text, options, architecture):
    from cuda.bindings import nvrtc

    def fetch(size_of, getter):
        content = b" " * size_of(program)[1]
        getter(program, content)
        return content

    _, program = nvrtc.nvrtcCreateProgram(text.encode(), b"kernel.cu", 0, [], [])
    flags = [flag.encode() for flag in (*options, *ADDED_BY_CUPY, f"-arch={architecture}", "--ptxas-options=-v")]
    (status,) = nvrtc.nvrtcCompileProgram(program, len(flags), flags)
    log = fetch(nvrtc.nvrtcGetProgramLogSize, nvrtc.nvrtcGetProgramLog).decode()
    assert status == nvrtc.nvrtcResult.NVRTC_SUCCESS, log
    ptx = fetch(nvrtc.nvrtcGetPTXSize, nvrtc.nvrtcGetPTX)
    cubin = fetch(nvrtc.nvrtcGetCUBINSize, nvrtc.nvrtcGetCUBIN)
    nvrtc.nvrtcDestroyProgram(program)
    report = re.search(rf"properties for {name}\n(.*)\n(.*)", log)
    shared = re.search(r"(\d+) bytes smem", report[2])
    local = sum(map(int, re.findall(r"(\d+) bytes", report[1])))
    return Build(
        int(re.search(r"(\d+) registers", report[2])[1]), int(shared[1]) if shared else 0, local, b".f64" in ptx, cubin
    )


def listing(cubin):
    """Each instruction, and the place of each label."""
    program = next(file.locate() for file in files("nvidia-cuda-nvdisasm") if file.name == "nvdisasm")
    with tempfile.NamedTemporaryFile(suffix=".cubin") as file:
        file.write(cubin)
        file.flush()
        text = subprocess.check_output([program, "--print-code", file.name], text=True)
    instructions, labels = [], {}
    for label, instruction in re.findall(r"^(\.L\w+):|^\s+/\*[0-9a-f]+\*/\s+(.*?)\s*;", text, re.MULTILINE):
        labels.update({label: len(instructions)}) if label else instructions.append(instruction)
    return instructions, labels


def main_loop(cubin):
    """The instructions of one turn of the loop with the barriers, on its shortest path that stores every row."""
    instructions, labels = listing(cubin)
    jumps = {
        place: labels[found[1]]
        for place, each in enumerate(instructions)
        if (found := re.search(r"\bBRA\b.*\((\.L\w+)\)", each))
    }
    loops = [(to, place) for place, to in jumps.items() if any("BAR" in each for each in instructions[to:place])]
    first, last = max(loops, key=lambda loop: loop[1] - loop[0])
    paths = {last: [instructions[last]]}
    for place in reversed(range(first, last)):
        instruction = instructions[place]
        goes_on = place not in jumps or instruction.startswith("@")
        onward = [paths[to] for to in (jumps.get(place), place + 1 if goes_on else None) if to in paths]
        if onward:
            best = min(onward, key=lambda path: (-sum("STG" in each for each in path), len(path)))
            paths[place] = [instruction, *best]
    return paths[first]


def instructions_per_update(name, text, options, architecture):
    steps, rows = (int(re.search(rf"#define {switch} (\d+)", text)[1]) for switch in ("DEPTH", "ROWS_PER_TURN"))
    return len(main_loop(build(name, text, options, architecture).cubin)) / (steps * rows)
