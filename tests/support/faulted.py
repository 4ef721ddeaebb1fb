"""Ground roll that crosses one vertical fault."""

import numpy as np
from oracles import band_noise, ricker

DT, SAMPLES = 0.001, 1400
PUBLISHED = {
    "fault": 380,
    "speeds": (0.92 * 1380, 0.92 * 3100),
    "x": 120 + 5 * np.arange(100),
    "hertz": 30,
    "back": -0.6,
}


def faulted(fault, speeds, x, hertz, back, noise=0.1, seed=0):
    times, (near, far) = DT * np.arange(SAMPLES), speeds
    direct = np.minimum(x, fault) / near + np.maximum(x - fault, 0) / far
    data = np.where(x > fault, 0.6, 1)[:, None] * ricker(times - direct[:, None], hertz)
    data += (back * (x < fault))[:, None] * ricker(times - (2 * fault - x)[:, None] / near, hertz)
    data += 0.15 * ricker(times - 0.55 * direct[:, None], 1.5 * hertz)  # the P wave
    data += noise * band_noise(np.random.default_rng(seed), data.shape, DT)
    return data / np.sqrt(x)[:, None]


def random_fault(rng):
    near, step = rng.uniform(700, 1800), rng.choice([4, 5, 8])
    ratio = rng.uniform(1.3, 2.2) ** rng.choice([-0.7, 1])
    x = step * (rng.integers(4, 25) + np.arange(100))
    return {
        "fault": rng.uniform(x[35], x[65]),
        "speeds": (near, near * ratio),
        "x": x,
        "hertz": rng.uniform(22, 40),
        "back": (1 - ratio) / (1 + ratio) * 1.5,
    }


def errors(model, speeds, reflectors):
    """The worst share by which a speed is out, away from the fault, and the fault's error."""
    x, step = np.asarray(speeds["distance"]), model["x"][1] - model["x"][0]
    true = np.where(x < model["fault"], *model["speeds"])
    wrong = np.abs(np.asarray(speeds["v_interval"]) / true - 1)[
        np.abs(x - model["fault"]) > 2 * step
    ]
    return wrong.max(), np.abs(np.asarray(reflectors["distance"]) - model["fault"]) / step
