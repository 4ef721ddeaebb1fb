"""VSP models and times, from the independent ray shooter."""

import numpy as np
from oracles import shoot


def save(path, **columns):
    rows = np.column_stack(list(columns.values()))
    np.savetxt(path, rows, "%.10g", ",", header=",".join(columns), comments="")
    return path


def random_model(rng, layers=24):
    """Tops, Vp and Vs, with Vp/Vs wandering from 1.5 to 4 whatever Vp does."""
    tops = np.append(0, np.linspace(100, 1920, layers - 1))
    vp = rng.uniform(1800, 3000, layers)
    gamma = np.clip(rng.uniform(1.8, 3.5) * np.exp(np.cumsum(rng.normal(0, 0.08, layers))), 1.5, 4)
    return tops, vp, vp / gamma


def legs(depth, turn, tops, vp, last):
    """Thickness and velocity of each leg: down as P to `turn`, and on to `depth` at `last`."""
    bases = np.append(tops[1:], np.inf)

    def between(top, base):
        return np.minimum(bases, base) - np.maximum(tops, top)

    thickness = np.append(between(0, turn), between(*sorted((turn, depth))))
    return thickness[thickness > 0], np.append(vp, last)[thickness > 0]


def times_to(depths, offset, turn, tops, vp, last):
    offsets = np.broadcast_to(offset, len(depths))
    paths = (legs(depth, turn, tops, vp, last) for depth in depths)
    return np.array([shoot(x, *path)[0] for x, path in zip(offsets, paths, strict=True)])
