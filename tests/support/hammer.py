"""A hammer refraction line, made without psgpu."""

import numpy as np
from files import table, write
from oracles import band_noise

DT, SAMPLES = 0.00025, 1000


def _pulse(lags, frequency):
    """A causal Berlage wavelet, with a peak of about 1."""
    cycles = np.maximum(lags, 0) * frequency
    return 6 * cycles * np.exp(-2.2 * cycles) * np.sin(2 * np.pi * cycles)


def hammer_line(path, seed):
    """Writes 11 shots into 48 channels. Returns the samples, and the true first breaks."""
    rng = np.random.default_rng(seed)
    source, receiver = (
        a.ravel() for a in np.meshgrid(np.arange(-1.5, 50, 5), np.arange(48.0), indexing="ij")
    )
    offset, station = np.abs(receiver - source)[:, None], receiver.astype(int)
    soil, rock, frequency = rng.uniform([180, 900, 45], [450, 2500, 110])
    depth, phase = rng.uniform([1.5, 0], [4, 7])
    delays = sum(depth * (1 + 0.3 * np.sin(x / 8 + phase)) for x in (source, receiver))
    head = offset / rock + delays[:, None] * np.sqrt(soil**-2 - rock**-2)
    head += rng.normal(0, 0.0005, 48)[station, None]
    times, lower = DT * np.arange(SAMPLES), frequency / (1 + offset / 60)
    data = rng.uniform(0.1, 0.4) * _pulse(times - head, lower) / (1 + offset / 10)
    data += _pulse(times - offset / soil, lower) * np.exp(-offset / 30)
    for speed, slower in ((0.45, 2), (0.6, 3), (0.8, 4)):
        data -= 3 * _pulse(times - offset / (speed * soil), frequency / slower)
    data += 0.01 * _pulse(times - offset / 340, 400)
    data /= 1 + offset
    loudness = np.exp(rng.normal(0, 0.5, 48)) * np.where(rng.random(48) < 0.15, 8, 1)
    noise = (
        band_noise(rng, data.shape, DT, (20, 600)) + band_noise(rng, data.shape, DT, (4, 40)) / 2
    )
    noise += np.sin(2 * np.pi * 50 * times + rng.uniform(0, 7, offset.shape)) / 2
    data += rng.uniform(2e-5, 1.2e-4) * loudness[station, None] * noise
    write(path, data, DT, sx=100 * source, gx=100 * receiver, scalco=-100)
    return data, np.minimum(head, offset / soil)[:, 0]


def picked_times(folder, count):
    """NaN for a trace with no pick."""
    picks, times = table(f"{folder}/first_breaks.csv"), np.full(count, np.nan)
    times[picks["trace"].astype(int)] = picks["time"]
    return times
