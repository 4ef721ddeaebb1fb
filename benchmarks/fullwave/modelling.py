"""One shot of 2D viscoelastic waves, by the finite differences of waves.c. It needs GCC."""

import ctypes
import functools
import platform
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from scipy import fft
from scipy.signal import butter, freqs, hilbert

from .earth import DX, GUN_DEPTH, ON_LAND, WATER, X, Z

COLUMNS = 800  # of the grid, which moves with each shot
DT = 0.004
SAMPLES = 626
STEPS_A_SAMPLE = 5
STEP = DT / STEPS_A_SAMPLE
LEAD = 25  # samples modelled before time zero
PEAK = 18.0  # Hz


def gridded(kind, vp, vs, density, q):
    """The earth, Backus-averaged on rows 2.5 m apart at the receivers and 7 m apart at depth."""
    down, up = [0.0], [0.0]
    while down[-1] < 2450:
        down.append(down[-1] + min(7, 2.5 + down[-1] / 240))
    while up[-1] < {"easy": 380, "seabed": WATER}.get(kind, 1):
        up.append(up[-1] + min(6, 2.5 + up[-1] / 30))
    up = np.array(up) * (WATER / up[-1] if kind == "seabed" else 1)
    z = np.r_[-up[-1] - np.array([2, 1]) * (up[-1] - up[-2]), -up[:0:-1], down]
    receiver_row = len(up) + 1
    top = {"easy": 0, "seabed": 2}.get(kind, receiver_row)
    whole = np.r_[z[0] - 1, (z[1:] + z[:-1]) / 2, z[-1] + 3.5]  # edges of the two kinds of cell
    between = np.r_[z, z[-1] + 7]

    def mean(values, edges):
        at = (edges - Z[0] + 0.25) * 2
        index = at.astype(int)
        below = np.cumsum(values[:, ::-1], 1)[:, ::-1][:, index] - values[:, index] * (at - index)
        return (-np.diff(below) / np.diff(at)).T

    def stencils(weights):
        return np.c_[np.outer(1 / np.diff(whole), weights), np.outer(1 / np.diff(between), weights)]

    modulus, rigidity = density * vp**2, density * vs**2
    tau = 2 / (1 / mean(1 / q, whole) - 1)
    c33, coupling = 1 / mean(1 / modulus, whole), mean(1 - 2 * rigidity / modulus, whole)
    plate = mean(4 * rigidity * (1 - rigidity / modulus), whole)
    stiffness = np.array(
        [plate + coupling**2 * c33, coupling * c33, c33, 1 / mean(1 / rigidity, between)]
    )
    buoyancy = np.array([1 / mean(density, whole), 1 / mean(density, between)])
    rows = stencils([9 / 8, -1 / 24])
    # A free surface: half a cell with no vertical stress, nothing above, second order beside it.
    if top:
        stiffness[0, top], stiffness[1:3, top] = plate[top] / 2, 0
        buoyancy[0, top] *= 2
        stiffness[:, :top], buoyancy[:, :top] = 0, 0
        rows[: top + 2, :2], rows[: top + 1, 2:] = (
            stencils([1, 0])[: top + 2, :2],
            stencils([1, 0])[: top + 1, 2:],
        )
    stiffness *= (1 + tau) / (1 + tau / 2)  # so that vp and vs are the phase velocities at PEAK
    sponge = np.clip((z - 2050) / 400, 0, 1) * 1.5**0.5 + np.clip((-z - 20) / 360, 0, 1) * (
        kind == "easy"
    )
    model = np.concatenate([buoyancy * STEP, stiffness * STEP, [tau / (1 + tau)]]).transpose(
        1, 0, 2
    )
    first_step = (
        np.maximum(z - 100, 0) / 3500 / STEP
    )  # no wave is there sooner, or comes back faster
    last_step = (SAMPLES + LEAD) * STEPS_A_SAMPLE - first_step
    rows = np.c_[rows, np.exp(-110 * STEP * sponge**2), first_step, last_step]
    source_row = (
        int(np.argmin(np.abs(z - (GUN_DEPTH - WATER)))) if kind == "seabed" else receiver_row
    )
    return model.astype("f4"), rows.astype("f4"), source_row, receiver_row


def wavelet(kind, frequency):
    """The spectrum of a Ricker wavelet, or of a minimum-phase Butterworth pulse of 10 to 28 Hz."""
    if kind == "easy":
        return (frequency / PEAK) ** 2 * np.exp(1 - (frequency / PEAK) ** 2) + 0j
    filters = (
        butter(order, 2 * np.pi * corner, side, analog=True)
        for order, corner, side in ((3, 10, "high"), (6, 28, "low"))
    )
    return np.prod([freqs(*each, 2 * np.pi * frequency)[1] for each in filters], axis=0)


