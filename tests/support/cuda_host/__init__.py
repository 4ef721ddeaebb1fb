"""A strict stand-in for the few CuPy calls that the cuda backend makes.

Launches go to the real .cu text, compiled for the host with harness.h. This is no run on a GPU.
"""

import hashlib
import os
import subprocess
import types
from functools import cache
from pathlib import Path

import numpy as np

HARNESS = Path(__file__).with_name("harness.h")
SANITIZERS = {
    None: ["-O2"],
    "thread": ["-O1", "-g", "-fsanitize=thread"],
    "address": ["-O1", "-g", "-fsanitize=address,undefined,float-cast-overflow"],
}
KERNELS = {
    "prepare": ["find_peaks", "scale_traces"],
    "ccp": ["stack_traces", "tabulate_sinc", "resample_traces"],
    "eom": ["gather_traces"],
    "remap": ["tabulate_remap", "remap_traces"],
    "semblance": [
        "tabulate_shapes",
        "tabulate_sinc",
        "resample_traces",
        "tabulate_reach",
        "scan_cells_7",
        "scan_cells_11",
        "reduce_cube",
    ],
}


class KernelFault(AssertionError):
    pass


class OutOfMemoryError(MemoryError):
    pass


class DeviceArray:
    """Opaque, like memory on a device: NumPy cannot read it by accident."""

    def __init__(self, values):
        self._values = values
        self.size, self.shape, self.dtype = values.size, values.shape, values.dtype
        self.ndim = values.ndim

    __array_function__ = __array_ufunc__ = None  # marks by which xarray leaves an array alone

    def __len__(self):
        return len(self._values)

    def __getitem__(self, rows):
        assert isinstance(rows, slice)
        return DeviceArray(self._values[rows])

    def __dlpack_device__(self):
        return 2, 0

    def reshape(self, *shape):
        return DeviceArray(self._values.reshape(*shape))

    def __array__(self, *args, **kwargs):
        raise TypeError("implicit conversion of a device array to a NumPy array")


@cache
def build(code, sanitizer, folder):
    names = next(names for names in KERNELS.values() if names[0] in code)
    calls = "".join(
        f'if (!strcmp(words[1], "{name}")) return harness::launch({name}, count, words);\n'
        for name in names
    )
    text = (
        f"{HARNESS.read_text()}\n{code}\nint main(int count, char** words) {{\n{calls}return 2;}}"
    )
    program = folder / hashlib.sha256(f"{sanitizer}{text}".encode()).hexdigest()[:16]
    if not program.exists():
        partial = program.with_suffix(f".{os.getpid()}")
        flags = [*SANITIZERS[sanitizer], "-fno-sanitize-recover=all", "-std=c++20", "-pthread"]
        command = [os.environ.get("CXX", "c++"), *flags, "-x", "c++", "-", "-o", partial]
        subprocess.run(command, input=text.encode(), check=True)
        partial.replace(program)
    return program


@cache
def parameter_types(program, name):
    return run(program, name).decode().split()


def run(program, *words, stdin=b""):
    # A thread that leaves before a barrier hangs the rest, hence the timeout.
    done = subprocess.run(
        [program, *map(str, words)],
        input=stdin,
        capture_output=True,
        timeout=120,
        env={**os.environ, "TSAN_OPTIONS": "halt_on_error=1", "ASAN_OPTIONS": "detect_leaks=0"},
    )
    if done.returncode:
        raise KernelFault(f"{words[0]}: exit {done.returncode}\n{done.stderr.decode()[:3000]}")
    return done.stdout


def encode(argument, expected):
    direction, _, dtype = expected.rpartition(":")
    if direction:
        if not isinstance(argument, DeviceArray):
            raise TypeError(f"expected a device array of {dtype}, got {type(argument)}")
        values = argument._values
        if not values.flags.c_contiguous:
            raise TypeError("a kernel ignores strides, and this array is not contiguous")
    elif isinstance(argument, np.generic):
        values = np.asarray(argument)
    else:
        raise TypeError(f"expected np.{dtype}, got {type(argument)}")
    if values.dtype != np.dtype(dtype):
        raise TypeError(f"expected {dtype}, got {values.dtype}")
    return values.nbytes.to_bytes(8, "little") + values.tobytes()


