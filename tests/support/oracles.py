"""Independent answers. Nothing here calls psgpu, or solves a problem the way psgpu does."""

import numpy as np
from scipy.optimize import brentq

# thickness, Vp, Vs
SINGLE = ([5000], [3600], [1200])
THREE_LAYER = ([1000, 900, 1700], [3000, 3500, 4000], [1395, 1636, 1878])
BASIN = ([400, 500, 600, 700, 800], [1900, 2400, 3000, 3600, 4300], [600, 950, 1450, 1900, 2400])


def shoot(offset, thickness, velocity):
    """Time and horizontal run in each leg of the ray with that offset, by root finding."""
    thickness, velocity = np.asarray(thickness, float), np.asarray(velocity, float)

    def runs(slowness):
        return thickness * np.tan(np.arcsin(slowness * velocity))

    limit = (1 - 1e-15) / velocity.max()
    slowness = brentq(lambda p: runs(p).sum() - abs(offset), 0, limit, xtol=1e-20, rtol=1e-15)
    return (np.hypot(thickness, runs(slowness)) / velocity).sum(), runs(slowness)


def reflection_times(offsets, model, layers, wave="ps"):
    h, vp, vs = (list(column[:layers]) for column in model)
    return np.array([shoot(x, h + h, vp + (vs if wave == "ps" else vp))[0] for x in offsets])


def truth(model):
    """t_ps, V_ps, gamma0, t_pp and depth at the base of each layer."""
    h, vp, vs = (np.asarray(column, float) for column in model)
    down, up = np.cumsum(h / vp), np.cumsum(h / vs)
    t_ps = down + up
    return t_ps, np.sqrt(np.cumsum(h * (vp + vs)) / t_ps), up / down, 2 * down, np.cumsum(h)


def ricker(times, frequency=25.0):
    square = (np.pi * frequency * times) ** 2
    return (1 - 2 * square) * np.exp(-square)


def layered_gather(model, offsets, dt, samples, wave="ps", frequency=25.0, start=0.0):
    """Unit Ricker wavelets at ray-traced times."""
    times = start + dt * np.arange(samples)
    return sum(
        ricker(times - reflection_times(offsets, model, layers, wave)[:, None], frequency)
        for layers in range(1, len(model[0]) + 1)
    )


def band_noise(rng, shape, dt, band=(5, 70)):
    """Noise of rms 1 with a flat spectrum over the band."""
    frequency = np.fft.rfftfreq(shape[-1], dt)
    spectrum = np.fft.rfft(rng.standard_normal(shape))
    noise = np.fft.irfft(spectrum * ((frequency >= band[0]) & (frequency <= band[1])), shape[-1])
    return noise / noise.std()


def zoeppritz(slowness, upper, lower):
    """Reflected P and S and transmitted P and S, by solving the four boundary conditions."""
    (a1, b1, r1), (a2, b2, r2) = upper, lower
    i1, j1, i2, j2 = (np.arcsin(slowness * speed + 0j) for speed in (a1, b1, a2, b2))
    sin, cos = np.sin, np.cos
    matrix = np.array(
        [
            [-sin(i1), -cos(j1), sin(i2), cos(j2)],
            [cos(i1), -sin(j1), cos(i2), -sin(j2)],
            [
                2 * r1 * b1 * sin(j1) * cos(i1),
                r1 * b1 * cos(2 * j1),
                2 * r2 * b2 * sin(j2) * cos(i2),
                r2 * b2 * cos(2 * j2),
            ],
            [
                -r1 * a1 * cos(2 * j1),
                r1 * b1 * sin(2 * j1),
                r2 * a2 * cos(2 * j2),
                -r2 * b2 * sin(2 * j2),
            ],
        ]
    )
    return np.linalg.solve(matrix, matrix[:, 0] * [-1, 1, 1, -1])


def vti_times(offsets, layers, wave="ps", water=0.0):
    """`layers` has rows of thickness, Vp, Vs, epsilon and delta. The delay time is maximised."""
    fastest = max(vp * np.sqrt(1 + 2 * max(epsilon, 0)) for _, vp, _, epsilon, _ in layers)
    p = np.sin(np.linspace(0, 1.56, 4000)) / fastest
    delay = water * np.sqrt(1500.0**-2 - p**2)
    for h, vp, vs, epsilon, delta in layers:
        a33, a55, a11 = vp**2, vs**2, vp**2 * (1 + 2 * epsilon)
        c = (a33 - a55) * (a33 * (1 + 2 * delta) - a55)
        u, v = a11 * p**2 - 1, a55 * p**2 - 1
        b = u * a33 + v * a55 - c * p**2
        down, up = (
            np.sqrt((-b + sign * np.sqrt(b**2 - 4 * a33 * a55 * u * v)) / (2 * a33 * a55))
            for sign in (-1, 1)
        )
        delay = delay + h * (down + (up if wave == "ps" else down))
    return (delay + np.outer(np.abs(offsets), p)).max(axis=1)


def dipping_times(source, receiver, depth, dip, vp, up):
    """By Fermat, from a plane that is `depth` from the origin along its normal. Places are x."""
    angle, along = np.radians(dip), np.linspace(-4000, 4000, 8001)
    x, z = (
        along * np.cos(angle) - depth * np.sin(angle),
        along * np.sin(angle) + depth * np.cos(angle),
    )
    source, receiver = np.broadcast_arrays(source, receiver)
    return (np.hypot(x - source[:, None], z) / vp + np.hypot(x - receiver[:, None], z) / up).min(
        axis=1
    )
