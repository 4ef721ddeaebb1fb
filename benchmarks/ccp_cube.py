"""The CCP cube on one thread, beside a plain loop: python benchmarks/ccp_cube.py"""

import resource

import numpy as np
from timing import best_times, plain_function

from psgpu._backends import select
from psgpu._backends.jobs import BY_MOVEOUT_GAMMA, StackJob
from psgpu._ranges import TimeAxis
from psgpu._synth.traces import band_noise

AXIS = TimeAxis(0.0, 0.002, 2001)
GAMMAS = np.linspace(1.5, 3, 16, dtype=np.float32)
OFFSETS = 25.0 * np.arange(1, 121, dtype=np.float32)
V_RMS = np.linspace(2000, 4000, AXIS.samples + 1, dtype=np.float32)
BIN, BINS, SHOTS = 25.0, 200, 6


def shot(number: int) -> np.ndarray:
    """Rows of source, receiver and their elevations."""
    source = np.full_like(OFFSETS, 100 * (number % 15))
    ends = np.array([source, source + OFFSETS])
    return np.vstack([ends, 75 * np.sin(ends / 400)])


def main() -> None:
    data = band_noise(np.random.default_rng(0), len(OFFSETS), AXIS, 12.0).astype(np.float32)
    job = StackJob(
        np.float32([[V_RMS, V_RMS**0, V_RMS**0, 1e9 * V_RMS]]),
        AXIS.dt,
        np.zeros(BINS, np.int32),
        np.zeros(BINS, np.float32),
        (BINS, 1),
        None,
        np.float32([(2 / (1 + g), g, g / (1 + g)) for g in GAMMAS]),
        BY_MOVEOUT_GAMMA,
        AXIS,
        AXIS,
        0,
        BINS,
    )

    def ours(shots: int) -> np.ndarray:
        def batches():
            for source, _, *heights in map(shot, range(shots)):
                zero = 0 * source
                yield data, np.c_[source / BIN, zero, zero + 1 / BIN, zero, OFFSETS, *heights]

        return select("cpu", 1).stack(job, batches)

    plain_ccp = plain_function("plain_ccp")

    def plain() -> np.ndarray:
        sums = np.zeros(job.shape, np.float32)
        for rows in map(shot, range(SHOTS)):
            plain_ccp(
                data, *rows, *data.shape, AXIS.dt, V_RMS, GAMMAS, len(GAMMAS), 0.0, BIN, BINS, sums
            )
        return sums

    peaks = []
    for shots in (SHOTS, 10 * SHOTS):
        ours(shots)
        peaks.append(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000)
    a, b = ours(SHOTS)[:, :, 0], plain()[:, :, 0]
    if np.linalg.norm(a - b) > 0.05 * np.linalg.norm(b):
        raise SystemExit("the cube differs from the plain loop's")
    times = best_times(
        {"plain": plain, "cpu": lambda: ours(SHOTS), "ten": lambda: ours(10 * SHOTS)}, 4
    )
    rate = SHOTS * data.size * len(GAMMAS) / times["cpu"] / 1e6
    print(f"plain {times['plain']:.2f} s; cpu {times['cpu']:.3f} s, {rate:.0f} M samples/s")
    print(f"{times['plain'] / times['cpu']:.1f} times as fast as the plain loop")
    print(f"ten times the traces: {times['ten'] / times['cpu']:.1f} times the time")
    print(f"peak memory {peaks[0]:.0f} MB, and then {peaks[1]:.0f} MB")


if __name__ == "__main__":
    main()