def stand_in(folder, sanitizer=None, largest_array=2**31, edit=lambda code: code):
    """A module to put in sys.modules["cupy"]. Its `launches` lists (kernel, blocks)."""
    cupy = types.ModuleType("cupy")
    cupy.launches, cupy.bytes_fetched = [], 0
    streams = []  # those entered; the default stream waits for all others, and they for it

    class Stream:
        """Tracks only order: a kernel may not write what another stream has not finished."""

        def __init__(self):
            self.issued, self.seen = 0, {}

        def __enter__(self):
            streams.append(self)

        def __exit__(self, *error):
            streams.pop()

        def synchronize(self):
            pass

        def record(self):
            return self, self.issued

        def wait_event(self, event):
            self.seen[event[0]] = event[1]

        def write(self, array):
            other, when = getattr(array, "written", (self, 0))
            if other is not self and self.seen.get(other, -1) < when:
                raise KernelFault("two streams write one array, with no event between them")
            self.issued += 1
            array.written = self.record()

    class RawKernel:
        def __init__(self, code, name, options=()):
            defines = "".join(
                f"#define {o[2:].replace('=', ' ')}\n" for o in options if o[:2] == "-D"
            )
            self.program, self.name = build(defines + edit(code), sanitizer, folder), name

        def __call__(self, grid, block, args):
            (blocks,), (threads,) = grid, block
            if not (1 <= blocks < 2**31 and 1 <= threads <= 1024):
                raise ValueError(f"a launch of {blocks} x {threads} is outside the device's limits")
            expected = parameter_types(self.program, self.name)
            if len(args) != len(expected):
                raise TypeError(f"{self.name} takes {len(expected)} arguments, not {len(args)}")
            stdin = b"".join(map(encode, args, expected))
            output = memoryview(run(self.program, self.name, blocks, threads, stdin=stdin))
            for argument, kind in zip(args, expected, strict=True):
                if kind.startswith("out:"):
                    if streams:
                        streams[-1].write(argument)
                    values = argument._values
                    values.reshape(-1)[:] = np.frombuffer(output[: values.nbytes], values.dtype)
                    output = output[values.nbytes :]
            cupy.launches.append((self.name, blocks))

    def allocated(values):
        if values.nbytes > largest_array:
            raise OutOfMemoryError(f"Out of memory allocating {values.nbytes:,} bytes")
        return DeviceArray(values)

    def empty(shape, dtype=float):
        # Poisoned, so that a cell which no thread wrote shows in the answer.
        return allocated(np.full(shape, np.nan if np.dtype(dtype).kind == "f" else -1, dtype))

    def zeros(shape, dtype=float):
        return allocated(np.zeros(shape, dtype))

    def asarray(a, dtype=None):
        return a if isinstance(a, DeviceArray) else allocated(np.array(a, dtype=dtype, order="K"))

    def ascontiguousarray(a, dtype=None):
        return allocated(np.ascontiguousarray(a._values, dtype))

    def asnumpy(a, stream=None, order="C", out=None):
        cupy.bytes_fetched += a._values.nbytes
        if out is None:
            return a._values.copy()
        if (out.shape, out.dtype) != (a.shape, a.dtype) or not out.flags.c_contiguous:
            raise ValueError("out must match the device array, and be contiguous")
        out[...] = a._values
        return out

    def get_elapsed_time(start_event, end_event):
        cupy.timings += 1
        return 1.0

    cupy.timings = 0
    cupy.ascontiguousarray, cupy.from_dlpack = ascontiguousarray, lambda array: array
    cupy.RawKernel, cupy.empty, cupy.zeros = RawKernel, empty, zeros
    cupy.asarray, cupy.asnumpy = asarray, asnumpy
    cupy.get_default_memory_pool = lambda: types.SimpleNamespace(free_all_blocks=lambda: None)
    cupy.cuda = types.SimpleNamespace(
        Stream=Stream,
        Event=lambda: types.SimpleNamespace(record=list, synchronize=list),
        get_elapsed_time=get_elapsed_time,
        memory=types.SimpleNamespace(OutOfMemoryError=OutOfMemoryError),
        runtime=types.SimpleNamespace(
            getDevice=lambda: 0,
            getDeviceCount=lambda: 2,
            getDeviceProperties=lambda device: {"name": b"host stand-in", "totalGlobalMem": 2**31},
        ),
    )
    return cupy
