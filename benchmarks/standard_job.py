"""The standard job on one thread, beside the plain loop: python benchmarks/standard_job.py"""

import os

import _psgpu_cpu
import numpy as np
from timing import best_times, plain_function

import psgpu
from psgpu._layers import MODELS
from psgpu._ranges import TimeAxis
from psgpu._synth.traces import band_noise, reflections

AXIS = TimeAxis(0.0, 0.002, 2001)
OFFSETS = 25.0 * np.arange(1, 121)
GRID = np.linspace(0, 4, 201), np.linspace(500, 4500, 161), np.linspace(1.5, 3, 61)


def main() -> None:
    data = reflections(MODELS["three-layer"], OFFSETS, True, AXIS, 25.0)
    data += 0.1 * band_noise(np.random.default_rng(0), len(OFFSETS), AXIS, 25.0)
    gather = psgpu.Gather(data, OFFSETS, AXIS.dt)
    plain_semblance = plain_function("plain_semblance")
    plain_cube = np.empty([len(axis) for axis in GRID], np.float32)

    def plain() -> None:
        axes = [item for axis in GRID for item in (axis.astype(np.float32), len(axis))]
        offsets = OFFSETS.astype(np.float32)
        plain_semblance(data, offsets, *data.shape, AXIS.dt, *axes, 5, plain_cube)

    def ours(instruction_set: str, law: str = "exact") -> np.ndarray:
        os.environ["PSGPU_SIMD"] = instruction_set
        options = {"max_offset_depth": None, "backend": "cpu", "threads": 1}
        return psgpu.semblance(gather, *GRID, moveout=law, **options).values

    sets = _psgpu_cpu.instruction_sets()
    times = best_times({"plain": plain, **{name: lambda n=name: ours(n) for name in sets}}, 3)
    for name, seconds in times.items():
        # The plain loop interpolates linearly, so it agrees only roughly.
        miss = 0 if name == "plain" else np.percentile(abs(ours(name, "ogiesoba") - plain_cube), 99)
        if miss > 0.01:
            raise SystemExit(f"{name} differs from the plain loop by {miss:.3f}")
        rate = plain_cube.size * len(OFFSETS) / seconds / 1e6
        print(
            f"{name:9}{seconds:7.3f} s {rate:6.0f} M cell-traces/s {times['plain'] / seconds:5.1f}x"
        )


if __name__ == "__main__":
    main()
