"""Stands in for cuFFT, cuBLAS and Thrust, which come as machine code, and for CuPy's warp scans.

NumPy does the sum, in the pretend device's memory. Each call counts as one launch.
"""

import ctypes

import numpy as np
import scipy.fft

from .ordering import GpuFault


def stand_in(runtime):
    import cupy

    def in_memory(array, name, writes):
        if not isinstance(array, cupy.ndarray):
            raise TypeError(f"{name} was given a {type(array).__name__}, which is not on the GPU")
        if array.device.id != cupy.cuda.runtime.getDevice():
            raise GpuFault(f"{name} is not running on the GPU that holds its array")
        if not array.size:
            return np.empty(array.shape, array.dtype)
        runtime.library_touches(cupy.cuda.get_current_stream().ptr, name, array, writes)
        memory = (ctypes.c_char * array.nbytes).from_address(array.data.ptr)
        return np.frombuffer(memory, array.dtype).reshape(array.shape)

    def replace(module, name, twin, arrays=1):
        def call(*given, **keywords):
            ordered = [
                cupy.ascontiguousarray(each) if isinstance(each, cupy.ndarray) else each
                for each in given[:arrays]
            ]
            with runtime.pretending(name):
                inputs = [in_memory(each, name, False) for each in ordered]
                with np.errstate(all="ignore"):
                    answer = twin(*inputs, *given[arrays:], **keywords)
            result = cupy.empty(answer.shape, answer.dtype)
            with runtime.pretending():
                in_memory(result, name, True)[...] = answer
            return result

        setattr(module, name, call)

    for name in ("rfft", "irfft", "fftn", "ifftn"):
        replace(cupy.fft, name, getattr(scipy.fft, name))
    replace(cupy, "matmul", np.matmul, 2)
    replace(cupy.linalg, "solve", np.linalg.solve, 2)
    replace(cupy, "sort", np.sort)
    replace(cupy, "cumsum", np.cumsum)
