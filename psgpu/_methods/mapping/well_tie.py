"""The well tie: the bulk shift and the constant phase that make a synthetic match a stack."""

from dataclasses import dataclass, replace

import numpy as np

from ..._backends import on_host
from ..._core.axes import TimeAxis
from ..._core.earth import EarthModel
from ..._core.errors import InputError
from ..._core.physics import GAMMA_LIMITS, SPEED_LIMITS
from ..._core.types import Array
from ..modelling.wavelets import Spectrum
from ..signal.editing import normalised
from ..signal.filters import cosine_taper, filtered
from ..signal.spectra import WHITE_NOISE, power_spectrum
from .pilots import Pilot
from .synthetics import LogReflections, log_reflections
from .well import Well

# Set by trial; benchmarks/registration.py checks them.
_SMOOTHING = 0.2  # of the dominant frequency
_MARGIN = 2.0  # periods round the logged times
_OVERLAP = 0.5  # of the synthetic's energy must fall on the record
_FINE = 8  # lags that are tried in each sample
_DATUM = 0.15  # seconds of doubt in the time of the log's top
_OVERBURDEN = 0.35  # more doubt, in the log of that time
_SPREADS = (1.0, 0.6, 0.3)  # fractions of the offsets that the stack may have been made from
_BLOCK = 2.0  # metres
_FEWEST_BLOCKS = 10  # that can be tied
_MOST_BLOCKS = 2000  # past which they are thickened
_TAPER_LEAD = 0.3  # periods outside the log, at which the synthetic starts to count
_LEAST_CORRELATION = 0.05  # which keeps an error bar finite

# From physics or statistics.
_HANN_WIDTH = 0.4  # a Hann lag window's sigma in frequency, times its greatest lag


@dataclass(frozen=True)
class Match:
    shift: float  # seconds to add to the synthetic's times
    sigma: float
    phase: float  # degrees
    correlation: float
    rival: float  # the odds on the best other shift, against this one
    amplitude: Spectrum

    def wavelet(self, frequency: Array) -> Array:
        return self.amplitude(frequency) * np.exp(1j * np.radians(self.phase))


def _power(trace: Array, dt: float, width: float) -> tuple[Array, Array]:
    """Frequencies (Hz), and the power spectrum smoothed by a sigma of about `width` (Hz)."""
    frequency, power = power_spectrum(trace[None], dt, on_host(), _HANN_WIDTH / width)
    return frequency, power + 1e-30


def match_stack(
    reflections: LogReflections, pilot: Pilot, given: Spectrum | None, expected: float
) -> Match:
    """Matches a synthetic to the pilot, by cross-correlation of their whitened analytic traces.

    The whole record is searched, with a mild preference for the log's top near `expected` (s).
    Unless it is `given`, the wavelet's amplitude spectrum is the stack's over the reflectivity's.
    """
    period = pilot.period
    record = pilot.axis
    dt = record.dt
    first = reflections.t0[0] - _MARGIN * period
    axis = TimeAxis(first, dt, int((np.ptp(reflections.t0) + 2 * _MARGIN * period) / dt) + 1)
    times = record.times
    width = _SMOOTHING / period
    colour = _power(reflections.stack(axis, np.ones_like).real, dt, 2 * width)
    # At the log's ends, reflectors that were not logged reach into the trace.
    inward = np.minimum(axis.times - reflections.t0[0], reflections.t0[-1] - axis.times)
    logged = cosine_taper(inward / period + _TAPER_LEAD)
    samples = np.ptp(reflections.t0) / period
    window = np.ones(len(times))
    shift = 0.0
    for _ in range(2):  # the second time, with the spectrum of the logged times alone
        frequency, power = _power(pilot.signal * window, dt, width)
        signal = np.maximum(power - _power(pilot.noise * window, dt, width)[1], 0)
        estimate = np.sqrt(signal / np.interp(frequency, *colour)) * cosine_taper(
            3 * frequency * period
        )
        amplitude = given or _tabulated(frequency, estimate)
        whitening = np.sqrt(signal / power / (power + WHITE_NOISE * power.max()))
        flat = _tabulated(frequency, whitening)
        seismic = filtered(pilot.signal, dt, flat, int(1 / dt))
        synthetic = reflections.stack(axis, _product(amplitude, flat))
        lags, correlation = _sliding_correlation(seismic, synthetic, logged)
        tops = record.start + dt * lags + _MARGIN * period
        surprise = np.log(np.maximum(tops + _DATUM, 1e-3) / (expected + _DATUM)) / _OVERBURDEN
        scores = -samples * np.log(1 - np.minimum(np.abs(correlation), 0.99) ** 2) - surprise**2 / 2
        peak = int(scores.argmax())
        nearby = np.abs(lags - lags[peak]) * dt < _MARGIN * period
        peak = int((np.abs(correlation) * nearby).argmax())
        shift = record.start + dt * lags[peak] - first
        ends = np.minimum(times - (first + shift), axis.end + shift - times)
        window = cosine_taper(ends / period)

    best = float(np.abs(correlation[peak]))
    phase = float(np.angle(correlation[peak]))
    tied = (reflections.later(shift).stack(record, amplitude) * np.exp(1j * phase)).real
    inside = np.abs(times - shift - reflections.t0[[0, -1]].mean()) <= np.ptp(reflections.t0) / 2
    pair = normalised(np.array([tied * inside, pilot.signal * inside]))
    sigma = _shift_error(frequency, power * whitening**2, best, np.ptp(reflections.t0))
    rival = float(np.exp(min(scores[~nearby].max(initial=-np.inf) - scores[peak], 0)))
    return Match(shift, sigma, float(np.degrees(phase)), float(pair[0] @ pair[1]), rival, amplitude)


