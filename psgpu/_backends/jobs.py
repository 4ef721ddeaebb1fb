"""What a kernel is asked to do: validated, contiguous arrays and plain numbers."""

from dataclasses import dataclass

from .._types import Array


@dataclass(frozen=True)
class ScanJob:
    data: Array  # float32 (traces, samples): live traces, scaled to a typical peak of 1
    offsets: Array  # float32 distances, ascending
    start: float
    dt: float
    t0: Array
    vps: Array
    gamma: Array
    law: str
    half_window: int  # samples
    mute: float | None  # greatest offset over depth

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.t0), len(self.vps), len(self.gamma)

    @property
    def lags(self) -> int:
        return 2 * self.half_window + 1

    @property
    def end(self) -> float:
        return self.start + (self.data.shape[1] - 1) * self.dt

    @property
    def shape_intervals(self) -> int:
        """Rows of the compiled backends' moveout table, for times good to 1/200 of a sample."""
        return 64 + int(12 * (max(self.end, 0) / self.dt) ** 0.5)
