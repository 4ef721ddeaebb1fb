"""A baseline: the textbook PS flow on whole arrays, laid out as the scorer reads it.

It has no refraction statics, migration, lateral change of gamma0, error bar or figures, and its
mute, band and bins are set for these surveys. It needs psgpu, for semblance, and Numba.
"""

import numba
import numpy as np
import segyio
from scipy import fft, sparse
from scipy.ndimage import gaussian_filter1d, uniform_filter1d
from scipy.spatial import KDTree

import psgpu

DT, SAMPLES, PADDED, BIN = 0.004, 626, 720, 20.0
TIMES = (DT * np.arange(SAMPLES)).astype("f4")
T0 = np.arange(0.1, TIMES[-1], 0.02)
SPEEDS = np.exp(np.arange(np.log(700), np.log(5000), 0.006))  # even steps in log velocity
MUTE = 1.5  # offset over depth


# ---- The operations that touch every sample.


@numba.njit(fastmath=True)
def nmo(data, offsets, delays, velocities, function_of_trace, gamma):
    """Static and quartic moveout corrections in one cubic interpolation."""
    flat = np.zeros(data.shape, np.float32)
    for i, x in enumerate(offsets):
        for k in range(1, SAMPLES):
            v, t0, g = velocities[function_of_trace[i], k], k * DT, gamma
            if x > MUTE * v * t0 * np.sqrt(g) / (1 + g):
                continue
            quartic = (g - 1) ** 2 * x**4 / (4 * g * t0**2 * v**4 + g * (g - 1) * v**2 * x**2)
            place = (np.sqrt(t0**2 + (x / v) ** 2 - quartic) + delays[i]) / DT
            j, f = int(place), place % 1
            if 1 <= j < SAMPLES - 2:
                a, b, c, d = data[i, j - 1], data[i, j], data[i, j + 1], data[i, j + 2]
                flat[i, k] = b + 0.5 * f * (
                    c - a + f * (2 * a - 5 * b + 4 * c - d + f * (3 * (b - c) + d - a))
                )
    return flat


def segment_sum(values, keys, count):
    ones = np.ones(len(keys), "f4")
    return sparse.csr_array((ones, (keys, np.arange(len(keys)))), shape=(count, len(keys))) @ values


def agc(data, half=60):
    live = (data != 0).astype("f4")
    power, share = (
        uniform_filter1d(uniform_filter1d(a, half, axis=1), half, axis=1)
        for a in (np.abs(data) ** 2, live)
    )
    return data / np.sqrt(np.maximum(power, 0) / (share + 1e-3) + 1e-4 * np.mean(np.abs(data) ** 2))


def best_path(scores, penalties):
    """Viterbi: the column in each row. `penalties(row)[j, i]` is the cost of coming to j from i."""
    total, came_from = scores[0], []
    for row in range(1, len(scores)):
        options = total - penalties(row)
        came_from.append(options.argmax(axis=1))
        total = options.max(axis=1) + scores[row]
    path = [total.argmax()]
    for earlier in came_from[::-1]:
        path.append(earlier[path[-1]])
    return np.array(path[::-1]), total.max()


def semblance_panel(data, offsets, gamma):
    """Semblance over what noise would give at each cell's fold."""
    law = "quartic" if gamma > 1 else "hyperbolic"
    cube = psgpu.semblance(
        psgpu.Gather(data, offsets, DT),
        T0,
        SPEEDS,
        [gamma],
        moveout=law,
        window=0.04,
        max_offset_depth=MUTE,
        threads=1,
    )
    fold = np.searchsorted(
        np.sort(offsets), MUTE * T0[:, None] * SPEEDS * np.sqrt(gamma) / (1 + gamma)
    )
    return np.where(fold > 4, (np.asarray(cube)[..., 0] * fold - 1) / np.sqrt(fold + 10), 0)


# ---- The geophysics.


