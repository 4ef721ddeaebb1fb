"""What to scan, and how."""

from dataclasses import dataclass

import numpy as np

from .._core.axes import Range, range_size, range_values
from .._core.checks import number, one_of
from .._core.errors import InputError
from .._core.physics import LAWS
from .._core.types import Array
from .._methods.semblance import check_grid

METHODS = ("log", "timeslice")
_T0_STEP = 0.02


@dataclass(frozen=True)
class ScanSettings:
    t0: Range | None = None  # None: the whole record, every 20 ms
    vps: Range = (400, 6000, 25)
    gamma: Range | None = None  # None: 1.2 to 6, or 1 alone for the hyperbolic law
    moveout: str = "exact"
    method: str = "log"
    window: float = 0.02
    max_offset_depth: float | None = 1.5
    subvolume: int = 1  # gammas averaged in each panel of the log method
    fit: bool = True  # whether to fit layers, for gamma0

    def __post_init__(self) -> None:
        one_of("--moveout", self.moveout, LAWS)
        one_of("--method", self.method, METHODS)
        number("--window", self.window, least=0)
        number("--subvolume", self.subvolume, least=1)
        if self.max_offset_depth is not None:
            number("--max-offset-depth", self.max_offset_depth, above=0)
        if self.t0:
            number("--t0", self.t0[0], least=0)
        if self.gamma:
            number("--gamma", self.gamma[0], least=1)
        number("--vps", self.vps[0], above=0)
        if self.vps[1] < 20:
            raise InputError(f"--vps ends at {self.vps[1]:g}, which looks like km/s. Give m/s.")

    def axes(self, start: float, end: float) -> tuple[Array, Array, Array]:
        """t0, vps and gamma for a record from `start` to `end` seconds."""
        if end <= 0:
            raise InputError(f"the record ends at {end:g} s. Check the delay recording time.")
        if self.t0 and (self.t0[0] > end or self.t0[1] > max(30, 2 * end)):
            raise InputError(f"--t0 runs far past the record's end at {end:g} s. Give seconds.")
        first = min(np.ceil(max(start, 0) / _T0_STEP - 1e-6) * _T0_STEP, end)
        gamma = self.gamma or ((1, 1, 1) if self.moveout == "hyperbolic" else (1.2, 6, 0.1))
        spans = {"--t0": self.t0 or (first, end, _T0_STEP), "--vps": self.vps, "--gamma": gamma}
        check_grid(*(range_size(*item) for item in spans.items()))
        t0, vps, gammas = (range_values(*item) for item in spans.items())
        return t0, vps, gammas
