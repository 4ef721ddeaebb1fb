"""The pretend GPU refuses what a real one would, or would get wrong."""

import numpy as np
import pytest
from pretend_gpu import GpuFault

CODE = """
extern "C" __global__ void __launch_bounds__(64) fill(float* to) { to[threadIdx.x] = threadIdx.x; }
extern "C" __global__ void vote(int* to) { *to = __ballot_sync(~0u, threadIdx.x & 1); }
extern "C" __global__ void part(int* to) { if (to[threadIdx.x]) return; __syncthreads(); *to = 2; }
"""


@pytest.fixture
def fill(gpu, cupy):
    kernel = cupy.RawKernel(CODE, "fill")
    return lambda array, blocks=1, threads=4: kernel((blocks,), (threads,), (array,))


def test_cupys_own_kernels_run(gpu, cupy):
    values = np.linspace(-3, 3, 12).reshape(3, 4)
    ours = cupy.asnumpy((cupy.asarray(values).T * 2.5).astype(np.int32))
    assert np.array_equal(ours, (values.T * 2.5).astype(np.int32)) and gpu.launches


def test_it_fails_on_what_it_does_not_know(gpu, cupy):
    flags = cupy.asarray(np.int32([0, 1]))
    with pytest.raises(NotImplementedError, match="vote"):
        cupy.RawKernel(CODE, "vote")((1,), (2,), (flags,))
    with pytest.raises(GpuFault, match="barrier"):
        cupy.RawKernel(CODE, "part")((1,), (2,), (flags,))


def test_limits_and_pointers(cupy, fill):
    array, host = cupy.empty(4, np.float32), np.zeros(4, np.float32)
    for blocks, threads in [(2**31, 4), (1, 2048), (1, 128)]:
        with pytest.raises(GpuFault, match="limits"):
            fill(array, blocks, threads)
    with pytest.raises(GpuFault, match="outside device memory"):
        fill(np.uint64(host.ctypes.data))
    with pytest.raises(GpuFault, match="misaligned"):
        fill(np.uint64(array.data.ptr + 1))
    with cupy.cuda.Device(1), pytest.raises(GpuFault, match="pointer on device 0"):
        fill(np.uint64(array.data.ptr))


@pytest.mark.parametrize("order", ["event", "host", "default stream", "nothing"])
def test_a_read_must_be_ordered_after_its_write(cupy, fill, order):
    array = cupy.empty(4, np.float32)
    writer = cupy.cuda.Stream(non_blocking=order != "default stream")
    with writer:
        fill(array)
    if order == "event":
        cupy.cuda.Stream.null.wait_event(writer.record())
    elif order == "host":
        writer.synchronize()
    elif order == "nothing":
        with pytest.raises(GpuFault, match="orders a copy after fill"):
            array.get()
        return
    assert array.get().tolist() == [0, 1, 2, 3]