class Survey:
    def __init__(self, folder):
        self.components = {}
        for path in sorted(folder.glob("*.sgy")):
            with segyio.open(str(path), ignore_geometry=True) as file:
                self.components[path.stem] = file.trace.raw[:]
                self.source, self.receiver = (
                    file.attributes(b)[:] + 1j * file.attributes(b + 4)[:] for b in (73, 81)
                )
                self.water_time = max(file.header[0][65] - file.header[0][49], 0) / 1500
        self.span = self.receiver - self.source
        self.offsets = np.abs(self.span)
        self.shots, self.shot = np.unique(self.source, return_inverse=True)
        self.stations, self.station = np.unique(self.receiver, return_inverse=True)

    def radial(self):
        """H1's azimuth is the one that leaves the least on the transverse."""
        turned = (self.components["h1"] + 1j * self.components["h2"]) * (
            -1j * self.span / self.offsets
        )[:, None].astype("c8")
        return (turned * np.exp(-0.5j * np.angle(np.sum(agc(turned) ** 2)))).real.astype("f4")

    def vertical(self):
        """At sea, summed with the pressure at the scale that leaves the least."""
        z, p = self.components["z"], self.components.get("p")
        if p is None:
            return z
        near_z, near_p = (a[self.offsets < 400, 100:375][::4] for a in (z, p))
        scales = np.linspace(-2, 2, 81) * near_z.std() / near_p.std()
        return z + np.float32(min(scales, key=lambda k: np.abs(near_z + k * near_p).mean())) * p

    def balanced(self, data):
        """A top mute, AGC, spiking deconvolution and AGC again. Nothing is subtracted."""
        mute = np.clip(
            (TIMES - 0.2 - self.water_time / 2 - self.offsets[:, None] / 2150) / 0.06, 0, 1
        ).astype("f4")
        data = np.concatenate(
            [
                agc(shot)
                for shot in np.split(data * TIMES * mute, np.flatnonzero(np.diff(self.shot)) + 1)
            ]
        )
        spectra = fft.rfft(data, PADDED)
        amplitude = np.sqrt(gaussian_filter1d((np.abs(spectra) ** 2).mean(axis=0), 4))
        cepstrum = fft.irfft(-np.log(amplitude + 0.03 * amplitude.max()))
        cepstrum[1 : PADDED // 2] *= 2
        cepstrum[PADDED // 2 + 1 :] = 0
        band = np.interp(fft.rfftfreq(PADDED, DT), [4, 8, 36, 48], [0, 1, 1, 0])
        spiking = (band * np.exp(fft.rfft(cepstrum))).astype(
            "c8"
        )  # minimum phase, one filter for the survey
        return agc(fft.irfft(spectra * spiking)[:, :SAMPLES] * (data != 0)).astype("f4")


def blur(places, length):
    """The matrix that averages over neighbours."""
    weights = np.exp(-0.5 * np.abs(places[:, None] - places) ** 2 / length**2)
    return (weights / weights.sum(axis=1, keepdims=True)).astype("f4")


def velocity_function(panel, slowest, fastest):
    """The best smooth path through a panel, inside a corridor."""
    panel = np.maximum(panel, 0)
    panel = panel / (gaussian_filter1d(panel.max(axis=1), 8)[:, None] + 1e-9)
    panel = np.where((slowest[:, None] <= SPEEDS) & (fastest[:, None] >= SPEEDS), panel, -1)
    rise = np.subtract.outer(*[np.arange(len(SPEEDS))] * 2)
    penalty = np.where((rise >= -1) & (rise <= 4), 0.06 * (rise - 0.7) ** 2, np.inf)
    path = best_path(panel, lambda row: penalty)[0]
    weights, log_speed = (
        np.maximum(panel[np.arange(len(path)), path], 0.02) ** 2,
        np.log(SPEEDS[path]),
    )
    trend = np.polyval(np.polyfit(T0, log_speed, 2, w=np.sqrt(weights)), T0)
    return np.exp(
        trend + gaussian_filter1d(weights * (log_speed - trend), 5) / gaussian_filter1d(weights, 5)
    )


def residual_statics(survey, data, guide, gamma, points, shot_delays):
    """Each station is correlated with a pilot, which narrows from pass to pass."""
    cells, cell = np.unique(np.round(points / 60) * 60, return_inverse=True)
    velocities, one_function = np.interp(TIMES, T0, guide)[None], np.zeros(len(data), int)
    at_shots = np.zeros(len(survey.shots)) if shot_delays is None else shot_delays
    at_stations = np.zeros(len(survey.stations))
    unknown = [(survey.station, survey.stations, at_stations)]
    if shot_delays is None:
        unknown.append((survey.shot, survey.shots, at_shots))
    for length, most in zip(
        (480, 300, 180, 120, 90), (10, 8, 5, 4, 3) if gamma > 1 else [4] * 5, strict=True
    ):
        spectra = fft.rfft(
            nmo(
                data,
                survey.offsets,
                at_shots[survey.shot] + at_stations[survey.station],
                velocities,
                one_function,
                gamma,
            ),
            PADDED,
        )
        weights = blur(cells, length)
        pilots = (weights @ segment_sum(spectra, cell, len(cells)))[cell] - weights.diagonal()[
            cell, None
        ] * spectra
        products = spectra * pilots.conj()
        for keys, places, delays in unknown:
            correlations = np.roll(
                fft.irfft(segment_sum(products, keys, len(places)), 4 * PADDED), 4 * most, axis=1
            )
            delays += (
                (correlations[:, : 8 * most + 1].argmax(axis=1) - 4 * most)
                * DT
                / 4
                / len(unknown) ** 0.5
            )
            delays -= blur(places, 400) @ delays
    return at_shots, at_stations


def ccp_stack(survey, flat, bins, guide, gamma):
    """Each sample goes to the bin nearest its conversion point, by Thomsen's approximation."""
    far, bend = gamma / (1 + gamma), gamma / 2 * (gamma - 1) / (gamma + 1) ** 3
    tree, stack = KDTree(np.c_[bins.real, bins.imag]), np.zeros((len(bins) + 1, SAMPLES), "f4")
    for part in np.array_split(np.arange(SAMPLES), 25):
        t0 = TIMES[part].mean()
        ratio = (
            survey.offsets * (1 + gamma) / (np.interp(t0, T0, guide) * t0 * np.sqrt(gamma))
        ) ** 2
        points = survey.source + survey.span * (far + bend * ratio / (1 + bend / (1 - far) * ratio))
        keys = tree.query(np.c_[points.real, points.imag], distance_upper_bound=BIN)[1]
        sums, fold = (
            segment_sum(a, keys, len(stack))
            for a in (flat[:, part], (flat[:, part] != 0).astype("f4"))
        )
        stack[:, part] = sums / np.sqrt(fold + 1)
    return blur(bins, BIN) @ stack[:-1]


def image(survey, data, gamma, corridor, bins, places, shot_delays=None):
    """A guide from receiver gathers, which need no shear statics; statics; velocities; a stack."""
    fold, points = np.bincount(survey.station), survey.source + survey.span * gamma / (1 + gamma)
    fullest = np.flatnonzero(fold >= 0.8 * fold.max())
    gathers = [survey.station == k for k in fullest[:: len(fullest) // 40 + 1]]
    guide = velocity_function(
        np.mean(
            [semblance_panel(data[rows], survey.offsets[rows], gamma) for rows in gathers], axis=0
        ),
        *corridor,
    )
    at_shots, at_stations = residual_statics(survey, data, guide, gamma, points, shot_delays)
    delays = at_shots[survey.shot] + at_stations[survey.station]
    shifted = fft.irfft(
        fft.rfft(data, PADDED)
        * np.exp(2j * np.pi * fft.rfftfreq(PADDED, DT) * delays[:, None]).astype("c8")
    )[:, :SAMPLES]
    supergathers = [np.argsort(np.abs(points - place))[:300] for place in places]
    panels = np.tensordot(
        blur(places, 250),
        [semblance_panel(shifted[rows], survey.offsets[rows], gamma) for rows in supergathers],
        1,
    )
    guide = velocity_function(panels.mean(axis=0), 0.88 * guide, 1.12 * guide)
    functions = blur(places, 250) @ [
        velocity_function(panel, 0.95 * guide, 1.05 * guide) for panel in panels
    ]
    velocities = np.array([np.interp(TIMES, T0, function) for function in functions])
    flat = nmo(
        data,
        survey.offsets,
        delays,
        velocities,
        np.abs(points[:, None] - places).argmin(axis=1),
        gamma,
    )
    return {
        "stack": ccp_stack(survey, flat, bins, guide, gamma),
        "guide": guide,
        "functions": functions,
        "shots": at_shots,
        "receivers": at_stations,
    }


def squeezed(fine_ps, gamma0, t_pp, water):
    index = np.rint((water + (t_pp - water) * (1 + gamma0) / 2) * 8 / DT).astype(int)
    return fine_ps[:, np.clip(index, 0, 8 * SAMPLES - 1)] * ((index >= 0) & (index < 8 * SAMPLES))


def tie(pp, fine_ps, pp_guide, ps_guide, water):
    """The best path through the correlation over (PP time, gamma0), summed over every bin."""

    def spectrum(data):
        amplitude = np.sqrt(
            gaussian_filter1d((np.abs(fft.rfft(agc(data), PADDED)) ** 2).mean(axis=0), 7)
        )
        return amplitude / amplitude.max()

    trials, t_pp = np.exp(np.arange(np.log(1.6), np.log(4.2), 0.002)), TIMES[:440]
    pp, pp_band, scan = (
        agc(pp)[:, :440],
        spectrum(pp[:, :440]),
        np.zeros((440, len(trials)), complex),
    )
    for k, gamma0 in enumerate(trials):
        ps = squeezed(fine_ps, gamma0, t_pp, water)
        if k % 40 == 0:  # both are given the band that they share
            ps_band = spectrum(ps)
            shared = pp_band * ps_band / (pp_band + ps_band)
            a = agc(fft.irfft(fft.rfft(pp, PADDED) * shared / (pp_band + 0.02))[:, :440]).astype(
                "f4"
            )
        b = fft.ifft(fft.rfft(ps, PADDED) * (shared / (ps_band + 0.02)).astype("f4"), PADDED)[
            :, :440
        ]  # analytic
        cross, a_power, b_power = (
            gaussian_filter1d(c.mean(axis=0), 8) for c in (a * b, a * a, np.abs(b) ** 2 / 2)
        )
        scan[:, k] = cross / np.sqrt(a_power * b_power + 1e-3 * b_power.mean())
    rows = np.arange(round((water + 0.2) / DT), 440, 10)
    t_pp, t_ps = t_pp[rows], water + (t_pp[rows, None] - water) * (1 + trials) / 2
    vp2, vps2 = (
        (np.interp(t, T0, v) ** 2 * t - 1500**2 * water) / (t - water)
        for t, v in ((t_pp[:, None], pp_guide), (t_ps, ps_guide))
    )
    prior = (
        np.log(trials * vps2.clip(1) / vp2) ** 2
    )  # in isotropic rock, gamma is about (Vp / Vps) squared
    intervals = [
        2 * np.subtract.outer(t_ps[k], t_ps[k - 1]) / (10 * DT) - 1 for k in range(len(rows))
    ]
    penalties = [
        np.where(g > 1.3, 6 * np.log(g.clip(1) / (0.85 * trials[:, None])) ** 2, np.inf)
        for g in intervals
    ]
    phases = np.exp(1j * np.radians(np.arange(0, 360, 30)))
    path = max(
        (best_path((scan[rows] * phase).real - prior, penalties.__getitem__) for phase in phases),
        key=lambda found: found[1],
    )[0]
    return t_pp, t_ps[np.arange(len(rows)), path], trials[path]


def write_table(path, places, **columns):
    path.parent.mkdir(parents=True, exist_ok=True)
    columns = dict(
        zip(
            ("x", "y", *columns),
            np.broadcast_arrays(places.real, places.imag, *columns.values()),
            strict=True,
        )
    )
    np.savetxt(
        path,
        np.column_stack([c.ravel() for c in columns.values()]),
        "%.5f",
        ",",
        header=",".join(columns),
        comments="",
    )


def write_section(path, bins, data):
    path.parent.mkdir(parents=True, exist_ok=True)
    segyio.tools.from_array2D(
        str(path), np.ascontiguousarray(data, "f4"), dt=round(DT * 1e6), format=5
    )
    with segyio.open(str(path), "r+", ignore_geometry=True) as file:
        for k, place in enumerate(bins):
            file.header[k] = {181: round(place.real), 185: round(place.imag)}


def run(folder, result):
    survey = Survey(folder)
    middle, size = 503_650 + 6_000_000j, np.ptp(survey.stations.imag)
    across, along = (0.3 * size, 0.3 * size) if size else (0, 1250)
    bins, places = (
        middle
        + (
            np.arange(-along, along + 1, step) + 1j * np.arange(-across, across + 1, step)[:, None]
        ).ravel()
        for step in (BIN, 250)
    )
    pp = image(
        survey,
        survey.balanced(survey.vertical()),
        1.0,
        np.full((2, len(T0)), [[1450], [5000]]),
        bins,
        places,
    )
    corridor = [
        np.interp(2 * T0 / (1 + gamma), T0, pp["guide"]) / np.sqrt(gamma) for gamma in (5, 1.5)
    ]
    ps = image(survey, survey.balanced(survey.radial()), 2.5, corridor, bins, places, pp["shots"])
    fine_ps, some = (
        fft.irfft(fft.rfft(ps["stack"], PADDED), 8 * PADDED),
        slice(None, None, len(bins) // 130 + 1),
    )
    t_pp, t_ps, gamma0 = tie(
        pp["stack"][some], fine_ps[some], pp["guide"], ps["guide"], survey.water_time
    )

    for wave, found in (("pp", pp), ("ps", ps)):
        write_section(result / f"{wave}_stack/stack.sgy", bins, found["stack"])
        write_table(result / f"{wave}_statics/shots.csv", survey.shots, delay=found["shots"])
        write_table(
            result / f"{wave}_statics/receivers.csv", survey.stations, delay=found["receivers"]
        )
    write_table(
        result / "velocities/pp_velocity.csv", places[:, None], t_pp=T0, v_rms=pp["functions"]
    )
    write_table(result / "velocities/volume.csv", places[:, None], t_ps=T0, v_ps=ps["functions"])
    write_table(
        result / "picks.csv", places[:, None], t_ps=t_ps, gamma0=gamma0, gamma0_sigma=np.nan
    )
    write_section(result / "pp_image.sgy", bins, pp["stack"])
    write_section(
        result / "ps_image.sgy",
        bins,
        squeezed(fine_ps, np.interp(TIMES, t_pp, gamma0), TIMES, survey.water_time),
    )
