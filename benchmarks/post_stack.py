"""Post-stack migration of a volume, beside plain NumPy: python benchmarks/post_stack.py [BINS]

The plain one is timed on a share of its steps, which all cost the same.
"""

import sys
import time

import numpy as np
import xarray

import psgpu

DT, BIN, SAMPLES, STEPS = 0.004, 25.0, 1000, 20


def plain_seconds(data, speeds):
    """Gazdag's method in single precision, with no padding in time or space."""
    began = time.perf_counter()
    field = np.fft.fft2(np.fft.rfft(data), axes=(0, 1)).astype(np.complex64)
    k = (2 * np.pi * np.fft.fftfreq(len(data), BIN)).astype(np.float32)
    k2, omega = (
        (k[:, None] ** 2 + k**2)[..., None],
        (2 * np.pi * np.fft.rfftfreq(SAMPLES, DT)).astype(np.float32),
    )
    ready, image = time.perf_counter(), []
    for speed in speeds[:: SAMPLES // STEPS].tolist():
        image.append(field.sum(axis=2))
        field *= np.exp(1j * DT * np.sqrt(np.maximum(omega**2 - speed**2 / 4 * k2, 0)))
    return ready - began + (time.perf_counter() - ready) * SAMPLES / STEPS


def main(bins):
    data = np.random.default_rng(0).standard_normal((bins, bins, SAMPLES), np.float32)
    times = DT * np.arange(SAMPLES)
    section = xarray.DataArray(data, {"t_pp": times}, ("inline", "crossline", "t_pp"))
    began = time.perf_counter()
    psgpu.arrays.migrate(
        section, {"t_pp": [1, 2, 3, 4], "v_rms": [2000, 2400, 2800, 3200]}, bin=BIN
    )
    print(f"psgpu, padded, on every frequency: {time.perf_counter() - began:.0f} s")
    print(f"plain NumPy: {plain_seconds(data, 1800 + 600 * times):.0f} s")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 200)
