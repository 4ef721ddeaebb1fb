"""What a survey's results should have been.

Only the well-covered part counts, from 300 to 1,900 m deep. The true times are moved by the statics
that the result applied, so that its choice of datum is not counted as error.
"""

import csv

import numpy as np
from scipy.ndimage import gaussian_filter1d, median_filter
from scipy.spatial import KDTree

from .surveys import ORIGIN

DEPTHS = 300, 1900
ENVELOPE_DELAY = 0.04  # seconds, of the minimum-phase wavelet
REJECTING = {"edge_vps", "multiple", "leaked_pp", "no_layer", "in_water", "water_multiple"}


def table(path):
    """Its columns, with `place` for x and y."""
    with path.open(newline="") as file:
        rows = list(csv.DictReader(file))

    def numbers(name):
        return np.array([float(row[name] or "nan") for row in rows])

    words = ("flag", "gamma0_from")
    columns = {name: numbers(name) for name in (rows[0] if rows else ()) if name not in words}
    columns["flag"] = np.array([row.get("flag", "") for row in rows], dtype=object)
    columns["place"] = columns["x"] + 1j * columns["y"] - ORIGIN if rows else np.zeros(0, complex)
    return columns


class Truth:
    """Its attributes are the arrays of truth.npz; and `times` and `speeds` for each wave."""

    def __init__(self, survey, result):
        self.__dict__.update(np.load(survey / "truth.npz"))
        self.is_patch, self.water = self.kind == "patch", float(self.water_time)
        self.late = 0 if self.kind == "easy" else ENVELOPE_DELAY
        base = np.searchsorted(self.z, 250 if self.kind == "seabed" else 100)
        p_time = (self.t_pp[:, base] - self.water) / 2
        delays = {"p": p_time, "s": self.t_ps[:, base] - self.water - p_time}
        self.static_errors, moved = {}, {"pp": 0, "ps": 0}
        for wave, file, leg in (
            ("pp", "shots", "p"),
            ("pp", "receivers", "p"),
            ("ps", "shots", "p"),
            ("ps", "receivers", "s"),
        ):
            paths = [result / f"{wave}_statics{end}/{file}.csv" for end in ("_2", "_1", "")]
            given = next((table(path) for path in paths if path.exists()), None)
            moved[wave] = moved[wave] + self._left(
                given, delays[leg] - delays[leg].mean(), leg, f"{wave}_{file}"
            )
        self.times = {"pp": self.t_pp + moved["pp"], "ps": self.t_ps + moved["ps"]}
        sums = {"pp": np.cumsum(self.vp, 1), "ps": np.cumsum(self.vp + self.vs, 1) / 2}
        self.speeds = {
            wave: np.sqrt((1500**2 * self.water + sums[wave]) / np.abs(self.times[wave]))
            for wave in sums
        }

    def _left(self, given, true, leg, name):
        """How much later than the vertical times a stack is, with those statics taken out."""
        applied = 0
        if self.is_patch:
            if given is None:
                return 0
            points = (np.c_[z.real, z.imag] for z in (self.stations, given["place"]))
            errors = (
                getattr(self, f"{leg}_delay")[KDTree(next(points)).query(next(points))[1]]
                - given["delay"]
            )
            self.static_errors[name] = errors.std()
            return errors.mean()
        if given is not None:
            order = np.argsort(given["place"].real)
            applied = np.interp(self.x, given["place"].real[order], given["delay"][order])
            self.static_errors[name] = (true - applied)[self.covers(self.x + 0j)].std()
            errors = np.interp(given["place"].real, self.x, true) - given["delay"]
            self.static_errors[f"{name}_to_the_ends"] = errors.std()
        return (gaussian_filter1d(median_filter(true - applied, 61), 30) - true)[:, None]

    def covers(self, place):
        if not self.is_patch:
            return (place.real >= 2400) & (place.real <= 4900)
        half = 0.3 * np.ptp(self.stations.real)
        return (np.abs(place.real - 3650) <= half) & (np.abs(place.imag) <= half)

    def covered(self, place, depth=None, within=600):
        """The percentage of a fixed grid that has one of those places, and depths, near it."""
        grid = (
            np.arange(2400, 4901, 50)[:, None] + 1j * np.arange(-1000, 1001, 50) * self.is_patch
        ).ravel()
        is_near = np.abs(grid[self.covers(grid), None] - place) <= within
        if depth is None:
            return 100 * is_near.any(axis=1).mean()
        return 100 * np.mean(
            [(is_near & (np.abs(depth - z) <= 300)).any(axis=1) for z in np.arange(400, 1801, 200)]
        )

    def columns(self, place):
        return np.clip(np.rint(place.real / 10).astype(int), 0, len(self.x) - 1)

    def at(self, place, time, wave, values):
        values = np.broadcast_to(values, self.vp.shape)
        return np.array(
            [
                np.interp(t, self.times[wave][k], values[k])
                for k, t in zip(self.columns(place), time, strict=True)
            ]
        )

    def rows(self, path, wave):
        rows = table(path)
        if not len(rows["place"]):
            return None
        rows["true_depth"] = depth = self.at(
            np.nan_to_num(rows["place"]), rows[f"t_{wave}"] - self.late, wave, self.z
        )
        keep = self.covers(rows["place"]) & (depth > DEPTHS[0]) & (depth < DEPTHS[1])
        keep &= np.array([REJECTING.isdisjoint(flag.split()) for flag in rows["flag"]])
        return {name: column[keep] for name, column in rows.items()} if keep.any() else None

    def reflectivity(self, wave, domain, place, times):
        density, vp, vs = (np.gradient(np.log(a), axis=1) for a in (self.density, self.vp, self.vs))
        contrast = (
            density + vp if wave == "pp" else density / 2 + self.vs / self.vp * (density + 2 * vs)
        )
        total, dt = np.cumsum(contrast * (self.z > 60), 1), times[1] - times[0]
        fine = times[0] + dt * (np.arange(4 * len(times) + 1) / 4 - 1 / 8)
        columns = self.columns(place)
        return np.array(
            [
                gaussian_filter1d(np.diff(np.interp(fine, self.times[domain][k], total[k])), 3)[::4]
                for k in columns
            ]
        )