def _tabulated(known: Array, values: Array) -> Spectrum:
    return lambda frequency: np.interp(frequency, known, values, right=0)


def _product(first: Spectrum, second: Spectrum) -> Spectrum:
    return lambda frequency: first(frequency) * second(frequency)


def _sliding_correlation(seismic: Array, synthetic: Array, weights: Array) -> tuple[Array, Array]:
    """Lags (samples) of the analytic synthetic's start, and its complex correlation at each.

    The correlation's angle is the best phase. `weights` say which of its samples count.
    """
    energy = weights * np.abs(synthetic) ** 2
    weighted = weights * synthetic
    shorts = np.array([weighted.real, -weighted.imag, weights, energy / energy.sum()])
    longs = np.array([seismic, seismic, seismic**2, np.ones(len(seismic))])
    max_lag = (len(seismic) + len(synthetic)) // 2
    # Both are laid on one axis, with the synthetic in the middle of all its lags.
    first = np.pad(shorts, [(0, 0), (max_lag, len(seismic))])
    second = np.pad(longs, [(0, 0), (len(synthetic), max_lag)])
    backend = on_host()
    sums = backend.correlate(first, second, max_lag)
    count = _FINE * (sums.shape[1] - 1)
    real, imaginary, within, on_record = backend.sample(
        sums, np.tile([0, 2 * max_lag], (4, 1)), count
    )
    scale = np.sqrt(np.maximum(within, 1e-3 * within.max()) * energy.sum() / 2 + 1e-300)
    is_enough = on_record >= _OVERLAP * on_record.max()
    return np.arange(count + 1) / _FINE - len(synthetic), is_enough * (
        real + 1j * imaginary
    ) / scale


def _shift_error(frequency: Array, power: Array, correlation: float, length: float) -> float:
    """One sigma (s) of a shift whose phase is free: sqrt((1 - c²) / 2 n) / (2 pi b c).

    c is the correlation, b the rms bandwidth (Hz), and n the independent samples in that `length`
    (s).
    """
    mean = np.average(frequency, weights=power)
    spread = np.sqrt(np.average((frequency - mean) ** 2, weights=power))
    samples = max(length * power.sum() ** 2 / (power**2).sum() * frequency[1], 1)
    alike = np.clip(correlation, _LEAST_CORRELATION, 0.99)
    return float(np.sqrt((1 - alike**2) / (2 * samples)) / (2 * np.pi * spread * alike))


@dataclass(frozen=True)
class WellTie:
    layers: EarthModel
    first: int  # the first layer that was logged
    reflections: dict[str, LogReflections]  # by wave, in the stacks' times
    matches: dict[str, Match]
    shifts: dict[str, float]

    def times(self, wave: str) -> Array:
        """One wave's times (s) at the log's top, and at each block's base."""
        times = np.append(0, getattr(self.layers, f"t_{wave}"))
        return times[self.first :] + self.shifts[wave]

    @property
    def depth(self) -> Array:
        return np.append(0, self.layers.depth)[self.first :]


def tie_well(
    well: Well,
    pilots: dict[str, Pilot],
    wavelets: dict[str, Spectrum | None],
    offsets: Array,
    mute: float | None,
) -> WellTie:
    """Ties a well to the `pilots` of its stacks, by wave.

    A first tie gives the overburden's velocities, and so the angles for the second.
    """
    length = well.layers.depth[-1] - well.top
    layers = well.blocked(max(_BLOCK, length / _MOST_BLOCKS))
    first = well.logged.start
    if len(layers) - first < _FEWEST_BLOCKS:
        raise InputError(f"{well.name}: only {length:.0f} m is logged, which is too little to tie.")
    usual = {wave: getattr(layers, f"t_{wave}")[0] for wave in ("pp", "ps")}
    for is_last in (not (pilots and first), True):
        found = {
            wave: log_reflections(layers, first, offsets, wave == "ps", mute)
            for wave in ("pp", "ps")
        }
        if not all(each.coefficients.any() for each in found.values()):
            raise InputError(
                f"{well.name}: it reflects nothing at these offsets. Check the log, and "
                "--max-offset."
            )
        matches = {}
        for wave, pilot in pilots.items():
            tries = [found[wave].nearest(fraction) for fraction in _SPREADS[: 3 if is_last else 1]]
            tied = [(match_stack(each, pilot, wavelets[wave], usual[wave]), each) for each in tries]
            matches[wave], found[wave] = max(tied, key=lambda pair: pair[0].correlation)
        shifts = {wave: match.shift for wave, match in matches.items()}
        # Without its stack, a wave keeps the overburden's Vp/Vs.
        ratio = layers.t_ps[0] / layers.t_pp[0]
        shifts.setdefault("pp", shifts.get("ps", 0.0) / ratio)
        shifts.setdefault("ps", shifts["pp"] * ratio)
        if is_last:
            break
        layers = _with_overburden(
            layers, layers.t_pp[0] + shifts["pp"], layers.t_ps[0] + shifts["ps"]
        )
    found = {wave: each.later(shifts[wave]) for wave, each in found.items()}
    return WellTie(layers, first, found, matches, shifts)


def _with_overburden(layers: EarthModel, t_pp: float, t_ps: float) -> EarthModel:
    vp = layers.vp.copy()
    vs = layers.vs.copy()
    depth = layers.thickness[0]
    vp[0] = np.clip(2 * depth / max(t_pp, 1e-6), *SPEED_LIMITS)
    vs[0] = np.clip(depth / max(t_ps - t_pp / 2, 1e-6), *np.divide(vp[0], GAMMA_LIMITS[::-1]))
    return replace(layers, vp=vp, vs=vs)
