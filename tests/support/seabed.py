"""Four components on the seabed, over one uniform rock, by rays and without psgpu."""

import numpy as np
from oracles import band_noise, ricker
from surveys import DT

WATER, VP, VS = 1500.0, 2000.0, 800.0
REFLECTION = 0.4  # of the seabed
SAMPLES = 500
TIMES = DT * np.arange(SAMPLES)
BEDS = {430: 0.05, 590: -0.06, 850: 0.07, 1190: -0.06}  # depths, and reflection coefficients
_BOUNCES = 8


def _arrivals(offsets, water, depth, up):
    """Times through that much water, down as P, and up at that speed."""
    slowness = np.linspace(0, 0.999 / VP, 3000)[:, None]
    lengths, speeds = np.array([water, depth, depth]), np.array([WATER, VP, up])
    cosines = np.sqrt(1 - (slowness * speeds) ** 2)
    reach, times = (slowness * speeds / cosines) @ lengths, (1 / (speeds * cosines)) @ lengths
    return np.interp(offsets, reach, times)


def waves(offsets, water=150.0):
    """Traces by name. The vertical is in the pressure's units, and positive upwards.

    A wave in the water has gone through 1 / (1 + R z) at each end. Just under the seabed, the
    upgoing wave has done so only at the source's.
    """
    found = {}
    distances, r = np.abs(offsets), REFLECTION
    for n in range(_BOUNCES):
        leg = (2 * n + 1) * water
        pp, ps = (
            sum(
                size * ricker(TIMES - _arrivals(distances, leg, depth, up)[:, None])
                for depth, size in BEDS.items()
            )
            for up in (VP, VS)
        )
        coming_up, ghost = (n + 1) * (-r) ** n, n * (-r) ** (n - 1)
        path = np.hypot(distances, leg)[:, None]
        direct = (-r) ** n * 600 / path * ricker(TIMES - path / WATER)
        parts = {
            "p": (coming_up - ghost) * pp + (1 + r) * direct,
            "z": (coming_up + ghost) * pp - (1 - r) * direct * leg / path,
            "up": (-r) ** n * pp / (1 - r),
            "primaries": pp * (n == 0),
            "radial": (-r) ** n * ps + 0.3 * direct * distances[:, None] / path,
            "ps_echoes": (-r) ** n * ps,
            "ps": ps * (n == 0),
            "p_direct": (1 + r) * direct,
            "z_direct": -(1 - r) * direct * leg / path,
        }
        found = {name: found.get(name, 0) + part for name, part in parts.items()}
    return found


def noisy(data, seed, level=0.002):
    return data + level * band_noise(np.random.default_rng(seed), data.shape, DT)


def geophone(data, resonance=12.0, damping=0.7):
    """As a moving coil records it."""
    s = 1j * np.fft.rfftfreq(2 * SAMPLES, DT) / resonance
    response = s**2 / (s**2 + 2 * damping * s + 1)
    return np.fft.irfft(np.fft.rfft(data, 2 * SAMPLES) * response)[:, :SAMPLES]


def fixed_spread(shots, nodes):
    """Sources and receivers, each (traces, 2), in shot order."""
    return tuple(
        np.c_[x.ravel(), 0 * x.ravel()].astype(float) for x in np.meshgrid(nodes, shots)[::-1]
    )


def over_a_slope(source, receiver, depth_at, reflector, up):
    """Least times to a level reflector, under a seabed whose depth is a function of x."""
    sx, gx = source[:, 0], receiver[:, 0]

    def least(time, low, high):
        for _ in range(22):
            left, right = high - 0.618 * (high - low), low + 0.618 * (high - low)
            go_left = time(left) < time(right)
            low, high = np.where(go_left, low, left), np.where(go_left, right, high)
        return time(low)

    def converting_at(x):
        def entering_at(e):
            return (
                np.hypot(e - sx, depth_at(e)) / WATER
                + np.hypot(x - e, reflector - depth_at(e)) / VP
            )

        down = least(entering_at, sx - 1000, sx + 1000)
        return down + np.hypot(gx - x, reflector - depth_at(gx)) / up

    return least(converting_at, np.minimum(sx, gx) - 100, np.maximum(sx, gx) + 100)
