"""psgpu bench"""

import json
from typing import Annotated

from typer import Option

from .terminal import progress, say, show_rows

_COLUMNS = {
    "job": "",
    "entry": "",
    "share_timed": ".0%",
    "seconds": ".3f",
    "spread": ".0%",
    "million_per_s": ",.0f",
    "times_plain": ".1f",
    "memory_mb": ".0f",
}


def bench(
    job: Annotated[
        list[str] | None,
        Option(
            metavar="NAME", help="standard, dense, supergather, long, ccp, eom, survey. Repeatable."
        ),
    ] = None,
    backend: Annotated[
        str, Option(metavar="NAME", help="One backend. Default: all that run.")
    ] = "auto",
    threads: Annotated[int | None, Option(metavar="N", help="Default: every core.")] = None,
    repeats: Annotated[int, Option(metavar="N", help="The best of this many counts.")] = 3,
    quick: Annotated[bool, Option("--quick", help="A tenth of each job.")] = False,
    as_json: Annotated[bool, Option("--json", help="Print JSON.")] = False,
) -> None:
    """Time every backend beside a plain loop and Numba, after checking its answers."""
    from .._bench.run import run_bench

    with progress("Timing") as report:
        found = run_bench(job or (), backend, threads, repeats, quick, report)
    if as_json:
        print(json.dumps(found, indent=2))
        return
    say("{processor}; best backend {best_backend}".format(**found["hardware"]))
    show_rows(found["results"], _COLUMNS, most=200)
    say("Rates count cell-traces, or samples times gammas (ccp) or gathers (eom).")
    say("Slow entries are timed on a share of the job.")
    if survey := found["survey"]:
        say(
            "survey: {gathers} gathers in {seconds:.1f} s, {kernel_share:.0%} in kernels.".format(
                **survey
            )
        )
    if limits := found["limits"]:
        say(
            "One core loads {load_gb_per_s:.0f} GB/s from L1, "
            "and does {gflop_per_s:.0f} Gflop/s.".format(**limits)
        )
    if limits and "share_of_loads" in limits:
        say(
            "Counted as the plain sums, the standard job reaches {share_of_loads:.0%} and "
            "{share_of_arithmetic:.0%} of those.".format(**limits)
        )
    if not any(row["entry"] == "numba" for row in found["results"]):
        say("To race Numba on the scans, install the bench extra.")
