"""gamma0 from gathers over finely layered wells: python benchmarks/well_gathers.py LAS...

Each log is blocked at 5 m under its own top velocities, and every block reflects.
"""

import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np

import psgpu
from psgpu import DataWarning, Gather
from psgpu._core.axes import TimeAxis
from psgpu._io.functions import load_layers
from psgpu._methods.modelling.traces import band_noise, reflections


def main(path: Path) -> None:
    with tempfile.TemporaryDirectory() as folder:
        psgpu.well(path, folder, figures=0, block=5)
        layers = load_layers(Path(folder, "layers.csv"))
    offsets = np.linspace(0, 1.5 * layers.depth[-1], 121)[1:]
    axis = TimeAxis(0.0, 0.002, int(700 * layers.t_ps[-1]) + 100)
    data = reflections(layers, offsets, True, axis, 25.0)
    noise = band_noise(np.random.default_rng(0), len(offsets), axis, 25.0)
    gather = Gather(data + 0.03 * np.abs(data).max() * noise, offsets, axis.dt)
    picks = psgpu.pick(gather, isotropic=True).dropna("event", subset=["gamma0"])
    times, gamma0, sigma = (picks[name].values for name in ("t_ps", "gamma0", "gamma0_sigma"))
    true = np.interp(times, layers.t_ps, layers.gamma0)
    error, sigma = gamma0 / true - 1, sigma / true
    print(
        f"{path.name}: {len(times)} picks; error {error.min():+.1%} to {error.max():+.1%}; sigma "
        f"{sigma.min():.1%} to {sigma.max():.1%}; {(abs(error) < 2 * sigma).sum()} inside 2 sigma, "
        f"{(abs(error) < 3 * sigma).sum()} inside 3"
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", DataWarning)
    for name in sys.argv[1:]:
        main(Path(name))
