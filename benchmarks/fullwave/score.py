"""Scores the folder of a psgpu run against a survey's truth.

A score is left out where its file is missing, and a blank image scores 0. So that less cannot score
more, `covered` is the percentage of the well-covered part that a table or an image reaches, and
`band` is an image's width in hertz at -12 dB.
"""

import numpy as np
import segyio
from scipy import fft
from scipy.ndimage import gaussian_filter1d
from scipy.signal import hilbert

from .surveys import ORIGIN
from .truth import DEPTHS, Truth, table

SECTIONS = {  # the file, its wave, and the wave whose time it is in
    "pp_stack": ("pp_stack/stack.sgy", "pp", "pp"),
    "ps_stack": ("ps_stack/stack.sgy", "ps", "ps"),
    "pp_image": ("pp_image.sgy", "pp", "pp"),
    "ps_image": ("ps_image.sgy", "ps", "pp"),
}


def section(path):
    """Each trace's place, the times, and the samples."""
    with segyio.open(str(path), ignore_geometry=True) as file:
        scalar = file.header[0][71] or 1
        place = (file.attributes(181)[:] + 1j * file.attributes(185)[:]) * (
            scalar if scalar > 0 else -1 / scalar
        )
        return place - ORIGIN, file.samples / 1000, file.trace.raw[:].astype(float)


def balanced(data):
    return data / np.sqrt(gaussian_filter1d(data**2, 40, axis=1) + 1e-4 * np.mean(data**2) + 1e-30)


def match(truth, place, times, data, wave, domain):
    """The correlation with the true reflectivity, given the image's spectrum.

    That is at the best single shift and phase. Also returns that shift, the image's band, and
    the two pictures.
    """
    keep = truth.covers(place)
    place, data = place[keep], data[keep]
    data = balanced(
        np.pad(data, ((0, 0), (0, max(640 - len(times), 0))))
    )  # a short image is not excused
    times = times[0] + (times[1] - times[0]) * np.arange(data.shape[1])
    top, base = truth.times[domain][truth.columns(place)][:, np.searchsorted(truth.z, DEPTHS)].T
    window = (times > top[:, None]) & (times < base[:, None])
    if not data[window].any():
        return 0.0, np.nan, 0.0, data, data
    model, size = truth.reflectivity(wave, domain, place, times), 4 * len(times)
    seen, own = (
        gaussian_filter1d((np.abs(fft.rfft(a * window, size)) ** 2).mean(0), size / 80)
        for a in (data, model)
    )
    model = hilbert(
        balanced(
            fft.irfft(fft.rfft(model, size) * np.sqrt(seen / (own + 1e-3 * own.max())))[
                :, : len(times)
            ]
        )
    )
    dt = times[1] - times[0]
    lags = np.arange(round(-0.032 / dt), round(0.104 / dt))
    shifted = [np.roll(model, lag, 1) for lag in lags]
    fits = [
        np.vdot(a[window], data[window])
        / np.linalg.norm(a[window].real)
        / np.linalg.norm(data[window])
        for a in shifted
    ]
    best = np.abs(fits).argmax()
    band = np.count_nonzero(seen > seen.max() / 16) / (size * dt)
    return (
        abs(fits[best]),
        lags[best] * dt,
        band,
        data,
        (shifted[best] * fits[best] / abs(fits[best])).real,
    )


def velocity_scores(truth, folder):
    """Errors in percent; and the percentage of rows that lie within two of their own sigmas."""
    found = {}
    for wave, file, column in (("pp", "pp_velocity.csv", "v_rms"), ("ps", "volume.csv", "v_ps")):
        if not (path := folder / file).exists() or not (rows := truth.rows(path, wave)):
            continue
        true = truth.at(rows["place"], rows[f"t_{wave}"], wave, truth.speeds[wave])
        misses = np.abs(rows[column] - true)
        found[f"v_{wave}_median"], found[f"v_{wave}_p90"] = np.percentile(
            100 * misses / true, (50, 90)
        )
        found[f"v_{wave}_covered"] = truth.covered(rows["place"], rows["true_depth"])
        if f"{column}_sigma" in rows:
            found[f"v_{wave}_inside_2_sigma"] = 100 * np.mean(misses < 2 * rows[f"{column}_sigma"])
    return found


