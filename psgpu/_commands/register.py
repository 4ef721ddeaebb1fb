"""psgpu register: gamma0 from a PP stack and a PS stack, or from horizons picked on both."""

from pathlib import Path

from .._io.csv_files import write_csv
from .._io.functions import load_gamma0, load_horizons
from .._io.output import staged_folder
from .._io.run_record import provenance
from .._io.text_header import check_domain
from .._methods.choosing import chosen_backend
from .._methods.mapping.registration import (
    LINE_COLUMNS,
    REGISTRATION_COLUMNS,
    Registration,
    in_pp_time,
    register,
    registration_rows,
    tie_summary,
)
from .._methods.tie.pairs import nearest_pairs, pair
from .._options.common import Summary
from .._options.mapping import Register
from .._survey.reader import stack_of
from .._survey.stack_files import open_stack

OUTPUTS = ("picks.csv",)
_SHOWN = 80  # traces in a figure


def run(options: Register) -> Summary:
    backend = chosen_backend(options)
    stacks = [path for path in (options.pp_stack, options.ps_stack) if path]
    inputs = [*stacks, options.horizons, options.gamma]
    record = provenance("register", options.record(), backend.name)
    with staged_folder(options.output, OUTPUTS, inputs, options.force, record) as folder:
        opened = [open_stack([path], options) for path in stacks]
        for traces, domain in zip(opened, ("pp", "ps"), strict=False):
            check_domain(traces.files[0], domain, "Give the PP stack first, and then the PS stack.")
        pairs = pair(*map(stack_of, opened)) if opened else None
        horizons = load_horizons(options.horizons) if options.horizons else []
        summary: Summary = {}
        if pairs:
            prior = load_gamma0(options.gamma, quiet=True) if options.gamma else None
            found, tie = register(
                pairs, options.every, prior, horizons, options.same_shots, backend, options.progress
            )
            summary = tie_summary(found, tie)
        else:
            found = [Registration(each, [""] * len(each)) for each in horizons]
        rows = registration_rows(found)
        lines = [name for name in LINE_COLUMNS if found[0].function.has(name)]
        write_csv(folder / "picks.csv", (*REGISTRATION_COLUMNS, *lines), rows)
        named = [Path(str(given)) for given in (*stacks, options.horizons) if given]
        are_alike = len({given.name for given in named}) < len(named)
        title = " and ".join("/".join(given.parts[-1 - are_alike :]) for given in named)
        if pairs and options.figures:
            from .._plots.register import draw_scan

            draw_scan(options.figure(folder, "scan"), title, tie.warp)
        for index in options.drawn(len(found)):
            from .._plots.register import draw_registration

            shown = None
            function = found[index].function
            if pairs:
                pp, ps = pairs.sections(nearest_pairs(pairs, function, _SHOWN), _SHOWN)
                mapped = in_pp_time(ps, function, pp.times, backend)
                shown = (pp.times, pp.data, mapped) if len(mapped) else None
            path = options.figure(folder, f"registration{index + 1}")
            draw_registration(path, title, function, found[index].flags, shown)
    return {"picks": len(rows), "flagged": sum(bool(row["flag"]) for row in rows)} | summary
