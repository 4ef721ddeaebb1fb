"""Makes a gather with one PS event, scans it, and prints the best cell."""

import numpy as np

import psgpu

offsets = 40.0 * np.arange(1, 41)
times = psgpu.traveltime(offsets, t0=1.0, vps=2010, gamma=2.4)
data = np.exp(-(((0.004 * np.arange(400) - times[:, None]) / 0.01) ** 2))

cube = psgpu.semblance(
    psgpu.Gather(data, offsets, dt=0.004),
    t0=[1.0],
    vps=np.linspace(1500, 2500, 21),
    gamma=np.linspace(1.5, 3.5, 11),
    max_offset_depth=None,
)
best = cube[cube.argmax(...)]
print(best.vps.item(), best.gamma.item(), best.item())