def gamma0_scores(truth, path):
    """A row with no gamma0 counts as far out."""
    if not path.exists() or not (rows := truth.rows(path, "ps")):
        return {}
    t_pp = truth.at(rows["place"], rows["t_ps"], "ps", truth.times["pp"])
    true = 2 * (rows["t_ps"] - truth.water) / (t_pp - truth.water) - 1
    misses, sure = np.nan_to_num(np.abs(rows["gamma0"] - true), nan=9), rows["flag"] == ""
    found = {}
    found["gamma0_median"], found["gamma0_p90"] = np.percentile(100 * misses / true, (50, 90))
    found["gamma0_covered"] = truth.covered(rows["place"], rows["true_depth"])
    found["unflagged"] = 100 * sure.mean()
    if sure.any():
        found["inside_2_sigma"] = 100 * np.mean(misses[sure] < 2 * rows["gamma0_sigma"][sure])
        found["sigma_median"] = 100 * np.median((rows["gamma0_sigma"] / true)[sure])
    return found


def gamma2_scores(truth, path):
    """Against the ratio of the P and the S rms velocities."""
    if not path.exists() or not (rows := truth.rows(path, "ps")):
        return {}
    p_time = (truth.t_pp - truth.water) / 2
    squares = [
        np.cumsum(v, 1) / t
        for v, t in ((truth.vp, p_time), (truth.vs, truth.t_ps - truth.water - p_time))
    ]
    true = truth.at(rows["place"], rows["t_ps"], "ps", np.sqrt(squares[0] / squares[1]))
    return {
        "gamma2_median": 100 * np.median(np.abs(rows["gamma2"] / true - 1)),
        "gamma2_covered": truth.covered(rows["place"], rows["true_depth"]),
    }


def polarity_scores(result):
    """Counts of receivers."""
    if not (path := result / "rotate/orientation.csv").exists():
        return {}
    rows, planted = table(path), result / "reversed.npy"
    is_reversed = np.isin(rows["place"], np.load(planted) if planted.exists() else [])
    is_flagged = rows["flag"] == "reversed"
    return {
        "reversed": is_reversed.sum(),
        "reversed_missed": (is_reversed & ~is_flagged).sum(),
        "sound_flagged": (is_flagged & ~is_reversed).sum(),
    }


def heading_scores(truth, result):
    """In degrees, of the azimuths that were used. A whole survey may be a half turn out."""
    if not (path := result / "rotate/orientation.csv").exists() or not hasattr(truth, "nodes"):
        return {}
    rows = table(path)
    true = truth.headings[np.abs(rows["place"][:, None] - truth.nodes).argmin(axis=1)]
    misses = np.abs((rows["used"] - true + 180) % 360 - 180)
    is_turned = np.median(misses) > 90
    misses = 180 - misses if is_turned else misses
    return {
        "heading_median": np.median(misses),
        "heading_worst": misses.max(),
        "headings_half_turn": is_turned,
    }


def image_scores(truth, result, figure):
    found, shown, shifts = {}, {}, {}
    for name, (file, wave, domain) in SECTIONS.items():
        if (result / file).exists():
            place, times, data = section(result / file)
            found[name], shifts[name], found[f"{name}_band"], *shown[name] = match(
                truth, place, times, data, wave, domain
            )
            found[f"{name}_covered"] = truth.covered(place[data.any(axis=1)], within=50)
    if {"pp_image", "ps_image"} <= shifts.keys():
        found["mistie_ms"] = 1e3 * abs(shifts["ps_image"] - shifts["pp_image"])
    if figure and shown:
        draw(figure, shown)
    return found


def draw(path, shown):
    """Each image over the true reflectivity."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(4.5 * len(shown), 11), layout="constrained")
    columns = figure.subplots(2, len(shown), squeeze=False).T
    for pair, (name, images) in zip(columns, shown.items(), strict=True):
        for axes, image, title in zip(pair, images, (name, "truth"), strict=True):
            axes.imshow(image[:200].T, cmap="gray", aspect="auto", vmin=-2.5, vmax=2.5)
            axes.set(title=title, xlabel="trace", ylabel="sample")
    figure.savefig(path, dpi=85)


def score(survey, result, figure=None):
    """Percentages, milliseconds and correlations, by name."""
    truth, found = Truth(survey, result), {}
    for part in ("", "_to_the_ends"):
        if (error := truth.static_errors.get(f"ps_receivers{part}")) is not None:
            found[f"shear_statics{part}_ms"] = 1e3 * error
    found |= velocity_scores(truth, result / "velocities")
    found |= gamma0_scores(truth, result / "picks.csv")
    found |= gamma2_scores(truth, result / "ccp_scan/picks.csv") | polarity_scores(result)
    found |= heading_scores(truth, result) | image_scores(truth, result, figure)
    return {name: round(float(value), 2) for name, value in found.items()}
