"""Plane waves in transversely isotropic rock, with Thomsen's epsilon and delta."""

from typing import Any

import numpy as np

from .types import Array


def vertical_slownesses(
    slowness: Any, vp: Any, vs: Any, epsilon: Any, delta: Any
) -> tuple[Any, Any]:
    """Of P and of SV, in s/m, at that ray parameter. `vp` and `vs` are the vertical velocities."""
    square, a33, a55 = slowness**2, vp**2, vs**2
    coupling = (a33 - a55) * (a33 * (1 + 2 * delta) - a55)
    first, second = a33 * (1 + 2 * epsilon) * square - 1, a55 * square - 1
    # The Christoffel equation is a quadratic in the vertical slowness squared.
    middle = (coupling * square - a33 * first - a55 * second) / (2 * a33 * a55)
    product = first * second / (a33 * a55)
    shear = middle + np.sqrt(np.maximum(middle**2 - product, 0))
    return np.sqrt(np.maximum(product / shear, 1e-30)), np.sqrt(np.maximum(shear, 1e-30))


def moveout_velocities(vp: Any, vs: Any, epsilon: Any, delta: Any) -> tuple[Any, Any]:
    """Of P and of SV, over short offsets."""
    sigma = (vp / vs) ** 2 * (epsilon - delta)
    return vp * np.sqrt(1 + 2 * delta), vs * np.sqrt(np.maximum(1 + 2 * sigma, 0.01))


def effective_eta(times: Array, speeds: Array, eta: Array) -> Array:
    """Down to each layer, as a PP scan sees it: layering adds to the layers' own.

    `times` are the layers' vertical times, and `speeds` their P moveout velocities.
    """
    fourth = np.cumsum(times * speeds**4 * (1 + 8 * eta))
    return (fourth * np.cumsum(times) / np.cumsum(times * speeds**2) ** 2 - 1) / 8
