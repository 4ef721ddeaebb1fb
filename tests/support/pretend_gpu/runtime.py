"""The CUDA runtime and driver calls that CuPy makes, under CuPy's names for them."""

import ctypes
import functools
import itertools
import os
import threading
import time
from collections import Counter
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import NamedTuple

from cupy_backends.cuda.api.driver import CUDADriverError
from cupy_backends.cuda.api.runtime import CUDARuntimeError, PointerAttributes

from .ordering import GpuFault, Ordering, Stream
from .ptx import Kernel

OUT_OF_MEMORY, NOT_INITIALISED, NO_DEVICE, BAD_DEVICE, NOT_READY = 2, 3, 100, 101, 600
PINNED = -1  # in the place of a device's number
_ALIGNMENT = 512


@dataclass
class Settings:
    devices: int = 0
    memory: int = 2**31  # bytes on each
    capability: int = 89
    processors: int = 2
    broken: list = field(default_factory=list)  # the devices on which every launch fails
    errors: dict = field(default_factory=dict)  # the code that a kernel's launch fails with
    edits: dict = field(default_factory=dict)  # text to replace in a kernel's PTX
    execute: bool = True  # if not, launches are only counted


class LaunchError(CUDADriverError):
    """CuPy's own would ask the driver for its words."""

    def __init__(self, status):
        RuntimeError.__init__(self, f"CUDA error {status}")
        self.status = status


class Block(NamedTuple):
    size: int
    device: int
    storage: object


class Launch(NamedTuple):
    kernel: str
    blocks: int
    threads: int
    device: int


def _in_turn(method):
    @functools.wraps(method)
    def locked(self, *arguments):
        with self.pretending():
            return method(self, *arguments)

    return locked