@functools.cache
def compiled():
    with tempfile.TemporaryDirectory() as folder:
        flags = ["-O3", "-march=native", "-ffast-math", "-fPIC", "-c"]
        flags += ["-mprefer-vector-width=512"] * (platform.machine() == "x86_64")
        subprocess.run(
            ["gcc", *flags, Path(__file__).resolve().with_name("waves.c")], cwd=folder, check=True
        )
        # Linked apart, or -ffast-math would change the arithmetic of the whole process.
        subprocess.run(["gcc", "-shared", "waves.o", "-o", "waves.so"], cwd=folder, check=True)
        return ctypes.CDLL(f"{folder}/waves.so")


def shoot(kind, model, rows, source_row, receiver_row, x, every=STEPS_A_SAMPLE):
    """Vertical velocity, inline velocity and pressure, each shaped (COLUMNS, time)."""
    steps = (SAMPLES + LEAD) * STEPS_A_SAMPLE
    frequency = fft.rfftfreq(4 * steps, STEP)
    spectrum = wavelet(kind, frequency) / np.sqrt(
        2j * np.pi * np.maximum(frequency, 1e-3)
    )  # as from a point
    source = 1e9 * fft.irfft(spectrum * np.exp(-2j * np.pi * frequency * LEAD * DT))[:steps].astype(
        "f4"
    )
    memory = np.zeros(len(model) * 15 * COLUMNS + 16, "f4")
    grid = memory[-memory.ctypes.data // 4 % 16 :][: len(memory) - 16].reshape(
        len(model), 15, COLUMNS
    )
    grid[:, 8:] = model[:, :, int(x / DX) - COLUMNS // 2 :][:, :, :COLUMNS]
    sponge = np.clip((np.abs(np.arange(COLUMNS) - COLUMNS // 2) * DX - 1520) / 400, 0, 1)
    damping, record = (
        np.exp(-130 * STEP * sponge**2).astype("f4"),
        np.zeros((steps // every, 3, COLUMNS), "f4"),
    )
    grid_at, rows_at, damping_at, source_at, record_at = (
        ctypes.c_void_p(a.ctypes.data) for a in (grid, rows, damping, source, record)
    )
    relaxation, is_force = ctypes.c_float(2 * np.pi * PEAK * STEP), int(kind in ON_LAND)
    compiled().shot(
        *(grid_at, COLUMNS, len(model), ctypes.c_float(DX), rows_at, damping_at, relaxation),
        *(steps, source_at, source_row, is_force, receiver_row, receiver_row - 1, every, record_at),
    )
    return record[LEAD * STEPS_A_SAMPLE // every :].transpose(1, 2, 0)


def check():
    """A layer over a half-space against ray times, and a half-space against Rayleigh's speed.

    Returns how late each reflection is, in seconds, and the speed's error as a fraction.
    """
    late = []
    across, times, middle = (
        np.ones((len(X), 1)),
        STEP * np.arange(SAMPLES * STEPS_A_SAMPLE),
        COLUMNS // 2,
    )
    layers = [
        across * np.where(Z < 800, *pair)
        for pair in ((2400, 2800), (1000, 1400), (2100, 2300), (1e4, 1e4))
    ]
    record = shoot("easy", *gridded("easy", *layers), 3000, every=1)
    for offset in (400, 1000):
        point = np.linspace(0, offset, 9999)
        for component, speed in ((0, 2400), (1, 1000)):  # PP on the vertical, and PS inline
            ray = np.min(np.hypot(point, 800) / 2400 + np.hypot(offset - point, 800) / speed)
            envelope = np.abs(hilbert(record[component, middle + offset // 5])) * (
                np.abs(times - ray) < 0.05
            )
            late.append(times[envelope.argmax()] - ray)
    half_space = [across * (value + 0 * Z) for value in (1732, 1000, 2000, 1e4)]
    vertical = shoot("land", *gridded("land", *half_space), 3000, every=1)[0]
    lag = (
        np.argmax(np.correlate(vertical[middle + 240], vertical[middle + 120], "full"))
        - len(times)
        + 1
    )
    return np.array(late), 600 / (lag * STEP) / 919.4 - 1  # 0.9194 Vs, where Vp/Vs is root 3
