"""What minimum-phase wavelets do to a PP-PS tie.

Such a wavelet puts its energy late by a share of its period. That is a smaller part of a PS time
than of a PP time, unless PS is lower in frequency by just as much, so the tie comes out late in PP.
The same mismatch turns the phase between the two stacks, and so gives itself away.
"""

import numpy as np

from ..._core.types import Array
from ..modelling.wavelets import amplitude_spectrum, wavelet_phase

_BAND = np.linspace(0.3, 2.2, 40)  # in multiples of the dominant PP frequency
_USUAL_TURN = np.radians(10)  # one sigma of the phase between two stacks that should have none
_ZERO_PHASE_ODDS = 2.0  # most data are deconvolved before they are scanned
_LEAST_DOUBT = 0.2  # the chance of the other kind of wavelet, whatever the phase says


def mismatch(pp_frequency: float, ps_frequency: float, slope: float) -> tuple[float, float]:
    """The turn of phase (radians), and how late PP seems (s). `slope` is of PS time on PP time."""
    in_ps = _BAND * pp_frequency / (slope * ps_frequency)
    weights = amplitude_spectrum([1.0])(_BAND) * amplitude_spectrum([1.0])(in_ps)
    difference = wavelet_phase(in_ps) - wavelet_phase(_BAND)
    late, turn = np.polyfit(2 * np.pi * pp_frequency * _BAND, difference, 1, w=np.sqrt(weights))
    return float(turn), float(late)


def lateness(turn: float, late: float, evidence: Array) -> tuple[float, float]:
    """How late the tie's PP times are, and one sigma of that (s).

    `evidence` is the log of that for each of some equal steps of phase.
    """
    fine = np.linspace(0, 2 * np.pi, 120, endpoint=False)
    steps = 2 * np.pi * np.arange(len(evidence)) / len(evidence)
    chances = np.exp(np.interp(fine, steps, evidence - evidence.max(), period=2 * np.pi))
    # Either polarity will do.
    plain, causal = (
        chances @ np.exp(-0.5 * (np.sin(fine - angle) / _USUAL_TURN) ** 2) + 0.02 * chances.sum()
        for angle in (0, turn)
    )
    plain *= _ZERO_PHASE_ODDS
    doubt = max(min(plain, causal) / (plain + causal), _LEAST_DOUBT)
    return late * (causal > plain), abs(late) * doubt**0.5
