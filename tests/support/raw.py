"""Raw shots, made without psgpu."""

import numpy as np
from oracles import BASIN, reflection_times, ricker

DT, SAMPLES = 0.004, 900
TIMES = DT * np.arange(SAMPLES)


def events(distances, wave="ps"):
    """20 Hz reflections, which for PS grow with offset."""
    knots = np.linspace(0, distances.max() + 1, 60)
    data = 0
    for count in range(1, 5):
        times = np.interp(distances**2, knots**2, reflection_times(knots, BASIN, count, wave))
        angles = np.arctan(distances / sum(BASIN[0][:count]) / 1.4)
        sizes = np.sin(2 * angles) if wave == "ps" else np.cos(angles)
        data = data + sizes[:, None] * ricker(TIMES - times[:, None], 20)
    return data


def ground_roll(distances, slowest=190, fastest=480, q=30):
    """One dispersive mode that peaks at 9 Hz."""
    frequency = np.fft.rfftfreq(16 * SAMPLES, DT)
    speed = slowest + (fastest - slowest) * np.exp(-frequency / 8)
    phase = np.outer(distances, 2 * np.pi * frequency / speed)
    spectra = (frequency / 9) ** 2 * np.exp(-((frequency / 9) ** 2) - phase * (1j + 0.5 / q))
    return np.fft.irfft(spectra)[:, :SAMPLES] / np.sqrt(distances + 20)[:, None]


def with_roll(signal, roll, decibels=30):
    return signal + roll * (10 ** (decibels / 20) * signal.std() / roll.std())


def decibels(signal, error):
    return 20 * np.log10(signal.std() / (error.std() + 1e-30))
