"""What a set of picks says about the velocities of its wave's last leg."""

from functools import cached_property

import numpy as np

from ..._core.earth import EarthModel
from ..._core.errors import InputError
from ..._core.rays import Legs
from ..._core.types import Array
from .levels import Picks
from .rays import Rays, shoot

# From physics or statistics.
_SLOWEST = 10.0  # m/s
_FASTEST = 12_000.0  # m/s

# Conventions.
SLIVER = 0.01  # metres: a ray that goes no further into a layer says nothing of it


class Problem:
    """A VSP's picks and layers, both in order outwards from where the last leg starts.

    That is the conversion, or for direct P the source. Only the layers that it crosses are kept.
    """

    def __init__(self, picks: Picks, layers: EarthModel, conversion: float | None) -> None:
        self.layers = layers
        self.converted = conversion is not None
        self._turn = conversion or 0.0
        self.upgoing = self.converted and _is_upgoing(picks, self._turn)
        outwards = slice(None, None, -1 if self.upgoing else 1)
        rows = np.arange(len(picks.depth))[outwards]
        rows = rows[np.abs(picks.depth[rows] - self._turn) > SLIVER]
        if not len(rows):
            raise picks.table.error(0, "the receiver is at the conversion, so no S ray reaches it.")
        self.picks = picks.table.take(rows)
        self.weights = np.sqrt(picks.weights[rows])
        ends = np.sort([self.picks["depth"], np.full(len(rows), self._turn)], axis=0)
        thickness = layers.between(*ends)
        self.crossed = np.flatnonzero(thickness.max(axis=0) > SLIVER)[outwards]
        self.thickness = thickness[:, self.crossed]  # (picks, layers)
        self.slowest = np.full(len(self.crossed), _SLOWEST)
        below_vp = 0.9999 * layers.vp[self.crossed]
        self.fastest = below_vp if self.converted else np.full(len(self.crossed), _FASTEST)

    @property
    def name(self) -> str:
        return "vs" if self.converted else "vp"

    @cached_property
    def last_layer(self) -> Array:
        """The layer in which each ray ends."""
        reached = np.where(self.thickness > SLIVER, np.arange(len(self.crossed)), 0)
        return np.asarray(reached.max(axis=1))

    def _rays(self, speeds: Array, rows: Array | slice) -> Rays:
        every = np.full(len(self.layers), speeds.min())
        every[self.crossed] = speeds
        offsets = self.picks["offset"][rows]
        depths = self.picks["depth"][rows]
        return shoot(self.layers, offsets, self._turn, depths, every)

    def times(self, speeds: Array, rows: Array | slice = slice(None)) -> tuple[Array, Array]:
        """The picks' ray-traced times (s), and their slopes against the log of each layer's
        velocity.
        """
        rays = self._rays(speeds, rows)
        return rays.time, -rays.layer_times[:, self.crossed]

    def depth_slopes(self, speeds: Array) -> Array:
        """The slopes (s/m) of the times against the depth of the conversion."""
        slowness = self._rays(speeds, slice(None)).slowness
        legs = Legs(np.ones(2), np.array([self.layers.vp[self.crossed[0]], speeds[0]]))
        p, s = legs.vertical_slowness(slowness[:, None]).T
        return np.asarray(p + s if self.upgoing else p - s)

    def groups(self, in_turn: bool) -> Array:
        """Numbers the layers, with one number for those that the picks cannot tell apart.

        Solved `in_turn`, a layer needs a receiver of its own. Solved jointly, it can borrow a spare
        one from the next layer out.
        """
        own = np.bincount(self.last_layer, minlength=len(self.crossed) + 1)
        groups = np.zeros(len(self.crossed), int)
        borrowed = 0
        for layer in range(len(self.crossed) - 1):
            has_one = own[layer] > borrowed
            borrowed = int(not has_one and not in_turn and own[layer + 1] > 1)
            groups[layer + 1] = groups[layer] + bool(has_one or borrowed)
        return groups

    def check_times(self, tolerance: float) -> None:
        """Refuses times that are out by more than `tolerance` seconds, whatever the velocities."""
        times = self.picks["time"]
        early = times < self.times(self.fastest)[0] - tolerance
        if early.any():
            raise self.impossible(int(early.argmax()), beside=False)
        if self.converted or not self.picks["offset"].any():
            # A change of offset down a deviated well can only gain so much time.
            gained = np.abs(np.diff(self.picks["offset"])) / self.fastest.min()
            backwards = np.diff(times) + gained < -tolerance
            if backwards.any():
                raise self.impossible(int(backwards.argmax()) + 1)

    def impossible(self, row: int, beside: bool = True) -> InputError:
        depth = self.picks["depth"]
        time = self.picks["time"]
        limits = "Vs below Vp" if self.converted else f"Vp below {_FASTEST:,.0f} m/s"
        message = f"no positive {limits} fits a time of {time[row]:g} s at {depth[row]:g} m"
        if row and beside:
            message += (
                f", after {time[row - 1]:g} s at {depth[row - 1]:g} m on line "
                f"{self.picks.lines[row - 1]}. Correct a pick, or if they are noisy give or raise "
                "--pick-error."
            )
        else:
            conversion = ", the conversion depth" if self.converted else ""
            message += f". Check the pick, the offset{conversion} and the units."
        return self.picks.error(row, message)


def _is_upgoing(picks: Picks, conversion: float) -> bool:
    """Whether the picks are of an upgoing wave, which comes to deeper receivers first.

    Receivers on the wrong side of the conversion are refused.
    """
    trend = np.sign(np.diff(picks.time)).sum()
    upgoing = bool(trend < 0 if trend else np.median(picks.depth) < conversion)
    wave, side, wrong = (
        ("reflected", "above", "below") if upgoing else ("transmitted", "below", "above")
    )
    picks.table.require(
        (picks.depth - conversion) * (-1 if upgoing else 1) >= -SLIVER,
        f"the receiver at {{depth}} m is {wrong} the conversion at {conversion:g} m, but these "
        f"are the times of a {wave} wave, which is seen only {side} it. Delete the row, or "
        "correct --conversion-depth.",
    )
    return upgoing
