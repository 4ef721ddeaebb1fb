"""Two pretend GPUs under the real CuPy, for machines that have none.

CuPy's arrays, pools, streams and argument packing all run, and so does the PTX that NVRTC makes of
the kernels. Only the CUDA runtime beneath them is replaced. This is no run on a GPU, and its times
mean nothing.
"""

import os
import sys
from importlib.util import find_spec
from pathlib import Path

from .building import CACHE
from .ordering import GpuFault

__all__ = ["SITE", "GpuFault", "has_real_gpu", "install"]

SITE = Path(__file__).with_name("site")  # on PYTHONPATH, it gives every process these GPUs
_CUPY = Path(sys.prefix) / "pretend-cupy"  # where make test puts it, out of the product's sight


def has_real_gpu():
    return any(map(os.path.exists, ("/dev/nvidiactl", "/dev/dxg"))) and bool(find_spec("cupy"))


def install():
    """Returns the runtime, or None if there is no CuPy. It must come before CuPy is imported."""
    sys.path.append(str(_CUPY))
    if not find_spec("cupy"):
        return None
    assert "cupy" not in sys.modules
    os.environ.update(
        CUPY_COMPILE_WITH_PTX="1", CUPY_ACCELERATORS="", CUPY_CACHE_DIR=str(CACHE / "cupy")
    )
    from .hooks import replace_cuda
    from .libraries import stand_in
    from .runtime import Runtime

    runtime = Runtime()
    replace_cuda(runtime)
    stand_in(runtime)
    return runtime
