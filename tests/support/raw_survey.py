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
CLEAR = 1.0  # times a trace's rms


def event_times(path, near, places):
    """Of the greatest peak within 30 ms of each time, on the traces nearest to those places.

    It is NaN where nothing there stands above the rest of the trace, as on a blank image.
    """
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
        shift = np.clip((a - c) / np.minimum(2 * (a - 2 * b + c), -1e-30), -1, 1)
        is_event = (b > np.maximum(a, c)) & (b > CLEAR * np.sqrt(np.mean(data**2, axis=1)))
        found.append(np.where(is_event, times[peak] + (times[1] - times[0]) * shift, np.nan))
    return np.array(found)


def judged(raw, job, places):
    """The share of PS events within 8 ms of PP; how far each image is from flat; and the shares by
    which the interval gammas below the top layer are out, at the middle.

    An event that is missing counts as out by any amount.
    """
    true, tie = table(f"{raw}/truth.csv"), table(f"{job}/picks.csv")
    pp, ps = (event_times(f"{job}/{wave}_image.sgy", true["t_pp"], places) for wave in ("pp", "ps"))
    apart = np.hypot(tie["x"] - places[:, 0].mean(), tie["y"] - places[:, 1].mean())
    own = tie["gather"] == tie["gather"][apart.argmin()]
    if np.isnan([pp, ps]).mean(axis=2).max() > 0.5:
        return 0.0, [np.inf, np.inf], np.full(len(pp) - 1, np.inf)
    t_pp = np.nanmedian(pp, axis=1)
    found = np.diff(np.interp(t_pp, tie["t_pp"][own], tie["t_ps"][own])) / np.diff(t_pp)
    errors = (2 * found - 1) / (2 * np.diff(true["t_ps"]) / np.diff(true["t_pp"]) - 1) - 1
    bumps = [np.abs(each - np.nanmedian(each, axis=1, keepdims=True)).max() for each in (pp, ps)]
    return np.mean(np.abs(ps - pp) < 0.008), np.nan_to_num(bumps, nan=np.inf), errors


def gamma0_errors(raw, job, place):
    """Of the run's gamma0 at each reflector, as a fraction, at the row nearest to a place."""
    true, tie = table(f"{raw}/truth.csv"), table(f"{job}/picks.csv")
    own = (
        tie["gather"] == tie["gather"][np.hypot(tie["x"] - place[0], tie["y"] - place[1]).argmin()]
    )
    return np.interp(true["t_pp"], tie["t_pp"][own], tie["gamma0"][own]) / true["gamma0"] - 1
