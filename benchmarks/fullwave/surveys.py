"""Full-wave 3C surveys, with the truth beside them.

land      a line with a free surface, weathering, a vertical force and a minimum-phase wavelet
changing  a land line along which the rocks' Vp/Vs changes by a tenth
easy      the same rocks with an absorbing top, no weathering, an explosion and a zero-phase wavelet
seabed    the same rocks under 200 m of water and soft mud, with an air gun and a hydrophone
patch     a land 3D over flat beds: one modelled shot, turned to every azimuth and given station
          delays and gains

They have real ground roll, head waves, multiples, reverberation, and leakage between the
components. The seed changes the rocks, the weathering, H1's azimuth, the gains and the noise.
The modelling is 2D and isotropic, on flat ground, and its grid disperses the slowest ground roll.
"""

import shutil

import numpy as np
import segyio
from scipy import fft
from scipy.interpolate import CubicSpline

from .earth import DX, GUN_DEPTH, WATER, rocks, truth
from .modelling import COLUMNS, DT, SAMPLES, gridded, shoot

KINDS = ("easy", "land", "changing", "patch", "seabed")
ORIGIN = 500_000 + 6_000_000j  # easting + northing * 1j; a line runs east
SHOTS = 2160 + 60 * np.arange(50)
OFFSETS = 20 * np.r_[-75:0, 1:76]
TIMES = DT * np.arange(SAMPLES)


