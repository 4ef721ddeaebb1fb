"""Finely bedded rocks with a dome, a fault and a sand lens; and their true vertical times.

Depth counts from the receivers. Units are metres, seconds and kg/m³.
"""

import numpy as np
from scipy.ndimage import gaussian_filter1d, uniform_filter1d
from scipy.signal import lfilter

DX = 5.0
X = np.arange(0, 7400, DX)
Z = np.arange(-420, 2500, 0.5) + 0.25
WATER = 200.0  # its depth, on the seabed line
GUN_DEPTH = 6
FASTEST = 4200  # m/s; the modelling's time step allows no more
ON_LAND = ("land", "changing", "patch")
CHANGE = 0.1  # in Vp/Vs, over the middle 2 km of the changing line


def rocks(kind, random, soft_mud=False):
    """Vp, Vs, density and Q, shaped (X, Z)."""
    level = np.arange(-600, 2800, 0.5)  # depth before folding and faulting

    def beds(thickness, memory, spread):  # like three real dipole logs
        tops = level[0] + np.cumsum(1 + random.exponential(thickness - 1, 2000))
        mixing = np.linalg.cholesky([[1, 0.75, 0.55], [0.75, 1, 0.4], [0.55, 0.4, 1]])
        values = lfilter(
            [np.sqrt(1 - memory**2)], [1, -memory], mixing @ random.normal(size=(3, 2001))
        )
        return (
            np.clip(values, -2.3, 2.3)[:, np.searchsorted(tops, level)] * np.array(spread)[:, None]
        )

    log = beds(6, 0.3, (0.055, 0.07, 0.025)) + beds(150, 0, (0.04, 0.055, 0.02))
    log *= np.interp(level, [30, 200, 1950, 2050], [0, 1, 1, 0])
    trend = random.uniform(0.93, 1.03) * np.interp(
        level, [0, 300, 1000, 2000], [1900, 2300, 3050, 3800]
    )
    ratio = random.uniform(1.75, 1.95) + random.uniform(0.8, 1.3) * np.exp(
        -np.maximum(level, 0) / 600
    )

    x, z, is_line = X[:, None], Z[None, :], kind != "patch"
    dome = random.uniform(30, 70) * np.exp(-(((x - 3300) / 900) ** 2)) - 0.012 * (x - 3650)
    throw = 30 * (x > 4300 + 0.45 * (z - 500)) * np.clip((z - 400) / 200, 0, 1)
    depth = z + is_line * (dome * np.clip(z / 1200, 0, 1) - throw)
    bed = np.clip(((depth - level[0]) * 2).astype(int), 0, len(level) - 1)
    vp = np.minimum(trend * np.exp(log[0]), FASTEST)[bed]
    vs = (trend / ratio * np.exp(log[1]))[bed]
    if kind == "changing":
        along = np.clip((x - random.uniform(3400, 3900)) / 2000, -0.5, 0.5)
        vs = vs / (1 + CHANGE) ** (random.choice([-1, 1]) * np.sin(np.pi * along) / 2)
    vs = np.minimum(vs, vp / 1.6)
    density = (310 * trend**0.25 * np.exp(log[2]))[bed]
    sand = is_line & (
        np.abs(depth - random.uniform(1050, 1350)) < 25 * (1 - ((x - 3300) / 500) ** 2)
    )
    vp[sand], vs[sand], density[sand] = 3050, 1906, 2150
    q = np.interp(Z, [0, 400], [40, 100]) + 0 * x

    wander = [
        gaussian_filter1d(random.normal(size=len(X)), size / DX, mode="wrap") for size in (300, 40)
    ]
    relief = sum(
        size * (w - w.mean()) / w.std()
        for size, w in zip(random.uniform((3, 1.5), (6, 3)), wander, strict=True)
    )
    thickness = np.clip(random.uniform(16, 26) + is_line * relief, 8, 40)[:, None]
    weathering = random.uniform((750, 330), (1000, 420))
    if kind in ON_LAND:
        slow = z < thickness
        vp[slow], vs[slow], density[slow], q[slow] = *weathering, 1750, 15
    if kind == "seabed":
        reach, softening = (6, 0.75) if soft_mud else (3, 0.68)
        mud = np.exp(-np.maximum(z, 0) / (reach * thickness))
        vp, vs, density, q = (
            vp - 200 * mud,
            vs * (1 - softening * mud),
            density - 350 * mud,
            q - 15 * mud,
        )
        vp[:, Z < 0], vs[:, Z < 0], density[:, Z < 0], q[:, Z < 0] = 1500, 1e-3, 1020, 1e4
    return vp, vs, density, q


def truth(kind, vp, vs, density):
    """Columns 10 m apart, with the vertical times of waves that are longer than the beds."""
    inside = (Z > 0) & (Z < 2100)
    vp, vs, density = (values[::2, inside] for values in (vp, vs, density))

    def one_way(v):
        backus = np.sqrt(
            uniform_filter1d(density, 40) * uniform_filter1d(1 / (density * v * v), 40)
        )
        return np.cumsum(0.5 * np.where(Z[inside] < 50, 1 / v, backus), axis=1)

    water_time = (WATER - GUN_DEPTH) / 1500 * (kind == "seabed")
    p, s = one_way(vp), one_way(vs)
    grids = {
        "vp": vp,
        "vs": vs,
        "density": density,
        "t_pp": water_time + 2 * p,
        "t_ps": water_time + p + s,
    }
    return {"kind": kind, "x": X[::2], "z": Z[inside], "water_time": water_time} | {
        k: v.astype("f4") for k, v in grids.items()
    }