class Runtime:
    def __init__(self):
        self._lock, self._thread = threading.RLock(), threading.local()
        self._handles = itertools.count(16, 16)
        self._blocks, self._streams, self._events, self._code = {}, {}, {}, {}
        self._order, self._process = Ordering(), None
        self.reset()

    def reset(self, **settings):
        self.settings, self._order = Settings(**settings), Ordering()
        self._order.host = Counter({s: s.clock[s] for s in self._streams.values()})
        self.launches, self.counts, self.contexts = [], Counter(), set()
        self._thread.device, self.seconds = 0, 0.0  # of the processor, spent in pretending

    @contextmanager
    def pretending(self, launch=None):
        """One thread at a time. What it does here would be a GPU's work, and not the host's."""
        with self._lock:
            outer, began = self.seconds, time.thread_time()
            if launch:
                self.launches.append(Launch(launch, 1, 1, self.getDevice()))
            try:
                yield
            finally:
                self.seconds = outer + time.thread_time() - began

    def library_touches(self, handle, name, array, writes):
        first = array.data.ptr
        self._touch(self._issue(handle), name, first, first + array.nbytes, writes)

    def launched(self, kernel):
        return [launch for launch in self.launches if launch.kernel == kernel]

    def bytes_held(self, device=0):
        return sum(b.size for b in list(self._blocks.values()) if b.device == device)

    # Devices

    def _visible(self):
        named = os.environ.get("CUDA_VISIBLE_DEVICES")
        present = range(self.settings.devices)
        if named is None:
            return list(present)
        return [int(k) for k in named.split(",") if k.isdigit() and int(k) in present]

    def getDeviceCount(self):
        if not self._visible():
            raise CUDARuntimeError(NO_DEVICE)
        self._process = self._process or os.getpid()
        if self._process != os.getpid():
            raise CUDARuntimeError(NOT_INITIALISED)
        return len(self._visible())

    def getDevice(self):
        self.getDeviceCount()
        return getattr(self._thread, "device", 0)

    def setDevice(self, device):
        if not 0 <= device < self.getDeviceCount():
            raise CUDARuntimeError(BAD_DEVICE)
        self._thread.device = device
        self._ensure_context()

    def _ensure_context(self):
        self.contexts.add(self.getDevice())

    def getDeviceProperties(self, device):
        return {
            "name": b"pretend GPU",
            "totalGlobalMem": self.settings.memory,
            "multiProcessorCount": self.settings.processors,
        }

    def deviceGetAttribute(self, attribute, device):
        major, minor = divmod(self.settings.capability, 10)
        return {16: self.settings.processors, 75: major, 76: minor}.get(attribute, 0)

    def driverGetVersion(self):
        return 13000

    def ctxGetCurrent(self):
        return 1 + self.getDevice()

    def _nothing(self, *arguments):
        return 0

    runtimeGetVersion, ctxGetDevice = driverGetVersion, getDevice
    deviceCanAccessPeer = streamIsCapturing = moduleUnload = streamDestroy = _nothing

    # Memory

    def _allocate(self, size, device):
        storage = (ctypes.c_char * (size + _ALIGNMENT))()
        address = -(-ctypes.addressof(storage) // _ALIGNMENT) * _ALIGNMENT
        if self.settings.execute:
            ctypes.memset(address, 0xFF, size)  # NaN, so that what nothing wrote shows
        self._blocks[address] = Block(size, device, storage)
        return address

    @_in_turn
    def malloc(self, size):
        self._ensure_context()
        if self.bytes_held(self.getDevice()) + size > self.settings.memory:
            raise CUDARuntimeError(OUT_OF_MEMORY)
        return self._allocate(size, self.getDevice())

    @_in_turn
    def hostAlloc(self, size, flags):
        return self._allocate(size, PINNED)

    @_in_turn
    def free(self, address):
        self._wait_for_device(self._blocks[address].device)
        del self._blocks[address]

    freeHost = free

    def memGetInfo(self):
        return self.settings.memory - self.bytes_held(self.getDevice()), self.settings.memory

    def _holder(self, first, size=1):
        """The device that holds those bytes, or PINNED, or None."""
        for address, block in list(self._blocks.items()):
            if address <= first < address + block.size:
                if first + size > address + block.size:
                    raise GpuFault("an access runs past the end of its allocation")
                return block.device
        return None

    def pointerGetMemoryType(self, address):
        return {None: 0, PINNED: 1}.get(self._holder(address), 2)

    def pointerGetAttributes(self, address):
        kind = self.pointerGetMemoryType(address)
        return PointerAttributes(self._holder(address) if kind == 2 else 0, address, 0, kind)

    @_in_turn
    def memcpyAsync(self, target, source, size, kind, handle):
        stream = self._issue(handle)
        ends = self._holder(source, size), self._holder(target, size)
        for holder, address, writes in zip(ends, (source, target), (False, True), strict=True):
            if holder not in (None, PINNED):
                self._order.access(stream, "a copy", address, address + size, writes)
        self.counts["bytes up"] += size * (ends[0] in (None, PINNED))
        self.counts["bytes down"] += size * (ends[1] in (None, PINNED))
        if ends[1] == PINNED:  # the bytes arrive only when the host has waited for them
            copied = ctypes.string_at(source, size)
            ctypes.memset(target, 0xFF, size)
            return self._order.when_over(stream, lambda: ctypes.memmove(target, copied, size))
        ctypes.memmove(target, source, size)
        if ends[0] == PINNED and self.settings.execute:
            copied = ctypes.string_at(source, size)
            self._order.when_over(stream, lambda: self._require_unchanged(source, copied))
        if ends[1] is None:
            self.streamSynchronize(handle)

    def _require_unchanged(self, address, copied):
        if self._holder(address) == PINNED and ctypes.string_at(address, len(copied)) != copied:
            raise GpuFault("pinned memory was changed before its copy to the device was over")

    def memcpy(self, target, source, size, kind):
        self.memcpyAsync(target, source, size, kind, 0)
        self.streamSynchronize(0)

    @_in_turn
    def memsetAsync(self, address, value, size, handle):
        self._touch(self._issue(handle), "a memset", address, address + size, True)
        ctypes.memset(address, value, size)

    def memset(self, address, value, size):
        self.memsetAsync(address, value, size, 0)

    def _touch(self, stream, what, first, end, writes):
        holder = self._holder(first, end - first)
        if holder != stream.device:
            where = "outside device memory" if holder in (None, PINNED) else f"on device {holder}"
            raise GpuFault(f"{what} on device {stream.device} has a pointer {where}")
        self._order.access(stream, what, first, end, writes)

    # Streams and events

    def _stream(self, handle):
        if handle > 2:
            return self._streams[handle]
        device = self.getDevice()  # 0, 1 and 2 are names for the default stream
        return self._streams.setdefault(("default", device), Stream(device))

    def _issue(self, handle):
        self._ensure_context()
        stream, default = self._stream(handle), self._stream(0)
        if stream.device != default.device:
            raise GpuFault(f"a stream of device {stream.device} is used on another")
        if stream is default:
            follows = [
                s for s in self._streams.values() if s.blocking and s.device == stream.device
            ]
        else:
            follows = [default] * stream.blocking
        self._order.issue(stream, follows)
        return stream

    @_in_turn
    def streamCreateWithFlags(self, flags=0, priority=0):
        self.counts["streams"] += 1
        self._streams[handle := next(self._handles)] = Stream(self.getDevice(), not flags)
        return handle

    streamCreate = streamCreateWithPriority = streamCreateWithFlags

    @_in_turn
    def streamSynchronize(self, handle):
        self.counts["synchronisations"] += 1
        self._order.host_waits_for(self._stream(handle).clock)

    def _wait_for_device(self, device):
        for stream in list(self._streams.values()):
            if device in (stream.device, PINNED):
                self._order.host_waits_for(stream.clock)

    @_in_turn
    def deviceSynchronize(self):
        self.counts["synchronisations"] += 1
        self._wait_for_device(self.getDevice())

    def eventCreateWithFlags(self, flags=0):
        self._events[event := next(self._handles)] = Counter(), 0.0
        return event

    eventCreate = eventCreateWithFlags

    def eventDestroy(self, event):
        del self._events[event]

    @_in_turn
    def eventRecord(self, event, handle):
        self._events[event] = self._issue(handle).clock.copy(), time.perf_counter()

    @_in_turn
    def streamWaitEvent(self, handle, event, flags=0):
        self._stream(handle).clock |= self._events[event][0]

    @_in_turn
    def eventQuery(self, event):
        """The GPU is as slow as it may be: nothing is over until the host has waited for it."""
        return 0 if self._events[event][0] <= self._order.host else NOT_READY

    @_in_turn
    def eventSynchronize(self, event):
        self.counts["synchronisations"] += 1
        self._order.host_waits_for(self._events[event][0])

    def eventElapsedTime(self, began, ended):
        self.counts["timings"] += 1
        return 1e3 * (self._events[ended][1] - self._events[began][1])

    # Kernels

    def moduleLoadData(self, image):
        self._code[module := next(self._handles)] = image.rstrip(b"\0").decode(), self.getDevice()
        return module

    def moduleGetFunction(self, module, name):
        self._code[function := next(self._handles)] = (*self._code[module], name)
        return function

    def funcGetAttribute(self, attribute, function):
        return 1024

    @_in_turn
    def launchKernel(self, function, *words):
        (ptx, device, name), grid, block = self._code[function], words[:3], words[3:6]
        shared_bytes, handle, arguments, _ = words[6:]
        stream, settings = self._issue(handle), self.settings
        if device != stream.device:
            raise GpuFault(f"{name} was loaded on device {device}, and launched on another")
        if name in settings.errors or self._visible()[device] in settings.broken:
            raise LaunchError(settings.errors.get(name, 719))
        if grid[1:] + block[1:] != (1, 1, 1, 1) or shared_bytes:
            raise NotImplementedError("only launches in one dimension, with static shared memory")
        if not (1 <= grid[0] < 2**31 and 1 <= block[0] <= 1024):
            raise GpuFault(f"a launch of {grid[0]} x {block[0]} is past the device's limits")
        self.launches.append(Launch(name, grid[0], block[0], device))
        if settings.execute:
            kernel = Kernel.of(ptx, name, tuple(settings.edits.get(name, ())))
            for first, end, writes in kernel.run(grid[0], block[0], arguments):
                if "concatenate" in name and not writes:  # one load reads many allocations
                    self._touch(stream, name, end - 1, end, writes)
                    end = first + 1
                self._touch(stream, name, first, end, writes)
