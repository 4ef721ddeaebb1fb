"""What a run's images say, against the truth that synth wrote."""

import numpy as np
import segyio
from files import table

RAW = {
    "weathering": 20,
    "ground_roll": 20,
    "gains": 0.3,
    "ringing": 0.4,
    "h1_azimuth": 40,
    "noise": 0.2,
    "dt": 0.004,
}


def event_times(path, near, places):
    """Of the greatest peak within 30 ms of each time, on the traces nearest to those places."""
    with segyio.open(path, ignore_geometry=True) as file:
        scalar = file.header[0][71] or 1
        xy = np.c_[file.attributes(181)[:], file.attributes(185)[:]] * (
            scalar if scalar > 0 else -1 / scalar
        )
        data, times = file.trace.raw[:], file.samples / 1000
    data, found = data[[np.hypot(*(xy - place).T).argmin() for place in places]], []
    for time in near:
        peak = np.where(np.abs(times - time) < 0.03, data, -np.inf).argmax(axis=1)
        a, b, c = (data[np.arange(len(data)), peak + k] for k in (-1, 0, 1))
        found.append(
            times[peak]
            + (times[1] - times[0])
            * np.clip((a - c) / np.minimum(2 * (a - 2 * b + c), -1e-30), -1, 1)
        )
    return np.array(found)


def judged(raw, job, places):
    """The share of PS events within 8 ms of PP; how far each image is from flat; and the shares by
    which the interval gammas below the top layer are out, at the middle."""
    true, tie = table(f"{raw}/truth.csv"), table(f"{job}/picks.csv")
    pp, ps = (event_times(f"{job}/{wave}_image.sgy", true["t_pp"], places) for wave in ("pp", "ps"))
    apart = np.hypot(tie["x"] - places[:, 0].mean(), tie["y"] - places[:, 1].mean())
    own = tie["gather"] == tie["gather"][apart.argmin()]
    t_pp = np.median(pp, axis=1)
    found = np.diff(np.interp(t_pp, tie["t_pp"][own], tie["t_ps"][own])) / np.diff(t_pp)
    errors = (2 * found - 1) / (2 * np.diff(true["t_ps"]) / np.diff(true["t_pp"]) - 1) - 1
    bumps = [np.abs(each - np.median(each, axis=1, keepdims=True)).max() for each in (pp, ps)]
    return np.mean(np.abs(ps - pp) < 0.008), bumps, errors
