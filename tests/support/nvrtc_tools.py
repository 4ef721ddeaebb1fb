"""Compiles the kernels as CuPy will on a user's machine, and reads the machine code."""

import re
import subprocess
from functools import cache
from importlib.metadata import files

from cuda.bindings import nvrtc

from psgpu._backends.cuda.source import options, source

CUPY_OPTIONS = ("-ftz=true", "--std=c++17", "--device-as-default-execution-space")


@cache
def compile_cubin(file, architecture, threads=128):
    """The cubin, and the compiler's report."""
    flags = [*options(threads), *CUPY_OPTIONS, f"-arch=sm_{architecture}", "--ptxas-options=-v"]
    _, program = nvrtc.nvrtcCreateProgram(source(file).encode(), b"kernel.cu", 0, [], [])
    (status,) = nvrtc.nvrtcCompileProgram(program, len(flags), [o.encode() for o in flags])
    log = b" " * nvrtc.nvrtcGetProgramLogSize(program)[1]
    nvrtc.nvrtcGetProgramLog(program, log)
    assert status == nvrtc.nvrtcResult.NVRTC_SUCCESS, log.decode()
    cubin = b" " * nvrtc.nvrtcGetCUBINSize(program)[1]
    nvrtc.nvrtcGetCUBIN(program, cubin)
    return cubin, log.decode()


def spilled_bytes(file, architecture):
    """By all the kernels of a file."""
    counts = re.findall(r"(\d+) bytes spill stores", compile_cubin(file, architecture)[1])
    assert counts, "the compiler did not report on spills"
    return sum(map(int, counts))


def tool(name):
    return next(path.locate() for path in files(f"nvidia-cuda-{name}") if path.name == name)


def resources(cubin_path):
    """Per kernel: REG, STACK (which holds spills), SHARED and LOCAL."""
    text = subprocess.check_output([tool("cuobjdump"), "-res-usage", cubin_path], text=True)
    return {
        name: {key: int(value) for key, value in re.findall(r"(\w+):(\d+)", line)}
        for name, line in re.findall(r"Function (\w+):\s*\n(.*)", text)
    }


def loops(cubin_path, kernel):
    """The opcodes of each loop in a kernel, shortest first."""
    text = subprocess.check_output([tool("nvdisasm"), "-c", cubin_path], text=True)
    section = text.split(f"\n.text.{kernel}:")[1].split("//-----")[0]
    opcodes, labels, found = [], {}, []
    for line in section.splitlines():
        if label := re.match(r"(\.L_\w+):", line):
            labels[label[1]] = len(opcodes)
        elif instruction := re.search(r"\*/\s+(?:@!?U?P\d\s+)?([A-Z][\w.]*)", line):
            opcodes.append(instruction[1])
            target = re.search(r"BRA.*`\((\.L_\w+)\)", line)
            if target and target[1] in labels:
                found.append(opcodes[labels[target[1]] :])
    return sorted(found, key=len)
