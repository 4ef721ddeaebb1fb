"""PP and PS stacks over fine beds, made without psgpu."""

import numpy as np
from oracles import band_noise, ricker
from scipy.signal import hilbert


def random_beds(rng, count=200, length=2.0):
    """Each bed's PP and PS time. Vp/Vs falls with depth, in steps, and scatters from bed to bed."""
    t_pp = np.sort(rng.uniform(0.075, length, count))
    trend = np.interp(t_pp, [0, length], [rng.uniform(2.2, 3.4), rng.uniform(1.7, 2.1)])
    formations = rng.normal(0, 0.1, count)[np.cumsum(rng.random(count) < 0.04).clip(max=count - 1)]
    gamma = np.maximum(trend * np.exp(formations + rng.normal(0, 0.08, count)), 1.45)
    return t_pp, np.cumsum(np.diff(t_pp, prepend=0) * (1 + gamma) / 2)


def reflectivities(rng, count, shared):
    common, own = (
        rng.laplace(size=(2, count)) if rng.random() < 0.5 else rng.normal(size=(2, count))
    )
    return common, shared * common + np.sqrt(1 - shared**2) * own


def trace(times, strengths, frequency, dt, end, phase=0.0):
    axis = dt * np.arange(round(end / dt) + 1)
    plain = sum(
        strengths[k : k + 200] @ ricker(axis - times[k : k + 200, None], frequency)
        for k in range(0, len(times), 200)
    )
    return (hilbert(plain) * np.exp(1j * phase)).real


def noisy(rng, signal, dt, noise, traces=20):
    """`noise` is over the signal's rms."""
    return signal + noise * signal.std() * band_noise(rng, (traces, signal.shape[-1]), dt)


def stack_pair(rng, t_pp, t_ps, strengths, noise=0.5, traces=20):
    """PP at 30 Hz and 2 ms, and PS at 16 Hz and 4 ms, with any phase between them."""
    pp = trace(t_pp, strengths[0], 30, 0.002, t_pp[-1] + 0.1)
    ps = trace(t_ps, strengths[1], 16, 0.004, t_ps[-1] + 0.15, rng.uniform(0, 2 * np.pi))
    return noisy(rng, pp, 0.002, noise, traces), noisy(rng, ps, 0.004, noise, traces)


def over_a_log(rng, depth, vp, vs, density):
    """Each depth's two times and strengths, under an overburden of random velocity and beds.

    The strengths are Aki and Richards' linear ones, at one angle.
    """
    above = rng.uniform(0.65, 0.95) * vp[:20].mean()
    down = depth[0] / above + np.append(0, np.cumsum(np.diff(depth) / vp[:-1]))
    up = depth[0] / above * rng.uniform(2, 3) + np.append(0, np.cumsum(np.diff(depth) / vs[:-1]))
    in_p, in_s, in_density = (np.diff(np.log(v), prepend=np.log(v[0])) for v in (vp, vs, density))
    ratio, square = vs / vp, np.sin(np.radians(rng.uniform(10, 20))) ** 2
    pp = (in_p * (1 + square) + in_density) / 2 - 2 * ratio**2 * square * (2 * in_s + in_density)
    ps = (0.5 + ratio) * in_density + 2 * ratio * in_s
    return 2 * down, down + up, pp, ps


def unknown_stack(rng, times, strengths, dt, band):
    """With a wavelet of random band and phase, and other reflectors above and below the log."""
    end = times[-1] + 0.6
    spikes = np.bincount(np.rint(times / dt * 8).astype(int), strengths, round(end / dt) * 8)
    frequency = np.fft.rfftfreq(len(spikes), dt / 8)
    peak = rng.uniform(*band)
    shapes = (
        (frequency / peak) ** 2 * np.exp(-((frequency / peak) ** 2)),
        np.interp(frequency / peak, [0.15, 0.35, 1.6, 2.1], [0, 1, 1, 0]),
    )
    wavelet = shapes[rng.integers(2)] * np.exp(1j * rng.uniform(0, 2 * np.pi))
    logged, other = (
        np.fft.irfft(np.fft.rfft(x) * wavelet)[::8] for x in (spikes, rng.normal(size=len(spikes)))
    )
    inside = (dt * np.arange(len(logged)) > times[0]) & (dt * np.arange(len(logged)) < times[-1])
    return noisy(rng, logged + ~inside * other * logged[inside].std() / other.std(), dt, 0.5)


def as_section(data, dt, name, x=None):
    import xarray

    x = 25.0 * np.arange(len(data)) if x is None else x
    coords = {name: dt * np.arange(data.shape[1]), "x": ("bin", x)}
    return xarray.DataArray(data, dims=("bin", name), coords=coords)