def line(kind, grid):
    """Sources, receivers, and the vertical, radial and pressure of each trace."""
    shots = [shoot(kind, *grid, x)[:, COLUMNS // 2 + OFFSETS // int(DX)] for x in SHOTS]
    vertical, inline, pressure = np.concatenate(shots, axis=1)
    source, offset = np.repeat(SHOTS, len(OFFSETS)) + 0j, np.tile(OFFSETS, len(SHOTS))
    return source, source + offset, vertical, inline * np.sign(offset)[:, None], pressure


def patch(grid, side, random):
    """The same, and the stations with their P and S delays."""
    record = shoot("patch", *grid, 3000)[:2, COLUMNS // 2 :]
    by_metre = CubicSpline(DX * np.arange(COLUMNS // 2), record, axis=1)(
        np.arange(OFFSETS.max() + 1)
    ).astype("f4")
    corner = 3650 - side / 2 - 1j * side / 2
    stations = (
        corner + (np.arange(0, side + 1, 200)[:, None] + 1j * np.arange(0, side + 1, 40)).ravel()
    )
    shots = corner + (np.arange(20, side, 80) + 1j * np.arange(100, side, 280)[:, None]).ravel()
    shot, station = np.nonzero(np.abs(stations - shots[:, None]) <= OFFSETS.max())
    places = np.r_[shots, stations]
    waves = np.exp(2j * np.pi * random.random(12)) * 2 * np.pi / random.uniform(150, 700, 12)
    field = np.cos((places[:, None] * waves.conj()).real + random.uniform(0, 7, 12)).sum(1) / 6**0.5
    p_delay = 0.003 * field + 0.001 * random.normal(size=len(places))
    s_delay = 0.012 * field + 0.006 * random.normal(size=len(places))
    offset = np.rint(np.abs(stations[station] - shots[shot])).astype(int)

    def delayed(traces, at_receiver):
        late = (p_delay[shot] + at_receiver[len(shots) + station])[:, None]
        turn = np.exp(-2j * np.pi * fft.rfftfreq(720, DT) * late).astype("c8")
        return fft.irfft(fft.rfft(traces, 720)[offset] * turn)[:, :SAMPLES]

    traces = (
        shots[shot],
        stations[station],
        delayed(by_metre[0], p_delay),
        delayed(by_metre[1], s_delay),
        None,
    )
    return traces, {"stations": places, "p_delay": p_delay, "s_delay": s_delay}


def write(path, data, trace_id, source, receiver, is_at_sea):
    """A SEG-Y file in shot order. The headers' keys are their byte positions."""
    spec = segyio.spec()
    spec.format, spec.samples, spec.tracecount = 5, 1e3 * TIMES, len(data)
    shot = np.cumsum(np.r_[True, source[1:] != source[:-1]])
    channel = np.arange(len(shot)) - np.searchsorted(shot, shot) + 1
    span = receiver - source
    offset = np.rint(span.real if not span.imag.any() else np.abs(span))
    water = int(WATER)
    fixed = {29: trace_id, 69: 1, 71: 1, 89: 1, 115: SAMPLES, 117: round(DT * 1e6)}
    fixed |= {41: -water, 49: GUN_DEPTH, 61: water, 65: water} if is_at_sea else {41: 100, 45: 100}
    source, receiver = source + ORIGIN, receiver + ORIGIN
    words = {
        9: shot,
        13: channel,
        37: offset,
        73: source.real,
        77: source.imag,
        81: receiver.real,
        85: receiver.imag,
    }
    with segyio.create(path, spec) as file:
        file.bin.update({3217: round(DT * 1e6), 3255: 1})
        file.trace = data.astype("f4")
        for n in range(len(data)):
            file.header[n] = (
                fixed | {1: n + 1} | {byte: int(values[n]) for byte, values in words.items()}
            )


def with_reversed(survey, folder, fraction=0.04):
    """Copies the horizontals, with some receivers turned round. Returns where those are."""
    folder.mkdir(parents=True, exist_ok=True)
    for name in ("h1.sgy", "h2.sgy"):
        with segyio.open(shutil.copy(survey / name, folder), "r+", ignore_geometry=True) as file:
            receiver = file.attributes(81)[:] + 1j * file.attributes(85)[:] - ORIGIN
            stations = np.unique(receiver)
            turned = stations[np.random.default_rng(0).random(len(stations)) < fraction]
            file.trace = (
                file.trace.raw[:] * np.where(np.isin(receiver, turned), -1, 1).astype("f4")[:, None]
            )
    return turned


def as_nodes(survey, folder, seed, headings=False, sensor_gains=False):
    """Copies a seabed survey, with its nodes at random headings, or a gain for each sensor."""
    shutil.copytree(survey, folder, dirs_exist_ok=True)
    known, random = dict(np.load(survey / "truth.npz")), np.random.default_rng([seed, 1])
    data = {}
    for name in ("p", "z", "h1", "h2"):
        with segyio.open(survey / f"{name}.sgy", ignore_geometry=True) as file:
            data[name] = file.trace.raw[:]
            receiver = file.attributes(81)[:] + 1j * file.attributes(85)[:] - ORIGIN
    nodes, node = np.unique(receiver, return_inverse=True)
    turns = headings * random.uniform(0, 360, len(nodes))
    gains = np.exp(sensor_gains * random.normal(0, 0.25, (4, len(nodes))))
    motion = (data["h1"] + 1j * data["h2"]) * np.exp(-1j * np.radians(turns))[node, None]
    data |= {"h1": motion.real, "h2": motion.imag}
    for (name, values), gain in zip(data.items(), gains, strict=True):
        with segyio.open(folder / f"{name}.sgy", "r+", ignore_geometry=True) as file:
            file.trace = (values * gain[node, None]).astype("f4")
    known |= {"nodes": nodes, "headings": known["h1_azimuth"] + turns, "sensor_gains": gains}
    np.savez_compressed(folder / "truth.npz", **known)


def make(kind, folder, seed=1, side=1400, soft_mud=False):
    """Writes z.sgy, h1.sgy, h2.sgy and truth.npz, and at sea p.sgy."""
    random = np.random.default_rng(seed)
    earth = rocks(kind, random, soft_mud)
    grid, known = gridded(kind, *earth), truth(kind, *earth[:3])
    traces, delays = patch(grid, side, random) if kind == "patch" else (line(kind, grid), {})
    source, receiver, vertical, radial, pressure = traces
    h1_azimuth, level = random.uniform(0, 360), random.uniform(0.15, 0.3)
    angle = (np.pi / 2 - np.angle(receiver - source) - np.radians(h1_azimuth))[:, None].astype("f4")
    ends = (np.unique(places, return_inverse=True)[1] for places in (source, receiver))
    gain = np.prod([np.exp(random.normal(0, 0.25, key.max() + 1))[key] for key in ends], axis=0)[
        :, None
    ].astype("f4")
    spreading = np.maximum(TIMES, 0.05).astype("f4") ** -0.5  # from 2D to 3D
    band = np.interp(fft.rfftfreq(SAMPLES, DT), [2, 5, 55, 70], [0, 1, 1, 0]).astype("f4")
    far = np.abs(receiver - source) > 1100

    parts = {
        "z": (vertical, 12),
        "h1": (radial * np.cos(angle), 14),
        "h2": (radial * np.sin(angle), 13),
    }
    if kind == "seabed":
        parts["p"] = pressure, 11
    folder.mkdir(parents=True, exist_ok=True)
    for name, (data, trace_id) in parts.items():
        deep = ((data if name == "p" else vertical)[far] * spreading)[:, 300:400].std()
        noise = fft.irfft(fft.rfft(random.standard_normal(data.shape, "f4")) * band, SAMPLES)
        data = gain * data * spreading / deep + level * noise / noise.std()
        write(folder / f"{name}.sgy", data, trace_id, source, receiver, kind == "seabed")
    np.savez_compressed(folder / "truth.npz", h1_azimuth=h1_azimuth, **known, **delays)
