"""A PP stack beside the PS stack mapped into its time."""

from pathlib import Path

import numpy as np

from .._core.tables import Table
from .._core.types import Array
from .._methods.functions.gamma0 import interval_gamma
from .display import BLUE, GAMMA, GREY, RED, TWO_SIGMA
from .style import figure, legend, show_traces, sparing_the_result


@sparing_the_result()
def draw_registration(
    path: Path,
    title: str,
    function: Table,
    flags: list[str],
    sections: tuple[Array, Array, Array] | None,
) -> None:
    """`sections` is the PP times, the PP traces and the mapped PS traces."""
    with figure(path, title, (11, 7) if sections else (5.5, 7)) as drawing:
        *panels, log = drawing.subplots(1, 3 if sections else 1, sharey=True, squeeze=False)[0]
        edges = np.append(0, function["t_pp"])
        log.stairs(interval_gamma(function), edges, orientation="horizontal", baseline=None,
                   color=GREY, label=f"interval {GAMMA}")  # fmt: skip
        gamma0, t_pp, flagged = function["gamma0"], function["t_pp"], np.array(flags) != ""
        log.plot(gamma0, t_pp, "o-", color=BLUE, ms=3, markevery=list(~flagged), label=f"{GAMMA}0")
        if flagged.any():
            log.plot(gamma0[flagged], t_pp[flagged], "x", color=RED, ms=5, label="unsure")
        usual = np.percentile(np.append(gamma0, interval_gamma(function)), 90)
        if function.has("gamma0_sigma"):
            bar = 2 * function["gamma0_sigma"]
            log.fill_betweenx(
                t_pp, gamma0 - bar, gamma0 + bar, color=BLUE, alpha=0.2, lw=0, label=TWO_SIGMA
            )
        log.set_xlim(1, 1.3 * usual)
        log.set(title="Vp/Vs", xlabel=GAMMA, ylim=(1.05 * edges[-1], 0))
        log.grid()
        legend(log, "lower right")
        if sections:
            times, *both = sections
            for axes, data, name in zip(panels, both, ("PP", "PS in PP time"), strict=True):
                show_traces(axes, np.arange(1.0, len(data) + 1), times, data)
                axes.set(title=name, xlabel="Traces near this place")
        [*panels, log][0].set_ylabel("PP time (s)")
